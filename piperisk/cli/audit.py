"""The commands that look into finished runs."""

from pathlib import Path
from typing import Annotated

import typer

from piperisk.cli.output import progress, say
from piperisk.cli.review import Lang, Units
from piperisk.errors import RunError
from piperisk.text import Language, UnitSystem

Run = Annotated[Path, typer.Argument(metavar="RUN")]


def explain(run: Run, name: str, lang: Lang = Language.en, units: Units = UnitSystem.si) -> None:
    """Print what lies behind the result of a segment, kilometre, street, district, pipeline or operator, or
    the history of an anomaly or a dig."""
    from piperisk.report.display import Display
    from piperisk.report.explain_place import explanation
    from piperisk.store.runs import open_review

    with open_review(run) as (_, db):
        lines = list(explanation(db.frame, name, str(run), Display(lang.value, units.value)))
    for line in lines:
        say(line)


def verify(
    run: Run,
    recompute: Annotated[bool, typer.Option("--recompute", help="Also make it again from its inputs/.")] = False,
) -> None:
    """Check that a run is intact, and name what differs."""
    from piperisk.store import manifest, runs

    record = manifest.read(run)
    if faults := runs.faults(run, record):
        say("\n".join(faults))
        raise RunError(f"{run} does not verify.")
    say(f"Intact: all {len(record['sha256'])} files match the manifest.\nFingerprint: {record['fingerprint']}")
    if not recompute:
        return
    from piperisk.flows.server.api import prefect_api

    with prefect_api() as api:
        from piperisk.flows.recompute import recompute as make_again

        found = make_again(api, run, record, progress)
    for line in found.lines:
        say(line)
    if not found.reproduces:
        raise RunError(f"{run} does not reproduce.")


def diff(
    old: Annotated[Path, typer.Argument(metavar="OLD")], new: Annotated[Path, typer.Argument(metavar="NEW")]
) -> None:
    """Say what changed between two reviews, and which input, parameter or lapse of time changed it."""
    from piperisk.assessment.attribution import attribute
    from piperisk.report.changes import changes, diff_lines, stored_kms
    from piperisk.store.runs import faults, open_review

    with open_review(old) as (then, old_db), open_review(new) as (now, new_db):
        found, stored = (
            changes(old_db.frame, then, new_db.frame, now),
            (stored_kms(old_db.frame), stored_kms(new_db.frame)),
        )
    for run, record in ((old, then), (new, now)):
        for fault in faults(run, record):
            progress(f"Warning: {run} does not verify: {fault}")
    for line in diff_lines(found, stored[0], attribute((old, new), (then, now), stored, progress)):
        say(line)
