"""Write serialised messages to a rosbag2 bag that every ROS 2 distribution in use can open."""

import shutil
import sqlite3
import time
from pathlib import Path
from typing import cast

from rosbags.interfaces import Connection
from rosbags.rosbag2 import Writer, WriterError
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Writer
from rosbags.typesys import Stores, get_typestore

from erdo_ros.errors import LogError

_COMMIT_PERIOD = 0.5  # s: the most that a killed process loses
_BAG_SUFFIXES = (".db3", ".db3-journal", ".db3-wal", ".db3-shm", ".mcap", ".zstd")


def check_bag_path(path: str | Path, force: bool = False) -> None:
    """Refuse a path that a new bag cannot take. `force` allows an old bag there, nothing else."""
    path = Path(path)
    if set("?#%") & set(str(path)):
        raise LogError(f"cannot record to {path}: a bag's path must not hold ?, # or %")
    if not path.exists():
        return
    if not force:
        raise LogError(f"{path} exists already: choose another path, or overwrite it with --force")
    if not path.is_dir() or not all(
        entry.name == "metadata.yaml" or entry.name.endswith(_BAG_SUFFIXES)
        for entry in path.iterdir()
    ):
        raise LogError(f"{path} is not just a bag, so it is not overwritten: choose another path")


class BagWriter:
    """A sqlite3 bag with metadata version 8. Make it, use it and close it on one thread.

    Leaving the `with` block in any way, an interrupt included, finishes the bag. A killed process
    leaves the storage file without metadata.yaml, which `read_recording` does not need.
    """

    def __init__(self, path: str | Path, force: bool = False) -> None:
        self.path = Path(path)
        self.count = 0
        check_bag_path(self.path, force)
        self._typestore = get_typestore(Stores.ROS2_JAZZY)
        self._connections: dict[str, Connection] = {}
        try:
            if self.path.exists():
                shutil.rmtree(self.path)
            self._writer = Writer(self.path, version=8)
            self._writer.open()
        except (OSError, WriterError, sqlite3.Error) as error:
            raise LogError(f"cannot record to {self.path}: {error}") from error
        # rosbags commits only on closing, so a killed recorder would lose everything.
        self._database = cast(Sqlite3Writer, self._writer.storage).conn
        self._database.execute("PRAGMA synchronous = OFF")
        self._committed = time.monotonic()

    def add_topic(self, topic: str, message_type: str) -> None:
        """Declare a topic, with a type such as "sensor_msgs/msg/JointState"."""
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic, message_type, typestore=self._typestore
            )
            self.flush()

    def write(self, topic: str, nanoseconds: int, data: bytes) -> None:
        """Add one CDR message, as a `raw=True` subscription gives it, with its receive time."""
        try:
            self._writer.write(self._connections[topic], nanoseconds, data)
            self.count += 1
            if time.monotonic() - self._committed > _COMMIT_PERIOD:
                self.flush()
        except sqlite3.Error as error:
            raise LogError(f"cannot write to {self.path}: {error}") from error

    def flush(self) -> None:
        """Make what has been written survive the process."""
        self._database.commit()
        self._committed = time.monotonic()

    def close(self) -> None:
        """Finish the bag. Closing it again does nothing."""
        if self._writer.storage is not None:
            try:
                self._writer.close()
            except sqlite3.Error as error:
                raise LogError(f"cannot finish {self.path}: {error}") from error

    def __enter__(self) -> "BagWriter":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
