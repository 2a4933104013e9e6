"""Designs and their margins, checked with python-control."""

import math

import control
import numpy as np
import pytest

from erdo_ros.models.response import Response
from erdo_ros.tuning.design import NOISE_SHARE, design_feedback
from erdo_ros.tuning.joint import Joint
from erdo_ros.tuning.margins import margins

PERIOD, INERTIA, DAMPING, LATE = 1e-3, 2.0, 3.0, 2
POLE = 150 * complex(-0.03, 1)
RESPONSES = {
    "rigid": Response(),
    "link": Response(0.0, np.array([POLE]), np.array([abs(POLE) ** 2 / (2j * POLE.imag)])),
}


def systems(name, feedback):
    s, z = control.tf("s"), control.tf([1, 0], [1], PERIOD)
    mode = abs(POLE) ** 2 / (s**2 - 2 * POLE.real * s + abs(POLE) ** 2) if name == "link" else 1
    plant = control.c2d(control.ss(mode / (s * (INERTIA * s + DAMPING))), PERIOD)
    slope, pole = (z - 1) / (PERIOD * z), math.exp(-feedback.cutoff * PERIOD)
    law = control.ss(feedback.derivative * slope + feedback.proportional)
    law = (law + control.ss(feedback.integral / slope)) * control.ss((1 - pole) * z / (z - pole))
    for notch in feedback.notches:
        b0, b1, b2, a1, a2 = notch.coefficients(PERIOD)
        law *= control.ss(control.tf([b0, b1, b2], [1, a1, a2], PERIOD))
    return plant * control.ss(1 / z**LATE), INERTIA * law


@pytest.mark.parametrize("name", RESPONSES)
def test_a_design_is_stable_uses_its_margin_and_reports_it(name):
    joint = Joint(INERTIA, DAMPING, LATE * PERIOD, PERIOD, RESPONSES[name])
    feedback = design_feedback(joint, 100.0, 1e-6)
    plant, law = systems(name, feedback)
    found, rates = margins(joint, feedback), np.geomspace(1, 3100, 4000)
    loop = (plant * law)(np.exp(1j * PERIOD * rates))

    def is_stable(gain):
        return np.abs(control.feedback(gain * plant * law).poles()).max() < 1

    assert found.peak == pytest.approx(np.abs(1 / (1 + loop)).max(), rel=0.005)
    assert 1.9 < found.peak <= 2
    low, high = found.gains
    assert list(map(is_stable, [0.97 * low, 1.03 * low, 1, 0.97 * high, 1.03 * high])) == [
        *[False, True, True, True, False]
    ]
    _, phases, _, _, crossovers, _ = control.stability_margins(control.frd(loop, rates), True)
    assert found.phase == pytest.approx(np.abs(phases).min(), abs=0.5)
    assert found.crossover == pytest.approx(crossovers.min() / math.tau, rel=0.01)


def test_a_coarse_encoder_bounds_the_gain():
    step, limit = 1.5e-3, 100.0
    feedback = design_feedback(Joint(INERTIA, DAMPING, LATE * PERIOD, PERIOD), limit, step)
    rounding = np.random.default_rng(0).uniform(-step / 2, step / 2, 3000)
    command = control.forced_response(systems("rigid", feedback)[1], U=rounding).outputs
    assert command.std() == pytest.approx(NOISE_SHARE * limit, rel=0.15)


def test_nothing_is_designed_on_a_response_that_could_be_anything():
    joint = Joint(INERTIA, DAMPING, LATE * PERIOD, PERIOD)
    assert design_feedback(joint, 100.0, 0.0, lambda rates: 2 * np.abs(joint(rates))) is None
