"""Whether learning would help on one channel, in a word for programs and a sentence for people."""

from dataclasses import dataclass

from erdo_ros.analysis.score import Score

_GAIN = 1.25  # a smaller ratio of residuals is not worth changing a controller for
_FIRST_GAIN = 1.03
_LOSS = 0.9
_LEAST_SHARE = 0.1
_SHORT_START = 4.0  # s; scoring starts this early only in a short recording
_ROUNDING = 1e-6  # residuals below this share of the disturbance are not compared


@dataclass(frozen=True)
class Verdict:
    """`word` is "helps", "no_gain", "worse" or "unknown"."""

    word: str
    sentence: str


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


def _judge(score: Score | None, exosystem: str, learned_something: bool) -> Verdict:
    if score is None:
        return Verdict("unknown", "Too few usable samples to tell. Record 20 s or more.")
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
    if share < 0:
        return Verdict(
            "no_gain",
            "It would not help: it would add more than it cancels. "
            "Check the problems in the data and the delay, or lower observer.bandwidth.",
        )
    if share < _LEAST_SHARE:
        return Verdict(
            "no_gain",
            "It would not help: next to nothing of this disturbance was predicted in time. "
            "Check the model, the delay and the problems in the data.",
        )
    if ratio >= _GAIN:
        times = "over 1,000" if ratio > 1000 else f"{ratio:.0f}" if ratio >= 10 else f"{ratio:.1f}"
        return Verdict("helps", f"It leaves {times} times less than the classical observer.")
    reason = "what was learned adds little" if learned_something else "nothing lasting was learned"
    sentence = f"It would not help: {reason}, and the classical observer does about as well."
    if score.start < _SHORT_START:
        sentence += " Slow tones may need a longer recording."
    return Verdict("no_gain", sentence)
