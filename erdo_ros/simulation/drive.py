"""Plants that take set points: a joint under its drive's own PID, and an active mount."""

import cmath
import dataclasses
import math
from collections import deque

import numpy as np

from erdo_ros.arrays import Array, ComplexArray
from erdo_ros.config import Config, per_joint
from erdo_ros.simulation.disturbances import Disturbance
from erdo_ros.simulation.joint import Joint
from erdo_ros.simulation.mechanics import read_mechanics
from erdo_ros.simulation.pid_design import STEP_SHARE, PidFilter, PidGains, design_pid

_INSTANT = 1e-10  # s; times that differ by less are the same


def drive_gains(config: Config) -> list[PidGains]:
    """Each drive's gains: `plant.drive_gains`, or the best for its joint."""
    plant = config.plant
    if plant.drive_gains:
        rows = np.reshape(plant.drive_gains, (-1, len(dataclasses.fields(PidGains))))
        return [PidGains(*row) for row in rows.tolist()]
    limits = per_joint("plant.saturation", plant.saturation, config.model.joints, math.inf).tolist()
    share = STEP_SHARE / plant.encoder_step if plant.encoder_step else math.inf
    return [
        design_pid(joint, 1 / plant.drive_rate, plant.drive_delay, share * limit, plant.drive_peak)
        for joint, limit in zip(read_mechanics(config), limits, strict=True)
    ]


class Drive:
    """Joins set points by lines and follows them, with friction fed forward from their slope."""

    def __init__(self, config: Config, joint: Joint, gains: PidGains, limit: float) -> None:
        plant = config.plant
        self._joint, self._limit, self._step = joint, limit, plant.encoder_step
        self._period, self._span = 1 / plant.drive_rate, 1 / plant.rate
        self._pid = PidFilter(gains, self._period)
        self._efforts = deque([0.0] * round(plant.drive_delay * plant.drive_rate))
        self._effort = self._excess = self._slope = self._arrival = 0.0
        self._target, self._ticks = joint.sensed[0], 0

    def aim(self, set_point: float, now: float) -> None:
        """Reach this set point one of the robot's periods from now."""
        self._slope = (set_point - self._line(now)) / self._span
        self._target, self._arrival = set_point, now + self._span

    def advance(self, start: float, length: float) -> None:
        now, end = start, start + length
        while now < end - _INSTANT:
            if now > self._ticks * self._period - _INSTANT:
                self._tick(now)
            until = min(self._ticks * self._period, end)
            self._joint.advance(self._effort, now, round(until - now, 12))
            now = until

    def _line(self, now: float) -> float:
        return self._target - self._slope * max(self._arrival - now, 0.0)

    def _tick(self, now: float) -> None:
        position = self._joint.sensed[0]
        if self._step:
            position = self._step * ((position / self._step + 0.5) // 1)
        error = self._line(now) - position
        u = self._pid(error, error * self._excess <= 0)
        if now < self._arrival - _INSTANT:
            u += self._joint.mechanics.friction_at(self._slope)
        self._efforts.append(max(-self._limit, min(self._limit, u)))
        self._excess = u - self._efforts[-1]
        self._effort = self._efforts.popleft()
        self._ticks += 1


def mount_response(config: Config, rates: Array) -> ComplexArray:
    """The sum over the modes of gain 2ζω s / (s² + 2ζω s + ω²), at frequencies in rad/s."""
    plant, s = config.plant, 1j * rates[:, None]
    modes = math.tau * np.array(plant.mount_frequencies)
    drag = 2 * plant.mount_damping * modes * s
    return (drag / (s**2 + drag + modes**2)).dot(plant.mount_gains)


class Mount:
    """The modes of `mount_response`, from command to sensor. The disturbance adds to the latter."""

    def __init__(self, config: Config, source: Disturbance) -> None:
        plant, self._source = config.plant, source
        rates, damping = math.tau * np.array(plant.mount_frequencies), plant.mount_damping
        self._poles = rates * cmath.exp(1j * math.acos(-damping))
        # Twice the residue, for its conjugate's share too.
        self._residues = 2 * damping * rates * plant.mount_gains * self._poles / self._poles.imag
        self._residues /= 1j
        self._modes = np.zeros((len(config.model.joints), len(rates)), dtype=complex)
        self._u, self._now = np.zeros(len(self._modes)), 0.0

    def state(self) -> Array:
        nudge = 1e-7
        w, later = self._source(np.array([self._now, self._now + nudge]))
        rates = self._poles * self._modes + self._u[:, None]
        position, velocity = self._modes.dot(self._residues), rates.dot(self._residues)
        return np.concatenate([position.real + w, velocity.real + (later - w) / nudge])

    def disturbance(self, t: float) -> Array:
        return self._source(np.array([t]))[0]

    def advance(self, u: Array, start: float, length: float) -> None:
        flow = np.exp(self._poles * length)
        self._modes = flow * self._modes + u[:, None] * ((flow - 1) / self._poles)
        self._u, self._now = u, start + length
