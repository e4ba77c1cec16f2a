"""The first screen: a few sentences, and few numbers. All the rest is a link away."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from piperisk.report import Query
from piperisk.report.display import Display, figure, money, often, percent
from piperisk.report.places.cards import WORST_SHARES, Places, worst_share
from piperisk.report.records import Records
from piperisk.report.summary import WHOLE, Overview, assumed_people

MOST_DUTIES = 3
_ABOUT = 1.15  # within this factor of the national rate, a network is said to be at it
_NO_WAY = """
SELECT km_id, place, length_km FROM mitigations JOIN kms USING (km) JOIN km_verdicts ON unit = km
WHERE limit_applies AND NOT way_under ORDER BY rank, km
"""


def _against_the_nation(found: Overview, d: Display) -> str:
    if found.national.empty:
        return ""
    if 1 / _ABOUT < (times := found.national.own[0] / found.national.national[0]) < _ABOUT:
        return d.say("The mains leak at about the US rate for such pipe.")
    return d.say("The mains leak at {times} times the US rate for such pipe.", times=figure(times))


def _outlook(query: Query, found: Overview, d: Display) -> Iterator[tuple[str, str]]:
    """The leaks and the casualties to expect, each with a remark."""
    whole = query(WHOLE).iloc[0]
    yield d.say("Leaks expected: {leaks}.", leaks=often(whole.leaks, d, "failures")), _against_the_nation(found, d)
    if pd.notna(whole.casualties):
        casualties = often(whole.casualties, d, "casualties")
        yield d.say("Casualties: {casualties}.", casualties=casualties), " ".join(assumed_people(query, d))


def _cost(query: Query, found: Overview, d: Display) -> Iterator[str]:
    """All that the first year needs, whether or not its budget reaches."""
    if found.programme is None:
        yield d.say("Not known: the study gives no budget and no unit costs.")
        return
    year, currency = next(found.programme.years.itertuples()), found.programme.budget.currency
    jobs = found.programme.first_year
    whole, digs = (money(amount, currency) for amount in (year.spent + year.shortfall, year.due_digs_cost))
    yield d.say("The work of {year} costs {amount} in all.", year=year.year, amount=whole)
    if year.shortfall > 0:
        yield d.say("The budget leaves {amount} of that unpaid.", amount=money(year.shortfall, currency))
    elif year.due_digs_cost:
        yield d.say("Due digs and evaluations take {amount} of that.", amount=digs)
    elif len(jobs):
        yield d.say("Its largest project: {job}.", job=jobs.job[jobs.cost.idxmax()])


def _left_out(places: Places, segments: Records, d: Display) -> Iterator[str]:
    """The worst pipe under no limit that the programme does nothing to in the ground."""
    rows = places.segments
    worst = ~rows.limit_applies & (worst_share(rows) == 0)
    if worst.any():
        left_km, share = rows.length_km[worst & (segments.columns["year"].codes == 0)].sum(), percent(WORST_SHARES[0])
        yield (
            d.say(
                "Of the worst {share} of the mains, the programme leaves {length} as it is.",
                share=share,
                length=d.length(left_km),
            )
            if left_km
            else d.say("The programme reaches all the worst {share} of the mains.", share=share)
        )


def content(query: Query, found: Overview, places: Places, segments: Records, d: Display) -> dict[str, Any]:
    kms = places.kms.iloc[np.argsort(-places.kms.to_dig.to_numpy(), kind="stable")]
    duties = [*found.duties, *(("exceptions", line) for line in found.exceptions)]
    later = [*(("digs", line) for line in found.later_digs), *(("performance", line) for line in found.open_leaks)]
    return {
        "first_duties": duties[:MOST_DUTIES],
        "more_duties": duties[MOST_DUTIES:] + later,
        "to_dig_kms": kms[kms.to_dig > 0],
        "outlook": list(_outlook(query, found, d)),
        "first_cost": list(_cost(query, found, d)),
        "no_way": query(_NO_WAY),
        "left_as_it_is": list(_left_out(places, segments, d)) if found.programme else [],
    }
