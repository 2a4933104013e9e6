import numpy as np
import pytest
from scipy import signal

from erdo_ros.models.compliance import Compliance, find_compliance
from erdo_ros.models.response import Response


def closed_loop(controller, zeros=(1.0,)):
    """A unit mass under kd s² + kp s + ki, with further zeros."""
    residues, poles, _ = signal.residue(np.polymul(controller, zeros), [1e-6, 2e-3, 1, *controller])
    return Response(0.0, poles[poles.imag >= 0] + 0j, residues[poles.imag >= 0] + 0j)


def test_a_pid_s_zeros_are_found_beside_an_antiresonance():
    found = find_compliance(closed_loop([100, 100 * 16, 100 * 400], [1 / 225, 0.002, 1]))
    assert found == pytest.approx((20, 0.4))


@pytest.mark.parametrize(
    "response",
    [
        Response(),
        closed_loop([100, 100 * 50, 100 * 400]),  # real zeros
        closed_loop([0.5, 100, 2500], [1e-6, 1e-3, 1]),  # a pair far above the loop's bandwidth
        Response(1.0, np.array([-10 + 30j]), np.array([-5 + 15j])),  # no servo
    ],
)
def test_there_is_none_where_no_pid_shows(response):
    assert find_compliance(response) is None


def test_the_biquad_is_scipy_s_bilinear_transform():
    numerator, denominator = signal.bilinear([16, 0], [1, 16, 400], 250)
    assert Compliance(20, 0.4).biquad(1 / 250) == pytest.approx((*numerator, *denominator[1:]))
