"""Both bases beside what happened on the US networks."""

import re

import pandas as pd

from calibration import REFERENCE, record
from piperisk.assessment.results import NetworkResults
from piperisk.assessment.stages import in_memory
from piperisk.models.consequence import consequences
from piperisk.models.parameters import PAPERS, RECORD
from piperisk.parameters import load_parameters
from piperisk.readers.inputs.gather import in_study_folder, read_inputs, read_study
from validation import held_out
from validation.page import table

STUDIES = ("us_mains", "us_services", "us_transmission")


def _picked(segments: pd.DataFrame, where: object) -> pd.DataFrame:
    if not isinstance(where, str):
        return segments
    name, sign, wanted = re.split("([=<>])", where)
    if sign == "=":
        return segments[segments[name].astype(str).isin(wanted.split("|"))]
    return segments[segments[name] < float(wanted) if sign == "<" else segments[name] > float(wanted)]


def allowed_factor(column: str, events: float) -> float:
    return 2.5 if column.startswith("casualties") else 1.5 if events >= 100 else 2 if events >= 25 else 3


def against_observed(name: str, basis: str) -> pd.DataFrame:
    """The lines of a study's observed.csv, with what a review gives for each as `ours`."""
    path = REFERENCE / "record" / name / "study.toml"
    study, p = read_study(path, name)[0], load_parameters({"basis": basis})
    with in_memory(study, p, read_inputs(study, p, name, lambda written: in_study_folder(path, written))) as review:
        segments = review[NetworkResults].tables.frame(
            "SELECT r.*, material, diameter_mm, location_class, installed "
            "FROM segment_results r JOIN segments USING (segment_id)"
        )
        ultimate = review[NetworkResults].tables.frame(
            "SELECT segment_id, 'ultimate:' || threat AS name, large_leak_per_yr + rupture_per_yr AS per_yr "
            "FROM segment_years WHERE year = ?",
            study.as_of.year,
        )
    segments = segments.join(ultimate.pivot(index="segment_id", columns="name", values="per_yr"), on="segment_id")
    observed = pd.read_csv(path.with_name("observed.csv"))
    segments = segments.reindex(columns=list(dict.fromkeys([*segments, *observed.column])))
    ours = [_picked(segments, row.where)[row.column].sum(min_count=1) for row in observed.itertuples()]
    return observed.assign(ours=ours)


def within(quantity: str, events: float, ratio: float) -> bool:
    factor = allowed_factor(quantity, events)
    return bool(1 / factor <= ratio <= factor)


def _judged(quantity: str, events: float, ratio: float) -> tuple[str, str]:
    aim = f"× {allowed_factor(quantity, events):g}"
    return f"{ratio:.2f}", aim if within(quantity, events, ratio) else f"{aim}, **missed**"


def _both_bases(name: str) -> str:
    lines = against_observed(name, RECORD).assign(papers=against_observed(name, PAPERS).ours)
    rows = [
        (
            *(f"`{row.column}`", f"`{row.where}`".replace("|", "` or `") if isinstance(row.where, str) else "all"),
            *(f"{row.events:,}", row.per_yr, "not given" if pd.isna(row.papers) else row.papers, row.ours),
            *_judged(row.column, row.events, row.ours / row.per_yr),
        )
        for row in lines.itertuples()
    ]
    return table(["Quantity", "Pipe", "Events", "Observed", "`papers`", "`record`", "Ratio", "Aim"], rows)


def _predictions(parts: dict[str, pd.DataFrame]) -> str:
    rows = [
        (
            *(part, row.quantity.replace("_", " "), f"{row.events:,.0f}"),
            f"{row.predicted:,.{0 if row.predicted >= 100 else 1}f}",
            *_judged(row.quantity, row.events, row.predicted / row.events),
        )
        for part, lines in parts.items()
        for row in lines.itertuples()
    ]
    misses = sum("missed" in row[-1] for row in rows)
    head = ["Pipe", "Quantity", "Happened", "Predicted", "Ratio", "Aim"]
    return f"{table(head, rows)}\n{len(rows) - misses} of these {len(rows)} lines meet the aim.\n"


def ignitions() -> pd.DataFrame:
    """For each transmission rupture of known size: whether it `ignited`, and the `chance` that we give it."""
    ruptures = record.load().transmission.query("mode == 'rupture'").dropna(subset=["diameter_mm", "pressure_mpa"])
    found = consequences(ruptures.assign(people_per_ha=0.0), load_parameters())
    return pd.DataFrame({"ignited": ruptures.ignited, "chance": found.rupture_ignition})


def section() -> str:
    fires, later = ignitions(), held_out.FIRST_LATER_YEAR
    worst = record.load().transmission.query(f"year < {later}").casualties.max()
    return f"""## The US record

Three studies in `tests/reference/record` stand for the US networks: the distribution mains at 1 : 1,000, the same with
their services, and onshore transmission at 1 : 100.
The observed figures are from PHMSA's annual reports and incident files. A ratio is the record
basis's figure over what happened. The aim is a factor of 1.5 where there are 100 events or more, 2 from 25 events, and
otherwise 3. For casualties it is 2.5. Ultimate failures are large leaks and ruptures.

### Both bases beside the record

**This agreement is partly by construction.** The record basis was fitted to these same events, with these registers
as its lengths of pipe. The tables show that a review gives back what was fitted, and how far the papers' rates are from
it. They are no test of prediction. Figures are a year's, at the scale of the study.

Mains:

{_both_bases("us_mains")}
Services, and hazardous leaks:

{_both_bases("us_services")}
Transmission:

{_both_bases("us_transmission")}
### Earlier years predicting later ones

The whole fit is repeated on {held_out.FIRST_YEAR} to {later - 1}. It then predicts the nation's totals from {later} on:
leaks on mains to {record.LEAK_YEARS[-1]}, incidents on mains to {record.DISTRIBUTION_YEARS[-1]},
and transmission incidents to {record.TRANSMISSION_YEARS[-1]}. Mains have each period's own length of each
material, and years after the last annual report take its lengths. Transmission has the same lengths in both periods.
Its small leaks are counted for one year only, so they cannot be held out.

{_predictions(held_out.later_years())}
Casualties on transmission rest on very few incidents: one in the earlier years had {worst} of them.

### Half the states predicting the other half

The states are dealt alternately into two halves, in the alphabetical order of their postal codes. The mains of each
half are predicted by a fit on the other. Each half has its own length of each material, and the nation's mix of sizes,
pressures and ages.

{_predictions(held_out.other_states())}
Leaks carry over from one half to the other better than harm does. The halves differ in how many of their leaks become
reportable incidents, and the model has nothing that tells them apart. So read a region's reportable incidents and
casualties as good to a factor of two or three.

Neither test is wholly blind. The form of the models was chosen with the whole record known. The papers' basis, which
is the fit's starting point and weighs about one event, takes its corrosion and ground rates from PHMSA's files too.
Both tests are of large totals in one country, and one operator can be much further from the national rate.

### Ignition

Of {len(fires)} transmission ruptures of known diameter, {fires.ignited.sum()} ignited,
or {100 * fires.ignited.mean():.0f} %. Our chances of ignition are HyRAM+'s and are not fitted.
For the same pipes at their maximum pressure they give
{fires.chance.sum():.0f} fires, or {100 * fires.chance.mean():.0f} %.
"""
