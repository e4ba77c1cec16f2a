"""The corrosion that a survey's indications draw.

An indication is a hole in the coating, and seldom one in the steel. So it draws its line's corrosion towards itself,
and adds to the total only where protection fails too.
"""

import numpy as np
import pandas as pd

from piperisk.models.inspections import protection
from piperisk.models.parameters import Parameters
from piperisk.models.threats import corrosion
from piperisk.models.threats.rates import Network
from piperisk.models.types import STEELS, Array


def _surveyed(indications: pd.DataFrame, segments: pd.DataFrame) -> pd.Series:
    """For the steel among which indications move corrosion, the number of its line, or else its district; or −1.

    Where the register shows that some of it was assessed in the year of a survey or later, the rest was not surveyed.
    """
    line = segments.groupby(["pipeline", segments.district.where(segments.pipeline.isna())], dropna=False).ngroup()
    first = line.map(indications.date.groupby(line.iloc[indications.segment].to_numpy()).min().dt.year)
    assessed = segments.assessed.dt.year >= first
    surveyed = (first.notna() & (assessed | ~assessed.groupby(line).transform("any"))) & (
        segments.service != "service_line"
    )
    return line.where((surveyed | segments.index.isin(indications.segment)) & segments.material.isin(STEELS), -1)


def shared_out(indications: pd.DataFrame, network: Network, p: Parameters) -> tuple[Array, pd.DataFrame]:
    """Each segment's factor on its own corrosion; and for each indication the km of its segment's corrosion that it
    has `drawn_km`, and the `failing_km` of pipe whose protection it takes away. One with a `length_km` of its own takes
    none, since its segment's share of good readings counts that.

    An indication weighs as much as e km of its pipe, by its severity. Of a line's corrosion B the share s stays where
    it is, and the rest is shared between the pipe and the indications, whose weights come to E. So the pipe keeps
    s + (1 − s)·B/(B + E) of its own, and the total does not change. All these values are assumed.
    """
    segments, at = network.segments, indications.segment.to_numpy(int)
    per_km = corrosion.THREAT.assess(network, p).modes.sum(axis=1)
    line = _surveyed(indications, segments)
    weight_km = indications.length_km.fillna(
        pd.Series(p.lookup("surveys.weight_km", indications.severity), indications.index)
    )
    once = weight_km.groupby(indications.anomaly_id).idxmax()
    drawn = (weight_km * per_km[at])[once].groupby(line.iloc[indications.segment[once]].to_numpy()).sum()
    own = (segments.length_km * per_km).groupby(line).sum()
    kept, stays = line.map((own / (own + drawn)).drop(index=-1, errors="ignore")).to_numpy(), p["surveys.staying_share"]
    lengths = {
        "drawn_km": weight_km * (1 - stays) * np.nan_to_num(kept[at]),
        "failing_km": weight_km * (indications.failing & indications.length_km.isna()),
    }
    return stays + (1 - stays) * kept, pd.DataFrame(lengths)


def failures_per_yr(indications: pd.DataFrame, network: Network, p: Parameters) -> Array:
    """[indication, mode], where the `network` has a row for the segment of each.

    A failing one adds the difference between unprotected and protected pipe, unless a measure has restored protection.
    """
    pipe = network.segments.assign(survey_factor=np.nan)

    def per_km(rows: pd.DataFrame) -> Array:
        return corrosion.THREAT.assess(Network(rows, network.tree, explained=False), p).modes

    without, protected = (per_km(pipe.assign(cathodic_protection=one, cp_good_share=np.nan)) for one in (False, True))
    failing_km = indications.failing_km.to_numpy() * ~protection.is_restored(pipe)
    return per_km(pipe) * indications.drawn_km.to_numpy()[:, None] + (without - protected) * failing_km[:, None]
