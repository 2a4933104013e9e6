"""A joint's measured frequency response, as a factor on its model's."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from erdo_ros.arrays import ComplexArray
from erdo_ros.config import Config


def _no_modes() -> ComplexArray:
    return np.zeros(0, dtype=complex)


@dataclass(frozen=True)
class Response:
    """G(s) = direct + the sum of residue / (s - pole); stable, and 1 where nothing was measured.

    The command is held for a sample, is `command.delay` late, and then passes G. With efforts the
    result drives the rigid model, and with set points it is the position itself.

    Attributes:
        poles: in rad/s. One with a positive imaginary part stands for its conjugate too.
    """

    direct: float = 1.0
    poles: ComplexArray = field(default_factory=_no_modes)
    residues: ComplexArray = field(default_factory=_no_modes)

    def __call__(self, rates: ArrayLike) -> ComplexArray:
        """G at these frequencies, in rad/s."""
        poles, residues = self.all_modes()
        s = 1j * np.asarray(rates, dtype=float)[..., None]
        return self.direct + (residues / (s - poles)).sum(axis=-1)

    def zeros(self) -> ComplexArray:
        """In rad/s, slowest first, with the conjugates written out."""
        poles, residues = self.all_modes()
        if not len(poles):
            return poles
        scale = np.exp(np.log(np.abs(poles)).mean())  # keeps the coefficients near 1
        numerator = self.direct * np.poly(poles / scale).astype(complex)
        for index, residue in enumerate(residues):
            numerator[1:] += residue / scale * np.poly(np.delete(poles, index) / scale)
        zeros = scale * np.roots(numerator.real).astype(complex)
        return zeros[np.argsort(np.abs(zeros))]

    def all_modes(self) -> tuple[ComplexArray, ComplexArray]:
        """The poles and their residues, with the conjugates written out."""
        rings = self.poles.imag > 0
        return (
            np.concatenate((self.poles, self.poles[rings].conj())),
            np.concatenate((self.residues, self.residues[rings].conj())),
        )


def read_responses(config: Config, count: int) -> list[Response]:
    """The response of each of `count` channels, from the `response` section."""
    section = config.response
    if not section.is_measured:
        return [Response()] * count
    owners = np.array(section.mode_joints, dtype=int)
    poles = -np.array(section.decay_rates) + 1j * np.array(section.ringing_rates)
    imaginary = np.array(section.residues_imaginary) * (poles.imag > 0)
    residues = np.array(section.residues_real) + 1j * imaginary
    return [
        Response(direct, poles[owners == joint], residues[owners == joint])
        for joint, direct in enumerate(section.direct)
    ]


def response_parameters(responses: Sequence[Response]) -> dict[str, Any]:
    """The inverse of `read_responses`. ROS reads no empty list, so those are left out."""
    poles = np.concatenate([response.poles for response in responses])
    residues = np.concatenate([response.residues for response in responses])
    lists = {
        "direct": [float(response.direct) for response in responses],
        "mode_joints": [joint for joint, each in enumerate(responses) for _ in each.poles],
        "decay_rates": (-poles.real).tolist(),
        "ringing_rates": poles.imag.tolist(),
        "residues_real": residues.real.tolist(),
        "residues_imaginary": residues.imag.tolist(),
    }
    return {f"response.{key}": values for key, values in lists.items() if values}
