"""Match a recording's joints to a URDF's."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from erdo_ros.analysis.fit.arm import Arm
from erdo_ros.config import Config
from erdo_ros.errors import LogError
from erdo_ros.logs import Recording
from erdo_ros.logs.request import listing
from erdo_ros.models.urdf import read_robot


def arm_for(recording: Recording, urdf: str, scales: Sequence[float] = ()) -> tuple[Recording, Arm]:
    """The recording under the URDF's names, and those joints' dynamics."""
    location = urdf if "://" in urdf else str(Path(urdf).expanduser().resolve())
    config = Config.from_parameters({"model.type": "urdf", "model.urdf": location})
    movable, names = tuple(read_robot(config)[1]), recording.names
    notes = []
    if not set(names) <= set(movable):
        unnamed = len(names) == 1 or all(re.fullmatch(r"(?i)(j|joint|axis)_?\d+", n) for n in names)
        if not unnamed or len(names) != len(movable):
            raise LogError(
                f"{recording.path} has the joints {listing(names)}, but {urdf} has "
                f"{listing(movable)}. Name those to fit with --joints, by the URDF's names"
            )
        notes.append(f"{listing(names)} of the recording: taken in order as {listing(movable)}.")
        names = movable
    if locked := [name for name in movable if name not in names]:
        notes.append(f"Not in the recording, and taken as locked at 0: {listing(locked)}.")
    renamed = replace(recording.renamed(names), problems=(*recording.problems, *notes))
    # Any armature will do here: it keeps a link with no inertia from being refused.
    given = {
        "model.joints": names,
        "model.effort_scale": scales,
        "model.armature": [1.0] * len(names),
    }
    return renamed, Arm(config.updated(given), scale_is_known=bool(scales))
