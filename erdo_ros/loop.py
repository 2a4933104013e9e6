"""Observer and controller together, one sample at a time, with no ROS."""

from numpy.typing import ArrayLike

from erdo_ros.arrays import Array
from erdo_ros.config import Config
from erdo_ros.control import Controller
from erdo_ros.models import build_model
from erdo_ros.observer import Estimate, Observer


class Loop:
    """The objects that the nodes run, wired as the topics wire them."""

    def __init__(self, config: Config) -> None:
        self.model = build_model(config)
        self.observer = Observer(config, self.model, closes_loop=True)
        self.controller = Controller(config, self.model)
        self.controller.sensing = self.observer.sensing  # so that it runs once a sample

    def step(self, t: float, x: ArrayLike, x_d: ArrayLike, xdot_d: ArrayLike) -> Array:
        """The command for the state x stamped t. The loop assumes that it is applied.

        For `axes` and `urdf` the arrays hold all positions, then all velocities; with
        `state.velocity: derived`, x holds positions only. A non-finite or out-of-order sample is
        skipped. The command is always finite and within the limits.
        """
        u = self.controller.step(t, x, x_d, xdot_d, self.observer.update(t, x))
        if t >= self.observer.sensing.stamp:
            self.observer.record_command(t, u)
        return u

    @property
    def estimate(self) -> Estimate:
        """The observer's estimate at the newest sample."""
        return self.observer.estimate

    def rezero(self, offset: ArrayLike) -> None:
        """Announce that the positions are about to step by `offset` with no motion, as in homing.

        Move the reference with them, in the same sample.
        """
        self.observer.rezero(offset)

    def retune(self, config: Config) -> None:
        """Take new values of the live parameters, with no bump."""
        self.observer.retune(config)
        self.controller.retune(config)
