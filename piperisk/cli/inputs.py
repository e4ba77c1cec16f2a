"""check, read and defects: the commands that show what was understood, and compute no run."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from piperisk.cli.output import print_csv, progress, remarks, say, unused_column_lines, warn_about

Sheet = Annotated[str | None, typer.Option(help="The sheet of a workbook.")]
WithStudy = Annotated[Path | None, typer.Option("--study", help="Read with this study's layout.", metavar="STUDY")]
File = Annotated[Path, typer.Argument(metavar="FILE")]


class Kind(StrEnum):
    segments = "segments"
    equipment = "equipment"
    incidents = "incidents"
    repairs = "repairs"
    listing = "listing"


def check(study: Annotated[Path, typer.Argument(metavar="STUDY")]) -> None:
    """Read everything that a study names; say what was understood, assumed and left out."""
    from piperisk.readers.inputs.gather import in_study_folder, read_inputs, read_study
    from piperisk.report.summary import account_lines, state_lines
    from piperisk.store.database import Database
    from piperisk.store.load import load

    spec, p = read_study(study, str(study))
    files = read_inputs(spec, p, study.name, lambda written: in_study_folder(study, written))
    say(f"{spec.name}, as of {spec.as_of}")
    if unused := unused_column_lines(reading for _, reading in files.sources()):
        say("\n" + "\n".join(unused).rstrip())
    for kind, reading in files.sources():
        sheet = f', sheet "{reading.sheet}"' if reading.sheet else ""
        say(f"\n{kind}: {reading.file}{sheet}: {len(reading.frame):,} rows used, {len(reading.left_out):,} left out")
        named = (f if f == name else f'{f} = "{" ".join(name.split())}"' for f, name in reading.headers.items())
        say(f"  columns: {'; '.join(named)}")
        if reading.unused:
            say("  not used: " + "; ".join(f'"{" ".join(name.split())}"' for name in reading.unused))
        for line in remarks(reading):
            say(f"  {line}")
    with Database() as db:
        load(db, spec, p, files)
        say()
        for line in account_lines(db.frame):
            say(line)
    if spec.inspections:
        from piperisk.tasks.sequence import with_digs

        with with_digs(spec, p, files) as review:
            for line in state_lines(review.db.frame):
                say(line)
    say("\nThe files can be read, but see the unused columns at the top." if unused else "\nNo problems found.")


def read(
    kind: Kind,
    file: File,
    sheet: Sheet = None,
    rows: Annotated[bool, typer.Option("--rows", help="Add each line's row number in the file.")] = False,
    study: WithStudy = None,
) -> None:
    """Print one file as it is understood, as CSV in our units."""
    from piperisk.readers.inputs.one_file import OneFile

    with OneFile(kind.value, file, sheet, study) as one:
        reading = one.read()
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
