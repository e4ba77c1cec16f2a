"""The small synthetic files of tests/reference/field, each against the right answer that came with it."""

import shutil
import tomllib
from datetime import date

import pytest

from piperisk.starting import start_study
from tests.readers.reading import FILES, asked, keys_of


def test_a_sheet_that_is_not_read_is_asked_about_and_can_be_joined(read):
    (question,) = read("incidents", "two_sheets_one_log.xlsx").questions
    assert '"2016-2022" (4)' in str(question.text) and "6 leaks" in question.keys[0].gives
    whole = read("incidents", "two_sheets_one_log.xlsx", 'sheet = ["2016-2022", "2023 on"]')
    assert (whole.frame.date.dt.year.tolist(), whole.questions) == ([2016, 2017, 2018, 2019, 2023, 2024], [])


def test_stacked_blocks_and_sheets_give_each_leak_once_with_its_cause(read):
    (question,) = read("incidents", "stacked_blocks_and_sheets.xlsx").questions
    assert question.keys[0].written == ("Class 1", "Class 2")
    frame = read("incidents", "stacked_blocks_and_sheets.xlsx", 'sheet = ["Class 1", "Class 2"]').frame
    assert frame.leak_id.tolist() == list("123456")
    assert frame.cause.notna().tolist() == [True, True, False, False, False, False]


def test_the_repairs_of_one_leak_are_one_leak_until_the_last_of_them(read):
    found = read("incidents", "same_leak_many_repairs.csv")
    assert found.frame.repaired.dt.strftime("%m-%d").tolist() == ["05-18", "07-19", "09-15"]
    assert ([row for row, _ in found.left_out], found.questions) == ([3, 4, 6], [])


@pytest.mark.parametrize(
    ("file", "where"),
    [
        ("not_on_pipe.csv", {"type": "Pipeline", "product": "Natural Gas"}),
        ("foreign_operator_and_release.csv", {"Société": "Gaz Nord", "Type de déversement": "Gaz"}),
    ],
)
def test_what_a_row_is_gets_asked_and_two_are_left(read, file, where):
    before = read("incidents", file)
    assert (len(before.frame), {column for _, column in asked(before)}) == (6, set(where))
    after = read("incidents", file, "\n".join(f'where."{header}" = "{value}"' for header, value in where.items()))
    assert (len(after.frame), after.questions) == (2, [])


def test_work_orders_have_four_leaks_on_two_rows(read):
    (question,) = (
        one for one in read("incidents", "work_orders_with_leak_count.csv").questions if one.column == "Bocor"
    )
    assert "there are 4, on 2 rows" in str(question.text)
    half = read("incidents", "work_orders_with_leak_count.csv", 'columns.count = "Bocor"')
    assert ("leak-count", "Bocor") in asked(half)
    layout = 'columns.count = "Bocor"\nvalues.count."" = "0"'
    assert read("incidents", "work_orders_with_leak_count.csv", layout).frame.row.tolist() == [2, 4, 4, 4]


def test_phmsas_old_form_gives_its_reportable_incidents_on_onshore_line_pipe(read):
    frame = read("incidents", "old_phmsa_form.csv").frame
    assert (frame.date.dt.year.tolist(), frame["mode"].fillna("").tolist()) == ([1990, 1994], ["rupture", ""])
    assert frame.reportable.all()


def test_a_log_of_ruptures_is_asked_about_until_the_study_says_so(read):
    found = read("incidents", "ruptures_and_cracking.csv")
    assert (found.frame["mode"].tolist(), asked(found)) == (["rupture"] * 5, [("only-ruptures", "ITYPE")])
    assert not read("incidents", "ruptures_and_cracking.csv", "", '[inputs]\nincident_basis = "ruptures"').questions


def test_a_cure_reads_the_date_in_a_longer_cell(read):
    days = read.cured("incidents", "date_with_suffix.csv").frame.date
    assert (len(days), days[1].date()) == (5, date(2021, 2, 17))


def test_a_workbook_may_count_days_from_1904(read):
    assert read("incidents", "d1904_bare_serial.xlsx").frame.date[0].date() == date(2021, 3, 15)


