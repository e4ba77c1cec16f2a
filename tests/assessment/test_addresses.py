"""Leaks placed by their addresses."""

import pandas as pd
import pytest

from piperisk import assess
from tests.assessment.town import STREETS, as_logged, leaks, mains, per_yr, topics, town
from tests.running import TRUNK, command, table, write_study


def placed(folder, rows, segments=None):
    return as_logged(town(folder, segments, incidents=[{"date": "2020-06-01", **row} for row in rows]).leaks)


def test_each_address_goes_to_the_main_that_has_its_number(tmp_path):
    rows = [
        {"address": "64 North St"},
        {"address": "opp. 64 SOUTH STREET"},
        {"address": "100A Mill Rd"},
        {"address": "102 Mill Rd"},
        {"address": "opp. 5", "street": "Church Ln"},
        {"house_number": "25", "street": "Church Ln"},
        {"address": "1 Mill Rd", "segment_id": "N4"},
    ]
    found = placed(tmp_path, rows)
    assert found.segment_id.tolist() == ["N3", "S3", "M4", "M4", "C0", "C1", "N4"]
    assert found.placed_by.tolist() == ["address"] * 6 + ["segment_id"]
    assert found.doubt.isna().all()


def test_what_fits_several_mains_or_none_is_put_on_no_one_of_them(tmp_path):
    rows = [
        {"street": "Mill Road"},
        {"address": "500 Mill Road"},
        {"address": "Mill Rd & Church Ln"},
        {"address": "5 Nouth Street"},
        {"address": "5 Quay Road", "district": "West"},
        {"address": "5 Mill Road", "district": "East"},
        {"address": "5 Mill Road", "material": "pe"},
    ]
    found = placed(tmp_path, rows)
    assert found.segment_id.isna().all()
    assert found.segments.fillna(0).tolist() == [5, 5, 10, 0, 0, 0, 0]
    assert found.placed_by.fillna("").tolist() == ["street", "street", "corner", "", "district", "district", ""]
    assert found.doubt.notna().tolist() == [False, True, False, True, True, True, True]
    assert found.street[3] == "North Street or South Street"


def test_mains_on_both_sides_are_told_apart_by_odd_and_even(tmp_path):
    one = mains()[0]
    sides = [{**one, "segment_id": "odd", "to_number": 99}, {**one, "segment_id": "even", "from_number": 2}]
    found = placed(tmp_path, [{"address": f"{text} North St"} for text in ("7", "8", "opp 8", "90")], sides)
    assert found.segment_id.tolist() == ["odd", "even", "odd", "odd"]


def test_a_street_name_in_two_districts_needs_the_district(tmp_path):
    twins = [{**mains()[0], "segment_id": name, "district": name} for name in ("East", "West")]
    rows = [{"address": "7 North St", "district": "west"}, {"address": "7 North St, East"}, {"address": "7 North St"}]
    found = placed(tmp_path, rows, twins)
    assert found.segment_id.fillna("").tolist() == ["West", "East", ""]
    assert found.doubt.notna().tolist() == [False, False, True]


def test_a_leak_goes_to_the_main_of_its_day(tmp_path):
    old = {**mains()[0], "segment_id": "old", "retired": "2021-01-01"}
    new = {**mains()[0], "segment_id": "new", "material": "pe", "installed": 2021}
    found = placed(tmp_path, [{"address": "7 North St"}, {"address": "7 North St", "date": "2023-01-01"}], [old, new])
    assert found.segment_id.tolist() == ["old", "new"]


def test_a_leak_from_before_its_main_was_laid_does_not_go_next_door(tmp_path):
    pipe = [{**one, "installed": 2022 if one["segment_id"] == "N1" else 1930} for one in mains()]
    found = placed(tmp_path, [{"address": "21 North St"}], pipe)
    assert (found.segment_id[0], found.use[0]) == ("N1", "earlier_pipe")


def test_on_a_map_a_corner_is_the_mains_that_meet_there(tmp_path):
    def line(street, i):
        ends = [(0.002 * k, 0) if street == "North Street" else (0.004, 0.002 * k) for k in (i, i + 1)]
        return "LINESTRING ({})".format(", ".join(f"{10 + x} {y}" for x, y in ends))

    drawn = [{**one, "length_m": None, "wkt": line(one["street"], i % 5)} for i, one in enumerate(mains()[:10])]
    found = town(tmp_path, drawn, incidents=leaks(30, address="North St at South St"))
    assert set(found.leaks.segments) == {3}
    assert set(per_yr(found).nlargest(3).index) == {"N1", "N2", "S0"}


