"""The paper's control law exactly as printed, for comparison. It chatters."""

import numpy as np

from erdo_ros.arrays import Array, least_squares
from erdo_ros.control.law import Law
from erdo_ros.timing import SampleClock


class PrintedLaw(Law):
    """u = pinv(g) (-f + x_d' - D w - sign(e) - k(t) sign(σ)), with σ = e + ∫ sign(e) from t = 0."""

    _integral: Array | float = 0.0
    _elapsed = 0.0

    def command(
        self, clock: SampleClock, x: Array, x_d: Array, xdot_d: Array, last_command: Array
    ) -> Array:
        model, t = self._model, clock.time
        error = model.difference(x, x_d)
        sigma = error + self._integral
        self.sliding = self.sliding or self._forecast.rank_condition
        feedback = self._gains.bandwidth * error
        if self.sliding:
            self.gain = self._gains.reaching_gain(self._filtered_size(t, x), self._elapsed)
            feedback = np.sign(error) + self.gain * np.sign(sigma)
        self._integral = self._integral + clock.period * np.sign(error)
        self._elapsed += clock.step
        self._measured, self._wanted = x[None, model.tracked], x_d[None, model.tracked]
        self.sigma = sigma[model.tracked]
        free = model.drift(x) + model.disturbance_matrix(x) @ self._forecast.mean(t, t)
        return least_squares(model.input_matrix(x), xdot_d - free - feedback)

    def sent(self, u: Array, changed: bool) -> None:
        """The paper knows no limits."""
