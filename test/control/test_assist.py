import math

import numpy as np
import pytest

from erdo_ros import Assist, Config, Observer, load_config

CLASSICAL = {"observer.exosystem": "constant"}


def plain_pd(rig):
    return lambda t: -100 * rig.position - 20 * rig.velocity


def assisted(rig, added):
    """The PD's command with the assistance, which is also appended to `added`."""
    assist, observer = Assist(rig.config), rig.loop.observer

    def command(t):
        own = plain_pd(rig)(t)
        u = assist.step(t, rig.measure(), [own], observer.update(t, rig.measure()))
        observer.record_command(t, u)
        added.append(u[0] - own)
        return u[0]

    return command


def test_cuts_a_pd_controllers_error_tenfold(mass):
    alone, helped = (mass({}, lambda t: 1 + math.sin(20 * t), noise=1e-3) for _ in range(2))
    before = alone.run(4.0, command=plain_pd(alone)).error[-250:]
    after = helped.run(4.0, command=assisted(helped, [])).error[-250:]
    assert np.abs(after).max() < before.std() / 10


def test_fades_in_even_on_an_estimate_that_has_settled(mass):
    rig, added = mass(CLASSICAL, lambda t: 2.0), []
    rig.run(1.0)
    rig.run(1.0, command=assisted(rig, added))
    np.testing.assert_allclose(added, -2 * np.minimum(np.arange(250) / 125, 1), atol=0.02)


@pytest.mark.parametrize(
    ("keys", "most"),
    [({"command.limit": [8]}, 2.0), ({"command.limit": [8], "controller.assist_limit": [3]}, 3.0)],
)
def test_adds_no_more_than_its_own_limit(mass, keys, most):
    rig, added = mass(CLASSICAL | keys, lambda t: 5.0), []
    rig.run(1.5, command=assisted(rig, added))
    assert np.abs(added).max() == pytest.approx(most)


def test_with_no_estimate_your_command_passes_within_the_limit():
    assist = Assist(load_config("servo"))
    commands = [assist.step(k / 1000, [0, 0], [u], None)[0] for k, u in enumerate([3, -70])]
    assert commands == [3, -50]


def test_a_command_that_is_not_finite_gives_the_last_one_and_then_the_safe_one():
    assist = Assist(load_config("servo", {"command.safe": [0.5]}))
    assist.step(0.0, [0, 0], [3.0], None)
    assert assist.step(0.05, [0, 0], [math.nan], None) == [3.0]
    assert assist.step(0.15, [0, 0], [math.nan], None) == [0.5]


def test_cancels_through_the_input_matrix_of_a_linear_model():
    keys = {"model.type": "linear", "model.A": [0], "model.B": [4], "model.D": [2], **CLASSICAL}
    config = Config.from_parameters(keys)
    assist, observer = Assist(config), Observer(config)
    for t in np.arange(0, 1, 0.004):  # x' = 2 w, with w = 3
        u = assist.step(t, [6 * t], [0.0], observer.update(t, [6 * t]))
    assert u == pytest.approx([-1.5])
