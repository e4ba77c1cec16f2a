"""The record's model error: each burst test against a fit that did not see its series, and the real line's level."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import special

from calibration import DATA, SHARED, burst
from calibration.values import Fit
from piperisk.assessment.stages import in_memory
from piperisk.assessment.verdicts import KmVerdicts
from piperisk.models.anomalies.model_error import unknown_profile_error
from piperisk.models.burst import BURST_MODELS
from piperisk.models.parameters import PAPERS
from piperisk.parameters import load_parameters
from piperisk.readers.inputs.gather import read_inputs, read_study
from validation.page import figure, table

_KINDS = {series: kind for kind, names in burst.SERIES.items() for series in names}
_NAMES = {"real": "real corrosion", "flat": "single machined flaws", None: "colonies of machined pits"}
_NO_PROFILES = '[inspections.layout.columns]\nvendor_effective_area_mpa = ""\n'


def held_out() -> pd.DataFrame:
    """For each test and model, the chance of a burst as low as the real one, by a fit on the other series."""
    tests, papers, parts = burst.tests(), load_parameters({"basis": PAPERS}), []
    for series, own in tests.groupby("src"):
        found = Fit()
        burst.fit(tests[tests.src != series], papers, found)
        p = found.parameters()
        for model in BURST_MODELS:
            (loss, error), chance = burst.errors(model, own), 0.0
            for share, one in unknown_profile_error(model, p["corrosion.flat_share"], p).populations():
                mean, variance = one.log_moments((own.d_mm / own.t_mm).to_numpy())
                chance += share * special.ndtr((error - mean - one.by_loss(loss)) / np.sqrt(variance))
            parts.append(
                pd.DataFrame({"series": series, "model": model, "loss": loss, "error": error, "chance": chance})
            )
    return pd.concat(parts, ignore_index=True)


def real_line(more: str = "", operating: bool = False, name: str = "line_24in") -> dict[str, float]:
    """The 24 in line's failures by its listed defects, with these lines added to its study."""
    path = SHARED / "reference/real" / f"{name}.toml"
    text = path.read_text(encoding="utf-8") + more
    with tempfile.TemporaryDirectory() as folder:
        changed = Path(folder, path.name)
        changed.write_text(
            text.replace("[defaults]", "[defaults]\noperating_mpa = 7.067") if operating else text, encoding="utf-8"
        )
        study, p = read_study(changed, name)
    files = read_inputs(
        study,
        p,
        name,
        lambda written: DATA / written.removeprefix("../../data/") if "/" in written else path.with_name(written),
    )
    with in_memory(study, p, files) as review:
        found = review[KmVerdicts].tables.frame(
            "SELECT sum(large_leak + rupture) AS ultimate, sum(p_already_failed) AS already FROM outlooks"
        )
        worst = review[KmVerdicts].tables.frame(
            "SELECT mafp_ratio, mafp_ratio_low, mafp_ratio_high FROM km_verdicts ORDER BY rank LIMIT 1"
        )
    return {**found.iloc[0], **worst.iloc[0]}


def section() -> str:
    found = held_out()
    own = found[found.model == "modified_b31g"]
    rows = [
        (
            series,
            _NAMES[_KINDS.get(series)],
            len(x),
            f"{x.chance.min():.2g}",
            f"{x.chance.median():.2g}",
            f"{x.chance.max():.3g}",
            f"{found.chance[found.series == series].min():.2g}",
        )
        for series, x in own.groupby("series")
    ]
    with figure("model_error", 2) as axes:
        for series, x in own.groupby("series"):
            axes[0].plot(x.loss, x.error, ".", label=series)
            axes[1].semilogy(x.loss, x.chance, ".")
        axes[0].set(xlabel="Predicted loss of strength", ylabel="ln(test / Modified B31G)")
        axes[1].set(xlabel="Predicted loss of strength", ylabel="Chance of so low a burst, series left out")
    cases = {
        "The papers' basis": real_line('[model]\nbasis = "papers"\n'),
        "**The record, with the vendor's effective-area pressures**": real_line(),
        "The same, if it is known to run at 7.067 MPa": real_line(operating=True),
        **{
            f"Without the vendor's pressures, flat share {share:g}": real_line(
                f"{_NO_PROFILES}[model]\ncorrosion.flat_share = {share}\n"
            )
            for share in (0, 0.01, 0.1, 0.3, 1)
        },
        "Without them, flat share 0.1 as shipped, known to run at 7.067 MPa": real_line(_NO_PROFILES, operating=True),
    }
    levels = [
        (
            name,
            f"{x['ultimate']:.2g}",
            f"{x['already']:.2g}",
            f"{x['mafp_ratio']:,.0f} ({x['mafp_ratio_low']:,.0f} to {x['mafp_ratio_high']:,.0f})",
        )
        for name, x in cases.items()
    ]
    return f"""## Model error on the record basis

Each series of burst tests is left out in turn, and the errors are fitted on the others. The table gives the chance that
the mixture for a flaw of unknown profile then gives to a burst as low as the real one. A good fit on real corrosion has
a median near 0.5. A chance near 1 errs on the safe side. The aim is no chance under 0.001.

{table(["Series", "Kind", "Tests", "Least, Modified B31G", "Median", "Largest", "Least, any model"], rows)}
The kinds are taken from the tests' titles. The colonies are in neither fit. The aim was in view when the flat
share and the scatter of machined flaws were settled, so meeting it is a condition on them and no independent test.

![Burst tests by series](images/model_error.svg)

### The level of a real line

The 24 in line, on its 2022 listing. We do not know its failure record, so nothing here is fitted to a level. For scale,
all US transmission lines together have about 4 corrosion ruptures a year.

{
        table(
            [
                "Case",
                "Large leaks and ruptures a year, listed defects",
                "Defects past a limit already",
                "Worst km over its limit (90 % interval)",
            ],
            levels,
        )
    }
Where no profile is given, the assumed share of flat-bottomed flaws all but decides the answer.
"""
