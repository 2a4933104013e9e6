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
_NOT_A_JOINTS = re.compile(
    "err|error|ext|external|dist|disturbance|limit|lim|max|min|ddot|acc|accel|acceleration|"
    "supply|bus|tcp|cartesian|wrench|scaling|gain|kp|ki|kd|ff|feedforward"
)
_WANTED = re.compile(
    "refs?|references?|des|desired|targets?|tgt|setpoints?|setpt|sp|set|goals?|soll|sollwert|"
    "consigne|consigna|planned|wanted|nominal|traj"
)
_COMMANDED = re.compile("cmd|command|commands|commanded|demand|demanded|input|req|request(ed)?")
_MEASURED = re.compile("meas|measured|act|actual|present|fb|feedback|ist")
_ESTIMATED = re.compile("est|estimate|estimated")  # what some drives call their encoder's reading
_FILLER = re.compile("applied|commanded|field|data|dot|in|of")
_JOINT_SYMBOLS = {"q", "qd", "dq", "qdot"}
_TOKEN = re.compile(r"\d+|[A-Z]+(?=[A-Z][a-z]{2})|[A-Z]*[^\W\d_A-Z]+|[A-Z]+|°")
_BRACKETS = re.compile(r"\s*[(\[{]([^)\]}]*[^\d)\]}][^)\]}]*)[)\]}]\s*$")


@dataclass(frozen=True)
class Meaning:
    """What a header says.

    Attributes:
        kind: "time", "position", "velocity", "effort" or "reference"; None for anything else.
        rank: 0 if the header names the kind outright, 1 if it only suggests it. It is lower for
            one that is called measured, and higher for an estimate.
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
    kind = "position" if kind == "reference" else kind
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
    stem = split_unit(header, "position")[0]
    if any(map(_WANTED.fullmatch, words_of(stem))):  # a bare "setpoint" or "elbow_ref"
        return _qualified(stem, header[len(stem) :], "position", 1)
    return Meaning(None)


def _qualified(stem: str, tail: str, kind: str, rank: int) -> Meaning:
    prefix, label = "", None
    if stem.startswith("/") and stem.count("/") > 1:  # /topic/joint/position or /topic/position[0]
        parts = stem.split("/")
        kept = 1 if re.search(r"\d\]?$", parts[-1]) or len(parts) < 4 else 2
        prefix, stem = "/".join(parts[:-kept]), "/".join(parts[-kept:])
        if kept == 2 and len(words_of(parts[-1])) == 1 and words_of(parts[-1])[0] in _KIND_OF:
            label, stem = parts[-2].strip(), parts[-1]
            kind, rank = _KIND_OF[words_of(stem)[0]]
    words = remarks = words_of(stem)
    if len(words_of(tail)) == 1 and tail.strip("([ )]") != "min" and kind != "time":
        remarks += words_of(tail)
    if kind != "time":
        remarks += _remarks_in_topic(prefix)
    desired = words[:2] in (("q", "d"), ("dq", "d"))  # as Franka's arms write it

    def says(pattern: re.Pattern[str]) -> bool:
        return any(map(pattern.fullmatch, remarks))

    def unless_naming(token: re.Match[str]) -> str:
        word = _plain(token[0])
        other, other_rank = _KIND_OF.get(word, (None, 0))
        names_kind = other == kind and (other_rank == rank or len(word) > 1)
        marks = (_FILLER, _MEASURED, _ESTIMATED, _WANTED, *[_COMMANDED] * (kind != "effort"))
        is_mark = word == "current" or any(mark.fullmatch(word) for mark in marks)
        is_mark |= (word == "d" and desired) or (word == "point" and "set" in words)
        return "" if names_kind or is_mark else token[0]

    if label is None:
        label = _TOKEN.sub(unless_naming, stem).strip(" _-./:%[]()")
        label = re.sub(r"(?i)[ _]*\b(angular|linear)$|_+(angular|linear)$", "", label)
    if kind == "position" and "dot" in words:
        kind = "velocity"
    is_state = kind in ("position", "velocity")
    if says(_NOT_A_JOINTS) or (says(_ESTIMATED) and not is_state):
        return Meaning(None)
    wanted = desired or says(_WANTED)
    if wanted or (says(_COMMANDED) and kind != "effort"):
        rank += 2 * (not wanted)  # a command may be the reference with a correction on top
        return Meaning("reference" if kind == "position" else None, rank, label, prefix)
    if says(_ESTIMATED):
        rank += 2
    elif is_state and says(_MEASURED) and (rank == 0 or _JOINT_SYMBOLS.intersection(words)):
        rank = -1
    return Meaning(kind, rank, label, prefix)


def _remarks_in_topic(prefix: str) -> tuple[str, ...]:
    """What an export's /controller_state/reference or /joint_commands says of its columns."""
    last = prefix.rpartition("/")[2]
    if last in ("error", "output"):
        return ("error",)
    return tuple(word for word in words_of(last) if is_set_point(word) or word == "feedback")


def is_set_point(word: str) -> bool:
    return bool(_WANTED.fullmatch(word) or _COMMANDED.fullmatch(word))


def _plain(token: str) -> str:
    letters = unicodedata.normalize("NFKD", token.lower())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
