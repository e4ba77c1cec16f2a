"""Hazardous leaks, open leaks and the yearly measures."""

import pytest

from piperisk.errors import InputError
from tests.assessment.town import leaks, mains, per_yr, topics, town


def share(assessment):
    return per_yr(assessment, "hazardous_per_yr").sum() / per_yr(assessment).sum()


def graded(counts, **columns):
    return [one for grade, count in counts.items() for one in leaks(count, grade=grade, **columns)]


def test_with_no_grades_the_share_is_the_nations_for_the_cause(tmp_path):
    found = town(tmp_path, incidents=leaks(3000, cause="excavation"))
    assert share(found) == pytest.approx(0.90, abs=0.01)  # PHMSA's annual reports, 2016 to 2020


@pytest.mark.parametrize("cause", [{}, {"cause": "corrosion"}])
@pytest.mark.parametrize("ones", [40, 200, 360])
def test_many_grades_set_the_share(tmp_path, ones, cause):
    found = town(tmp_path, incidents=graded({"Grade 1": ones, "2": 400 - ones, None: 100}, **cause))
    assert share(found) == pytest.approx(ones / 400, abs=0.03)


def test_a_few_grades_move_the_share_only_part_of_the_way(tmp_path):
    generic = share(town(tmp_path / "none", incidents=leaks(20)))
    assert generic < share(town(tmp_path, incidents=leaks(18) + graded({"1": 2}))) < 0.8


def test_the_grades_of_services_are_not_those_of_mains(tmp_path):
    log = graded({"3": 100}, service="main") + graded({"1": 100}, service="service")
    rows = town(tmp_path, mains(services=10), incidents=log).segments.groupby("service").sum(numeric_only=True)
    shares = rows.hazardous_per_yr / (rows.small_leak_per_yr + rows.large_leak_per_yr + rows.rupture_per_yr)
    assert shares.distribution < 0.1 and shares.service_line > 0.9


def test_grades_that_are_not_known_are_asked_about_and_the_layout_says_which_are_hazardous(tmp_path):
    log = graded({"A": 150, "B": 40, "3": 10})
    asked, ungraded = town(tmp_path / "asked", incidents=log), town(tmp_path / "none", incidents=leaks(200))
    assert topics(asked) == ["grades"] and share(asked) == pytest.approx(share(ungraded), rel=0.01)
    told = town(tmp_path, extra='[layout.incidents]\nvalues.grade = { A = "1" }\n', incidents=log)
    assert topics(told) == [] and share(told) == pytest.approx(0.75, abs=0.03)


def test_a_log_that_is_too_quiet_lowers_no_share(tmp_path):
    large = mains(length_m=20_000)
    assert share(town(tmp_path, large, incidents=graded({"3": 20}))) > 0.95 * share(town(tmp_path / "none", large))


def test_a_programme_can_aim_at_hazardous_leaks_by_the_learned_share(tmp_path):
    now = town(tmp_path, incidents=graded({"1": 90, "3": 10}, segment_id="N1"))
    bought = now.programme(budget=100_000, objective="hazardous", costs={"replace_pe_per_km": 500_000})
    assert bought.plan.segment_id.tolist() == ["N1"]
    assert bought.projects.hazardous_avoided[0] / bought.projects.failures_avoided[0] == pytest.approx(0.9, abs=0.05)


LOG = [
    {"leak_id": "a", "date": "2015-12-01", "repaired": "2016-01-05", "grade": 2, "cause": "Corrosion"},
    {"leak_id": "b", "date": "2015-06-01", "grade": 3, "cause": "corrosion"},
    {"leak_id": "c", "date": "2020-12-30", "repaired": "2021-01-02", "grade": 1, "cause": "Incorrect operation"},
    {"leak_id": "d", "date": "2021-03-01", "repaired": "2021-03-01", "grade": 1, "cause": "Vandalism"},
    {"leak_id": "e", "date": "2021-05-01", "repaired": "2021-05-01", "cause": "Third party", "service": "service"},
    {"leak_id": "007", "date": "2025-12-22", "repaired": "2026-01-10", "grade": 1, "cause": "Corrosion"},
    {"leak_id": "g", "date": "2026-02-01", "grade": 1, "cause": "Corrosion"},
]


