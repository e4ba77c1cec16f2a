"""From a scenario's settings to a table of measures."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from piperisk.models import plausibility
from piperisk.models.decisions import measures
from piperisk.models.decisions.dig_rules import URGENCIES
from piperisk.models.inspections.coverage import Coverage
from piperisk.models.network.counted_services import OF_THE_MAIN, is_counted
from piperisk.models.parameters import Parameters, word
from piperisk.models.types import Thresholds


def segment_measures(
    chosen: pd.DataFrame, inspected: pd.Series, settings: Mapping[str, Any], most_mpa: float | None, p: Parameters
) -> list[pd.DataFrame]:
    """A table for each measure that is set. It falls on every chosen segment, but `most_mpa` only on those that
    would be above it, and new pipe only on those that can then take it. Steel goes where PE does not.

    Counted services are replaced only by `renewals`."""
    tables, old = [], chosen.assign(pressure_mpa=chosen.pressure_mpa.clip(upper=most_mpa))[~is_counted(chosen)]
    for measure in measures.ON_SEGMENTS:
        value = settings.get(measure)
        if measure == "pressure_mpa" and most_mpa is not None:
            if value is None:
                above = chosen.loc[chosen.pressure_mpa > most_mpa, ["segment_id"]]
                tables.append(above.assign(measure=measure, value=word(most_mpa)))
            else:
                value = min(value, most_mpa)
        if measure in measures.REPLACEMENTS and value:
            fit = measures.can_replace(measure, old, inspected[old.index], p)
            tables.append(old.loc[fit, ["segment_id"]].assign(measure=measure, value="yes"))
            old = old[~fit]
        elif measure not in measures.REPLACEMENTS and value is not None:
            own = chosen if measure in OF_THE_MAIN else chosen[~is_counted(chosen)]
            tables.append(
                own.loc[measures.fits(measure, own), ["segment_id"]].assign(measure=measure, value=word(value))
            )
    return tables


def renewals(services: pd.DataFrame, most_mpa: float | None, steel: bool, p: Parameters) -> list[pd.DataFrame]:
    """New pipe for the counted services that are not modern PE: PE where it will do, and else `steel` if asked."""
    services = services.assign(pressure_mpa=services.pressure_mpa.clip(upper=most_mpa))
    in_pe, in_steel = (measures.can_replace(name, services, np.False_, p) for name in ("replace_pe", "replace_steel"))
    fits = {"replace_pe": in_pe, "replace_steel": in_steel & ~in_pe & steel}
    return [services.loc[fit, ["segment_id"]].assign(measure=name, value="yes") for name, fit in fits.items()]


def valve_measures(chosen: pd.DataFrame, removals: pd.DataFrame, count: int | str) -> pd.DataFrame:
    """Of the possible `removals`, the first `count` on each chosen segment, or "all"."""
    there = removals[removals.segment_id.isin(chosen.segment_id)]
    return there.groupby("segment_id").head(count) if isinstance(count, int) else there


def repair_measures(excavations: pd.DataFrame, urgency: str) -> pd.DataFrame:
    """The excavations that are of this urgency or a greater one."""
    urgencies = URGENCIES[: URGENCIES.index(urgency) + 1]
    return excavations[excavations.urgency.isin(urgencies)].reindex(columns=measures.COLUMNS)


def changes_made(rows: pd.DataFrame, segments: pd.DataFrame) -> Iterator[dict[str, Any]]:
    """For each `measure` and `value` of a table of measures, the `count` of its rows that change anything, the
    `length_km` of their segments, and what these had before as `was`, if they all had the same.

    Pipe is not as protected as the register says where its test points say otherwise.
    """
    segments = segments.set_index("segment_id")
    rows = rows.assign(value=rows.value.where(rows.measure.isin(measures.ON_SEGMENTS)))
    for (measure, value), own in rows.groupby(["measure", "value"], dropna=False, sort=False):
        pipe = segments.loc[own.segment_id]
        before = pipe.reindex(columns=[measure])[measure].astype(object).map(word, "ignore")
        if measure == "cathodic_protection":
            before = before.mask(pipe.cp_good_share.notna() & (pipe.cp_good_share != float(value == "yes")))
        if len(before := before[moved := (before != value).to_numpy(bool)]):
            was = before.iloc[0] if before.nunique(dropna=False) == 1 else None
            length_km = pipe.length_km[moved].sum()
            yield {"measure": measure, "value": value, "was": was, "count": len(before), "length_km": length_km}


def listed_rows(rows: Sequence[int], listings: Sequence[Coverage], segments: pd.DataFrame) -> pd.DataFrame:
    """Each feature that stands on one of these rows of any listing. The listings of a line come oldest first.

    It has its `row`, `kind`, `pipeline` and `segment_id`, the place of its `listing`, its number as a `feature` through
    all the listings, and whether it is `current`: no later listing covers its pipe.
    """
    found, first = [], 0
    for place, one in enumerate(listings):
        at = np.flatnonzero(one.features.row.isin(rows))
        named = one.features.iloc[at]
        line = segments[(segments.pipeline == one.pipeline) & segments.start_km.notna()]
        on = np.maximum(np.searchsorted(line.start_km.to_numpy(), named.chainage_km.to_numpy(), "right") - 1, 0)
        ends_km, current = line.end_km.to_numpy()[on], np.ones(len(at), bool)
        for later in listings[place + 1 :]:
            if later.pipeline == one.pipeline:  # where two stretches meet, the point belongs to the one that starts
                reaches = (named.chainage_km < later.to_km) | (later.to_km >= np.minimum(ends_km, one.to_km))
                current &= ~((named.chainage_km >= later.from_km) & reaches).to_numpy()
        own = {"pipeline": one.pipeline, "segment_id": line.segment_id.to_numpy()[on], "listing": place}
        found.append(named[["row", "kind"]].assign(**own, feature=first + at, current=current))
        first += len(one.features)
    return pd.concat(found, ignore_index=True)


def implausible_pressures(
    before: pd.DataFrame, after: pd.DataFrame, p: Parameters, t: Thresholds
) -> dict[tuple[str, str], pd.Series]:
    """For each fault and its cure, the segments whose pressure has been raised beyond what their pipe can take.

    The rules are the register's, on the pipe as it is `after` all the measures. Polyethylene is also held to
    `measures.pe_most_pressure_mpa` (assumed), the most at which it is laid.
    """
    pressure_mpa, most_mpa = after.pressure_mpa.to_numpy(float), p["measures.pe_most_pressure_mpa"]
    hoop_mpa = plausibility.hoop_stress_mpa(
        pressure_mpa, after.diameter_mm.to_numpy(float), after.wall_mm.to_numpy(float)
    )
    raised, pe = after.pressure_mpa > before.pressure_mpa, after.material == "pe"
    too_high = plausibility.pressure_too_high_for_material(after.material, pressure_mpa, t)
    pe_mpa, iron_mpa = min(most_mpa, t["register.most_mpa_unless_steel"]), t["register.most_mpa_unless_steel"]
    pe_cure = (
        f"Give {pe_mpa:g} MPa or less. If your PE is rated higher, set measures.pe_most_pressure_mpa under [model]."
    )
    return {
        ("is too high for PE", pe_cure): raised & pe & (too_high | (pressure_mpa > most_mpa)),
        ("is not plausible for iron", f"Give {iron_mpa:g} MPa or less."): raised & ~pe & too_high,
        ("would burst the pipe when new", "Give a lower pressure, in MPa, or correct the wall in the register."): (
            raised & plausibility.bursts_when_new(hoop_mpa, after.smts_mpa.to_numpy(float), t)
        ),
    }
