"""What watches a running law: for oscillation, for a joint that sticks, and for a stall."""

from erdo_ros.control.guards.stall import StallWatch
from erdo_ros.control.guards.watch import Guards

__all__ = ["Guards", "StallWatch"]
