"""The network at a glance, for the first screen; and what the page's script draws the map from.

Pipe has the colour of what a click on it opens: on a line under the limit its kilometre, and elsewhere its segment.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from piperisk.report import Query
from piperisk.report.display import Display, fixed, percent
from piperisk.report.places import geometry
from piperisk.report.places.cards import WORST_SHARES, Places, worst_share
from piperisk.report.places.geometry import CORNERS, DrawnNetwork
from piperisk.report.plot import element, legend

# In the order in which they are drawn: the worst lies on top.
LOOKS = ("share3", "share2", "share1", "share0", "within", "cautioned", "over", "far-over")
FAR_OVER = 10
_WIDTH_PX, _HEIGHT_PX, _LONGEST_BAR_PX, _MOST_ROWS, _MOST_MARKS = 640, 460, 140, 8, 500
_TRIANGLE = "l-7-12h14z"


def looks(rows: pd.DataFrame) -> Any:
    """The place of each kilometre or segment among the `LOOKS`."""
    judged = np.select([rows.mafp_ratio > FAR_OVER, rows.mafp_ratio > 1, rows.cautions != ""], [7, 6, 5], 4)
    return np.where(rows.limit_applies, judged, len(WORST_SHARES) - worst_share(rows))


def _keys(drawn: Any, by_casualties: bool, d: Display) -> list[tuple[str, Markup]]:
    worst = d.say("worst {share} by casualties" if by_casualties else "worst {share} by indicative limit")
    names = [d.say("other pipe"), *(worst.format(share=percent(share)) for share in reversed(WORST_SHARES))]
    names += [d.say("within the limit"), d.say("within, with cautions"), d.say("over the limit")]
    names.append(d.say("over {ratio} × the limit", ratio=FAR_OVER))
    return [(names[n], element("path", d="M3 6H25", css=f"pipe {LOOKS[n]}")) for n in np.unique(drawn)[::-1]]


def _bars(d: Display) -> list[tuple[float, str]]:
    """The lengths that a scale bar may have, in metres, with their names."""
    small, large = (1000 / d.convert(1000.0, "m"), d.unit("m")), (1000 / d.convert(1.0, "km"), d.unit("km"))
    counts = [step * 10**power for power in range(4) for step in (1, 2, 5)]
    bars = [(count * small[0], f"{count:,} {small[1]}") for count in counts if count * small[0] < 0.6 * large[0]]
    return bars + [(count * large[0], f"{count:,} {large[1]}") for count in counts]


def _paths(edges: pd.DataFrame) -> Markup:
    """`edges` are in whole pixels. Of those that coincide, the worst is drawn."""
    edges = edges.sort_values("look", kind="stable").drop_duplicates(CORNERS, keep="last")
    return Markup().join(
        element(
            "path",
            d="".join(f"M{x} {y}L{to_x} {to_y}" for x, y, to_x, to_y in rows[CORNERS].to_numpy().tolist()),
            css=f"pipe {LOOKS[look]}",
        )
        for look, rows in edges.groupby("look")
    )


def _marks(points: Any) -> Markup:
    spots = np.unique(np.round(points).astype(int), axis=0)[:_MOST_MARKS].tolist()
    return element("path", d="".join(f"M{x} {y - 2}{_TRIANGLE}" for x, y in spots), css="dig now")


def _still(network: DrawnNetwork, edges: pd.DataFrame, urgent: pd.DataFrame, d: Display) -> tuple[Markup, int]:
    left, top, width, height = network.frame
    m_per_px = max(width / _WIDTH_PX, height / _HEIGHT_PX)
    tall = max(round(height / m_per_px), _HEIGHT_PX * 3 // 4)
    corner = np.array([left + width / 2, top + height / 2]) - m_per_px * np.array([_WIDTH_PX, tall]) / 2
    step = 1 if len(edges) < 20_000 else 2
    pixels = step * ((edges[CORNERS] - np.tile(corner, 2)) / m_per_px / step).round().astype(int)
    metres, name = max((bar for bar in _bars(d) if bar[0] <= _LONGEST_BAR_PX * m_per_px), default=_bars(d)[0])
    scale = element("path", d=f"M12 12v6h{metres / m_per_px:.0f}v-6", css="map-bar") + element("text", name, x=12, y=34)
    marks = _marks((urgent[["x", "y"]].to_numpy() - corner) / m_per_px)
    return _paths(pixels.assign(look=edges.look)) + marks + scale, tall


def _rows(places: Places, d: Display) -> tuple[Markup, int, Any]:
    """With no map, the worst lines are each a row of their kilometres. Pipe with no chainage lies end to end."""
    kms = places.kms.assign(look=looks(places.kms), line=places.kms.pipeline.where(places.kms.start_km.notna()))
    kms["line"] = kms.line.fillna(d.say("Mains with no chainage"))
    order = (
        kms.groupby("line")
        .agg({"to_dig": "sum", "look": "mean"})
        .sort_values(["to_dig", "look"], ascending=False, kind="stable")
    )
    parts, shown = [], order.index[:_MOST_ROWS]
    for number, line in enumerate(shown):
        own, y = kms[kms.line == line], 64 * number + 50
        own = own.sort_values("look", ascending=False, kind="stable") if own.start_km.isna().all() else own
        ends = 10 + (_WIDTH_PX - 20) * np.cumsum([0, *own.length_km]) / own.length_km.sum()
        corners = {
            "x": ends[:-1].round() + (len(own) < 100),
            "y": y,
            "to_x": ends[1:].round(),
            "to_y": y,
            "look": own.look.to_numpy(),
        }
        middles = ((ends[:-1] + ends[1:]) / 2)[own.to_dig > 0]
        parts += [element("text", f"{line} ({d.length(own.length_km.sum())})" if number < 3 else line, x=10, y=y - 30)]
        parts += [_paths(pd.DataFrame(corners).astype(int)), _marks(np.column_stack([middles, 0 * middles + y - 7]))]
    if len(order) > len(shown):
        parts.append(element("text", d.say("The worst lines are shown."), x=10, y=64 * len(shown) + 20))
    return Markup().join(parts), 64 * len(shown) + 28, kms.look[kms.line.isin(shown)]


@dataclass(frozen=True)
class Picture:
    """`data` is for the script, and None if the register has no lines. `notes` say what the map leaves out."""

    svg: Markup
    key: Markup
    pipe_key: Markup
    data: dict[str, Any] | None
    notes: list[str]


def _spots(rows: pd.DataFrame) -> dict[str, Any]:
    placed = rows.x.notna().to_numpy()
    return {"rows": np.flatnonzero(placed), **{name: _decimetres(rows[name][placed]) for name in ("x", "y")}}


def _decimetres(metres: pd.Series) -> Any:
    return (10 * metres).round().to_numpy(int)


def picture(query: Query, places: Places, sites: pd.DataFrame, d: Display) -> Picture:
    """`sites` are the excavations that have records, in their order."""
    network, segments, data, notes = geometry.network_of(query), places.segments, None, []
    if network is None:
        body, tall, drawn = _rows(places, d)
    else:
        edges = network.edges
        opens_km = (segments.limit_applies & segments.start_km.notna()).to_numpy()[edges.segment]
        drawn = np.where(opens_km, looks(places.kms)[edges.km], looks(segments)[edges.segment])
        leaks, sites = geometry.leaks(query, network), geometry.digs(query, network, sites)
        urgent = sites[sites.now.astype(bool)].dropna(subset="x")
        body, tall = _still(network, edges.assign(look=drawn), urgent, d)
        data = {
            "frame": network.frame,
            "bars": _bars(d),
            "names": geometry.names(network),
            "looks": LOOKS,
            "farOver": FAR_OVER,
            "edges": {name: _decimetres(edges[name]) for name in CORNERS}
            | {"segment": edges.segment.to_numpy(), "km": edges.km.to_numpy()}
            | {"opensKm": opens_km.astype(int), "look": drawn},
            "leak": _spots(leaks) | {"exact": leaks.exact[leaks.x.notna()].to_numpy(int)},
            "dig": _spots(sites),
        }
        if unmapped := segments.length_km[~segments.segment.isin(network.segments.index)].sum():
            notes.append(d.say("Pipe with no line in the register is not drawn: {length}.", length=d.length(unmapped)))
        if missing := leaks.x.isna().sum():
            notes.append(d.say("Leaks with no position on this map: {count}.", count=fixed(missing)))
        if missing := sites.x.isna().sum():
            notes.append(d.say("Digs with no position on this map: {count}.", count=fixed(missing)))
    keys = _keys(drawn, segments.casualties_per_km_yr.notna().any(), d)
    mark = [(d.say("dig now"), element("path", d=f"M14 12{_TRIANGLE}", css="dig now"))] * bool(segments.to_dig.any())
    frame = {"viewBox": f"0 0 {_WIDTH_PX} {tall}", "role": "img", "aria_label": d.say("The network at a glance")}
    css = "still " + ("rows" if network is None else "dense" if len(network.edges) > 3000 else "")
    return Picture(element("svg", body, css=css, **frame), legend(mark + keys), legend(keys), data, notes)
