"""A map of the network from its own geometry. It is a still picture in SVG, which the page's script lets one move."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from piperisk.report import Query, map_layers
from piperisk.report.display import Display, fixed, percent, ratio
from piperisk.report.map_layers import CORNERS, DrawnNetwork, Layer, network_of, paths, thinned
from piperisk.report.page import render
from piperisk.report.plot import element, hint, legend
from piperisk.report.urgent import digs_first

BANDS = (0.1, 1.0, 10.0, 100.0)
MOST_EDGES, MOST_LINKED = 150_000, 2000
_HARMFUL_QUANTILE = 0.9
_WORST_SHARES = (0.05, 0.15, 0.3, 0.5)
_NOT_RANKED = len(_WORST_SHARES) + 1
_STILL_WIDTH_PX, _STILL_HEIGHT_PX, _LONGEST_BAR_PX = 900, 700, 160


def _styles(kms: pd.DataFrame) -> Any:
    """Pipe whose limit is only indicative is grey, and dark if it is in that pipe's worst tenth for casualties."""
    harm = kms.casualties_per_km_yr.astype(float).where(~kms.limit_applies)
    harmful = (harm >= harm.quantile(_HARMFUL_QUANTILE)) & (harm > harm.min() * (1 + 1e-9))
    bands = np.char.add("band", np.searchsorted(BANDS, kms.mafp_ratio.to_numpy()).astype(str))
    special = {"urgent": kms.urgent_digs > 0, "indicative harmful": harmful, "indicative": ~kms.limit_applies}
    return np.select(list(special.values()), list(special), bands)


def _described(row: Any, d: Display) -> str:
    return digs_first(row.urgent_digs, _standing(row, d), d)


def _standing(row: Any, d: Display) -> str:
    if row.limit_applies or pd.isna(row.casualty_rank):
        return d.say("{name}: {ratio} × its limit", name=row.km_id, ratio=ratio(row.mafp_ratio))
    return d.say("{name}: rank {rank} by casualties", name=row.km_id, rank=f"{row.casualty_rank:.0f}")


def _keys(styles: Any, d: Display) -> list[tuple[str, Markup]]:
    names, drawn = {}, set(styles)
    if any(style.startswith("band") for style in drawn):
        spans = [f"≤ {BANDS[0]:g}", *(f"{low:g} – {high:g}" for low, high in pairwise(BANDS)), f"> {BANDS[-1]:g}"]
        names = {f"band{level}": f"{span} ×" for level, span in enumerate(spans)}
        names["band1 cautioned"] = d.say("within, with cautions")
    if "urgent" in drawn:
        names = {"urgent": d.say("an immediate or overdue dig"), **names}
    if "indicative" in drawn:
        names["indicative"] = d.say("indicative limit")
    if "indicative harmful" in drawn:
        names["indicative harmful"] = d.say("indicative limit: the worst tenth by casualties")
    return [(name, element("path", d="M3 6H25", css=f"pipe {style}")) for style, name in names.items()]


def _ranks(query: Query) -> tuple[pd.Series, bool]:
    """Each segment's class, by the share of the length that is at least as bad; and whether that is by casualties."""
    rows = query(
        "SELECT unit, length_km, casualties_per_km_yr, mafp_ratio FROM result_columns WHERE level = 'segment'"
    ).set_index("unit")
    by_casualties = bool(rows.casualties_per_km_yr.notna().any())
    value = (rows.casualties_per_km_yr if by_casualties else rows.mafp_ratio).astype(float)
    # Rates that differ only by rounding are a tie, and a tie takes its last place.
    level = -np.log(value.clip(lower=1e-300)).round(9)
    share = level.map(rows.length_km.groupby(level).sum().cumsum() / rows.length_km.sum())
    classes = np.where(value.isna(), _NOT_RANKED, np.searchsorted(_WORST_SHARES, share.to_numpy() - 1e-9))
    return pd.Series(classes, rows.index), by_casualties


def _rank_keys(classes: pd.Series, d: Display) -> list[tuple[str, Markup]]:
    names = [d.say("in the worst {share} of the length", share=percent(share)) for share in _WORST_SHARES]
    names += [d.say("the rest"), d.say("not ranked")]
    return [(names[n], element("path", d="M3 6H25", css=f"rank{n}")) for n in sorted(classes.unique())]


