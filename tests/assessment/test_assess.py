"""`piperisk.assess`: frames, what-ifs and programmes. All networks are synthetic."""

import gc
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import piperisk
from piperisk import InputError, RunError, assess
from piperisk.assessment import anomalies
from piperisk.assessment.stages import STAGES
from tests.running import MAIN, TRUNK, feature, listing, write_study

PSI = 0.006894757293168
MAINS = [
    {
        **MAIN,
        "segment_id": f"M{i}",
        "length_km": 0.4,
        "material": ("Cast Iron", "PE", "steel")[i % 3],
        "pressure_mpa": (0.05, 0.4)[i % 2],
        "district": "AB"[i // 6],
        "street": f"Street {i // 2}",
        "Zone": f"Z{i // 4}",
        "installed": 1950 + 5 * i,
    }
    for i in range(12)
]
LINES = [TRUNK, {**TRUNK, "segment_id": "U1", "pipeline": "U"}]
LEAKS = [{"date": f"{2016 + i}-03-01", "cause": "corrosion", "segment_id": f"M{3 * (i % 3)}"} for i in range(10)]
PITS = listing(feature(100, 62, 900), feature(1200, 45, 300), feature(2100, 30, 80))
OTHER_LINE = '[[inspections]]\npipeline = "U"\nfile = "2025-06-01.csv"\ndate = 2025-06-01\n'
PLAN = "[plan]\nbudget = 900\nyears = 2\n[plan.costs]\nrepair = 50\nreplace_pe_per_km = 1000\n"


def network(folder, extra="", **more):
    valves = [{"segment_id": name, "kind": "gate_valve"} for name in ("M1", "M4", "T1")]
    more = {"incidents": LEAKS, "equipment": valves, **more}
    return write_study(folder, [*LINES, *MAINS], OTHER_LINE + PLAN + extra, [("2025-06-01", PITS)], **more)


@pytest.fixture(scope="module")
def now(tmp_path_factory):
    with assess(network(tmp_path_factory.mktemp("now"))) as found:
        yield found


def leaks(frame):
    return frame.small_leak_per_yr + frame.large_leak_per_yr + frame.rupture_per_yr


def changed(one, other):
    return set(one.segments.segment_id[leaks(one.segments) != leaks(other.segments)])


def test_each_stage_takes_only_what_the_stages_above_it_give():
    gives = [stage.gives for stage in STAGES]
    assert len(set(gives)) == len(gives)
    for place, stage in enumerate(STAGES):
        assert not set(stage.takes.values()) & set(gives[place:]), stage


def test_the_example_gives_the_numbers_of_its_run(example):
    run = piperisk.open_run(example.run)
    with assess(example.folder / "study.toml") as found:
        for name in ("km", "segments", "defects", "digs", "questions"):
            assert_frame_equal(getattr(found, name), getattr(run, name), check_exact=True)
        plan = found.programme()
        for ours, theirs in ((plan.projects, run.projects), (plan.plan, run.plan)):
            assert_frame_equal(ours, theirs, check_exact=True)
        assert_frame_equal(plan.years, run.sql("FROM programme_results"), check_exact=True)
        lower = found.what_if(where={"pipeline": "Trunk"}, pressure_mpa=5.5, repair="one_year")
        scenario = run.sql("FROM outcome_km_results WHERE name LIKE 'Lower%'")
        assert lower.km.mafp_ratio.tolist() == scenario.mafp_ratio.tolist()


_IN_A_USERS_PROCESS = """
import os, sys, highspy, psutil, threadpoolctl, piperisk
from pandas.testing import assert_frame_equal

def solve_on_three_threads():
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False), solver.setOptionValue("threads", 3), solver.addVar(0, 1)
    assert solver.run() == highspy.HighsStatus.kOk

solve_on_three_threads()
run, found = piperisk.open_run(sys.argv[2]), piperisk.assess(sys.argv[1])
threadpoolctl.threadpool_limits(2, "blas")
settings = threadpoolctl.threadpool_info()
for name in ("km", "segments", "defects"):
    assert_frame_equal(getattr(found, name), getattr(run, name), check_exact=True)
assert_frame_equal(found.programme().years, run.sql("FROM programme_results"), check_exact=True)
solve_on_three_threads()
assert all(one in threadpoolctl.threadpool_info() for one in settings)
assert "prefect" not in sys.modules and not psutil.Process().children() and not os.listdir()
"""


def test_a_users_threads_and_a_first_compilation_change_no_digit_and_nothing_is_started(example, tmp_path):
    (tmp_path / "empty").mkdir()
    env = {**os.environ, "OPENBLAS_NUM_THREADS": "2", "NUMBA_CACHE_DIR": str(tmp_path / "compiled")}
    command = [sys.executable, "-c", _IN_A_USERS_PROCESS, example.folder / "study.toml", example.run]
    subprocess.run(command, env=env, cwd=tmp_path / "empty", check=True, timeout=600)


WHAT_IFS = {
    "a street": ({"where": {"street": "Street 0"}, "replace_pe": True}, [("replace_pe", "M0", "yes")]),
    "a line's pressure": ({"where": {"pipeline": "U"}, "pressure_mpa": 5}, [("pressure_mpa", "U1", 5)]),
    "a line's patrol": ({"where": {"pipeline": "T"}, "patrol": "yearly"}, [("patrol", "T1", "yearly")]),
    "a valve": ({"where": {"segment_id": "M4"}, "remove_valves": 1}, [("remove_valve", "M4", "gate_valve")]),
}


@pytest.mark.parametrize(("name", "basis"), [*((name, None) for name in WHAT_IFS), ("a street", "papers")])
def test_a_what_if_gives_all_that_a_whole_assessment_with_those_measures_does(tmp_path, now, name, basis):
    keys, rows = WHAT_IFS[name]
    base = assess(network(tmp_path / "base", basis=basis)) if basis else now
    before, part = base.km.copy(), base.what_if(**keys)
    measures = pd.DataFrame(rows, columns=["measure", "segment_id", "value"])
    with assess(network(tmp_path, basis=basis), measures=measures) as whole:
        for table in ("km", "segments", "defects", "digs"):
            assert_frame_equal(getattr(part, table), getattr(whole, table), rtol=1e-9, atol=0)
        if name == "a line's pressure":
            assert_frame_equal(part.programme().years, whole.programme().years, rtol=1e-9, atol=0)
    assert changed(part, base) == {rows[0][1]}
    assert_frame_equal(base.what_if(pressure_at_most="100 bar").km, before, check_exact=True)


def test_what_ifs_add_up_in_a_chain_and_keep_the_studys_later_measures(tmp_path):
    later = [{"measure": "pressure_mpa", "segment_id": "T1", "value": 3, "year": 2028}]
    both = [{"measure": "replace_pe", "segment_id": "M0", "value": "yes"}]
    both += [{"measure": "patrol", "segment_id": name, "value": "daily"} for name in ("M1", "T1")]
    with assess(network(tmp_path, measures=later)) as base, assess(network(tmp_path, measures=later + both)) as whole:
        first = base.what_if(where={"segment_id": "M0"}, replace_pe=True)
        second = first.what_if(where={"segment_id": ["M1", "T1"]}, patrol="daily")
        assert_frame_equal(second.km, whole.km, rtol=1e-9, atol=0)
        with pytest.raises(InputError, match="picks no segment"):
            first.what_if(where={"segment_id": "M0", "material": "Cast Iron"}, patrol="daily")


def test_nothing_is_worked_out_unasked_and_a_what_if_only_where_it_touches(tmp_path, monkeypatch):
    seen, assess_chunk = [], anomalies.assess_chunk

    def counted(defects, *arguments, **options):
        seen.append(len(defects))
        return assess_chunk(defects, *arguments, **options)

    monkeypatch.setattr(anomalies, "assess_chunk", counted)
    with assess(network(tmp_path)) as found:
        street, line = (
            found.what_if(where=where, pressure_at_most="0.1 bar") for where in ({"Zone": "Z1"}, {"pipeline": "U"})
        )
        found.programme(budget=1)
        assert seen == []
        assert len(found.defects) == 6
        assert not any(kind.__name__ == "Evidence" for kind in found._calculation._made)
        assert street.digs.equals(found.digs) and not line.digs.equals(found.digs)
        assert seen == [6, 3]


def test_pressure_at_most_lowers_and_never_raises(now):
    lower = now.what_if(where={"zone": "Z1"}, pressure_at_most="15 psi")
    ratio = (lower.segments.mafp_per_km_yr / now.segments.mafp_per_km_yr).set_axis(now.segments.segment_id)
    # The limit goes as 1 / pressure.
    assert ratio[ratio != 1].to_dict() == pytest.approx(dict.fromkeys(["M5", "M7"], 0.4 / (15 * PSI)), rel=1e-6)
    assert (lower.segments.casualties_per_yr <= now.segments.casualties_per_yr).all()


def test_a_main_that_is_lowered_enough_can_become_pe_in_the_same_what_if(tmp_path):
    with assess(write_study(tmp_path, [{**MAIN, "pressure_mpa": 1, "service": "distribution"}])) as found:
        lower = found.what_if(pressure_at_most="4 bar")
        both = found.what_if(pressure_at_most="4 bar", replace_pe=True)
        assert_frame_equal(both.km, lower.what_if(replace_pe=True).km)
        assert not both.km.equals(lower.km)


def test_a_repair_takes_an_excavation_that_starts_on_the_segment_before(tmp_path):
    halves = [{**TRUNK, "end_km": 1}, {**TRUNK, "segment_id": "T2", "start_km": 1}]
    pits = listing(feature(100, 85, 50), feature(999, 85, 50), feature(1000.5, 85, 50))
    with assess(write_study(tmp_path, halves, inspections=[("2025-06-01", pits)])) as found:
        assert found.what_if(where={"segment_id": "T2"}, repair="immediate").digs.distance_m.tolist() == [100]


@pytest.mark.parametrize(
    ("later", "keys"), [(("replace_pe", "yes"), {"pressure_mpa": 2}), (("pressure_mpa", 2), {"replace_pe": True})]
)
def test_a_what_if_must_go_with_the_studys_later_measures(tmp_path, later, keys):
    rows = [{"measure": later[0], "segment_id": "M1", "value": later[1], "year": 2028}]
    with assess(write_study(tmp_path, [MAIN], measures=rows)) as found:
        found.what_if(attended=False)
        with pytest.raises(InputError, match=r"2028.*too high for PE"):
            found.what_if(**keys)


@pytest.mark.parametrize(
    ("where", "numbers"),
    [
        ({"Zone": ["Z0", " z2"], "district": "B"}, [8, 9, 10, 11]),
        ({"material": "iron", "street": ("Street 0", "Street 1")}, [0, 3]),
        ({"material": "cast iron", "pressure_mpa": 0.4}, [3, 9]),
        ({"Material": "iron", "installed": np.array([1950, 1955])}, [0]),
        ({"segment_id": pd.Series(["M2", "M3"]), "attended": True}, [2, 3]),
    ],
)
def test_where_picks_by_any_column_under_our_name_or_its_own(now, where, numbers):
    assert changed(now.what_if(where=where, protection_plate=True), now) == {f"M{i}" for i in numbers}


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"where": {"zoen": "Z1"}, "attended": True}, 'no.*\n.*Did you mean "Zone"'),
        ({"where": {"zone": "Z9"}, "attended": True}, "picks no segment"),
        ({"where": "Z1", "attended": True}, "where cannot be 'Z1'"),
        ({"pressure_at_most": 15}, "pressure_at_most: .*no unit"),
        ({"pressure_at_most": "15 mm"}, "pressure_at_most: "),
        ({"presure_mpa": 1}, 'Did you mean "pressure_mpa"'),
        ({"pressure_mpa": 9}, "too high for PE"),
        ({}, "changes nothing"),
    ],
)
def test_a_what_if_is_checked_as_a_scenario_is(now, keys, said):
    with pytest.raises(InputError, match=f"(?s)^what_if: .*{said}"):
        now.what_if(**keys)


