"""A plant to try the loop on, with the faults of a real one. Nothing here needs ROS."""

from erdo_ros.simulation.closed_loop import Simulation, simulate
from erdo_ros.simulation.plant import Plant, build_plant
from erdo_ros.simulation.plot import plot_run
from erdo_ros.simulation.run import Run, RunLog
from erdo_ros.simulation.summary import Summary, summarize

__all__ = [
    "Plant",
    "Run",
    "RunLog",
    "Simulation",
    "Summary",
    "build_plant",
    "plot_run",
    "simulate",
    "summarize",
]
