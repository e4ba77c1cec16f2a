"""Failing test points, shallow mains, and the assessments that are due."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from piperisk.assessment.network import Pipe
from piperisk.models.decisions import cautions, exceptions
from piperisk.models.inspections import protection
from piperisk.models.network.counted_services import is_counted
from piperisk.models.parameters import Parameters
from piperisk.models.types import Bools
from piperisk.readers.inputs.files import Inputs
from piperisk.readers.inputs.scenarios import chosen_segments
from piperisk.store.tables import Output, Tables
from piperisk.study import Study

_LISTED = """
SELECT segment, min(date) AS listed FROM pieces LEFT JOIN inspections i ON i.inspection = loss_inspection
GROUP BY segment HAVING count(date) = count(*)
"""


@dataclass(frozen=True)
class Exceptions:
    """exceptions.csv and each segment's next assessment; and the segments to which each of their `cautions` applies."""

    tables: Tables
    cautions: dict[str, Bools]


def _under_rules(study: Study, inputs: Inputs, segments: pd.DataFrame) -> pd.DataFrame:
    """The segments that a [[reassessment]] fits, with the years of the first that does."""
    years = np.full((len(segments), 2), np.nan)
    for rule in reversed(study.reassessment):
        years[chosen_segments(rule, inputs.segments).index] = rule.from_age_years, rule.every_years
    own = segments.assign(from_age_years=years[:, 0], every_years=years[:, 1])
    return own[own.every_years.notna() & ~is_counted(own)]


def find_exceptions(out: Output, study: Study, inputs: Inputs, pipe: Pipe, p: Parameters) -> Exceptions:
    db, segments, found = out.db, pipe.segments, [exceptions.shallow_mains(pipe.segments, p)]
    db.run("exceptions")
    if study.reassessment:
        listed = db.frame(_LISTED).set_index("segment").listed.astype("M8[s]")
        due = exceptions.assessments(_under_rules(study, inputs, segments).join(listed), study.as_of)
        db.fill("assessments", due)
        found.append(due.assign(kind=exceptions.OVERDUE, date=due.due)[due.overdue])
    if inputs.cp_readings is not None:
        points = protection.failing_points(inputs.cp_readings, p)
        found.append(points.assign(value=points.cse_mv)[~protection.is_restored(segments.iloc[points.segment])])
    rows = pd.concat(found, ignore_index=True)
    db.fill("exceptions", rows.reindex(columns=db.columns("exceptions")).astype({"date": "M8[s]", "test_point": "str"}))
    return Exceptions(out.tables, cautions.on_exceptions(rows, segments))
