"""The figures of an analysis as plain data: summary.json, and what the report prints."""

from dataclasses import asdict
from typing import Any

import numpy as np

from erdo_ros.analysis.findings import Analysis, Finding
from erdo_ros.analysis.verdict import improvement

FORMAT_VERSION = 1


def summarize(analysis: Analysis) -> dict[str, Any]:
    recording, replay, config = analysis.recording, analysis.replay, analysis.config
    estimate, score = replay.observer.estimate, analysis.findings[0].score
    summary = {
        "format_version": FORMAT_VERSION,
        "recording": {
            "name": recording.path.resolve().name,
            "state": recording.origin.state,
            "input": recording.origin.input,
            "samples": len(recording),
            "skipped_samples": replay.observer.clock.dropped,
            "restarts": replay.observer.clock.restarts,
            "duration": replay.elapsed,
            "rate": 1.0 / replay.period,
        },
        "exosystem": analysis.exosystem,
        "bandwidth": config.observer.bandwidth,
        "delay": replay.delay,
        "scored_from": score.start if score else None,
        "channels": [
            _channel(analysis, finding, index) for index, finding in enumerate(analysis.findings)
        ],
        "S": np.asarray(estimate.S).tolist() if analysis.exosystem == "matrix" else None,
        "rank_condition": bool(estimate.rank_condition),
        "min_eigenvalue": float(replay.observer.min_eigenvalue),
        "problems": [asdict(problem) for problem in analysis.problems],
    }
    return _without_non_finite(summary)


def _channel(analysis: Analysis, finding: Finding, index: int) -> dict[str, Any]:
    score, end = finding.score, analysis.replay.checkpoints[-1]
    key = "order" if analysis.exosystem == "angle" else "frequency"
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
        "frequencies": end.frequencies[index],
        "orders": end.orders[index],
        "tones": [
            {key if name == "value" else name: value for name, value in asdict(tone).items()}
            for tone in finding.tones
        ],
    }


def _without_non_finite(value: Any) -> Any:
    """JSON has no infinity and no NaN."""
    if isinstance(value, dict):
        return {key: _without_non_finite(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_non_finite(item) for item in value]
    return None if isinstance(value, float) and not np.isfinite(value) else value
