"""The page's HTML. Every text in it passes through `tag`, which escapes it."""

import base64
import hashlib
import html
import json
from collections.abc import Sequence
from importlib import resources
from string import Template

from erdo_ros.report.plots import Group


class Markup(str):
    """HTML that is escaped already."""


def tag(name: str, *children: str, **attributes: str) -> Markup:
    """An element. Write `class_` for the attribute `class`."""
    inside = "".join(text if isinstance(text, Markup) else html.escape(text) for text in children)
    pairs = "".join(
        f' {key.rstrip("_")}="{html.escape(value)}"' for key, value in attributes.items()
    )
    return Markup(f"<{name}{pairs}>{inside}</{name}>")


def card(*children: str) -> Markup:
    return tag("div", *children, class_="card")


def note(*children: str) -> Markup:
    return tag("p", *children, class_="note")


def section(heading: str, *children: str, **attributes: str) -> Markup:
    return tag("section", tag("h2", heading), *children, **attributes)


def render(
    title: str, above: Sequence[str], groups: Sequence[Group], below: Sequence[str] = ()
) -> str:
    """A whole page, with `above` and `below` around the plots. Group i has the id "group-i"."""
    from plotly.offline import get_plotlyjs  # slow to import

    plots = [plot.to_json() for group in groups for plot in group.plots]
    scripts = [get_plotlyjs().replace("\r", ""), _resource("report.js")]
    return Template(_resource("report.html")).substitute(
        title=tag("title", title),
        script_hashes=" ".join(map(_hash, scripts)),
        style=_resource("report.css"),
        above=tag("div", *above),
        groups="\n".join(_group(group, index) for index, group in enumerate(groups) if group.plots),
        below=tag("div", *below),
        plots=json.dumps(plots).replace("<", r"\u003c"),
        scripts="\n".join(f"<script>{script}</script>" for script in scripts),
    )


def _resource(name: str) -> str:
    return (resources.files("erdo_ros.report") / name).read_text(encoding="utf-8")


def _hash(script: str) -> str:
    """The page's content security policy lets only scripts with these hashes run."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def _group(group: Group, index: int) -> Markup:
    figures = (
        tag(
            "figure",
            tag("figcaption", tag("h3", plot.title), tag("p", plot.caption)),
            tag("div", class_="plot"),
        )
        for plot in group.plots
    )
    plots = tag("div", *figures, class_="plots")
    return section(group.heading, plots, id=f"group-{index}")
