"""Listed cracks on a synthetic trunk line, from the listing to the kilometre."""

import pytest
from numpy.testing import assert_allclose

from tests.assessment.by_hand import decided
from tests.running import TRUNK, feature, listing, views, write_study

LINE = {**TRUNK, "pressure_mpa": 10}
DEEP, UNSIZED = feature(500, 60, 200, "Crack"), feature(1500, None, 80, "Crack")
UNCOUNTED, FATIGUE = "crack not counted in the rate", "fatigue growth of cracks not modelled"


def study(folder, *rows, segments=(LINE,), extra="", basis="record"):
    return write_study(folder, list(segments), extra, [("2025-01-01", listing(*rows))], basis=basis)


def cautioned(kms, caution):
    return kms.sort_values("start_km").cautions.str.contains(caution).tolist()


def test_a_sized_crack_counts_in_its_kilometre_and_an_unsized_one_is_a_caution(tmp_path):
    kms, found, left = views(study(tmp_path, DEEP, UNSIZED), "km_results", "cracks", "not_assessed")
    rates = kms.sort_values("start_km").construction_per_yr.to_numpy()
    assert_allclose(rates[0] - rates[2], found.large_leak + found.rupture)
    assert kms.sort_values("start_km").mafp_ratio.iloc[0] > 1
    assert left.distance_m.tolist() == [1500]
    assert cautioned(kms, UNCOUNTED) == cautioned(kms, "features not assessed") == [False, True, False]
    assert cautioned(kms, FATIGUE) == [True, True, False]


def test_on_the_papers_basis_a_crack_is_a_caution(tmp_path):
    kms, left = views(study(tmp_path, DEEP, basis="papers"), "km_results", "not_assessed")
    assert cautioned(kms, UNCOUNTED) == cautioned(kms, FATIGUE) == [True, False, False]
    assert len(left) == 1


def test_a_repair_removes_it_and_a_lower_pressure_helps(tmp_path):
    extra = '[[scenarios]]\nname = "Dig"\nrepair_rows = [3]\n[[scenarios]]\nname = "Cut"\npressure_mpa = 8\n'
    found = decided(study(tmp_path, DEEP, extra=extra), "outcome_results", "cracks", "km_years")
    base, dug, cut = found["outcome_results"].ultimate_per_yr
    own = (found["cracks"].large_leak + found["cracks"].rupture).item()
    assert base - dug == pytest.approx(own)
    assert dug < cut < base
    years = found["km_years"].query("start_km == 0 and threat == 'construction'")
    assert len(years) > 1
    assert (years.ultimate_per_km_yr > own).all()


def test_splitting_a_segment_at_a_crack_changes_no_total(tmp_path):
    halves = [{**LINE, "end_km": 0.5}, {**LINE, "segment_id": "T2", "start_km": 0.5}]
    whole = views(study(tmp_path / "whole", DEEP), "km_results")
    split = views(study(tmp_path / "split", DEEP, segments=halves), "km_results")
    assert_allclose(split.construction_per_yr, whole.construction_per_yr)


def test_only_the_registers_toughness_counts_as_known(tmp_path):
    cases = {"shipped": {}, "study": {"extra": "[defaults]\ncharpy_j = 90\n"}}
    cases["register"] = {"segments": [{**LINE, "charpy_j": 55.2}]}
    shipped, defaulted, known = (
        views(study(tmp_path / name, DEEP, **case), "cracks").p_failure.item() for name, case in cases.items()
    )
    assert shipped == defaulted > known


def test_a_crack_in_a_dent_counts_but_is_not_assessed_in_full(tmp_path):
    found, left = views(study(tmp_path, feature(500, 40, 50, "Crack in dent")), "cracks", "not_assessed")
    assert found.p_failure.item() > 0
    assert left.distance_m.tolist() == [500]
