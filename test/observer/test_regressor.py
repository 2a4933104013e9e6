"""Each step's impulse is the disturbance's integral, whatever the motion and the command."""

import math

import numpy as np
import pytest

from erdo_ros import Config, Observer, SampleError, load_config
from erdo_ros.simulation import build_plant

MOTOR = {"model.joints": ["motor"], "model.inertia": [0.5], "model.damping": [2.0]}
TONE = {"plant.tone_frequencies": [3.0], "plant.tone_amplitudes": [2.0], "plant.bias": [1.0]}


def impulses(config, spoil=lambda x: x):
    """Of 300 samples under a random command."""
    plant, observer, found = build_plant(config), Observer(config), []
    for u in np.random.default_rng(0).uniform(-5, 5, (300, len(plant.model.joints))):
        if sample := plant.measure():
            observer.update(sample[0], spoil(sample[1]))
            observer.record_command(sample[0], u)
            plant.apply(u)
            found += [observer.impulse] * (observer.impulse is not None)
        plant.advance()
    assert len(found) > 200
    return found


def assert_show_the_tone(found, tolerance):
    means = [impulse.value[0] / impulse.duration for impulse in found]
    truth = [1 + 2 * math.sin(math.tau * 3 * impulse.time) for impulse in found]
    np.testing.assert_allclose(means, truth, atol=tolerance)


@pytest.mark.parametrize("velocity", ["measured", "derived"])
@pytest.mark.parametrize(
    "timing",
    [
        {},
        {"command.delay": 0.0034},
        {"plant.jitter": 0.0005},
        {"plant.drop_probability": 0.1},
    ],
    ids=["even", "delayed", "jittered", "lossy"],
)
def test_a_joints_impulse_is_its_disturbance(velocity, timing):
    config = Config.from_parameters(MOTOR | TONE | timing | {"state.velocity": velocity})
    assert_show_the_tone(impulses(config), 0.02)


@pytest.mark.parametrize(("scenario", "turn"), [("oscillator", -2.0), ("two_mass", 1.5)])
def test_the_papers_examples_give_the_exact_integral(scenario, turn):
    for impulse in impulses(load_config(scenario)):
        ends = np.exp(1j * turn * (impulse.time + np.array([-0.5, 0.5]) * impulse.duration))
        exact = (ends[1] - ends[0]) / (1j * turn)
        np.testing.assert_allclose(impulse.value, [exact.real, exact.imag], atol=1e-9)


@pytest.mark.parametrize("velocity", ["measured", "derived"])
def test_an_encoder_that_wraps_gives_no_impulse_and_an_unbroken_angle(velocity):
    def wrap(x):
        return np.append((x[0] + math.pi) % math.tau - math.pi, x[1:])

    keys = {"model.wrap": ["motor"], "plant.initial_state": [3.0, 5.0], "state.velocity": velocity}
    keys["observer.exosystem"] = "angle"
    found = impulses(Config.from_parameters(MOTOR | TONE | keys), wrap)
    assert_show_the_tone(found, 0.02)
    assert found[-1].angle[0] > 3.5


def test_commands_that_are_not_finite_are_passed_over():
    observer = Observer(Config.from_parameters(MOTOR))
    observer.update(0.0, [0, 0])
    for t, u in [(0.0, 3.0), (0.0005, math.nan), (math.nan, 7.0)]:
        observer.record_command(t, [u])
    observer.update(0.001, [0, 0])
    assert observer.impulse.value == pytest.approx([-0.003])


def test_a_wrong_size_is_named():
    observer = Observer(Config.from_parameters(MOTOR))
    with pytest.raises(SampleError, match=r"x .* needs 2 values"):
        observer.update(0.0, [0.0])
    with pytest.raises(SampleError, match=r"u .* needs 1 value"):
        observer.record_command(0.0, [0.0, 0.0])
