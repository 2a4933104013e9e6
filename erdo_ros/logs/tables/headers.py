"""Read what a column holds, for which joint and in which unit, from its header."""

import re
import unicodedata
from dataclasses import dataclass
from functools import lru_cache

from erdo_ros.logs.units import unit_size

_WORDS = {  # for each kind, the words that name it outright, and those that only suggest it
    "time": (
        "time timestamp stamp datetime elapsed zeit temps tiempo tempo",
        "t date sec secs seconds ms millis us micros ns",
    ),
    "velocity": (
        "velocity velocities vel speed omega ω rpm geschwindigkeit drehzahl vitesse velocidad",
        "v dq qd qdot xdot dx thetadot dtheta rate w",
    ),
    "position": (
        "position positions pos angle theta θ displacement winkel posicion",
        "q x phi φ encoder",
    ),
    "effort": (
        "effort efforts torque torques tau τ trq force current iq drehmoment kraft strom couple",
        "u command commands cmd input control eff f i voltage moment thrust amps pwm duty",
    ),
}
_KIND_OF = {
    word: (kind, rank)
    for kind, ranks in _WORDS.items()
    for rank, words in enumerate(ranks)
    for word in words.split()
}
_NOT_MEASURED = re.compile(
    "ref|reference|des|desired|target|setpoint|sp|set|goal|err|error|est|estimate|estimated|"
    "ext|external|dist|disturbance|limit|max|min|ddot|acc|accel|acceleration|supply|bus"
)
_COMMANDED = re.compile("cmd|command|commanded|demand")
_FILLER = re.compile(
    "meas|measured|act|actual|present|applied|commanded|field|data|dot|fb|feedback|in|of"
)
_TOKEN = re.compile(r"\d+|[A-Z]+(?=[A-Z][a-z]{2})|[A-Z]*[^\W\d_A-Z]+|[A-Z]+|°")
_BRACKETS = re.compile(r"\s*[(\[{]([^)\]}]*[^\d)\]}][^)\]}]*)[)\]}]\s*$")


@dataclass(frozen=True)
class Meaning:
    """What a header says.

    Attributes:
        kind: "time", "position", "velocity" or "effort"; None for anything else.
        rank: 0 if the header names the kind outright, 1 if it only suggests it.
        label: What is left to name the joint, as it is written.
        prefix: The topic before the label, in an export of a bag.
    """

    kind: str | None
    rank: int = 0
    label: str = ""
    prefix: str = ""


@lru_cache(maxsize=1 << 16)
def words_of(text: str) -> tuple[str, ...]:
    """The words of a name, whatever its case, accents and joining marks."""
    return tuple(_plain(token) for token in _TOKEN.findall(unicodedata.normalize("NFC", text)))


def letters_of(text: str) -> str:
    return "".join(words_of(text))


def same_name(one: str, other: str) -> bool:
    return letters_of(one) == letters_of(other) != ""


def split_unit(header: str, kind: str) -> tuple[str, str | None]:
    """The header without its unit, and the unit: in brackets, or a known one at the end."""
    if bracketed := _BRACKETS.search(header):
        return header[: bracketed.start()], bracketed[1].strip()
    for cut in re.finditer(r"\s+in\s+|[\s_/,.-]+|(?<=[a-z])(?=[A-Z])", header):
        name, unit = header[: cut.start()], header[cut.end() :]
        # In torque_a, the letter is likelier a joint's name than amperes.
        if unit in ("a", "v") and not {"current", "iq", "voltage"} & set(words_of(name)):
            continue
        if name and unit_size(kind, unit):
            return name, unit
    return header, header if len(header) > 1 and unit_size(kind, header) else None


def meaning_of(header: str, joint: str | None = None) -> Meaning:
    """Read a header. Given a joint's name, it means something only if it holds that name."""
    header = unicodedata.normalize("NFC", header)
    if joint is not None:
        pattern = r"[\W_]*".join(map(re.escape, _TOKEN.findall(joint))) or re.escape(joint)
        edge = r"\d" if joint[0].isdigit() else r"[^\W_]"
        found = list(re.finditer(rf"(?<!{edge}){pattern}(?![^\W_])", header, re.IGNORECASE))
        meanings = (meaning_of(f"{header[: at.start()]} {header[at.end() :]}") for at in found)
        return next((m for m in meanings if m.kind and not m.label), Meaning(None))
    name = _BRACKETS.sub("", header)
    kinds = [_KIND_OF[word] for word in words_of(name) if word in _KIND_OF]
    # The order of _WORDS decides for current_position; a plain word decides for x_force.
    for kind, rank in sorted(set(kinds), key=lambda pair: (pair[1], list(_WORDS).index(pair[0]))):
        stem = split_unit(header, kind)[0]
        if (kind, rank) in map(_KIND_OF.get, words_of(stem)):
            return _qualified(stem, header[len(stem) :], kind, rank)
    return Meaning(None)


def _qualified(stem: str, tail: str, kind: str, rank: int) -> Meaning:
    prefix = ""
    if stem.startswith("/") and stem.count("/") > 1:  # /topic/joint/position or /topic/position[0]
        parts = stem.split("/")
        kept = 1 if re.search(r"\d\]?$", parts[-1]) or len(parts) < 4 else 2
        prefix, stem = "/".join(parts[:-kept]), "/".join(parts[-kept:])
        if kept == 2 and len(words_of(parts[-1])) == 1 and words_of(parts[-1])[0] in _KIND_OF:
            return Meaning(*_KIND_OF[words_of(parts[-1])[0]], parts[-2].strip(), prefix)
    words = words_of(stem)
    remarks = words + (
        words_of(tail)
        if len(words_of(tail)) == 1 and tail.strip("([ )]") != "min" and kind != "time"
        else ()
    )
    if any(_NOT_MEASURED.fullmatch(word) for word in remarks) or (
        kind != "effort" and any(_COMMANDED.fullmatch(word) for word in remarks)
    ):
        return Meaning(None)

    def unless_naming(token: re.Match[str]) -> str:
        word = _plain(token[0])
        other, other_rank = _KIND_OF.get(word, (None, 0))
        names_kind = other == kind and (other_rank == rank or len(word) > 1)
        return "" if names_kind or word == "current" or _FILLER.fullmatch(word) else token[0]

    label = _TOKEN.sub(unless_naming, stem).strip(" _-./:%[]()")
    label = re.sub(r"(?i)[ _]*\b(angular|linear)$|_+(angular|linear)$", "", label)
    if kind == "position" and "dot" in words:
        kind = "velocity"
    return Meaning(kind, rank, label, prefix)


def _plain(token: str) -> str:
    letters = unicodedata.normalize("NFKD", token.lower())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
