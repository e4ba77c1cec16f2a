"""A corrosion leak after a listing is evidence against it: its low rate is no longer a prior to trust."""

import numpy as np
import pandas as pd

from piperisk.models.evidence import incidents
from piperisk.models.evidence.incidents import Period
from piperisk.models.network import among
from piperisk.models.parameters import Parameters
from piperisk.models.types import MODES, Array

AFTER_LISTING = "after_listing"  # the use of such an entry


def on_segments(log: pd.DataFrame, pipe: pd.DataFrame) -> pd.DataFrame:
    """Each `entry` of the classified log that came after the listing of its `segment`, with its `mode` and `share`.

    `pipe` has each segment's `inspected_km`, and the day that it was `listed`. A leak that may be on several segments
    is shared among them by length.
    """
    leaks, seen = log[log.use == incidents.ON_INSPECTED_PIPE], pipe[pipe.inspected_km > 0]
    entry, segment = among.candidates(leaks)
    pairs = [pd.DataFrame({"entry": leaks.index[entry], "segment": segment})]
    if len(loose := leaks[leaks.segment.isna() & leaks.among.isna()]):
        where = incidents.places(loose, seen)
        entry, cell = where.could_be[where.group].nonzero()
        of_cells = pd.DataFrame({"cell": where.cell, "segment": seen.index})
        pairs.append(pd.DataFrame({"entry": loose.index[entry], "cell": cell}).merge(of_cells).drop(columns="cell"))
    found = pd.concat(pairs).join(leaks[["date", "mode", "share"]], on="entry")
    found = found.join(seen[["inspected_km", "listed"]], on="segment", how="inner")
    found["share"] *= found.inspected_km / found.groupby("entry").inspected_km.transform("sum")
    return found[found.date > found.listed].reset_index(drop=True)


def least_per_yr(leaks: pd.DataFrame, usual: pd.DataFrame, period: Period, p: Parameters) -> pd.DataFrame:
    """The fewest failures a year, by mode, of each segment that has such `leaks`.

    n leaks in the T years of the log since the listing give n / (4·T). The 4 is assumed. They divide among the modes as
    the segment's `usual` failures do, and a large leak or a rupture that the log states counts in full as such.
    """
    stated = pd.DataFrame({mode: leaks.share * (leaks["mode"] == mode).fillna(False) for mode in MODES})
    own = stated.assign(count=leaks.share).groupby(leaks.segment).sum()
    listed = leaks.groupby("segment").listed.first().clip(lower=pd.Timestamp(period.start))
    years = period.ago_yr(listed) - period.ago_yr(pd.Series([pd.Timestamp(period.end)]))
    mix: Array = usual.reindex(own.index, fill_value=0.0)[list(MODES)].to_numpy(float) + np.array([1e-300, 0, 0])
    count = np.maximum(own[["count"]].to_numpy() * mix / mix.sum(axis=1, keepdims=True), own[list(MODES)].to_numpy())
    per_yr = count * p["after_listing.share"] / np.maximum(years, p["after_listing.least_yr"])[:, None]
    return pd.DataFrame(per_yr, own.index, list(MODES))


def added_hazards(least: pd.DataFrame, residual: pd.DataFrame) -> pd.DataFrame:
    """What each inspected `piece` needs beyond its `residual` failures, for its segment to reach the `least`."""
    own = residual[residual.segment.isin(least.index)]
    lacking = (least - own.groupby("segment")[list(MODES)].sum()).clip(lower=0).loc[own.segment].set_axis(own.index)
    share = own.length_km / own.groupby("segment").length_km.transform("sum")
    return own[["piece"]].join(lacking.mul(share, axis=0))
