"""The result tables of kilometres and segments, and the views of the whole network."""

from dataclasses import dataclass

import pandas as pd

from piperisk.assessment.digs import Digs
from piperisk.assessment.evidence import Evidence
from piperisk.assessment.exceptions import Exceptions
from piperisk.assessment.hazards import Sensitivities
from piperisk.assessment.network import Pipe
from piperisk.assessment.updated import Harm
from piperisk.assessment.verdicts import GroupVerdicts, KmVerdicts, SegmentVerdicts
from piperisk.models import totals
from piperisk.models.evidence import national
from piperisk.models.evidence.sensitivity import casualties_range
from piperisk.models.parameters import Parameters
from piperisk.models.threats.rates import Network
from piperisk.models.types import MODES
from piperisk.readers.inputs.files import Inputs
from piperisk.store.tables import Output, Tables

_OF_MAINS = f"""
SELECT length_km, {", ".join(f"{name}_per_yr" for name in (*MODES, *national.QUANTITIES[1:]))} FROM segment_verdicts
"""
_BESIDE_ASSUMED_PEOPLE = f"""
SELECT segment, threat::VARCHAR AS threat, {", ".join(f"sum({mode}) AS {mode}" for mode in MODES)}
FROM segment_threats JOIN segments ON unit = segment
WHERE coalesce(year, 0) = 0 AND transmission_weight > 0 AND contains(assumed, 'people_per_ha') GROUP BY ALL ORDER BY ALL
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


def km_results(out: Output, _kms: KmVerdicts, _digs: Digs, _: Exceptions) -> KmResults:
    out.db.run("km_results")
    return KmResults(out.tables)


def segment_results(
    out: Output, _segments: SegmentVerdicts, _harm: Harm, _evidence: Evidence, _digs: Digs, _: Exceptions
) -> SegmentResults:
    out.db.run("segment_results")
    return SegmentResults(out.tables)


def network_results(
    out: Output,
    inputs: Inputs,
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
    if p.on_record and len(failures := db.frame(_BESIDE_ASSUMED_PEOPLE)):
        db.insert("assumed_people", pd.DataFrame([casualties_range(failures, Network(segments, inputs.tree), p)]))
    return NetworkResults(out.tables)
