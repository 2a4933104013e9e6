"""Between nodes of one process, each sample's messages need not go through DDS.

Sending one and waking the executor for it costs about as much as a step of the control law.
"""

from collections.abc import Callable, Sequence

from rclpy.publisher import Publisher

from erdo_ros.nodes.messages import topics

Listener = Callable[[bytes], None]
Shortcut = dict[str, list[Listener]]
"""Who in this process listens to each of `TOPICS`."""

TOPICS = (topics.APPLIED, topics.FORECAST, topics.DISTURBANCE)


class Outlet:
    """A publisher, and the listeners that are called at once instead of subscribing to it."""

    def __init__(self, publisher: Publisher, listeners: Sequence[Listener], is_kept: bool) -> None:
        self._publisher, self._listeners, self._is_kept = publisher, listeners, is_kept

    @property
    def is_wanted(self) -> bool:
        """Whether a message is worth making."""
        return bool(self._listeners or self._is_kept or self._publisher.get_subscription_count())

    def publish(self, data: bytes) -> None:
        if not self._listeners or self._publisher.get_subscription_count():
            self._publisher.publish(data)
        for listener in self._listeners:
            listener(data)
