"""Scenarios: the whole review again, in memory, with some measures taken."""

from dataclasses import replace

import pandas as pd

from piperisk.models.decisions.scenarios import repair_measures
from piperisk.readers.inputs.measures import chosen_segments, named_features, scenario_measures, with_measures
from piperisk.study import Scenario
from piperisk.tasks.context import Review, step
from piperisk.tasks.sequence import varied

REPAIRS = """
SELECT 'repair' AS measure, segment_id, NULL::VARCHAR AS value, e.start_km, e.end_km, e.urgency, e.excavation,
       e.segment, e.due, e.pipeline
FROM excavations e JOIN segments USING (segment) ORDER BY excavation
"""


def put_results(review: Review, kind: str, name: str, found: pd.DataFrame | None = None) -> None:
    """The kilometres' results under a scenario or the plan. With none given, they are those of the base case."""
    if found is None:
        found = review.db.frame("FROM results WHERE level = 'km' ORDER BY unit")
    ultimate = found.large_leak_per_yr + found.rupture_per_yr
    failures = found.small_leak_per_yr + found.large_leak_per_yr + found.rupture_per_yr
    found = found.assign(km=found.unit, failures_per_yr=failures, ultimate_per_yr=ultimate)
    number = review.db.frame("SELECT coalesce(max(outcome) + 1, 0) AS next FROM outcomes").next[0]
    review.db.insert("outcomes", found.assign(outcome=number, kind=kind, name=name))


def _repairs(review: Review, scenario: Scenario) -> pd.DataFrame:
    chosen = chosen_segments(scenario, review.files.segments.frame)
    return repair_measures(chosen, review.db.frame(REPAIRS), scenario.repair)


@step
def what_if(review: Review) -> None:
    put_results(review, "base", "")
    for scenario in review.study.scenarios:
        measures = [scenario_measures(scenario, review.files, review.p), _repairs(review, scenario)]
        p = review.p.scratch()
        files = with_measures(review.files, pd.concat(measures, ignore_index=True), review.study, p)
        files = replace(files, repaired_features=list(named_features(scenario, review.files)))
        put_results(review, "scenario", scenario.name, varied(review, p, files))