def test_addresses_teach_what_ids_do(tmp_path):
    by_id = town(tmp_path / "id", incidents=leaks(9, segment_id="S3") + leaks(4, segment_id="M0"))
    by_address = town(tmp_path, incidents=leaks(9, address="64 South St") + leaks(4, address="3 Mill Rd"))
    assert per_yr(by_address).to_numpy() == pytest.approx(per_yr(by_id).to_numpy())


def test_leaks_known_by_street_raise_that_street_evenly_and_keep_the_total(tmp_path):
    rates = per_yr(town(tmp_path, incidents=leaks(60, street="South St") + leaks(4, street="Mill Rd")))
    south = rates[rates.index.str.startswith("S")]
    assert south.max() == pytest.approx(south.min()) and south.min() > 5 * rates["N0"]
    assert rates.sum() == pytest.approx(6.4, rel=0.1)


def test_an_address_in_doubt_still_counts_and_is_asked_about(tmp_path):
    nowhere = town(tmp_path / "nowhere", incidents=leaks(30))
    doubted = town(tmp_path, incidents=leaks(30, address="5 Quay Road"))
    assert per_yr(doubted).tolist() == per_yr(nowhere).tolist()
    assert topics(doubted) == ["addresses"]


def test_the_order_of_the_rows_decides_nothing(tmp_path):
    log = leaks(9, address="64 South St") + leaks(7, street="Mill Rd") + leaks(5, address="Mill Rd & Church Ln")
    one, other = town(tmp_path / "one", incidents=log), town(tmp_path, mains()[::-1], incidents=log[::-1])
    pd.testing.assert_series_equal(per_yr(one), per_yr(other), check_exact=True)


def test_check_says_how_each_was_placed_and_lists_the_doubts(tmp_path):
    rows = [{"date": "2020-06-01", "address": text} for text in ("64 North St", "9 Chruch Lane", "5 Nouth Street")]
    study = write_study(tmp_path, mains(), incidents=rows)
    said = command("check", study).stdout
    assert "placed by address: 2 (row 2, 3)" in said
    assert 'near match: row 3, "9 Chruch Lane": taken as Church Lane' in said
    assert 'in doubt: row 4, "5 Nouth Street": it could be another street (North Street or South Street)' in said
    assert as_logged(table(command("check", study, "--leaks"))).segment_id.fillna("").tolist() == ["N3", "C0", ""]


def test_a_near_match_at_many_addresses_is_in_doubt(tmp_path):
    found = placed(tmp_path, [{"address": text} for text in ("1 Nort St", *(f"{n} Churchs Lane" for n in (1, 25, 45)))])
    assert found.segment_id.tolist() == ["N0", "C0", "C1", "C2"] and found.near_match.all()
    assert found.doubt.notna().tolist() == [False, True, True, True]


def test_korean_addresses_and_streets_that_start_with_a_number_are_placed(tmp_path):
    names = dict(zip(STREETS, ("테헤란로", "테헤란로7길", "8 Mile Road", "42 Street"), strict=True))
    typed = ("강남구 테헤란로 64", "테헤란로 7길 22", "8 Mile Rd", "45 8 Mile Rd", "5 42nd St", "테헤란로 7")
    found = placed(tmp_path, [{"주소": text} for text in typed], [{**x, "street": names[x["street"]]} for x in mains()])
    assert found.segment_id.fillna(found.street).tolist() == ["N3", "S1", "8 Mile Road", "M2", "C0", "N0"]


def test_one_cell_that_a_spreadsheet_took_for_a_formula_loses_no_other_address(tmp_path):
    study = write_study(tmp_path, mains(), inputs='incidents = "log.xlsx"')
    pd.DataFrame({"date": "2020-06-01", "address": ["=opp 64", "64 North St"]}).to_excel(
        tmp_path / "log.xlsx", index=False
    )
    assert as_logged(assess(study).leaks).segment_id.fillna("").tolist() == ["", "N3"]


def test_a_house_is_not_on_the_transmission_line_in_its_street(tmp_path):
    pipe = [*mains(), {**TRUNK, "street": "Mill Road", "district": "West"}]
    rows = [{"address": "102 Mill Rd"}, {"address": "300 Mill Rd"}, {"street": "Mill Rd", "service": "transmission"}]
    found = placed(tmp_path, rows, pipe)
    assert (found.segment_id.fillna("").tolist(), found.segments.tolist()) == (["M4", "", "T1"], [1, 5, 1])


def test_a_district_that_the_register_lacks_does_not_undo_an_address(tmp_path):
    found = placed(tmp_path, [{"address": "64 North St", "district": "Ward 9"}, {"street": "Mill Rd", "district": "x"}])
    assert (found.segments.tolist(), set(found.use), found.doubt.count()) == ([1, 5], {"used"}, 0)
