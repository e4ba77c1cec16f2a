"""The record basis through whole reviews of synthetic pipe."""

from itertools import pairwise, product

import numpy as np
import pytest

from piperisk.models.threats import THREATS
from piperisk.parameters import load_parameters
from tests.running import MAIN, TRUNK, assessed, views, write_study

P = load_parameters()
OF_THREATS = [f"{name}_per_yr" for name in THREATS]
TOTALS = [*OF_THREATS, "large_leak_per_yr", "rupture_per_yr", "reportable_per_yr", "casualties_per_yr"]
IRON = {**MAIN, "material": "iron", "wall_mm": 11, "pressure_mpa": 0.01, "installed": 1930}
SERVICE = {**MAIN, "service": "service_line", "diameter_mm": 33.4, "wall_mm": 3.4, "length_km": 0.02}
LOG = [{"date": "2020-01-01", "cause": cause} for cause in ["weld failure"] * 9 + ["vandalism"] * 14]
AGELESS = "[model]\nageing.per_yr = 0\n"  # so that the log's years have today's rates


def on_record(folder, segments, *names, **more):
    return views(write_study(folder, segments, basis="record", **more), *names)


def test_splitting_a_segment_changes_no_total(tmp_path):
    rng, rows = np.random.default_rng(3), []
    for name, pipe in {"main": IRON, "service": SERVICE, "trunk": TRUNK}.items():
        for cut, shares in (("whole", [0, 1]), ("split", [0, *np.sort(rng.random(3)).round(2), 1])):
            for n, (start, end) in enumerate(pairwise(shares)):
                own = {"pipeline": cut, "start_km": 3 * start, "end_km": 3 * end}
                own = own if pipe is TRUNK else {"length_km": pipe["length_km"] * (end - start)}
                rows.append({**pipe, **own, "segment_id": f"{cut} {name} {n}"})
    segments, kms = on_record(tmp_path, rows, "segment_results", "km_results")
    totals = segments.groupby(segments.segment_id.str[:-2])[TOTALS].sum()
    for name in ("main", "service", "trunk"):
        assert totals.loc[f"split {name}"].tolist() == pytest.approx(totals.loc[f"whole {name}"].tolist())
    assert (totals > 0).all(axis=None)
    assert kms[TOTALS].sum().tolist() == pytest.approx(totals.sum().tolist())


def test_construction_and_other_leaks_update_their_threats(tmp_path):
    before = on_record(tmp_path / "before", [IRON], "segment_results").iloc[0]
    after, updates = on_record(tmp_path / "after", [IRON], "segment_results", "updates", extra=AGELESS, incidents=LOG)
    for name, count in (("construction", 9), ("other", 14)):
        shape, generic = P[f"updating.operator_shape.{name}"], before[f"{name}_per_yr"]
        assert updates.set_index("threat").observed[name] == pytest.approx(count)
        assert after[f"{name}_per_yr"][0] == pytest.approx(generic * (shape + count) / (shape + 10 * generic), rel=1e-3)


def test_the_papers_basis_leaves_the_records_columns_blank(tmp_path):
    found, updates = views(write_study(tmp_path, [IRON], incidents=LOG, basis="papers"), "km_results", "updates")
    blank = ["construction_per_yr", "other_per_yr", "reportable_per_yr", "casualties_per_yr", "casualty_rank"]
    assert found[blank].isna().all(axis=None)
    assert not {"construction", "other"} & set(updates.threat)


def test_scenarios_and_the_plan_count_every_threat(tmp_path):
    extra = '[[scenarios]]\nname = "PE"\nreplace_pe = true\n[plan]\nbudget = 9\n[plan.costs]\nreplace_pe_per_km = 5\n'
    study = write_study(tmp_path, [{**IRON, "pressure_mpa": 0.1}], extra, basis="record", incidents=LOG)
    with assessed(study) as review:
        km, outcomes, lines = (review.frame(f"FROM {name}") for name in ("km_results", "outcome_results", "plan"))
    base, scenario, planned = (outcomes.set_index("kind").loc[kind] for kind in ("base", "scenario", "plan"))
    assert base.failures_per_yr == pytest.approx(km[OF_THREATS].sum(axis=1)[0])
    # More than the papers' four threats could give.
    assert base.failures_per_yr - scenario.failures_per_yr > km[OF_THREATS[:4]].sum(axis=1)[0]
    assert planned.casualties_per_yr == pytest.approx(scenario.casualties_per_yr)
    assert scenario.casualties_per_yr < base.casualties_per_yr
    assert lines.risk_removed_per_yr.sum() == pytest.approx(base.risk_per_yr - planned.risk_per_yr, rel=1e-6)


def test_equipment_goes_by_length_with_no_list_and_by_item_with_one(tmp_path):
    main = {**MAIN, "length_km": 2.5}
    unlisted = on_record(tmp_path / "unlisted", [main], "segment_results")
    assert unlisted.equipment_per_yr[0] == pytest.approx(2.5 * P["equipment.leaks_per_km_yr.steel"])
    valves = [{"segment_id": "M1", "kind": "ball valve", "count": 3}]
    listed = on_record(tmp_path / "listed", [main], "segment_results", equipment=valves)
    assert listed.equipment_per_yr[0] == pytest.approx(3 * P["equipment.rate_per_yr.ball_valve"])


