"""The paper's observer: filtered regressor, history stack and replay law."""

from erdo_ros.observer.matrix.exosystem import MatrixExosystem

__all__ = ["MatrixExosystem"]
