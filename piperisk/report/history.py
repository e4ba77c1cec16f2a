"""The index page of a schedule: its slots, and the trend over its runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from markupsafe import Markup

from piperisk import __version__
from piperisk.report.display import Display
from piperisk.report.page import render
from piperisk.report.plot import Axis, Plot

_MOST_DATES = 5


@dataclass(frozen=True)
class _Dates(Axis):
    """Seconds since 1970, with a tick at some of the slots."""

    labels: tuple[tuple[float, str], ...] = ()

    def ticks(self, room: int) -> list[tuple[float, str]]:
        kept: list[tuple[float, str]] = []
        for at, label in self.labels:
            if not kept or at - kept[-1][0] >= (self.high - self.low) / _MOST_DATES:
                kept.append((at, label))
        return kept


def _trend(done: Sequence[Any], title: str, values: Any, d: Display) -> Markup:
    times = np.array([slot.due.timestamp() for slot in done])
    form = "%Y-%m-%d" if np.ptp(times) > 86_400 else "%H:%M"
    labels = tuple(sorted((slot.due.timestamp(), slot.due.strftime(form)) for slot in done))
    margin = 0.05 * np.ptp(times) or 1.0
    x = _Dates(d.say("Slot"), times.min() - margin, times.max() + margin, labels=labels)
    plot = Plot(title, x, Axis.linear(title, values))
    plot.line(times, values, "limit")
    plot.dots(times, values, "marked", hints=(slot.run for slot in done))
    return plot.html()


def render_history(name: str, slots: Sequence[Any], kept: set[str], d: Display) -> str:
    """`kept` are the runs that are still in the folder."""
    done = [slot for slot in slots if slot.status == "done"]
    series = {
        d.say("Length over the limit ({unit})", unit=d.unit("km")): [d.convert(slot.over_km, "km") for slot in done],
        d.say("Large leaks and ruptures a year, whole network"): [slot.ultimate_per_yr for slot in done],
    }
    charts = [_trend(done, title, values, d) for title, values in series.items()] if done else []
    return render(
        "history.html", d, name=name, slots=slots, done=done, kept=kept, charts=charts, record={"version": __version__}
    )
