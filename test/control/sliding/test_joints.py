import math

import numpy as np
import pytest

from erdo_ros import Config, Controller

pytestmark = pytest.mark.parametrize("velocity", ["measured", "derived"])


def follow(velocity, stamps, push):
    """Unit masses' errors as they accelerate along t², by the exact motion under each command."""
    count = len(push(0.0, 0.0))
    keys = {"model.joints": list("ab"[:count]), "model.inertia": [1.0] * count}
    controller = Controller(Config.from_parameters(keys | {"state.velocity": velocity}))
    (q, v), errors = np.zeros((2, count)), []
    for t, step in zip(stamps, np.diff(stamps), strict=False):
        x = q if velocity == "derived" else [*q, *v]
        x_d, xdot_d = np.repeat([t * t, 2 * t], count), np.repeat([2 * t, 2.0], count)
        errors.append(q - t * t)
        acceleration = controller.step(t, x, x_d, xdot_d, None) + push(t, step)
        q, v = q + step * (v + step * acceleration / 2), v + step * acceleration
    return np.array(errors), controller.status


def test_uneven_stamps_leave_no_error_under_a_load(velocity):
    stamps = np.cumsum([0, *np.random.default_rng(0).uniform(4e-4, 4e-3, 1200)])
    errors, _ = follow(velocity, stamps, lambda t, step: [5.0])
    assert np.abs(errors[-100:]).max() < 1e-8


def test_one_joints_back_off_leaves_the_other_as_it_was(velocity):
    def push(t, step):
        return [math.sin(10 * t), 1e-6 * math.exp(20 * min(t, 0.8)) * math.sin(200 * t)]

    stamps = np.arange(900) / 1000
    both, status = follow(velocity, stamps, push)
    alone, _ = follow(velocity, stamps, lambda t, step: push(t, step)[:1])
    assert (status.oscillation > 0).tolist() == [False, True]
    np.testing.assert_allclose(both[:, :1], alone, atol=1e-10)
