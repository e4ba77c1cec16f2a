"""The charts of a ranking of operators."""

import numpy as np
import pandas as pd
from markupsafe import Markup

from piperisk.report.display import Display
from piperisk.report.plot import Axis, Plot, element

_RATE = "/km·yr"
_MOST_NAMED = 150
_WIDTH, _HEIGHT = 90, 22


def _scatter(plot: Plot, x: np.ndarray, y: np.ndarray, names: pd.Series, marked: np.ndarray, key: str) -> None:
    """Names cost more bytes than dots, so among many only the marked ones carry theirs."""
    plot.dots(x[~marked], y[~marked], "", hints=names[~marked] if len(x) <= _MOST_NAMED else (), radius=2.2)
    plot.dots(x[marked], y[marked], "marked", key, names[marked], radius=2.2)


def funnel(threat: str, seen: pd.DataFrame, limits: pd.DataFrame, d: Display) -> Markup:
    """The last year's observed rates against length, around the pooled rate."""
    km, rate = d.convert(seen.km.to_numpy(), "km"), d.convert((seen.leaks / seen.km).to_numpy(), _RATE)
    along = d.convert(limits.km.to_numpy(), "km")
    pooled, low, high = (d.convert(limits[f"{name}_per_km_yr"].to_numpy(), _RATE) for name in ("rate", "low", "high"))
    title = d.say("{threat}: leaks ({unit})", threat=d.word(threat), unit=d.unit(_RATE))
    x = Axis.decades(d.say("Length ({unit})", unit=d.unit("km")), km, most=6)
    plot = Plot(title, x, Axis.decades(title, np.r_[rate, pooled / 10], most=7))
    plot.band(along, low, high, d.say("90 % by chance alone"))
    plot.line(along, pooled, "guide", d.say("all operators"))
    _scatter(plot, km, rate, seen.operator, rate > np.interp(np.log(km), np.log(along), high), d.say("above the band"))
    return plot.html()


def against_mix(threat: str, rows: pd.DataFrame, d: Display) -> Markup:
    observed, expected = rows.mix_observed.to_numpy(float), rows.mix_expected.to_numpy(float)
    title = d.say("{threat}: leaks observed", threat=d.word(threat))
    y = Axis.decades(title, np.r_[observed, expected, 0.5], most=6)
    plot = Plot(title, Axis(d.say("Leaks expected for the mix of materials"), y.low, y.high, log=True), y)
    plot.line([y.low, y.high], [y.low, y.high], "guide", d.say("as expected"))
    # A few leaks against a fraction of one are chance.
    marked = (observed > 2 * expected) & (observed >= 5)
    _scatter(plot, expected, observed, rows.operator, marked, d.say("5 or more, and over twice the expected"))
    return plot.html()


def sparkline(rates: np.ndarray, threats: list[str], label: str) -> Markup:
    """`rates[threat, year]`, from zero to the operator's own highest. A year with no figure is a gap."""
    across = np.linspace(2, _WIDTH - 2, rates.shape[1])
    down = _HEIGHT - 2 - (_HEIGHT - 4) * rates / (np.nanmax(rates) or 1.0)
    lines = []
    for threat, heights in zip(threats, down, strict=True):
        known = ~np.isnan(heights)
        joined = np.r_[False, known[:-1]]
        points = zip(across[known], heights[known], joined[known], strict=True)
        # "h.1" makes a lone year visible as a dot.
        path = "".join(f" {x:.0f} {y:.0f}" if on else f"M{x:.0f} {y:.0f}h.1L{x:.0f} {y:.0f}" for x, y, on in points)
        if path:
            lines.append(element("path", d=path, css=f"line {threat}"))
    size = {"width": _WIDTH, "height": _HEIGHT}
    return element("svg", Markup().join(lines), role="img", aria_label=label, stroke_linecap="round", **size)
