"""What the log taught, for the report: the effects, the mains that leak most, and the backtest."""

from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from piperisk.models.evidence.backtest import OLDEST, OURS, PAST, SHARES
from piperisk.report import Query
from piperisk.report.display import Display
from piperisk.report.plot import Axis, Plot

_MOST_EFFECTS, _MOST_MAINS = 12, 10
# Strongest is by the end of the interval that is nearer to 1, so that one leak on a short street does not lead.
_STRONGEST = """
WITH top AS (
    SELECT *, greatest(low, 1 / high) AS strength FROM effects WHERE low > 1 OR high < 1
    ORDER BY strength DESC, family, position, level LIMIT ?
), trunk AS (
    SELECT levels FROM segment_levels SEMI JOIN
        (SELECT segment FROM segments WHERE service = 'transmission' AND material LIKE '%steel') USING (segment)
), services AS (
    SELECT levels FROM segment_levels SEMI JOIN (FROM segments WHERE service = 'service_line') USING (segment)
)
SELECT *, EXISTS (FROM trunk WHERE levels[position] = level) AS transmission,
       EXISTS (FROM services WHERE levels[position] = level) AND (factor <> 'material' OR own_column) AS services
FROM top ORDER BY strength DESC, family, position, level
"""
_SHRINKAGE = """
SELECT factor, own_column, count(DISTINCT level) AS levels, min(shape) FILTER (family = 'pipe') AS pipe,
       min(shape) FILTER (family = 'place') AS place
FROM effects GROUP BY position, factor, own_column ORDER BY position
"""
_LEAKIEST = """
SELECT segment_id, material, length_km, failures_seen, failures_expected, casualty_rank
FROM (FROM own_records WHERE failures_seen > failures_expected
      ORDER BY failures_seen - failures_expected DESC, segment LIMIT ?) o
JOIN segments USING (segment)
JOIN (SELECT unit AS segment, casualty_rank FROM results WHERE level = 'segment') USING (segment)
ORDER BY failures_seen - failures_expected DESC, segment
"""


def factor_name(effect: Any, d: Display) -> str:
    """A factor that the study names keeps its own header."""
    if effect.own_column:
        return str(effect.factor)
    names = {"decade": d.say("decade laid"), "year": d.say("year laid"), "length": d.say("segment length")}
    return names.get(effect.factor) or d.field("diameter_mm" if effect.factor == "diameter" else effect.factor)


def level_name(effect: Any, shortest_m: float, length_step: float, d: Display) -> str:
    """A row of `effects` in words, such as "iron, 1950 – 1959"."""
    value, factor = effect.value, None if effect.own_column else effect.factor
    if pd.isna(value):
        value = d.say("not given")
    elif factor == "material":
        value = ", ".join(map(d.word, value.split()))
    elif factor == "diameter":
        value = d.say("about {size}", size=d.input("diameter_mm", float(value)))
    elif factor == "decade":
        value = f"{value} – {int(value) + 9}"
    elif factor == "length":
        ends = (float(value), float(value) * length_step or shortest_m)
        value = " – ".join(f"{round(d.convert(end, 'm'), 1):,g}" for end in ends) + f" {d.unit('m')}"
    return str(value) if pd.isna(effect.material) else f"{d.word(effect.material)}, {value}"


def _methods(d: Display) -> dict[str, str]:
    return {OURS: d.say("this ranking"), OLDEST: d.say("oldest first"), PAST: d.say("past failures per km")}


def _gain_chart(curves: pd.DataFrame, d: Display) -> Markup:
    title = d.say("Later failures found (%)")
    plot = Plot(title, Axis(d.say("Length taken, worst first (%)"), 0, 100), Axis(title, 0, 100))
    for method, name in _methods(d).items():
        curve = curves[curves.method == method]
        plot.line(100 * curve.length, 100 * curve.found, method, name)
    plot.line([0, 100], [0, 100], "guide", d.say("by chance"))
    return plot.html()


def _backtest(query: Query, d: Display) -> dict[str, Any] | None:
    tried = next(query("FROM backtest").itertuples(), None)
    if tried is None:
        return None
    curves = query("FROM backtest_curves ORDER BY method, length")
    found = {method: np.interp(SHARES, rows.length, rows.found) for method, rows in curves.groupby("method")}
    rows = [(name, found[method].tolist()) for method, name in _methods(d).items()]
    return {"figures": tried, "shares": SHARES, "found": rows, "chart": _gain_chart(curves, d)}


def learning(query: Query, values: dict[str, Any], d: Display) -> dict[str, Any]:
    """`values` are the run's parameters."""
    strongest, shrinkage = query(_STRONGEST, _MOST_EFFECTS), query(_SHRINKAGE)
    levels = [
        level_name(row, values["learning.shortest_m"], values["learning.length_step"], d)
        for row in strongest.itertuples()
    ]
    strongest, shrinkage = (
        rows.assign(name=[factor_name(row, d) for row in rows.itertuples()]) for rows in (strongest, shrinkage)
    )
    aged = query("SELECT per_yr FROM ageing WHERE per_yr > 0 AND EXISTS (FROM multipliers WHERE ages)").per_yr
    return {
        "strongest": strongest.assign(level=levels),
        "shrinkage": shrinkage,
        "leakiest": query(_LEAKIEST, _MOST_MAINS),
        "backtest": _backtest(query, d),
        "ageing_pct": 100 * np.expm1(aged[0]) if len(aged) else None,
    }
