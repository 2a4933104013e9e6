"""What the launch files share: the nodes as processes, brought up one after another."""

import atexit
import os
import posixpath
import shutil
import tempfile
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from launch.action import Action
from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    ExecuteProcess,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
)
from launch.event_handlers import OnProcessExit
from launch.events import matches_action
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch.logging import get_logger
from launch_ros.actions import LifecycleNode
from launch_ros.event_handlers import OnStateTransition
from launch_ros.events.lifecycle import ChangeState
from lifecycle_msgs.msg import Transition

from erdo_ros.config.files import find_file, read_parameters
from erdo_ros.errors import ConfigError, ErdoError, LogError, require
from erdo_ros.models.load import load_config
from erdo_ros.nodes.messages import topics
from erdo_ros.nodes.messages.topics import NAMESPACE, command_topic, namespace, state_topic

_RESTART_DELAY = 0.5  # s, so that an observer that cannot start does not fill a core


def scenario(name: str) -> LaunchDescription:
    """The simulator, the observer and the controller."""

    def actions(context: LaunchContext) -> list[Action]:
        given = read_parameters(find_file(context.launch_configurations["config"]))
        if given.get("plant.engine") == "mujoco":
            require("mujoco", "mujoco")
        return _nodes(context, "plant", "observer", "controller")

    return _description(name, actions)


def robot() -> LaunchDescription:
    """The observer and the controller, for a robot that is already running."""

    def actions(context: LaunchContext) -> list[Action]:
        source = context.launch_configurations["config"]
        # Other mistakes are left to the nodes, where they can be mended without a restart.
        if any(name.startswith("plant.") for name in read_parameters(find_file(source))):
            raise ConfigError(f"{source} has a plant section; remove it to run on a robot")
        return _nodes(context, "observer", "controller")

    return _description(None, actions)


def replay() -> LaunchDescription:
    """The observer, fed by `ros2 bag play` with the states and the inputs of a bag."""

    def actions(context: LaunchContext) -> list[Action]:
        settings = context.launch_configurations
        config = load_config(settings["config"])
        if not Path(settings["bag"]).exists():
            raise LogError(f"there is no bag at {settings['bag']}")
        recorded = (state_topic(config), command_topic(config), topics.APPLIED)
        played = (topics.PLAYED_STATE, topics.PLAYED_COMMAND, topics.PLAYED_INPUT)
        old, new = (
            [posixpath.join(namespace(settings["namespace"]), topic) for topic in group]
            for group in (recorded, played)
        )
        play = ["ros2", "bag", "play", settings["bag"], "--rate", settings["rate"]]
        play += ["--delay", "4"]  # what is played before discovery is lost
        # Recorded commands must not reach a robot, nor recorded states its controller.
        play += ["--topics", *old, "--remap", *map("{}:={}".format, old, new)]
        player = ExecuteProcess(cmd=play, output="screen", on_exit=Shutdown(reason="played"))
        changes = [f"state.topic={new[0]}", f"command.topic={new[1]}"]
        changes += ["plant.lockstep=false"] * config.simulated
        return _nodes(context, "observer", changes=changes, then=[player])

    return _description(
        None,
        actions,
        DeclareLaunchArgument("bag", description="the bag to play"),
        DeclareLaunchArgument("rate", default_value="1.0", description="times real time"),
    )


def _description(source: str | None, actions: Any, *more: Action) -> LaunchDescription:
    return LaunchDescription(
        [
            DeclareLaunchArgument(
                "config", default_value=source, description="a parameter file or a scenario's name"
            ),
            DeclareLaunchArgument("namespace", default_value=NAMESPACE, description="of the nodes"),
            DeclareLaunchArgument("record", default_value="", description="a new bag to write"),
            DeclareLaunchArgument(
                "use_sim_time", default_value="", description="true or false; else as in the file"
            ),
            *more,
            OpaqueFunction(function=actions),
        ]
    )


def _nodes(
    context: LaunchContext, *names: str, changes: Sequence[str] = (), then: Sequence[Action] = ()
) -> list[Action]:
    """Each node is configured and activated once the one before it is active."""
    settings = context.launch_configurations
    common = ["--config", str(find_file(settings["config"]).absolute())]
    common += ["--launcher", str(os.getpid())]  # launch leaves its nodes running if it is killed
    common += [f"--set={change}" for change in changes]
    if settings["use_sim_time"]:
        common.append(f"--set=use_sim_time={settings['use_sim_time']}")
    arguments = dict.fromkeys(names, common)
    if bag := settings["record"]:
        if Path(bag).exists():
            raise LogError(f"{bag} exists already: move it away, or give record:= another path")
        arguments = {"recorder": [bag, *common], **arguments}
    restarts = "controller" in names
    if restarts:
        folder = tempfile.mkdtemp(prefix="erdo_observer_")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        arguments["observer"] = [*common, "--checkpoint", folder]
    nodes = [
        LifecycleNode(
            package="erdo_ros",
            executable=name,
            name=name,
            namespace=namespace(settings["namespace"]),
            arguments=arguments[name],
            output="screen",
            respawn=restarts and name == "observer",
            respawn_delay=_RESTART_DELAY,
        )
        for name in arguments
    ]
    configure = [[_change(node, Transition.TRANSITION_CONFIGURE)] for node in nodes]
    handlers = []
    for node, following in zip(nodes, [*configure[1:], then], strict=True):
        activate = [_change(node, Transition.TRANSITION_ACTIVATE)]
        handlers.append(_once(node, "configuring", "inactive", activate))
        handlers.append(_once(node, "activating", "active", following))
    for name, node in zip(arguments, nodes, strict=True):
        if name in ("plant", "controller"):
            on_exit = partial(_end_the_rest, name, "plant" not in names)
            handlers.append(
                RegisterEventHandler(OnProcessExit(target_action=node, on_exit=on_exit))
            )
    return [*handlers, *nodes, *configure[0]]


def _end_the_rest(name: str, is_robot: bool, event: Any, context: LaunchContext) -> Action | None:
    """The loop cannot go on without this node, and only a person may start it again."""
    if event.returncode and is_robot:
        get_logger("erdo_ros").critical(
            "THE CONTROLLER HAS DIED, AND MAY HAVE SENT NO SAFE COMMAND. "
            "THE ROBOT HOLDS ITS LAST COMMAND: STOP THE ROBOT NOW."
        )
    if context.is_shutdown:
        return None
    if event.returncode:  # an exception stops the other nodes, and makes launch's status 1
        raise ErdoError(f"the {name} has died with status {event.returncode}; stopping the rest")
    return Shutdown(reason=f"the {name} has ended")


def _change(node: LifecycleNode, transition: int) -> Action:
    event = ChangeState(lifecycle_node_matcher=matches_action(node), transition_id=transition)
    return EmitEvent(event=event)


def _once(node: LifecycleNode, start: str, goal: str, actions: Sequence[Action]) -> Action:
    """Only once, so that a user who configures or activates a node later sets nothing else off."""
    return RegisterEventHandler(
        OnStateTransition(
            target_lifecycle_node=node,
            start_state=start,
            goal_state=goal,
            entities=list(actions),
            handle_once=True,
        )
    )
