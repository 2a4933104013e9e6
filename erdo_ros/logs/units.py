"""The units that recordings come in, and their size in SI."""

import math
import re

from erdo_ros.arrays import LARGEST
from erdo_ros.errors import LogError

_DEGREE = math.pi / 180


def _spellings(*units: tuple[str, float]) -> dict[str, float]:
    return {name: size for names, size in units for name in names.split()}


_TIME = _spellings(
    ("s sec secs second seconds", 1.0),
    ("ms msec millis millisecond milliseconds", 1e-3),
    ("us usec micros microsecond microseconds", 1e-6),
    ("ns nsec nanos nanosecond nanoseconds", 1e-9),
    ("min minute minutes", 60.0),
    ("h hour hours", 3600.0),
    ("day days", 86400.0),
)
_POSITION = _spellings(
    ("rad radian radians m meter meters metre metres", 1.0),
    ("deg degree degrees °", _DEGREE),
    ("rev revs revolution revolutions turn turns rot rotations", math.tau),
    ("cm", 1e-2),
    ("mm mrad", 1e-3),
    ("um urad", 1e-6),
    ("nm", 1e-9),
    ("inch", 0.0254),
)
_VELOCITY = {
    f"{length}/{time}": size / _TIME[time]
    for length, size in _POSITION.items()
    for time in ("s", "sec", "second", "min")
} | _spellings(
    ("radps rads mps 1/s", 1.0),
    ("dps degps degs", _DEGREE),
    ("mmps", 1e-3),
    ("rpm r/min 1/min", math.tau / 60),
    ("rps", math.tau),
    ("km/h", 1 / 3.6),
)
_EFFORT = _spellings(
    ("nm n/m n a amp amps v volt volts", 1.0),  # N_m arrives here as n/m
    ("mnm nmm mn ma mv", 1e-3),
    ("ncm", 1e-2),
    ("kn knm", 1e3),
)
UNITS = {"time": _TIME, "position": _POSITION, "velocity": _VELOCITY, "effort": _EFFORT}
_EXAMPLES = {
    "time": "s, ms, us or ns",
    "position": "rad, deg, rev, m or mm",
    "velocity": "rad/s, deg/s, rpm, m/s or mm/s",
}


def unit_size(kind: str, unit: str) -> float | None:
    """One `unit` of a time, position, velocity or effort in SI, or None for an unknown unit."""
    text = re.sub("[µμ]", "u", unit.strip().lower()).replace("º", "°")
    text = re.sub(r"[ _]per[ _]|_", "/", text)
    text = re.sub(r"[ ·⋅*.]s(\^?-1|⁻¹)$", "/s", text)
    return UNITS[kind].get(re.sub(r"[ ·⋅*.-]", "", text))


def flagged_size(kind: str, unit: str | None) -> float | None:
    """The SI size of the unit that a flag gave, which may be a number; None with no flag."""
    if unit is None:
        return None
    try:
        size = unit_size(kind, unit) or float(unit)
    except ValueError:
        size = math.nan
    if not 1 / LARGEST <= abs(size) <= LARGEST:
        raise LogError(
            f"--{kind}-unit {unit} is not known: give {_EXAMPLES[kind]}, or the unit's size in SI, "
            f"from {1 / LARGEST:g} to {LARGEST:g}"
        )
    return size
