"""Read a bag as a recording."""

from collections.abc import Sequence

import numpy as np

from erdo_ros.logs.assemble import Columns, Input, State, assemble
from erdo_ros.logs.bags.files import Bag
from erdo_ros.logs.bags.messages import ARRAYS, JOINT_STATE, ODOMETRY, TRACKING, TYPES
from erdo_ros.logs.bags.order import matching_joints
from erdo_ros.logs.bags.topics import (
    APPLIED,
    CONTROLLER_STATE,
    ESTIMATE,
    Chooser,
    Content,
    command_names,
    robot_joints,
)
from erdo_ros.logs.bags.track import Track
from erdo_ros.logs.recording import Origin, Recording
from erdo_ros.logs.request import SET_POINT_REMEDY, Request, listing
from erdo_ros.logs.series import Series
from erdo_ros.logs.timeline import usable_stamps
from erdo_ros.logs.units import flagged_size

_KINDS = ("position", "velocity", "effort")


def read_bag(request: Request) -> Recording:
    options = request.options
    if (
        options.time
        or options.position
        or options.reference
        or options.time_unit
        or options.rate
        or (set(options.velocity + options.effort) - {"none"})
    ):
        raise request.error(
            "is a bag and has no columns: use --state-topic, --command-topic and --joints"
        )
    with Bag(request) as bag:
        bag.survey(TYPES)
        return _BagReading(request, bag).recording()


