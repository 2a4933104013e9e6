"""The sliding-mode law, references and limits."""

from erdo_ros.control.assist import Assist
from erdo_ros.control.controller import Controller, Status

__all__ = ["Assist", "Controller", "Status"]
