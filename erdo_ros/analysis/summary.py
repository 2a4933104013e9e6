"""The figures of an analysis as plain data: summary.json, and what the report prints."""

from dataclasses import asdict
from typing import Any

import numpy as np

from erdo_ros.analysis.findings import Analysis, Finding
from erdo_ros.analysis.tracking import Tracking
from erdo_ros.analysis.verdict import NEVER_MOVES, improvement

FORMAT_VERSION = 1


def summarize(analysis: Analysis) -> dict[str, Any]:
    recording, replay, config = analysis.recording, analysis.replay, analysis.config
    end = replay.checkpoints[-1]
    score = next((finding.score for finding in analysis.findings if finding.score), None)
    summary = {
        "format_version": FORMAT_VERSION,
        "recording": {
            "name": recording.path.resolve().name,
            "state": recording.origin.state,
            "input": recording.origin.input,
            "time": recording.origin.time or "header stamps",
            "samples": len(recording),
            "skipped_samples": replay.meter.clock.dropped,
            "restarts": replay.meter.clock.restarts,
            "duration": replay.elapsed,
            "rate": 1.0 / replay.period,
        },
        "interface": config.command.interface,
        "exosystem": analysis.exosystem,
        "bandwidth": config.observer.bandwidth,
        "delay": replay.delay,
        "scored_from": score.start if score else None,
        "channels": [
            _channel(analysis, finding, index) for index, finding in enumerate(analysis.findings)
        ],
        "S": None if end.matrix is None else end.matrix.tolist(),
        "rank_condition": end.rank_condition,
        "min_eigenvalue": end.min_eigenvalue,
        "problems": [asdict(problem) for problem in analysis.problems],
    }
    return _without_non_finite(summary)


def _channel(analysis: Analysis, finding: Finding, index: int) -> dict[str, Any]:
    score = None if finding.verdict is NEVER_MOVES else finding.score
    end = analysis.replay.checkpoints[-1]
    lasting = [tone for tone in finding.tones if tone.fitted or tone.last == end.elapsed]
    frequencies = [tone.frequency for tone in lasting]
    orders = [tone.order or 0.0 for tone in lasting]
    return {
        "name": finding.name,
        "verdict": finding.verdict.word,
        "explanation": finding.verdict.sentence,
        "share_cancelled": score and score.share(score.learned_rms),
        "classical_share_cancelled": score and score.share(score.classical_rms),
        "improvement": score and improvement(score),
        "disturbance_rms": score and score.disturbance_rms,
        "residual_rms": score and score.learned_rms,
        "classical_residual_rms": score and score.classical_rms,
        "band": score and score.band,
        "noise_rms": score and score.learned_noise_rms,
        "classical_noise_rms": score and score.classical_noise_rms,
        "frequencies": end.frequencies[index] if analysis.exosystem == "matrix" else frequencies,
        "orders": orders if any(orders) else [],
        "learned_frequencies": end.frequencies[index],
        "learned_orders": end.orders[index],
        "tones": [
            {name: value for name, value in asdict(tone).items() if name != "order" or value}
            for tone in finding.tones
        ],
        **_tracking(finding.tracking),
    }


def _tracking(tracking: Tracking | None) -> dict[str, Any]:
    """For a joint that takes set points, the shares are of its tracking error."""
    if tracking is None:
        return {"tracking": None}
    error, remaining = tracking.rms(tracking.error), tracking.rms(tracking.remaining)
    correction = np.abs(tracking.error - tracking.remaining)[tracking.weight > 0.5]
    return {
        "share_cancelled": 1 - remaining / error if error else None,
        "improvement": error / remaining if remaining else None,
        "disturbance_rms": error,
        "residual_rms": remaining,
        "tracking": {
            "error_rms": error,
            **{f"{name}_rms": tracking.rms(part) for name, part in tracking.parts.items()},
            "remaining_rms": remaining,
            **{f"{name}_share": share for name, share in tracking.shares().items()},
            "lag": tracking.lag,
            "largest_correction": float(correction.max(initial=0)),
            "start": float(tracking.time[0]),
            "end": float(tracking.time[-1]),
        },
    }


def _without_non_finite(value: Any) -> Any:
    """JSON has no infinity and no NaN."""
    if isinstance(value, dict):
        return {key: _without_non_finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_non_finite(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value