def test_a_studys_own_tree_acts_as_on_the_papers_basis(tmp_path):
    (tmp_path / "tree.xml").write_text(
        '<opsa-mef><define-fault-tree name="own"><define-gate name="hit"><and><basic-event name="A"/>'
        '<basic-event name="B4"/></and></define-gate></define-fault-tree><model-data>'
        '<define-basic-event name="A"><float value="0.01"/></define-basic-event>'
        '<define-basic-event name="B4"/></model-data></opsa-mef>'
    )
    own = "[model]\nexcavation.digs_per_km_yr.residential = 2\nexcavation.leaks_per_hit = 0.5\n"
    found = on_record(tmp_path, [IRON], "segment_results", inputs='fault_tree = "tree.xml"', extra=own)
    assert found.excavation_per_yr[0] == pytest.approx(2 * 0.01 * 0.5)


def line(start, end, north=0.0):
    return f"LINESTRING ({127 + start} {37 + north}, {127 + end} {37 + north})"


LAYOUTS = {
    "by district": ([{"district": "A"}, {"district": "B"}], [{"district": "B"}] * 4, [0, 4]),
    "on a map": (
        [{"geometry": line(0, 0.0112)}, {"geometry": line(0, 0.0112, 0.05)}],
        [{"geometry": line(0.002, 0.00222, north)} for north in (0.0001, 0.049, 0.0495, 0.051)],
        [1, 3],
    ),
    "along a chain": (
        [{"pipeline": "P", "start_km": km, "end_km": km + 1} for km in (0, 1)],
        [{"pipeline": "P"}] * 4,
        [2, 2],
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_service_lines_are_counted_with_their_mains(tmp_path, layout):
    mains, services, counts = LAYOUTS[layout]
    rows = [{**MAIN, **own, "segment_id": f"M{n}"} for n, own in enumerate(mains)]
    rows += [{**SERVICE, **own, "segment_id": f"S{n}"} for n, own in enumerate(services)]
    segments, kms = on_record(tmp_path, rows, "segment_results", "km_results")
    main, service = segments.set_index("segment_id").loc[["M0", "S0"], TOTALS].to_numpy()
    assert kms.sort_values("other_per_yr")[TOTALS].to_numpy() == pytest.approx(main + np.outer(counts, service))


def test_a_main_over_the_limit_has_an_indicative_verdict_unless_the_study_extends_the_limit(tmp_path):
    rows = [TRUNK, {**MAIN, "pressure_mpa": 1.2, "diameter_mm": 508, "wall_mm": 12.7, "service": "distribution"}]
    for extra, applies in (("", False), ("[model]\nmafp.steel_mains_above_mpa = 1\n", True)):
        found = on_record(tmp_path, rows, "segment_results", extra=extra).set_index("segment_id")
        assert found.limit_applies.to_dict() == {"T1": True, "M1": applies}
        assert found.mafp_ratio["M1"] > 1


@pytest.mark.parametrize("basis", ["papers", "record"])
@pytest.mark.system
def test_every_key_of_the_update_moves_the_result(tmp_path, basis):
    kinds = enumerate(product("AB", (MAIN, IRON)))
    rows = [{**pipe, "segment_id": f"s{i}", "district": district, "length_km": 2} for i, (district, pipe) in kinds]
    log = [{"date": "2020-01-01", "cause": "corrosion", "segment_id": "s0"}] * 6

    def rates(line=""):
        study = write_study(tmp_path, rows, f"[model]\n{line}\n", basis=basis, incidents=log)
        return views(study, "segment_results").corrosion_per_yr.tolist()

    plain = rates()
    for key in ("prior_shape", "district_shape", "material_shape"):
        assert rates(f"updating.{key} = 70") != pytest.approx(plain, rel=0.01), key


def test_leaks_per_reportable_set_in_a_study_is_taken_as_it_is(tmp_path):
    keys = "".join(f"updating.leaks_per_reportable.{name} = 50\n" for name in THREATS)
    inputs = 'incident_basis = "reportable"'
    found = on_record(
        tmp_path, [IRON], "segment_results", "updates", extra=AGELESS + keys, inputs=inputs, incidents=LOG
    )
    km, updates = found[0].iloc[0], found[1].set_index("threat")
    assert km.reportable_per_yr == pytest.approx(km[OF_THREATS].sum() / 50)
    assert (updates.expected * updates.multiplier).sum() == pytest.approx(10 * km.reportable_per_yr, rel=1e-3)


def test_a_default_that_a_study_sets_holds_on_transmission_too(tmp_path):
    own = '[model.segment]\ncover_m = 2\npatrol = "weekly"\nmarkers = "none"\nwarning_sheet = true\n'
    found = on_record(tmp_path, [TRUNK, MAIN], "segments", extra=own)
    assert (
        found[["cover_m", "patrol", "markers", "warning_sheet"]].to_numpy().tolist()
        == [[2, "weekly", "none", True]] * 2
    )
