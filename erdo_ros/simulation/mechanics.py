"""The truth about one simulated joint, and its linear equations."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from erdo_ros.arrays import Array, ComplexArray
from erdo_ros.config import Config, per_joint
from erdo_ros.errors import ConfigError


@dataclass(frozen=True)
class Mechanics:
    """One joint of the `plant` section, whose parameters give most of these their meaning.

    Attributes:
        motor: The inertia before the spring; all of it on a rigid joint.
        link: The inertia behind the spring; 0 on a rigid joint.
        current_rate: The current loop's corner in rad/s; 0 where the effort follows at once.
        ripple: Order, amplitude and phase of each sine of the motor's angle.
    """

    motor: float
    link: float
    stiffness: float
    spring_damping: float
    backlash: float
    damping: float
    coulomb: float
    friction: str
    coulomb_velocity: float
    presliding: float
    stribeck: float
    stribeck_velocity: float
    current_rate: float
    encoder_on_link: bool
    ripple: tuple[tuple[float, float, float], ...]

    @property
    def resonance(self) -> float:
        """That of the free pair, in rad/s; 0 on a rigid joint."""
        return math.sqrt(self.stiffness / self.motor + self.stiffness / (self.link or 1.0))

    def friction_at(self, speed: float) -> float:
        """The friction that a controller feeds forward: viscous, and Coulomb fading at rest."""
        sign = max(-1.0, min(1.0, speed / self.coulomb_velocity))
        return self.damping * speed + self.coulomb * sign

    def equations(self, touching: bool = True) -> Array:
        """Rates of (motor angle, speed, link angle, speed, effort), over those, u and a force."""
        rates = np.zeros((5, 7))
        rates[0, 1] = 1.0
        rates[1, [1, 6]] = -self.damping / self.motor, 1 / self.motor
        rates[1, 4 if self.current_rate else 5] = 1 / self.motor
        rates[4, 4:6] = -self.current_rate, self.current_rate
        if self.link:
            rates[2, 3] = 1.0
        if self.link and touching:
            spring = np.array([self.stiffness, self.spring_damping])
            rates[1, :4] += np.concatenate([-spring, spring]) / self.motor
            rates[3, :4] += np.concatenate([spring, -spring]) / self.link
        return rates

    def fastest_nonlinear_rate(self) -> float:
        """How fast friction, ripple or a spring with play can swing the motor, in rad/s."""
        most = self.coulomb * (1 + self.stribeck)
        stiffness = sum(abs(order * size) for order, size, _ in self.ripple)
        drag = self.coulomb * self.stribeck / self.stribeck_velocity
        if self.friction == "dahl":
            stiffness += 2 * most / self.presliding
        elif self.friction == "smooth":
            drag += most / self.coulomb_velocity
        rate = max(math.sqrt(stiffness / self.motor), drag / self.motor)
        return max(rate, self.resonance / 2 if self.backlash else 0.0)

    def sampled(self, period: float, delay: float) -> tuple[Array, Array, Array, int]:
        """The linear part as a loop sees it: x+ = A x + B0 u[k - n] + B1 u[k - n - 1]."""
        whole = math.floor(delay / period + 1e-9)
        rest = max(delay - whole * period, 0.0)
        system = np.zeros((6, 6))
        system[:5] = self.equations()[:, :6]
        early, late = expm(system * rest), expm(system * (period - rest))
        return (late @ early)[:5, :5], late[:5, 5], late[:5, :5] @ early[:5, 5], whole

    def response(self, rates: ArrayLike, period: float, delay: float) -> ComplexArray:
        """From a held, late command to the sampled position, at frequencies in rad/s."""
        flow, newer, older, whole = self.sampled(period, delay)
        z = np.exp(1j * period * np.asarray(rates, dtype=float))[..., None]
        drive = (newer + older / z) / z**whole
        state = np.linalg.solve(z[..., None] * np.eye(5) - flow, drive[..., None])
        return state[..., 2 if self.encoder_on_link and self.link else 0, 0]


def read_mechanics(config: Config) -> list[Mechanics]:
    """Each joint of an `axes` plant. What the `plant` section leaves out is the model's."""
    plant, names = config.plant, config.model.joints

    def each(key: str) -> list[float]:
        values = getattr(plant, key) or getattr(config.model, key, ())
        return per_joint(f"plant.{key}", values, names, 0.0).tolist()

    phases = plant.order_phases or (0.0,) * len(plant.orders)
    orders = list(zip(plant.orders, plant.order_amplitudes, phases, strict=True))
    joints = []
    for index, name in enumerate(names):
        inertia, link = each("inertia")[index], each("link_inertia")[index]
        if not inertia:
            raise ConfigError(
                "to simulate a drive, the plant section needs plant.inertia, "
                "or plant.mount_frequencies for an active mount"
            )
        if link >= inertia:
            raise ConfigError(
                f"plant.link_inertia of {name} is {link:g}, but is a part of the joint's inertia "
                f"and must be below {inertia:g}; plant.inertia gives the whole"
            )
        pair, resonance = link * (inertia - link) / inertia, math.tau * each("resonance")[index]
        owners = plant.order_channels or (index,) * len(orders)
        joints.append(
            Mechanics(
                motor=inertia - link,
                link=link,
                stiffness=pair * resonance**2,
                spring_damping=2 * plant.resonance_damping * pair * resonance,
                backlash=each("backlash")[index] if link else 0.0,
                damping=each("damping")[index],
                coulomb=each("coulomb")[index],
                friction=plant.friction,
                coulomb_velocity=config.model.coulomb_velocity,
                presliding=plant.presliding,
                stribeck=plant.stribeck,
                stribeck_velocity=plant.stribeck_velocity,
                current_rate=math.tau * plant.current_bandwidth,
                encoder_on_link=plant.encoder_side == "link",
                ripple=tuple(one for one, at in zip(orders, owners, strict=True) if at == index),
            )
        )
    return joints
