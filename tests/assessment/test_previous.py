"""One review against the one before it."""

import shutil
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from piperisk import InputError, assess, open_run
from piperisk.report.changes import changes
from piperisk.store import past_runs
from tests.assessment import inspected
from tests.assessment.inspected import LOSS, pit
from tests.assessment.test_done import LOG
from tests.assessment.test_orders import PIPE, PLAIN, table
from tests.assessment.town import topics
from tests.running import MAIN, command, stored, write_study

FIXTURES = Path(__file__).parents[1] / "fixtures"


def following(study, run, name="next.toml", more=""):
    path = study.with_name(name)
    path.write_text(study.read_text().replace("[inputs]", f"[inputs]\nprevious = '{run.path}'") + more)
    return path


def past(run):
    return past_runs.from_folder(run.path, "run", "")


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    study = shutil.copytree(PLAIN.parent, tmp_path_factory.mktemp("town") / "in") / "study.toml"
    run = stored(study, study.parents[1] / "2026")
    return run, following(study, run)


def a_year_on(study, **tables):
    return assess(study, as_of="2027-01-01", **tables)


def km_ids(found):
    return found.segments.set_index("segment_id").km_id


@pytest.mark.parametrize(("name", "length_m"), [("A1", 400), ("M055", 900), ("Z9", 2000)])
def test_a_new_main_and_a_retired_one_move_no_other_main(town, name, length_m):
    run, study = town
    new = (
        PIPE.iloc[[0]]
        .assign(material="pe", installed=2026, length_m=length_m)
        .set_axis(pd.Index([name], name="segment_id"))
    )
    anchor = run.km.km_id[0].partition("#")[2]
    kept = pd.concat([PIPE.assign(retired=np.where(PIPE.index == anchor, "2026-05-01", None)), new])
    undated = pd.concat([PIPE.drop(anchor), new.assign(installed=1950)])
    for path, register in ((PLAIN, kept), (study, kept), (study, undated)):
        now = km_ids(a_year_on(path, segments=register, incidents=LOG[LOG.segment_id != anchor])).drop(name)
        assert now.equals(km_ids(run).drop(anchor))


def test_each_line_of_the_plan_is_done_late_dropped_or_not_due(town):
    run, study = town
    plan = run.plan
    by_measure, by_register = plan.segment_id[plan.year == 2026][:2]
    vetoed, deleted = plan.segment_id[plan.year > 2026][:2]
    register = PIPE.assign(retired=np.where(PIPE.index == by_register, "2026-09-01", None)).drop(deleted)
    found = a_year_on(
        study,
        segments=register,
        incidents=LOG[LOG.segment_id != deleted],
        measures=plan.assign(done=np.where(plan.segment_id == by_measure, "2026-04-01", None)),
        decisions=table(("forbid", {"segment_id": vetoed})),
    )
    lines = found.follow_up.set_index("segment_id")
    assert lines.index.tolist() == plan.segment_id.tolist()
    told = lines.loc[[by_measure, by_register, vetoed, deleted]]
    assert told.state.tolist() == ["done", "done", "dropped", "dropped"]
    assert told.why.tolist() == ["measures", "retired", "forbidden", "not_in_register"]
    assert told.done[:2].astype(str).tolist() == ["2026-04-01", "2026-09-01"] and "the manager" in told.decision.iloc[2]
    rest, again = lines.drop(told.index), found.programme().plan.set_index("segment_id").year
    expected = np.select([~rest.index.isin(again.index), rest.year == 2026], ["dropped", "late"], "not_due")
    assert rest.state.tolist() == expected.tolist() and {"late", "not_due"} <= set(expected)
    assert rest.next_year.dropna().to_dict() == again[again.index.isin(rest.index)].to_dict()


def test_last_years_plan_is_no_record_of_work(town):
    run, study = town
    found = a_year_on(study, measures=run.plan)
    assert "done" not in found.follow_up.state.tolist() and "done-or-planned" in topics(found)
    assert found.segments.equals(a_year_on(study).segments)


