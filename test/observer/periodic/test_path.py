"""The secondary path's sampled filters, against the continuous response."""

import numpy as np
import pytest

from erdo_ros.models.response import Response
from erdo_ros.observer.periodic.path import Sampling, SecondaryPath

SAMPLING = Sampling(period=0.001, block=32, delay=0.002, differences=2)


def mode(hertz, size):
    """1 + size s² / (s² + 2 ζ ω s + ω²), as an encoder on the motor sees a spring."""
    pole = 2 * np.pi * hertz * complex(-0.03, np.sqrt(1 - 0.03**2))
    return Response(1 + size, np.array([pole]), np.array([size * pole**2 / (2j * pole.imag)]))


def run(path, tones, command, measured):
    """The flat output."""
    states, flat = np.zeros((1, path.states, 1)), []
    for block in np.stack([tones, command, measured]).reshape(3, -1, 32).transpose(1, 0, 2):
        states, _, out = path.run(states, block[0].reshape(1, -1, 1), block[1:].reshape(1, -1, 1))
        flat.append(out.ravel())
    return np.concatenate(flat)


@pytest.mark.parametrize("resonance", [19.0, 120.0, 250.0])
@pytest.mark.parametrize("share", [0.2, 0.57, 1.0, 1.3])
def test_a_command_cancels_the_joints_own_answer_to_it(resonance, share):
    response, rate = mode(resonance, 2.1), 2 * np.pi * resonance * share
    path, turning = SecondaryPath([response], SAMPLING), np.exp(0.001j * rate * np.arange(3200))
    answer, nothing = (response(np.array([rate])) * turning).real, np.zeros(3200)

    alone, left = run(path, nothing, nothing, answer), run(path, nothing, -turning.real, answer)
    assert left[-500:].std() < 0.1 * alone[-500:].std()


def test_the_gain_table_is_that_of_the_filters():
    path, rate, nothing = SecondaryPath([mode(19.0, 2.1)], SAMPLING), 100.0, np.zeros(3200)
    turning = np.exp(0.001j * rate * np.arange(3200))

    flat = run(path, (path.hold_gain(np.array(rate)) * turning).real, nothing, nothing)
    expected = (path.flat_gain(0, np.array(rate)) * turning).real
    assert flat[-500:] == pytest.approx(expected[-500:], abs=2e-3)