def _pipe(network: DrawnNetwork, kms: pd.DataFrame, ranks: pd.Series, d: Display) -> Layer:
    """On a crowded map, each spot shows the worst kilometre in it: by urgent digs, then by ratio, else by casualties.

    A kilometre is a group with its verdict's style. The paths in it have their segments' ranks.
    """
    order = kms["rank"].where(kms.limit_applies | kms.casualty_rank.isna(), kms.casualty_rank)
    kms = kms.assign(order=order, urgent=kms.urgent_digs > 0)
    kms = kms.sort_values(["urgent", "limit_applies", "order", "km"], ascending=[False, False, True, True])
    styles = _styles(kms)
    edges = network.edges.assign(
        order=pd.Index(kms.km).get_indexer(pd.Index(network.edges.km)), rank=network.edges.segment.map(ranks)
    )
    edges, grid = thinned(edges.sort_values(["order", "rank"], kind="stable"), CORNERS, MOST_EDGES)
    edges["rank"] = edges.groupby(CORNERS)["rank"].transform("min")
    edges = edges.drop_duplicates(CORNERS)
    edges = edges.assign(look=styles[edges.order], order=edges.order.clip(upper=MOST_LINKED))
    groups: dict[tuple[int, str], Markup] = {}
    for (place, style, rank), path in paths(edges, ["order", "look", "rank"]).items():
        groups[place, style] = element("path", d=path, css=f"rank{rank}") + groups.get((place, style), "")
    linked, marks = list(kms.head(MOST_LINKED).itertuples()), []
    for (place, style), content in reversed(groups.items()):
        if place == MOST_LINKED:
            marks.append(element("g", content, css=f"pipe {style}"))
            continue
        row = linked[place]
        css = f"pipe {style}{' cautioned' if row.cautions else ''}"
        marks.append(element("g", hint(_described(row, d)) + content, css=css, data_km=row.km))
    notes = []
    if grid > 1:
        length = d.length(grid / 1000)
        notes.append(d.say("Pipe is rounded to a grid of {length}, and each spot shows its worst.", length=length))
    if len(kms) > MOST_LINKED:
        notes.append(d.say("Only the worst {count} kilometres can be chosen.", count=fixed(MOST_LINKED)))
    return Layer(marks, _keys(styles, d), notes)


def _scale(m_per_px: float, d: Display) -> dict[str, Any]:
    """The still picture's scale bar, and the lengths that the script chooses among: metres, and their name."""
    small, large = (1000 / d.convert(1000.0, "m"), d.unit("m")), (1000 / d.convert(1.0, "km"), d.unit("km"))
    counts = [step * 10**power for power in range(4) for step in (1, 2, 5)]
    bars = [(count * small[0], f"{count:,} {small[1]}") for count in counts if count * small[0] < 0.6 * large[0]]
    bars += [(count * large[0], f"{count:,} {large[1]}") for count in counts]
    metres, name = max((bar for bar in bars if bar[0] <= _LONGEST_BAR_PX * m_per_px), default=bars[0])
    return {"bars": bars, "px": metres / m_per_px, "name": name, "longest_px": _LONGEST_BAR_PX}


def network_map(query: Query, kms: pd.DataFrame, d: Display) -> Markup | None:
    """The map with its controls, style and script; None if the register has no lines."""
    network = network_of(query)
    if network is None:
        return None
    ranks, by_casualties = _ranks(query)
    relaid = map_layers.new_mains(query, network)
    layers = {
        "programme": map_layers.programme(relaid, d),
        "pipe": _pipe(network, kms, ranks, d),
        "leaks": map_layers.leaks(query, network, d),
        "digs": map_layers.digs(query, network, d),
    }
    notes = [note for layer in layers.values() for note in layer.notes]
    unmapped = query("SELECT coalesce(sum(length_km), 0) AS km FROM segments WHERE geometry IS NULL").km[0]
    if unmapped:
        notes.insert(0, d.say("Pipe with no line in the register is not drawn: {length}.", length=d.length(unmapped)))
    left, top, width, height = network.frame
    m_per_px = max(width / _STILL_WIDTH_PX, height / _STILL_HEIGHT_PX)
    wider = _STILL_WIDTH_PX * m_per_px - width
    return Markup(
        render(
            "network_map.html",
            d,
            frame=network.frame,
            still=(round(left - wider / 2), top, round(width + wider), height),
            m_per_px=m_per_px,
            scale=_scale(m_per_px, d),
            layers={name: layer for name, layer in layers.items() if layer.marks},
            legend=legend,
            rank_keys=_rank_keys(ranks, d),
            by_casualties=by_casualties,
            by_rank=by_casualties and not kms.limit_applies.any(),
            dense=len(kms) > 300,
            years=relaid.year.unique().tolist(),
            names=map_layers.names(network, relaid),
            notes=notes,
        )
    )
