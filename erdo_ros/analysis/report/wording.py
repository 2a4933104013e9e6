"""The summary's figures in words, alike on the page and in the terminal."""

from typing import Any

import numpy as np

from erdo_ros.logs.request import printable

_MAX_NAMED = 3


def headline(summary: dict[str, Any]) -> str:
    channels = summary["channels"]
    helped = [channel["name"] for channel in channels if channel["verdict"] == "helps"]
    undecided = any(channel["verdict"] == "unknown" for channel in channels)
    if undecided and not helped:
        return "This analysis cannot tell whether learning would help."
    if not helped:
        return "Learning would not help on this recording."
    if len(helped) == len(channels):
        return f"Learning would help{' on every channel' if len(channels) > 1 else ''}."
    if len(helped) <= _MAX_NAMED:
        rest = "" if undecided else ", and not on the rest"
        return f"Learning would help on {', '.join(helped)}{rest}."
    return f"Learning would help on {len(helped)} of {len(channels)} channels."


def percent(share: float | None) -> str:
    """Rounded down, so that nothing short of everything reads as 100%."""
    if share is None:
        return "n/a"
    digits = 2 if share >= 0.999 else 1 if share >= 0.9 or abs(share) < 0.01 else 0
    return f"{np.floor(share * 10 ** (2 + digits)) / 10**digits:.{digits}f}%"


def figure(value: float | None, digits: int = 3) -> str:
    """`digits` significant digits, and all those before the point."""
    if value is None:
        return "n/a"
    return f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e6 else f"{value:.{digits}g}"


def learned(summary: dict[str, Any], channel: dict[str, Any]) -> list[tuple[str, str]]:
    """Each tone or order of a channel, with a remark on its size and when it was held."""
    if summary["exosystem"] == "matrix":
        return [(f"{figure(value, 4)} Hz", "from S") for value in channel["frequencies"]]
    items = []
    for tone in channel["tones"]:
        if "order" in tone:
            label = f"order {figure(tone['order'], 4)} ({figure(tone['frequency'])} Hz)"
        else:
            label = f"{figure(tone['frequency'], 4)} Hz"
        remark = f"amplitude {figure(tone['amplitude'], 2)}"
        if tone["last"] is not None and tone["last"] < summary["recording"]["duration"]:
            remark += f", held until {figure(tone['last'])} s"
        items.append((label, remark))
    return items


def added_noise(channel: dict[str, Any]) -> str:
    if not channel["noise_rms"]:
        return ""
    band, ours, classical = (
        figure(channel[key], 2) for key in ("band", "noise_rms", "classical_noise_rms")
    )
    return f"Noise added above {band} Hz: RMS {ours}, classical {classical}"


def error_shares(tracking: dict[str, Any]) -> dict[str, float]:
    return {name: tracking[f"{name}_share"] for name in ("lag", "tones", "orders", "remaining")}


def error_sizes(tracking: dict[str, Any]) -> str:
    lag = (
        ""
        if tracking["lag"] is None
        else f" The joint trails by {figure(1e3 * tracking['lag'])} ms."
    )
    return (
        f"Of an error of RMS {figure(tracking['error_rms'])}, {figure(tracking['remaining_rms'])} "
        f"would remain, with corrections of up to {figure(tracking['largest_correction'], 2)}.{lag}"
    )


def answer_as_text(summary: dict[str, Any]) -> str:
    lines = [headline(summary)]
    for channel in summary["channels"]:
        found = ", ".join(label for label, _ in learned(summary, channel)) or "nothing periodic"
        lines.append(f"{channel['name']}: {found}")
        if tracking := channel["tracking"]:
            shares = (f"{name} {percent(share)}" for name, share in error_shares(tracking).items())
            lines += [f"  of the squared error: {', '.join(shares)}", f"  {error_sizes(tracking)}"]
        elif channel["share_cancelled"] is not None and channel["verdict"] != "unknown":
            lines.append(
                f"  in the replay, cancelled {percent(channel['share_cancelled'])}, "
                f"classical observer {percent(channel['classical_share_cancelled'])}"
            )
        lines.append(f"  {channel['explanation']}")
    return "\n".join(map(printable, lines))
