"""Open a recording of any kind."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from erdo_ros.config import Config
from erdo_ros.errors import LogError
from erdo_ros.logs.bags.files import is_bag
from erdo_ros.logs.bags.reader import read_bag
from erdo_ros.logs.options import LogOptions
from erdo_ros.logs.recording import Recording
from erdo_ros.logs.request import SET_POINT_REMEDY, Request
from erdo_ros.logs.tables.reader import read_table
from erdo_ros.models import build_model


def read_recording(
    path: str | Path,
    config: Config | None = None,
    options: LogOptions | None = None,
    need_input: bool = True,
    set_points: bool = False,
) -> Recording:
    """Read a bag (a folder or a file) or a table.

    Args:
        config: Its model says which joints and states to read. Without it, all that are there.
        need_input: If false, a file with no input gives a recording with none, not an error.
        set_points: With no configuration: the joints take positions, and the input is those.

    Raises:
        LogError: The file lacks something or is ambiguous. The message lists what is there.
    """
    request = Request(
        Path(path), options or LogOptions(), need_input=need_input, set_points=set_points
    )
    if not request.path.exists():
        raise LogError(f"{path} does not exist")
    if request.path.is_dir():
        entries = list(request.path.iterdir())
        tables = [entry for entry in entries if entry.suffix.lower() in (".csv", ".tsv", ".txt")]
        if len(tables) == 1 and not any(entry.is_file() and is_bag(entry) for entry in entries):
            request.path = tables[0]
    if config is not None:
        model = build_model(config)
        request = replace(
            request,
            fields=model.measured_fields,
            inputs=model.joints,
            state_topic=config.state.topic,
            command_topic=config.command.topic,
            command_source=config.command.source,
            set_points=model.takes_positions,
        )
    if request.options.reference and not request.set_points:
        raise LogError(f"--reference is for robots that take positions. {SET_POINT_REMEDY}")
    return read_bag(request) if is_bag(request.path) else read_table(request)


def read_signal(
    path: str | Path, column: str, time: str | None = None, time_unit: str | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """One column of a table as it is written, against strictly rising times in seconds."""
    options = LogOptions(
        time=time,
        time_unit=time_unit,
        position=(column,),
        position_unit="1",
        velocity=("none",),
        effort=("none",),
    )
    seconds, values = read_recording(path, None, options).position.read()
    rising = np.r_[True, seconds[1:] > np.maximum.accumulate(seconds)[:-1]]
    return seconds[rising], values[rising, 0]
