"""A real line inspected three times: 1,590 welds, 95 % of simulated pairs, and a forecast better than four others."""

import pandas as pd
import pytest

from tests.running import piperisk, table, views
from tests.shared import DATA, SHARED, needs_data
from validation import growth

pytestmark = needs_data


def test_the_three_listings_review_with_their_welds_aligned():
    aligned, defects = views(SHARED / "reference/real/line_24in_three_runs.toml", "alignments", "defect_results")
    assert len(aligned) == 3
    assert aligned.aligned_welds.min() >= 1590
    assert len(defects) == 2636
    assert (defects.growth_basis == "listings").sum() > 500


def test_simulated_reinspections_are_paired_and_their_rates_recovered():
    runs = pd.DataFrame([growth.simulated(growth.listing("2015"), seed) for seed in range(6)])
    assert runs[["precision", "recall"]].min().min() >= 0.95
    assert runs.coverage.mean() == pytest.approx(0.9, abs=0.05)


def test_the_forecast_of_2022_beats_the_simple_ones():
    _, errors, _ = growth.backtest()
    assert min(errors, key=errors.get) == "Ours"


def test_the_command_pairs_rows_and_refuses_another_line():
    book = DATA / "ili/three_runs_24in.xlsx"
    same = table(piperisk("match", book, book, "--old-sheet", "2015", "--new-sheet", "2015"))
    assert (same.old_row == same.new_row).mean() > 0.999
    other = piperisk("match", book, DATA / "ili/line_32in_2014.csv", "--old-sheet", "2022")
    assert other.returncode == 2
    assert "not of the same line" in other.stderr
