"""Everything that `erdo analyze` finds out about a recording."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from erdo_ros.analysis.comparison import Comparison
from erdo_ros.analysis.fit.arm import Arm
from erdo_ros.analysis.fit.robot import FittedJoint, fit_recording
from erdo_ros.analysis.fit.terms import Sinusoid
from erdo_ros.analysis.fit.wording import describe_terms
from erdo_ros.analysis.quality import Problem, find_problems
from erdo_ros.analysis.replay import Replay
from erdo_ros.analysis.score import Score, score_channels
from erdo_ros.analysis.sensors import usual_period
from erdo_ros.analysis.tones import Tone, lasting_tones, with_history
from erdo_ros.analysis.tracking import Tracking, split_errors
from erdo_ros.analysis.verdict import (
    TOO_SHORT,
    Verdict,
    confirm,
    judge,
    judge_tracking,
    too_fine,
)
from erdo_ros.analysis.worker import has_second_core
from erdo_ros.config import Config
from erdo_ros.errors import LogError
from erdo_ros.logs.recording import Recording
from erdo_ros.models import Mechanism, Model, build_model

_STEADY = 5.0  # steady terms that gain this much are the whole story
_LONG = 20_000  # samples, which repay the start of a second process
_SLOW_LOG = 100.0  # Hz


@dataclass(frozen=True)
class Finding:
    """The answer for one channel.

    A joint that takes set points has a `tracking` in place of a `score`. Neither is there if the
    recording is too short.
    """

    name: str
    tones: list[Tone]
    score: Score | None
    verdict: Verdict
    tracking: Tracking | None = None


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
    recording: Recording,
    config: Config,
    measured_input: bool = False,
    progress: bool = False,
    two_processes: bool = False,
) -> Analysis:
    """Replay a recording, and score the predictions as if each had acted `command.delay` late.

    Args:
        recording: As `read_recording` gives it for this configuration.
        config: The model, the observer and the delay.
        measured_input: The logged input is what acted at its stamp, such as a measured current,
            and not a command that acted `command.delay` later.
        progress: Show a progress bar if the work is long and there is a terminal.
        two_processes: Give a long recording's learning to a second process, with the same results.
            A script then needs `if __name__ == "__main__"`, as with any `multiprocessing`.
    """
    model = build_model(config)
    exosystem = config.observer.kind(model)
    if not np.any(np.diff(recording.time) > 0):
        raise LogError(f"{recording.path} needs at least two samples with rising stamps")
    period, delay = usual_period(recording.time), config.command.delay
    replayed = config.updated({"command.delay": 0.0}) if measured_input else config
    replay = Replay(replayed, period, delay)
    apart = two_processes and len(recording) >= _LONG and has_second_core()

    compare_velocity = model.is_mechanism and not model.derives_velocity
    with ThreadPoolExecutor(1) as meanwhile:  # whenever the replay waits for its second process
        fitting = meanwhile.submit(_fitted_joints, recording, config, model)
        splitting = meanwhile.submit(_trackings, recording, model)
        checking = meanwhile.submit(
            find_problems, recording, period, compare_velocity, model.takes_positions
        )
        if not apart:
            checking.result()
        replay.run(recording, progress, apart)
    joints, problems = fitting.result(), checking.result()

    if model.takes_positions:
        findings = _tracking_findings(recording, replay, splitting.result(), problems)
    else:
        findings = _findings(config, model, replay, joints)
        for joint in joints:
            terms = joint.fit.disturbance.terms
            problems += _encoder_problems(joint.name, terms, joint.encoder_step)
            problems += _exosystem_problems(joint.name, terms, config.observer.exosystem)
        problems += _guess_problems(config) + _limit_problems(replay, config, model)
    return Analysis(recording, config, exosystem, replay, replay.comparison, findings, problems)


def _fitted_joints(recording: Recording, config: Config, model: Model) -> list[FittedJoint]:
    """What `erdo fit` finds, so that the two agree; nothing where it does not apply."""
    if not model.is_mechanism or model.takes_positions or config.observer.kind(model) == "matrix":
        return []
    try:
        arm = Arm(config) if model.type == "urdf" else None
        return list(fit_recording(recording, arm=arm).joints)
    except LogError:  # too short
        return []


def _findings(
    config: Config, model: Model, replay: Replay, joints: list[FittedJoint]
) -> list[Finding]:
    exosystem, bandwidth = config.observer.kind(model), config.observer.bandwidth
    scores = score_channels(replay.comparison, replay.differences, bandwidth)
    findings = []
    for channel, name in enumerate(model.channels):
        score = scores[channel] if scores else None
        if exosystem == "matrix":
            tones, learned = [], replay.checkpoints[-1].rank_condition
        else:
            tones = lasting_tones(replay.checkpoints, channel)
            learned = bool(tones)
        found = min((tone.first or 0.0 for tone in tones), default=0.0)
        late = score is not None and found > (score.start + replay.elapsed) / 2
        guessed = name in config.model.guessed
        verdict = judge(score, exosystem, learned, guessed, found if late else None)
        if joints and score and exosystem != "constant":
            assert isinstance(model, Mechanism)
            joint, unit = joints[channel], np.eye(len(joints))[channel]
            inertia = None if guessed else float(model.momentum(0 * unit, unit)[channel])
            verdict = confirm(verdict, joint, tones, bandwidth, inertia, replay.elapsed)
            terms = joint.fit.disturbance.terms
            # A tone that wanders or stops is no sum of steady ones, and the replay tells it better.
            steady = joint.fit.disturbance.gain(bandwidth) > _STEADY
            is_doubtful = guessed or bool(joint.fit.disturbance.own_rates)
            if steady or not tones or (is_doubtful and (terms or verdict.word != "helps")):
                tones = with_history(terms, tones)
        findings.append(Finding(name, tones, score, verdict))
    return findings


def _trackings(recording: Recording, model: Model) -> list[Tracking]:
    try:
        return split_errors(recording) if model.takes_positions else []
    except LogError:  # too short
        return []


def _tracking_findings(
    recording: Recording, replay: Replay, trackings: list[Tracking], problems: list[Problem]
) -> list[Finding]:
    if not trackings:
        return [Finding(name, [], None, TOO_SHORT) for name in recording.names]
    if replay.period > 1 / _SLOW_LOG:
        message = (
            f"At {1 / replay.period:.3g} samples a second, what repeats faster than "
            f"{0.4 / replay.period:.3g} Hz is missed or shows at a false frequency. A trajectory "
            "controller's rate is its state_publish_rate, where it has one."
        )
        problems.append(Problem("rate", message))
    if (span := float(np.ptp(trackings[0].time))) < 0.8 * replay.elapsed:
        message = (
            f"Each joint's error is split over its liveliest {span:.0f} s. "
            "--start and --end choose another stretch."
        )
        problems.append(Problem("stretch", message))
    findings = []
    for channel, (name, tracking) in enumerate(zip(recording.names, trackings, strict=True)):
        tones = with_history(tracking.terms, lasting_tones(replay.checkpoints, channel))
        verdict = judge_tracking(tracking)
        findings.append(Finding(name, tones, None, verdict, None if tracking.still else tracking))
        problems += _encoder_problems(name, tracking.terms, tracking.encoder_step)
    return findings


def _encoder_problems(name: str, terms: list[Sinusoid], step: float) -> list[Problem]:
    if not (fine := too_fine(terms, step)):
        return []
    message = (
        f"The encoder of {name} is too coarse for the {' and '.join(describe_terms(fine, True))} "
        f"to be cancelled: they move it by less than its step of {step:.3g}."
    )
    return [Problem("encoder", message)]


def _exosystem_problems(name: str, terms: list[Sinusoid], exosystem: str) -> list[Problem]:
    lacking = {"tones": "frequency", "angle": "order"}.get(exosystem)
    if not (missed := [term for term in terms if lacking and getattr(term, lacking) is None]):
        return []
    message = (
        f"observer.exosystem: {exosystem} cannot learn the "
        f"{' and '.join(describe_terms(missed, True))} on {name}. Set it to auto."
    )
    return [Problem("exosystem", message)]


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
