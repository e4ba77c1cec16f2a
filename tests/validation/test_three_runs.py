"""A real line inspected three times: 1,590 welds, 95 % of simulated pairs, its fast defects, and a forecast."""

import pandas as pd
import pytest

from tests.running import command, table, views
from tests.shared import DATA, SHARED, needs_data
from validation import growth

pytestmark = needs_data


@pytest.mark.slow
def test_the_three_listings_review_with_their_welds_aligned():
    aligned, defects = views(SHARED / "reference/real/line_24in_three_runs.toml", "alignments", "defect_results")
    assert len(aligned) == 3
    assert aligned.aligned_welds.min() >= 1590
    assert len(defects) == 2636
    assert (defects.growth_basis == "listings").sum() > 500
    deepened = defects.set_index("row").loc[[3846, 2433, 3512]]
    # Within half the tool's stated tolerance of ±15 % of the wall.
    assert deepened.estimated_depth_pct.tolist() == pytest.approx([79, 63, 65], abs=7.5)
    shallow = defects[(defects.depth_pct < 30) & (defects.growth_basis == "listings")]
    assert (shallow.growth_mm_yr > deepened.growth_mm_yr[2433] / 2).mean() < 0.02


@pytest.mark.slow
def test_simulated_reinspections_are_paired_and_their_rates_recovered():
    runs = pd.DataFrame([growth.simulated(growth.listing("2015"), seed) for seed in range(6)])
    assert runs[["precision", "recall"]].min().min() >= 0.95
    assert runs.coverage.mean() == pytest.approx(0.9, abs=0.05)


@pytest.mark.slow
def test_the_forecast_of_2022_has_honest_intervals_and_beats_a_fixed_rate():
    scores = growth.backtest()
    assert scores["All"]["held"] == pytest.approx(0.9, abs=0.07)
    assert (scores.loc["Ours"] < scores.loc["0.4 mm/yr"]).all()


def test_the_command_pairs_rows_and_refuses_another_line():
    book = DATA / "ili/three_runs_24in.xlsx"
    same = table(command("match", book, book, "--old-sheet", "2015", "--new-sheet", "2015"))
    assert (same.old_row == same.new_row).mean() > 0.999
    other = command("match", book, DATA / "ili/line_32in_2014.csv", "--old-sheet", "2022")
    assert other.returncode == 2
    assert "not of the same line" in other.stderr
