"""A run in a few figures."""

import math
from dataclasses import dataclass, field

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.simulation.run import Run, rms, tones_and_orders

LEARNED = 0.01
"""The Frobenius error below which S counts as learned."""

_ORDER_UNIT = "a turn"


@dataclass(frozen=True)
class Summary:
    """Errors and roughness cover the run from `settled_from` on: its second half.

    Attributes:
        estimate_error: RMS of the estimate minus the plant's w. Model error counts towards it,
            since the observer estimates that too. NaN with set points, whose estimate is no w.
        exosystem_error: The last Frobenius error in S; None where there is no S to compare.
        learned_at: When that fell below 0.01 for good; None where it has not.
        found: For each channel, the frequencies of the last estimate's tones in time; its orders
            where only those are learned.
        found_unit: Which of the two they are.
        found_orders: For each channel, the orders that were learned beside those tones.
        peak_correction: The furthest that a set point was from the reference; None with efforts.
    """

    duration: float
    settled_from: float
    diverged: bool
    rms_error: float
    peak_error: float
    roughness: float
    peak_command: float
    estimate_error: float
    exosystem_error: float | None
    learned_at: float | None
    found: dict[str, list[float]]
    found_unit: str
    found_orders: dict[str, list[float]] = field(default_factory=dict)
    peak_correction: float | None = None

    def __str__(self) -> str:
        if self.diverged:
            return f"The plant diverged after {self.duration:.3g} s."
        if not self.duration:
            return "The run ended before it had two samples."
        rows = {"tracking error": f"{self.rms_error:.2e} RMS, {self.peak_error:.2e} peak"}
        if self.peak_correction is None:
            rows["estimate error"] = f"{self.estimate_error:.2e} RMS"
            rows["command"] = (
                f"{self.peak_command:.3g} peak, {self.roughness:.3g} RMS change a step"
            )
        else:
            rows["correction"] = f"{self.peak_correction:.2e} peak"
        if self.exosystem_error is not None:
            rows["error in S"] = f"{self.exosystem_error:.2e}"
            if self.learned_at is not None:
                rows["error in S"] += f", below {LEARNED} from {self.learned_at:.2f} s on"
        for channel, values in self.found.items():
            kinds = (values, self.found_unit), (self.found_orders.get(channel, []), _ORDER_UNIT)
            listed = (
                ", ".join(f"{value:.4g}" for value in found) + f" {unit}"
                for found, unit in kinds
                if found
            )
            rows[f"found on {channel}"] = "; ".join(listed) or "nothing"
        width = max(map(len, rows))
        lines = [f"  {name:<{width}}  {text}" for name, text in rows.items()]
        return "\n".join([f"From {self.settled_from:.4g} s to {self.duration:.4g} s:", *lines])


def settling_time(times: Array, values: Array, threshold: float) -> float | None:
    """The time from which the values stay below the threshold; None where they do not end so."""
    above = np.flatnonzero(~(values < threshold))
    first = above[-1] + 1 if above.size else 0
    return float(times[first]) if first < len(times) else None


def summarize(run: Run) -> Summary:
    duration = float(run.time[-1]) if len(run.time) else 0.0
    start = max(duration / 2, float(run.time[0])) if duration else 0.0
    settled = run.between(start)
    by_angle = run.config.observer.kind(run.model) == "angle"
    tones: dict[str, list[float]] = {}
    orders: dict[str, list[float]] = {}
    exosystem_error = learned_at = None
    if run.snapshots:
        for index, channel in enumerate(run.model.channels):
            tones[channel], orders[channel] = tones_and_orders(run.snapshots[-1][1], index)
        if errors := run.exosystem_error():
            exosystem_error, learned_at = float(errors[1][-1]), settling_time(*errors, LEARNED)
    estimate_error, peak_correction = rms((run.estimate - run.disturbance)[settled]), None
    if run.model.takes_positions:
        estimate_error, peak_correction = math.nan, _peak(run.correction[settled])
    return Summary(
        duration=duration,
        settled_from=start,
        diverged=run.diverged,
        rms_error=run.rms_error(start),
        peak_error=_peak(run.error[settled]),
        roughness=run.roughness(start),
        peak_command=_peak(run.command[settled]),
        estimate_error=estimate_error,
        exosystem_error=exosystem_error,
        learned_at=learned_at,
        found=orders if by_angle else tones,
        found_unit=_ORDER_UNIT if by_angle else "Hz",
        found_orders={} if by_angle else orders,
        peak_correction=peak_correction,
    )


def _peak(values: Array) -> float:
    return float(np.abs(values).max(initial=0.0))
