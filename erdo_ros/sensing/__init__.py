"""The front end: whoever reads a sensor sees only fresh, well-timed and sane samples."""

from erdo_ros.sensing.front_end import Sample, Sensing

__all__ = ["Sample", "Sensing"]
