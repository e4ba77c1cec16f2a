"""Forecasts of US operators' leaks, on years that the fit has not seen."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from calibration import DATA
from piperisk.assessment.calculation import Store
from piperisk.assessment.operators import Ranking, begin
from piperisk.readers.records.operators import OperatorFiles, read_operator_files
from piperisk.store.database import Database
from piperisk.store.tables import Tables
from validation.page import table


def read(paths: Sequence[Path] = ()) -> OperatorFiles:
    """The given files, or else PHMSA's annual reports."""
    return read_operator_files({path.name: path for path in paths or sorted(DATA.glob("phmsa/annual_*"))})


@contextmanager
def ranked(files: OperatorFiles) -> Iterator[Tables]:
    with Database() as db:
        yield begin(Store(db), files)[Ranking].tables


def scores(db: Tables) -> pd.DataFrame:
    return db.frame(
        """SELECT b.*, deviance / plain_deviance AS ratio, large_held / large AS coverage
           FROM backtest b JOIN fits USING (threat) ORDER BY year, place"""
    )


def section() -> str:
    with ranked(read()) as db:
        found = scores(db)
    rows = [
        (
            *(row.year, row.threat, row.operators),
            *(f"{value:.2f}" for value in (row.plain_deviance, row.deviance, row.ratio)),
            *(f"{row.large_held} of {row.large}", f"{100 * row.coverage:.1f} %"),
        )
        for row in found.itertuples()
    ]
    means = found[found.threat != "all"].groupby("year").ratio.mean()
    outside = found[~found.coverage.between(0.85, 0.97)]
    missed = "; ".join(f"{row.threat} in {row.year}" for row in outside.itertuples()) or "none"
    head = ["Year", "Threat", "Operators", "Plain", "Ours", "Ratio", "Held, over 1,000 km", "Coverage"]
    return f"""## Ranking operators

Leaks on mains in PHMSA's annual reports from 2010 on. Each year is forecast from the years before it, and everything is
fitted on those years alone. The score is the mean Poisson deviance of the operators that reported in the year before
and have a figure in the year itself. The plain gamma-Poisson forecast has a prior of shape 0.5 on the pooled rate, and
weighs all years alike. Coverage is that of the 90 % range as operators.csv would have printed it.

{table(head, rows)}
Mean of the threats' ratios: {"; ".join(f"{year}, {mean:.2f}" for year, mean in means.items())}.

The aim is a ratio of at most 0.8 for each threat, a mean of at most 0.55, and coverage of 85 to 97 %. Outside that
coverage are: {missed}. The form of the model was chosen on the first four threats' forecasts of 2013 to 2018, so for
those only the later years are an independent test. For the range of `all`, no year is independent: its rule was chosen
on the earlier years, but with the results for 2020 known. The gain grows with the length of the record, because the
plain forecast never forgets.
"""
