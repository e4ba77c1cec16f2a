"""From hazards to the totals and the verdict of every kilometre, segment, district and operator.

A unit's own figures depend on its pieces alone, so a what-if works out only the units that it touches. Ranks depend on
all units, and are always made anew.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from piperisk.assessment.anomalies import ListingCautions, MetalLoss
from piperisk.assessment.evidence import Evidence, Log
from piperisk.assessment.exceptions import Exceptions
from piperisk.assessment.hazards import Sensitivities
from piperisk.assessment.network import Equipment, Pipe, Scope
from piperisk.assessment.updated import Hazards
from piperisk.assessment.what_if import LaterChanges, every_hazard
from piperisk.models import totals
from piperisk.models.decisions import cautions
from piperisk.models.evidence import intervals, uncertainty
from piperisk.models.evidence.sensitivity import ratio_range
from piperisk.models.parameters import Parameters
from piperisk.models.totals import Level
from piperisk.models.types import Array, Bools, Ints
from piperisk.store.tables import Output, Tables
from piperisk.study import Study
from piperisk.threads import in_order

_OF_THE_SEGMENT = ["mafp_per_km_yr", "limit_applies", "material", "other_material", "pressure_mpa", "cell"]


@dataclass(frozen=True)
class Summands:
    """All that is summed into units, and the `touched` pieces whose units are to be summed; None for all."""

    tables: Tables
    pipe: Pipe
    equipment: Equipment
    hazards: Hazards
    later: LaterChanges
    touched: Ints | None


@dataclass(frozen=True)
class Doubts:
    """All from which a unit's intervals and cautions follow."""

    evidence: Evidence
    sensitivities: Sensitivities
    of_listings: ListingCautions
    of_defects: pd.DataFrame
    of_segments: dict[str, Bools]


@dataclass(frozen=True)
class _Sums:
    """Some `units` of a level, which are numbered from 0 in `level`, and their pieces likewise. They have `hazards`
    and their sums by `threat`, and `results` for the first year."""

    units: Ints
    level: Level
    hazards: dict[str, pd.DataFrame]
    threats: dict[str, pd.DataFrame]
    results: pd.DataFrame


@dataclass(frozen=True)
class KmTotals:
    """Each kilometre's `results` for the first year, with no intervals. `sums` are of those that were worked out."""

    results: pd.DataFrame
    sums: _Sums


@dataclass(frozen=True)
class _Verdicts:
    """`doubt` is what each unit brings to the likely ranks, on the record basis."""

    tables: Tables
    doubt: Array | None


class KmVerdicts(_Verdicts):
    """Each kilometre's results with their intervals, verdict, cautions and ranks."""


class SegmentVerdicts(_Verdicts):
    """The same for each segment."""


class GroupVerdicts(_Verdicts):
    """The same for each district and operator."""


def summands(
    pipe: Pipe, equipment: Equipment, hazards: Hazards, later: LaterChanges, scope: Scope, p: Parameters
) -> Summands:
    """The papers' intervals are drawn for the whole network at once, so on that basis every unit is summed."""
    some = p.on_record and len(scope.segments) < len(pipe.segments)
    touched = pipe.pieces_of(scope.segments).piece.to_numpy() if some else None
    return Summands(hazards.tables, pipe, equipment, hazards, later, touched)


def doubts(
    log: Log,
    evidence: Evidence,
    found: Sensitivities,
    of_listings: ListingCautions,
    metal_loss: MetalLoss,
    exceptions: Exceptions,
) -> Doubts:
    of_log = cautions.on_the_log(
        log.past.network, log.doubts.quiet, log.doubts.other_definition, log.leaked_since_listing
    )
    return Doubts(
        evidence, found, of_listings, metal_loss.tables.frame("FROM measured_doubt"), of_log | exceptions.cautions
    )


def _summed(name: str, given: Summands, p: Parameters, touched: Ints | None) -> _Sums:
    unit, pieces = given.pipe.pieces[name].to_numpy(np.int64), given.pipe.pieces
    units = np.arange(unit.max() + 1)
    if touched is not None:
        units = np.unique(unit[touched])
        pieces = pieces[np.isin(unit, units)].reset_index(drop=True)
        unit = np.searchsorted(units, pieces[name])
    numbers, equipment = pieces.piece.to_numpy(), given.equipment
    if name != "segment":  # rates are per km of main, or else a street's many services would thin its rates out
        pieces = pieces.assign(length_km=pieces.length_km * ~pieces.beside_main)
    pieces = pieces[["piece", "segment", "length_km"]].assign(
        equipment_known=equipment.known[numbers], other_equipment=equipment.on_nearest_rate[numbers]
    )
    level = Level(
        name, unit, pieces.join(given.pipe.segments[_OF_THE_SEGMENT].take(pieces.segment).set_axis(pieces.index))
    )
    hazards = every_hazard(given.hazards, given.later, numbers)
    if touched is not None:
        hazards = {threat: rows.assign(piece=np.searchsorted(numbers, rows.piece)) for threat, rows in hazards.items()}
    threats = dict(zip(hazards, in_order(partial(totals.by_threat, level=level), hazards.values()), strict=True))
    return _Sums(units, level, hazards, threats, totals.first_year(threats, level, p))


