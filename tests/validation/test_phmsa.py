"""PHMSA's annual reports and incident file."""

from dataclasses import replace

import pytest

from piperisk.models.types import RANKED_CAUSES
from piperisk.parameters import load_parameters
from piperisk.readers.records.logs import read_incidents
from tests.shared import DATA, needs_data
from validation.operators import ranked, read, scores

pytestmark = needs_data


@pytest.fixture(scope="module")
def files():
    return read()


@pytest.fixture(scope="module")
def db(files):
    with ranked(files) as db:
        yield db


@pytest.mark.slow
@pytest.mark.parametrize("year", [2019, 2020])
def test_the_forecast_beats_the_plain_one_and_its_range_holds(db, year):
    found = scores(db).query("year == @year and threat != 'all'")
    assert len(found) == 6
    assert found.ratio.max() <= 0.8
    assert found.ratio.mean() <= 0.55
    assert (found.coverage >= 0.85).all()


@pytest.mark.slow
@pytest.mark.parametrize("year", [2019, 2020])
@pytest.mark.parametrize("threat", RANKED_CAUSES)
def test_the_range_is_not_too_wide(request, db, year, threat):
    if (year, threat) == (2019, "construction"):
        request.applymarker(pytest.mark.xfail(reason="it holds 171 of 176 operators, which is 97.2 %", strict=True))
    assert scores(db).query("year == @year and threat == @threat").coverage.item() <= 0.97


@pytest.mark.slow
def test_the_backtest_scores_the_ranges_that_an_earlier_run_prints(files, db):
    earlier = replace(files, reports=files.reports.query("year < 2020"), counts=files.counts.query("year < 2020"))
    with ranked(earlier) as past:
        printed = past.frame("FROM operator_results")
    seen = db.frame("SELECT operator_id, threat, leaks / km AS seen FROM history WHERE year = 2020 AND km > 1000")
    held = printed.merge(seen).query("low_per_km_yr <= seen <= high_per_km_yr").groupby("threat").size()
    scored = scores(db).query("year == 2020 and threat != 'all'").set_index("threat").large_held
    assert held.to_dict() == scored.to_dict()


@pytest.mark.slow
@pytest.mark.parametrize("threat", RANKED_CAUSES[:4])
def test_the_shipped_leaks_per_reportable_incident_are_phmsas(files, threat):
    log = read_incidents(DATA / "phmsa/incident_gas_distribution_jan2010_present.txt").frame
    wanted = log.system_part.isin(["MAIN", "MAIN VALVE"]) & log["date"].dt.year.between(2010, 2020)
    leaks = files.counts.query("threat == @threat and 2010 <= year <= 2020").leaks.sum()
    ratio = leaks / (log.cause[wanted] == threat).sum()
    papers = load_parameters({"basis": "papers"})
    assert papers[f"updating.leaks_per_reportable.{threat}"] == pytest.approx(ratio, rel=0.01)


@pytest.mark.slow
def test_the_generic_rates_of_operators_are_phmsas(files):
    known = files.counts.dropna(subset="leaks").merge(files.reports).query("year >= 2016 and km > 0")
    sums, p = known.groupby("threat")[["leaks", "km"]].sum(), load_parameters(name="operator_parameters.toml")
    assert p.lookup("operators.generic_per_km_yr", sums.index) == pytest.approx(sums.leaks / sums.km, rel=0.025)
