"""Choose the columns that hold time and each joint's position, velocity and input."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from erdo_ros.errors import LogError
from erdo_ros.logs.options import LogOptions
from erdo_ros.logs.request import NO_VELOCITY_REMEDY, SET_POINT_REMEDY, Request, listing
from erdo_ros.logs.tables.cells import is_date_time, is_value
from erdo_ros.logs.tables.headers import (
    Meaning,
    letters_of,
    meaning_of,
    same_name,
    split_unit,
    words_of,
)
from erdo_ros.logs.tables.layout import Layout

DEFAULT_JOINT = "joint"
_NANOSECONDS = ("nanosec", "nsec", "nsecs")
_NAMES = {"effort": "input (effort, torque, force or current)"}


@dataclass(frozen=True)
class Choice:
    """Column numbers from 0, by joint.

    `time` and `stamp` are one column, a column of seconds and one of nanoseconds, or none.
    `effort` holds the reference where the joints take set points.
    """

    time: tuple[int, ...]
    stamp: tuple[int, ...]
    position: dict[str, int]
    velocity: dict[str, int]
    effort: dict[str, int]


class Chooser:
    """Flags come first, then headers that name a joint, then headers that leave no doubt."""

    def __init__(self, request: Request, layout: Layout) -> None:
        self._request, self._layout, self._headers = request, layout, layout.headers
        # An export may have the joints' names in columns of their own, as name0, name1 and so on.
        self._name_columns = {
            words[-1]: column
            for column, words in reversed(list(enumerate(map(words_of, self._headers))))
            if words[-2:-1] == ("name",) and layout.cells(column)
        }
        self._meanings = [self._meaning(column) for column in range(len(self._headers))]
        self._letters = list(map(letters_of, self._headers))
        # Then q1 is the second joint, whatever joint1 suggests.
        counts_from_zero = any(meaning.label == "0" for meaning in self._meanings)
        self._labelled: dict[tuple[str | None, str], list[int]] = defaultdict(list)
        for column, meaning in enumerate(self._meanings):
            self._labelled[meaning.kind, letters_of(meaning.label)].append(column)
            if meaning.label.isdigit() and not counts_from_zero:
                self._labelled[meaning.kind, DEFAULT_JOINT + meaning.label].append(column)
        self._named: set[str] = set()  # the joints whose position's header holds their name

    def choose(self) -> Choice:
        request, options = self._request, self._request.options
        time = () if options.rate else self._time()
        names = request.names or self._joints()
        request.check_size(len(names))
        options = self._with_numbered_states(options)
        position = self._columns("position", names, options.position, required=True)
        velocity, effort = {}, {}
        if not options.ignores_velocity:
            moving = [name for name, kind in request.fields if kind == "velocity"]
            velocity = self._columns("velocity", moving or names, options.velocity, bool(moving))
        inputs = request.inputs or names
        if request.set_points:
            effort = self._columns("reference", inputs, options.reference, required=True)
        elif not options.unforced:
            effort = self._columns("effort", inputs, options.effort, request.need_input)
        if hint := self._layout.encoding_hint("" if request.names else "".join(names)):
            request.note(f"The joints are named {listing(names)}{hint}.")
        stamp = () if options.time or options.rate else self._stamp(position[names[0]], time)
        return Choice(time, stamp, position, velocity, effort)

    def _with_numbered_states(self, options: LogOptions) -> LogOptions:
        """Columns x1 to xn, for a model of n states, are those states in the model's order."""
        fields = self._request.fields
        numbered = [header for header in self._headers if re.fullmatch(r"(?i)x_?\d+", header)]
        if options.position or options.velocity or len(numbered) != len(fields) or not fields:
            return options
        if any(same_name(header, name) for header in numbered for name in self._request.names):
            return options
        numbered.sort(key=lambda header: int(words_of(header)[1]))
        pairs = list(zip(numbered, fields, strict=True))
        self._request.note(f"The columns {listing(numbered)} are taken as the model's states.")
        return replace(
            options,
            position=tuple(header for header, (_, kind) in pairs if kind == "position"),
            velocity=tuple(header for header, (_, kind) in pairs if kind == "velocity"),
        )

    def _meaning(self, column: int) -> Meaning:
        header = self._headers[column]
        if not self._holds_values(column):
            return Meaning(None)
        if command := re.fullmatch(r"(/.*)/data[.\[/]?(\d*)\]?", header):
            forces = re.search("effort|torque|current|force", command[1])
            return Meaning("effort" if forces else None, 1, command[2], command[1])
        meaning = meaning_of(header)
        if header.lower() == "x" and "y" in map(str.lower, self._headers):
            return Meaning(None)  # one of several coordinates
        if meaning.label.isdigit() and meaning.label in self._name_columns:
            return replace(meaning, label=self._layout.cells(self._name_columns[meaning.label])[0])
        return meaning

    def _holds_values(self, column: int) -> bool:
        cells = self._layout.cells(column)
        return not cells or any(map(is_value, cells))

    def _of_kind(self, kind: str) -> list[int]:
        return [column for column, meaning in enumerate(self._meanings) if meaning.kind == kind]

    def _best(self, columns: Sequence[int]) -> list[int]:
        """Those whose header says it most plainly. An idle effort yields to a command topic."""
        commanded = [c for c in columns if "/data" in self._headers[c]]
        if commanded and all(self._idle(c) for c in columns if c not in commanded):
            return commanded
        best = min((self._meanings[column].rank for column in columns), default=0)
        return [column for column in columns if self._meanings[column].rank == best]

    def _positions(self, columns: Sequence[int]) -> list[int]:
        """The best, unless a word in it that names no joint could mean a set point."""
        best = self._best(columns)
        joints = {each.label for each in self._meanings if each.kind not in ("position", None)}
        plain = [column for column in columns if not self._meanings[column].label]
        if len(best) == 1 and plain and self._meanings[best[0]].label not in joints | {""}:
            return [*best, *self._best(plain)]
        return best

    def _idle(self, column: int) -> bool:
        return not re.search("[1-9]", "".join(self._layout.cells(column)))

    def _time(self) -> tuple[int, ...]:
        if self._request.options.time:
            return self._flagged_time(self._request.options.time)
        for export in ("__time", "%time"):
            if export in self._headers:
                return (self._headers.index(export),)
        columns = self._best(self._of_kind("time")) or [
            column
            for column in range(len(self._headers))
            if any(map(is_date_time, self._layout.cells(column)[:1]))
        ]
        columns = [column for column in columns if not self._meanings[column].label] or columns
        if not columns:
            raise self._error("has no time column: name it with --time, or give --rate", "time")
        times = [self._with_nanoseconds(column) for column in columns]
        if covering := [time for time in times if set(columns) <= set(time)]:
            return covering[0]
        raise self._several("time", columns)

    def _flagged_time(self, text: str) -> tuple[int, ...]:
        """One column, or two: the whole seconds, and the nanoseconds."""
        if text.count(",") != 1 or any(same_name(header, text) for header in self._headers):
            return self._with_nanoseconds(self._find("time", text))
        columns = tuple(self._find("time", part.strip()) for part in text.split(","))
        whole, part = (self._layout.cells(column) for column in columns)
        if not all(re.fullmatch(r"\d+(\.0*)?", cell) for cell in whole + part) or any(
            float(cell) >= 1e9 for cell in part
        ):
            raise self._request.error(
                f"does not hold whole seconds and then nanoseconds in the columns {text}, "
                "as two columns for --time must"
            )
        return columns

    def _with_nanoseconds(self, column: int) -> tuple[int, ...]:
        """The column, and its nanoseconds if it holds the whole seconds of a ROS time."""
        words = words_of(self._headers[column])
        if words[-1:] in (("sec",), ("secs",)) and all(
            map(str.isdecimal, self._layout.cells(column))
        ):
            for other, header in enumerate(self._headers):
                if words_of(header) in [(*words[:-1], word) for word in _NANOSECONDS]:
                    return column, other
        return (column,)

    def _stamp(self, position: int, time: tuple[int, ...]) -> tuple[int, ...]:
        """The header stamp that goes with the position, in an export of a bag."""
        prefix = words_of(self._meanings[position].prefix)
        found = {
            words_of(header)[len(prefix) :]: column
            for column, header in enumerate(self._headers)
            if words_of(header)[: len(prefix)] == prefix and column not in time
        }
        for stem in (("header", "stamp"), ("field", "header", "stamp")):
            if stem in found:
                return (found[stem],)
            for whole in ((*stem, "sec"), (*stem, "secs")):
                if whole in found and len(pair := self._with_nanoseconds(found[whole])) == 2:
                    return pair
        return ()

    def _joints(self) -> tuple[str, ...]:
        """The joints' names, as the position columns give them."""
        flagged = self._request.options.position
        columns = [self._find("position", text) for text in flagged]
        columns = columns or self._positions(self._of_kind("position"))
        labels = [self._meanings[column].label for column in columns]
        if len(set(labels)) < len(labels) or (len(labels) > 1 and not all(labels)):
            if not flagged:
                raise self._several("position", columns)
            labels = [str(number + 1) for number in range(len(columns))]
        return tuple(
            label if label and not label.isdigit() else DEFAULT_JOINT + label
            for label in labels or [""]
        )

    def _columns(
        self, kind: str, names: Sequence[str], flagged: Sequence[str], required: bool
    ) -> dict[str, int]:
        if flagged:
            if len(flagged) != len(names):
                raise LogError(
                    f"--{kind} gives {len(flagged)} of the {len(names)} columns needed: "
                    f"one for each of {listing(names)}, separated by commas"
                )
            return {n: self._find(kind, text) for n, text in zip(names, flagged, strict=True)}
        found = {name: self._by_name(kind, name) for name in names}
        if kind == "position":
            self._named = {name for name in names if found[name]}
        if not any(found.values()) or all(self._idle(c) for cs in found.values() for c in cs):
            found = self._by_order(kind, names) or found
        for columns in found.values():
            if len(columns) > 1 and (required or kind == "velocity"):
                raise self._several(kind, columns)
        missing = [name for name in names if len(found[name]) != 1]
        if missing and required:
            joints = f" for {listing(missing)}" if len(names) > 1 or self._of_kind(kind) else ""
            remedy = {
                "velocity": f". {NO_VELOCITY_REMEDY}",
                "effort": ", or give --effort none if no input acted",
                "reference": ". Without one, a position log shows no tracking error",
            }.get(kind, "")
            if kind == "effort" and self._of_kind("reference"):
                remedy += f". {SET_POINT_REMEDY}"
            raise self._error(
                f"has no {_NAMES.get(kind, kind)} column{joints}: name it with --{kind}{remedy}",
                kind,
            )
        return {} if missing else {name: columns[0] for name, columns in found.items()}

    def _by_name(self, kind: str, name: str) -> list[int]:
        written = self._request.in_file(name)
        letters = letters_of(written)
        near = [column for column, header in enumerate(self._letters) if letters in header]
        named = (c for c in near if meaning_of(self._headers[c], written).kind == kind)
        columns = sorted({*named, *(self._labelled[kind, letters] if letters else ())})
        bare = "position" if name in self._request.names or not self._request.fields else "effort"
        if not columns and kind == bare:
            return [c for c in near if same_name(split_unit(self._headers[c], kind)[0], written)]
        return self._best(columns)

    def _by_order(self, kind: str, names: Sequence[str]) -> dict[str, list[int]]:
        """A lone joint's lone column, or columns that are only numbered."""
        columns = self._of_kind(kind)
        if len(names) == 1:
            positions = {self._meanings[column].label for column in self._of_kind("position")}
            if names[0] in self._named or len(positions) > 1:  # never another joint's column
                columns = [c for c in columns if self._meanings[c].label not in positions - {""}]
            best = self._positions(columns) if kind == "position" else self._best(columns)
            return {names[0]: best} if columns else {}
        numbers = {
            column: int(number[1])
            for column in columns
            if (
                number := re.fullmatch(
                    r"(?i)(?:j|joint|axis)?[ _]?(\d+)", self._meanings[column].label
                )
            )
        }
        numbers = {column: numbers[column] for column in self._best(list(numbers))}
        if not len(set(numbers.values())) == len(numbers) == len(names):
            return {}
        ordered = sorted(numbers, key=numbers.__getitem__)
        if self._request.fields or self._meanings[ordered[0]].prefix:
            headers = listing(self._headers[column] for column in ordered)
            self._request.note(f"The columns {headers} are taken in order for {listing(names)}.")
        return {name: [column] for name, column in zip(names, ordered, strict=True)}

    def _find(self, kind: str, text: str) -> int:
        """The column that a flag gives: as written, in any case, without its unit, or by number."""
        for matches in (
            lambda header: header == text,
            lambda header: same_name(header, text),
            lambda header: same_name(split_unit(header, kind)[0], text),
        ):
            columns = [column for column, header in enumerate(self._headers) if matches(header)]
            if len(columns) == 1:
                return columns[0]
            if columns:
                raise self._several(kind, columns)
        if text.isdecimal() and 1 <= int(text) <= len(self._headers):
            return int(text) - 1
        raise self._error(f"has no column {text!r}, which --{kind} asks for")

    def _several(self, kind: str, columns: Sequence[int]) -> LogError:
        found = listing(f"{self._headers[column]} (column {column + 1})" for column in columns)
        return self._request.error(
            f"has several columns that could be the {_NAMES.get(kind, kind)}: {found}. "
            f"Choose with --{kind}, by header or number"
        )

    def _error(self, text: str, kind: str | None = None) -> LogError:
        """With `kind`, it points out a column of that kind whose cells cannot be read."""
        for column, header in enumerate(self._headers if kind else ()):
            if meaning_of(header).kind == kind and not self._holds_values(column):
                cell = self._layout.cells(column)[0][:40]
                text += f". Its column {header!r} holds {cell!r}, which is not read as a number"
        if kind == "position" and (wanted := self._of_kind("reference")):
            text += f". {listing(self._headers[c] for c in wanted)} looks like a set point"
        return self._request.error(f"{text}. {self._layout.describe()}")
