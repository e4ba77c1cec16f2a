"""What the report and `explain` say of steel with no listing: the Korean example, and a line with awkward names."""

import html
import re

import pytest

from piperisk.cli.review import Example
from piperisk.report.display import Display
from piperisk.report.explain_anomaly import history
from piperisk.report.review import review_content
from tests.assessment.uninspected import dig, indication, lines, mains, reading
from tests.report.browsing import names, opened, rendered, written
from tests.running import as_in_a_run, command, piperisk, verifies, write_study

KOREA = Example.korea.folder / "study.toml"
MARKUP = "<img src=x>"


def section(page, name):
    return re.search(rf'<section id="{name}".*?</section>', page, re.DOTALL)[0]


def words(page):
    page = re.sub(r'<ul class="references".*?</ul>', "", page)
    page = re.sub(r"<(code|script|style)\b.*?</\1>", "\n", page, flags=re.DOTALL)
    return html.unescape(re.sub(r"<[^>]*>", "\n", page))


@pytest.fixture(scope="module")
def korea():
    with as_in_a_run(KOREA) as review:
        yield review


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    line = {"pipeline": MARKUP}
    study = write_study(
        tmp_path_factory.mktemp("surveys"),
        [*lines("A", **line).to_dict("records"), *mains(1).to_dict("records")],
        indications=[indication(**line), indication(3.1, 10, -1000, **line)],
        cp_readings=[reading(-700, test_point=MARKUP)],
        repairs=[
            dig(2.5, depth_pct=86, length_mm=40, **line),
            {"segment_id": "M0", "date": "2025-08-01", "kind": "examined", "depth_pct": 90},
        ],
        incidents=[{"date": "2024-01-01", "segment_id": "A1", "cause": "corrosion"}],
    )
    with as_in_a_run(study) as review:
        yield review


def test_the_korean_example_raises_no_question():
    checked = command("check", KOREA, "--strict")
    assert checked.returncode == 0, checked.stdout + checked.stderr


def test_the_korean_example_is_as_the_manual_tells_it(korea):
    digs = korea.frame("SELECT round(chainage_km, 2), urgency, origin, depth_pct FROM dig_results ORDER BY 1")
    assert digs.iloc[:, :3].to_numpy().tolist() == [
        [4.41, "scheduled", "ditch"],
        [4.73, "immediate", "survey"],
        [5.18, "one_year", "survey"],
    ]
    assert round(digs.depth_pct[0]) == 71
    kinds = korea.frame("FROM exception_results").kind.value_counts()
    assert (kinds.under_protected, kinds.shallow_cover) == (2, 2)
    assert korea.frame("FROM projects WHERE measure = 'restore_cp'").year.tolist() == [2027, 2027]
    due = section(rendered(korea), "due")
    assert re.findall(r'<th scope="row"><a [^>]*>(.*?)</a>', due)[:2] == ["순환선 km 10", "순환선 km 8"]
    assert "9 km is overdue or falls due" in words(due).replace("9.0", "9")


def test_the_korean_example_s_report_has_no_english_left(korea):
    assert re.findall(r"(?:[A-Za-z][A-Za-z']*[,;:]? ){3,}[A-Za-z]+", words(rendered(korea, lang="ko"))) == []


def test_restoring_protection_is_a_change_where_the_test_points_fail_whatever_the_register_says(korea):
    changed = korea.frame("FROM scenario_changes WHERE measure = 'cathodic_protection'")
    failing = korea.frame("SELECT length_km FROM segments WHERE pipeline = '순환선' AND cp_good_share < 1").length_km
    assert changed.length_km.item() == pytest.approx(failing.sum()) != 0


def test_counted_services_are_named_in_korean_and_keep_their_ids(korea):
    segments = review_content(korea.frame, Display("ko"))["records"]["segment"]
    named = {row["id"]: row["name"] for row in segments.rows("all", len(segments))}
    assert named["L-806 services pe 2014"] == "L-806 PE관 인입관 2014"


def test_the_example_s_report_is_in_korean_unless_asked(tmp_path, prefect_env):
    made = piperisk("demo", "--example", "korea", "--out", run := tmp_path / "run", env=prefect_env)
    assert made.returncode == 0, made.stderr
    assert '<html lang="ko">' in (run / "report.html").read_text("utf-8") and verifies(run)


def test_the_ranking_can_be_cut_to_the_pipe_that_is_due(korea, browser, tmp_path):
    due = korea.frame("SELECT place FROM km_results WHERE assessment_due < '2027-01-01'").place
    with opened(browser, written(korea, tmp_path), "map") as page:
        page.select_option('#filters [name="due"]', "due")
        assert sorted(names(page, "km-rest")) == sorted(due)


def test_each_dig_has_a_sheet_that_says_what_was_found_and_where(awkward):
    sheets = [words(one) for one in section(rendered(awkward), "sheets").split("<article")[1:]]
    assert len(sheets) == 3
    for marks in (("1.4200", "72", "severe"), ("2.4990", "86", "40"), ("M0", "90", "find it before digging")):
        assert sum(all(mark in one for mark in marks) for one in sheets) == 1, marks


def test_the_chart_draws_indications_potentials_leaks_and_digs_and_names_stay_text(awkward):
    page = rendered(awkward)
    assert MARKUP not in page
    chart, table = (words(section(page, name)) for name in ("surveys", "exceptions"))
    assert all(mark in chart.lower() for mark in (MARKUP, "% ir", "mv", "leak", "dig", "assumed"))
    assert all(mark in table.replace("−", "-") for mark in (MARKUP, "A1", "-700", "-850"))


def test_explain_tells_the_history_of_an_indication_and_of_a_flaw_from_a_dig(awkward):
    digs = awkward.frame("FROM dig_results WHERE chainage_km IS NOT NULL").set_index("origin")
    for origin, marks in (("survey", ("2025-06-01", "72", "immediate")), ("ditch", ("2025-08-01", "86", "immediate"))):
        told = str(list(history(awkward.frame, digs.anomaly_id[origin], Display())))
        assert all(mark in told for mark in marks), told
