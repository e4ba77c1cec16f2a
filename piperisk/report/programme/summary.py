"""The programme: its jobs in words, and what its money buys."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd
from markupsafe import Markup

from piperisk.models.amounts import AMOUNTS, COUNTS, VALUE
from piperisk.report import Query
from piperisk.report.display import Display, extent, fixed, money
from piperisk.report.plot import Axis, Plot, at_both_widths
from piperisk.report.programme.work import PLANNED_DIGS

_PROJECTS = f"""
SELECT p.*, coalesce(evaluations, 0) AS evaluations FROM projects p LEFT JOIN (
    SELECT project, count(*) AS evaluations
    FROM ({PLANNED_DIGS}) ANTI JOIN (FROM dig_list WHERE urgency <> 'evaluate') USING (excavation) GROUP BY ALL
) USING (project) ORDER BY project
"""
_TOTALS = """
SELECT count(*) FILTER (compulsory) AS digs,
       coalesce(sum(cost) FILTER (recurs AND year = (SELECT max(year) FROM programme_years)), 0) AS recurring
FROM projects
"""
_CASES = f"""
SELECT programme, budget_share, sum(spent) AS spent, {", ".join(f"avg({name}) AS {name}" for name in AMOUNTS)}
FROM programme_results GROUP BY programme, budget_share
ORDER BY programme NOT IN ('nothing', 'digs_only'), budget_share, programme
"""


@dataclass(frozen=True)
class ProgrammeSummary:
    budget: Any  # the row of `budget`
    years: pd.DataFrame
    projects: pd.DataFrame  # in the order of their numbers, each with its `job` in words
    recurring_cost: float  # of the work that is paid for every year, in the last
    has_digs: bool  # whether any are compulsory
    cases: pd.DataFrame  # each programme and budget with its `name`, its cost, and its yearly averages over the horizon
    is_empty: bool  # whether it has nothing but those digs
    remarks: list[str]  # on money that is not spent
    quantities: dict[str, str]  # the columns of `cases` that this basis has, with their names

    @property
    def avoided(self) -> list[str]:
        """The amounts that each project is shown to avoid."""
        return [name for name in self.quantities if AMOUNTS[name].in_projects]

    @property
    def baseline(self) -> Any:
        """The due digs alone, against which every benefit is claimed."""
        return next(self.cases[self.cases.programme == "digs_only"].itertuples())

    @property
    def funded(self) -> list[Any]:
        """This programme, and oldest first if there is one, at the study's own budget."""
        rows = self.cases[(self.cases.budget_share == 1) & (self.cases.programme != "digs_only")]
        return list(rows.sort_values("programme", ascending=False).itertuples())

    @property
    def first_year(self) -> pd.DataFrame:
        """The compulsory, and then the dearest first."""
        rows = self.projects[self.projects.year == self.years.year.min()]
        return rows.sort_values(["compulsory", "cost"], ascending=False, kind="stable")

    @property
    def short_years(self) -> pd.DataFrame:
        return self.years[self.years.shortfall > 0]


def _digging(digs: int, evaluations: int, place: str, d: Display) -> str:
    """The programme prices an excavation for each place with evaluations, which may need none."""
    judged = d.say("{count} evaluation" if evaluations == 1 else "{count} evaluations", count=fixed(evaluations))
    if not digs:
        return d.say("allow for {evaluations} on {place}", evaluations=judged, place=place)
    text = d.say("dig {count} excavation on {place}" if digs == 1 else "dig {count} excavations on {place}")
    text = text.format(count=fixed(digs), place=place)
    return d.say("{job}, and allow for {evaluations}", job=text, evaluations=judged) if evaluations else text


