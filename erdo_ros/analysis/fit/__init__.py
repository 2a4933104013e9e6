"""From a recording to a model and a parameter file that runs."""

from erdo_ros.analysis.fit.parameter_file import parameter_file
from erdo_ros.analysis.fit.robot import RobotFit, fit_recording
from erdo_ros.analysis.fit.wording import summary

__all__ = ["RobotFit", "fit_recording", "parameter_file", "summary"]
