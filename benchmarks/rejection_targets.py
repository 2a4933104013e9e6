"""Each target that the loop is held to, measured on one draw with the default gains."""

from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import groupby
from pathlib import Path

import numpy as np
from rejection_cases import CLASSICAL, NO_TONES, POSITION_ONLY, oracle, servo, swept
from rejection_peers import Adrc, Tuner, roughness_cap

from erdo_ros import Config, load_config
from erdo_ros.simulation import Run, simulate

JUMP_AT = 6.0

run_once = lru_cache(maxsize=8)(simulate)


@dataclass(frozen=True)
class Result:
    case: str
    figure: str
    value: float
    target: float
    at_least: bool = False

    @property
    def met(self) -> bool:
        return self.value >= self.target if self.at_least else self.value <= self.target


def against_pyadrc(draw: int) -> list[Result]:
    config = servo(draw, 10.0).updated(POSITION_ONLY)
    ours = run_once(config)
    tuner = Tuner(Adrc, config, 5.0, roughness_cap(ours.roughness(5.0)))
    case, error = "Position only", ours.rms_error(5.0)
    return [
        Result(case, "smooth pyadrc's error / ours", tuner.best(True).error / error, 30, True),
        Result(case, "any pyadrc's error / ours", tuner.best(False).error / error, 3, True),
    ]


def _beside_oracle(ours: Run, told: Run, start: float) -> float:
    """The worse of two ratios: over the second after `start`, and over all the rest."""
    return max(
        ours.rms_error(start, end) / told.rms_error(start, end) for end in (start + 1, np.inf)
    )


def _sensors(draw: int, derived: bool) -> tuple[Config, str, float]:
    if derived:
        return servo(draw, 10.0).updated(POSITION_ONLY), "position only", 5.0
    return servo(draw, 10.0), "with velocity", 2.5


def steady(draw: int, derived: bool) -> list[Result]:
    config, sensors, wait = _sensors(draw, derived)
    ratio = _beside_oracle(run_once(config), simulate(oracle(config)), wait)
    return [Result(f"Steady tones, {sensors}", f"error / oracle's, from {wait:g} s", ratio, 1.5)]


def jump(draw: int, derived: bool) -> list[Result]:
    config, sensors, wait = _sensors(draw, derived)
    duration = JUMP_AT + wait + 3
    ours = simulate(swept(config, [JUMP_AT, JUMP_AT], [1, 1.3]), duration)
    after = config.updated(
        {"plant.tone_frequencies": 1.3 * np.array(config.plant.tone_frequencies)}
    )
    ratio = _beside_oracle(ours, simulate(oracle(after), duration), JUMP_AT + wait)
    case = f"Frequencies jump 30%, {sensors}"
    return [Result(case, f"error / oracle's, {wait:g} s later", ratio, 1.5)]


def drift(draw: int) -> list[Result]:
    config = servo(draw, 10.0)
    error = simulate(swept(config, [0, 15], [1, 1.15]), 15.0).rms_error(5.0)
    return [Result("Drift of 1% a second", "error / steady", error / _nominal(draw), 3)]


def wrong_inertia(draw: int, factor: float) -> list[Result]:
    error = simulate(servo(draw, 10.0).updated({"plant.inertia": [factor]})).rms_error(5.0)
    case = f"Inertia {factor:g} times the model's"
    return [Result(case, "error / nominal", error / _nominal(draw), 1.5)]


def _nominal(draw: int) -> float:
    return run_once(servo(draw, 10.0)).rms_error(5.0)


def _beside_classical(config: Config, start: float) -> tuple[Run, float]:
    ours = simulate(config)
    return ours, ours.rms_error(start) / simulate(config.updated(CLASSICAL)).rms_error(start)


