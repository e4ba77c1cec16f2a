"""init, demo, review and rank-operators: the commands that start a study or make a run."""

import shutil
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from piperisk import data
from piperisk.cli.output import parse_day, progress, say
from piperisk.errors import InputError, Problem
from piperisk.text import Language, UnitSystem

EXAMPLE = data.FOLDER / "example"


class Example(StrEnum):
    trunk = "trunk"
    korea = "korea"

    @property
    def folder(self) -> Path:
        return EXAMPLE if self is Example.trunk else data.FOLDER / f"example_{self}"


WhichExample = Annotated[Example | None, typer.Option(help="A city with an inspected trunk line, or a Korean one.")]
StudyLang = Annotated[Language | None, typer.Option(help="The report's language. [default: the study's, or en]")]
Out = Annotated[Path | None, typer.Option(help="The run folder, new or empty. [default: runs/DATE]", metavar="DIR")]


Lang = Annotated[Language, typer.Option(help="The report's language.")]
Units = Annotated[UnitSystem, typer.Option(help="The report's units. The CSV files are always metric.")]
Strict = Annotated[bool, typer.Option("--strict", help="Exit with 2 while any question is open.")]
Dask = Annotated[str | None, typer.Option(help="A Dask scheduler to spread the defects over.", metavar="ADDRESS")]


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    files: Annotated[list[Path] | None, typer.Argument(metavar="[FILE...]")] = None,
    example: WhichExample = None,
) -> None:
    """Start a study from your own files. With no files, write the example study, commented."""
    if files and example:
        raise InputError(Problem("--example", "an example brings its own files.", "Leave out one or the other."))
    if files:
        from piperisk.starting import start_study

        for line in start_study(folder, files):
            say(line)
        return
    source = (example or Example.trunk).folder
    names = sorted(path.name for path in source.iterdir() if path.is_file())
    taken = [folder] if folder.is_file() else [folder / name for name in names if (folder / name).exists()]
    if taken:
        raise InputError(
            Problem(str(taken[0]), "this file exists already.", "Nothing was written: name another folder.")
        )
    folder.mkdir(parents=True, exist_ok=True)
    for name in names:
        shutil.copyfile(source / name, folder / name)
    say(f"Wrote a synthetic example to {folder}. Next: piperisk review {folder / 'study.toml'}")


def demo(out: Out = None, lang: StudyLang = None, units: Units = UnitSystem.si, example: WhichExample = None) -> None:
    """Review a synthetic example study."""
    review((example or Example.trunk).folder / "study.toml", out, lang=lang, units=units)


def review(
    study: Annotated[Path, typer.Argument(metavar="STUDY")],
    out: Out = None,
    as_of: Annotated[str | None, typer.Option(help="The review date, in place of the study's.", metavar="DATE")] = None,
    lang: StudyLang = None,
    units: Units = UnitSystem.si,
    dask: Dask = None,
    fail_on_exceed: Annotated[
        bool, typer.Option("--fail-on-exceed", help="Exit with 3 if over a limit, or if bad rows were left out.")
    ] = False,
    strict: Strict = False,
) -> None:
    """Take a study through every threat to a verdict for every kilometre."""
    from piperisk.flows.start import make_run

    day = parse_day(as_of, "--as-of")
    run = make_run(
        study, progress, out=out, as_of=day, lang=lang and lang.value, units=units.value, dask=dask, strict=strict
    )

    from piperisk.report.summary import overview, summary_lines
    from piperisk.store.database import DATABASE, Database

    with Database(run / DATABASE, read_only=True) as db:
        found = overview(db.frame)
    for line in summary_lines(found):
        say(line)
    say(f"Report: {(run / 'report.html').absolute()}")
    if fail_on_exceed and (found.over_km > 0 or found.bad_rows):
        raise typer.Exit(3)


def rank_operators(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="PHMSA annual reports, or plain tables.")],
    out: Annotated[Path, typer.Option(help="The run folder, new or empty.", metavar="DIR")],
    lang: Lang = Language.en,
    units: Units = UnitSystem.si,
) -> None:
    """Forecast each operator's leak rate for next year, and rank them."""
    from piperisk.flows.server.api import prefect_api

    with prefect_api() as api:
        from piperisk.flows.launch import run_ranking
        from piperisk.report.operators import summary_lines
        from piperisk.store.database import DATABASE, Database

        run = run_ranking(api, files, out, progress, lang.value, units.value)
    with Database(run / DATABASE, read_only=True) as db:
        for line in summary_lines(db.frame):
            say(line)
    say(f"Report: {(run / 'report.html').absolute()}")
