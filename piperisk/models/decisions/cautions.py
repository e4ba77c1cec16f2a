"""What stands beside a verdict. A kilometre with a caution is never plainly safe.

Each function gives, for each caution's wording, the rows to which it applies.
"""

import numpy as np
import pandas as pd

from piperisk.models.decisions.exceptions import OVERDUE
from piperisk.models.inspections import protection, reassessment
from piperisk.models.network.columns import alike
from piperisk.models.parameters import Parameters
from piperisk.models.reliability.results import IN_DOUBT
from piperisk.models.types import Bools, Ints

NO_EQUIPMENT, INDICATIVE = "equipment not assessed", "indicative limit"


def on_pipe(pieces: pd.DataFrame, p: Parameters) -> dict[str, pd.Series]:
    """The limit was made for steel transmission pipe (ISO 16708). The papers take it to cover steel mains too."""
    if p.on_record:
        return {INDICATIVE: ~pieces.limit_applies}
    return {
        NO_EQUIPMENT: ~pieces.equipment_known,
        INDICATIVE: pieces.material.isin(["pe", "iron"]) | (pieces.pressure_mpa < p["mafp.indicative_below_mpa"]),
    }


def on_nearest_rates(pieces: pd.DataFrame) -> dict[str, pd.Series]:
    """Pipe and equipment of a kind that has no rate of its own."""
    return {
        "material on the nearest rates": pieces.other_material.notna(),
        "equipment on the nearest rate": pieces.other_equipment,
    }


def on_anomalies(anomalies: pd.DataFrame) -> dict[str, pd.Series]:
    """What a listing shows and no model here covers."""
    cracked = anomalies.has_crack & anomalies.status.isin(["assessed", "not_assessed"])
    damaged = anomalies.kind.isin(["dent", "gouge"]) & anomalies.depth_mm.notna()
    return {
        "features not assessed": anomalies.whole_status == "not_assessed",
        "crack not counted in the rate": cracked & ~anomalies.crack_counted,
        "fatigue growth of cracks not modelled": cracked,
        "metal loss on a seam": (anomalies.status == "assessed") & anomalies.on_seam,
        "dent or gouge with metal loss": damaged & anomalies.status.isin(["assessed", "not_assessed"]),
        "a crew found nothing at an anomaly": anomalies.nothing_found,
        "outside a model's range": anomalies.validity.fillna("") != "",
    }


def on_defects(defects: pd.DataFrame, p: Parameters) -> dict[str, pd.Series]:
    """Where a defect's probability is in doubt. `depth_mm` is as listed, and `estimated_mm` from all its readings."""
    doubted = (defects.basis != "dig") & (defects.basis == "listings").any()
    if doubted.any():
        doubted &= 100 * defects.depth_mm / defects.wall_mm >= p["growth.lost_defect_caution_pct"]
        doubted &= defects.depth_mm - defects.estimated_mm > defects.dig_depth_mm - defects.depth_mm  # its tolerance
    fast = defects.rate_mm_yr > p["corrosion.fast_rate_caution_mm_yr"]
    return {
        "defect may be past its limit already": defects.p_already_failed > p["corrosion.already_failed_caution"],
        "FOSM can be far too low": defects.method.str.startswith("fosm"),
        "solver's result in doubt": defects.method.str.endswith(IN_DOUBT),
        "deep reading doubted on earlier listings": doubted,
        "fast growth inferred from a short age": (defects.basis == "age") & fast,
    }


def on_lost_anomalies(earlier: pd.DataFrame, p: Parameters) -> dict[str, pd.Series]:
    """Anomalies of an earlier listing that are `lost`, with no repair to explain it, or whose `fate` is in doubt."""
    return {
        "deep defect not found again": earlier.lost & (earlier.depth_pct >= p["growth.lost_defect_caution_pct"]),
        "an earlier anomaly is to be evaluated": earlier.fate.notna(),
    }


def on_tools(pieces: pd.DataFrame) -> dict[str, pd.Series]:
    return {"tool rejected on measurements from digs": pieces.rejected}


def on_assessments(segments: pd.DataFrame, pieces: pd.DataFrame, p: Parameters) -> dict[str, pd.Series]:
    untested = reassessment.is_untested(segments, p)[pieces.segment]
    return {"no recent inspection or pressure test": untested & ~pieces.inspected}


def on_exceptions(exceptions: pd.DataFrame, segments: pd.DataFrame) -> dict[str, Bools]:
    """For each segment. We have no rates for a bridge, a river or a casing."""

    def having(*kinds: str) -> Bools:
        return segments.index.isin(exceptions.segment[exceptions.kind.isin(kinds)])

    return {
        "a test point fails": having(protection.UNDER, protection.OVER),
        "assessment overdue": having(OVERDUE),
        "on a bridge, at the rates of buried pipe": segments.setting.isin(["bridge"]).to_numpy(),
        "in a river, at the rates of buried pipe": segments.setting.isin(["river"]).to_numpy(),
        "in a casing, at the rates of buried pipe": segments.setting.isin(["casing"]).to_numpy(),
    }


def on_the_log(network: Ints, quiet: tuple[bool, ...], other_definition: bool, leaked: Bools) -> dict[str, Bools]:
    """For each segment, by its `network`: a log may be too `quiet` on any of them. Some have `leaked` since their
    listing."""
    return {
        "incident log may be incomplete": np.array(quiet)[network],
        "log has far more reportable incidents": np.full(len(network), other_definition),
        "corrosion leak since the listing": leaked,
    }


def on_ranges(units: pd.DataFrame) -> dict[str, pd.Series]:
    """`low_ratio` and `high_ratio` are with all assumed inputs at their best and at their worst."""
    return {"verdict could flip on assumed inputs": (units.low_ratio <= 1) & (units.high_ratio > 1)}


def as_text(found: pd.DataFrame) -> pd.Series:
    """Each row's cautions in alphabetical order, from a column for each that is true where it applies."""
    patterns, pattern = alike(found[sorted(found)], found)
    texts = ["; ".join(patterns.columns[row]) for row in patterns.to_numpy(bool)]
    return pd.Series(pd.array(texts, "str").take(pattern), found.index)
