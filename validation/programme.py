"""Whether five years of programme pick the mains that later broke."""

import shutil
import tempfile
from functools import cache
from pathlib import Path

import pandas as pd

from calibration import DATA
from piperisk.assessment.decisions import Projects
from piperisk.assessment.stages import in_memory
from piperisk.readers.inputs.gather import read_inputs, read_study
from validation.page import table

CUT, YEARS, SHARE = 2015, 5, 0.01


@cache
def scored() -> dict[str, float]:
    """The pipe laid before the cut is reviewed on the log before it. A kilometre of new pipe costs 1."""
    pipes, log = (pd.read_csv(DATA / f"history/{name}.csv") for name in ("segments", "incidents"))
    pipes = pipes[pipes.installed < CUT]
    breaks = log.segment_id[(log.date >= str(CUT)) & log.segment_id.isin(pipes.segment_id)]
    budget = SHARE * pipes.length_m.sum() / 1000
    with tempfile.TemporaryDirectory() as folder:
        path = Path(shutil.copyfile(DATA / "history/study.toml", Path(folder) / "study.toml"))
        settings = f'budget = {budget}\nyears = {YEARS}\nobjective = "failures"\ncosts.replace_pe_per_km = 1'
        path.write_text(path.read_text().replace("2020-01-01", f"{CUT}-01-01") + f"\n[plan]\n{settings}\n")
        pipes.to_csv(path.with_name("segments.csv"), index=False)
        log[log.date < str(CUT)].to_csv(path.with_name("incidents.csv"), index=False)
        study, p = read_study(path, path.name)
        with in_memory(study, p, read_inputs(study, p, path.name, path.with_name)) as review:
            tables = review[Projects].tables
            chosen, years = tables.frame("FROM plan").segment_id.astype(int), tables.frame("FROM programme_years")
    oldest = pipes.sort_values("installed", kind="stable")
    oldest = oldest.segment_id[oldest.length_m.cumsum() / 1000 <= YEARS * budget]
    return {
        "breaks": len(breaks),
        "programme": breaks.isin(chosen).mean(),
        "oldest": breaks.isin(oldest).mean(),
        "least_spent": years.spent.min() / budget,
        "most_spent": years.spent.max() / budget,
        "gap": years.gap.max(),
    }


def section() -> str:
    found = scored()
    rows = [("The programme", f"{found['programme']:.1%}"), ("The oldest pipe", f"{found['oldest']:.1%}")]
    return f"""## The programme's choice of mains

The same network is reviewed on 1 January {CUT}, with money to replace {SHARE:.0%} of its length in each of {YEARS}
years, and the fewest failures as the objective. The score is the share of the {found["breaks"]} later breaks that fell
on the mains chosen. It scores the choice. Fewer breaks would be avoided, since the work takes years.

{table(("Choice", "Later breaks on it"), rows)}
Each year spends from {found["least_spent"]:.2%} to {found["most_spent"]:.2%} of its budget. The largest gap to the
solver's bound is {found["gap"]:.2%}.
"""