def test_the_forecast_stands_beside_the_leaks_of_the_days_that_the_log_covers(town):
    run, study = town
    later = pd.DataFrame({"date": ["2026-03-01", "2026-06-01", "2026-11-01"], "segment_id": "M000", "cause": "ground"})
    found = assess(study, as_of="2026-07-02", incidents=pd.concat([LOG, later])).forecast_check.set_index("threat")
    per_yr = run.km[["small_leak_per_yr", "large_leak_per_yr", "rupture_per_yr"]].to_numpy().sum()
    assert found.forecast["all"] == pytest.approx(per_yr * 182 / 365.25) == found.forecast.drop("all").sum()
    assert found.observed[["all", "ground", "corrosion"]].tolist() == [2, 2, 0]
    assert np.array_equal([found.low, found.high], stats.poisson.interval(0.9, found.forecast))
    ended = study.with_name("ended.toml")
    ended.write_text(study.read_text().replace("[inputs]", "[inputs]\nobserved_until = 2026-01-01"))
    assert a_year_on(ended).forecast_check.empty


def test_a_previous_run_that_is_damaged_absent_or_later_is_refused(town, tmp_path):
    run = open_run(shutil.copytree(town[0].path, tmp_path / "run"))
    study = following(town[1].with_name("study.toml"), run, "damaged.toml")
    (run.path / "Thumbs.db").touch()
    assert command("check", study).returncode == 0
    with pytest.raises(InputError, match="after this review's date"):
        assess(study, as_of="2025-12-31")
    for name, said in (("plan.csv", "plan.csv: changed"), ("review.duckdb", "damaged"), ("manifest.json", "damaged")):
        (run.path / name).write_text("x")
        found = command("check", study)
        assert found.returncode == 2 and said in found.stderr
    shutil.rmtree(run.path)
    assert "there is no such folder" in command("check", study).stderr


@pytest.mark.parametrize("written", ["2026", "..", "../2026/report.html", "../2025"])
def test_a_wrong_path_to_the_previous_run_is_answered_with_the_right_one(town, written, monkeypatch):
    monkeypatch.chdir(town[0].path.parent)
    study = town[1].with_name("astray.toml")
    study.write_text(town[1].read_text().replace(str(town[0].path), written))
    with pytest.raises(InputError, match=r'Is it "\.\./2026"\?'):
        assess(study)


def test_what_a_run_keeps_of_the_one_before_it_reads_back_exactly(town, tmp_path):
    (tmp_path / "inputs").mkdir()
    (tmp_path / past_runs.KEPT).write_text(text := past_runs.as_text(past(town[0])), encoding="utf-8")
    kept = past_runs.kept_in(tmp_path, {"previous": {}})
    assert past_runs.as_text(kept) == text and kept.kms.equals(past(town[0]).kms)


PITS = [pit(10, 78, 300), pit(20, 78, 300), pit(30, 30, 400), pit(50, 36, 250), pit(70, 26, 500)]
PLAN = "[plan]\nbudget = 100\nyears = 10\n[plan.costs]\nrepair = 1\n"


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    folder = tmp_path_factory.mktemp("line")
    study = inspected.study(folder, ("2025-03-01", inspected.run(*PITS), LOSS), extra=PLAN)
    run = stored(study, folder / "2026")
    return run, study, following(study, run)


def test_a_dig_for_the_limit_keeps_its_date_whenever_the_review_is(line):
    run, alone, study = line
    then = run.digs[run.digs.rule == "over_limit"].set_index("anomaly_id").due
    assert len(then) >= 2
    for day in ("2026-09-15", "2027-01-01", "2031-05-05"):
        for path in (alone, study):
            assert assess(path, as_of=day).digs.set_index("anomaly_id").due[then.index].equals(then)


def test_that_date_outlasts_a_milder_limit_but_not_a_lower_pressure(line):
    run, alone, _ = line
    then = run.digs[run.digs.rule == "over_limit"].set_index("anomaly_id").due
    found = a_year_on(following(alone, run, "mild.toml", "[model]\nmafp.class_factor.normal = 0.9\n"))
    assert found.digs.set_index("anomaly_id").due[then.index].equals(then)
    assert "over_limit" not in found.what_if(pressure_mpa=2).digs.rule.tolist()


