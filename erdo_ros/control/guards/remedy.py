"""Which setting to try next against an oscillation.

Half the bandwidth leaves an eighth of the integral gain, so lower gains alone are a poor cure.
Whether feedback damps a resonance or feeds it is a matter of its phase there. With the encoder on
the motor it has to lead the position, and with the encoder on the link it has to lag. So the
phase that we measure in an oscillation is the wrong one, and says which way to turn it.
"""

import math
from typing import NamedTuple

_FIRST_STEPS, _LATER_STEPS = 0.7, 0.5  # of the bandwidths, that one back-off leaves at most
_GENTLE_DOWN_TO = 0.4
_LARGEST_STEP, _LEAST_SHARE = 0.25, 0.02
_NOTCH_OFFSET = 0.2  # of the frequency: a notch leads above its centre and lags below
_NOTCH_CLEARANCE, _CUTOFF_CLEARANCE = 2.5, 4.0  # crossovers, to cost little phase there
_SAME_MODE = 1.6  # frequencies within this factor
_SPRING = (-0.25, 0.2)  # rad: feedback with a phase in this range acts as a spring alone
_LATEST = -2.2  # rad: feedback that lags by more is beyond a faster filter's help
_FILTER_LEAD = (3.0, 8.0)  # times the oscillation: a filter's rate to be of use, and to be ample


class Setting(NamedTuple):
    """One joint's feedback. Rates are in rad/s.

    Attributes:
        share: of the bandwidths.
        rate: of the oscillation that called for it; 0 for none, or for a rattle.
        filter_rate: the least for the filter that derives the velocity.
    """

    share: float = 1.0
    rate: float = 0.0
    notches: tuple[float, ...] = ()
    cutoff: float = math.inf
    filter_rate: float = 0.0


class Oscillation(NamedTuple):
    """Rates are in rad/s, and angles in rad.

    Attributes:
        phase: by which the feedback, as it acts, leads a spring's effort.
        lateness: how much of a lag in that is due to the delay and the hold.
        fastest_filter: the velocity filter that the sensor's noise allows; 0 if there is none.
    """

    rate: float
    phase: float
    lateness: float
    fastest_filter: float


def against_oscillation(old: Setting, seen: Oscillation, crossover: float) -> Setting:
    """`crossover` is the loop's with no back-off."""
    rate, phase = seen.rate, seen.phase
    old = old._replace(rate=rate)
    is_filter_late = _LATEST < phase < _SPRING[1] and seen.lateness < 0.7
    is_untried = old.share == 1 and not old.filter_rate
    if is_filter_late and is_untried and seen.fastest_filter > _FILTER_LEAD[0] * rate:
        return old._replace(filter_rate=min(_FILTER_LEAD[1] * rate, seen.fastest_filter))
    # No notch helps where the motor alone is at its crossover, or where a notch's lag is at work.
    is_spring = _SPRING[0] < phase < _SPRING[1] and seen.lateness < 2.0
    if is_spring or (old.notches and rate < min(old.notches) / _SAME_MODE):
        return old._replace(share=_lower(old.share))
    centre = rate * (1.0 + _NOTCH_OFFSET * max(min(2.0 * math.sin(2.0 * phase), 1.0), -1.0))
    others = (each for each in old.notches if not 1 / _SAME_MODE < each / rate < _SAME_MODE)
    clear = max(centre / (_NOTCH_CLEARANCE * crossover), _LARGEST_STEP * old.share, _LEAST_SHARE)
    return old._replace(share=min(_lower(old.share), clear), notches=(*others, centre)[-2:])


def against_rattle(old: Setting, crossover: float) -> Setting:
    """The sensor is too coarse for these gains."""
    share = _lower(old.share)
    cutoff = _CUTOFF_CLEARANCE * crossover * share
    return old._replace(share=share, cutoff=cutoff, filter_rate=0.5 * old.filter_rate)


def warning(joint: str, setting: Setting) -> str:
    what = f"oscillated at {setting.rate / math.tau:.3g} Hz"
    if not setting.rate:
        what = "rattled, from an encoder, a velocity or a reference too coarse for these gains"
    measures = (
        f"{setting.share:.0%} of its bandwidth" if setting.share < 1 else "",
        "a notch" if setting.notches else "",
        "a velocity filter with less lag" if setting.filter_rate else "",
    )
    return (
        f"{joint} {what}, so its feedback has backed off ({', '.join(filter(None, measures))}); "
        "run erdo tune to measure the joint"
    )


def _lower(share: float) -> float:
    return max(share * (_FIRST_STEPS if share > _GENTLE_DOWN_TO else _LATER_STEPS), _LEAST_SHARE)