def test_a_programme_takes_its_keys_over_the_studys(now, tmp_path):
    def own(plan):
        return plan.years[(plan.years.programme == "programme") & (plan.years.budget_share == 1)].spent.head(2)

    whole, half = now.programme(), now.programme(budget=450)
    assert 450 < own(whole).max() <= 900 and 0 < own(half).max() <= 450
    assert half.projects.cost.sum() == pytest.approx(own(half).sum())
    assert set(now.programme(costs={"replace_pe_per_km": None}).plan.measure) == {"repair"}
    for keys, said in (
        ({"budgt": 1}, '"budget"'),
        ({"years": 31}, "horizon"),
        ({"costs": {"repair": None}}, "no cost"),
    ):
        with pytest.raises(InputError, match=said):
            now.programme(**keys)
    with pytest.raises(InputError, match='"budget" is missing'):
        assess(write_study(tmp_path, [MAIN])).programme()


def test_frames_give_what_their_files_do(now, tmp_path):
    study = network(tmp_path / "in")
    frames = {name: pd.read_csv(study.with_name(f"{name}.csv")) for name in ("segments", "incidents", "equipment")}
    frames["incidents"]["date"] = pd.to_datetime(frames["incidents"].date)
    frames["segments"] = frames["segments"].convert_dtypes().set_index("segment_id")
    frames["segments"]["diameter_mm"] = frames["segments"].diameter_mm.astype("Float32")
    frames["segments"]["wall_mm"] = np.array(list(frames["segments"].wall_mm.to_numpy(float)), object)
    alone = tmp_path / "study.toml"
    alone.write_text(study.read_text().replace("2025-06-01.csv", "first", 1))
    with assess(alone, inspections=dict.fromkeys(("first", "2025-06-01.csv"), pd.DataFrame(PITS)), **frames) as found:
        frames["segments"]["pressure_mpa"] = 1.0
        for name in ("segments", "digs"):
            assert_frame_equal(getattr(found, name), getattr(now, name), check_exact=True)


