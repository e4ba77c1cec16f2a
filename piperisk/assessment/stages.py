"""The stages of an assessment, in one list, and the start of a calculation on them."""

from piperisk.assessment import (
    anomalies,
    decisions,
    digs,
    evidence,
    exceptions,
    follow_up,
    hazards,
    leaks,
    listed,
    named_digs,
    network,
    results,
    updated,
    verdicts,
    what_if,
)
from piperisk.assessment.calculation import Calculation, Stage, Store
from piperisk.assessment.cluster import Cluster
from piperisk.assessment.network import Scope
from piperisk.models.parameters import Parameters
from piperisk.readers.inputs.files import Inputs
from piperisk.store.database import Database
from piperisk.study import Study

_LOADING, _THREATS, _LOG = "Loading the inputs", "Assessing the threats", "Updating on the incident log"
_SUMS, _DECISIONS = "Combining by kilometre", "Working out digs, scenarios and the plan"
_SPILLS_FROM = 0.1  # of `scale`. A smaller study needs no temporary folder

# Each takes only what those above it give.
STAGES = (
    Stage(network.load, _LOADING, once=True),
    Stage(network.lay_out, _LOADING),
    Stage(network.locate_equipment, _LOADING),
    Stage(named_digs.name_anomalies, _LOADING, once=True),
    Stage(listed.locate_anomalies, _LOADING),
    Stage(anomalies.assess_metal_loss, _THREATS),
    Stage(anomalies.assess_flaws, _THREATS),
    Stage(hazards.generic_rates, _THREATS),
    Stage(hazards.indication_rates, _THREATS),
    Stage(hazards.sensitivity, _THREATS, tries=True),
    Stage(hazards.prior_hazards, _THREATS),
    Stage(evidence.weigh_log, _LOG, of_the_past=True),
    Stage(evidence.gather_questions, _LOG, once=True),
    Stage(evidence.learn, _LOG, of_the_past=True),
    Stage(leaks.count_leaks, _LOG, of_the_past=True),
    Stage(updated.harm, _LOG),
    Stage(updated.update_hazards, _LOG),
    Stage(what_if.later_changes, _LOG),
    Stage(anomalies.listing_cautions, _LOG),
    Stage(exceptions.find_exceptions, _SUMS),
    Stage(evidence.try_ranking, _SUMS, of_the_past=True, tries=True),
    Stage(verdicts.summands, _SUMS),
    Stage(verdicts.doubts, _SUMS),
    Stage(verdicts.sum_kms, _SUMS),
    Stage(verdicts.judge_kms, _SUMS),
    Stage(verdicts.judge_segments, _SUMS),
    Stage(verdicts.judge_groups, _SUMS),
    Stage(digs.list_digs, _DECISIONS),
    Stage(results.km_results, _DECISIONS),
    Stage(results.segment_results, _DECISIONS),
    Stage(results.network_results, _DECISIONS),
    Stage(decisions.try_scenarios, _DECISIONS),
    Stage(decisions.set_budget, _DECISIONS),
    Stage(decisions.list_assets, _DECISIONS),
    Stage(decisions.find_mitigations, _DECISIONS, tries=True),
    Stage(decisions.draw_up_programme, _DECISIONS, tries=True),
    Stage(decisions.compare_outcomes, _DECISIONS),
    Stage(follow_up.weigh_decisions, _DECISIONS, tries=True),
    Stage(follow_up.follow, _DECISIONS, tries=True),
)


def scale(study: Study, inputs: Inputs) -> float:
    """1 for a million listed features over 30 years, or for half a million segments."""
    features = sum(len(listing.reading.frame) for listing in inputs.listings)
    return features / 1e6 * max(study.horizon_years / 30, 1) + len(inputs.segments.frame) / 5e5


def begin(store: Store, study: Study, p: Parameters, inputs: Inputs, dask: str | None = None) -> Calculation:
    """A calculation on a study that has been read. Nothing is worked out yet."""
    given = {Study: study, Parameters: p, Inputs: inputs, Scope: Scope.whole(inputs), Cluster: Cluster(dask)}
    found = Calculation(STAGES, store, {**given, decisions.PlanKeys: decisions.PlanKeys(study.plan)})
    found.parameters_used |= inputs.parameters_used
    if inputs.as_built:
        taken = inputs.logs["measures"].frame
        undone = Scope.of_measures(taken[~taken.in_register], inputs)
        found.past = found.with_given({Inputs: inputs.as_built, Scope: undone})
    return found


def in_memory(study: Study, p: Parameters, inputs: Inputs) -> Calculation:
    """The same in a database of its own, which goes when it is closed. A large one spills to a temporary folder."""
    size = scale(study, inputs)
    return begin(Store(Database(scale=size, spill=size >= _SPILLS_FROM)), study, p, inputs)
