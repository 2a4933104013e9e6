"""What a section needs to know of a model in order to check itself."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from erdo_ros.arrays import Array


class ModelShape(Protocol):
    """See `erdo_ros.models.Model`, which imports this folder and so cannot be named here."""

    joints: tuple[str, ...]
    channels: tuple[str, ...]
    state_fields: tuple[tuple[str, str], ...]
    tracked: NDArray[np.intp]
    effort_limit: Array
    position_limits: Array
    is_mechanism: bool
    takes_positions: bool
    derives_velocity: bool
