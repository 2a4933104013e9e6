"""What a node says of itself on /diagnostics."""

import time
from dataclasses import dataclass, field
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR


@dataclass(frozen=True)
class Report:
    level: bytes
    message: str
    values: dict[str, Any] = field(default_factory=dict)

    def to_message(self, node: Node, task: str) -> DiagnosticArray:
        status = DiagnosticStatus(
            level=self.level,
            name=f"{node.get_name()}: {task}",
            message=self.message,
            hardware_id=node.get_namespace(),
            values=[KeyValue(key=key, value=_text(value)) for key, value in self.values.items()],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = node.get_clock().now().to_msg()
        return message


def _text(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


class RateMeter:
    """Counts events, and gives their rate on the wall clock over about the last second."""

    def __init__(self) -> None:
        self.count = 0
        self._rate = 0.0
        self._since = (time.monotonic(), 0)

    def rate(self) -> float:
        now, (then, counted) = time.monotonic(), self._since
        if now - then >= 0.5:
            self._rate = (self.count - counted) / (now - then)
            self._since = (now, self.count)
        return self._rate
