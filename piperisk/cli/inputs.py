"""check, read and defects: the commands that show what was understood, and compute no run."""

from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from piperisk.cli.output import print_csv, print_questions, progress, question_lines, say, source_lines, warn_about
from piperisk.cli.review import Strict
from piperisk.errors import InputError
from piperisk.input_tables import INPUT_TABLES
from piperisk.questions import in_refusal, refuse_if_any

Sheet = Annotated[list[str] | None, typer.Option(help="The sheet of a workbook. Repeat it to read several as one.")]
WithStudy = Annotated[Path | None, typer.Option("--study", help="Read with this study's layout.", metavar="STUDY")]
File = Annotated[Path, typer.Argument(metavar="FILE")]


Kind = StrEnum("Kind", list(INPUT_TABLES))  # type: ignore[misc]
OnlyQuestions = Annotated[bool, typer.Option("--questions", help="Print only the open questions, as CSV.")]


@contextmanager
def _asking(only_questions: bool) -> Iterator[None]:
    """Under --questions, a refusal that a question lies behind is printed as that question."""
    try:
        yield
    except InputError as error:
        if not (only_questions and (found := in_refusal(error))):
            raise
        progress(error)
        print_questions(found)


def check(
    study: Annotated[Path, typer.Argument(metavar="STUDY")],
    questions: OnlyQuestions = False,
    strict: Strict = False,
    leaks: Annotated[bool, typer.Option("--leaks", help="Print only how each leak was placed, as CSV.")] = False,
) -> None:
    """Read everything that a study names; say what was understood, assumed and left out."""
    from piperisk.assessment.anomalies import Flaws
    from piperisk.assessment.decisions import Projects
    from piperisk.assessment.digs import Digs
    from piperisk.assessment.evidence import Log, Questions
    from piperisk.assessment.exceptions import Exceptions
    from piperisk.assessment.leaks import Leaks
    from piperisk.assessment.network import Equipment
    from piperisk.assessment.previous import previous_of
    from piperisk.assessment.stages import in_memory
    from piperisk.readers.inputs.gather import in_study_folder, read_inputs, read_study
    from piperisk.report.account import account_lines, state_lines
    from piperisk.report.digs.surveys import exception_lines
    from piperisk.report.display import Display

    with _asking(questions and not strict):
        spec, p = read_study(study, str(study))
        inputs = read_inputs(
            spec, p, study.name, lambda written: in_study_folder(study, written), previous_of(spec, study)
        )
        with in_memory(spec, p, inputs) as calculation:
            asked = calculation[Questions]
            if inputs.decisions is not None and not (questions or leaks):
                calculation[Projects]  # which refuses an order that cannot be met
            if questions:
                print_questions(asked.open)
            elif leaks:
                print_csv(calculation[Leaks].tables.as_in_a_run("leak_results"))
            else:
                say(f"{spec.name}, as of {spec.as_of}")
                account = calculation[Flaws].tables | calculation[Equipment].tables | calculation[Log].tables
                lines = [
                    *question_lines(asked.open),
                    *source_lines(inputs.sources()),
                    "",
                    *([f"Previous run: {spec.inputs.previous}, of {inputs.previous.as_of}"] if inputs.previous else []),
                    *account_lines(account.frame),
                ]
                lines += state_lines(calculation[Digs].tables.frame) if spec.inspections or len(inputs.unlisted) else []
                lines += exception_lines(calculation[Exceptions].tables.frame, Display())
                lines += [
                    f"The answer to {name} meets no question: its facts may have changed."
                    for name in asked.idle_answers
                ]
                for line in lines:
                    say(line)
                say(
                    "\nThe files can be read, but see the open questions at the top."
                    if asked.open
                    else "\nNo problems found."
                )
        if strict:
            refuse_if_any(asked.open)


def read(
    kind: Kind,
    file: File,
    sheet: Sheet = None,
    rows: Annotated[bool, typer.Option("--rows", help="Add each line's row number in the file.")] = False,
    study: WithStudy = None,
    questions: OnlyQuestions = False,
) -> None:
    """Print one file as it is understood, as CSV in our units."""
    from piperisk.readers.inputs.one_file import OneFile

    with _asking(questions):
        with OneFile(kind.value, file, sheet, study) as one:
            reading = one.read()
        if questions:
            print_questions(reading.questions)
            return
        warn_about(reading)
        print_csv(reading.frame.drop(columns=["geometry", "defaulted", *([] if rows else ["row"])], errors="ignore"))


def defects(
    file: File,
    sheet: Sheet = None,
    diameter: Annotated[str | None, typer.Option(help='Outside diameter, such as "24 in".')] = None,
    grade: Annotated[str | None, typer.Option(help="Such as X65, for rows that give no yield strength.")] = None,
    pressure: Annotated[str | None, typer.Option(help='Maximum allowed pressure, such as "1025 psi".')] = None,
    wall: Annotated[str | None, typer.Option(help='Such as "0.344 in", for rows that give none.')] = None,
    design_factor: Annotated[float | None, typer.Option(min=0.01, max=1, help="For the ERF.")] = None,
    study: WithStudy = None,
) -> None:
    """Print a listing's metal loss with its code burst pressures, as CSV."""
    from piperisk.models.anomalies.code_check import code_check, outside_range
    from piperisk.parameters import load_parameters
    from piperisk.readers.inputs.one_file import OneFile
    from piperisk.readers.listings.listing import read_metal_loss

    with OneFile("listing", file, sheet, study) as one:
        reading = read_metal_loss(file, one.layout, diameter, grade, pressure, wall)
    warn_about(reading)
    p = load_parameters()
    found = reading.frame.assign(design_factor=design_factor or p["segment.design_factor"])
    validity = outside_range("modified_b31g", found.depth_pct / 100, found.smys_mpa, float("nan"), p)
    checked = code_check(found)
    if unsized := int(checked.erf.isna().sum()):
        progress(f"{file}: {unsized} features have no depth or no length, and so no burst pressure")
    shown = found[["row", "distance_m", "kind", "wall_mm", "depth_pct", "length_mm"]]
    print_csv(shown.join(checked).assign(repaired=found.repaired, validity=validity))
