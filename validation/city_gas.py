"""A real gas log: the ranking, the level and the hazardous share in later years; and its city's street names."""

from datetime import date

import numpy as np
import pandas as pd

from piperisk.models.amounts import with_odds
from piperisk.models.amounts.hazardous import generic_share
from piperisk.models.evidence import backtest
from piperisk.models.evidence.backtest import OURS, PAST, Backtest
from piperisk.models.evidence.update import update
from piperisk.models.network.addresses import Addresses
from piperisk.models.network.streets import Streets, name_of, plain
from validation.page import table
from validation.ranking import history

CUTS = (2015, 2016)
_FOLDS = 10


def at_cut(year: int) -> Backtest:
    past, p = history("gas_history")
    return backtest.at_cut(past, date(year, 1, 1), p)


def hazardous_shares(year: int) -> dict[str, float]:
    """The share that the nation's would give, that which is learned before the cut, and that which came after it."""
    past, p = history("gas_history")
    found = update(past.before(cut := date(year, 1, 1)), p).multipliers
    leaks, mains = (past.per_yr * found.now).sum(axis=0), np.zeros(1, int)
    generic = np.array([generic_share(threat, mains, p)[0, 0] for threat in past.threats])
    learned = with_odds(generic, np.array([found.odds[threat][0] for threat in past.threats]))
    later = past.log.hazardous[past.log.date >= pd.Timestamp(cut)].mean()
    return {"generic": generic @ leaks / leaks.sum(), "learned": learned @ leaks / leaks.sum(), "observed": later}


def street_matches() -> dict[str, tuple[float, ...]]:
    """For each way of typing the city's street names: how many were tried, and the shares taken for the right street
    and for another. The last leaves a tenth of the streets out of the register in turn, and types those."""
    spelled = history("gas_history")[0].pipe.street.dropna().str.replace(r" *#\d+$", "", regex=True).unique()
    names, rng = sorted(spelled), np.random.default_rng(0)

    def slipped(name: str) -> str:
        words = name.split()
        longest = max(words, key=len)
        at = int(rng.integers(1, max(len(longest), 2)))
        return name.replace(longest, longest[:at] + longest[at + 1 :], 1)

    def tried(register: list[str], meant: list[str], typed: list[str]) -> np.ndarray:
        addresses = Addresses(streets := Streets(register), [])
        found = [[streets.spelled[i] for i in addresses.read(f"12 {text}").streets] for text in typed]
        right = [
            [name_of(plain(one)) == name_of(plain(name)) for one in own] for own, name in zip(found, meant, strict=True)
        ]
        return np.array([(any(own), bool(own) and not any(own)) for own in right])

    long = {"ST": "Street", "RD": "Road", "AVE": "Avenue", "W": "West", "E": "East", "N": "North", "S": "South"}
    styles = {
        "In full, in lower case": lambda name: " ".join(long.get(word, word) for word in name.split()).lower(),
        "With a letter left out": slipped,
    }
    found = {style: tried(names, names, list(map(typed, names))) for style, typed in styles.items()}
    folds = [names[i::_FOLDS] for i in range(_FOLDS)]
    absent = [tried(sorted({*names} - {*fold}), fold, fold) for fold in folds]
    found["A street that the register lacks"] = np.concatenate(absent)
    return {style: (len(own), *own.mean(axis=0)) for style, own in found.items()}


def section() -> str:
    found = {year: at_cut(year) for year in CUTS}
    ranking = [
        (
            *(year, f"{one.scored:,}"),
            *(f"{one.found(method, share):.1%}" for share in (0.1, 0.2) for method in (OURS, PAST)),
            f"{one.forecast[OURS] / one.observed:.2f}",
        )
        for year, one in found.items()
    ]
    shares = [(year, *(f"{share:.0%}" for share in hazardous_shares(year).values())) for year in CUTS]
    streets = [
        (style, f"{count:,}", f"{right:.1%}", f"{wrong:.1%}")
        for style, (count, right, wrong) in street_matches().items()
    ]
    last = found[CUTS[-1]]
    error = 1.96 * np.sqrt(last.found(OURS, 0.1) * (1 - last.found(OURS, 0.1)) / last.scored)
    heads = [f"Worst {part}: {method}" for part in ("tenth", "fifth") for method in ("piperisk", "past leaks per km")]
    return f"""## Gas leaks in a city

This test is on real **gas** leaks: those of 2014 to 2016 that National Grid filed with the Massachusetts DPU for
Boston, as cleaned by HEET. Each was put by its address on one of the city's street blocks, which make
{last.length_km:,.0f} km. The rates learn from the leaks before the cut, and are scored on those from then to
the end of 2016.

{table(["Cut, 1 January", "Later leaks", *heads, "Forecast over observed"], ranking)}
With {last.scored:,} leaks, chance alone moves a share by about {100 * error:.0f} points.
So the lead in the worst tenth is not sure.

The share of leaks that are of grade 1:

{table(["Cut, 1 January", "At the US shares", "Learned before the cut", "Observed after it"], shares)}
**What this data cannot show.**

- Nothing is known of the pipe. Every block is taken as the same old iron main, and some have no gas at all. So this
  tests the learning by district, street and block. It tests no generic rate, and no effect of material or age.
- Leaks on mains and on services are mixed, and none has a cause. It says nothing of either split, or of casualties.
- The log has the leaks that were found. A survey that comes round every few years moves them between years
  and streets.
- Leaks that could not be put on a block are missing, so the level is that of this log and not of the city.
- It has three years of one operator's grading, and no tickets. Old plastic and tickets are tried only on
  synthetic networks.

### Street names

The data has no addresses, so these are synthetic, typed from the city's real street names.

{table(["Typed", "Names", "Taken for the right street", "Taken for another"], streets)}
The rest are listed as in doubt. A street that the register lacks can pass for a slip in the name of one that it has, so
`check` lists every near match.
"""
