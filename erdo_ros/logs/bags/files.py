"""Find a bag's storage files and go through their messages.

The storage files are believed, not metadata.yaml, which may be absent, old or wrong.
"""

import re
import tempfile
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import yaml
from tqdm import tqdm

from erdo_ros.logs.bags.storage import DAMAGE, SCANNERS, ZSTD_MAGIC, Message, unpack_zstd
from erdo_ros.logs.request import Request, listing

_METADATA = "metadata.yaml"
_SUFFIXES = (".db3", ".mcap", ".bag", ".active", ".zstd")
_SAMPLES = 64


@dataclass
class Topic:
    """A topic, with some of its messages from all over the bag if its type can be decoded."""

    name: str
    type: str
    serialisation: str
    count: int = 0
    samples: list[bytes] = field(default_factory=list)

    def __str__(self) -> str:
        return f"{self.name} ({self.type}, {self.count})"


def is_bag(path: Path) -> bool:
    if path.is_dir() or path.name == _METADATA or path.suffix in _SUFFIXES:
        return True
    return _magic(path).startswith(tuple(SCANNERS))


def natural_order(name: str) -> list[tuple[int, str]]:
    """A sort key that puts bag_2 before bag_10."""
    return [
        (int(part), "") if part.isdecimal() else (-1, part) for part in re.split(r"(\d+)", name)
    ]


class Bag:
    """One recording in one or more files. Use it in a `with` block."""

    def __init__(self, request: Request) -> None:
        self._request = request
        self._declared_count: int | None = None
        self._files = self._find_files()
        self._scratch = tempfile.TemporaryDirectory()
        self.topics: dict[str, Topic] = {}

    def __enter__(self) -> "Bag":
        return self

    def __exit__(self, *_: object) -> None:
        self._scratch.cleanup()

    def survey(self, types: Collection[str]) -> None:
        """Count every topic's messages, and keep some of those with one of these types."""
        for name, _, data in self._scan("Surveying", lambda topic: topic.type in types):
            topic = self.topics[name]
            sampled = topic.count < _SAMPLES or (
                topic.count % 997 == 0 and len(topic.samples) < 512
            )
            if sampled and topic.type in types:
                topic.samples.append(data)
            topic.count += 1
        found = sum(topic.count for topic in self.topics.values())
        if self._declared_count is not None and found < self._declared_count:
            self._request.note(
                f"{_METADATA} counts {self._declared_count} messages, but {found} could be read."
            )

    def messages(self, names: Collection[str]) -> Iterator[Message]:
        """The messages of some topics, in the order in which they were recorded."""
        messages = self._scan("Reading", lambda topic: topic.name in names)
        return (message for message in messages if message[0] in names)

    def describe(self) -> str:
        """The sentences that tell a user what is there."""
        topics = listing(sorted(map(str, self.topics.values())))
        found = f"Its topics, with type and count, are: {topics}" if self.topics else "It is empty"
        return " ".join([f"{found}.", *self._request.problems])

    def _scan(self, action: str, wanted: Callable[[Topic], bool]) -> Iterator[Message]:
        def declare(name: str, kind: str, serialisation: str) -> bool:
            return wanted(self.topics.setdefault(name, Topic(name, kind, serialisation)))

        def advance(bar: tqdm, before: int, size: int, share: float) -> None:
            bar.update(before + int(size * share) - bar.n)

        sizes = [file.stat().st_size for file in self._files]
        with self._request.progress(action, sum(sizes), "B") as bar:
            for index, file in enumerate(self._files):
                try:
                    plain = self._unpacked(file)
                    magic = _magic(plain)
                    scanners = [scan for mark, scan in SCANNERS.items() if magic.startswith(mark)]
                    if not scanners:
                        raise ValueError("it is not ROS 1 bag 2.0, sqlite3 or MCAP storage")
                    yield from scanners[0](
                        plain, declare, partial(advance, bar, sum(sizes[:index]), sizes[index])
                    )
                except DAMAGE as error:
                    self._request.note(
                        f"{file.name} is damaged ({error}); the messages before that were read."
                    )

    def _unpacked(self, file: Path) -> Path:
        if not _magic(file).startswith(ZSTD_MAGIC):
            return file
        plain = Path(self._scratch.name, file.name)
        if not plain.exists():
            unpack_zstd(file, plain)
        return plain

    def _find_files(self) -> list[Path]:
        request, path = self._request, self._request.path
        folder = path if path.is_dir() else path.parent
        entries = sorted(folder.iterdir(), key=lambda entry: natural_order(entry.name))
        files = [entry for entry in entries if entry.suffix in _SUFFIXES and entry.is_file()]
        if path.is_file() and path.name != _METADATA:
            if len(parts := [file for file in files if _series(file) == _series(path)]) > 1:
                request.note(
                    f"{path.name} may be one of {len(parts)} parts of a split bag, and only it "
                    "was read: give the folder to read them all."
                )
            return [path]
        files = [file for file in files if file.with_suffix("") not in files]  # unpacked already
        if listed := self._listed(folder):
            present = [file for file in files if file.name.removesuffix(".zstd") in listed]
            if missing := listed - {file.name.removesuffix(".zstd") for file in present}:
                request.note(f"{_METADATA} lists {listing(sorted(missing))}, which is missing.")
            series = set(map(_series, present))
            if present and (others := [f.name for f in files if _series(f) not in series]):
                request.note(f"{listing(others)} is not in {_METADATA}, and was not read.")
                files = [file for file in files if file.name not in others]
            if present:
                return files
        if not files:
            raise request.error(
                "holds no bag: give a bag's folder, or a file. "
                f"It holds: {listing(entry.name for entry in entries)}"
            )
        if len(set(map(_series, files))) > 1:
            raise request.error(
                f"holds several bags: give one of {listing(file.name for file in files)}"
            )
        return files

    def _listed(self, folder: Path) -> set[str]:
        """The storage files that metadata.yaml names, if it can be read."""
        try:
            metadata = yaml.safe_load((folder / _METADATA).read_bytes())
            information = metadata["rosbag2_bagfile_information"]
            self._declared_count = int(information["message_count"])
            paths = information["relative_file_paths"]
            return {Path(name).name.removesuffix(".zstd") for name in paths}
        except (OSError, yaml.YAMLError, KeyError, TypeError, ValueError):
            return set()


def _magic(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(16)


def _series(path: Path) -> str:
    """What the parts of a split bag share: the name without its number and, in ROS 1, its date."""
    return re.sub(r"(_\d{4}(-\d\d){5})?_\d+\.(db3|mcap|bag)(\.\w+)?$", "_", path.name)
