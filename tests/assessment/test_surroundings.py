"""Harm by the people and the release, and no jump between mains and transmission pipe."""

import numpy as np
import pandas as pd
import pytest

from piperisk import assess
from piperisk.models.threats import THREATS
from piperisk.parameters import load_parameters
from tests.assessment.test_levels import LEVELS, RATES, confirmed, said
from tests.running import MAIN, TRUNK, feature, listing, views, write_study
from tests.shared import REFERENCE

LINE = {**MAIN, "grade": "X65", "diameter_mm": 508, "wall_mm": 7.92, "pressure_mpa": 7, "installed": 1994}
RESULTS = [*RATES, *(f"{name}_per_yr" for name in (*THREATS, "reportable", "casualties", "risk"))]


def segments(study):
    with assess(study) as found:
        return found.segments.set_index("segment_id")


def at_stress(share, pipe=LINE):
    return {**pipe, "pressure_mpa": share * 2 * pipe["wall_mm"] * 448.2 / pipe["diameter_mm"]}


def test_a_larger_main_harms_more_and_ignition_has_no_step():
    found = segments(LEVELS / "sizes/study.toml")
    assert found.casualties_per_yr["600A"] > 1.1 * found.casualties_per_yr["300A"]
    assert 1 < found.risk_per_yr["300A_at_0.80"] / found.risk_per_yr["300A_at_0.75"] < 1.3


def test_casualties_rise_with_the_class_and_agree_across_the_boundary():
    with assess(LEVELS / "surroundings/study.toml") as review:
        found, asked = review.segments.set_index("segment_id"), review.questions
    each = found.casualties_per_yr / found.rupture_per_yr
    assert each.class_1 < min(each.class_2, 1) and max(each.class_2, 1) < each.class_3 < 25
    near = found.loc[["at_2.75_mpa", "at_2.8_mpa"]]
    assert (near[RESULTS].max() < 2 * near[RESULTS].min()).all() and near.limit_applies.all()
    assert asked.id.item().startswith("service")


def test_the_people_of_each_class_are_those_of_the_fit():
    fitted = pd.read_csv(REFERENCE / "record/us_transmission/segments.csv")
    assert (load_parameters().lookup("people.per_ha_by_class", fitted.location_class) == fitted.people_per_ha).all()


@pytest.mark.parametrize(
    ("given", "people", "safety_class"),
    [
        ({"location_class": 2}, 1, "normal"),
        ({"location_class": 3, "people_per_ha": 2, "hca": "yes"}, 2, "high"),
        ({"area": "rural"}, 5, "normal"),
        ({"location_class": 3, "area": "green"}, 8, "high"),
        ({"location_class": 1, "area": "rural", "safety_class": "high"}, 5, "high"),
        ({"location_class": 1, "hca": "yes"}, 8, "high"),
        ({}, 180, "very_high"),
    ],
)
def test_what_the_register_gives_sets_the_people_and_the_safety_class(tmp_path, given, people, safety_class):
    found, asked = views(write_study(tmp_path, [LINE | given]), "segments", "open_questions")
    assert (found.people_per_ha[0], found.safety_class[0], len(asked)) == (people, safety_class, 0)


@pytest.mark.parametrize("town", [{"area": "residential"}, {"people_per_ha": 180}])
def test_class_1_in_a_town_is_a_question_and_keeps_the_stricter_limit_until_it_is_answered(tmp_path, town):
    study = write_study(tmp_path, [LINE | {"location_class": 1} | town])
    found, asked = views(study, "segments", "open_questions")
    assert (found.people_per_ha[0], found.safety_class[0], asked["column"].item()) == (
        180,
        "very_high",
        "location_class",
    )
    assert views(confirmed(study), "segments").safety_class[0] == "low"


def test_the_range_is_shown_only_where_assumed_people_decide_the_casualties(tmp_path):
    assert "casualties could be from" in said(write_study(tmp_path / "a", [LINE]))
    assert "casualties could be from" not in said(write_study(tmp_path / "b", [LINE | {"people_per_ha": 5}]))


