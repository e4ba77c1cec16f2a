"""The review's tasks one after another, in memory and unseen by Prefect: for reviews made within a review."""

from collections.abc import Iterator
from contextlib import contextmanager

import pandas as pd

from piperisk.models.decisions import later_measures, measures
from piperisk.models.evidence.history import LeakHistory
from piperisk.models.parameters import Parameters
from piperisk.readers.inputs.files import Inputs
from piperisk.readers.inputs.measures import with_measures
from piperisk.store.database import Database
from piperisk.study import Study
from piperisk.tasks.combine import combine
from piperisk.tasks.context import Review, step
from piperisk.tasks.corrosion import corrosion
from piperisk.tasks.digs import dig_list
from piperisk.tasks.ingest import ingest
from piperisk.tasks.threats import crack_failures, failure_harm, gouges, threat_rates
from piperisk.tasks.totals import ageing_factors, hazards_now, summed
from piperisk.tasks.update import past_of, update

ASSESSMENTS = (corrosion, threat_rates, failure_harm, gouges, crack_failures)


_EVIDENCE: tuple[str, ...] = (
    "updates",
    "cell_multipliers",
    "inspected_record",
    "incident_use",
    "thetas",
    "effects",
    "segment_levels",
)
_EVIDENCE += ("own_effects", "own_records")
_RENEW = """
UPDATE multipliers SET multiplier = renewed
WHERE segment IN (SELECT segment FROM segments WHERE contains(changed, 'material'))
"""


def _copy_update(review: Review, source: Review, evidence: tuple[str, ...] = ()) -> None:
    """The same multipliers, except on pipe that a measure has replaced."""
    for table in ("multipliers", "ageing", *evidence):
        rows = source.db.arrow(f"FROM {table}")
        review.db.execute(f"DELETE FROM {table}")
        review.db.insert(table, dict(zip(rows.column_names, rows.columns, strict=True)))
    review.db.execute(_RENEW)
    review.past, review.learned = source.past, source.learned


@contextmanager
def _assessed(
    study: Study, p: Parameters, files: Inputs, base_case: Review | None = None, defects: bool = True
) -> Iterator[Review]:
    with Database() as db:
        review = Review(study, p, files, db, base_case.dask if base_case else None)
        review.base_case = base_case
        for task in (ingest, *ASSESSMENTS):
            if defects or task is not corrosion:
                task.fn(review)
        yield review


@step
def update_on_record(review: Review) -> None:
    """The log tells of the pipe as it was. Measures taken since must not change what it was expected to hold."""
    if review.files.as_built is None:
        update(review)
        return
    with _assessed(review.study, review.p, review.files.as_built) as before:
        update(before)
        _copy_update(review, before, _EVIDENCE)
    if review.files.later_measures is not None:
        changes, _ = changes_by(review, review.files.later_measures)
        review.later = later_measures.year_by_year(changes, ageing_factors(review)) if len(changes) else None


def past_alone(study: Study, p: Parameters, files: Inputs) -> LeakHistory:
    """A study's pipe and log as evidence, with nothing learned from them yet."""
    with _assessed(study, p, files.as_built or files) as review:
        return past_of(review)


@contextmanager
def reviewed(study: Study, p: Parameters, files: Inputs) -> Iterator[Review]:
    """A review as far as its verdicts."""
    with _assessed(study, p, files) as review:
        update_on_record.fn(review)
        combine.fn(review)
        yield review


@contextmanager
def with_digs(study: Study, p: Parameters, files: Inputs) -> Iterator[Review]:
    """A review as far as its dig list. That needs the verdicts: a defect is dug before it takes its kilometre over."""
    with reviewed(study, p, files) as review:
        dig_list.fn(review)
        yield review


def varied(base_case: Review, p: Parameters, files: Inputs) -> pd.DataFrame:
    """Each kilometre's results on other files. It takes the base case's update, and makes none of its own."""
    with _assessed(base_case.study, p, files, base_case) as review:
        _copy_update(review, base_case)
        return summed(review, ("km",)).results[0]


def changes_by(review: Review, rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame | None]:
    """How measures that each have a `year` change each `threat`'s hazards, by a whole review for each round of them.
    Also the kilometres' results with the measures of year 0, if there are any."""
    p, segments, changes, kms = review.p.scratch(), review.files.segments.frame, [pd.DataFrame()], None
    rows, site = later_measures.in_rounds(measures.located(rows, segments), segments)
    before, site = hazards_now(review), site[review.db.frame("SELECT segment FROM pieces ORDER BY piece").segment]
    for number, own in rows.groupby("round"):
        files = with_measures(review.files, later_measures.in_force(rows[rows["round"] <= number]), review.study, p)
        defects = number == 0 or bool(own.measure.isin(measures.ON_DEFECTS).any())
        with _assessed(review.study, p, files, review, defects) as variant:
            _copy_update(variant, review)
            after = hazards_now(variant)
            if number == 0:
                kms = summed(variant, ("km",)).results[0]
        if not defects:
            after["corrosion"] = pd.concat([after["corrosion"], before["corrosion"][before["corrosion"].measured]])
        from_year = own.groupby("site").year.first().reindex(site).to_numpy(float)
        changes += [
            later_measures.difference(before[name], after[name], from_year).assign(threat=name) for name in after
        ]
        before = after
    return pd.concat(changes[1:] or changes, ignore_index=True), kms