def test_digs_close_open_and_go_late(line):
    run, _, study = line
    dug, waiting = run.digs[run.digs.urgency == "immediate"].itertuples()
    log = [{"dig_id": dug.dig_id, "date": "2026-02-01", "kind": "sleeve"}]
    log.append({"segment_id": "T1", "chainage_km": 0.9, "date": "2026-08-01", "kind": "examined", "depth_pct": 85})
    found = a_year_on(study, repairs=pd.DataFrame(log))
    digs = found.dig_follow_up.set_index("anomaly_id")
    assert digs.loc[dug.anomaly_id, ["state", "why", "done"]].tolist() == [
        "closed",
        "sleeve",
        pd.Timestamp("2026-02-01"),
    ]
    assert digs.state[waiting.anomaly_id] == "late"
    assert digs.index[digs.state == "opened"].tolist() == ["A-T-20260801-ditch-900.00"]
    lines = found.follow_up.set_index("dig_id").state
    assert lines[[dug.dig_id, waiting.dig_id]].tolist() == ["done", "late"] and "dropped" not in lines.tolist()


def test_a_listing_that_is_taken_out_closes_no_dig_in_this_year_or_the_next(line, tmp_path):
    run, _, _ = line
    bare = inspected.study(tmp_path, as_of="2027-01-01", extra=PLAN)
    second = stored(following(bare, run), tmp_path / "2027")
    assert set(second.dig_follow_up.state) == {"missing"} and set(second.follow_up.state) <= {"late", "not_due"}
    third = assess(following(bare, second), as_of="2028-01-01")
    assert sorted(third.dig_follow_up.anomaly_id) == sorted(run.digs.anomaly_id)
    (asked,) = third.questions.id
    answer = f'[[answers]]\nquestion = "{asked}"\nanswer = "confirmed"\nby = "the engineer"\nreason = "sold"\n'
    assert set(assess(following(bare, second, more=answer), as_of="2028-01-01").dig_follow_up.why) == {"confirmed"}


