"""Columns under headers that say nothing, and rows that may not count. All tables are synthetic."""

import random

import pytest

from piperisk import assess
from piperisk.readers.inputs.gather import read_inputs, read_study
from piperisk.starting.start import STUDY
from tests.readers.reading import asked, keys_of
from tests.running import MAIN, command, write_study

HEAD = "length_m,material,diameter_mm,pressure_bar"
ROW = "100,steel,114.3,4"
LISTED = "Distance [m],Event,Depth [%],Length [mm]"


def table(head, row, header, *cells):
    return f"{head},{header}\n" + "".join(f"{row.format(n=n)},{cell}\n" for n, cell in enumerate(cells, 1))


def register(header, *cells):
    return table(HEAD, ROW, header, *cells)


def log(header, *cells):
    return table("date,cause", "2021-03-{n:02},corrosion", header, *cells)


def test_a_log_with_no_known_header_is_read_by_its_cells(read):
    found = read("incidents", "Qa,Qb,Qc\n2021-03-04,Corrosion,Main\n2021-05-06,Third party,Service\n")
    assert found.frame[["cause", "service"]].to_numpy().tolist() == [
        ["corrosion", "distribution"],
        ["excavation", "service_line"],
    ]


@pytest.mark.parametrize("text", ["Qa,Qb\n2021-03-04,2021-04-05\n", "Last edited,cause\n2021-03-04,corrosion\n"])
def test_a_date_that_could_be_another_is_not_taken(read, text):
    assert keys_of(read.refusal("incidents", text))["date"].written == "..."


@pytest.mark.parametrize("kind", ["tickets", "repairs", "cp_readings", "indications"])
def test_the_only_dates_are_the_date_in_every_dated_table(read, kind):
    rest = {"repairs": ("kind", "sleeve"), "cp_readings": ("off_mv", "-900"), "indications": ("ir_pct", "20")}
    header, cell = rest.get(kind, ("count", "1"))
    assert read(kind, f"Qa,segment_id,{header}\n2021-03-04,a,{cell}\n").frame.date[0].year == 2021


@pytest.mark.parametrize(
    ("header", "cells", "live"),
    [
        ("Qa", ("Active", "Abandoned"), 1),
        ("Active", ("Y", "N"), 1),
        ("Casing state", ("Active", "Removed"), 2),
        ("Qa", ("Removed", ""), 2),
        ("Qa", ("Active", "Active", "Abandoned", "Mothballed"), 4),
    ],
)
def test_pipe_is_retired_only_by_a_plain_status_and_any_other_is_asked(read, header, cells, live):
    found = read("segments", register(header, *cells))
    assert (len(found.frame), [column for _, column in asked(found)]) == (live, [header] * (live == len(cells)))


@pytest.mark.parametrize(
    ("header", "cells", "field"), [("Qa", (1961, 1974), "installed"), ("Qa [mm]", (6, 6), "wall_mm")]
)
def test_a_year_or_a_wall_is_asked_about_and_never_filled_in(read, header, cells, field):
    (question,) = read("segments", register(header, *cells)).questions
    assert (question.keys[0].key, question.keys[0].written) == (field, "...")


def test_a_material_by_its_cells_does_not_displace_a_default(read):
    found = read(
        "segments", "length_m,Qa,diameter_mm,pressure_bar\n100,PE,114.3,4\n", "", '[defaults]\nmaterial = "steel"'
    )
    assert (found.frame.material.tolist(), asked(found)) == (["steel"], [("unused-column", "Qa")])


def placed(tmp_path, ids, cells):
    leaks = [{"date": f"2021-03-{day:02}", "Qa": cell} for day, cell in enumerate(cells, 1)]
    study = write_study(tmp_path, [{**MAIN, "segment_id": name} for name in ids], incidents=leaks)
    found = read_inputs(*read_study(study, STUDY), STUDY, lambda name: tmp_path / name).logs["incidents"]
    return found.frame.segment_id.dropna().tolist(), [column for _, column in asked(found)]


def test_the_registers_ids_are_the_segment_under_any_header(tmp_path):
    assert placed(tmp_path, ["M1", "M2", "M3"], ["M3", "M1"]) == (["M3", "M1"], [])
    assert placed(tmp_path, ["M1", "M2", "M3"], ["M3", "M1", "X9"]) == ([], ["Qa"])


def test_a_running_number_is_no_segment_though_the_ids_are_numbers(tmp_path):
    assert placed(tmp_path, range(1, 20), range(1, 9)) == ([], [])


