"""From a recording to an `axes` model and a parameter file that runs."""

from erdo_ros.analysis.fit.parameter_file import parameter_file, summary
from erdo_ros.analysis.fit.robot import RobotFit, fit_recording

__all__ = ["RobotFit", "fit_recording", "parameter_file", "summary"]
