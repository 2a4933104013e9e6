"""The names in the ROS graph. Relative ones lie under the nodes' namespace."""

import re

from erdo_ros.config import Config
from erdo_ros.errors import ConfigError

NAMESPACE = "/erdo"

REFERENCE = "reference"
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

SIMULATED = {"state.topic": "joint_states", "command.topic": "command"}
"""What these parameters default to where there is a plant section."""

# Seconds of state stamps between two messages, on the topics that are only for looking at.
SIGNAL_PERIOD = 0.0099  # a little under 10 ms, so that rounding never skips a sample
MODEL_PERIOD = 0.0499


def namespace(text: str) -> str:
    """A namespace as a user types it, made absolute."""
    name = "/" + text.strip("/")
    if not re.fullmatch(r"/|(/[A-Za-z_][A-Za-z0-9_]*)+", name):
        raise ConfigError(f"the namespace is {text!r}, but must be words joined by /, as /left/arm")
    return name


def state_topic(config: Config) -> str:
    """`state.topic`. A simulator uses a robot's topic only when told to."""
    is_private = config.simulated and "state.topic" not in config.given
    return SIMULATED["state.topic"] if is_private else config.state.topic


def command_topic(config: Config) -> str:
    """`command.topic`. A simulated loop uses a robot's topic only when told to."""
    is_private = config.simulated and "command.topic" not in config.given
    return SIMULATED["command.topic"] if is_private else config.command.topic


def runs_in_lock_step(config: Config) -> bool:
    """Whether the simulator waits for each command, which only our own control law promises."""
    return config.simulated and config.plant.lockstep and config.controller.mode == "control"
