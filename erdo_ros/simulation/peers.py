"""What a loop is compared with on a simulated joint. The PID and the oracle know the true plant."""

import math

import numpy as np
from numpy.typing import ArrayLike

from erdo_ros.arrays import Array, ComplexArray
from erdo_ros.config import Config, per_joint
from erdo_ros.simulation.disturbances import Sweep
from erdo_ros.simulation.mechanics import read_mechanics
from erdo_ros.simulation.pid_design import STEP_SHARE, PidFilter, design_pid


def true_delay(config: Config) -> float:
    return max(config.command.delay + config.plant.extra_delay, 0.0)


def true_response(config: Config, rates: ArrayLike, joint: int = 0) -> ComplexArray:
    """From effort command to sampled position, with hold and delay, at frequencies in rad/s."""
    mechanics = read_mechanics(config)[joint]
    response = mechanics.response(rates, 1 / config.plant.rate, true_delay(config))
    return config.plant.input_gain * response


class Pid:
    """A `design_pid` for each joint, with inertia and friction fed forward from the reference.

    It is tuned on the plant of `config`, and keeps its gains on whichever plant it is run.
    """

    def __init__(self, config: Config, peak: float = 2.0) -> None:
        self._period, self._joints = 1 / config.plant.rate, read_mechanics(config)
        limits = per_joint("command.limit", config.command.limit, config.model.joints, math.inf)
        self._limits = limits.tolist()
        step = max(config.plant.encoder_step, math.sqrt(12) * config.plant.position_noise)
        kicks = [STEP_SHARE * limit / step if step else math.inf for limit in self._limits]
        self.gains = [
            design_pid(joint, self._period, true_delay(config), kick, peak)
            for joint, kick in zip(self._joints, kicks, strict=True)
        ]
        self._filters = [PidFilter(gains, self._period) for gains in self.gains]
        self._added = [0.0] * len(self._joints)
        self._pushed = [0.0] * len(self._joints)  # the way in which each is at its limit

    def step(self, t: float, x: Array, x_d: Array, xdot_d: Array) -> Array:
        count, commands = len(self._joints), []
        measured, wanted, rates = x.tolist(), x_d.tolist(), xdot_d.tolist()
        for index, joint in enumerate(self._joints):
            error, speed = wanted[index] - measured[index], rates[index]
            u = self._filters[index](error, error * self._pushed[index] <= 0) + self._added[index]
            u += (joint.motor + joint.link) * rates[count + index] + joint.friction_at(speed)
            commands.append(max(-self._limits[index], min(self._limits[index], u)))
            self._pushed[index] = u - commands[-1]
        return np.array(commands)


class Oracle(Pid):
    """That PID on one joint, plus the true tones and orders, cancelled through the true response.

    Each one's complex amplitude moves against the error at its own phase, over the closed loop's
    response there. It shows what can be reached.

    Args:
        config: The joint that the PID is tuned on.
        plant: The joint that it runs on, where that has changed since.
        rate: How fast each amplitude converges, in 1/s.
    """

    def __init__(self, config: Config, plant: Config | None = None, rate: float = 2.0) -> None:
        super().__init__(config)
        truth, self._rate = (plant or config).plant, rate
        self._rates = np.geomspace(0.1, math.pi / self._period, 2000)
        response = true_response(plant or config, self._rates)
        self._inverse = 1 / response + self.gains[0].response(self._rates, self._period)
        self._tones = math.tau * np.array(truth.tone_frequencies)
        self._orders = np.array(truth.orders)
        self._sweep = Sweep(truth.sweep_times or [0.0], truth.sweep_factors or [1.0])
        self._start = truth.start_time
        self._amplitudes = np.zeros(len(self._tones) + len(self._orders), dtype=complex)

    def step(self, t: float, x: Array, x_d: Array, xdot_d: Array) -> Array:
        clock, later = self._sweep(np.array([t, t + self._period]) - self._start)
        turns = np.exp(1j * np.concatenate([self._tones * clock, self._orders * x_d[0]]))
        speed = (later - clock) / self._period
        rates = np.concatenate([self._tones * speed, self._orders * xdot_d[0]])
        inverse = np.interp(np.abs(rates), self._rates, self._inverse)
        inverse = np.where(rates < 0, inverse.conj(), inverse)
        # An order that has nearly stopped cannot be told from a constant load.
        gain = 2 * self._period * np.minimum(self._rate, np.abs(rates) / 5)
        self._amplitudes += gain * (x_d[0] - x[0]) * inverse / turns
        self._added[0] = float(self._amplitudes.dot(turns).real)
        return super().step(t, x, x_d, xdot_d)


class PlainSetPoints:
    """The peer of a position-commanded robot: the same drive, given the plain reference."""

    def step(self, t: float, x: Array, x_d: Array, xdot_d: Array) -> Array:
        return x_d[: len(x_d) // 2]
