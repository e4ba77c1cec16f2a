import numpy as np
import pytest
from scipy import stats

from piperisk.errors import InputError
from tests.running import MAIN, SEES_METAL_LOSS, TRUNK, assessed, feature, listing, views, write_study
from tests.shared import DATA, needs_data

TOWN = [{**MAIN, "segment_id": name, "district": name, "length_km": 50} for name in "ABCD"]
YEARS = 3653 / 365.25


def leaks(**counts):
    return [
        {"date": "2020-06-01", "cause": "corrosion", "segment_id": name} for name, n in counts.items() for _ in range(n)
    ]


def test_a_bad_district_moves_its_own_rate_a_lot_and_the_others_a_little(tmp_path):
    usual, bad = (
        views(
            write_study(tmp_path / str(n), TOWN, incidents=leaks(A=n, B=3, C=3, D=3), basis="papers"),
            "segment_results",
            "group_results",
        )
        for n in (3, 30)
    )
    change = bad[0].corrosion_per_yr / usual[0].corrosion_per_yr
    assert change[0] > 6
    assert change[1:].between(1, 1.4).all()
    assert bad[1].iloc[0][["name", "rank"]].tolist() == ["A", 1]
    assert (bad[0].corrosion_low_per_yr < bad[0].corrosion_per_yr).all()
    assert (bad[0].corrosion_per_yr < bad[0].corrosion_high_per_yr).all()


def test_a_log_with_no_places_has_the_gamma_posterior_and_its_interval(tmp_path):
    log = [{"date": "2020-06-01", "cause": "corrosion"}] * 7
    found = views(write_study(tmp_path, TOWN, incidents=log, basis="papers"), "segment_results").iloc[0]
    theta = stats.gamma(1 + 7, scale=1 / (1 + 200 * 6.7e-3 * YEARS))
    columns = ["corrosion_per_yr", "corrosion_low_per_yr", "corrosion_high_per_yr"]
    np.testing.assert_allclose(
        found[columns].astype(float) / (50 * 6.7e-3), [theta.mean(), *theta.interval(0.9)], rtol=1e-3
    )
    assert (found["rank"], found.rank_low, found.rank_high) == (1, 1, 1)


def test_ranks_are_unsure_between_threats_and_sure_within_one(tmp_path):
    rows = [{**MAIN, "segment_id": str(i), "cover_m": cover} for i, cover in enumerate([0.8, 1.2, 1.2])]
    found = views(
        write_study(tmp_path, rows, equipment=[{"segment_id": "2", "kind": "ball_valve"}], basis="papers"),
        "segment_results",
    )
    assert found[["rank_low", "rank_high"]].to_numpy().tolist() == [[1, 2], [3, 3], [1, 2]]


def test_old_years_can_be_discounted(tmp_path):
    log = [{"date": "2023-01-01", "cause": "corrosion"}] * 8
    found = views(
        write_study(tmp_path, TOWN, "[model]\nupdating.discount = 0.5", incidents=log, basis="papers"), "updates"
    ).iloc[0]
    assert found.multiplier == pytest.approx((1 + 8 / 8) / (1 + 200 * 6.7e-3 * (1 - 0.5**10) / np.log(2)), rel=1e-3)


def test_a_field_measurement_counts_as_a_more_precise_reading(tmp_path):
    dig = {
        "pipeline": "T",
        "start_km": 0.5,
        "end_km": 0.501,
        "date": "2025-01-02",
        "kind": "examined",
        "depth_mm": 2.85,
    }
    rows = listing(feature(500, 50, 100), feature(900, 50, 100))
    found = views(write_study(tmp_path, [TRUNK], inspections=[("2025-01-01", rows)], repairs=[dig]), "defect_results")
    assert found.growth_basis.tolist() == ["dig", "age"]
    assert found.estimated_depth_pct[0] == pytest.approx((30 / 2**2 + 50 / 10**2) / (1 / 2**2 + 1 / 10**2), abs=0.05)
    assert 47 < found.estimated_depth_pct[1] <= 50  # one dig is little news of the tool


def test_a_defect_that_has_grown_gets_a_higher_rate_and_a_lost_one_a_caution(tmp_path):
    welds = [feature(at, event="Girth weld") for at in range(12, 3000, 12)]
    old = listing(*welds, feature(100, 20, 50), feature(200, 45, 50), feature(1500, 60, 50))
    new = listing(*welds, feature(100, 45, 50), feature(200, 45, 50))
    study = write_study(tmp_path, [TRUNK], inspections=[("2018-01-01", old), ("2025-01-01", new)])
    found, kms = views(study, "defect_results", "km_results")
    assert found.growth_mm_yr[0] > found.growth_mm_yr[1] > 0
    assert kms.cautions.str.contains("not found again").tolist() == [False, True, False]


