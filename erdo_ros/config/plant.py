"""The `plant` section: the simulator, and the truth that the loop is not told."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

from erdo_ros.config.parameter import Section, parameter, per_joint
from erdo_ros.config.shape import ModelShape
from erdo_ros.errors import ConfigError

# For each leading list: the lists that must match it, and those that may instead be left out.
_GROUPS = {
    "tone_frequencies": (("tone_amplitudes",), ("tone_phases", "tone_channels")),
    "orders": (("order_amplitudes",), ("order_phases", "order_channels")),
    "step_times": (("step_sizes",), ("step_channels",)),
    "mount_frequencies": (("mount_gains",), ()),
    "sweep_times": (("sweep_factors",), ()),
}
_PER_JOINT = (
    "inertia",
    "damping",
    "coulomb",
    "saturation",
    "link_inertia",
    "resonance",
    "backlash",
)
_CHANNELS = "The channel of each, counted from 0. If not set, each acts on every channel."


@dataclass(frozen=True)
class PlantSection(Section):
    rate: float = parameter(1000.0, "Samples a second.", unit="Hz", minimum=0.1, maximum=1e6)
    duration: float = parameter(
        10.0, "Length of a run, unless `--duration` gives one.", unit="s", above=0.0
    )
    lockstep: bool = parameter(
        True, "As a node, wait for each command before stepping. With false, run on the wall clock."
    )
    seed: int = parameter(0, "Seed of everything random.", minimum=0)
    start_time: float = parameter(0.0, "The first stamp.", unit="s", minimum=0.0, maximum=2e9)
    initial_state: tuple[float, ...] = parameter((), "x at the start; 0 if not set.")
    max_step: float = parameter(
        1e-3,
        "Longest integration step. Stiff friction and fast ripple shorten it by themselves.",
        unit="s",
        minimum=1e-6,
    )

    engine: str = parameter(
        "model",
        "`model` integrates the model's own equations; `mujoco` gives the URDF to MuJoCo.",
        choices=("model", "mujoco"),
    )
    inertia: tuple[float, ...] = parameter(
        (), "`axes`: the true inertia; the model's if not set.", unit="effort s²/rad", above=0.0
    )
    damping: tuple[float, ...] = parameter(
        (), "The true viscous friction; the model's if not set.", unit="effort s/rad", minimum=0.0
    )
    coulomb: tuple[float, ...] = parameter(
        (), "The true Coulomb friction; the model's if not set.", unit="effort", minimum=0.0
    )
    link_inertia: tuple[float, ...] = parameter(
        (),
        "`axes`: the part of the inertia that is behind a spring; 0 for a rigid joint. Friction "
        "and the disturbance act on the rest, the motor.",
        unit="effort s²/rad",
        minimum=0.0,
    )
    resonance: tuple[float, ...] = parameter(
        (), "That of motor and link swinging freely on the spring.", unit="Hz", above=0.0
    )
    resonance_damping: float = parameter(0.03, "Its damping ratio.", minimum=0.0, maximum=10.0)
    backlash: tuple[float, ...] = parameter(
        (), "The whole play between motor and spring; 0 if not set.", unit="rad", minimum=0.0
    )
    friction: str = parameter(
        "smooth",
        "`axes`: Coulomb friction near rest. `smooth` fades as the model's does, `dahl` builds up "
        "over `presliding`, and `stiction` holds the motor still until the effort exceeds it.",
        choices=("smooth", "dahl", "stiction"),
    )
    presliding: float = parameter(1e-4, "See `friction`.", unit="rad", above=0.0)
    stribeck: float = parameter(
        0.0,
        "`axes`: Coulomb friction is 1 + stribeck exp(-(v / stribeck_velocity)²) times its own.",
        minimum=0.0,
    )
    stribeck_velocity: float = parameter(0.02, "See `stribeck`.", unit="rad/s", above=0.0)
    current_bandwidth: float = parameter(
        0.0,
        "`axes`: corner of the first-order lag from command to effort; 0 for none.",
        unit="Hz",
        minimum=0.0,
        maximum=1e6,
    )
    payload: float = parameter(
        0.0, "`mujoco`: a mass that the last joint carries.", unit="kg", minimum=0.0
    )
    payload_offset: tuple[float, ...] = parameter(
        (0.0, 0.0, 0.0), "`mujoco`: where it sits, in that joint's child link.", unit="m"
    )
    input_gain: float = parameter(
        1.0, "The share of the command that acts. At 0 the plant does not respond."
    )
    saturation: tuple[float, ...] = parameter(
        (), "Where the actuator saturates; nowhere if not set.", unit="effort", above=0.0
    )
    extra_delay: float = parameter(
        0.0,
        "The true delay is `command.delay` plus this, and never below 0.",
        unit="s",
        minimum=-10.0,
        maximum=10.0,
    )
    delay_jitter: float = parameter(
        0.0, "Each command is later still, by up to this.", unit="s", minimum=0.0, maximum=10.0
    )

    drive_rate: float = parameter(
        1000.0,
        "With `command.interface: position`, each joint has a drive: a PID at this rate that joins "
        "the set points by lines. `saturation` limits its effort.",
        unit="Hz",
        minimum=10.0,
        maximum=1e5,
    )
    drive_delay: float = parameter(
        0.002, "How late its effort acts, in whole periods.", unit="s", minimum=0.0, maximum=1.0
    )
    drive_peak: float = parameter(
        1.5, "The sensitivity peak to which it is tuned.", minimum=1.1, maximum=10.0
    )
    drive_gains: tuple[float, ...] = parameter(
        (),
        "Gains in place of that tuning. For each joint: kp, ki, kd, the derivative filter's rate, "
        "and the notch's rate, width and depth. Rates are in rad/s; a depth of 1 is no notch.",
        minimum=0.0,
    )
    mount_frequencies: tuple[float, ...] = parameter(
        (),
        "With `command.interface: position`, an active mount in place of the drives: its "
        "resonances. It has no response at 0 Hz, and the disturbance adds to its position.",
        unit="Hz",
        above=0.0,
    )
    mount_gains: tuple[float, ...] = parameter(
        (), "The response of each at its peak. Mixed signs give zeros that cannot be inverted."
    )
    mount_damping: float = parameter(0.03, "Their damping ratio.", above=0.0, maximum=0.99)

    position_noise: float = parameter(0.0, "White noise, RMS.", unit="rad", minimum=0.0)
    velocity_noise: float = parameter(0.0, "White noise, RMS.", unit="rad/s", minimum=0.0)
    encoder_step: float = parameter(
        0.0, "Positions are rounded to multiples of this.", unit="rad", minimum=0.0
    )
    encoder_side: str = parameter(
        "motor",
        "The side of the spring that is measured, and on which the error is scored.",
        choices=("motor", "link"),
    )
    velocity_filter: float = parameter(
        0.0,
        "The measured velocity is the encoder's difference through a first-order low-pass with "
        "this corner, as drives compute it. At 0 it is the true velocity.",
        unit="Hz",
        minimum=0.0,
    )
    refresh_every: int = parameter(
        1, "Only one sample in this many is new; the others repeat it under new stamps.", minimum=1
    )
    burst_size: int = parameter(
        1, "Samples are taken evenly, but stamped as if this many arrived together.", minimum=1
    )
    burst_spacing: float = parameter(
        2e-5, "Time between the stamps of a burst, at most one period.", unit="s", above=0.0
    )
    jitter: float = parameter(
        0.0,
        "Each sample is taken late by up to this, at most one period. Its stamp is true.",
        unit="s",
        minimum=0.0,
    )
    drop_probability: float = parameter(
        0.0, "Chance that a sample is lost.", minimum=0.0, maximum=1.0
    )
    outlier_probability: float = parameter(
        0.0, "Chance that one value of a sample is an outlier.", minimum=0.0, maximum=1.0
    )
    outlier_size: float = parameter(1.0, "How far off an outlier is, either way.", minimum=0.0)

    exosystem: tuple[float, ...] = parameter(
        (), "S of w' = S w, row by row. One more matrix follows for each of `exosystem_times`."
    )
    exosystem_times: tuple[float, ...] = parameter(
        (), "When each further matrix takes over.", unit="s", above=0.0
    )
    exosystem_start: tuple[float, ...] = parameter((), "w(0); (1, 0, ...) if not set.")
    bias: tuple[float, ...] = parameter(
        (), "A constant disturbance on each channel.", unit="effort"
    )
    step_times: tuple[float, ...] = parameter((), "When the bias steps.", unit="s", minimum=0.0)
    step_sizes: tuple[float, ...] = parameter((), "The size of each step.", unit="effort")
    step_channels: tuple[int, ...] = parameter((), _CHANNELS, minimum=0)
    tone_frequencies: tuple[float, ...] = parameter((), "Sines of time.", unit="Hz", above=0.0)
    tone_amplitudes: tuple[float, ...] = parameter((), "The amplitude of each tone.", unit="effort")
    tone_phases: tuple[float, ...] = parameter(
        (), "The phase of each tone; 0 if not set.", unit="rad"
    )
    tone_channels: tuple[int, ...] = parameter((), _CHANNELS, minimum=0)
    tone_start: float = parameter(0.0, "When the tones set in, all at once.", unit="s", minimum=0.0)
    sweep_times: tuple[float, ...] = parameter(
        (),
        "Times at which the tones' frequencies are `sweep_factors` times their own. Between two "
        "times they chirp; at a repeated time they jump.",
        unit="s",
        minimum=0.0,
    )
    sweep_factors: tuple[float, ...] = parameter((), "See `sweep_times`.", minimum=0.0)
    orders: tuple[float, ...] = parameter(
        (), "Sines of the joint's angle.", unit="1/turn", above=0.0
    )
    order_amplitudes: tuple[float, ...] = parameter(
        (), "The amplitude of each order.", unit="effort"
    )
    order_phases: tuple[float, ...] = parameter(
        (), "The phase of each order; 0 if not set.", unit="rad"
    )
    order_channels: tuple[int, ...] = parameter((), _CHANNELS, minimum=0)
    coloured_noise: float = parameter(
        0.0, "RMS of low-passed white noise on each channel.", unit="effort", minimum=0.0
    )
    coloured_bandwidth: float = parameter(
        10.0, "The corner of that low-pass.", unit="rad/s", above=0.0, maximum=1e5
    )
    recording: str = parameter(
        "", "A table or WAV file that acts on every channel, less its mean. Its end is held."
    )
    recording_column: str = parameter(
        "", "Its column, or WAV channel, by header or by number from 1."
    )
    recording_time_unit: str = parameter(
        "auto",
        "The unit of its time column, where the header does not tell.",
        choices=("auto", "s", "ms", "us", "ns", "min", "h"),
    )
    recording_speed: float = parameter(1.0, "How many times faster it is played.", above=0.0)
    recording_scale: float = parameter(1.0, "A factor on its values. A WAV's full scale is 1.")

    @property
    def has_real_joints(self) -> bool:
        """Whether the plant has parts that no model's equations hold."""
        extras = self.link_inertia or self.current_bandwidth or self.stribeck
        return bool(extras) or self.friction != "smooth"

    def check(self, model: ModelShape) -> None:
        if bool(self.link_inertia) != bool(self.resonance):
            raise ConfigError("plant.link_inertia and plant.resonance need each other")
        if any(self.backlash) and not self.resonance:
            raise ConfigError(
                "plant.backlash needs plant.link_inertia, and plant.resonance for the contact"
            )
        if self.burst_size > 1 and self.burst_spacing * self.rate > 1:
            raise ConfigError(
                f"plant.burst_spacing is {self.burst_spacing:g}, "
                f"but must be at most one period ({1 / self.rate:g} s)"
            )
        for key in _PER_JOINT:
            per_joint(f"plant.{key}", getattr(self, key), model.joints, 0.0)
        if self.mount_frequencies and not model.takes_positions:
            raise ConfigError("plant.mount_frequencies needs command.interface: position")
        if self.mount_frequencies and self.orders:
            raise ConfigError("plant.orders has no meaning for a mount, which does not turn")
        self._check_size("drive_gains", 7 * len(model.joints), "seven for each joint")
        channels = len(model.channels)
        self._check_size("initial_state", len(model.state_fields), "one for each state")
        self._check_size("payload_offset", 3, "x, y and z")
        for key in ("bias", "exosystem_start"):
            self._check_size(key, channels, f"one for each of {', '.join(model.channels)}")
        self._check_size(
            "exosystem",
            channels**2 * (1 + len(self.exosystem_times)),
            f"a {channels} by {channels} matrix, and another for each of plant.exosystem_times",
            required=bool(self.exosystem_times or self.exosystem_start),
        )
        self._check_lists(channels)
        if self.jitter * self.rate > 1:
            raise ConfigError(
                f"plant.jitter is {self.jitter:g}, but must be at most one period "
                f"({1 / self.rate:g} s); plant.delay_jitter may be longer"
            )
        for key in ("orders", "inertia", "damping", "coulomb"):
            if getattr(self, key) and not model.is_mechanism:
                raise ConfigError(f"plant.{key} needs model.type axes or urdf")
        if self.payload and self.engine != "mujoco":
            raise ConfigError("plant.payload needs plant.engine: mujoco")

    def _check_lists(self, channels: int) -> None:
        for leader, (required, optional) in _GROUPS.items():
            for key in required + optional:
                size = len(getattr(self, leader))
                self._check_size(key, size, f"one for each of plant.{leader}", key in required)
        for key in ("step_channels", "tone_channels", "order_channels"):
            if max(getattr(self, key), default=0) >= channels:
                raise ConfigError(
                    f"plant.{key} is {list(getattr(self, key))}, "
                    f"but channels count from 0 to {channels - 1}"
                )
        for key in ("exosystem_times", "sweep_times"):
            if any(later < earlier for earlier, later in pairwise(getattr(self, key))):
                raise ConfigError(f"plant.{key} is {list(getattr(self, key))}, but must not fall")

    def _check_size(self, key: str, size: int, meaning: str, required: bool = False) -> None:
        count = len(getattr(self, key))
        if count != size and (count or required):
            raise ConfigError(
                f"plant.{key} has {count} value{'s' * (count != 1)}, but needs {size}: {meaning}"
            )
