"""Charts of the kilometres along a line, of the years to come, and of the people that fires would reach."""

import numpy as np
import pandas as pd
from markupsafe import Markup

from piperisk.models.threats import THREATS
from piperisk.report.display import Display, ratio
from piperisk.report.plot import Axis, Plot, address, at_both_widths
from piperisk.report.urgent import duties_of

_BAR_PX = 3.5


def _thinned(kms: pd.DataFrame, most: int) -> pd.DataFrame:
    """On a long line, each bar is the worst of the kilometres that it spans, those under a limit first.

    It is marked if any of them has a dig that cannot wait.
    """
    if len(kms) <= most:
        return kms
    bars = kms.groupby(np.arange(len(kms)) * most // len(kms))
    binding = kms.limit_applies | ~bars.limit_applies.transform("any")
    worst = kms.loc[kms.mafp_ratio.where(binding).groupby(bars.ngroup()).idxmax()]
    return worst.assign(
        marked=bars.marked.any().to_numpy(),
        start_km=bars.start_km.min().to_numpy(),
        end_km=bars.end_km.max().to_numpy(),
    )


def strip(kms: pd.DataFrame, label: str, d: Display) -> Markup:
    """Each threat and their sum against the limit, kilometre by kilometre."""
    kms = kms.assign(marked=kms.to_dig > 0).reset_index(drop=True)
    return at_both_widths(lambda width: _strip(_thinned(kms, round(width / _BAR_PX)), label, width, d))


def _strip(kms: pd.DataFrame, label: str, width: int, d: Display) -> Markup:
    start, end = (d.convert(kms[name].to_numpy(), "km") for name in ("start_km", "end_km"))
    limit = d.convert(kms.mafp_per_km_yr.to_numpy(), "/km·yr")
    threats = {threat: kms[f"{threat}_ratio"].to_numpy(float) * limit for threat in THREATS}
    total = kms.mafp_ratio.to_numpy() * limit
    title = d.say("Large leaks and ruptures ({unit})", unit=d.unit("/km·yr"))
    y = Axis.decades(title, [total, limit, *threats.values()], keep=min(limit.min(), max(total.min(), 1e-12)) / 2)
    x = Axis(d.say("Chainage ({unit})", unit=d.unit("km")), start.min(), end.max())
    plot = Plot(label, x, y, width, 270)
    for i, row in enumerate(kms.itertuples()):
        text = d.say("{name}: {ratio} × its limit", name=row.place, ratio=ratio(row.mafp_ratio))
        css = f"bar {row.verdict}{'' if row.limit_applies else ' indicative'}"
        css, text = css + " urgent" * row.marked, "; ".join([text, *duties_of(row.to_dig, row.to_evaluate, d)])
        opens = address("km", row.km_id)
        plot.column(start[i], end[i], total[i], css, text, opens, data_km=row.km, data_limit=f"{limit[i]:.4g}")
    if kms.marked.any():
        plot.key("bar urgent", d.say("dig now"))
    if kms.limit_applies.any():
        plot.key("bar exceeds", d.say("all threats: over the limit"))
        plot.key("bar within", d.say("all threats: within it"))
    if not kms.limit_applies.all():
        plot.key("bar indicative", d.say("all threats: the limit is only indicative"))
    for threat, values in threats.items():
        if (values >= y.low).any():
            plot.steps(start, end, np.where(values >= y.low, values, np.nan), threat, d.word(threat))
    plot.steps(start, end, limit, "limit", d.say("the limit"))
    top, bottom = plot.down([y.high, y.low]).tolist()
    return plot.html(data_floor=f"{y.low:.3e}", data_ceiling=f"{y.high:.3e}", data_top=top, data_bottom=bottom)


def _years(years: pd.Series, d: Display) -> Axis:
    return Axis(d.say("Year"), years.min(), years.max() + 1, whole=True)


def length_over_limit(trend: pd.DataFrame, total_km: float, any_indicative: bool, d: Display) -> Markup:
    title = d.say("Length over the limit ({unit})", unit=d.unit("km"))
    whole = d.convert(total_km, "km")
    plot = Plot(title, _years(trend.year, d), Axis.linear(title, [whole]))
    plot.line([plot.x.low, plot.x.high], [whole, whole], "guide", d.say("length reviewed"))
    over = d.convert(trend.over_where_applies_km, "km")
    plot.steps(trend.year, trend.year + 1, over, "limit", d.say("over the limit"))
    if any_indicative:
        label = d.say("with the indicative kilometres")
        plot.steps(trend.year, trend.year + 1, d.convert(trend.over_km, "km"), "indicative", label)
    return plot.html()


def failures_by_year(trend: pd.DataFrame, d: Display, width: int) -> Markup:
    title = d.say("Large leaks and ruptures a year, whole network")
    shown = [threat for threat in THREATS if (trend[threat] > 0).any()]
    plot = Plot(title, _years(trend.year, d), Axis.decades(title, trend[shown]), width)
    for threat in shown:
        plot.steps(trend.year, trend.year + 1, trend[threat], threat, d.word(threat))
    return plot.html()


def f_n(curve: pd.DataFrame, d: Display) -> Markup | None:
    if curve.empty:
        return None
    title = d.say("Fires a year that expose N people or more")
    x = Axis.decades(d.say("N, people within the hazard radius"), curve.people, most=6)
    shown = curve[curve.people >= x.low]
    plot = Plot(title, x, Axis.decades(title, shown.fires_per_yr))
    plot.steps(np.r_[x.low, shown.people[:-1]], shown.people, shown.fires_per_yr, "limit")
    return plot.html()