def _in_place(earlier: pd.DataFrame | None, rows: pd.DataFrame, units: Ints) -> pd.DataFrame:
    """A row for each unit, with these in place of the earlier ones."""
    if earlier is None or len(units) == len(earlier):
        return rows
    order = np.arange(len(earlier))
    order[units] = len(earlier) + np.arange(len(units))
    return pd.concat([earlier[rows.columns], rows.assign(unit=units)]).take(order).reset_index(drop=True)


def _judged(
    out: Output,
    table: str,
    sums: _Sums,
    given: Summands,
    doubt: Doubts,
    study: Study,
    p: Parameters,
    earlier: _Verdicts | None,
) -> tuple[pd.DataFrame, Array | None]:
    """Fills the level's tables by threat and by year, and gives every unit's verdict and doubt."""
    level, results, update, pieces = sums.level, sums.results, doubt.evidence.update, sums.level.pieces
    rows = pd.concat([own.assign(threat=threat) for threat, own in sums.threats.items()], ignore_index=True)
    ratios = totals.ratios_by_year(sums.threats, level, given.hazards.multipliers.growth(study.horizon_years))
    for name, own in (("threats", rows.assign(year=rows.year.where(rows.year >= 0))), ("ratios", ratios)):
        out.db.fill(f"{table}_{name}", own.assign(level=level.name, unit=sums.units[own.unit]))

    generic = {
        threat: level.own(own if own.generic.all() else own[own.generic]) for threat, own in sums.hazards.items()
    }
    ranges = ratio_range(results, level, generic, doubt.sensitivities.kind[pieces.segment], doubt.sensitivities.factors)
    listed = {caution: np.isin(pieces.piece, own) for caution, own in doubt.of_listings.pieces.items()}
    others = {caution: own[pieces.segment] for caution, own in doubt.of_segments.items()}
    of_pieces = pd.DataFrame({**cautions.on_pipe(pieces, p), **cautions.on_nearest_rates(pieces), **others, **listed})
    of_units = of_pieces.groupby(level.unit).any().loc[0:].assign(**cautions.on_ranges(ranges))
    results = totals.with_verdicts(results, ratios, study.as_of.year).assign(cautions=cautions.as_text(of_units))
    if update.learned is None:
        found, likely = intervals.of_results(results, level, generic, pieces.cell.to_numpy(), *update.cell_draws())
        return totals.with_ranks(results.join(found), likely), None

    corrosion, worst = level.own(sums.hazards["corrosion"]), doubt.of_defects
    worst = worst.assign(piece=pd.Index(pieces.piece).get_indexer(worst.piece))
    defects = corrosion[corrosion.year == 0].merge(worst, on="piece")
    found, of_ranks = uncertainty.of_results(results, level, generic, update.learned.posterior, defects)
    results = results.join(found)
    if earlier and earlier.doubt is not None and len(sums.units) < len(earlier.doubt):
        rest = earlier.tables.frame(f"FROM {table}_verdicts").astype({"first_year_over": "Int64"})
        results = _in_place(rest, results, sums.units)
        of_ranks, own_doubt = earlier.doubt.copy(), of_ranks
        of_ranks[sums.units] = own_doubt
    likely = uncertainty.likely_ranks(of_ranks, results.mafp_per_km_yr.to_numpy(), update.learned.posterior)
    return totals.with_ranks(results, likely), of_ranks


def _of_level(
    out: Output, sums: _Sums, given: Summands, doubt: Doubts, study: Study, p: Parameters, earlier: _Verdicts | None
) -> tuple[Tables, Array | None]:
    name = sums.level.name
    out.db.run("totals", name=name)
    results, of_ranks = _judged(out, name, sums, given, doubt, study, p, earlier)
    out.db.create(f"{name}_verdicts", results)
    out.db.run("result_columns", name=name, verdicts=f"{name}_verdicts")
    if earlier:
        out.lay_over(earlier.tables, "unit", sums.units, f"{name}_threats", f"{name}_ratios")
    return out.tables, of_ranks


def sum_kms(given: Summands, p: Parameters, earlier: KmTotals | None) -> KmTotals:
    sums = _summed("km", given, p, given.touched)
    return KmTotals(_in_place(earlier.results if earlier else None, sums.results, sums.units), sums)


def judge_kms(
    out: Output, study: Study, kms: KmTotals, given: Summands, doubt: Doubts, p: Parameters, earlier: KmVerdicts | None
) -> KmVerdicts:
    return KmVerdicts(*_of_level(out, kms.sums, given, doubt, study, p, earlier))


def judge_segments(
    out: Output, study: Study, given: Summands, doubt: Doubts, p: Parameters, earlier: SegmentVerdicts | None
) -> SegmentVerdicts:
    return SegmentVerdicts(
        *_of_level(out, _summed("segment", given, p, given.touched), given, doubt, study, p, earlier)
    )


def judge_groups(
    out: Output, study: Study, given: Summands, doubt: Doubts, _: SegmentVerdicts, p: Parameters
) -> GroupVerdicts:
    out.db.run("totals", name="group")
    out.db.execute("CREATE TABLE group_verdicts AS FROM segment_verdicts LIMIT 0")
    for name in (name for name in ("district", "operator") if given.pipe.pieces[name].max() >= 0):
        sums = _summed(name, given, p, None)
        out.db.insert("group_verdicts", _judged(out, "group", sums, given, doubt, study, p, None)[0])
    return GroupVerdicts(out.tables, None)
