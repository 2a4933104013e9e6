"""A saved history's orders as a table over one turn, for a drive that cancels cogging itself."""

import csv
import io
import math
import os
from dataclasses import dataclass

import numpy as np

from erdo_ros.analysis.estimates import as_text_cell
from erdo_ros.errors import HistoryError
from erdo_ros.observer.periodic.memory import read_tones
from erdo_ros.observer.periodic.tone import Tone
from erdo_ros.observer.storage import read_history

_WHOLE = 0.05  # an order this near a whole number drifts by at most 18° in a turn
_FEWEST_ENTRIES, _ENTRIES_A_CYCLE = 1024, 8  # by default; lines between those err by under 8%


@dataclass(frozen=True)
class CoggingTable:
    """The efforts that cancel each joint's ripple.

    Attributes:
        orders: the whole ones that it holds, by joint.
        notes: what was learned but left out, and why.
    """

    entries: int
    orders: dict[str, list[Tone]]
    notes: list[str]

    def as_csv(self) -> str:
        angles = math.tau * np.arange(self.entries) / self.entries
        efforts = [
            -sum(it.amplitude * np.cos(it.phase + it.rate * (angles - it.origin)) for it in orders)
            for orders in self.orders.values()
        ]
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(["angle", *map(as_text_cell, self.orders)])
        writer.writerows(np.column_stack([angles, *efforts]).tolist())
        return text.getvalue()


def cogging_table(history: str | os.PathLike[str], entries: int | None = None) -> CoggingTable:
    """Raises HistoryError where the history holds nothing that repeats each turn."""
    learned = _learned_orders(history)
    if entries is None:
        highest = max(round(tone.rate) for tones in learned.values() for tone in tones)
        entries = max(_FEWEST_ENTRIES, 1 << (_ENTRIES_A_CYCLE * highest - 1).bit_length())
    orders: dict[str, list[Tone]] = {}
    notes = []
    for joint, tones in learned.items():
        if not tones:
            notes.append(f"{joint} has no orders")
        for tone in tones:
            whole = round(tone.rate)
            if not whole or abs(tone.rate - whole) > _WHOLE:
                notes.append(f"order {tone.rate:.2f} of {joint} does not repeat each turn")
            elif entries <= 2 * whole:
                notes.append(f"order {whole} of {joint} needs more than {2 * whole} entries")
            else:
                orders.setdefault(joint, []).append(tone._replace(rate=float(whole)))
    if not orders:
        raise HistoryError(f"{history} gives no table: {'; '.join(notes)}")
    return CoggingTable(entries, orders, notes)


def _learned_orders(history: str | os.PathLike[str]) -> dict[str, list[Tone]]:
    snapshot = read_history(history)
    try:
        learned, kind = snapshot["learned"], snapshot["exosystem"]
        if learned.get("interface") == "position":
            raise HistoryError(
                f"{history} was learned through position set points, so it knows no efforts"
            )
        if kind == "angle" and "orders" not in learned:
            raise HistoryError(
                f"{history} keeps no amplitudes. Start from it, move each joint for some "
                "seconds, and save it again"
            )
        rows = read_tones(learned, kind == "angle") if "orders" in learned else []
        orders = [[tone for tone in row if tone.is_order and tone.amplitude] for row in rows]
        if not any(orders):
            raise HistoryError(
                f"{history} holds no orders. Move each joint at two speeds or more, with "
                "observer.exosystem: auto or angle, and save it again"
            )
        return dict(zip(map(str, snapshot["model"]["joints"]), orders, strict=True))
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        raise HistoryError(f"{history} is corrupt: {error!r}") from error
