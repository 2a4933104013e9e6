"""A page of text and plots, in one HTML file that opens offline."""

from erdo_ros.report.curves import Curve, thin
from erdo_ros.report.page import Markup, card, note, render, section, tag
from erdo_ros.report.plots import Group, Plot, Trace

__all__ = [
    "Curve",
    "Group",
    "Markup",
    "Plot",
    "Trace",
    "card",
    "note",
    "render",
    "section",
    "tag",
    "thin",
]
