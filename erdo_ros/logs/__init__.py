"""Bags and tables in, bags out. Nothing here needs ROS."""

from erdo_ros.logs.options import LogOptions
from erdo_ros.logs.read import read_recording, read_signal
from erdo_ros.logs.recording import Chunk, Recording
from erdo_ros.logs.series import Series

__all__ = ["Chunk", "LogOptions", "Recording", "Series", "read_recording", "read_signal"]
