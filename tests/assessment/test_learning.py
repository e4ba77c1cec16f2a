"""Learning from the log on the record basis."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from piperisk.assessment.evidence import Log
from piperisk.models.evidence.backtest import at_cut
from piperisk.parameters import load_parameters
from tests.running import MAIN, TRUNK, assessed, command, views, write_study
from tests.shared import REFERENCE

IRON = {**MAIN, "material": "iron", "pressure_mpa": 0.003, "installed": 1930, "wall_mm": 10}
YEARS = 3653 / 365.25


def results(folder, segments, extra="", **logs):
    return views(write_study(folder, segments, extra, basis="record", **logs), "segment_results").set_index(
        "segment_id"
    )


def leaks(count, cause="corrosion", day="2020-06-01", **where):
    return [{"date": day, "cause": cause, **where}] * count


def test_twins_are_told_apart():
    found, used = views(REFERENCE / "field/twins/study.toml", "segment_results", "incident_use")
    rate = found.set_index("segment_id").corrosion_per_yr
    assert rate["leaky"] >= 3 * rate["sound"]
    assert rate["unprotected"] >= 3 * rate["old"] > 3 * rate["young"]
    assert "gone" not in rate
    assert (used.use == "used").all()
    assert found.set_index("segment_id").failures_seen[["leaky", "sound"]].tolist() == [6, 0]


def test_a_log_with_no_places_has_the_gamma_posterior(tmp_path):
    shape = load_parameters()["updating.operator_shape.excavation"]
    pipes = [{**MAIN, "segment_id": name, "length_km": 50} for name in "AB"]
    prior = results(tmp_path / "a", pipes).excavation_per_yr["A"]
    found = results(tmp_path / "b", pipes, incidents=leaks(9, "excavation")).loc["A"]
    theta = stats.gamma(shape + 9, scale=1 / (shape + 2 * prior * YEARS))
    columns = ["excavation_per_yr", "excavation_low_per_yr", "excavation_high_per_yr"]
    np.testing.assert_allclose(found[columns].astype(float) / prior, [theta.mean(), *theta.interval(0.9)], rtol=2e-3)


def test_a_short_log_leaves_the_basis_standing(tmp_path):
    pipes = [{**MAIN, "segment_id": str(i), "length_km": 0.1, "district": i % 3} for i in range(30)]
    prior = results(tmp_path / "a", pipes)
    study = write_study(tmp_path / "b", pipes, basis="record", incidents=leaks(1, day="2010-01-01", segment_id="1"))
    study.write_text(study.read_text().replace("2016-01-01", "2025-12-01"))
    np.testing.assert_allclose(views(study, "segment_results").corrosion_per_yr, prior.corrosion_per_yr, rtol=0.01)


def test_retired_pipe_gives_its_years_and_its_leaks(tmp_path):
    pipes = [{**IRON, "segment_id": "live", "retired": None}, {**IRON, "segment_id": "gone", "retired": "2021-01-01"}]
    prior = results(tmp_path / "a", pipes).excavation_per_yr
    log = leaks(2, "excavation", segment_id="gone") + leaks(1, "excavation", "2024-01-01", segment_id="gone")
    found = views(write_study(tmp_path, pipes, basis="record", incidents=log), "updates").set_index("threat")
    assert prior.index.tolist() == ["live"]
    assert found.observed["excavation"] == pytest.approx(2)
    assert found.expected["excavation"] == pytest.approx(prior["live"] * (YEARS + 1827 / 365.25))


@pytest.mark.parametrize("basis", ["record", "papers"])
@pytest.mark.parametrize("where", [{"material": "bare_steel", "district": "B"}, {"district": "C"}, {"district": "New"}])
def test_a_leak_is_never_charged_to_pipe_that_cannot_have_had_it(tmp_path, basis, where):
    pipes = [
        {**IRON, "segment_id": "a", "district": "A"},
        {**IRON, "segment_id": "b", "district": "B"},
        {**IRON, "segment_id": "new", "district": "New", "installed": 2024},
    ]
    none, some = (
        views(write_study(tmp_path / name, pipes, basis=basis, incidents=log), "segment_results").corrosion_per_yr
        for name, log in (("a", leaks(1, day="2001-01-01")), ("b", leaks(25, **where)))
    )
    np.testing.assert_allclose(some, none)


@pytest.mark.parametrize("basis", ["record", "papers"])
def test_corrosion_leaks_on_pe_are_not_charged_to_the_iron(tmp_path, basis):
    pipes = [
        {**IRON, "segment_id": "iron", "length_km": 5},
        {**MAIN, "segment_id": "pe", "material": "pe", "length_km": 5},
    ]
    log = leaks(8, material="iron") + leaks(60, material="pe")
    found = views(write_study(tmp_path, pipes, basis=basis, incidents=log), "segment_results").set_index("segment_id")
    assert found.corrosion_per_yr["iron"] * YEARS == pytest.approx(8, rel=0.25)


def test_leaks_of_no_stated_cause_keep_the_basis_split(tmp_path):
    pipes = [{**IRON, "segment_id": str(i)} for i in range(10)] + [
        {**MAIN, "segment_id": "pe", "material": "pe", "length_km": 200}
    ]
    prior = results(tmp_path / "a", pipes)
    found = results(
        tmp_path / "b", pipes, incidents=[one for i in range(10) for one in leaks(30, None, segment_id=str(i))]
    )
    change = (
        (found.filter(regex="^(corrosion|ground|construction|other)_per_yr") / prior).dropna(axis=1, how="all").loc["0"]
    )
    assert change.max() < 1.2 * change.min()
    assert found.excavation_per_yr["0"] > 1.5 * prior.excavation_per_yr["0"]
    assert (found.small_leak_per_yr + found.large_leak_per_yr + found.rupture_per_yr).sum() * YEARS == pytest.approx(
        300, rel=0.1
    )


def test_mains_age_and_transmission_steel_does_not(tmp_path):
    years = views(write_study(tmp_path, [IRON, TRUNK], basis="record"), "segment_years")
    rate = years.pivot_table("small_leak_per_yr", ["segment_id", "threat"], "year")
    growth = rate[2046] / rate[2026]
    assert growth["M1", "corrosion"] == pytest.approx(np.exp(20 * 0.01))
    assert growth["M1", "excavation"] == growth["T1", "corrosion"] == 1


def test_more_protection_and_newer_pipe_are_never_worse(tmp_path):
    kinds = [
        {**pipe, "segment_id": f"{service}{material}{year}{cp}{coated}", "material": material, "installed": year}
        | {
            "service": service,
            "cathodic_protection": cp,
            "coated": coated,
            "start_km": None,
            "end_km": None,
            "length_km": 1,
        }
        for service, pipe in (("distribution", MAIN), ("service_line", MAIN), ("transmission", TRUNK))
        for material in ("steel", "bare_steel")
        for year in (1940, 2015)
        for cp in ("no", "yes")
        for coated in ("no", "yes")
    ]
    rate = (
        results(tmp_path, kinds)
        .corrosion_per_yr[[one["segment_id"] for one in kinds]]
        .to_numpy()
        .reshape(3, 2, 2, 2, 2)
    )
    for axis in (2, 3, 4):
        assert (np.diff(rate, axis=axis) <= 1e-12).all()


def test_replacing_a_main_clears_its_own_effect_and_not_its_streets(tmp_path):
    pipes = [{**IRON, "segment_id": f"{street}{i}", "street": street} for street in "ABCDEF" for i in range(3)]
    log = [one for pipe in pipes for one in leaks(3, segment_id=pipe["segment_id"])] + leaks(30, segment_id="B0")
    log += [one for i in range(3) for one in leaks(4, "excavation", segment_id=f"A{i}")]
    study = write_study(
        tmp_path, pipes, '[[scenarios]]\nname = "PE"\nreplace_pe = true\n', basis="record", incidents=log
    )
    with assessed(study) as review:
        after = review.frame("FROM outcome_km_results").failures_per_yr.to_numpy().reshape(6, 3)
        before = review.frame("FROM segment_results").corrosion_per_yr.to_numpy().reshape(6, 3)
    assert before[1, 0] > 3 * before[1, 1]
    assert after[1, 0] == pytest.approx(after[1, 1], rel=0.1)
    assert after[0].min() > 3 * after[2].max()


def test_nothing_after_the_cut_reaches_the_fit(tmp_path):
    rng = np.random.default_rng(0)
    pipes = [{**IRON, "segment_id": str(i), "district": i % 4, "length_km": 0.2} for i in range(40)]

    def log(first, count):
        days = pd.Timestamp(first) + pd.to_timedelta(rng.integers(0, 1800, count), "D")
        return [{"date": day.date(), "cause": "ground", "segment_id": rng.integers(0, 40)} for day in days]

    early, found = log("2016-01-01", 60), []
    for name, more, later in (
        ("a", [], log("2021-01-01", 20)),
        ("b", [{**IRON, "segment_id": "x", "installed": 2022}], log("2021-01-01", 300)),
    ):
        path = write_study(
            tmp_path / name,
            pipes + more,
            basis="record",
            incidents=early + later + leaks(5, day="2021-01-01", segment_id=1) * len(more),
        )
        with assessed(path) as review:
            found.append(at_cut(review.calculation[Log].past, date(2021, 1, 1), review.p))
    assert found[0].forecast == pytest.approx(found[1].forecast, rel=1e-12)
    assert [one.scored for one in found] == [20, 305]


@pytest.mark.parametrize(("cut", "said"), [("2010-01-01", "not within the log"), ("2025-01-01", "nothing to score")])
def test_a_backtest_with_nothing_to_try_is_refused(tmp_path, cut, said):
    result = command("backtest", write_study(tmp_path, [IRON], incidents=leaks(2, segment_id="M1")), "--cut", cut)
    assert result.returncode == 2
    assert said in result.stderr
