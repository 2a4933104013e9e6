"""Plots, as data that report.js hands to Plotly."""

import base64
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from erdo_ros.report.curves import Curve


@dataclass(frozen=True)
class Trace:
    """A curve. `style` names its look in report.js."""

    label: str
    style: str
    curve: Curve

    def to_json(self) -> dict[str, str]:
        with np.errstate(over="ignore"):
            x, y = (base64.b64encode(values.astype("<f4").tobytes()) for values in self.curve)
        return {"label": self.label, "style": self.style, "x": x.decode(), "y": y.decode()}


@dataclass(frozen=True)
class Plot:
    """`log` names the logarithmic axes: "", "x", "y" or "xy"."""

    title: str
    caption: str
    traces: Sequence[Trace]
    x_label: str = "Time (s)"
    y_label: str = ""
    log: str = ""

    def to_json(self) -> dict[str, Any]:
        traces = [trace.to_json() for trace in self.traces]
        return {"traces": traces, "x": self.x_label, "y": self.y_label, "log": self.log}


@dataclass(frozen=True)
class Group:
    """Plots under one heading."""

    heading: str
    plots: list[Plot] = field(default_factory=list)
