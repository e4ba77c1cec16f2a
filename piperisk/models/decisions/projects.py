"""From a programme to the jobs that someone would order, and the lines of each."""

import numpy as np
import pandas as pd

from piperisk.models.amounts import AMOUNTS
from piperisk.models.decisions.dig_rules import IMMEDIATE
from piperisk.models.decisions.measures import BY_AREA, RECURRING, REPLACEMENTS
from piperisk.models.decisions.possible_work import REPAIR, VALVE
from piperisk.models.decisions.programme import Allocation, Purchase
from piperisk.models.network.columns import own_material
from piperisk.models.network.counted_services import main_of
from piperisk.models.parameters import word

_JOB = ["year", "compulsory", "measure", "level", "job", "decision"]
_AVOIDED = [f"{name}_avoided" for name, amount in AMOUNTS.items() if amount.in_projects]


def places(segments: pd.DataFrame) -> pd.DataFrame:
    """Each segment's `site` and its area, `zone`, as numbers, and their names. `segments` have the `km_id` that they
    start in.

    A site is a street within a district. With no street it is a kilometre of a line, or else the segment alone. An area
    is a transmission line, or else a district, a line, a street or a kilometre, whichever is known first. Counted
    services are where their main is.
    """
    shared = segments.groupby("street").district.transform("nunique") > 1
    street = segments.street.mask(shared & segments.district.notna(), segments.street + ", " + segments.district)
    site = street.fillna(segments.km_id.where(segments.start_km.notna())).fillna(segments.segment_id)
    area = segments.pipeline.where(segments.service == "transmission")
    area = area.fillna(segments.district).fillna(segments.pipeline).fillna(street).fillna(segments.km_id)
    # A street and a segment may have the same number for a name.
    site_number = pd.factorize(2 * pd.factorize(site)[0] + street.isna().to_numpy())[0]
    found = pd.DataFrame({"site": site_number, "site_name": site, "zone": pd.factorize(area)[0], "zone_name": area})
    main = main_of(segments)
    return found.iloc[np.where(main >= 0, main, np.arange(len(main)))].set_axis(found.index)


def _lines(one: Purchase, plan: Allocation, segments: pd.DataFrame) -> list[pd.DataFrame]:
    work, years = plan.work, np.arange(len(plan.work.growth))
    if one.level == REPAIR:
        found = work.digs.iloc[one.rows]
        own = segments.iloc[found.segment]
        place = own.pipeline.fillna(own.site_name)
        found = found.assign(place=place.array, job=pd.factorize(place)[0])
        found = found.assign(length_km=(found.end_km - found.start_km).fillna(0.0), urgent=found.urgency == IMMEDIATE)
    elif one.level == VALVE:
        found = work.valves.iloc[one.rows]
        own = segments.iloc[found.segment]
        found = found.assign(place=own.site_name.array, job=own.site.array, length_km=0.0, urgent=False)
    else:
        (measure, value), own = work.effects.levels[one.level], segments.iloc[one.rows]
        by = "zone" if measure in BY_AREA else "site"
        found = own[["segment_id", "length_km"]].assign(place=own[f"{by}_name"], job=own[by], urgent=False)
        found = found.assign(measure=measure, value=word(value), length_km=work.length_km[one.rows])
        found = found.assign(
            count=1 - own.counted, services=own.services.where(own.counted, 0) * (measure in REPLACEMENTS)
        )
    recurs = bool(found.measure.isin(RECURRING).any())
    found = found.drop(columns="segment", errors="ignore").assign(material=own_material(own).array, recurs=recurs)
    found = found.assign(count=found.get("count", 1), services=found.get("services", 0.0))
    found = found.assign(cost=one.cost, level=one.level, compulsory=one.compulsory, decision=one.decision)

    def over(weights: np.ndarray) -> np.ndarray:
        parts = weights if one.level == REPAIR else [weights.sum(), weights @ work.growth]
        return np.asarray(np.einsum("rpa,p->ar", one.gain, parts))

    tables = []
    for year in range(one.year, work.terms.years if recurs else one.year + 1):
        avoided = over(1.0 * (years == year if recurs else years >= year))
        discounted = over(work.weights(year, recurs))
        tables.append(
            found.assign(
                year=year,
                aim=work.terms.aims @ discounted,
                benefit=work.terms.prices @ discounted,
                risk_removed_per_yr=over(1.0 * (years == year))[list(AMOUNTS).index("risk")],
                **{name: avoided[list(AMOUNTS).index(name.removesuffix("_avoided"))] for name in _AVOIDED},
            )
        )
    return tables


def written_out(plan: Allocation, segments: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The projects, by year with the due digs first and then the best buys; and a line for each measure on each
    segment.

    `segments` have their `places`. The lines of an area were chosen together, so they share an `item`, whose cost and
    risk stand on its first line only.
    """
    lines = pd.concat([table for one in plan.purchases for table in _lines(one, plan, segments)], ignore_index=True)
    lines["key"] = lines.groupby(_JOB).ngroup()
    how = dict.fromkeys([*_JOB, "place", "value", "recurs"], "first")
    how |= dict.fromkeys(["length_km", "cost", "aim", "benefit", "services", "count", *_AVOIDED], "sum")
    jobs = lines.groupby("key").agg(how)
    longest = lines.groupby(["key", "material"]).length_km.sum().sort_values(kind="stable").reset_index()
    jobs["material"] = longest.drop_duplicates("key", keep="last").set_index("key").material
    jobs = jobs.assign(ratio=jobs.aim / jobs.cost.clip(lower=1e-300))
    jobs["benefit_cost_ratio"] = jobs.benefit / jobs.cost.where(jobs.cost > 0)
    jobs = jobs.sort_values(["year", "compulsory", "ratio"], ascending=[True, False, False], kind="stable")
    jobs["project"] = np.arange(1, len(jobs) + 1)
    lines = lines.assign(project=lines.key.map(jobs.project)).sort_values("project", kind="stable")
    first = ~(lines.measure.isin(BY_AREA) & lines.project.duplicated())
    lines["item"], amounts = first.cumsum(), ["cost", "risk_removed_per_yr"]
    lines[amounts] = lines.groupby("item")[amounts].transform("sum").where(first, axis=0)
    return jobs, lines.reindex(columns=list(dict.fromkeys([*lines, "start_km", "end_km"])))
