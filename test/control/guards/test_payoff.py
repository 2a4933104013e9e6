import pytest

from erdo_ros.control.guards.payoff import Payoff

CROSSOVER, LIMIT = 50.0, 50.0
LOUD = [(400.0, 20.0)]


def after(looks):
    payoff = Payoff(is_tuned=False)
    for tones, feedback in looks:
        payoff.look(tones, feedback, CROSSOVER, LIMIT)
    return payoff


@pytest.mark.parametrize(
    ("tones", "feedback"), [(LOUD, 0.1), ([(400.0, 1.0)], 0.5), ([(20.0, 20.0)], 5.0)]
)
def test_tones_that_pay_or_cost_little_or_are_slow_are_left_alone(tones, feedback):
    assert after([(tones, feedback)] * 5).rate == 0


def test_a_loud_tone_that_leaves_the_feedback_busy_is_muted_while_it_lasts():
    muted = [(LOUD, 3.0)] * 20
    assert "motor has a tone at 63.7 Hz" in after(muted).warning("motor")
    assert after(muted + [([], 3.0)] * 10).rate == 0


def test_a_tone_whose_muting_raises_the_feedback_comes_back_for_good():
    assert after([(LOUD, 3.0)] * 3 + [(LOUD, 6.0)] + [(LOUD, 3.0)] * 5).rate == 0
