"""Whether learning would help on one channel, in a word for programs and a sentence for people."""

import math
from dataclasses import dataclass

from erdo_ros.analysis.fit.own_motion import HARMONICS
from erdo_ros.analysis.fit.robot import FittedJoint
from erdo_ros.analysis.fit.terms import Sinusoid
from erdo_ros.analysis.fit.wording import describe_terms
from erdo_ros.analysis.score import Score
from erdo_ros.analysis.tones import Tone, as_tone
from erdo_ros.analysis.tracking import Tracking

_GAIN = 1.25  # a smaller ratio of residuals is not worth changing a controller for
_FIRST_GAIN = 1.03
_LOSS = 0.9
_LEAST_SHARE = 0.1
_SHORT_START = 4.0  # s; scoring starts this early only in a short recording
_CYCLES_TO_SETTLE = 12.0  # of the largest term; over fewer, a replay is still learning
_ROUNDING = 1e-6  # residuals below this share of the disturbance are not compared
_ASTRAY, _LEAST_SPAN = 0.3, 0.05  # an error of this share of the reference's span; rad
_NEAR = 0.02  # of a frequency, or of an order


@dataclass(frozen=True)
class Verdict:
    """`word` is "helps", "no_gain", "worse" or "unknown"."""

    word: str
    sentence: str


TOO_SHORT = Verdict("unknown", "Too few usable samples to tell. Record 20 s or more.")
NEVER_MOVES = Verdict(
    "unknown",
    "The joint never moves, so this recording shows nothing of what disturbs it. Record 20 s or "
    "more of it at work, or holding under its own controller with the brakes off.",
)


def improvement(score: Score) -> float | None:
    """The classical observer's residual over the configured one's."""
    floor = _ROUNDING * score.disturbance_rms
    return max(score.classical_rms, floor) / max(score.learned_rms, floor) if floor else None


def judge(
    score: Score | None,
    exosystem: str,
    learned_something: bool,
    guessed: bool = False,
    found_late: float | None = None,
) -> Verdict:
    """The verdict of the shares, or "unknown" where they cannot rule out a gain.

    Args:
        guessed: The channel's inertia is a stand-in, which makes its shares rough.
        found_late: When the first tone was found, if most of the scored time had passed by then.
    """
    verdict = _judge(score, exosystem, learned_something)
    gaining = score is not None and (improvement(score) or 0.0) >= _FIRST_GAIN
    if found_late is not None and gaining and verdict.word == "no_gain":
        return Verdict(
            "unknown",
            f"Learning began to gain only at {found_late:.1f} s, too late to show how much it "
            "would. Record three times as long.",
        )
    if guessed and learned_something and verdict.word in ("no_gain", "worse"):
        return Verdict(
            "unknown",
            "Something periodic was found, but without the joint's inertia a replay cannot tell "
            "what cancelling it would gain. Set model.inertia, and delete model.guessed.",
        )
    return verdict


def confirm(
    replayed: Verdict,
    joint: FittedJoint,
    learned: list[Tone],
    bandwidth: float,
    inertia: float | None,
    duration: float,
) -> Verdict:
    """Hold a replay's verdict against a fit, which tells the disturbance from the joint's motion.

    A replay also learns what the model gets wrong, wherever the motion repeats. And it cannot
    learn a slow order in the one turn that it takes to see it.

    Args:
        learned: What the replay's observer held on to.
        inertia: The configured one, or None for a stand-in.
        duration: The recording's, in s.
    """
    disturbance = joint.fit.disturbance
    gain, helps = disturbance.gain(bandwidth), replayed.word == "helps"
    if joint.still and (inertia is None or not (gain >= _GAIN or (helps and learned))):
        return NEVER_MOVES
    if gain >= _GAIN:
        if len(too_fine(disturbance.terms, joint.encoder_step)) == len(disturbance.terms):
            return Verdict(
                "no_gain",
                "It would not help: the encoder is too coarse. What repeats moves the joint by "
                "less than one count, or is the counts themselves.",
            )
        if helps and inertia is not None:
            return replayed
        found = " and ".join(describe_terms(disturbance.terms[:4], briefly=True))
        sentence = (
            f"The disturbance repeats, with {found}. Cancelling that would leave at best "
            f"{_times(gain)} times less than the classical observer."
        )
        if inertia is None:
            return Verdict("helps", f"{sentence} That does not rest on the stand-in inertia.")
        if disturbance.terms[0].usual_frequency * duration < _CYCLES_TO_SETTLE:
            return Verdict("helps", f"{sentence} The replay was too short to learn it.")
        if replayed.word != "worse":
            return Verdict("helps", f"{sentence} The replay got less far: see its plots.")
    if not helps or not learned:
        return replayed

    main = max(learned, key=lambda tone: tone.amplitude)
    rate = math.tau * main.frequency
    if inertia is not None:
        # No error of the model is several times the effort that the motion takes.
        beyond_model = not joint.swings and main.amplitude > 4 * inertia * rate**2 * joint.stray
        if beyond_model or any(main.matches(as_tone(term)) for term in disturbance.terms):
            return replayed
    multiples = (rate / own for own in disturbance.own_rates)
    if any(
        abs(each - min(max(round(each), 1), 3 * HARMONICS)) < _NEAR * each for each in multiples
    ):
        if not joint.swings and inertia is None:
            return Verdict(
                "unknown",
                f"The joint sways at {main.frequency:.3g} Hz, driven either by its input or by a "
                "tone that its controller answers. Set model.inertia, and delete model.guessed.",
            )
        return Verdict(
            "no_gain",
            "It would not help: what repeats is the robot's own motion and its harmonics, through "
            "the model's errors, and not a disturbance.",
        )
    if inertia is not None and not disturbance.own_rates:
        return replayed  # a tone that wanders, or comes and goes
    return Verdict(
        "unknown",
        "The replay learned something that cannot be told from the joint's own motion and the "
        "model's errors. Record it holding still or at a steady speed, under its own controller.",
    )


