"""Choose the topics that hold the state and the input."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from erdo_ros.errors import LogError
from erdo_ros.logs.bags.files import Bag, Topic, natural_order
from erdo_ros.logs.bags.messages import (
    ARRAYS,
    JOINT_STATE,
    ODOMETRY,
    TRACKING,
    TWISTS,
    TYPES,
    decode,
    numbers_in,
)
from erdo_ros.logs.request import Request, listing
from erdo_ros.logs.tables.headers import is_set_point, words_of

APPLIED = "/controller/applied"
CONTROLLER_STATE = "/controller/state"
ESTIMATE = "/observer/disturbance"
_NEVER_THE_STATE = (APPLIED, CONTROLLER_STATE, ESTIMATE, "/plant/disturbance")
_PLANAR_AXES = ("linear_x", "angular_z")
_EFFORT_WORDS = re.compile("effort|torque|force|current")
_COMMAND_WORDS = re.compile("command|cmd|input")
_STATES = (JOINT_STATE, ODOMETRY, TRACKING)
_OTHER_WORDS = re.compile("position|velocit|gripper|user_command|observer/")


@dataclass(frozen=True)
class Content:
    """A topic, the joints that its sampled messages name, and what they hold for them."""

    topic: Topic
    names: tuple[str, ...]
    kinds: frozenset[str]

    @classmethod
    def of(cls, topic: Topic) -> "Content":
        names: dict[str, None] = {}
        kinds = set()
        groups = decode(topic.samples, topic.type, topic.serialisation)
        for _, shape, rows in sorted(groups, key=lambda group: -len(group[0])):
            if topic.type not in ARRAYS or not names:  # an array has its most usual length
                names |= dict.fromkeys(shape.names)
            keys = list(shape.offsets)
            nonzero = np.nonzero(abs(numbers_in(rows, shape, keys)) > 0)[1]
            kinds |= {keys[column][1] for column in np.unique(nonzero)}
        return cls(topic, tuple(names), frozenset(kinds))


class Chooser:
    """Flags come first, then the configuration, then whatever leaves no doubt."""

    def __init__(self, request: Request, bag: Bag) -> None:
        self._request, self._bag = request, bag
        self.contents = {
            name: Content.of(topic)
            for name, topic in bag.topics.items()
            if topic.count and topic.type in TYPES
        }

    def state(self) -> Content:
        request = self._request
        if request.options.state_topic:
            return self._flagged("--state-topic", request.options.state_topic, _STATES)
        wanted = {request.in_file(name) for name in request.names}
        found = [
            content
            for name, content in self.contents.items()
            if content.topic.type in _STATES and not name.endswith(_NEVER_THE_STATE)
        ]
        if not found:
            raise self.error("has no JointState or Odometry messages")
        found = [content for content in found if wanted <= set(content.names)] or found
        found = [c for c in found if (c.topic.type == TRACKING) == request.set_points] or found
        found = [c for c in found if c.topic.name.endswith("/controller_state")] or found
        found = [c for c in found if c.topic.name == request.state_topic] or found
        found = [c for c in found if c.kinds & {"position", "velocity"}] or found
        measured = [c for c in found if c.topic.name == request.state_topic or not _is_wanted(c)]
        if not measured:
            names = listing(content.topic.name for content in found)
            raise self.error(
                f"has joints only on {names}, which looks like a set point. "
                "If it is measured, say so with --state-topic"
            )
        found = measured
        if not wanted:  # a mobile base publishes its wheels too, but is driven by a twist
            found = [
                c for c in found if "effort" in c.kinds or self._commands(c, robot_joints(c))
            ] or found
            found = [c for c in found if c.topic.type == JOINT_STATE] or found
        if len(found) > 1:
            raise self._several("state", found, "--state-topic")
        return found[0]

    def joints(self, state: Content) -> tuple[str, ...]:
        """The state's joints to read, as the bag names them."""
        request = self._request
        if not state.names:
            raise self.error(
                f"has no messages on {state.topic.name} that name a joint and can be decoded"
            )
        if not request.names:
            return robot_joints(state)
        wanted = tuple(request.in_file(name) for name in request.names)
        if (
            len(wanted) == len(state.names) == 1
            and wanted != state.names
            and not request.options.joints
        ):
            request.note(f"The bag's only joint, {listing(state.names)}, is taken as {wanted[0]}.")
            return state.names
        if missing := [name for name in wanted if name not in state.names]:
            raise request.error(
                f"has no joint {listing(missing)} on {state.topic.name}, which has "
                f"{listing(state.names)}. Correct model.joints, or name the bag's with --joints"
            )
        return wanted

    def inputs(self, state: Content, joints: Sequence[str]) -> list[Content]:
        """Where the input of `joints` may be, best first. The state's effort may prove empty."""
        if state.topic.type == TRACKING and self._request.set_points:
            return [state]
        if flagged := self._request.options.command_topic:
            content = self._flagged("--command-topic", flagged, (JOINT_STATE, *TWISTS, *ARRAYS))
            if command_names(content, state, joints) is None:
                raise self._request.error(
                    f"has {_holdings(content)} on {content.topic.name}, which does not fit the "
                    f"joints {listing(joints)}. Name the command's joints, in order, with --joints"
                )
            return [content]
        commands = self._commands(state, joints)
        if applied := [content for content in commands if content.topic.name.endswith(APPLIED)]:
            if len(applied) > 1:
                raise self._several("input", applied, "--command-topic")
            return applied
        commands = [c for c in commands if c.topic.name == self._request.command_topic] or commands
        commands = [c for c in commands if _EFFORT_WORDS.search(c.topic.name)] or commands
        own = [state] if state.topic.type == JOINT_STATE and not self._request.set_points else []
        if own and self._request.command_source == "effort":
            return own
        if [content.topic.name for content in commands] == [self._request.command_topic]:
            return commands  # as the observer node chooses
        if len(commands) > 1 and not (own and "effort" in state.kinds) and self._request.need_input:
            raise self._several("input", commands, "--command-topic")
        return own + (commands if len(commands) == 1 else [])

    def command_topic(self, state: Content, joints: Sequence[str]) -> Topic | None:
        """The topic that the robot was commanded on, if only one can be."""
        found = [c.topic for c in self._commands(state, joints) if c.topic.type != JOINT_STATE]
        return found[0] if len(found) == 1 else None

    def _commands(self, state: Content, joints: Sequence[str]) -> list[Content]:
        return [
            content
            for name, content in self.contents.items()
            if content is not state
            and command_names(content, state, joints) is not None
            and content.topic.type != TRACKING
            and (
                name == self._request.command_topic
                or name.endswith(APPLIED)
                or (_holds_set_points if self._request.set_points else _holds_efforts)(content)
            )
        ]

    def _flagged(self, flag: str, name: str, types: Sequence[str]) -> Content:
        content = self.contents.get(name) or self.contents.get(f"/{name}")
        if content is None or content.topic.type not in types:
            kinds = ", ".join(kind.rpartition("/")[2] for kind in types)
            raise self.error(f"has no messages on {name} of a type that {flag} takes ({kinds})")
        return content

    def _several(self, role: str, found: Sequence[Content], flag: str) -> LogError:
        topics = listing(content.topic for content in found)
        return self._request.error(
            f"has several topics that could be the {role}: {topics}. Choose one with {flag}"
        )

    def error(self, text: str) -> LogError:
        return self._request.error(f"{text}. {self._bag.describe()}")


