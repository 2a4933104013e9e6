"""The page of `erdo tune`."""

import math

import numpy as np

from erdo_ros.arrays import Array, ComplexArray
from erdo_ros.report import Group, Markup, Plot, Trace, card, note, render, section, tag
from erdo_ros.tuning import wording
from erdo_ros.tuning.design import Demands, frequency_grid
from erdo_ros.tuning.margins import open_loop
from erdo_ros.tuning.result import TunedJoint, Tuning

_FREQUENCY = "Frequency (Hz)"
_GRID = Demands(frequencies=700, payloads=())
_DEEPEST = 0.05  # where the uncertainty reaches zero, the band is drawn down to this share


def render_page(tuning: Tuning, name: str) -> str:
    """For the parameter file of this name."""
    rate = 1 / tuning.joints[0].joint.period
    about = f"{name} · {tuning.seconds:.0f} s of motion at {rate:.4g} Hz"
    header = tag(
        "header",
        tag("p", about, " · simulated" * tuning.rough.simulated, class_="about"),
        tag("h1", wording.headline(tuning)),
        *(tag("p", text, class_="warning") for text in wording.cautions(tuning)),
    )
    steps = (
        tag("li", text, *([" ", tag("code", command)] if command else []))
        for text, command in wording.next_steps(tuning, name)
    )
    return render(
        f"erdo tune: {name}",
        above=[
            header,
            card(_answer(tuning)),
            section("What to do next", card(tag("ul", *steps)), id="next"),
        ],
        groups=[Group(each.name, _bode(each) + _closed_loop(each)) for each in tuning.joints],
        below=[
            note(
                "All of this holds for small motions, near the pose and with the load of the "
                "measurement. The delay is what is left beside the sample's hold and the lags of "
                "the fit."
            )
        ],
    )


def _answer(tuning: Tuning) -> Markup:
    titles = ("Joint", "Measured", "Response", "Margins")
    rows = (
        tag(
            "tr",
            tag("th", tag("a", each.name, href=f"#group-{index}")),
            *(
                tag("td", _facts(part(each)))
                for part in (wording.mechanics, wording.resonances, wording.feedback)
            ),
        )
        for index, each in enumerate(tuning.joints)
    )
    head = tag("thead", tag("tr", *(tag("th", title) for title in titles)))
    return tag("table", head, tag("tbody", *rows), id="answer")


def _facts(facts: wording.Facts) -> Markup:
    return tag("dl", *(part for key in facts for part in (tag("dt", key), tag("dd", facts[key]))))


def _rates(tuned: TunedJoint, lowest: float) -> Array:
    rates = frequency_grid(tuned.joint, _GRID)
    return rates[(rates >= lowest) & (rates <= tuned.lines.rates[-1])]


def _bode(tuned: TunedJoint) -> list[Plot]:
    lines, rates = tuned.lines, _rates(tuned, tuned.lines.rates[0])
    hertz, fit, radius = rates / math.tau, tuned.joint(rates), tuned.uncertainty(rates)
    gain, phase = np.abs(fit), np.degrees(np.unwrap(np.angle(fit)))
    phase -= 360 * (tuned.joint.inertia is not None and phase[0] > 0)
    turn = np.degrees(np.arcsin(np.minimum(radius / gain, 1.0)))
    # Each line's phase is shown within half a turn of the fit's.
    apart = np.angle(lines.response / tuned.joint(lines.rates), deg=True)
    line_phases, clear = np.interp(lines.rates, rates, phase) + apart, lines.is_clear()

    def traces(middle: Array, low: Array, high: Array, measured: Array) -> list[Trace]:
        at = lines.rates / math.tau
        return [
            _band("Uncertainty", hertz, low, high),
            Trace("Measured", "points", (at[clear], measured[clear])),
            Trace("Drowned", "faint_points", (at[~clear], measured[~clear])),
            Trace("Fit", "learned", (hertz, middle)),
        ]

    least = np.maximum(gain - radius, _DEEPEST * gain)
    gains = map(_decibels, (gain, least, gain + radius, lines.response))
    command = "effort" if tuned.joint.inertia is not None else "set point"
    return [
        Plot(
            "Gain",
            f"From {command} to position. The design allows for anything within the band. "
            "A drowned line is uncertain by over a third, from a tone or from the sensor.",
            traces(*gains),
            _FREQUENCY,
            "dB",
            "x",
        ),
        Plot(
            "Phase",
            "Tones are cancelled through this response, which needs its phase right to 90°.",
            traces(phase, phase - turn, phase + turn, line_phases),
            _FREQUENCY,
            "Degrees",
            "x",
        ),
    ]


def _closed_loop(tuned: TunedJoint) -> list[Plot]:
    if tuned.feedback is None:
        return []
    rates = _rates(tuned, 1.0)
    hertz, plant = rates / math.tau, np.abs(tuned.joint(rates))
    loop = open_loop(tuned.joint, tuned.feedback, rates)
    distance, doubt = np.abs(1 + loop), np.abs(loop) * tuned.uncertainty(rates) / plant
    nearest = np.maximum(distance - doubt, _DEEPEST * distance)
    peak = Demands().peak
    sensitivity = [
        _band("Uncertainty", hertz, 1 / (distance + doubt), 1 / nearest),
        Trace("Designed", "learned", (hertz, 1 / distance)),
        Trace(f"Bound of {peak:g}", "noise", (hertz[[0, -1]], np.full(2, peak))),
    ]
    compliance = [
        Trace("Without feedback", "classical", (hertz, plant)),
        Trace("With feedback", "learned", (hertz, plant / distance)),
    ]
    return [
        Plot(
            "Sensitivity",
            "The factor by which the feedback changes an error. The lower its peak, the further "
            "the loop is from ringing.",
            sensitivity,
            _FREQUENCY,
            log="x",
        ),
        Plot(
            "Error for each unit of load",
            "What is left of a load that does not repeat. One that repeats is learned and "
            "cancelled on top of this.",
            compliance,
            _FREQUENCY,
            "rad / effort",
            "xy",
        ),
    ]


def _band(label: str, hertz: Array, low: Array, high: Array) -> Trace:
    return Trace(label, "band", (np.append(hertz, hertz[::-1]), np.append(low, high[::-1])))


def _decibels(values: Array | ComplexArray) -> Array:
    return 20 * np.log10(np.maximum(np.abs(values), 1e-30))