def test_a_frame_is_checked_as_its_file_would_be(tmp_path):
    study = write_study(tmp_path, [MAIN])
    with pytest.raises(InputError) as refusal:
        assess(study, segments=pd.DataFrame([MAIN, {**MAIN, "segment_id": "M2", "wall_mm": 150}], [7, 9]))
    problem = refusal.value.problems[0]
    assert (problem.file, problem.row, problem.column) == ("the segments frame", 3, "wall_mm")
    for keywords, said in (
        ({"segment": pd.DataFrame([MAIN])}, 'Did you mean "segments"'),
        ({"segments": [MAIN]}, "a pandas data frame"),
        ({"segments": pd.DataFrame()}, "empty"),
        ({"inspections": {"a.csv": pd.DataFrame()}}, "no such listing"),
        ({"as_of": "1/2/2026"}, "not a date"),
    ):
        with pytest.raises(InputError, match=said):
            assess(study, **keywords)
    with pytest.raises(InputError, match="one frame cannot stand for them all"):
        assess(network(tmp_path), inspections={"2025-06-01.csv": pd.DataFrame(PITS)})


def test_threads_may_share_an_assessment(tmp_path, now):
    def worst(base, street):
        return base.what_if(where={"street": f"Street {street}"}, attended=False).km.casualties_per_yr.tolist()

    with assess(network(tmp_path)) as found, ThreadPoolExecutor(3) as pool:
        assert list(pool.map(worst, [found] * 3, range(3))) == [worst(now, street) for street in range(3)]


def test_what_ifs_that_are_gone_leave_no_tables_and_a_closed_assessment_says_so(tmp_path):
    with assess(write_study(tmp_path, [MAIN])) as found:
        count, db = len(found.km), found._calculation.store.db
        tables = len(db.frame("FROM duckdb_tables()"))
        assert len(found.what_if(attended=False).km) == count
        gc.collect()
        with found.what_if(patrol="daily") as variant:
            assert len(variant.km) == count
        assert len(db.frame("FROM duckdb_tables()")) == tables
        left = found.what_if(attended=False)
    assert len(found.km) == count
    for use in (lambda: found.segments, lambda: left.km, lambda: found.what_if(attended=False)):
        with pytest.raises(RunError, match="closed"):
            use()
