"""An arm's rigid-body dynamics from its URDF, and the payload that the URDF lacks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from erdo_ros.analysis.fit.columns import PAYLOAD, RIGID
from erdo_ros.analysis.fit.joint import Surroundings, delay_prior, regress
from erdo_ros.analysis.fit.motion import Motion, middles
from erdo_ros.analysis.fit.own_motion import OwnMotion
from erdo_ros.analysis.fit.regression import Column
from erdo_ros.analysis.fit.values import Value
from erdo_ros.arrays import Array
from erdo_ros.config import Config, per_joint
from erdo_ros.models.urdf import UrdfModel

_PARAMETERS = 10  # of a rigid body: its mass, three first moments and six second ones
_REACH = 0.15  # m from the last joint, at which a payload could plausibly sit
_MODEL_ERROR = 0.01  # of each joint's rigid effort: no URDF is finer
_SHOWN = 40.0  # chi-square


@dataclass(frozen=True)
class Payload:
    """A mass in kg, at `offset` in the frame of the last joint's link."""

    mass: Value
    offset: tuple[float, ...]


class Arm:
    """The URDF of a configuration, whose friction and armature are to be fitted."""

    def __init__(self, config: Config, scale_is_known: bool = False) -> None:
        self.config, self.model = config, UrdfModel(config)
        scales = per_joint("model.effort_scale", config.model.effort_scale, self.model.joints, 1.0)
        self.scales = scales.tolist() if scale_is_known else [None] * len(scales)

    def surroundings(
        self, scenes: Sequence[Sequence[Motion]], delay: float | None
    ) -> tuple[list[Surroundings], Payload | None]:
        """For each joint, from the motion of all joints in the stretch that it is fitted on."""
        motions = [scene[joint] for joint, scene in enumerate(scenes)]
        by_scene = {id(scene): scene for scene in scenes}
        efforts = {key: self._efforts(scene) for key, scene in by_scene.items()}
        signals, bare = [], []
        for joint, (scene, motion) in enumerate(zip(scenes, motions, strict=True)):
            rows = efforts[id(scene)][:, joint].T
            signals.append(np.array([np.interp(motion.time, scene[0].time, row) for row in rows]))
            near = [other for other in scene if other is not motion and other.swings]
            bare.append(Surroundings(near, signals[joint][0], scale=self.scales[joint]))

        # One joint alone cannot tell a payload from its scale.
        plausible = self.model.moving_mass * _REACH ** np.repeat([0, 1, 2], [1, 3, 6]) / 2
        views = [
            view
            for each in zip(motions, signals, bare, strict=True)
            if (len(motions) > 1 or self.scales[0]) and (view := _view(*each, plausible, delay))
        ]
        body, covariance = _common_body(views, plausible)
        mass = Value(float(body[0]), float(np.sqrt(covariance[0, 0])))
        payload = None
        if mass.value > 3 * mass.deviation:
            payload = Payload(mass, tuple((body[1:4] / body[0]).tolist()))
        elif body @ np.linalg.solve(covariance, body) < _SHOWN:
            covariance = 0 * covariance
        if payload is None:  # what the links lack is then only a doubt
            body, covariance = 0 * body, covariance + covariance.any() * np.outer(body, body)

        # The payload's doubt goes into each joint's error bars. It is doubled, since that
        # joint's samples are about to be counted again.
        doubts = 2 * np.linalg.cholesky(covariance).T if covariance.any() else covariance[:0]
        arounds = []
        for joint, (motion, each) in enumerate(zip(motions, signals, strict=True)):
            rigid, unit = each[0] + body @ each[1:], np.eye(len(motions))[joint]
            gain = _gain(motion, rigid)
            pose = np.array([np.median(other.position) for other in scenes[joint]])
            pushed, resting = (self.model.body_efforts(pose, 0 * unit, a) for a in (unit, 0 * unit))
            arounds.append(
                replace(
                    bare[joint],
                    rigid=rigid,
                    payload=[Column(PAYLOAD, signal, gain) for signal in doubts @ each[1:]],
                    links=float((pushed - resting)[joint] @ np.r_[1, body]),
                )
            )
        return arounds, payload

    def _efforts(self, scene: Sequence[Motion]) -> Array:
        """By step and joint: the links' effort, and that of each of a payload's parameters."""
        time = scene[0].time
        states = np.array(
            [
                [
                    np.interp(time, motion.time, signal)
                    for signal in (
                        motion.position,
                        middles(motion.smooth_velocity),  # squared noise would not average out
                        motion.acceleration,
                    )
                ]
                for motion in scene
            ]
        )
        return np.array([self.model.body_efforts(*state) for state in states.T.copy()])


def _gain(motion: Motion, rigid: Array) -> float:
    """Roughly, the input that a unit of effort takes."""
    return motion.spread(motion.effort(0.0)) / (motion.slow_spread(rigid) + 1e-9) + 1e-30


def _view(
    motion: Motion, signals: Array, bare: Surroundings, plausible: Array, delay: float | None
) -> tuple[Array, Array] | None:
    """One joint's own estimate of its gain times (1, the payload), and the covariance of that."""
    if motion.still or motion.weight.sum() < 20 or not np.ptp(motion.effort(0.0)):
        return None
    gain = _gain(motion, signals[0])
    columns = [
        Column(PAYLOAD, signal, 10 * gain * size)
        for signal, size in zip(signals[1:], plausible, strict=True)
    ]
    own = OwnMotion(motion, bare.neighbours)
    regression = regress(motion, replace(bare, payload=columns), delay_prior(motion, delay), own)
    if regression is None:
        return None
    at = [RIGID, *regression.indices(PAYLOAD)]
    values, covariance = regression.values[at], regression.covariance[np.ix_(at, at)]
    covariance[0, 0] += (_MODEL_ERROR * values[0]) ** 2
    return values, covariance


def _common_body(views: Sequence[tuple[Array, Array]], plausible: Array) -> tuple[Array, Array]:
    """The one payload that all joints see, each through a gain of its own, and its covariance."""
    whiten = []
    for _, covariance in views:
        scale = np.sqrt(np.diag(covariance))
        sizes, modes = np.linalg.eigh(covariance / np.outer(scale, scale))
        whiten.append((modes / np.sqrt(sizes.clip(min=1e-12))).T / scale)
    body, information, misfit = np.zeros(_PARAMETERS), np.diag(plausible**-2.0), 0.0
    for _ in range(30):
        information, pull, misfit = np.diag(plausible**-2.0), -body / plausible**2, 0.0
        for (values, _), root in zip(views, whiten, strict=True):
            seen, shape = root @ values, root @ np.r_[1.0, body]
            gain = seen @ shape / (shape @ shape)
            slopes = gain * (root[:, 1:] - np.outer(shape, shape @ root[:, 1:]) / (shape @ shape))
            left = seen - gain * shape
            information, pull = information + slopes.T @ slopes, pull + slopes.T @ left
            misfit += left @ left
        body = body + np.linalg.solve(information, pull) / 2
    return body, np.linalg.inv(information) * max(1.0, misfit / (5 * len(views) + 1))
