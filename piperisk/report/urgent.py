"""Where anomalies must be dug at once, or are overdue for an evaluation. That is said ahead of any verdict."""

from collections.abc import Iterator

import pandas as pd

from piperisk.report import Query
from piperisk.report.display import Display, fixed

TO_DIG_NOW = "(urgency = 'immediate' OR overdue AND urgency <> 'evaluate')"
TO_EVALUATE_NOW = "(urgency = 'evaluate' AND overdue)"
COUNTS = ["to_dig", "to_evaluate"]


def urgent_work(query: Query, level: str) -> pd.DataFrame:
    """The anomalies `to_dig` and `to_evaluate` of each "km" or "segment" that has any, by its number. Their sum is the
    results' `urgent_digs`. A run of format 1 counted none."""
    if "urgent_digs" not in query(f"FROM {level}_results LIMIT 0"):
        return pd.DataFrame(columns=COUNTS, dtype=int)
    return query(
        f"""SELECT p.{level}, count(*) FILTER {TO_DIG_NOW} AS to_dig, count(*) FILTER {TO_EVALUATE_NOW} AS to_evaluate
            FROM dig_list JOIN anomalies USING (feature) JOIN pieces p USING (piece)
            GROUP BY ALL HAVING to_dig + to_evaluate > 0 ORDER BY to_dig DESC, to_evaluate DESC, 1"""
    ).set_index(level)


def with_urgent_work(rows: pd.DataFrame, query: Query, level: str) -> pd.DataFrame:
    found = urgent_work(query, level).reindex(rows[level], fill_value=0)
    return rows.assign(**{name: found[name].to_numpy(int) for name in COUNTS})


def duties_of(to_dig: int, to_evaluate: int, d: Display) -> Iterator[str]:
    """
    >>> list(duties_of(2, 0, Display())), list(duties_of(0, 3, Display()))
    (['dig now: 2'], ['evaluate now: 3'])
    """
    if to_dig:
        yield d.say("dig now: {count}", count=fixed(to_dig))
    if to_evaluate:
        yield d.say("evaluate now: {count}", count=fixed(to_evaluate))


def named(counts: pd.Series, most: int = 5) -> str:
    names = ", ".join(f"{name} ({count:,})" for name, count in counts.head(most).items())
    return f"{names}, …" if len(counts) > most else names
