"""Turn a table's time column into seconds."""

import numpy as np

from erdo_ros.logs.options import TIME_UNITS
from erdo_ros.logs.request import Request, counted
from erdo_ros.logs.tables.headers import split_unit
from erdo_ros.logs.units import flagged_size, unit_size

_UNIX_YEARS = (9e8, 4.2e9)  # s: 1998 to 2103
_LONGEST_PERIOD = 0.25  # s: a joint is not logged more slowly
_SHORTEST_PERIOD = 5e-6  # s: nor faster
_SLOW_PERIOD = 0.04  # s: a slower step may as well be milliseconds of a fast drive
_SERIAL_DAYS = ((3e4, 8e4), (7.2e5, 7.8e5))  # our era, as spreadsheets and MATLAB count it
_PERIODS = (2e-6, 3600.0)  # s: beyond these, the unit is wrong
_CORRUPT_STEPS = 20


def in_seconds(request: Request, header: str, values: np.ndarray) -> np.ndarray:
    """Numbers in the unit that the flag, the header or their size leaves no doubt about."""
    unit = split_unit(header, "time")[1]
    size = flagged_size("time", request.options.time_unit) or unit_size("time", unit or "")
    size = size or _evident_unit(request, header, values[np.isfinite(values)])
    return values * size if size >= 1 else values / round(1 / size)  # 1 / 1000 is exact, 1e-3 not


def unix_unit(values: np.ndarray) -> float | None:
    """The unit in which these numbers are dates of our era, if there is one."""
    typical = np.median(values) if len(values) else 0.0
    return next(
        (
            size
            for size in (1.0, 1e-3, 1e-6, 1e-9)
            if _UNIX_YEARS[0] < typical * size < _UNIX_YEARS[1]
        ),
        None,
    )


def _evident_unit(request: Request, header: str, values: np.ndarray) -> float:
    steps = np.abs(np.diff(values))
    step = float(np.median(steps[steps > 0])) if steps.any() else 0.0
    unix = unix_unit(values)
    if unix and step * unix < 60:
        return unix
    if 0 < step < _SHORTEST_PERIOD:
        if any(first < np.median(values) < last for first, last in _SERIAL_DAYS):
            request.note("The time column has no unit; it is taken as a spreadsheet's days.")
            return 86400.0
    elif step < _LONGEST_PERIOD:
        if step > _SLOW_PERIOD:
            request.note(
                f"The time column has no unit; its steps of {step:.6g} are taken as seconds. "
                "If they are not, give --time-unit."
            )
        return 1.0
    if step * 1e-6 >= _LONGEST_PERIOD and step * 1e-9 < _LONGEST_PERIOD:
        request.note(f"The time column has no unit; its steps of {step:.6g} are taken as ns.")
        return 1e-9
    raise request.error(
        f"gives no unit for its time column {header!r}, which rises by {step:.6g} a row: "
        f"give --time-unit, one of {', '.join(TIME_UNITS)}"
    )


def without_corrupt(request: Request, time: np.ndarray, lines: np.ndarray) -> np.ndarray:
    """The times, with NaN for each that lies far from the rows on both sides of it."""
    rows = np.flatnonzero(np.isfinite(time))
    steps = np.diff(time[rows])
    if len(steps) < 3 or not np.any(steps > 0):
        return time
    far = _CORRUPT_STEPS * np.median(steps[steps > 0])
    into, out = np.r_[np.nan, steps], np.r_[steps, np.nan]
    corrupt = (np.minimum(into, out) < -far) & (np.maximum(into, out) > far) & (into + out >= 0)
    corrupt[0], corrupt[-1] = out[0] < -far, into[-1] < -far and not corrupt[-2]
    corrupt[0] &= not corrupt[1]
    if corrupt.any():
        request.note(
            f"Skipped {counted(corrupt.sum(), 'row')} whose time is far out of order. "
            f"The first is line {lines[rows[corrupt][0]]:.0f}."
        )
        time[rows[corrupt]] = np.nan
    return time


def check_resolution(request: Request, time: np.ndarray) -> None:
    """Refuse times that were rounded to less than the sampling needs, or are in a wrong unit."""
    steps = np.diff(time[np.isfinite(time)])
    if len(steps) > 3 and np.mean(steps == 0) >= 0.45:
        raise request.error(
            f"repeats the time in {np.mean(steps == 0):.0%} of its rows, so it is written too "
            "coarsely: save it with more digits, choose another --time, or give --rate"
        )
    step = float(np.median(np.abs(steps[steps != 0]))) if steps.any() else 1.0
    if not _PERIODS[0] <= step <= _PERIODS[1]:
        options = request.options
        flag, value = (
            ("--rate", options.rate) if options.rate else ("--time-unit", options.time_unit)
        )
        raise request.error(
            f"has its rows {step:.3g} s apart{f' with {flag} {value}' * bool(value)}, but they "
            f"must be {_PERIODS[0]:g} to {_PERIODS[1]:g} s apart: correct that with {flag}"
        )
