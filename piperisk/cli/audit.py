"""The commands that look into finished runs."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from piperisk.cli.output import progress, say
from piperisk.cli.review import Lang, Units
from piperisk.errors import InputError, RunError
from piperisk.text import Language, UnitSystem

Run = Annotated[Path, typer.Argument(metavar="RUN")]


class Role(StrEnum):
    prepared = "prepared"
    checked = "checked"
    approved = "approved"


@contextmanager
def _warning_if_damaged(run: Path) -> Iterator[None]:
    """A run that does not verify is still read, as far as it can be. It may hold anything."""
    from piperisk.store import manifest, runs

    faults = runs.faults(run, manifest.read(run))
    for fault in faults:
        progress(f"Warning: {run} does not verify: {fault}")
    try:
        yield
    except (InputError, RunError, BrokenPipeError):
        raise
    except Exception as error:
        if not faults:
            raise
        raise RunError(f"{run} is too damaged to be read: {error}") from None


def explain(run: Run, name: str, lang: Lang = Language.en, units: Units = UnitSystem.si) -> None:
    """Print what lies behind the result of a segment, kilometre, street, district, pipeline or operator, or
    the history of an anomaly or a dig."""
    from piperisk.report.display import Display
    from piperisk.report.explain_place import explanation
    from piperisk.store.runs import open_review

    with _warning_if_damaged(run), open_review(run) as (_, db):
        lines = list(explanation(db.frame, name, str(run), Display(lang.value, units.value)))
    for line in lines:
        say(line)


def sign(
    run: Run,
    key: Annotated[Path, typer.Option(help="Your private SSH key.", metavar="FILE")],
    name: Annotated[str, typer.Option(help="Your name.", metavar="WHO")],
    role: Annotated[Role, typer.Option(help="What you stand for.")],
) -> None:
    """Sign a run that is intact. No file of it changes."""
    from piperisk.store import manifest, runs, signatures

    if faults := runs.faults(run, manifest.read(run)):
        say("\n".join(faults))
        raise RunError(f"{run} does not verify, and was not signed.")
    say(f"Signed as {role.value} by {name.strip()}: {signatures.sign(run, key, name, role.value)}")


def verify(
    run: Run,
    recompute: Annotated[bool, typer.Option("--recompute", help="Also make it again from its inputs/.")] = False,
    signers: Annotated[
        Path | None, typer.Option(help="Require a signature by one of these allowed signers.", metavar="FILE")
    ] = None,
) -> None:
    """Check that a run is intact, and name what differs."""
    from piperisk.store import manifest, runs, signatures

    record = manifest.read(run)
    signed = list(signatures.of_run(run, bool(shutil.which("ssh-keygen")), signers))
    forged = (f"{one.file}: {one.fault}" for one in signed if one.fault)
    if faults := list(dict.fromkeys([*runs.faults(run, record), *forged])):
        say("\n".join(faults))
        raise RunError(f"{run} does not verify.")
    say(f"Intact: all {len(record['sha256'])} files match the manifest.\nFingerprint: {record['fingerprint']}")
    for one in signed:
        whose = f"with the key of {', '.join(one.principals)}" if one.principals else "with a key that is not allowed"
        whose = whose if signers else "but only --signers checks whose key it is"
        say(f"Signed as {one.role} by {one.name} at {one.time}, {whose}")
    if signers and not any(one.principals for one in signed):
        raise RunError(f"{run} has no signature by anyone in {signers}.")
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
    old: Annotated[Path, typer.Argument(metavar="OLD")],
    new: Annotated[Path, typer.Argument(metavar="NEW")],
    lang: Lang = Language.en,
    units: Units = UnitSystem.si,
) -> None:
    """Say what changed between two reviews, and which input, parameter or lapse of time changed it."""
    from piperisk.assessment.attribution import attribute
    from piperisk.report.changes import changes, diff_lines
    from piperisk.report.display import Display
    from piperisk.store.past_runs import from_tables
    from piperisk.store.runs import open_review

    records, found, d = [], [], Display(lang.value, units.value)
    for run in (old, new):
        with _warning_if_damaged(run), open_review(run) as (record, db):
            records.append(record)
            found.append(from_tables(db.frame, record))
    try:
        steps = attribute((old, new), (records[0], records[1]), (found[0], found[1]), d, progress)
    except (InputError, RunError) as error:
        progress(f"Warning: the causes cannot be told apart. {error}")
        steps = [(d.say("all causes together"), found[1].kms)]
    for line in diff_lines(changes(*found), found[0].kms, steps, d):
        say(line)
