"""What follows from where a synthetic anomaly lies. The pipe is 508 mm, so an hour of the clock is 133 mm."""

import pytest

from tests.running import TRUNK, feature, listing, views, write_study


def anomalies(tmp_path, *rows):
    return views(
        write_study(tmp_path, [TRUNK], inspections=[("2025-01-01", listing(*rows))]), "anomaly_inputs ORDER BY feature"
    )


def dent(at_m, length_mm=200, **more):
    return feature(at_m, None, length_mm, "Dent", **{"Dent depth [%]": 3}, **more)


def test_an_anomaly_is_at_a_weld_whether_its_distance_is_its_start_or_its_centre(tmp_path):
    at_weld = {99.7: False, 99.79: True, 100.0: True, 100.12: True, 100.13: False}
    found = anomalies(tmp_path, feature(100, event="Girth weld"), *map(dent, at_weld))
    assert found.on_weld.tolist() == list(at_weld.values())


def test_welds_that_are_not_listed_are_known_from_the_joint(tmp_path):
    rows = [
        dent(100 * (i + 1), **{"Distance to U/S GW [m]": behind_m, "Joint length [m]": 12})
        for i, behind_m in enumerate([0.1, 6, 11.8])
    ]
    assert anomalies(tmp_path, *rows).on_weld.tolist() == [True, False, True]


def test_the_seam_is_that_of_the_anomalys_own_joint(tmp_path):
    welds = [feature(100, event="Girth weld", **{"Seam position": "11:55"}), feature(112, event="Girth weld")]
    rows = [dent(at_m, Clock=clock) for at_m, clock in [(102, "12:05"), (104, "12:30"), (106, None), (114, "11:55")]]
    assert anomalies(tmp_path, *welds, *rows).on_seam.tolist() == [True, False, False, False]


@pytest.mark.parametrize(
    ("flaw", "has"),
    [
        (feature(460, 20, 45_000), "has_metal_loss"),
        (feature(500.1), "has_metal_loss"),
        (feature(500.1, event="Crack", Clock="12:30"), "has_crack"),
        (feature(499.92, None, 10, "Gouge"), "has_gouge"),
        (feature(500.1, 20, 30, Clock="6:00"), None),
        (feature(500.3, 20, 30), None),
    ],
)
def test_a_dent_has_the_flaws_that_overlap_it(tmp_path, flaw, has):
    found = anomalies(tmp_path, dent(500, Clock="12:00"), flaw).query("has_dent").iloc[0]
    assert [name for name in ("has_metal_loss", "has_crack", "has_gouge") if found[name]] == ([has] if has else [])


def test_sized_metal_loss_of_any_kind_is_assessed_as_corrosion(tmp_path):
    rows = [feature(100, 30, 40, "SSWC"), feature(200, 30, 40, "Dent with metal loss", **{"Dent depth [%]": 2})]
    path = write_study(tmp_path, [TRUNK], inspections=[("2025-01-01", listing(*rows))])
    defects, dents = views(path, "defect_results", "dent_results")
    assert defects.status.tolist() == ["assessed", "assessed"]
    assert dents.sr.notna().tolist() == [True]