def test_open_leaks_are_listed_with_their_age_on_the_review_date(tmp_path):
    found = town(tmp_path, incidents=LOG).open_leaks
    assert found[["leak_id", "age_days"]].to_numpy().tolist() == [["007", 10], ["b", 3867]]


@pytest.mark.parametrize("columns", [{}, {"repaired": "yes"}])
def test_with_no_dates_of_repair_no_leak_is_called_open(tmp_path, columns):
    found = town(tmp_path, incidents=leaks(5, **columns))
    assert found.open_leaks.empty and "leaks_open" not in set(found.performance.indicator)
    assert not {"hazardous_leaks_repaired", "excavation_damages"} & set(found.performance.indicator)


def test_a_log_whose_only_date_is_the_repairs_is_offered_that_as_its_date(tmp_path):
    with pytest.raises(InputError, match='Is it "Repair date"'):
        town(tmp_path, incidents=[{"Repair date": "2020-03-01", "cause": "corrosion"}])


def test_the_yearly_measures_count_the_log_in_its_own_causes(tmp_path):
    log, tickets = [{**one, "segment_id": "N0"} for one in LOG], [{"date": 2021, "count": 400}]
    rows = town(tmp_path, incidents=log, tickets=tickets).performance
    assert list(rows) == ["year", "indicator", "service", "cause", "material", "value"]
    totals = rows.groupby(["indicator", "year"]).value.sum()
    assert totals.leaks_repaired.tolist() == [1, 0, 0, 0, 0, 3, 0, 0, 0, 0]
    assert totals.leaks_open.tolist() == [1, 1, 1, 1, 2, 1, 1, 1, 1, 2]
    assert totals.xs(2021, level="year").drop(["leaks_open", "leaks_repaired"]).to_dict() == {
        "damages_per_1000_tickets": 2.5,
        "days_logged": 365,
        "excavation_damages": 1,
        "excavation_tickets": 400,
        "hazardous_leaks_repaired": 2,
        "leaks_found": 2,
        "ungraded_leaks_repaired": 1,
    }
    repaired = rows.query("indicator == 'leaks_repaired' and year == 2021").fillna("")
    assert repaired[["service", "cause", "material"]].to_numpy().tolist() == [
        ["distribution", "Incorrect operation", "iron"],
        ["distribution", "Vandalism", "iron"],
        ["service_line", "Third party", ""],
    ]


@pytest.mark.parametrize("months", [[1], [6, 12], [3, 6, 9, 12], range(1, 13)])
def test_damages_are_set_against_tickets_only_in_whole_years_with_causes(tmp_path, months):
    log = [{"date": day, "cause": "excavation"} for day in ("2023-08-15", "2025-02-01", "2025-08-15", "2026-01-01")]
    tickets = [{"date": f"2025-{month:02}-28", "count": 1200 / len(months)} for month in months]
    tickets += [{"date": day, "count": 250} for day in ("2023-08-01", "2023-09-01", "2024-01-01", "2026-01-01")]
    rows = town(tmp_path, incidents=[*log, {"date": "2024-05-01"}], tickets=tickets).performance
    rows = rows.query("indicator == 'damages_per_1000_tickets'")
    assert rows[["year", "value"]].to_numpy().tolist() == [[2025, pytest.approx(2 / 1.2)]]


def test_a_placeholder_for_the_date_of_repair_closes_no_leak(tmp_path):
    assert len(town(tmp_path, incidents=leaks(1, repaired="1900-01-01")).open_leaks) == 1


def test_a_column_that_may_hold_the_grades_is_asked_about(tmp_path):
    assert topics(town(tmp_path, incidents=leaks(20, Priority="2"))) == ["unused-column"]
