"""The example from year to year: dig, measure, replace, veto, and inspect again."""

import json
import shutil
from itertools import pairwise

import pandas as pd
import pytest

from piperisk import assess, open_run
from tests.running import piperisk


def year_of_work(folder, run, year):
    """All the year's digs and patrols, and all but one of its mains. The first dig is measured."""
    plan, digs = run.plan[run.plan.year == year], run.digs
    dug = plan[plan.measure == "repair"]
    log = dug[["start_km", "end_km"]].assign(pipeline="Trunk", date=f"{year}-03-01", kind="sleeve")
    deepest = digs[digs.chainage_km.isin(dug.start_km) & (digs.kind == "corrosion")].head(1)
    measured = deepest[["anomaly_id"]].assign(date=f"{year}-03-01", kind="sleeve", depth_pct=deepest.depth_pct - 2)
    pd.concat([log, measured]).to_csv(folder / f"repairs_{year}.csv", index=False)
    rest = plan[plan.measure != "repair"]
    put_off = rest.index == rest.index[rest.measure == "replace_pe"][0]
    rest.assign(done=pd.Series(f"{year}-09-01", rest.index).mask(put_off)).to_csv(
        folder / f"done_{year}.csv", index=False
    )


@pytest.fixture(scope="module")
def years(example, tmp_path_factory, prefect_env):
    folder = shutil.copytree(example.folder, tmp_path_factory.mktemp("years") / "study")
    runs, text = [open_run(folder / "run")], (folder / "study.toml").read_text()
    vetoed = runs[0].plan.query("year == 2027 and measure == 'replace_pe'").segment_id.iloc[0]
    rows = f"date,by,decision,measure,segment_id,reason\n2026-11-02,the manager,forbid,,{vetoed},<b>new</b> paving\n"
    (folder / "decisions.csv").write_text(rows)
    listing = pd.read_csv(folder / "trunk_2024.csv")
    depth = next(name for name in listing if name.lower().startswith("depth"))
    listing.assign(**{depth: (listing[depth] + 2).clip(upper=90)}).to_csv(folder / "trunk_2027.csv", index=False)
    for year in (2027, 2028):
        year_of_work(folder, runs[-1], year - 1)
        with (folder / "incidents.csv").open("a") as log:
            log.writelines(f"{year - 1}-{month:02}-10,ground,OT-{month:03},,,small_leak\n" for month in range(1, 12))
        past = range(2026, year)
        keys = f"repairs = {json.dumps(['repairs.csv', *(f'repairs_{one}.csv' for one in past)])}\n"
        keys += f"measures = {json.dumps([f'done_{one}.csv' for one in past])}\n"
        keys += f'decisions = "decisions.csv"\nprevious = "{runs[-1].path.name}"\n'
        again = '[[inspections]]\npipeline = "Trunk"\nfile = "trunk_2027.csv"\ndate = 2027-10-01\n' * (year == 2028)
        study = text.replace('repairs = "repairs.csv"', keys).replace("as_of = 2026", f"as_of = {year}") + again
        (path := folder / f"{year}.toml").write_text(study)
        result = piperisk("review", path, "--out", folder / str(year), env=prefect_env)
        assert result.returncode == 0, result.stderr
        runs.append(open_run(folder / str(year)))
    return folder, runs, vetoed


def test_every_project_is_followed_to_its_end(years):
    _, runs, vetoed = years
    keys = ["segment_id", "measure", "year"]
    for then, now in pairwise(runs):
        lines = now.follow_up
        assert lines[keys].to_numpy().tolist() == then.plan[keys].to_numpy().tolist()
        due = lines[lines.year == then.as_of.year]
        assert due.state[due.state != "done"].tolist() == ["late"]
        assert lines.why[lines.state.isin(["done", "dropped"])].notna().all()
        waiting = lines[lines.state.isin(["late", "not_due"])]
        work, digs = waiting[waiting.measure != "repair"], waiting[waiting.measure == "repair"]
        planned = set(map(tuple, now.plan[keys].to_numpy()))
        assert set(map(tuple, work[[*keys[:2], "next_year"]].to_numpy())) <= planned
        assert digs.dig_id.isin(now.dig_follow_up.dropna(subset="due").previous_dig_id).all()
        assert vetoed not in now.plan.segment_id.tolist()
    assert set(runs[1].follow_up.query("segment_id == @vetoed and measure == 'replace_pe'").why) == {"forbidden"}


def test_every_dig_is_followed_to_its_end(years):
    for then, now in pairwise(years[1]):
        digs = now.dig_follow_up.set_index("anomaly_id")
        assert set(digs.index) == {*then.digs.anomaly_id, *now.digs.anomaly_id}
        closed = digs[digs.state == "closed"]
        assert set(closed.index) == set(then.digs.anomaly_id) - set(now.digs.anomaly_id) and closed.why.notna().all()
        assert set(then.digs.anomaly_id[then.digs.urgency == "immediate"]) <= set(closed.index[closed.why == "sleeve"])
        assert now.forecast_check.observed[0] == 11
        assert now.segments.km_id.equals(then.segments.km_id)


def test_ids_last_with_or_without_the_previous_run(years):
    folder, (first, second, _), _ = years
    (folder / "alone.toml").write_text((folder / "2027.toml").read_text().replace('previous = "run"', ""))
    dug = second.dig_follow_up.query("why == 'sleeve'").previous_dig_id
    left = first.digs.dig_id[~first.digs.dig_id.isin(dug)].drop_duplicates()
    for now in (second, assess(folder / "alone.toml")):
        assert now.anomalies.anomaly_id.equals(first.anomalies.anomaly_id)
        assert left.isin(now.digs.dig_id).mean() >= 0.95
        assert now.segments.km_id.equals(first.segments.km_id)


def test_the_report_and_diff_tell_of_it(years):
    _, (first, second, _), _ = years
    page = second.report.read_text()
    assert all(words in page for words in ('id="follow-up"', 'id="decisions"', "&lt;b&gt;new&lt;/b&gt; paving"))
    said = piperisk("diff", first.path, second.path, "--units", "us").stdout
    assert [line.partition(":")[0] for line in said.splitlines()[:2]] == ["Leaks a year", "Casualties a year"]
    place, ranks = said.split("Moves in rank by casualties")[1].splitlines()[1].strip().rsplit(": ", 1)
    km_id = second.km.set_index("place").km_id[place]
    assert ranks == " to ".join(f"{run.km.set_index('km_id').casualty_rank[km_id]:.0f}" for run in (first, second))
    assert "mi over" in said and "km over" not in said


def test_a_run_recomputes_without_the_one_before_it(years, tmp_path, prefect_env):
    alone = shutil.copytree(years[1][2].path, tmp_path / "alone")
    result = piperisk("verify", alone, "--recompute", env=prefect_env)
    assert "byte for byte" in result.stdout, result.stdout + result.stderr
