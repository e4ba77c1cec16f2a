"""A real line inspected three times: 1,590 welds, 95 % of simulated pairs, its fast defects, and a forecast."""

import pandas as pd
import pytest
from scipy import stats

from tests.running import command, table, views
from tests.shared import DATA, SHARED, needs_data
from validation import growth

pytestmark = needs_data


@pytest.mark.slow
def test_the_three_listings_review_with_their_welds_aligned():
    study = SHARED / "reference/real/line_24in_three_runs.toml"
    aligned, defects, digs = views(study, "alignments", "defect_results", "dig_results")
    assert len(aligned) == 2
    assert aligned.aligned_welds.min() >= 1590
    defects = defects.query("listing_date > '2022'")
    assert len(defects) == 2636
    assert (defects.growth_basis == "listings").sum() > 500
    assert (digs.query("listing_date > '2022'").set_index("row").urgency[[3846, 2433, 3512]] == "immediate").all()
    # These two rose at each of three listings, and are believed to within half the stated tolerance of ±15 %.
    rising, jumped = defects.set_index("row").loc[[3846, 3512]], defects.set_index("row").loc[2433]
    assert rising.estimated_depth_pct.tolist() == pytest.approx([79, 65], abs=7.5)
    # This one read 12 % and then 63 %.
    sd = (jumped.estimated_depth_high_pct - jumped.estimated_depth_pct) / 1.645
    assert stats.norm.sf(63, jumped.estimated_depth_pct, sd) >= 0.1
    shallow = defects[(defects.depth_pct < 30) & (defects.growth_basis == "listings")]
    assert (shallow.growth_mm_yr > rising.growth_mm_yr[3512] / 2).mean() < 0.02


@pytest.mark.slow
def test_simulated_reinspections_are_paired_and_their_rates_recovered():
    runs = pd.DataFrame([growth.simulated(growth.listing("2015"), seed) for seed in range(6)])
    assert runs[["precision", "recall"]].min().min() >= 0.95
    assert runs.coverage.mean() == pytest.approx(0.9, abs=0.05)


@pytest.fixture(scope="module")
def scores():
    return growth.backtest()


@pytest.mark.slow
def test_the_forecast_of_2022_beats_no_growth_and_a_fixed_rate(scores):
    everywhere, deepest = scores["All"], scores["Deepest tenth"]
    assert everywhere["Ours"] <= 0.9 * everywhere["No growth"]
    assert deepest["Ours"] <= deepest["No growth"]
    assert min(deepest["held"], deepest["held by the columns"]) >= 0.8
    assert everywhere["held"] >= 0.83
    assert (scores.loc["Ours"] < scores.loc["0.4 mm/yr"]).all()


@pytest.mark.slow
@pytest.mark.xfail(strict=True, reason="they hold 97.5 %: shallow readings scatter less than their stated tolerance")
def test_the_intervals_for_2022_are_no_wider_than_they_need_be(scores):
    assert scores["All"]["held"] == pytest.approx(0.9, abs=0.07)


def test_the_command_pairs_rows_and_refuses_another_line():
    book = DATA / "ili/three_runs_24in.xlsx"
    same = table(command("match", book, book, "--old-sheet", "2015", "--new-sheet", "2015"))
    assert (same.old_row == same.new_row).mean() > 0.999
    other = command("match", book, DATA / "ili/line_32in_2014.csv", "--old-sheet", "2022")
    assert other.returncode == 2
    assert "not of the same line" in other.stderr
