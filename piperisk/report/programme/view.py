"""The records of the projects, and what the view of the programme shows beside them."""

from typing import Any

import numpy as np
import pandas as pd

from piperisk.models.amounts import VALUE
from piperisk.models.decisions.measures import BY_AREA
from piperisk.report import Query
from piperisk.report.display import Display, fixed
from piperisk.report.programme import scenarios
from piperisk.report.programme.follow_up import follow_up
from piperisk.report.programme.summary import ProgrammeSummary, charts_by_year
from piperisk.report.programme.work import WORK
from piperisk.report.records import Records, counts, figures, pairs, sentences, texts

_MOST_WAYS = 200
_WAYS = """
SELECT km_id, place, mafp_ratio, m.*, count(*) OVER () AS total,
       count(*) FILTER (way_under) OVER () AS possible
FROM mitigations m JOIN kms USING (km) JOIN km_verdicts ON unit = km
WHERE limit_applies ORDER BY way_under, rank, km LIMIT ?
"""


def _measure(name: str, count: str, d: Display) -> str:
    if name == "repair":
        return d.say("dig and repair (excavations: {count})", count=count)
    if name == "remove_valve":
        return d.say("remove valves ({count})", count=count)
    return d.say("{measure} (segments: {count})", measure=": ".join(map(d.word, name.split())), count=count)


def listed_measures(listed: str, d: Display) -> str:
    """
    >>> listed_measures("markers line_marks (3); repair (1)", Display())
    'markers: line marks (segments: 3); dig and repair (excavations: 1)'
    """
    named = (item.removesuffix(")").split(" (") for item in listed.split("; ") if item)
    return "; ".join(_measure(name, count, d) for name, count in named)


def _tags(row: Any, d: Display) -> str:
    tags = ["▲ " + d.say("compulsory")] * row.compulsory + ["◆ " + d.say("ordered")] * pd.notna(row.decision)
    return "\n".join(tags + ["○ " + d.say("recurs")] * row.recurs)


def _why(row: Any, found: ProgrammeSummary, d: Display) -> str:
    if row.compulsory:
        return d.say("The dig rules make it due.")
    if pd.notna(row.decision):
        return d.say("It is ordered by a decision: {decision}", decision=row.decision)
    if found.budget.objective == VALUE:
        return d.say("At your values, its benefit is more than its cost.")
    return d.say("It is among the year's best buys against {amount}.", amount=d.word(found.budget.objective))


def projects(query: Query, found: ProgrammeSummary | None, d: Display) -> Records:
    """A project's row is its number less one. Its rank is its place in its year: the due digs, then the best buys."""
    if found is None:
        return Records({"id": texts([])}, {"all": np.arange(0)})
    rows, work = found.projects, query(f"SELECT project - 1 AS project, segment, km FROM ({WORK}) ORDER BY ALL")
    chosen = rows.where(~rows.compulsory, axis=0)
    columns = {
        "id": texts(rows.project.astype(str)),
        "name": texts([d.say("Project {number}", number=number) for number in rows.project]),
        "rank": counts(rows.groupby("year").cumcount() + 1),
        "year": texts(rows.year, str),
        "in_ground": counts(~rows.measure.isin(BY_AREA)),
        "job": texts(rows.job),
        "standing": sentences(rows[["compulsory", "decision", "recurs"]], lambda row: _tags(row, d)),
        "why": sentences(rows[["compulsory", "decision"]], lambda row: _why(row, found, d)),
        "cost": texts(rows.cost, fixed),
        "benefit": texts(chosen.benefit, fixed),
        "benefit_cost_ratio": figures(chosen.benefit_cost_ratio),
        **{name: figures(chosen[f"{name}_avoided"]) for name in found.avoided},
    }
    links = {kind: pairs(work, "project", kind) for kind in ("segment", "km")}
    lists = {"all": np.argsort(rows.measure.isin(BY_AREA).to_numpy(), kind="stable"), "numbered": np.arange(len(rows))}
    return Records(columns, lists, links)


def content(query: Query, found: ProgrammeSummary | None, d: Display) -> dict[str, Any]:
    ways = query(_WAYS, _MOST_WAYS)
    return {
        "programme_charts": charts_by_year(query, found, d) if found else [],
        "ways": ways.assign(measures=[listed_measures(listed, d) for listed in ways.measures]),
        **scenarios.content(query, d),
        **follow_up(query, d),
    }
