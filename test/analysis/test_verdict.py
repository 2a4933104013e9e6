import numpy as np
import pytest

from erdo_ros.analysis.report.wording import headline
from erdo_ros.analysis.score import Score
from erdo_ros.analysis.verdict import judge


def score(learned_rms, classical_rms):
    """A disturbance of RMS 1, all in one bin."""
    one = np.ones(1)
    return Score(
        5.0, 10.0, one, one, 0 * one, one > 0, one * learned_rms**2, one * classical_rms**2
    )


@pytest.mark.parametrize(
    ("learned_rms", "classical_rms", "word", "words"),
    [
        (0.1, 0.5, "helps", "5.0 times less"),
        (0.45, 0.5, "no_gain", "does about as well"),
        (0.75, 0.5, "worse", "1.50 times as much"),
        (0.95, 1.5, "no_gain", "next to nothing"),
        (1.1, 2.0, "no_gain", "add more than it cancels"),
        (1e-14, 1e-12, "no_gain", "does about as well"),
    ],
)
def test_it_helps_only_by_beating_both_the_classical_observer_and_no_observer(
    learned_rms, classical_rms, word, words
):
    verdict = judge(score(learned_rms, classical_rms), "tones", learned_something=True)
    assert verdict.word == word
    assert words in verdict.sentence


def test_the_headline_does_not_deny_what_it_cannot_tell():
    channels = [{"name": "hip", "verdict": "no_gain"}, {"name": "knee", "verdict": "unknown"}]
    assert "cannot tell" in headline({"channels": channels})


def test_the_classical_observer_is_not_judged_against_itself():
    assert judge(score(0.5, 0.5), "constant", learned_something=False).word == "unknown"


@pytest.mark.parametrize(
    ("learned_rms", "learned_something", "word"),
    [(0.1, True, "helps"), (0.75, True, "unknown"), (0.5, False, "no_gain")],
)
def test_a_guessed_inertia_cannot_rule_out_a_tone(learned_rms, learned_something, word):
    assert judge(score(learned_rms, 0.5), "tones", learned_something, guessed=True).word == word


@pytest.mark.parametrize(
    ("learned_rms", "word"), [(0.1, "helps"), (0.45, "unknown"), (0.5, "no_gain")]
)
def test_a_gain_that_began_late_is_not_ruled_out(learned_rms, word):
    assert judge(score(learned_rms, 0.5), "tones", True, found_late=7.8).word == word


def test_the_headline_names_the_channels_that_gain():
    channels = [{"name": "hip", "verdict": "worse"}, {"name": "knee", "verdict": "helps"}]
    assert headline({"channels": channels}) == "Learning would help on knee, and not on the rest."
