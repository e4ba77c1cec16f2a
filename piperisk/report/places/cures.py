"""What would mend a place, and what the programme does there."""

from typing import Any

import numpy as np
import pandas as pd

from piperisk.models.decisions import measures
from piperisk.models.parameters import Parameters
from piperisk.report import Query
from piperisk.report.display import Display, extent, money, ratio
from piperisk.report.programme.view import listed_measures
from piperisk.report.programme.work import WORK
from piperisk.report.records import Column, sentences, texts

_MOST_MEASURES = 3
# Work in the ground comes before what is ordered for a whole area.
_PLANNED = f"""
WITH measured AS (
    SELECT unit, measure, measure IN {measures.BY_AREA} AS by_area, min(year) AS year, max(last) AS last,
           coalesce(round(sum(length_km), 3), 0) AS km
    FROM (SELECT unit, measure, min(year) AS year, max(year) AS last, any_value(length_km) AS length_km
          FROM ({{work}}) GROUP BY unit, measure, segment)
    GROUP BY unit, measure
)
SELECT unit, min(year) FILTER (NOT by_area) AS year, array_to_string(
    list(concat_ws(' ', year, measure, last, km) ORDER BY by_area, year, measure)[:{_MOST_MEASURES}], ','
) AS work
FROM measured GROUP BY unit
"""
_PIPE = """
SELECT material, other_material, service, pressure_mpa, cathodic_protection, cp_good_share,
       segment IN (SELECT segment FROM pieces WHERE loss_inspection IS NOT NULL) AS inspected
FROM segments ORDER BY segment
"""


def planned(query: Query, kind: str, members: str, count: int) -> pd.DataFrame:
    """For each place, the first `year` of any work in the ground; and its `work`, as each measure's first year, name,
    last year and km: "2027 replace_pe 2029 0.4,2026 patrol 2035 1.2". A segment has each whole, and gives no km."""
    length = "NULL::DOUBLE" if kind == "segment" else "length_km"
    work = f"SELECT unit, segment, year, measure, {length} AS length_km FROM ({WORK}) JOIN ({members}) USING (segment)"
    work += " WHERE km = unit" * (kind == "km")
    return query(_PLANNED.format(work=work)).set_index("unit").reindex(range(count))


def _measure(name: str, d: Display) -> str:
    return d.say("dig") if name == "repair" else d.word(name)


def in_programme(work: pd.Series, has_programme: bool, d: Display) -> Column:
    def job(first: str, name: str, last: str, km: str) -> str:
        along = f" ({extent(float(km), d)})" if float(km) and name in measures.ON_SEGMENTS else ""
        return f"{first if first == last else f'{first}–{last}'}: {_measure(name, d)}{along}"

    def text(listed: str) -> str:
        return "\n".join(job(*one.split()) for one in listed.split(",") if one) or d.say("not in the programme")

    return texts(work.fillna("") if has_programme else work, text)


def ways_under(query: Query, kms: pd.DataFrame, d: Display) -> Column:
    """For each kilometre, the cheapest way under its limit."""
    budget = next(query("FROM budget").itertuples(), None)

    def text(row: Any) -> str:
        if pd.isna(row.way_under):
            return d.say("The limit asks for no measure now.")
        values = {"measures": listed_measures(row.measures, d), "ratio": ratio(row.ratio_after)}
        if row.way_under:
            cost = f" ({money(row.cost, budget.currency)})" if budget and pd.notna(row.cost) else ""
            return d.say("{measures}. That brings it to {ratio} × its limit{cost}.", **values, cost=cost)
        none = d.say("No measure on offer brings it under the limit. Try a lower pressure as a scenario.")
        best = d.say("All that helps is {measures}, which leaves {ratio} × its limit.", **values)
        return f"{none} {best}" if row.measures and values["ratio"] != ratio(row.before) else none

    ways = query("FROM mitigations").set_index("km").reindex(kms.km)
    return sentences(ways.assign(before=kms.mafp_ratio.where(ways.way_under.notna().to_numpy()).to_numpy()), text)


def after_urgent_work(cure: Column, rows: pd.DataFrame, d: Display) -> Column:
    """A dig or an evaluation that cannot wait comes before any other cure, whatever the verdict."""

    def text(row: Any) -> str:
        first = [d.say("Do its urgent digs first.")] * row.dig + [
            d.say("Have its overdue evaluations made.")
        ] * row.judge
        rest = (cure.texts or [])[row.code]
        return " ".join([*first, rest[:1].upper() + rest[1:]])

    return sentences(pd.DataFrame({"code": cure.codes, "dig": rows.to_dig > 0, "judge": rows.to_evaluate > 0}), text)


def usual_measures(query: Query, known: pd.DataFrame, work: pd.DataFrame, p: Parameters, d: Display) -> Column:
    """Each segment's work in the ground other than digs; or else the measure against the cause in its reason."""
    threat = known.causes.str.partition(" ")[0].where(known.causes != "", known.threat.astype(object))
    pipe = query(_PIPE)
    in_ground = "|".join(name for name in measures.MEASURES if name not in (*measures.BY_AREA, "repair"))
    year, chosen = work.work.str.extract(rf"(\d+) ({in_ground}) ").to_numpy().T

    def text(row: Any) -> str:
        if pd.notna(row.chosen):
            return d.say("{measure}, in the programme for {year}.", measure=d.word(row.chosen), year=row.year)
        if row.measure == measures.GUARDING:
            what = d.say("patrols, markers, a plate, or attending others' digging")
        elif row.measure:
            what = d.word(row.measure)
        else:
            return d.say("None of the measures acts on {cause} in this pipe.", cause=d.word(row.threat))
        return d.say("Against {cause}: {measure}.", cause=d.word(row.threat), measure=what)

    measure = measures.against(threat, pipe, pipe.inspected.to_numpy(), p)
    rows = {"threat": threat, "measure": measure, "chosen": chosen, "year": year}
    return sentences(pd.DataFrame({name: np.asarray(values) for name, values in rows.items()}), text)