def test_a_status_is_known_by_its_words_and_the_medium_is_asked(read):
    found = read("segments", "status_under_other_header.csv")
    assert (found.frame.length_km.sum(), asked(found)) == (55, [("which-rows", "medium")])
    assert '"Gas" (2; 15 km)' in str(found.questions[0].text)


def test_one_name_has_one_spelling_and_old_iron_is_old(read):
    found = read("segments", "spellings_and_short_years.csv")
    frame = found.frame
    assert (frame.district.tolist(), frame.street.tolist()) == (["North"] * 3, ["Mill Street"] * 3)
    assert (frame.installed.tolist(), found.retired.installed.tolist()) == ([1912, 1938, 1998], [1924])
    assert asked(found) == [("century", "installed")]
    newer = read("segments", "spellings_and_short_years.csv", "century = 2000")
    assert (newer.frame.installed.tolist(), newer.questions) == ([2012, 1938, 1998], [])


def test_depths_under_prefixed_tags_and_other_headers(read):
    assert read("listing", "prefixed_tags.xlsx").frame.depth_pct.tolist() == [20, 35, 85, 15, 22]
    assert read("listing", "dent_restriction.csv").frame.dent_depth_pct.dropna().tolist() == [7.5, 0.8]


def test_vendors_words_for_welds(read):
    frame = read("listing", "weld_words.csv").frame[1:]
    assert (frame.on_weld.tolist(), frame.on_seam.tolist()) == ([True, False, False], [False, True, False])


def test_two_runs_in_one_table_are_asked_about(read):
    assert asked(read("listing", "two_runs_one_table.csv")) == [("which-rows", "runyr")]
    assert read("listing", "two_runs_one_table.csv", "where.runyr = 2023").frame.depth_pct.tolist() == [28, 44]


def test_a_dig_log_given_as_a_listing_clears_no_dent(read):
    found = read("listing", "dig_log_as_listing.csv", 'columns.depth_pct = "tool_pct"\nunits.length_mm = "in"')
    assert found.frame.dent_depth_pct.isna().all() and found.frame.has_dent[0]
    assert {column for _, column in asked(found)} == {"length", "ditch_pct", "pig_dent_pct"}


def test_a_foreign_listing_asks_for_all_its_columns_at_once(read):
    error = read.refusal("listing", "russian_listing.xlsx")
    right = {"odometer_m": "Дистанция, м", "depth_pct": "Глубина, %", "length_mm": "Длина, мм"}
    assert error.problems[0].row == 3 and all(header in keys_of(error)[name].answers for name, header in right.items())
    layout = "\n".join(f'columns.{name} = "{header}"' for name, header in right.items())
    frame = read("listing", "russian_listing.xlsx", layout).frame
    assert frame.kind.tolist() == ["corrosion", "crack", "dent", "corrosion"]
    assert frame.distance_m.tolist() == [12.5, 14.1, 25.3, 28]


@pytest.mark.parametrize("names", [("(column 2)", "(column 7)", "(column 5)"), ("2", "7", "5"), ("B", "column G", "E")])
def test_a_table_with_no_header_is_read_by_position(read, names):
    layout = 'columns = {{ odometer_m = "{}", depth_pct = "{}", length_mm = "{}" }}\n'.format(*names)
    found = read(
        "listing", "headerless.csv", layout + 'units = { odometer_m = "m", depth_pct = "%", length_mm = "mm" }'
    )
    assert found.frame.kind.tolist() == ["weld", "corrosion", "corrosion"]
    assert (found.frame.depth_pct.tolist()[1:], [row for row, _ in found.left_out]) == ([14, 27], [1])


def started(folder, *names):
    start_study(folder / "study", [shutil.copy(FILES / name, folder / name) for name in names])
    return tomllib.loads((folder / "study/study.toml").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", ["log_taken_for_register.csv", "plain_log_not_recognised.csv"])
def test_a_dated_table_with_no_lengths_is_a_log(tmp_path, name):
    assert started(tmp_path, name)["inputs"] == {"incidents": name}


def test_views_of_one_run_make_one_inspection(tmp_path):
    (only,) = started(tmp_path, "one_run_many_sheets.xlsx")["inspections"]
    assert (only["sheet"], only["date"]) == ("Full Listing", date(2024, 6, 11))
