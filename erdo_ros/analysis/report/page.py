"""The page of `erdo analyze`."""

from collections.abc import Iterator
from typing import Any

from erdo_ros.analysis.findings import Analysis
from erdo_ros.analysis.report.plots import plot_groups
from erdo_ros.analysis.report.wording import (
    added_noise,
    error_shares,
    error_sizes,
    figure,
    headline,
    learned,
    percent,
)
from erdo_ros.report import Markup, card, note, render, section, tag

_BADGES = {"helps": "Helps", "no_gain": "No gain", "worse": "Worse", "unknown": "Cannot tell"}


def render_page(analysis: Analysis, summary: dict[str, Any]) -> str:
    return render(
        f"erdo analyze: {summary['recording']['name']}",
        above=[_header(summary), card(_answer(summary)), _explanation(summary)],
        groups=plot_groups(analysis),
        below=[
            section("Problems in the data", card(_problems(summary)), id="problems"),
            section("What was analysed", card(_facts(summary))),
            note("Long curves are thinned to their highs and lows: estimate.csv has every sample."),
        ],
    )


def _header(summary: dict[str, Any]) -> Markup:
    recording, problems = summary["recording"], len(summary["problems"])
    about = f"{recording['name']} · {recording['duration']:.1f} s at {recording['rate']:.4g} Hz"
    parts = [tag("p", about, class_="about"), tag("h1", headline(summary))]
    if problems:
        text = f"{problems} {'note' if problems == 1 else 'notes'} on the data may bear on this."
        parts.append(tag("p", tag("a", text, href="#problems"), class_="warning"))
    return tag("header", *parts)


def _answer(summary: dict[str, Any]) -> Markup:
    shares = "Share that would have been cancelled"
    if summary["interface"] == "position":
        shares = "Shares of the squared tracking error"
    titles = ("Channel", "Tones and orders found", shares, "Verdict")
    rows = (_answer_row(summary, *pair) for pair in enumerate(summary["channels"]))
    head = tag("thead", tag("tr", *(tag("th", title) for title in titles)))
    return tag("table", head, tag("tbody", *rows), id="answer")


def _answer_row(summary: dict[str, Any], index: int, channel: dict[str, Any]) -> Markup:
    tones = [
        tag("li", tag("b", label), " ", tag("small", remark))
        for label, remark in learned(summary, channel)
    ]
    size = tag("small", f"RMS {figure(channel['disturbance_rms'])}")
    badge = tag("span", _BADGES[channel["verdict"]], class_=f"badge {channel['verdict']}")
    bars = [
        *_bar("learned", channel["share_cancelled"]),
        *_bar("classical", channel["classical_share_cancelled"]),
    ]
    remark = added_noise(channel)
    if tracking := channel["tracking"]:
        bars = [part for pair in error_shares(tracking).items() for part in _bar(*pair)]
        remark = error_sizes(tracking)
    return tag(
        "tr",
        tag("th", tag("a", channel["name"], href=f"#group-{index}"), size),
        tag("td", tag("ul", *tones) if tones else "Nothing periodic"),
        tag("td", tag("div", *bars, class_="bars"), tag("small", remark)),
        tag("td", badge, tag("p", channel["explanation"])),
    )


def _bar(name: str, share: float | None) -> Iterator[Markup]:
    look = "classical" if name in ("classical", "remaining") else "learned"
    filled = tag("span", class_=look, style=f"width: {max(share or 0.0, 0.0):.1%}")
    yield tag("small", name.capitalize())
    yield tag("span", filled, class_="bar")
    yield tag("b", percent(share))


def _explanation(summary: dict[str, Any]) -> Markup:
    if summary["interface"] == "position":
        return note(
            "Lag is the part of the error that follows from the reference alone. What would remain "
            "is friction at reversals, an offset, noise, and whatever does not repeat. The parts "
            "are fitted to the whole stretch at once, while a correction needs some seconds to "
            "learn them. At one steady speed a tone and an order look alike, and what comes a "
            "whole number of times a turn is counted as an order. Run erdo tune to measure the "
            "drives, with controller.max_correction above the corrections given."
        )
    start = summary["scored_from"]
    return note(
        "A share is 1 − (RMS left) / (RMS of the disturbance), over the frequencies at which the "
        "disturbance stands clear of the sensor noise. "
        f"Each prediction uses past samples only and acts {1e3 * summary['delay']:g}\u00a0ms "
        f"after its sample. Both observers have a bandwidth of {summary['bandwidth']:g} rad/s.",
        "" if summary["delay"] else " A real loop has some delay: give it in command.delay.",
        "" if start is None else f" The first {start:.1f} s are left for learning and not scored.",
        " The disturbance includes the model's errors. A replay cannot show how the motion would "
        "change once it is cancelled.",
    )


def _problems(summary: dict[str, Any]) -> Markup:
    if not summary["problems"]:
        return tag("p", "None found.")
    return tag("ul", *(tag("li", problem["message"]) for problem in summary["problems"]))


def _facts(summary: dict[str, Any]) -> Markup:
    recording = summary["recording"]
    facts = {
        "Time": recording["time"],
        "State": recording["state"],
        "Input": recording["input"],
        "Samples": f"{recording['samples']:,}, of which {recording['skipped_samples']:,} skipped",
        "Exosystem": summary["exosystem"],
        "Rank condition at the end": "holds" if summary["rank_condition"] else "does not hold",
    }
    if summary["S"]:
        rows = (", ".join(figure(value, 4) for value in row) for row in summary["S"])
        facts["S at the end"] = " ".join(f"[{row}]" for row in rows)
    pairs = ((tag("dt", name), tag("dd", value)) for name, value in facts.items())
    return tag("dl", *(part for pair in pairs for part in pair))