def test_questions_stay_few_and_the_telling_column_comes_first(read):
    draw = random.Random(0)
    headers = [f"Q{letter}" for letter in "abcdefghij"]
    rows = [",".join([*(draw.choice("xyz") * 3 for _ in headers), draw.choice(["Gas", "Brine"])]) for _ in range(28)]
    first, rest = read("incidents", log(",".join([*headers, "Zz"]), *rows)).questions
    assert first.column == "Zz" and all(f'"{header}"' in str(rest.text) for header in headers)


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Crew", ("A", "B", "A")),
        ("Status", ("Open", "Closed", "Open")),
        ("Substance", ("Sweet gas", "Natural gas", "Sweet gas")),
        ("Qa", ("a1", "b2", "c3")),
        ("Comment", ("near the oil mill", "near the oil mill", "")),
    ],
)
def test_what_only_describes_a_row_raises_no_question(read, header, cells):
    assert not read("incidents", log(header, *cells)).questions


@pytest.mark.parametrize("cells", [("Crude oil",) * 3, ("x", "", ""), ("1", "0", "1")])
def test_another_product_and_a_bare_flag_are_asked_about(read, cells):
    assert asked(read("incidents", log("Qa", *cells))) == [("which-rows", "Qa")]


def test_a_planned_repair_is_asked_about(read):
    text = table("date,kind,start_km,end_km", "2021-03-0{n},sleeve,1,1.001", "Qa", "Completed", "Planned")
    assert asked(read("repairs", text)) == [("which-rows", "Qa")]


def test_an_answer_outlasts_more_rows_but_not_a_new_value(read):
    first, more, other = (read("incidents", log("Qa", *cells)).questions[0].id for cells in ("xxy", "xxyxy", "xxyz"))
    assert first == more != other


def test_a_column_by_which_the_study_picks_pipe_is_not_asked_about(read):
    text, scenario = register("Qa", "x", "x", "y"), '[[scenarios]]\nname = "s"\nwhere = { Qa = "x" }'
    assert asked(read("segments", text)) and not asked(read("segments", text, "", scenario))


@pytest.mark.parametrize("example", ["trunk", "korea"])
def test_the_examples_raise_no_question(tmp_path, example):
    command("init", tmp_path / "study", "--example", example)
    with assess(tmp_path / "study" / STUDY) as found:
        assert found.questions.empty


def test_one_id_on_several_days_or_places_is_asked_and_not_joined(read):
    text = "leak id,date,town\n7,2021-03-04,A\n7,2021-03-04,B\n8,2021-05-06,A\n8,2021-06-07,A\n"
    text += "0,2021-07-08,A\n" * 2
    found = read("incidents", text)
    assert (len(found.frame), asked(found)) == (6, [("same-leak", "leak id")])
    assert read("incidents", text, 'one_per = "leak id"').frame.row.tolist() == [2, 4, 6, 7]
    assert not read("incidents", text, 'one_per = ""').questions


def test_a_leaks_number_is_known_by_the_day_that_its_rows_share(read):
    rows = [f"2021-03-{number:02},N{number}\n" for number in (1, 1, 2, 3, 3, 3, 4, 5)]
    (question,) = read("incidents", "date,Qa\n" + "".join(rows)).questions
    assert (question.topic, "there are 5 leaks" in str(question.text)) == ("same-leak", True)


def test_rows_pasted_twice_are_asked_about(read):
    rows = "".join(f"2021-03-0{day},corrosion,A,pe\n" for day in (1, 2, 3))
    assert asked(read("incidents", "date,cause,district,material\n" + rows * 2)) == [("copied-rows", None)]


def test_cells_that_are_lost_are_asked_about_unless_they_bear_on_nothing(read):
    assert asked(read("segments", register("hca", "yes", "partly"))) == [("unread-cells", "hca")]
    found = read("listing", f"{LISTED},Latitude\n5,Metal loss,20,30,north\n")
    assert (len(found.frame), found.questions) == (1, [])


@pytest.mark.parametrize("line", ['values.material.Stel = "bare_steel"', 'units.wall_mm = "in"', 'sheet = "Mains"'])
def test_a_line_of_the_layout_that_meets_nothing_is_asked_about(read, line):
    assert asked(read("segments", f"{HEAD}\n{ROW}\n", line)) == [("unmet-layout", None)]


def test_a_word_in_rows_that_where_drops_is_met(read):
    text = f"{HEAD},Qa\n{ROW},x\n100,Stl2,114.3,4,y\n"
    assert not read("segments", text, 'values.material.Stl2 = "steel"\nwhere.Qa = "x"').questions


