"""The page's HTML. Every text in it passes through `_tag`, which escapes it."""

import base64
import hashlib
import html
import json
from collections.abc import Iterator
from importlib import resources
from string import Template
from typing import Any

from plotly.offline import get_plotlyjs

from erdo_ros.analysis.findings import Analysis
from erdo_ros.analysis.report.plots import Group, plot_groups
from erdo_ros.analysis.report.wording import added_noise, figure, headline, learned, percent

_BADGES = {"helps": "Helps", "no_gain": "No gain", "worse": "Worse", "unknown": "Cannot tell"}


class _Markup(str):
    """HTML that is escaped already."""


def _tag(name: str, *children: str, **attributes: str) -> _Markup:
    inside = "".join(text if isinstance(text, _Markup) else html.escape(text) for text in children)
    pairs = "".join(
        f' {key.rstrip("_")}="{html.escape(value)}"' for key, value in attributes.items()
    )
    return _Markup(f"<{name}{pairs}>{inside}</{name}>")


def render_page(analysis: Analysis, summary: dict[str, Any]) -> str:
    groups = plot_groups(analysis)
    plots = [plot.to_json() for group in groups for plot in group.plots]
    scripts = [get_plotlyjs().replace("\r", ""), _resource("report.js")]
    return Template(_resource("report.html")).substitute(
        title=_tag("title", f"erdo analyze: {summary['recording']['name']}"),
        script_hashes=" ".join(map(_hash, scripts)),
        style=_resource("report.css"),
        header=_header(summary),
        answer=_answer(summary),
        settings=_settings(summary),
        groups="\n".join(_group(group, index) for index, group in enumerate(groups) if group.plots),
        problems=_problems(summary),
        facts=_facts(summary),
        plots=json.dumps(plots).replace("<", r"\u003c"),
        scripts="\n".join(f"<script>{script}</script>" for script in scripts),
    )


def _resource(name: str) -> str:
    return (resources.files("erdo_ros.analysis.report") / name).read_text(encoding="utf-8")


def _hash(script: str) -> str:
    """The page's content security policy lets only scripts with these hashes run."""
    return f"'sha256-{base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()}'"


def _header(summary: dict[str, Any]) -> _Markup:
    recording, problems = summary["recording"], len(summary["problems"])
    about = f"{recording['name']} · {recording['duration']:.1f} s at {recording['rate']:.4g} Hz"
    parts = [_tag("p", about, class_="about"), _tag("h1", headline(summary))]
    if problems:
        text = f"{problems} {'note' if problems == 1 else 'notes'} on the data may bear on this."
        parts.append(_tag("p", _tag("a", text, href="#problems"), class_="warning"))
    return _tag("header", *parts)


def _answer(summary: dict[str, Any]) -> _Markup:
    found = "Orders found" if summary["exosystem"] == "angle" else "Tones found"
    titles = ("Channel", found, "Share that would have been cancelled", "Verdict")
    rows = (_answer_row(summary, *pair) for pair in enumerate(summary["channels"]))
    head = _tag("thead", _tag("tr", *(_tag("th", title) for title in titles)))
    return _tag("table", head, _tag("tbody", *rows), id="answer")


def _answer_row(summary: dict[str, Any], index: int, channel: dict[str, Any]) -> _Markup:
    tones = [
        _tag("li", _tag("b", label), " ", _tag("small", remark))
        for label, remark in learned(summary, channel)
    ]
    size = _tag("small", f"RMS {figure(channel['disturbance_rms'])}")
    badge = _tag("span", _BADGES[channel["verdict"]], class_=f"badge {channel['verdict']}")
    bars = [
        *_bar("learned", channel["share_cancelled"]),
        *_bar("classical", channel["classical_share_cancelled"]),
    ]
    return _tag(
        "tr",
        _tag("th", _tag("a", channel["name"], href=f"#group-{index}"), size),
        _tag("td", _tag("ul", *tones) if tones else "Nothing periodic"),
        _tag("td", _tag("div", *bars, class_="bars"), _tag("small", added_noise(channel))),
        _tag("td", badge, _tag("p", channel["explanation"])),
    )


def _bar(observer: str, share: float | None) -> Iterator[_Markup]:
    filled = _tag("span", class_=observer, style=f"width: {max(share or 0.0, 0.0):.1%}")
    yield _tag("small", observer.capitalize())
    yield _tag("span", filled, class_="bar")
    yield _tag("b", percent(share))


def _settings(summary: dict[str, Any]) -> _Markup:
    start = summary["scored_from"]
    return _tag(
        "span",
        f"Each prediction uses past samples only and acts {1e3 * summary['delay']:g}\u00a0ms "
        f"after its sample. Both observers have a bandwidth of {summary['bandwidth']:g} rad/s.",
        "" if summary["delay"] else " A real loop has some delay: give it in command.delay.",
        "" if start is None else f" The first {start:.1f} s are left for learning and not scored.",
    )


def _group(group: Group, index: int) -> _Markup:
    figures = (
        _tag(
            "figure",
            _tag("figcaption", _tag("h3", plot.title), _tag("p", plot.caption)),
            _tag("div", class_="plot"),
        )
        for plot in group.plots
    )
    plots = _tag("div", *figures, class_="plots")
    return _tag("section", _tag("h2", group.heading), plots, id=f"group-{index}")


def _problems(summary: dict[str, Any]) -> _Markup:
    if not summary["problems"]:
        return _tag("p", "None found.")
    return _tag("ul", *(_tag("li", problem["message"]) for problem in summary["problems"]))


def _facts(summary: dict[str, Any]) -> _Markup:
    recording = summary["recording"]
    facts = {
        "State": recording["state"],
        "Input": recording["input"],
        "Samples": f"{recording['samples']:,}, of which {recording['skipped_samples']:,} skipped",
        "Exosystem": summary["exosystem"],
        "Rank condition at the end": "holds" if summary["rank_condition"] else "does not hold",
    }
    if summary["S"]:
        rows = (", ".join(figure(value, 4) for value in row) for row in summary["S"])
        facts["S at the end"] = " ".join(f"[{row}]" for row in rows)
    pairs = ((_tag("dt", name), _tag("dd", value)) for name, value in facts.items())
    return _tag("dl", *(part for pair in pairs for part in pair))
