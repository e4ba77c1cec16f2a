"""How well the ranking of mains foretold later failures, and whether the learned intervals hold the truth."""

from datetime import date
from functools import cache

import numpy as np

from calibration import DATA
from piperisk.assessment.evidence import Log
from piperisk.assessment.stages import in_memory
from piperisk.models.evidence import backtest
from piperisk.models.evidence.backtest import OLDEST, OURS, PAST, SHARES, Backtest
from piperisk.models.evidence.history import LeakHistory
from piperisk.models.parameters import Parameters
from piperisk.readers.inputs.gather import read_inputs, read_study
from validation.page import table
from validation.simulated_mains import coverage

CUTS = (2005, 2008, 2010, 2012, 2015)
NETWORKS: dict[str, dict] = {
    "1,500 mains": {},
    "Mains that differ widely (α = 0.7)": {"own_shape": 0.7},
    "Mains that hardly differ (α = 50)": {"own_shape": 50},
    "Lognormal effects, where the model has gamma": {"lognormal": True},
    "Half of the leaks give only a district": {"placed": 0.5},
    "200 mains": {"size": 200},
}
_SEEDS = range(10, 16)


@cache
def history(name: str) -> tuple[LeakHistory, Parameters]:
    path = DATA / name / "study.toml"
    study, p = read_study(path, path.name)
    with in_memory(study, p, read_inputs(study, p, path.name, path.with_name)) as calculation:
        return calculation[Log].past, p


def at_cut(year: int) -> Backtest:
    past, p = history("history")
    return backtest.at_cut(past, date(year, 1, 1), p)


def section() -> str:
    found = {year: at_cut(year) for year in CUTS}
    by_cut = [
        (
            year,
            one.scored,
            *(f"{one.found(m, 0.1):.0%}" for m in (OURS, OLDEST, PAST)),
            f"{one.forecast[OURS] / one.observed:.2f}",
        )
        for year, one in found.items()
    ]
    names = {OURS: "piperisk", OLDEST: "Oldest first", PAST: "Past failures per km"}
    last = [
        (name, *(f"{found[CUTS[-1]].found(method, share):.0%}" for share in SHARES)) for method, name in names.items()
    ]
    held = []
    for name, options in NETWORKS.items():
        runs = [coverage(seed, **options) for seed in _SEEDS]
        held.append((name, *(f"{np.mean([one[level] for one in runs]):.0%}" for level in ("segments", "kms"))))
    return f"""## Ranking mains

This test needs a register with materials and ages, and a long log. It is on **water mains**: the City of
Kitchener's 889 km, with every break from 1997 to 2019, from its open data. Each pipe has the nearest gas material, and
no break has a cause. It shows that the learning works on a real network. It says nothing of gas rates.
[The next](#gas-leaks-in-a-city) is on gas.

`piperisk backtest` learns from the breaks before the cut, and scores those from the cut to the end of 2019 on the pipe
that was laid before the cut. The table gives the share of them that fell on the worst tenth of the length.

{table(["Cut, 1 January", "Later breaks", *names.values(), "Forecast over observed"], by_cut)}
With the cut in {CUTS[-1]}, by the share of the length:

{table(["Order", *(f"Worst {share:.0%}" for share in SHARES)], last)}
Nothing after a cut reaches its fit. But the list of factors was chosen by trying a few on this network at six cuts, so
it is not wholly new to the model. The lists that we tried differed by about one point. The register is today's, so
breaks on pipe that has since been replaced are left out.

### Intervals

On synthetic networks with known rates, ten years of leaks, and a quarter of the causes blank. The table gives the share
of 90 % intervals, by threat, that hold the true rate, over {len(_SEEDS)} networks of each kind.

{table(["Network", "Segments", "Kilometres"], held)}"""