def _is_wanted(content: Content) -> bool:
    """Whether a topic's own name, without its namespace, calls it a command or a target."""
    name = content.topic.name.rpartition("/")[2]
    return bool(_COMMAND_WORDS.search(name)) or any(map(is_set_point, words_of(name)))


def _holds_efforts(content: Content) -> bool:
    name = content.topic.name
    if content.topic.type in TWISTS and _COMMAND_WORDS.search(name) and "user_" not in name:
        return True
    named = _EFFORT_WORDS.search(name) or _COMMAND_WORDS.search(name)
    return bool(named and not _OTHER_WORDS.search(name) and "effort" in content.kinds)


def _holds_set_points(content: Content) -> bool:
    if content.topic.type == JOINT_STATE:
        return _is_wanted(content) and "position" in content.kinds
    return content.topic.type in ARRAYS and _is_wanted(content) and "position" in content.topic.name


def robot_joints(state: Content) -> tuple[str, ...]:
    """All of a state's joints, in the order that a controller most likely has them."""
    if state.topic.type == ODOMETRY:
        return _PLANAR_AXES
    numbered = len({re.sub(r"\d+", "", name) for name in state.names}) == 1
    return tuple(sorted(state.names, key=natural_order)) if numbered else state.names


def command_names(command: Content, state: Content, joints: Sequence[str]) -> Sequence[str] | None:
    """What a command's messages call each of `joints`; None if they do not hold them all."""
    if command.topic.type not in ARRAYS:
        return joints if set(joints) <= set(command.names) else None
    if len(command.names) == len(joints):
        return command.names
    names = robot_joints(state)
    if len(command.names) == len(names) and set(joints) <= set(names):  # some of the robot's joints
        return [str(names.index(joint)) for joint in joints]
    return None


def _holdings(content: Content) -> str:
    if content.topic.type in ARRAYS:
        return f"{len(content.names)} values a message"
    return listing(content.names)
