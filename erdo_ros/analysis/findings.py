"""Everything that `erdo analyze` finds out about a recording."""

from dataclasses import dataclass

import numpy as np

from erdo_ros.analysis.comparison import Comparison, compare
from erdo_ros.analysis.quality import Problem, find_problems
from erdo_ros.analysis.replay import Replay
from erdo_ros.analysis.score import Score, score_channels
from erdo_ros.analysis.tones import Tone, lasting_tones
from erdo_ros.analysis.verdict import Verdict, judge
from erdo_ros.config import Config
from erdo_ros.errors import LogError
from erdo_ros.logs.recording import Recording
from erdo_ros.models import Model, build_model


@dataclass(frozen=True)
class Finding:
    """The answer for one channel. `score` is None if the recording is too short for one."""

    name: str
    tones: list[Tone]
    score: Score | None
    verdict: Verdict


@dataclass(frozen=True)
class Analysis:
    recording: Recording
    config: Config
    exosystem: str
    replay: Replay
    comparison: Comparison
    findings: list[Finding]
    problems: list[Problem]


def analyze(
    recording: Recording, config: Config, measured_input: bool = False, progress: bool = False
) -> Analysis:
    """Replay a recording, and score the predictions as if each had acted `command.delay` late.

    Args:
        recording: As `read_recording` gives it for this configuration.
        config: The model, the observer and the delay.
        measured_input: The logged input is what acted at its stamp, such as a measured current,
            and not a command that acted `command.delay` later.
        progress: Show a progress bar if the work is long and there is a terminal.
    """
    model = build_model(config)
    exosystem = config.observer.kind(model)
    period, delay = _usual_period(recording), config.command.delay
    replayed = config.updated({"command.delay": 0.0}) if measured_input else config
    replay = Replay(replayed, model.channels, period, delay, keeps_matrix=exosystem == "matrix")
    replay.run(recording, progress)

    comparison = compare(replay.steps, period, delay)
    differences = 2 if model.derives_velocity else 1
    scores = score_channels(comparison, differences, config.observer.bandwidth)
    findings = []
    for channel, name in enumerate(model.channels):
        score = scores[channel] if scores else None
        if exosystem == "matrix":
            tones, learned = [], replay.observer.estimate.rank_condition
        else:
            tones = lasting_tones(replay.checkpoints, channel, by_angle=exosystem == "angle")
            learned = bool(tones)
        found = min((tone.first for tone in tones), default=0.0)
        late = score is not None and found > (score.start + replay.elapsed) / 2
        guessed = name in config.model.guessed
        verdict = judge(score, exosystem, learned, guessed, found if late else None)
        findings.append(Finding(name, tones, score, verdict))

    compare_velocity = model.is_mechanism and not model.derives_velocity
    problems = find_problems(recording, period, compare_velocity)
    problems += _guess_problems(config) + _limit_problems(replay, config, model)
    return Analysis(recording, config, exosystem, replay, comparison, findings, problems)


def _usual_period(recording: Recording) -> float:
    """The mean step, gaps aside. A median would be misled by stamps that come in bursts."""
    steps = np.diff(recording.time)
    steps = steps[steps > 0]
    if not len(steps):
        raise LogError(f"{recording.path} needs at least two samples with rising stamps")
    return float(steps[steps <= 1.5 * np.quantile(steps, 0.9)].mean())


def _guess_problems(config: Config) -> list[Problem]:
    if not config.model.guessed:
        return []
    message = (
        f"The inertia of {', '.join(config.model.guessed)} is a stand-in (model.guessed), "
        "so the disturbance's size and the shares are rough."
    )
    return [Problem("model", message)]


def _limit_problems(replay: Replay, config: Config, model: Model) -> list[Problem]:
    if not model.is_mechanism:
        return []
    limits = config.command.limits(model)
    beyond = sum(np.sum(np.abs(values) > limits, axis=0) for _, values in replay.estimates.chunks())
    return [
        Problem(
            "limit",
            f"The disturbance on {name} exceeds the command's limit of {limit:g} for {share:.0%} "
            "of the time. The shares assume that all of it can be commanded.",
        )
        for name, limit, share in zip(
            model.joints, limits, np.divide(beyond, len(replay.estimates)), strict=True
        )
        if share >= 0.01 and name not in config.model.guessed
    ]
