"""Quality of service, by what a topic is for."""

from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile, ReliabilityPolicy

_KEPT = 0.1  # s of simulated time

LOCK_STEP = QoSProfile(depth=5000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
"""Reliable, and kept for late subscribers, so that slow discovery loses no first message."""

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

COMMAND = QoSProfile(depth=1)
"""Reliable, as ros2_control subscribes. After an outage only the newest command is sent again."""

RELIABLE = QoSProfile(depth=100)

NEWEST = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)
"""For the control path. Not 1, since several publishers may share one state topic."""

BACKLOG = QoSProfile(depth=500, reliability=ReliabilityPolicy.BEST_EFFORT)
"""For the observer, which would rather be late than miss a sample."""


def lock_step_offer(period: float) -> QoSProfile:
    """For a publisher in lock step. It keeps little: `ros2 topic echo` starts with the oldest."""
    depth = min(max(round(_KEPT / period), 2), LOCK_STEP.depth)
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def keep_all(like: QoSProfile) -> QoSProfile:
    """The same delivery with no overwriting, so that DDS reports every message that is lost."""
    return QoSProfile(
        history=HistoryPolicy.KEEP_ALL, reliability=like.reliability, durability=like.durability
    )
