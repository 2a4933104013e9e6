"""The sliding-mode law, references and limits."""

from erdo_ros.control.assist import Assist
from erdo_ros.control.controller import Controller, Status
from erdo_ros.control.set_points import PositionAssist, PositionController

__all__ = ["Assist", "Controller", "PositionAssist", "PositionController", "Status"]
