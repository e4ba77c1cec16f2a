"""Anomalies and digs by name, and what crews report of them."""

import numpy as np
import pandas as pd
import pytest

from piperisk import assess
from piperisk.errors import InputError
from piperisk.report.display import Display
from piperisk.report.explain_place import explanation
from tests.assessment.by_hand import modified_b31g_mpa
from tests.assessment.inspected import DENTS, at, by_joint, flaw, pit, run, study, tables, urgencies
from tests.running import as_in_a_run

FLAWS = [pit(5, 75, 300), pit(5, 85, on_m=2), pit(20, 85), flaw("Buckle", 30), pit(80, 12)]
FIRST = ("2024-06-01", run(*FLAWS))
SIGNED = {"by": "Integrity engineer", "reason": "Synthetic"}


def entry(kind, date="2024-09-01", **more):
    return {"date": date, "kind": kind, **more}


def name(joint, day="20240601", on_m=0):
    return f"A-T-{day}-{at(joint) + on_m:.2f}"


def test_ids_last_from_year_to_year_and_follow_from_the_inputs_alone(tmp_path):
    then = tables(study(tmp_path / "a", FIRST, as_of="2025-01-01"))
    later = pd.DataFrame(run(pit(2, 90), *FLAWS)).iloc[::-1]
    later["Distance [m]"] *= 0.997
    now = tables(study(tmp_path / "b", ("2025-06-01", later), FIRST))
    assert {*then.anomaly_id} == {name(5), name(5, on_m=2), name(20), name(30)}
    assert then.dig_id.nunique() == 3
    now = now.set_index("anomaly_id")
    assert now.dig_id[then.anomaly_id].tolist() == then.dig_id.tolist()
    assert now.listing_date[name(20)] == pd.Timestamp("2025-06-01")
    assert len(now) == 5


@pytest.mark.parametrize("by", ["anomaly_id", "dig_id", "listing_row"])
def test_a_sleeve_repairs_what_it_names_in_that_listing_and_the_next(tmp_path, by):
    listed = by_joint(tables(study(tmp_path / "a", FIRST))).loc[5].set_index("anomaly_id", drop=False).loc[name(5)]
    named = {by: listed["row" if by == "listing_row" else by], "listing_date": "2024-06-01"}
    later = ("2025-06-01", run(*FLAWS, pit(5, 90, on_m=4)))
    digs = tables(study(tmp_path, FIRST, later, repairs=[entry("sleeve", **named)]))
    left = {name(20), name(30), name(5, "20250601", 4)}
    assert {*digs.anomaly_id} == (left if by == "dig_id" else {*left, name(5, on_m=2)})


def test_a_what_if_repairs_anomalies_and_digs_by_their_ids(tmp_path):
    with assess(study(tmp_path, FIRST, ("2025-06-01", run(flaw("Dent", 50, dent=1)), DENTS))) as now:
        dig = now.digs.set_index("anomaly_id").dig_id[name(5)]
        after = now.what_if(repair_ids=[dig, name(20).lower()])
        assert after.digs.anomaly_id.tolist() == [name(30)]
        assert after.km.mafp_ratio[0] < now.km.mafp_ratio[0] / 100
        with pytest.raises(InputError, match="no id of this study"):
            now.what_if(repair_ids=["A-T-20240601-1.00"])


def test_a_row_needs_its_listings_date_where_there_are_several(tmp_path):
    path = study(tmp_path, FIRST, ("2025-06-01", FIRST[1]), repairs=[entry("sleeve", listing_row=8)])
    with pytest.raises(InputError, match="2024-06-01, 2025-06-01"):
        tables(path)


@pytest.mark.parametrize("kind", ["nothing_found", "evaluated"])
def test_a_finding_needs_who_and_why(tmp_path, kind):
    with pytest.raises(InputError, match="row 2"):
        tables(study(tmp_path, FIRST, repairs=[entry(kind, anomaly_id=name(20), by="Crew 2")]))