def test_a_deep_reading_that_the_growth_model_doubts_has_a_caution_and_is_still_dug(tmp_path):
    welds = [feature(at, event="Girth weld") for at in range(12, 3000, 12)]
    # The tools disagree widely, and both ways.
    old, new = (
        listing(*welds, *(feature(101 + 24 * i, depths[i % 2], 50) for i in range(30)), feature(1501, deep, 50))
        for depths, deep in (((10, 35), 30), ((35, 10), 75))
    )
    study = write_study(tmp_path, [TRUNK], inspections=[("2024-01-01", old), ("2025-01-01", new)])
    with assessed(study) as review:
        kms, digs = review.frame("FROM km_results"), review.frame("FROM dig_results")
    assert kms.cautions.str.contains("doubted").tolist() == [False, True, False]
    assert digs.distance_m[digs.urgency == "immediate"].tolist() == [1501]


@needs_data
def test_reportable_incidents_are_never_taken_for_leaks(tmp_path):
    log = f'incidents = "{DATA / "phmsa/incident_gas_distribution_jan2010_present.txt"}"\nincident_operator = 31348\n'
    with pytest.raises(InputError, match='incident_basis = "reportable"'):
        views(write_study(tmp_path, TOWN, inputs=log, basis="papers"), "updates")
    found = views(write_study(tmp_path, TOWN, inputs=f'{log}incident_basis = "reportable"', basis="papers"), "updates")
    assert found.set_index("threat").expected["excavation"] == pytest.approx(200 * 7.496e-3 * YEARS / 623, rel=1e-3)


def multipliers(folder, segments, **more):
    return views(write_study(folder, segments, **more, basis="papers"), "updates").set_index("threat")


def test_years_that_the_log_does_not_cover_are_not_free_of_leaks(tmp_path):
    log = [{"date": f"{year}-06-01", "cause": "corrosion"} for year in range(2016, 2021)] * 2
    silent = views(write_study(tmp_path, TOWN, incidents=log, basis="papers"), "silent_log")
    assert f"{silent.last_entry[0]:%Y-%m-%d}" == "2020-06-01"
    study = write_study(tmp_path, TOWN, inputs="observed_until = 2021-01-01", incidents=log, basis="papers")
    found, silent = views(study, "updates", "silent_log")
    assert found.multiplier[0] == pytest.approx((1 + 10) / (1 + 200 * 6.7e-3 * 1827 / 365.25))
    assert silent.empty


def test_leaks_of_the_pipe_that_a_segment_replaced_are_not_its_own(tmp_path):
    found = multipliers(tmp_path, [{**TOWN[0], "installed": 2024}], incidents=leaks(A=9))
    assert found.multiplier["corrosion"] == pytest.approx(1 / (1 + 50 * 6.7e-3 * 731 / 365.25))


def test_an_assumed_age_does_not_cut_the_log_short(tmp_path):
    found = multipliers(tmp_path, TOWN, extra="[model]\nsegment.age_yr = 2", incidents=leaks(A=1))
    assert found.expected["corrosion"] == pytest.approx(200 * 6.7e-3 * YEARS)


@pytest.mark.parametrize(
    ("cause", "district", "count"),
    [("equipment", "A", 0), ("equipment", "T", 20), ("equipment", None, 20 * 3 / 53), ("corrosion", "T", 0)],
)
def test_leaks_are_charged_only_to_pipe_that_they_could_be_on(tmp_path, cause, district, count):
    found = multipliers(
        tmp_path,
        [TOWN[0], {**TRUNK, "district": "T"}],
        inspections=[("2025-01-01", listing(feature(5, event="Valve")), SEES_METAL_LOSS)],
        incidents=[{"date": "2025-06-01", "cause": cause, "district": district}] * 20,
    )
    assert found.observed[cause] == pytest.approx(count)


def test_metal_loss_older_than_its_pipe_is_refused_until_the_log_says_that_it_was_replaced(tmp_path):
    relaid, runs = [{**TRUNK, "installed": 2025}], [("2020-01-01", listing(feature(500, 50, 100)))]
    with pytest.raises(InputError, match="laid after this metal loss"):
        views(write_study(tmp_path, relaid, inspections=runs), "defect_results")
    log = [{"pipeline": "T", "start_km": 0, "end_km": 3, "date": "2025-03-01", "kind": "replaced"}]
    assert views(write_study(tmp_path, relaid, inspections=runs, repairs=log), "defect_results").repaired.all()


def test_a_fast_rate_from_a_short_age_has_a_caution(tmp_path):
    runs = [("2024-01-01", listing(feature(500, 15, 100)))]
    kms = views(write_study(tmp_path, [{**TRUNK, "installed": 2023}], inspections=runs), "km_results")
    assert kms.cautions.str.contains("short age").tolist() == [True, False, False]


def test_a_depth_beyond_the_registers_wall_is_refused(tmp_path):
    rows = [{"Distance [m]": 5, "Event": "Metal loss", "Depth [mm]": 35, "Length [mm]": 50}]
    with pytest.raises(InputError, match="more than the register's wall"):
        views(write_study(tmp_path, [TRUNK], inspections=[("2025-01-01", rows)]), "defect_results")
