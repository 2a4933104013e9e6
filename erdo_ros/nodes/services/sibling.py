"""One set of live parameters for the observer and the controller.

The controller runs a classical estimate of its own on the observer's gains, and a dump of either
node should hold the whole tuning. So each node publishes the live parameters that it owns, and the
other follows. What is set on the wrong node is passed on to the owner.
"""

from __future__ import annotations

import json
from collections.abc import Mapping
from operator import attrgetter
from typing import TYPE_CHECKING, Any

from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter as RosParameter
from rclpy.serialization import deserialize_message
from std_msgs.msg import String

from erdo_ros.config import PARAMETERS, Config
from erdo_ros.nodes.messages import qos, topics

if TYPE_CHECKING:
    from erdo_ros.nodes.base import ErdoNode


def owner(name: str) -> str:
    """The node whose value of a live parameter counts."""
    return "observer" if name.startswith(("observer.", "history.")) else "controller"


def live_values(config: Config, node: str) -> dict[str, Any]:
    """The live parameters that this node owns, ready for JSON."""
    names = [name for name, entry in PARAMETERS.items() if entry.live and owner(name) == node]
    return {name: attrgetter(name)(config) for name in names}


def differences(text: str, config: Config, node: str) -> dict[str, Any]:
    """Where the JSON of another's `live_values` differs from `config`. Raises ConfigError."""
    theirs = json.loads(text)
    return {
        name: value
        for name, ours in live_values(config, node).items()
        if (value := PARAMETERS[name].parse(theirs.get(name, ours))) != ours
    }


class Sibling:
    """The other node, as this one sees it until cleanup."""

    def __init__(self, node: ErdoNode, name: str) -> None:
        self._node, self._name = node, name
        ours, theirs = (topics.LIVE_PARAMETERS.format(node=each) for each in (node.NAME, name))
        self._publisher = node.advertise(String, ours, qos.LATCHED)
        node.listen(String, theirs, self._follow, qos.LATCHED)
        self._client = node.create_client(SetParameters, f"{name}/set_parameters")
        node.at_cleanup(lambda: node.destroy_client(self._client))
        self.share({})

    def is_there(self) -> bool:
        return bool(self._client.service_is_ready())

    def share(self, changes: Mapping[str, Any]) -> None:
        """Make known what has been set on this node."""
        node = self._node
        self._publisher.publish(String(data=json.dumps(live_values(node.config, node.NAME))))
        theirs = [
            RosParameter(name, value="null" if value is None else value).to_parameter_msg()
            for name, value in changes.items()
            if owner(name) == self._name
        ]
        if theirs and self.is_there():
            self._client.call_async(SetParameters.Request(parameters=theirs))

    def _follow(self, data: bytes) -> None:
        text = deserialize_message(data, String).data
        if changes := differences(text, self._node.config, self._name):
            self._node.adopt(changes)