def test_the_band_runs_from_one_model_to_the_other_and_a_stated_service_has_none(tmp_path):
    shares = {"low": 0.1499, "middle": (0.15 * 0.25) ** 0.5, "high": 0.2501}
    pipes = [
        at_stress(share) | {"segment_id": f"{name} {service}", "service": service, "people_per_ha": 20}
        for name, share in shares.items()
        for service in (None, "distribution", "transmission")
    ]
    found = segments(write_study(tmp_path, pipes))
    found = found.assign(ultimate=found.large_leak_per_yr + found.rupture_per_yr)
    np.testing.assert_allclose(
        found.loc["low None", RESULTS].astype(float), found.loc["low distribution", RESULTS].astype(float)
    )
    np.testing.assert_allclose(
        found.loc["high None", RESULTS].astype(float), found.loc["high transmission", RESULTS].astype(float)
    )
    for name in ("ultimate", "small_leak_per_yr", "casualties_per_yr"):
        mean = np.sqrt(found[name]["middle distribution"] * found[name]["middle transmission"])
        assert 0.55 * mean < found[name]["middle None"] < 1.001 * mean  # it is taken threat by threat


def test_a_lower_pressure_is_never_worse_in_a_scenario_within_the_band(tmp_path):
    with assess(write_study(tmp_path, [at_stress(0.24)])) as now:
        found = [now.segments, *(now.what_if(pressure_mpa=mpa).segments for mpa in (3.0, 2.5, 1.0))]
    found = pd.concat(found)[["ultimate_per_km_yr", "mafp_ratio", "casualties_per_yr", "risk_per_yr"]]
    assert (found.diff().iloc[1:] <= 0).all(axis=None)


def test_later_years_do_not_jump_at_the_boundary(tmp_path):
    pipes = [at_stress(share) | {"segment_id": str(share)} for share in (0.199, 0.201)]
    last = views(write_study(tmp_path, pipes), "segment_years").query("year == 2055").groupby("segment_id")[RATES].sum()
    np.testing.assert_allclose(last.iloc[0], last.iloc[1], rtol=0.12)


@pytest.mark.parametrize("seed", range(3))
def test_one_per_cent_of_pressure_diameter_or_wall_moves_no_rate_or_harm_by_a_quarter(tmp_path, seed):
    rng, pipes = np.random.default_rng(seed), []
    for i in range(400):
        diameter = rng.uniform(60, 1220)
        pipe = {**LINE, "diameter_mm": diameter, "wall_mm": max(diameter / rng.uniform(20, 90), 3)}
        pipe = at_stress(rng.uniform(0.14, 0.26) if i % 2 else np.exp(rng.uniform(-7, -0.3)), pipe)
        pipe |= {"pressure_mpa": np.clip(pipe["pressure_mpa"], 0.001, 25), "installed": rng.integers(1930, 2020)}
        pipe |= {"area": rng.choice([None, "commercial", "green"]), "location_class": rng.choice([None, 1, 3, 4])}
        pipe |= {"tested_mpa": 1.4 * pipe["pressure_mpa"], "tested": "2016-01-01"} if i % 3 == 0 else {}
        for name in ("length_km", "pressure_mpa", "diameter_mm", "wall_mm"):
            pipes.append(
                pipe | {"segment_id": f"{i}-{name}"} | ({name: 1.01 * pipe[name]} if name != "length_km" else {})
            )
    found = segments(write_study(tmp_path, pipes)).loc[[one["segment_id"] for one in pipes], RESULTS].to_numpy()
    found = found.reshape(-1, 4, len(RESULTS))
    assert abs(np.log(found[:, 1:] / found[:, :1])).max() < np.log(1.25)


def test_the_credit_for_an_inspection_does_not_jump_with_the_stress(tmp_path):
    rates = [
        views(
            write_study(
                tmp_path / str(share),
                [at_stress(share, TRUNK)],
                inspections=[("2016-06-01", listing(feature(9, 10, 9)))],
            ),
            "segment_results",
        ).corrosion_per_yr[0]
        for share in (0.497, 0.502)
    ]
    assert rates[1] == pytest.approx(rates[0], rel=0.1)