def job(project: Any, d: Display) -> str:
    """A row of `projects` as someone would order it."""
    measure, place, one = project.measure, project.place, project.count == 1
    if measure == "repair":
        return _digging(project.count - project.evaluations, project.evaluations, place, d)
    if measure == "remove_valve":
        text = d.say("remove {count} valve in {place}" if one else "remove {count} valves in {place}")
        return text.format(count=fixed(project.count), place=place)
    values = {"place": place, "length": extent(project.length_km, d)}
    if measure in ("replace_pe", "replace_steel"):
        text = d.say(
            "replace {length} of {material} in {place}"
            if measure == "replace_pe"
            else "replace {length} of {material} in {place} with new steel",
            material=d.word(project.material),
            **values,
        )
        return (
            d.say("{job}, and renew services: {count}", job=text, count=fixed(project.services))
            if project.services
            else text
        )
    if measure == "restore_cp":
        return d.say("restore cathodic protection on {length} in {place}", **values)
    if measure == "patrol":
        return d.say("patrol {length} in {place} {often}", often=d.word(project.value), **values)
    if measure == "attended":
        return d.say("attend others' digging along {length} in {place}", **values)
    what = d.word(project.value if measure == "markers" else measure)
    return d.say("add {what} to {length} in {place}", what=what, **values)


def _case_name(name: str, has_digs: bool, d: Display) -> str:
    if name in ("nothing", "digs_only"):
        return d.say("Due digs only" if has_digs and name == "digs_only" else "Do nothing")
    return d.say("This programme" if name == "programme" else "Oldest first")


def _remarks(budget: Any, d: Display) -> Iterator[str]:
    if budget.why_empty == "nothing_helps":
        yield d.say(
            "There is nothing to buy: no measure that has a cost under [plan.costs] would help any of this pipe."
        )
    elif budget.why_empty == "forbidden":
        yield d.say("There is nothing to buy: decisions forbid all the work that would help.")
    elif budget.why_empty == "too_dear":
        yield d.say("There is nothing to buy: every project costs more than a year has to spare.")
    elif budget.why_empty == "not_worth_it":
        yield d.say("There is nothing to buy: at your values, no project within the budget is worth its cost.")
    elif budget.objective == VALUE and (left := budget.budget * budget.years - budget.spent) >= 0.5:
        yield d.say(
            "Only work that is worth its cost is chosen: {amount} is left.", amount=money(left, budget.currency)
        )


def programme(query: Query, d: Display) -> ProgrammeSummary | None:
    budget = next(query("FROM budget").itertuples(), None)
    if budget is None:
        return None
    projects = query(_PROJECTS)
    cases, totals = query(_CASES), query(_TOTALS).iloc[0]
    known = [name for name in AMOUNTS if cases[name].notna().all()]
    # A screening amount is shown only where it steers the choice, or would by default.
    shown = [
        name for name in known if not AMOUNTS[name].screening or name == budget.objective or not {*COUNTS} & {*known}
    ]
    quantities = {name: d.title(name) for name in shown}
    cases = cases[(cases.programme != "nothing") | (totals.digs > 0)]
    return ProgrammeSummary(
        budget=budget,
        years=query("FROM programme_years ORDER BY year"),
        projects=projects.assign(job=[job(row, d) for row in projects.itertuples()]),
        recurring_cost=float(totals.recurring),
        has_digs=bool(totals.digs),
        cases=cases.assign(name=[_case_name(name, bool(totals.digs), d) for name in cases.programme]),
        is_empty=pd.notna(budget.why_empty),
        remarks=list(_remarks(budget, d)),
        quantities=quantities,
    )


def charts_by_year(query: Query, found: ProgrammeSummary, d: Display) -> list[Markup]:
    """One chart for each quantity, with half and twice the budget as thin lines."""
    results = query("FROM programme_results WHERE programme <> 'nothing' ORDER BY year")
    lines = [
        ("digs_only", 1.0, "nothing", found.baseline.name),
        ("oldest_first", 1.0, "oldest_first", d.say("Oldest first")),
        ("programme", 0.5, "halved", d.say("Half the budget")),
        ("programme", 2.0, "doubled", d.say("Twice the budget")),
        ("programme", 1.0, "piperisk", d.say("This programme")),
    ]
    years = Axis(d.say("Year"), results.year.min(), results.year.max() + 1, whole=True)

    def chart(quantity: str, width: int) -> Markup:
        title = d.say("{quantity} a year", quantity=found.quantities[quantity])
        plot = Plot(title, years, Axis.linear(title, results[quantity]), width)
        for case, share, css, label in lines:
            if len(rows := results[(results.programme == case) & (results.budget_share == share)]):
                plot.steps(rows.year, rows.year + 1, rows[quantity], css, label)
        return plot.html()

    return [at_both_widths(partial(chart, quantity), 560) for quantity in found.quantities]
