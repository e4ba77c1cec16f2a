"""`piperisk review`, called from Python."""

from collections.abc import Callable
from datetime import date
from os import PathLike

from piperisk.api import arguments
from piperisk.api.process import review_in_child
from piperisk.api.run import Run, open_run
from piperisk.errors import RunError
from piperisk.text import Language, UnitSystem


class LimitExceededError(RunError):
    """Under `fail_on_exceed`, pipe is over its limit or bad rows were left out. `run` holds the finished review."""

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        self.run, self.over_km = run, run.over_km

    def __str__(self) -> str:
        if not self.over_km:
            return f"Rows with faults were not assessed; bad_rows.csv lists them. Report: {self.run.report}"
        return f"{self.over_km:.6g} km of pipe is over the limit. Report: {self.run.report}"


def review(
    study: str | PathLike[str],
    out: str | PathLike[str] | None = None,
    *,
    as_of: date | str | None = None,
    lang: str | None = None,
    units: str = "si",
    dask: str | None = None,
    fail_on_exceed: bool = False,
    progress: Callable[[str], object] | None = None,
    strict: bool = False,
) -> Run:
    """Review a study as the command does, and return the finished run.

    study           the study's TOML file
    out             the run's folder, new or empty; runs/DATE if not given
    as_of           the review date, in place of the study's
    lang            the report's language: "en" or "ko"; the study's own if not given
    units           the report's units: "si" or "us". Data frames and CSV files are always metric
    dask            the address of a Dask scheduler to spread the defects over
    fail_on_exceed  raise LimitExceededError if pipe is over its limit or bad rows were left out
    progress        a function, such as `print`, that is called with each stage's name
    strict          raise InputError while any question is open

    Raises InputError for a fault in the files or the arguments, and RunError if the run could not be made. The work is
    done in a process of its own. KeyboardInterrupt stops it, and no unfinished run is kept.
    """
    arguments.require(dask is None or isinstance(dask, str), dask, "dask", "the scheduler's address as text")
    arguments.require(isinstance(fail_on_exceed, bool), fail_on_exceed, "fail_on_exceed", "True or False")
    arguments.require(progress is None or callable(progress), progress, "progress", "a function, such as print")
    arguments.require(isinstance(strict, bool), strict, "strict", "True or False")
    request = {
        "study": str(arguments.path(study, "study")),
        "out": None if out is None else str(arguments.path(out, "out")),
        "as_of": None if as_of is None else arguments.day(as_of, "as_of"),
        "lang": None if lang is None else arguments.choice(lang, "lang", Language),
        "units": arguments.choice(units, "units", UnitSystem),
        "dask": dask,
        "strict": strict,
    }
    run = open_run(review_in_child(request, progress or (lambda _: None)))
    if fail_on_exceed and (run.over_km > 0 or len(run.sql("FROM bad_rows LIMIT 1"))):
        raise LimitExceededError(run)
    return run
