"""backtest."""

from pathlib import Path
from typing import Annotated

import typer

from piperisk.cli.output import parse_day, print_csv, progress
from piperisk.errors import InputError, Problem
from piperisk.study_keys import StudyKey


def backtest(
    study: Annotated[Path, typer.Argument(metavar="STUDY")],
    cut: Annotated[str, typer.Option(help="Learn before this day, and score from it on.", metavar="DATE")],
) -> None:
    """Try the ranking on your own log: print how many of the later failures fell on the pipe that it put first."""
    import pandas as pd

    from piperisk.models.evidence.backtest import SHARES
    from piperisk.readers.inputs.gather import in_study_folder, read_inputs, read_study
    from piperisk.study import OBSERVED_FROM
    from piperisk.tasks.backtest import tried
    from piperisk.tasks.sequence import past_alone

    day, (spec, p) = parse_day(cut, "--cut"), read_study(study, str(study))
    if (period := spec.log_period) is None:
        asked = (StudyKey(("inputs",), "incidents", "Which file is the leak log?"), OBSERVED_FROM)
        raise InputError(Problem(str(study), "a backtest needs an incident log.", "Name it.", keys=asked))
    if day is None or not period.start < day < period.end:
        message = f"{day} is not within the log, which runs from {period.start} to {period.end}."
        raise InputError(Problem("--cut", message, "Choose a day with some years of the log on each side."))
    spec = spec.model_copy(update={"inspections": [one for one in spec.inspections if one.date < day], "scenarios": []})
    past = past_alone(spec, p, read_inputs(spec, p, study.name, lambda written: in_study_folder(study, written)))
    found = tried(past, day, p) if (past.pipe.first_day < pd.Timestamp(day)).any() else None
    if found is None or not found.scored:
        message = f"no failure from {day} on is on a segment that was in service then, so there is nothing to score."
        raise InputError(
            Problem("--cut", message, "Choose an earlier day, or give the log segment ids or coordinates.")
        )
    progress(
        f"Scored {found.scored:,} failures from {day} to {found.end}, on {found.length_km:,.1f} km laid before then."
    )
    rows = []
    for method in found.curves.method.unique():
        rows += [(method, f"share_in_worst_{100 * share:g}_pct", found.found(method, share)) for share in SHARES]
        if method in found.forecast:
            rows.append((method, "forecast_over_observed", found.forecast[method] / found.observed))
    print_csv(pd.DataFrame(rows, columns=["method", "quantity", "value"]))
