"""The names in the ROS graph. Relative ones lie under the nodes' namespace."""

import re

from erdo_ros.config import Config
from erdo_ros.errors import ConfigError

NAMESPACE = "/erdo"

REFERENCE = "reference"
ACTION = "~/follow_joint_trajectory"
APPLIED = "controller/applied"
CONTROLLER_STATE = "controller/state"
DISTURBANCE = "observer/disturbance"
FORECAST = "observer/forecast"
EXOSYSTEM = "observer/exosystem"
TONES = "observer/tones"
PLAYED_STATE = "player/state"
PLAYED_COMMAND = "player/command"
PLAYED_INPUT = "player/input"
TRUE_DISTURBANCE = "plant/disturbance"
DIAGNOSTICS = "/diagnostics"
ROBOT_DESCRIPTION = "/robot_description"
LIVE_PARAMETERS = "{node}/live_parameters"

# Seconds of state stamps between two messages, on the topics that are only for looking at.
SIGNAL_PERIOD = 0.0099  # a little under 10 ms, so that rounding never skips a sample
MODEL_PERIOD = 0.0499


def namespace(text: str) -> str:
    """A namespace as a user types it, made absolute."""
    name = "/" + text.strip("/")
    if not re.fullmatch(r"/|(/[A-Za-z_][A-Za-z0-9_]*)+", name):
        raise ConfigError(f"the namespace is {text!r}, but must be words joined by /, as /left/arm")
    return name


def defaults(is_simulated: bool, interface: str) -> dict[str, str]:
    """The two topics where they are not set. A simulation keeps off a robot's."""
    if is_simulated:
        return {"state.topic": "joint_states", "command.topic": "command"}
    return {"state.topic": "/joint_states", "command.topic": f"/{interface}_controller/commands"}


def state_topic(config: Config) -> str:
    return _topic(config, "state.topic")


def command_topic(config: Config) -> str:
    return _topic(config, "command.topic")


def _topic(config: Config, name: str) -> str:
    return config.given.get(name, defaults(config.simulated, config.command.interface)[name])


def runs_in_lock_step(config: Config) -> bool:
    """Whether the simulator waits for each command, which only our own control law promises."""
    return config.simulated and config.plant.lockstep and config.controller.mode == "control"
