"""The result tables of kilometres and segments, and the views of the whole network."""

from dataclasses import dataclass

from piperisk.assessment.digs import Digs
from piperisk.assessment.evidence import Evidence
from piperisk.assessment.hazards import Harm, Sensitivities
from piperisk.assessment.network import Pipe
from piperisk.assessment.verdicts import GroupVerdicts, KmVerdicts, SegmentVerdicts
from piperisk.models import totals
from piperisk.models.evidence import national
from piperisk.models.parameters import Parameters
from piperisk.models.types import MODES
from piperisk.store.tables import Output, Tables

_OF_MAINS = f"""
SELECT length_km, {", ".join(f"{name}_per_yr" for name in (*MODES, *national.QUANTITIES[1:]))} FROM segment_verdicts
"""


@dataclass(frozen=True)
class KmResults:
    """km.csv, as the view `km_results`."""

    tables: Tables


@dataclass(frozen=True)
class SegmentResults:
    """segments.csv, as the view `segment_results`."""

    tables: Tables


@dataclass(frozen=True)
class NetworkResults:
    """Lines, groups, the trend, the sliding kilometre, and the mains against the national record."""

    tables: Tables


def km_results(out: Output, _kms: KmVerdicts, _digs: Digs) -> KmResults:
    out.db.run("km_results")
    return KmResults(out.tables)


def segment_results(
    out: Output, _segments: SegmentVerdicts, _harm: Harm, _evidence: Evidence, _digs: Digs
) -> SegmentResults:
    out.db.run("segment_results")
    return SegmentResults(out.tables)


def network_results(
    out: Output,
    pipe: Pipe,
    _kms: KmResults,
    _segments: SegmentResults,
    _groups: GroupVerdicts,
    _: Sensitivities,
    p: Parameters,
) -> NetworkResults:
    db, segments = out.db, pipe.segments
    db.run("levels")
    db.run("result_columns", name="result", verdicts="results")
    db.run("views")
    if segments.start_km.notna().any():
        db.insert("sliding_km", totals.sliding_km(db.frame("FROM line_pieces"), db.frame("FROM line_points")))
    if p.on_record and (mains := segments.service == "distribution").any():
        db.insert("national_comparison", national.comparison(db.frame(_OF_MAINS)[mains], segments.material, p))
    return NetworkResults(out.tables)