@pytest.mark.parametrize("run_format", [1, 2])
def test_an_older_run_serves_as_previous_and_lends_its_kilometres(tmp_path, run_format):
    with tarfile.open(FIXTURES / f"run-format-{run_format}.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    run = open_run(tmp_path / "run")
    study = shutil.copytree(run.path / "inputs", tmp_path / "in") / "study.toml"
    found = assess(following(study, run), as_of="2027-01-01")
    assert found.km.km_id.tolist() == run.km.km_id.tolist()
    assert found.follow_up.segment_id.tolist() == run.plan.segment_id.tolist()
    assert "done" not in found.follow_up.state.tolist() and found.follow_up.dig_id[0].startswith("D-T-")
    assert found.dig_follow_up.previous_due.count() == len(run.digs) and "missing" not in set(found.dig_follow_up.state)
    assert len(found.forecast_check) > 1 and run.follow_up.empty and run.decisions.empty


def test_kilometres_that_are_only_gathered_anew_cross_no_limit(town, tmp_path):
    run, study = town
    limit = run.km.mafp_ratio.median() * 5e-4
    more = "[model]\n" + "".join(f"mafp.class_factor.{name} = {limit}\n" for name in ("low", "normal", "high"))
    one, other = study.with_name("one.toml"), study.with_name("other.toml")
    one.write_text(PLAIN.read_text() + more + 'basis = "papers"\n')
    PIPE.drop(columns="street").to_csv(study.with_name("no_streets.csv"))
    other.write_text(PLAIN.read_text().replace("segments.csv", "no_streets.csv") + more + 'basis = "papers"\n')
    old, new = (past(stored(path, tmp_path / path.stem)) for path in (one, other))
    assert not old.pieces.equals(new.pieces)
    found = changes(old, new)
    assert found.kms.mafp_ratio_then.tolist() == pytest.approx(found.kms.mafp_ratio.tolist())
    assert not found.gone and found.newly_over.empty and found.newly_within.empty


def test_neither_an_undated_plan_nor_an_idle_evaluation_does_a_dig(line):
    run, _, study = line
    planned = assess(study, as_of="2026-07-01", measures=run.plan)
    this_year = planned.follow_up[planned.follow_up.year == 2026]
    assert set(this_year.why) == {"no_date"} and "done" not in this_year.state.tolist()
    signed = {"date": "2026-02-01", "kind": "evaluated", "by": "the engineer", "reason": "looks fine"}
    found = assess(study, as_of="2026-07-01", repairs=run.digs[["anomaly_id"]].assign(**signed))
    assert "done" not in found.follow_up.state.tolist()


def test_steel_with_no_listing_is_followed_up_by_what_is_known_of_it_and_not_by_silence(tmp_path):
    pipe = [{**MAIN, "segment_id": name, "cathodic_protection": "yes", "installed": 1980} for name in ("M1", "M2")]
    failing = [{"segment_id": "M1", "date": "2025-06-01", "potential_mv": -600, "reading": "off"}]
    severe = [{"segment_id": "M2", "date": "2025-06-01", "severity": "severe"}]
    study = write_study(tmp_path, pipe, PLAN + "restore_cp_per_km = 1\n", cp_readings=failing, indications=severe)
    study = following(study, stored(study, tmp_path / "2026"))

    def states(**tables):
        return a_year_on(study, **tables).follow_up.set_index("measure")[["state", "why"]].fillna("").T.to_dict("list")

    assert states() == {"repair": ["late", ""], "restore_cp": ["late", ""]}
    assert states(cp_readings=pd.DataFrame(failing)[:0])["restore_cp"][0] == "dropped"
    done = pd.DataFrame([{"measure": "restore_cp", "segment_id": "M1", "value": "yes", "done": "2026-03-01"}])
    assert states(measures=done)["restore_cp"] == ["done", "measures"]
    assert states(segments=pd.DataFrame(pipe).assign(retired=[None, "2026-05-01"]))["repair"] == ["dropped", "retired"]


def test_rows_that_the_previous_review_had_are_missed(town, tmp_path):
    study = shutil.copytree(PLAIN.parent, tmp_path / "in") / "study.toml"
    done = pd.DataFrame({"measure": "replace_pe", "segment_id": ["M000", "M001"], "done": ["2025-06-01", "2026-06-01"]})
    vetoes = table(("forbid", {"segment_id": "M020"}), ("forbid", {"segment_id": "M021", "date": "2026-09-01"}))
    done.to_csv(study.with_name("done.csv"), index=False)
    vetoes[:1].to_csv(study.with_name("vetoes.csv"), index=False)
    study.write_text(study.read_text().replace("[inputs]", '[inputs]\nmeasures = "done.csv"\ndecisions = "vetoes.csv"'))
    study = following(study, stored(study, tmp_path / "2026"))

    def missed(**tables):
        asked = a_year_on(study, **tables).questions
        return asked.question[asked.id.str.startswith("fewer-rows")].str.extract(r"inputs\.(\w+)")[0].tolist()

    assert missed(measures=done, decisions=vetoes) == []
    assert missed(measures=done[1:], decisions=vetoes[1:]) == ["decisions", "measures"]


def test_a_veto_on_a_renamed_main_and_a_mistyped_year_of_work_are_asked_about(town):
    run, study = town
    register = PIPE.rename(index={"M050": "X050"}).reset_index()
    veto, log = table(("forbid", {"segment_id": "M050"})), LOG[LOG.segment_id != "M050"]
    assert "decision-pipe" in topics(a_year_on(study, segments=register, decisions=veto, incidents=log))
    for day, asked in (("2016-06-15", True), ("2025-12-15", False)):
        assert ("done-early" in topics(a_year_on(study, measures=run.plan[:1].assign(done=day)))) == asked


def test_an_older_listing_alone_closes_no_dig_of_a_newer_one(tmp_path):
    old, new = (
        ("2019-03-01", inspected.run(pit(10, 12, 20)), LOSS),
        ("2025-03-01", inspected.run(pit(10, 82, 20)), LOSS),
    )
    run = stored(inspected.study(tmp_path / "both", old, new), tmp_path / "2026")
    assert run.digs.anomaly_id.str.contains("20190301").all() and len(run.digs) == 1
    found = a_year_on(following(inspected.study(tmp_path / "old", old), run))
    assert found.dig_follow_up.state.tolist() == ["missing"] and "missing-digs" in topics(found)


@pytest.mark.parametrize(("depth_pct", "state"), [(30, "done"), (78, "late")])
def test_an_excavation_that_was_dug_is_done_unless_what_is_left_in_it_is_due(tmp_path, depth_pct, state):
    pits = pit(10, 78, 300), {**pit(10, depth_pct, 400), "Distance [m]": inspected.at(10) + 1.5}
    study = inspected.study(tmp_path, ("2025-03-01", inspected.run(*pits), LOSS), extra=PLAN)
    run = stored(study, tmp_path / "2026")
    assert len(run.digs) == 2 and len(run.plan) == 1
    log = run.digs.sort_values("distance_m")[["anomaly_id"]][:1].assign(date="2026-02-01", kind="sleeve")
    found = a_year_on(following(study, run), repairs=log)
    assert found.follow_up.state.tolist() == [state] and len(found.digs) == 1
