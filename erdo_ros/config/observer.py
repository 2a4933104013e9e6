"""The `observer` and `history` sections."""

from __future__ import annotations

from dataclasses import dataclass

from erdo_ros.config.parameter import Section, parameter
from erdo_ros.config.shape import ModelShape
from erdo_ros.errors import ConfigError

MAX_MATRIX_CHANNELS = 32


@dataclass(frozen=True)
class ObserverSection(Section):
    exosystem: str = parameter(
        "auto",
        "What is learned. For `axes` and `urdf`, `auto` learns tones in time and orders in angle "
        "together, and `tones` or `angle` only one kind. For other models `auto` is `matrix`. "
        "`constant` is the classical observer.",
        choices=("auto", "matrix", "tones", "angle", "constant"),
    )
    learning: str = parameter(
        "replay",
        "`matrix`: with the history stack, or by the paper's gradient law alone.",
        choices=("replay", "gradient"),
    )
    bandwidth: float = parameter(
        30.0,
        "The paper's a. Raising it rejects unlearned disturbances better and passes more noise.",
        unit="rad/s",
        above=0.0,
        maximum=1e6,
        live=True,
    )
    velocity_ratio: float = parameter(
        6.0,
        "`state.velocity: derived`: how much faster than their bandwidths the observer and the "
        "controller filter the velocity. Lowering it passes less noise and tolerates less model "
        "error.",
        minimum=1.0,
        maximum=100.0,
    )
    timeout: float = parameter(
        0.5,
        "Age of the newest estimate at which the controller fades it out.",
        unit="s",
        above=0.0,
    )
    tone_bandwidth: float = parameter(
        4.0,
        "How fast a tone's amplitude, phase and frequency are followed. One that moves gets up to "
        "twice this, on a tuned joint or below 40 rad/s. Raising it follows unsteady tones better "
        "and tolerates less model error.",
        unit="rad/s",
        above=0.0,
        maximum=1e3,
        live=True,
    )
    calm_share: float = parameter(
        0.25,
        "While only the sensor's noise is missed, the tones are followed at this share of "
        "`tone_bandwidth` or less, and with `state.velocity: derived` the controller's classical "
        "estimate relaxes to this share of `bandwidth`. 1 keeps both fixed.",
        minimum=0.1,
        maximum=1.0,
        live=True,
    )
    max_tones: int = parameter(
        8, "The most tones and orders on one channel.", minimum=1, maximum=32
    )
    frequencies: tuple[float, ...] = parameter(
        (),
        "`tones`: known frequencies, for every channel. Setting them turns learning off.",
        unit="Hz",
        above=0.0,
    )
    max_order: float = parameter(
        1000.0,
        "The highest order looked for.",
        unit="1/turn",
        minimum=1.0,
        maximum=1e5,
    )
    adaptation_gain: float = parameter(50.0, "`matrix`: the paper's Γ.", above=0.0, live=True)
    replay_gain: float = parameter(100.0, "`matrix`: the paper's κ.", above=0.0, live=True)
    as_printed: bool = parameter(
        False,
        "`matrix`: the replay law as printed, with no start-up term, normalisation or purge.",
    )

    def kind(self, model: ModelShape) -> str:
        """`exosystem`, with `auto` settled for this model. As `tones` it learns orders too."""
        if self.exosystem != "auto":
            return self.exosystem
        return "tones" if model.is_mechanism else "matrix"

    def check(self, model: ModelShape) -> None:
        kind = self.kind(model)
        if kind == "angle" and not model.is_mechanism:
            raise ConfigError("observer.exosystem: angle needs model.type axes or urdf")
        if kind == "matrix" and model.derives_velocity:
            raise ConfigError(
                "observer.exosystem: matrix needs state.velocity: measured; "
                "with positions only, use tones, angle or constant"
            )
        if kind == "matrix" and len(model.channels) > MAX_MATRIX_CHANNELS:
            raise ConfigError(
                f"observer.exosystem: matrix takes at most {MAX_MATRIX_CHANNELS} channels "
                f"but the model has {len(model.channels)}; use tones"
            )
        if self.learning == "gradient" and kind in ("tones", "angle"):
            raise ConfigError(
                f"observer.learning: gradient needs observer.exosystem: matrix; {kind} uses replay"
            )
        if self.frequencies and kind != "tones":
            raise ConfigError(f"observer.frequencies needs observer.exosystem: tones, not {kind}")
        if len(self.frequencies) > self.max_tones:
            raise ConfigError(
                f"observer.frequencies has {len(self.frequencies)} values "
                f"but observer.max_tones is {self.max_tones}"
            )


@dataclass(frozen=True)
class HistorySection(Section):
    size: int = parameter(20, "`matrix`: entries in the stack.", minimum=1, maximum=10_000)
    window: float = parameter(
        0.1, "`matrix`: the paper's Δt, the length of one entry.", unit="s", above=0.0, maximum=60.0
    )
    start: float = parameter(
        0.0, "`matrix`: the paper's t0, when recording begins.", unit="s", minimum=0.0
    )
    rank_threshold: float = parameter(
        1e-3,
        "`matrix`: the paper's ω. The rank condition holds once the smallest eigenvalue, "
        "as a share of the largest, exceeds it.",
        above=0.0,
        maximum=1.0,
    )
    span: float = parameter(
        2.0,
        "The stretch that most tones are fitted over. Faster tones use a quarter of it, "
        "slower ones 4 and 16 times it.",
        unit="s",
        minimum=0.05,
        maximum=1e4,
    )
    path: str = parameter("", "File that `save_history` writes and a restart loads.")

    def check(self, model: ModelShape) -> None:
        needed = len(model.channels) + 1
        if not model.is_mechanism and self.size < needed:
            raise ConfigError(
                f"history.size is {self.size}, but the rank condition needs at least {needed}"
            )