def _nothing_to_learn(case: str, config: Config) -> list[Result]:
    ours, ratio = _beside_classical(config, 1.0)
    spells = groupby(ours.snapshots, key=lambda snapshot: len(snapshot[1].frequencies[0]) > 0)
    held = [np.ptp([t for t, _ in spell]) for has_tone, spell in spells if has_tone]
    return [
        Result(case, "error / classical", ratio, 1.1),
        Result(case, "longest false tone, s", max(held, default=0.0), 2),
    ]


def undisturbed(draw: int) -> list[Result]:
    return _nothing_to_learn("No disturbance", servo(draw, 10.0).updated(NO_TONES))


def coloured(draw: int) -> list[Result]:
    corner = np.exp(np.random.default_rng(draw).uniform(np.log(2), np.log(50)))
    noise = {"plant.coloured_noise": 1.0, "plant.coloured_bandwidth": corner}
    return _nothing_to_learn("Coloured noise", servo(draw, 20.0).updated(NO_TONES | noise))


def cogging(draw: int) -> list[Result]:
    random = np.random.default_rng(draw)
    slots = random.integers(9, 19)
    drawn = {
        "plant.seed": draw,
        "plant.orders": [round(random.uniform(3, 8), 2), slots, 2 * slots],
        "plant.order_phases": random.uniform(0, 2 * np.pi, 3),
    }
    _, ratio = _beside_classical(load_config("cogging", drawn), 10.0)
    return [Result("`cogging`, with reversals", "classical error / ours", 1 / ratio, 10, True)]


def _playing(path: Path, duration: float, **keys) -> Config:
    recording = {f"plant.recording_{key}": value for key, value in keys.items()}
    return servo(0, duration).updated({**NO_TONES, "plant.recording": path, **recording})


def waves(data: Path, speed: float) -> list[Result]:
    config = _playing(data / "waves" / "heave.csv", 40.0, column="heave_m", speed=speed, scale=3)
    return _nothing_to_learn(f"Recorded waves, at {speed:g} times their speed", config)


def breathing(data: Path) -> list[Result]:
    path = data / "breathing" / "chest.csv"
    config = _playing(path, 31.0, column="z", time_unit="ms", speed=10, scale=0.2)
    _, ratio = _beside_classical(config, 5.0)
    return [Result("Recorded breathing, at 10 times its speed", "error / classical", ratio, 0.5)]


def mains(data: Path) -> list[Result]:
    run = simulate(_playing(data / "mains" / "mains.wav", 10.0, scale=3))
    time, w = run.time[run.between(8.0)], run.disturbance[run.between(8.0), 0]
    rising = np.flatnonzero((w[:-1] < 0) & (w[1:] >= 0))
    crossings = time[rising] - w[rising] * np.diff(time)[rising] / np.diff(w)[rising]
    true = 1 / np.diff(crossings).mean()
    found = [np.asarray(estimate.frequencies[0]) for t, estimate in run.snapshots if t >= 8.0]
    miss = max(np.abs(frequencies - true).min(initial=np.inf) for frequencies in found)
    return [Result("Recorded mains", "error of the 50 Hz tone, Hz", miss, 0.05)]


def arm() -> list[Result]:
    _, ratio = _beside_classical(load_config("arm"), 5.0)
    return [Result("`arm`, in MuJoCo", "classical error / ours", 1 / ratio, 5, True)]


DRAWN = {
    "pyadrc": against_pyadrc,
    "steady": partial(steady, derived=False),
    "steady-position": partial(steady, derived=True),
    "jump": partial(jump, derived=False),
    "jump-position": partial(jump, derived=True),
    "drift": drift,
    "light": partial(wrong_inertia, factor=0.7),
    "heavy": partial(wrong_inertia, factor=2.0),
    "undisturbed": undisturbed,
    "coloured": coloured,
    "cogging": cogging,
}
RECORDED = {
    "waves": partial(waves, speed=1),
    "waves-fast": partial(waves, speed=10),
    "breathing": breathing,
    "mains": mains,
}
