import pytest

from piperisk.errors import InputError
from piperisk.models.anomalies.cases import solve
from piperisk.parameters import load_parameters
from piperisk.readers.records.case import read_case
from tests.running import TRUNK, command, feature, listing, table, views, write_study
from tests.shared import DATA, REFERENCE, needs_data

KIM = REFERENCE / "papers/kim2019_d6_l100_p7.toml"


def changed(tmp_path, old, new, source=KIM):
    (tmp_path / "case.toml").write_text(source.read_text().replace(old, new))
    return read_case(tmp_path / "case.toml")


def test_fosm_is_a_million_times_too_low_where_the_engine_is_not():
    first, engine = (table(command("case", KIM, *m)).set_index("quantity") for m in (["--method", "fosm"], []))
    assert set(first.case) == {KIM.stem}
    assert first.value["p_burst"] == pytest.approx(8.7e-10, rel=0.01)
    assert engine.value["p_small_leak"] == pytest.approx(0.0255, rel=0.02)  # Φ(−3.52 / 1.8025)


def test_a_distribution_that_the_engine_does_not_take_is_sampled(tmp_path):
    found = solve(
        changed(tmp_path, 'depth_mm = { dist = "normal"', 'depth_mm = { dist = "uniform"'),
        "critical_depth",
        load_parameters(),
    )
    assert "importance sampling" in found.warnings[0]
    assert found.quantities["p_small_leak"][0] < 1e-5  # it ends at 9.12 mm, and leaks at 9.52 ± 0.1


def test_length_growth_agrees_with_sampling(tmp_path):
    case = changed(tmp_path, "[variables]", "[variables]\nlength_rate_mm_yr = 5", REFERENCE / "corrosion/case28.toml")
    engine, sampled = (
        solve(case, method, load_parameters()).quantities for method in ("critical_depth", "importance_sampling")
    )
    assert engine["p_ultimate"][1:] == pytest.approx(sampled["p_ultimate"][1:], rel=0.25)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("wall_mm", "wal_mm", 'Did you mean "wall_mm"?'),
        ("cov = 0.3", "cov = -0.3", "not negative"),
        ("pcorrc", "b31g", "yield_mpa is missing"),
        ("[variables]", "correlation.depth_mm.length_mm = 2\n[variables]", "between -1 and 1"),
    ],
)
def test_a_faulty_case_is_refused(tmp_path, old, new, said):
    with pytest.raises(InputError, match=said):
        changed(tmp_path, old, new)


@needs_data
def test_the_fault_tree_command_leads_with_the_probability():
    found = table(command("fault-tree", DATA / "fault_trees/two_train.xml"))
    assert found.iloc[0].tolist() == ["probability", "TopEvent", pytest.approx(0.7225)]
    assert (found.quantity == "cut_set").sum() == 4


def test_more_cut_sets_than_a_float_can_count_are_still_reported(tmp_path):
    pairs = "".join(f'<or><event name="a{i}"/><event name="b{i}"/></or>' for i in range(1100))
    event = '<define-basic-event name="{}{}"><float value="0.9"/></define-basic-event>'
    events = "".join(event.format(kind, i) for i in range(1100) for kind in "ab")
    (tmp_path / "t.xml").write_text(
        f'<opsa-mef><define-gate name="top"><and>{pairs}</and></define-gate>{events}</opsa-mef>'
    )
    found = table(command("fault-tree", tmp_path / "t.xml", "--cut-sets", "1"))
    assert found.value[:2].tolist() == [pytest.approx(0.99**1100), float("inf")]


@pytest.mark.parametrize(("length_mm", "doubted"), [(300, True), (40, False)])
def test_a_review_by_fosm_has_a_caution_near_b31gs_step(tmp_path, length_mm, doubted):
    model = '[model]\nmethod = "fosm"\nburst_model = "b31g"\n'  # the step is at 311 mm
    study = write_study(tmp_path, [TRUNK], model, [("2025-12-01", listing(feature(100, 50, length_mm)))])
    assert ("solver's result in doubt" in views(study, "km_results").cautions[0]) == doubted