@pytest.mark.parametrize(
    ("text", "topic"),
    [
        (f"{LISTED}\n5,Metal loss,20,30\n6,Qq,,90\n", "feature-types"),
        (f"{LISTED},Qa\n5,Anomaly,20,30,Crack\n6,Metal loss,10,20,\n", "feature-types"),
        (f"{LISTED},Qa\n5,Metal loss,20,30,\n6,Dent,,90,7\n", "unused-column"),
        (f"{LISTED},Qa [%]\n5,Metal loss,20,30,70\n", "second-depth"),
        (
            f"{LISTED}\n" + "".join(f"{n},Metal loss,{depth},30\n" for n, depth in enumerate((20, 0.85, 30))),
            "tiny-depth",
        ),
        (f"{LISTED}\n" + "".join(f"{n},Metal loss,20,{30 + 9 * n}\n" for n in (1, 5, 9, 1, 5, 9)), "several-runs"),
    ],
)
def test_what_could_hide_a_flaw_in_a_listing_is_asked(read, text, topic):
    assert [one for one, _ in asked(read("listing", text))] == [topic]


def test_a_depth_in_mm_that_is_named_for_per_cent_stays_in_mm(read):
    text = "Distance [m],Event,Qa [mm],Length [mm],Wall [mm]\n5,Metal loss,8,30,10\n"
    assert read("listing", text, 'columns.depth_pct = "Qa [mm]"').frame.depth_pct.tolist() == [80]


def test_phmsas_file_for_liquids_is_asked_about(read):
    head, row = "OPERATOR_ID,LOCAL_DATETIME,CAUSE", "1,3/2{n}/2018,CORROSION FAILURE"
    assert asked(read("incidents", table(head, row, "COMMODITY_RELEASED_TYPE", "CRUDE OIL")))
    assert not asked(read("incidents", table(head, row, "COMMODITY_RELEASED_TYPE", "NATURAL GAS")))


def test_one_date_for_all_rows_may_be_that_of_the_export(read):
    text = table("date", "2024-01-31", "Qa", "2021-03-04", "2021-04-05", "2022-05-06")
    assert asked(read("incidents", text)) == [("one-date", "date")]


def test_leaks_in_a_district_that_the_register_lacks_are_asked_about(tmp_path):
    leaks = [{"date": "2021-03-04", "district": name} for name in ("OLD-TOWN", "Harbour")]
    study = write_study(tmp_path, [{**MAIN, "district": "Old Town"}], incidents=leaks)
    (question,) = read_inputs(*read_study(study, STUDY), STUDY, lambda name: tmp_path / name).questions()
    assert question.text.values == {"districts": '"Harbour" (1)'}


def test_a_volume_of_0_drops_no_leak_in_silence(read):
    text = table("date,Volume lost", "2021-03-0{n},{n}", "Product released (name)", "Gas", "Gas") + "2021-04-01,0,{}\n"
    assert len(read("incidents", text.format("Natural gas")).frame) == 3
    found = read("incidents", text.format(""))
    assert (len(found.frame), asked(found)) == (2, [("no-volume", "Volume lost")])


def test_a_yes_under_rupture_is_one(read):
    assert read("incidents", log("Rupture", "Yes", "No")).frame["mode"].fillna("").tolist() == ["rupture", ""]


def test_several_columns_of_one_sign_leave_room_for_another(read):
    cells = ("Gas,Gas,Gas,Gas,Pipeline", "Brine,Brine,Brine,Brine,Pipeline", "Gas,Gas,Gas,Gas,Well")
    assert [column for _, column in asked(read("incidents", log("Qa,Qb,Qc,Qd,Qe", *cells)))] == ["Qa", "Qe", None]


def test_a_crack_found_deeper_and_a_rival_length_are_asked_about(read):
    text = f"{LISTED},found_pct,anom_lngth\n5,Crack,33,900,74,20\n9,Crack,40,300,,35\n"
    assert set(asked(read("listing", text))) == {("second-depth", "found_pct"), ("joint-lengths", "Length [mm]")}


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("incidents", log("Description", "Pipeline", "Well", "Pipeline")),
        ("incidents", log("Material released", "Natural gas", "Crude oil", "Natural gas")),
        ("segments", register("Owner", "North", "North", "South")),
        ("listing", table(LISTED, "{n},Metal loss,20,3{n}", "Qa", 1, 2, 1, 2)),
    ],
)
def test_a_familiar_header_does_not_hide_what_a_row_is(read, kind, text):
    assert "which-rows" in dict(asked(read(kind, text)))


def test_bare_years_of_two_digits_need_a_whole_column_of_them(read):
    assert read("segments", register("installed", 48, "05", 99)).frame.installed.tolist() == [1948, 2005, 1999]
    assert "is not a year" in str(read.refusal("segments", register("installed", 19, 1999)))
