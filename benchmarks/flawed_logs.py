"""Random logs with what the fitted model leaves out, and the truth about each."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from benchmarks.joint_logs import Joint, Pid, chirp, moves, open_loop, rumble, sines, steps

DURATION = 20.0
RICH = ("sum of sines", "chirp", "steps", "moves")
POOR = ("one sine", "holding", "steady speed")
FLAWS = ("gravity", "spring", "filter", "held", "coupling", "friction", "rumble", "encoder")


@dataclass(frozen=True)
class Case:
    """`tones` are in Hz and `orders` a turn. `has_velocity` says whether to log the velocity."""

    joint: Joint
    log: np.ndarray
    has_velocity: bool
    motion: str
    closed: bool
    flaws: tuple[str, ...]
    tones: tuple[float, ...]
    orders: tuple[float, ...]

    @property
    def kinds(self) -> list[str]:
        loop = "closed loop" if self.closed else "open loop"
        return [self.motion, loop, *self.flaws, *["positions only"] * (not self.has_velocity)]


def flawed_case(seed: int, periodic: bool) -> Case:
    """A joint with one to three flaws and, if `periodic`, tones or cogging."""
    random = np.random.default_rng(seed)
    uniform = random.uniform
    motion = str(random.choice(RICH + POOR, p=(0.25, 0.15, 0.1, 0.2, 0.14, 0.08, 0.08)))
    flaws = tuple(map(str, random.choice(FLAWS, random.integers(1, 4), replace=False)))
    closed = motion in ("moves", "holding", "steady speed") or random.random() < 0.65
    if motion == "steady speed":  # a spring would not allow it, and gravity would be an order
        flaws = tuple(flaw for flaw in flaws if flaw not in ("gravity", "spring"))
    closed |= "gravity" in flaws  # or it would topple, and turn on and on
    inertia, rate = 10 ** uniform(-3, 1), float(random.choice([200, 250, 500, 1000]))
    effort = 10 * inertia
    joint = Joint(
        inertia=inertia,
        damping=inertia * uniform(0.5, 5),
        coulomb=effort * uniform(0.02, 0.15) * (motion != "holding" or not periodic),
        rate=rate,
        delay=random.integers(3) / rate,
        position_noise=10 ** uniform(-6, -4),
        velocity_noise=10 ** uniform(-3, -2),
        seed=seed,
    )
    bandwidth = _spoil_sensors(joint, flaws, random)
    pushes = _loads(joint, flaws, random)

    tones, orders = np.zeros(0), np.zeros(0)
    if periodic and motion != "holding" and random.random() < 0.4:
        orders = random.choice([12, 18, 24, 36, 50.5, 72], random.integers(1, 3), replace=False)
        cogging = sines(*((effort * uniform(0.08, 0.25), order / math.tau) for order in orders))
        pushes.append(lambda time, position: cogging(position))
    elif periodic:
        tones = 10 ** uniform(0, 1.15, random.integers(1, 4))
        hum = sines(*((effort * uniform(0.1, 0.5), tone) for tone in tones))
        pushes.append(lambda time, position: hum(time))

    other = np.zeros((round(DURATION * rate), 0))
    if "coupling" in flaws:
        other, push = _second_link(joint, random)
        pushes.append(push)
    joint.disturbance = lambda time, position: sum(push(time, position) for push in pushes)

    drive = _drive(motion, uniform(0.3, 0.8) if closed else effort, random)
    log = joint.log(Pid(joint, drive, bandwidth) if closed else open_loop(drive), DURATION)
    log[:, 3] += random.normal(0, effort * 10 ** uniform(-3.5, -1.7), len(log))
    has_velocity = "filter" in flaws or random.random() < 0.5
    log = np.hstack([log, other])
    return Case(joint, log, has_velocity, motion, closed, flaws, tuple(tones), tuple(orders))


def _spoil_sensors(joint: Joint, flaws: tuple[str, ...], random: np.random.Generator) -> float:
    """Returns a bandwidth at which a loop on these sensors is still stable."""
    if "filter" in flaws:
        joint.velocity_filter = 10 ** random.uniform(-2.5, -1.2)
    if "held" in flaws:
        joint.hold = float(random.choice([2, 2.5, 4, 5]))
    if "encoder" in flaws:
        joint.encoder_step, joint.position_noise = math.tau / 2 ** random.integers(12, 17), 0.0
    lag = joint.velocity_filter + joint.delay + joint.hold / joint.rate / 2
    return min(random.uniform(10, 25), 0.45 / lag)


def _loads(
    joint: Joint, flaws: tuple[str, ...], random: np.random.Generator
) -> list[Callable[[float, float], float]]:
    effort, uniform = 10 * joint.inertia, random.uniform
    bias, weight, stiffness = effort * uniform((-0.1, 0.3, 0.1), (0.1, 2.0, 1.0))
    phase = uniform(0, math.tau)
    pushes = [lambda time, position: bias]
    if "gravity" in flaws:
        pushes.append(lambda time, position: weight * math.sin(position + phase))
    if "spring" in flaws:
        pushes.append(lambda time, position: -stiffness * position * (1 + position**2 / 50))
    if "rumble" in flaws:
        noise = rumble(effort * uniform(0.01, 0.05), uniform(1, 5), DURATION, joint.seed)
        pushes.append(lambda time, position: noise(time))
    if "friction" in flaws:
        joint.presliding, joint.stribeck = 10 ** uniform(-4, -2.7), uniform(0.1, 0.5)
        joint.stribeck_velocity = uniform(0.01, 0.08)
    return pushes


def _second_link(
    joint: Joint, random: np.random.Generator
) -> tuple[np.ndarray, Callable[[float, float], float]]:
    """The columns of a link that swings on this one, and the effort with which it pushes back."""
    rates, sizes = math.tau * random.uniform(0.15, 1.2, 2), random.uniform(0.1, 0.4, 2)
    time = np.arange(0, DURATION, 2.5e-4)[:, None]
    q, v, a = (np.sin(rates * time + n * math.pi / 2) @ (sizes * rates**n) for n in range(3))
    fixed, turning = joint.inertia * random.uniform((0.1, 0.0), (0.4, 0.2))
    push = (turning * np.sin(q + 1) * v**2 - (fixed + turning * np.cos(q + 1)) * a).tolist()
    columns = np.column_stack([q, v, joint.inertia * (a + v)])[:: round(4000 / joint.rate)]
    columns += random.normal(0, (1e-5, 1e-3, 0.01 * joint.inertia), columns.shape)
    return columns, lambda time, position: push[int(4000 * time)]


def _drive(motion: str, size: float, random: np.random.Generator) -> Callable[[float], float]:
    uniform = random.uniform
    slowest, speed = uniform(0.15, 0.4), uniform(0.5, 3.0)
    parts = ((size * 0.7**k, slowest * 2.3**k * uniform(0.85, 1.15)) for k in range(3))
    targets = [0.0, *(size * uniform(0.7, 2) * (-1) ** k for k in range(random.integers(1, 4)))]
    return {
        "sum of sines": sines(*parts),
        "chirp": chirp(size, 0.1, uniform(1.5, 4.0), DURATION),
        "steps": steps(1.5 * size, uniform(0.4, 1.0), int(random.integers(1000))),
        "moves": moves(targets, uniform(0.6, 1.5), uniform(0.0, 0.5)),
        "one sine": sines((1.5 * size, uniform(0.15, 1.0))),
        "holding": lambda time: 0.0,
        "steady speed": lambda time: speed * time,
    }[motion]
