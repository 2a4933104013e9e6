"""A run in a few figures."""

from dataclasses import dataclass

import numpy as np

from erdo_ros.arrays import Array
from erdo_ros.simulation.run import Run, rms

LEARNED = 0.01
"""The Frobenius error below which S counts as learned."""


@dataclass(frozen=True)
class Summary:
    """Errors and roughness cover the run from `settled_from` on: its second half.

    Attributes:
        estimate_error: RMS of the estimate minus the plant's w. Model error counts towards it,
            since the observer estimates that too.
        exosystem_error: The last Frobenius error in S; None where there is no S to compare.
        learned_at: When that fell below 0.01 for good; None where it has not.
        found: For each channel, the frequencies or orders in the last estimate.
        found_unit: Which of the two they are.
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

    def __str__(self) -> str:
        if self.diverged:
            return f"The plant diverged after {self.duration:.3g} s."
        if not self.duration:
            return "The run ended before it had two samples."
        rows = {
            "tracking error": f"{self.rms_error:.2e} RMS, {self.peak_error:.2e} peak",
            "estimate error": f"{self.estimate_error:.2e} RMS",
            "command": f"{self.peak_command:.3g} peak, {self.roughness:.3g} RMS change a step",
        }
        if self.exosystem_error is not None:
            rows["error in S"] = f"{self.exosystem_error:.2e}"
            if self.learned_at is not None:
                rows["error in S"] += f", below {LEARNED} from {self.learned_at:.2f} s on"
        for channel, values in self.found.items():
            listed = ", ".join(f"{value:.4g}" for value in values)
            rows[f"found on {channel}"] = f"{listed} {self.found_unit}" if values else "nothing"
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
    found: dict[str, list[float]] = {}
    exosystem_error = learned_at = None
    if run.snapshots:
        last = run.snapshots[-1][1]
        rows = zip(run.model.channels, last.orders if by_angle else last.frequencies, strict=True)
        found = {channel: sorted(map(float, values)) for channel, values in rows}
        if errors := run.exosystem_error():
            exosystem_error, learned_at = float(errors[1][-1]), settling_time(*errors, LEARNED)
    return Summary(
        duration=duration,
        settled_from=start,
        diverged=run.diverged,
        rms_error=run.rms_error(start),
        peak_error=float(np.abs(run.error[settled]).max(initial=0.0)),
        roughness=run.roughness(start),
        peak_command=float(np.abs(run.command[settled]).max(initial=0.0)),
        estimate_error=rms((run.estimate - run.disturbance)[settled]),
        exosystem_error=exosystem_error,
        learned_at=learned_at,
        found=found,
        found_unit="a turn" if by_angle else "Hz",
    )