def test_nothing_found_turns_a_dig_into_an_evaluation_and_only_that_can_be_signed_off(tmp_path):
    def after(*rows):
        return urgencies(study(tmp_path / str(len(list(tmp_path.iterdir()))), FIRST, repairs=list(rows)))

    empty, early, late = (
        entry(kind, day, anomaly_id=name(20), **SIGNED)
        for kind, day in (("nothing_found", "2024-09-01"), ("evaluated", "2024-08-01"), ("evaluated", "2024-10-01"))
    )
    assert after(late)[20] == "immediate"
    assert after(empty)[20] == after(early, empty)[20] == "evaluate"
    assert 20 not in after(empty, late)
    assert after(empty, entry("examined", "2024-11-01", anomaly_id=name(20), depth_pct=84))[20] == "immediate"
    assert 30 not in after(entry("evaluated", anomaly_id=name(30), **SIGNED))


def test_an_evaluation_or_a_measurement_closes_what_a_later_tool_did_not_find(tmp_path):
    log = [
        entry("evaluated", "2025-09-01", anomaly_id=name(5), **SIGNED),
        entry("examined", "2025-09-01", anomaly_id=name(20), depth_pct=8, length_mm=10),
    ]
    digs, anomalies = tables(study(tmp_path, FIRST, ("2025-06-01", run(pit(80, 12))), repairs=log), "digs", "anomalies")
    assert {*digs.anomaly_id}.isdisjoint([name(5), name(20)])
    assert name(5, on_m=2) in {*digs.anomaly_id}
    assert anomalies.set_index("anomaly_id").rule[name(5)] == "evaluated"


def checked(folder, error_pct):
    """Twelve pits are sleeved, and measured this much shallower than they were listed. One is not dug."""
    depths = np.linspace(28, 50, 12).round()
    listing = ("2025-06-01", run(*(pit(i, depth) for i, depth in enumerate(depths, 10)), pit(60, 62)))
    log = [
        entry("sleeve", "2025-09-01", anomaly_id=name(i, "20250601"), depth_pct=depth - error)
        for i, (depth, error) in enumerate(zip(depths, np.resize(error_pct, 12), strict=True), 10)
    ]
    checks, digs, defects = tables(study(folder, listing, repairs=log), "tool_checks", "digs", "defects")
    return checks.iloc[0], by_joint(digs).loc[60], by_joint(defects).loc[60]


def test_bad_news_counts_in_the_rules_and_good_news_only_in_the_probabilities(tmp_path):
    true, shallow, deep = (checked(tmp_path / str(bias), np.array([-6, 6]) + bias) for bias in (0, -18, 18))
    assert [one[0].bias_pct for one in (true, shallow, deep)] == pytest.approx([0, -18, 18])
    assert true[0].sd_pct == pytest.approx(6 * np.sqrt(12 / 11))
    assert [one[0].verdict for one in (true, shallow, deep)] == ["not_rejected", "rejected", "rejected"]
    assert shallow[1].urgency == "immediate"
    assert (deep[1].assessed_depth_pct, deep[1].due) == (true[1].assessed_depth_pct, true[1].due)
    assert deep[2].estimated_depth_pct < true[2].estimated_depth_pct < shallow[2].estimated_depth_pct


def test_a_reading_agrees_within_the_root_sum_of_squares_of_both_tolerances(tmp_path):
    found = checked(tmp_path, [10.1, -10.1, 10.3])[0]  # √(10² + 2²) is 10.2
    assert (found.measured, found.within_tolerance) == (12, 8)


