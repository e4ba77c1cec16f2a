"""Rates, risk and what is made of them on two synthetic mains, against arithmetic on the published values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from tests.assessment.by_hand import LOG_YEARS, MODES, decided, fires, hits_per_km_yr, people_per_failure
from tests.running import MAIN, TRUNK, views, write_study

THREATS = ["corrosion", "excavation", "ground", "equipment"]
# A is long, well kept and crowded. B is short, bare of protection and has two valves, but few people live near it.
A = {**MAIN, "segment_id": "A", "district": "A", "length_km": 1.4, "people_per_ha": 300, "safety_class": "low"}
A |= {"area": "residential", "ground": "road", "cover_m": 1.2, "patrol": "daily", "markers": "line_marks"}
A |= {"attended": True, "warning_sheet": True}
B = {**MAIN, "segment_id": "B", "district": "B", "length_km": 0.5, "people_per_ha": 2, "safety_class": "high"}
B |= {"area": "commercial", "ground": "slope", "cover_m": 0.6, "patrol": "weekly", "markers": "signs"}
B |= {"attended": False, "warning_sheet": False}
INCIDENTS = {"corrosion": 2, "excavation": 9, "ground": 1, "equipment": 3}
CHOICES = """
[[scenarios]]
name = "Plate"
where = { district = "B" }
protection_plate = true
[[scenarios]]
name = "Half pressure"
pressure_mpa = 0.2
[[scenarios]]
name = "PE"
replace_pe = true
[[scenarios]]
name = "One valve fewer"
remove_valves = 1
[plan]
budget = 1000
[plan.costs]
remove_valve = 25
patrol_per_km = { weekly = 1, daily = 4, twice_daily = 10 }
"""
KM = np.array([1.4, 0.5])
LIMIT = np.array([5e-3, 5e-5]) / (4 * 0.2191**3)  # ISO 16708, in bar and m
EXPOSED = np.array([people_per_failure(219.1, 0.4, people) for people in (300, 2)])


def generic(plate=1, patrols=(0.3, 0.83), corrosion=6.7e-3, valves=2):
    """Failures a year [segment, threat, mode], before the incident log is weighed in."""
    hits = [hits_per_km_yr(patrol=patrols[0]), hits_per_km_yr(5, 0.6, plate, 1, 0.2, patrols[1], 0.64)]
    return np.array(
        [
            [
                km * corrosion * np.array([0.97, 0.03, 0]),
                km * hit * 0.4 * np.array([0.25, 0.5, 0.25]),
                km * ground * (3.6e-5 * np.array([0.2, 0.45, 0.35]) + [1.3e-3, 0, 0]),
                count * ground * 1.4e-2 * np.array([0.65, 0.3, 0.05]),
            ]
            for km, hit, ground, count in zip(KM, hits, (1.5, 2), (0, valves), strict=True)
        ]
    )


# Lee et al. (2003), eq. 8, with a prior worth one incident.
UPDATE = ((1 + np.array([*INCIDENTS.values()])) / (1 + LOG_YEARS * generic().sum(axis=(0, 2))))[:, None]
RATES = UPDATE * generic()
# Valves are spread over a kilometre at least.
OVER_KM = np.array([[1.4, 1.4, 1.4, 1.4], [0.5, 0.5, 0.5, 1]])


def ratios(rates):
    return rates[..., 1:].sum(axis=2) / OVER_KM / LIMIT[:, None]


def risks(rates, exposed=EXPOSED):
    return (rates * exposed[:, None]).sum(axis=2)


def log(**counts):
    return [{"date": "2025-06-01", "cause": cause} for cause, count in counts.items() for _ in range(count)]


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    valves = [{"segment_id": "B", "kind": "ball_valve", "count": 2, "removable": "yes"}]
    study = write_study(
        tmp_path_factory.mktemp("town"), [A, B], CHOICES, equipment=valves, incidents=log(**INCIDENTS), basis="papers"
    )
    names = ("segment_results", "segment_years", "group_results", "trend", "f_n_curve")
    return decided(study, *names, "outcome_results", "plan", "way_results")


def test_the_people_at_risk_are_those_within_the_us_potential_impact_radius(tmp_path):
    pipe = {**TRUNK, "diameter_mm": 762, "wall_mm": 12.7, "pressure_mpa": 6.895, "people_per_ha": 40}
    (found,) = views(write_study(tmp_path, [pipe], basis="papers"), "segment_results").itertuples()
    radius_m = 0.69 * 30 * np.sqrt(1000) * 0.3048  # 49 CFR 192.903: 655 ft for 30 in at 1,000 psi
    assert found.rupture_radius_m == pytest.approx(radius_m, rel=0.02)
    assert found.rupture_people == pytest.approx(40 * np.pi * radius_m**2 / 10_000, rel=0.04)
    failures = [getattr(found, mode) for mode in MODES]
    assert found.risk_per_yr == pytest.approx(failures @ people_per_failure(762, 6.895, 40), rel=1e-5)


def test_each_threat_and_mode_has_its_published_rate_times_its_update(town):
    found = town["segment_results"]
    assert_allclose(found[[f"{threat}_per_yr" for threat in THREATS]], RATES.sum(axis=2))
    assert_allclose(found[MODES], RATES.sum(axis=1))
    later = town["segment_years"].query("year == 2055").groupby("segment_id")[MODES].sum()
    assert_allclose(later, RATES.sum(axis=1))


def test_the_ratio_is_large_leaks_and_ruptures_per_kilometre_over_the_limit(town):
    found, parts = town["segment_results"], ratios(RATES)
    assert_allclose(found[[f"{threat}_ratio" for threat in THREATS]], parts)
    assert_allclose(found.mafp_ratio, parts.sum(axis=1))
    assert_allclose(found.pipe_only_ratio, parts[:, :3].sum(axis=1))
    assert found.main_threat.tolist() == [THREATS[i] for i in parts.argmax(axis=1)]
    assert found.verdict.tolist() == ["within", "exceeds"]
    assert found.first_year_over.fillna(0).tolist() == [0, 2026]


def test_risk_is_the_updated_failures_times_ignition_times_people(town):
    found = town["segment_results"]
    assert_allclose(found.risk_per_yr, risks(RATES).sum(axis=1), rtol=1e-5)
    assert_allclose(found.risk_per_km_yr, (risks(RATES) / OVER_KM).sum(axis=1), rtol=1e-5)


def test_one_rank_goes_by_the_ratio_and_the_other_by_risk(town):
    found, groups = town["segment_results"], town["group_results"].query("kind == 'district'")
    assert found["rank"].tolist() == [2, 1]
    assert found.risk_rank.tolist() == [1, 2]
    assert groups[["name", "rank", "over_km"]].to_numpy().tolist() == [["A", 1, 0], ["B", 2, 0.5]]


def test_pipe_with_no_measured_defects_has_a_flat_trend(town):
    trend = town["trend"]
    assert trend.year.tolist() == list(range(2026, 2056))
    assert_allclose(trend[THREATS], np.tile(RATES[..., 1:].sum(axis=(0, 2)), (30, 1)))
    assert_allclose(trend.over_km, 0.5)


def test_the_f_n_curve_counts_the_fires_that_expose_as_many_people_or_more(town):
    ignition, people = np.stack([fires(219.1, 0.4, density) for density in (300, 2)], axis=1)
    per_yr, steps, curve = RATES.sum(axis=1) * ignition, np.sort(people.ravel()), town["f_n_curve"]
    assert_allclose(curve.fires_per_yr, [per_yr[people >= step].sum() for step in steps])
    assert (curve.people / steps).between(10 ** (-1 / 40), 1).all()  # rounded down, at 40 steps to a decade


def test_a_scenario_changes_what_it_names_and_keeps_the_update(town):
    found = town["outcome_results"].query("kind == 'scenario'").set_index("name")
    half = np.array([people_per_failure(219.1, 0.2, people) for people in (300, 2)])
    for name, rates, exposed, of_limit in [
        ("Plate", UPDATE * generic(plate=0.2), EXPOSED, 1),
        ("Half pressure", RATES, half, 2),
        ("PE", UPDATE * generic(corrosion=0), EXPOSED, 1),
        ("One valve fewer", UPDATE * generic(valves=1), EXPOSED, 1),
    ]:
        risk = risks(rates, exposed).sum()
        expected = {
            "failures_per_yr": rates.sum(),
            "ultimate_per_yr": rates[..., 1:].sum(),
            "risk_per_yr": risk,
            "risk_over_base": risk / risks(RATES).sum(),
            "worst_ratio": ratios(rates).sum(axis=1).max() / of_limit,
            "over_km": 0.5,
            "brought_under_km": 0,
        }
        assert found.loc[name, list(expected)].to_dict() == pytest.approx(expected, rel=1e-5), name


def test_the_plan_prices_each_measure_and_the_risk_that_it_removes(town):
    plan = town["plan"].sort_values(["measure", "segment_id"])
    patrolled = risks(RATES - UPDATE * generic(patrols=(0.16, 0.16))).sum(axis=1)
    valve = risks(RATES - UPDATE * generic(valves=1)).sum()
    assert plan.measure.tolist() == ["patrol", "patrol", "remove_valve", "remove_valve"]
    assert_allclose(plan.cost, [1.4 * (10 - 4), 0.5 * (10 - 1), 25, 25])
    assert_allclose(plan.risk_removed_per_yr, [*patrolled, valve, valve], rtol=1e-5)


def test_a_kilometre_with_no_way_under_shows_the_best_that_it_can_reach(town):
    (way,) = town["way_results"].itertuples()
    assert not way.way_under
    assert way.ratio_after == pytest.approx(ratios(UPDATE * generic(patrols=(0.16, 0.16), valves=0))[1].sum())


def test_with_one_threat_every_interval_is_that_of_the_gamma_posterior(tmp_path):
    quiet = "[model]\ncorrosion.leaks_per_km_yr.steel = 0\nground.base_rate_per_km_yr = 0\n"
    quiet += "ground.small_leaks_per_km_yr = 0\nexcavation.leaks_per_hit = 0"
    pipe, valves = {**A, "length_km": 0.5, "safety_class": "normal"}, [{"segment_id": "A", "kind": "gate_valve"}]
    study = write_study(tmp_path, [pipe], quiet, equipment=valves, incidents=log(equipment=2), basis="papers")
    found = views(study, "segment_results").iloc[0]
    modes = 1.5 * 1.06e-2 * np.array([0.65, 0.3, 0.05])
    update = stats.gamma(1 + 2, scale=1 / (1 + modes.sum() * LOG_YEARS))
    ratio = modes[1:].sum() / (5e-4 / (4 * 0.2191**3))
    for column, before in {
        "rupture_{}_per_yr": modes[2],
        "ultimate_{}_per_km_yr": modes[1:].sum(),
        "mafp_ratio_{}": ratio,
        "risk_{}_per_km_yr": modes @ EXPOSED[0],
    }.items():
        ends = [found[column.format(end)] for end in ("low", "high")]
        assert_allclose(ends, before * np.array(update.interval(0.9)), rtol=1e-3, err_msg=column)
    assert found.pipe_only_ratio_high == 0
    assert found.p_exceeds == pytest.approx(update.sf(1 / ratio), abs=1e-3)  # one draw in a thousand
    assert (found.mafp_ratio, found.verdict) == (pytest.approx(ratio * update.mean()), "exceeds")


def test_a_log_of_reportable_incidents_expects_a_share_of_leaks_on_mains_and_no_small_ones_on_trunks(tmp_path):
    study = write_study(
        tmp_path, [TRUNK, MAIN], inputs='incident_basis = "reportable"', incidents=log(corrosion=1), basis="papers"
    )
    found = views(study, "updates").set_index("threat")
    assert found.expected["corrosion"] == pytest.approx(LOG_YEARS * (3 * 2.1e-5 + 6.7e-3 / 31_900))
    assert found.prior_conflict[["corrosion", "ground"]].tolist() == [True, False]


def test_only_incidents_within_the_log_count_and_its_years_are_discounted_from_the_review_date(tmp_path):
    days = [{"date": day, "cause": "corrosion"} for day in ("2015-12-31", "2022-01-01", "2024-01-02")]
    study = write_study(
        tmp_path,
        [MAIN],
        "[model]\nupdating.discount = 0.5",
        inputs="observed_until = 2024-01-01",
        incidents=days,
        basis="papers",
    )
    found = views(study, "updates").set_index("threat").loc["corrosion"]
    assert found.observed == pytest.approx(0.5**4)
    assert found.expected == pytest.approx(6.7e-3 * (0.5 ** (731 / 365.25) - 0.5**LOG_YEARS) / np.log(2))


def test_the_limit_is_only_indicative_off_steel_and_under_a_tenth_of_a_megapascal(tmp_path):
    pipes = [{"material": "pe"}, {"material": "iron"}, {"pressure_mpa": 0.09}, {"pressure_mpa": 0.11}]
    rows = [{**MAIN, "segment_id": f"M{i}", **pipe} for i, pipe in enumerate(pipes)]
    found = views(write_study(tmp_path, rows, basis="papers"), "segment_results")
    assert found.cautions.str.contains("indicative limit").tolist() == [True, True, True, False]
    assert_allclose(found.ground_per_yr, (3.6e-5 + 1.3e-3) * np.array([1, 120, 1, 1]))


def test_the_sliding_kilometre_takes_the_strictest_limit_that_it_touches(tmp_path):
    line = {**MAIN, "pipeline": "L", "length_km": None}
    rows = [
        {**line, "segment_id": "L1", "start_km": 0, "end_km": 1.5, "safety_class": "low"},
        {**line, "segment_id": "L2", "start_km": 1.5, "end_km": 3, "safety_class": "high"},
    ]
    valves = [{"segment_id": "L1", "kind": "gate_valve", "at_km": at} for at in (0.2, 0.7, 1.4)]
    (found,) = views(write_study(tmp_path, rows, equipment=valves, basis="papers"), "sliding_km").itertuples()
    pipe = 6.7e-3 * 0.03 + hits_per_km_yr() * 0.4 * 0.75 + 3.6e-5 * 0.8
    assert found.mafp_ratio == pytest.approx((pipe + 2 * 1.06e-2 * 0.35) / LIMIT[1])
    assert 0.5 <= found.start_km <= 0.7
    assert found.end_km - found.start_km == pytest.approx(1)