def too_fine(terms: list[Sinusoid], encoder_step: float) -> list[Sinusoid]:
    """Those that move the joint by less than one count, from end to end."""
    return [term for term in terms if 2 * term.swing < encoder_step]


def judge_tracking(tracking: Tracking) -> Verdict:
    """For a joint that takes set points."""
    error, remaining = tracking.rms(tracking.error), tracking.rms(tracking.remaining)
    if tracking.still:
        return NEVER_MOVES
    if error <= tracking.encoder_step / 2 or error < 1e-12:
        return Verdict("no_gain", "It would not help: the error is within the encoder's step.")
    if error > _ASTRAY * tracking.span > 0 and tracking.span > _LEAST_SPAN:
        return Verdict(
            "unknown",
            "The position does not follow this reference. Check that they are the same joint's "
            "and in the same unit, and the order of the joints (--joints).",
        )
    ratio = error / max(remaining, _ROUNDING * error, tracking.encoder_step / math.sqrt(12))
    if ratio >= _GAIN:
        return Verdict(
            "helps", f"Corrected set points could leave {_times(ratio)} times less error."
        )
    return Verdict("no_gain", "It would not help: little of the error is lag, and little repeats.")


def _times(ratio: float) -> str:
    return "over 1,000" if ratio >= 1000 else f"{ratio:.0f}" if ratio >= 10 else f"{ratio:.1f}"


def _judge(score: Score | None, exosystem: str, learned_something: bool) -> Verdict:
    if score is None:
        return TOO_SHORT
    ratio, share = improvement(score), score.share(score.learned_rms)
    if ratio is None or share is None:
        return Verdict("no_gain", "It would not help: no disturbance stands above the noise.")
    if exosystem == "constant":
        return Verdict(
            "unknown",
            "This configuration is the classical observer. To see what learning would add, "
            "use --set observer.exosystem=auto.",
        )
    if ratio < _LOSS:
        return Verdict(
            "worse",
            f"It would not help: it leaves {1 / ratio:.2f} times as much as the classical "
            "observer. Use observer.exosystem: constant.",
        )
    if share < 0 and learned_something:
        return Verdict(
            "no_gain",
            "It would not help: it would add more than it cancels. "
            "Check the problems in the data and the delay, or lower observer.bandwidth.",
        )
    if share < _LEAST_SHARE and learned_something:
        return Verdict(
            "no_gain",
            "It would not help: next to nothing of this disturbance was predicted in time. "
            "Check the model, the delay and the problems in the data.",
        )
    if ratio >= _GAIN and share >= _LEAST_SHARE:
        return Verdict(
            "helps", f"It leaves {_times(ratio)} times less than the classical observer."
        )
    reason = "what was learned adds little" if learned_something else "nothing lasting was learned"
    sentence = f"It would not help: {reason}, and the classical observer does about as well."
    if score.start < _SHORT_START:
        sentence += " Slow tones may need a longer recording."
    return Verdict("no_gain", sentence)
