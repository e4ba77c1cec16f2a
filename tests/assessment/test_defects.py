import pytest

from tests.running import TRUNK, feature, listing, views, write_study


def study(folder, *features, extra=""):
    return write_study(folder, [TRUNK], extra, inspections=[("2025-01-01", listing(*features))])


def pit(distance_m, depth_pct, clock="6:00"):
    return feature(distance_m, depth_pct, 60, **{"O'clock": clock, "Width [mm]": 30})


def test_defects_that_touch_are_assessed_over_their_whole_length(tmp_path):
    pits = [pit(10, 40), pit(10.08, 50), pit(10.09, 45, "12:00"), pit(20, 50)]
    joined, vendors = (
        views(study(tmp_path / str(i), *pits, extra=x), "defect_results")
        for i, x in enumerate(["", "clustered = true"])
    )
    assert joined.cluster_row.fillna(0).tolist() == [4, 4, 0, 0]
    assert joined.cluster_length_mm[1] == pytest.approx(140)
    assert joined.large_leak_per_yr[1] > 2 * joined.large_leak_per_yr[3]
    assert vendors.large_leak_per_yr[1] == vendors.large_leak_per_yr[3]


def test_metal_loss_in_a_dent_is_assessed_as_a_gouge(tmp_path):
    dents = [feature(at, None, 200, "Dent", **{"Dent depth [%]": 4}) for at in (500, 1500)]
    found, kms = views(study(tmp_path, dents[0], feature(500.05, 30, 80), dents[1]), "dent_results", "km_results")
    assert found.status.tolist() == ["assessed", "not_assessed"]
    assert kms.excavation_per_yr[0] - kms.excavation_per_yr[2] == pytest.approx(found.p_failure[0])
    assert "dent or gouge with metal loss" in kms.cautions[0]


def test_a_defect_outside_the_models_range_is_flagged(tmp_path):
    defects, kms = views(study(tmp_path, pit(10, 85), pit(1010, 20)), "defect_results", "km_results")
    assert defects.validity.tolist() == ["deeper than the model's range", ""]
    assert kms.cautions.str.contains("outside a model's range").tolist() == [True, False, False]


@pytest.mark.system
@pytest.mark.parametrize(("method", "tolerance"), [("form", 0.5), ("importance_sampling", 0.25), ("monte_carlo", 0.25)])
def test_a_study_can_choose_its_method(tmp_path, method, tolerance):
    chosen = f'[model]\nmethod = "{method}"\ncorrosion.samples_per_defect = 100000'
    engine, other = (
        views(study(tmp_path / str(i), feature(5, 50, 400), extra=x), "defect_results")
        for i, x in enumerate(["", chosen])
    )
    assert other.method[0].startswith(method)
    assert other.rupture_per_yr[0] == pytest.approx(engine.rupture_per_yr[0], rel=tolerance)


@pytest.mark.parametrize(
    ("setting", "worse"), [('growth_law = "power"', False), ("corrosion.length_rate_mm_yr = 10", True)]
)
def test_a_study_can_choose_its_growth(tmp_path, setting, worse):
    base, other = (
        views(study(tmp_path / str(i), pit(5, 40), extra=x), "km_years").query(
            "start_km == 0 and threat == 'corrosion'"
        )
        for i, x in enumerate(["", f"[model]\n{setting}"])
    )
    assert ((other.ultimate_per_km_yr > base.ultimate_per_km_yr) == worse).all()


def test_a_line_of_one_defect_has_that_defects_lives(tmp_path):
    defects, lines = views(study(tmp_path, feature(5, 12, 300)), "defect_results", "line_results")
    assert lines.remaining_life_yr.fillna(99)[0] == defects.remaining_life_yr.fillna(99)[0]
    assert lines.kim_remaining_life_yr.fillna(99)[0] == defects.kim_remaining_life_yr.fillna(99)[0]