@pytest.mark.parametrize(
    ("year", "reach_m", "still_planned"), [(2027, 1, False), (2028, 1, True), (2027, 0.1, True)], ids=str
)
def test_a_planned_repair_stands_for_a_dig_only_if_it_is_in_time_and_covers_it(tmp_path, year, reach_m, still_planned):
    dent = ("2025-06-01", run(flaw("Dent", 5, None, 400, 7, clock="12:00")))  # due in June 2027
    planned = {"measure": "repair", "segment_id": "T1", "start_km": (at(5) - 1) / 1000, "year": year}
    measures = [{**planned, "end_km": (at(5) + reach_m) / 1000}]
    with assess(study(tmp_path, dent, pipe={"hca": "no"}, measures=measures)) as found:
        plan = found.programme(budget=100_000, years=3, costs={"repair": 40_000}).plan
        assert found.digs.urgency.tolist() == ["two_year"]
    assert (plan.measure == "repair").any() == still_planned


def test_explain_gives_an_anomalys_history(tmp_path):
    later = ("2025-01-01", run(flaw("Dent", 50, dent=1))), ("2025-06-01", run(pit(80, 12)))
    log = [entry("nothing_found", "2025-09-01", anomaly_id=name(20), **SIGNED)]
    with as_in_a_run(study(tmp_path, FIRST, *later, repairs=log)) as review:
        text = "\n".join(explanation(review.frame, name(20), "run", Display("en", "si")))
    told = ["2024-06-01  listed", "85 %", "2025-01-01  the tool cannot see it", "2025-06-01  not found"]
    places = [text.index(words) for words in (*told, "2025-09-01", "Integrity engineer: Synthetic", "evaluate")]
    assert places == sorted(places)


def test_a_sleeve_that_is_logged_by_chainage_moves_with_the_odometer(tmp_path):
    later = pd.DataFrame(run(pit(80, 90, on_m=-3.3), pit(80, 85)))
    later["Distance [m]"] *= 1 + 3.3 / at(80)
    sleeve = entry("sleeve", start_km=(at(80) - 0.5) / 1000, end_km=(at(80) + 0.5) / 1000)
    digs = tables(study(tmp_path, ("2024-06-01", run(pit(80, 85))), ("2025-06-01", later), repairs=[sleeve]))
    assert digs.depth_pct.tolist() == [90]


def test_a_measurement_sizes_what_the_tool_did_not_and_outlasts_the_next_listing(tmp_path):
    flaws = run(pit(5, None, None), flaw("Dent", 10, dent=1, clock="12:00"), pit(20, 45, 30), flaw("Buckle", 30))
    sizes = {5: {"depth_pct": 85, "length_mm": 50}, 10: {"dent_depth_pct": 8}, 20: {"depth_pct": 55, "length_mm": 900}}
    log = [entry("examined", anomaly_id=name(joint), **size) for joint, size in {**sizes, 30: {"depth_pct": 9}}.items()]
    then, now = (
        by_joint(tables(study(tmp_path / str(len(more)), ("2024-06-01", flaws), *more, repairs=log)))
        for more in ([], [("2025-06-01", flaws)])
    )
    assert then.rule[[5, 10]].tolist() == now.rule[[5, 10]].tolist() == ["metal_loss_depth", "top_dent_depth"]
    assert now.assessed_burst_mpa[20] <= modified_b31g_mpa(0.57 * 9.5, 900)


def test_a_depth_that_looks_like_a_fraction_is_asked_about_and_clears_nothing(tmp_path):
    log = [entry("examined", anomaly_id=name(20), depth_pct=0.85)]
    digs, questions = tables(study(tmp_path, FIRST, repairs=log), "digs", "questions")
    assert by_joint(digs).urgency[20] == "immediate"
    assert questions.id.str.startswith("tiny-depth").tolist() == [True]


@pytest.mark.parametrize("other", [{"start_km": 0.9, "end_km": 0.901}, {"pipeline": "U"}, {"listing_row": 8}], ids=str)
def test_a_row_that_contradicts_its_id_is_refused(tmp_path, other):
    with pytest.raises(InputError, match=f"row 2.*{name(20)}"):
        assess(study(tmp_path, FIRST, repairs=[entry("sleeve", anomaly_id=name(20), **other)]))