class _BagReading:
    def __init__(self, request: Request, bag: Bag) -> None:
        self._request, self._bag = request, bag
        self._chooser = Chooser(request, bag)
        self._state = self._chooser.state()
        self._joints = self._chooser.joints(self._state)
        request.check_size(len(self._joints))
        self._names = request.names or self._joints
        renamed = dict(zip(self._names, self._joints, strict=True))
        self._driven = [renamed.get(name, name) for name in request.inputs or self._names]
        self._tracks: dict[str, Track] = {}
        self._places: dict[
            str, list[str]
        ] = {}  # by topic: each driven joint's, where values show it

    def recording(self) -> Recording:
        request, state = self._request, self._state
        sources = [] if request.options.unforced else self._chooser.inputs(state, self._driven)
        keys = [(joint, kind) for kind in _KINDS[:2] for joint in self._joints]
        track = self._track(
            state, keys + [(joint, self._input_kind(state)) for joint in self._driven]
        )
        for content in sources:
            kind = self._input_kind(content)
            self._track(content, [(name, kind) for name in self._command_names(content)])
        own = self._own_topics(sources)
        for name, received, data in self._bag.messages(self._tracks):
            self._tracks[name].add(received, data)
        for each in self._tracks.values():
            each.finish(request)
        track.merge_publishers(request, self._joints)
        for content in sources:
            if content.topic.type in ARRAYS and len(content.names) == len(self._driven) > 1:
                self._find_order(content, track)

        clock = track.clock()
        if state.topic.type == ODOMETRY and clock.stamps is not None:
            track.integrate(usable_stamps(clock.stamps, clock.received, request), self._joints)
        position, velocity = (
            track.columns(
                self._names,
                self._joints,
                kind,
                flagged_size(kind, getattr(request.options, f"{kind}_unit")) or 1.0,
            )
            for kind in _KINDS[:2]
        )
        source, command = self._input(sources)
        commanded = self._chooser.command_topic(state, self._driven)
        if source and source.topic.type not in (JOINT_STATE, TRACKING):
            commanded = source.topic
        origin = Origin(
            state=state.topic.name,
            input="none"
            if source is None
            else f"{self._input_kind(state)} in " * (source is state) + source.topic.name,
            input_is_effort=source is state and not request.set_points,
            state_topic=state.topic.name,
            state_type=state.topic.type,
            command_topic=commanded.name if commanded else None,
            command_type=commanded.type if commanded else None,
        )
        return assemble(request, State(position, velocity, clock), command, origin, self._run(own))

    def _track(self, content: Content, keys: Sequence[tuple[str, str]]) -> Track:
        width = len(content.names) if content.topic.type in ARRAYS else None
        return self._tracks.setdefault(content.topic.name, Track(content.topic, keys, width))

    def _input_kind(self, source: Content) -> str:
        """What `Track` calls the input in a topic. An array's values, and ours, go by "effort"."""
        if not self._request.set_points or source.topic.name.endswith(APPLIED):
            return "effort"
        return {TRACKING: "reference", JOINT_STATE: "position"}.get(source.topic.type, "effort")

    def _command_names(self, source: Content) -> Sequence[str]:
        assumed = command_names(source, self._state, self._driven) or self._driven
        return self._places.get(source.topic.name, assumed)

    def _find_order(self, source: Content, state: Track) -> None:
        """Match an array's values to the joints, which take its order unless one was asked for."""
        request, track = self._request, self._tracks[source.topic.name]
        kind = "position" if request.set_points else "effort"
        if not set(self._driven) <= set(self._joints):
            return
        order = matching_joints(
            (track.received(), track.columns(source.names, source.names, "effort")),
            (state.received(), state.columns(self._driven, self._driven, kind)),
            same_unit=request.set_points,
        )
        if order is None:
            return
        found = [self._driven[index] for index in order]
        if found != self._driven:
            request.note(
                f"The values on {source.topic.name} are in the order {listing(found)}, as the "
                f"joints' {kind}s show."
                + " That is not the order that you gave, and commands in yours would go to the "
                "wrong joints." * bool(request.names)
            )
        if not request.names:
            self._names = self._joints = tuple(found)
            self._driven = found
        self._places[source.topic.name] = [source.names[found.index(j)] for j in self._driven]

    def _input(self, sources: list[Content]) -> tuple[Content | None, Input | None]:
        """The first source that holds an input: an effort that is empty or all zero holds none."""
        request, names = self._request, self._request.inputs or self._names
        idle = ""
        for source in sources:
            track = self._tracks[source.topic.name]
            scale = flagged_size(
                "position", request.options.position_unit if request.set_points else None
            )
            kind = self._input_kind(source)
            columns = track.columns(names, self._command_names(source), kind, scale or 1.0)
            if source.topic.type == TRACKING:
                return source, Input(columns)
            if source is not self._state:
                self._note_order(source)
                applied = source.topic.name.endswith(APPLIED)
                return source, Input(columns, track.clock(), stamped_as_samples=applied)
            survey = columns.survey()
            if survey.nonzero and not survey.empty:
                if len(sources) > 1:
                    request.note(
                        f"The input is the effort in {source.topic.name}. If that is measured "
                        f"and not commanded, give --command-topic {sources[1].topic.name}."
                    )
                return source, Input(columns)
            state = f"empty for {listing(survey.empty)}" if survey.empty else "all zero"
            idle = f"the effort in {source.topic.name} is {state}, and "
        if request.set_points:
            raise self._chooser.error(
                f"has no reference for {listing(self._driven)}. Record the trajectory controller's "
                "controller_state, or name the topic of the set points with --command-topic"
            )
        if request.need_input and not request.options.unforced:
            tracks = any(each.topic.type == TRACKING for each in self._chooser.contents.values())
            raise self._chooser.error(
                f"has no input: {idle}no topic holds a command for {listing(self._driven)}. "
                "Name one with --command-topic and its joints with --joints, choose another "
                "--state-topic, or give --effort none if no input acted"
                + f". {SET_POINT_REMEDY}"
                * tracks
            )
        return None, None

    def _note_order(self, source: Content) -> None:
        """An array names no joints: say so wherever their order is only assumed."""
        whole = len(source.names) == len(self._driven)
        if (
            source.topic.type in ARRAYS
            and source.topic.name not in self._places
            and len(source.names) > 1
            and not (whole and self._request.names)
        ):
            self._request.note(
                f"The values on {source.topic.name} are taken to be in the order "
                f"{listing(robot_joints(self._state))}. If the controller's differs, give --joints."
            )

    def _own_topics(self, sources: list[Content]) -> dict[str, Content]:
        """The estimate and the controller's state that erdo_ros's nodes published for this loop."""
        applied = [s.topic.name for s in sources if s.topic.name.endswith(APPLIED)]
        own = {}
        for ending, kind in ((ESTIMATE, "effort"), (CONTROLLER_STATE, "position")):
            found = [
                content
                for name, content in self._chooser.contents.items()
                if content.topic.type == JOINT_STATE
                and name.endswith(ending)
                and name not in self._tracks
                and all(topic == name.removesuffix(ending) + APPLIED for topic in applied)
            ]
            if len(found) == 1:
                own[ending] = found[0]
                self._track(found[0], [(name, kind) for name in found[0].names])
        return own

    def _run(self, own: dict[str, Content]) -> dict[str, Series]:
        wanted: dict[str, tuple[Track, Columns]] = {}
        for ending, content in own.items():
            track = self._tracks[content.topic.name]
            if ending == ESTIMATE:
                wanted["estimate"] = track, track.columns(content.names, content.names, "effort")
                continue
            for quantity in dict.fromkeys(name.rpartition("/")[2] for name in content.names):
                keys = [name for name in content.names if name.endswith(f"/{quantity}")]
                joints = [name.rpartition("/")[0] for name in keys]
                wanted[quantity] = track, track.columns(joints, keys, "position")
        return {
            quantity: columns.extract(np.ones(len(columns.series), bool), track.stamps())
            for quantity, (track, columns) in wanted.items()
        }
