"""case, fault-tree, match and backtest: the commands that run one model alone."""

from pathlib import Path
from typing import Annotated

import typer

from piperisk.cli.inputs import WithStudy
from piperisk.cli.output import parse_day, print_csv, progress, warn_about
from piperisk.errors import InputError, Problem, Problems, suggest
from piperisk.study_keys import StudyKey

Files = Annotated[list[Path], typer.Argument(metavar="FILE...")]
_METHOD_HELP = "critical_depth (the review's engine), fosm, form, sorm, monte_carlo, importance_sampling or lognormal."
_USUAL_DIAMETER_MM = 500.0  # only turns widths into angles, when neither listing gives a diameter


def case(
    files: Files,
    method: Annotated[str, typer.Option(help=_METHOD_HELP, metavar="M")] = "critical_depth",
    seed: Annotated[int | None, typer.Option(min=0, help="For sampling.")] = None,
) -> None:
    """Print the reliability of single defects, as CSV."""
    import numpy as np
    import pandas as pd

    from piperisk.models.anomalies.cases import LOGNORMAL, METHODS, solve
    from piperisk.parameters import load_parameters
    from piperisk.readers.records.case import read_case

    method = method.lower().replace("-", "_")
    if method not in METHODS:
        raise InputError(Problem("--method", f'unknown method "{method}".', suggest(method, METHODS)))
    p, problems, cases = load_parameters({} if seed is None else {"seed": seed}), Problems(), []
    for path in files:
        with problems.gathering():
            cases.append(read_case(path))
            if method == LOGNORMAL and cases[-1].burst_model is None:
                raise InputError(Problem(str(path), "the lognormal form is for corrosion.", "Use --method form."))
    problems.raise_any()
    rows = []
    for path, one in zip(files, cases, strict=True):
        solution = solve(one, method, p)
        for warning in solution.warnings:
            progress(f"{path.stem}: {warning}")
        values = {name: np.broadcast_to(value, len(one.years)) for name, value in solution.quantities.items()}
        rows += [(path.stem, year, name, float(values[name][i])) for i, year in enumerate(one.years) for name in values]
    print_csv(pd.DataFrame(rows, columns=["case", "year", "quantity", "value"]))


def fault_tree(
    files: Files,
    top: Annotated[str | None, typer.Option(help="The top gate, if there is more than one.", metavar="GATE")] = None,
    cut_sets: Annotated[int, typer.Option(min=0, help="List at most this many, the likeliest first.")] = 10_000,
) -> None:
    """Print an Open-PSA tree's exact probability, importance measures and minimal cut sets, as CSV."""
    from decimal import Decimal

    import pandas as pd

    from piperisk.models.trees.fault_tree import probability
    from piperisk.models.trees.tree_analysis import importance, minimal_cut_sets
    from piperisk.readers.records.openpsa import read_fault_tree

    tree = read_fault_tree(files, top)
    count, likeliest = minimal_cut_sets(tree, cut_sets)
    total = Decimal(count)  # it can be past the largest float
    rows = [("probability", tree.top, float(probability(tree))), ("cut_set_count", tree.top, float(total))]
    rows += [(measure, event, value) for measure, values in importance(tree).items() for event, value in values.items()]
    rows += [("cut_set", " ".join(events), chance) for events, chance in likeliest]
    if count > len(likeliest):
        progress(f"Listed the likeliest {len(likeliest):,} of {total:,.15g} minimal cut sets; see --cut-sets.")
    print_csv(pd.DataFrame(rows, columns=["quantity", "name", "value"]))


def match(
    old: Annotated[Path, typer.Argument(metavar="OLD")],
    new: Annotated[Path, typer.Argument(metavar="NEW")],
    old_sheet: Annotated[list[str] | None, typer.Option(help="The older listing's sheet.")] = None,
    new_sheet: Annotated[list[str] | None, typer.Option(help="The newer listing's sheet.")] = None,
    study: WithStudy = None,
) -> None:
    """Print the same defects in two listings of one line, as CSV."""
    import pandas as pd

    from piperisk.models.inspections import matching
    from piperisk.readers.inputs.listings import OTHER_LINE_CURE
    from piperisk.readers.inputs.one_file import OneFile

    problems, frames = Problems(), []
    for path, sheet, flag in ((old, old_sheet, "--old-sheet"), (new, new_sheet, "--new-sheet")):
        with problems.gathering(), OneFile("listing", path, sheet, study, flag) as one:
            reading = one.read()
            warn_about(reading)
            frames.append(reading.frame.set_index("row"))
    problems.raise_any()
    diameters = pd.concat(frames).diameter_mm.dropna()
    try:
        found = matching.match(
            frames[0], frames[1], float(diameters.median()) if len(diameters) else _USUAL_DIAMETER_MM
        )
    except matching.NoWeldsError as error:
        raise InputError(Problem(f"{old} and {new}", f"{error}.", "Export both with their weld rows.")) from None
    except matching.OtherLineError as error:
        raise InputError(
            Problem(f"{old} and {new}", f"these are not of the same line: {error}.", OTHER_LINE_CURE)
        ) from None
    pairs, welds = found.defects, found.alignment
    assert welds
    progress(f"{len(welds.old):,} welds aligned, of {len(welds.old_m):,} and {len(welds.new_m):,}")
    counts = ", ".join(f"{count:,} {status}" for status, count in pairs.status.value_counts().items())
    progress(f"clock offset {found.clock_offset_deg:.0f}°; defects: {counts or 'none'}")
    out = pd.DataFrame({"old_row": pairs.old, "new_row": pairs.new, "status": pairs.status})
    out = out.assign(confidence=pairs.confidence.round(3), merged_into_row=pairs.merged_into)
    for side, frame in zip(("old", "new"), frames, strict=True):
        for name in ("distance_m", "depth_pct"):
            out[f"{side}_{name}"] = frame[name].reindex(pairs[side].fillna(-1)).to_numpy()
    print_csv(out)


def backtest(
    study: Annotated[Path, typer.Argument(metavar="STUDY")],
    cut: Annotated[str, typer.Option(help="Learn before this day, and score from it on.", metavar="DATE")],
) -> None:
    """Try the ranking on your own log: print how many of the later failures fell on the pipe that it put first."""
    import pandas as pd

    from piperisk.assessment.evidence import Log
    from piperisk.assessment.previous import previous_of
    from piperisk.assessment.stages import in_memory
    from piperisk.models.evidence.backtest import SHARES, at_cut
    from piperisk.readers.inputs.gather import in_study_folder, read_inputs, read_study
    from piperisk.study import OBSERVED_FROM

    day, (spec, p) = parse_day(cut, "--cut"), read_study(study, str(study))
    if (period := spec.log_period) is None:
        asked = (StudyKey(("inputs",), "incidents", "Which file is the leak log?"), OBSERVED_FROM)
        raise InputError(Problem(str(study), "a backtest needs an incident log.", "Name it.", keys=asked))
    if day is None or not period.start < day < period.end:
        message = f"{day} is not within the log, which runs from {period.start} to {period.end}."
        raise InputError(Problem("--cut", message, "Choose a day with some years of the log on each side."))
    spec = spec.model_copy(update={"inspections": [one for one in spec.inspections if one.date < day], "scenarios": []})
    inputs = read_inputs(spec, p, study.name, lambda name: in_study_folder(study, name), previous_of(spec, study))
    with in_memory(spec, p, inputs) as calculation:
        past = calculation[Log].past
    found = at_cut(past, day, p) if (past.pipe.first_day < pd.Timestamp(day)).any() else None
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
