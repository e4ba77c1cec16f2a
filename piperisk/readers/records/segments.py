"""The pipe register."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import compress
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd

from piperisk.data import thresholds
from piperisk.models import plausibility
from piperisk.models.network.columns import FACTOR, names_by_row
from piperisk.readers.formats.cells import text_column
from piperisk.readers.origin import Origin, quote
from piperisk.readers.records.lengths import allow_for_map, drawn_lines, set_lengths
from piperisk.readers.records.own_columns import OwnColumns, Register, factor_columns
from piperisk.readers.records.service_status import read_status
from piperisk.readers.records.spellings import add_centuries, unify_names
from piperisk.readers.tables.asking import ask_default
from piperisk.readers.tables.bad_rows import leaving_out
from piperisk.readers.tables.by_cells import take_by_cells
from piperisk.readers.tables.nearest import reinforced, what_it_is
from piperisk.readers.tables.opening import open_map_or_table
from piperisk.readers.tables.parsing import text_of
from piperisk.readers.tables.quantities import GRADE_CURE, find_grade, tensile_for
from piperisk.readers.tables.selecting import select
from piperisk.readers.tables.table import Table
from piperisk.readers.types import PLAIN, Floats, Layout, Mask, TableSource
from piperisk.readers.vocabulary import schema
from piperisk.text import Note

_STEEL = ("steel", "bare_steel")
_STRENGTH = ("grade", "smys_mpa", "smts_mpa")


def read_segments(
    path: TableSource,
    layout: Layout = PLAIN,
    *,
    label: str | None = None,
    defaults: Mapping[str, object] = MappingProxyType({}),
    as_of: date | None = None,
    factors: Sequence[str] = (),
) -> Register:
    """A table or map layer of pipe segments, of which the frame holds those in service on `as_of`, or today.

    `defaults`, from read_defaults, fills what the file leaves out. `factors` are further headers to keep, as text.
    """
    origin = Origin(label or path.name, layout, "segments")
    grid, lines, crs = open_map_or_table(path, schema("segments"), origin)
    whole = replace(grid)
    lines = select(grid, lines, origin)
    kind = allow_for_map(grid, lines, crs, origin)
    take_by_cells(grid, kind, origin, defaults)
    layout, as_of = origin.layout, as_of or date.today()
    status = read_status(grid, origin, as_of)
    live = ~status.gone & ~status.planned
    if len(live) and not live.any():
        cure = "Check the status and the retirement dates. If the status is of something else, say so "
        cure += origin.paste("columns", {"status": ""}, "Is the status of something other than the pipe?")
        raise origin.error("No pipe in the register is in service on the review date.", cure)

    def read(rows: Mask, origin: Origin) -> tuple[Table, pd.DataFrame]:
        supplied = [*defaults, *([] if lines is None else ["geometry"])]
        table = Table(grid, kind, origin, supplied, None if rows.all() else rows)
        frame = _pipe(table, *drawn_lines(table, lines and list(compress(lines, rows)), crs), defaults)
        add_centuries(table, frame, as_of.year)
        frame["retired"] = status.retired[rows].to_numpy()
        for header, index in factor_columns(table, factors).items():
            frame[FACTOR + header] = text_of(grid.columns[index].keep(rows))
        return table, frame

    def in_service(rows: Mask, own: Origin) -> Register:
        table, frame = read(rows, own)
        _check_ids(table, frame)
        _check_overlaps(table, frame)
        found = Register(**vars(table.reading({str(name): frame[name] for name in frame})))
        found.crs, found.own_columns = layout.crs or crs, OwnColumns.of(table)
        found.unused = [header for header in found.unused if FACTOR + header not in frame]
        return found

    found = leaving_out(grid, origin, in_service, live)
    if found.bad_rows:
        rows = np.isin(grid.rows, [bad.row for bad in found.bad_rows])
        _keep_faulty(found, read(rows, Origin(origin.file, layout, origin.kind))[1])
    if layout.where and "segment_id" in found.headers:
        ids = whole.columns[whole.headers.index(found.headers["segment_id"])]
        found.unselected_ids = frozenset(ids.keep(~np.isin(whole.rows, grid.rows)).distinct[0])
    if not live.all():
        # This pipe is only evidence, so a fault in it spoils its own row and no more.
        read_already = {**layout.columns, "status": "", "retired": ""}
        table, frame = read(~live, Origin(origin.file, replace(layout, columns=read_already), origin.kind))
        spoilt = np.isin(table.rows, list(table.origin.faulty)) | table.refused(*table.parsed)
        _set_aside(found, frame.assign(row=table.rows), status.planned[~live], spoilt)
    return found


def _keep_faulty(register: Register, pipe: pd.DataFrame) -> None:
    """What can be read of the rows that are left out: their length, and what ties leaks and valves to them."""
    register.faulty = pipe
    known = pipe.length_km.between(0, schema("segments").fields["length_km"].range[1], inclusive="right")
    register.bad_rows = [
        replace(bad, segment_id=None if pd.isna(name) else name, length_km=km if is_known else None)
        for bad, name, km, is_known in zip(register.bad_rows, pipe.segment_id, pipe.length_km, known, strict=True)
    ]


def _set_aside(register: Register, pipe: pd.DataFrame, planned: Mask, spoilt: Mask) -> None:
    retired = ~planned & ~spoilt
    register.retired = pipe[retired].reset_index(drop=True) if retired.any() else None
    register.unusable = None if retired.all() else pipe[~retired].reset_index(drop=True)
    for rows, why in (
        (retired, Note("out of service")),
        (spoilt & ~planned, Note("out of service, and no evidence since the row cannot be read in full")),
        (planned, Note("planned, and not yet in service")),
    ):
        register.left_out += [(int(row), why) for row in pipe.row[rows]]


def _pipe(table: Table, geometry: Any, drawn_km: Floats, defaults: Mapping[str, object]) -> pd.DataFrame:
    """Each row by itself, read and checked."""
    fields = [name for name, field in table.schema.fields.items() if not field.second_to and name != "status"]
    frame = pd.DataFrame({name: table[name] for name in fields})
    frame["geometry"] = pd.Series(geometry, dtype=object)
    if not table.header("segment_id"):
        frame["segment_id"] = pd.Series(table.rows).astype("str")
        table.origin.notes.append(Note("The register has no id column, so each segment is named by its row."))
    frame["other_material"] = what_it_is(table, "material")
    unify_names(table, frame)
    set_lengths(table, frame, drawn_km)
    assumed = _pressures(table, frame)
    _diameters(table, frame, defaults)
    _strengths(table, frame)
    defaulted = _fill(frame, defaults)
    _check_required(table, frame, drawn_km)
    _check_pipe(table, frame)
    frame["assumed"] = text_column(*names_by_row({"pressure_mpa": assumed}, len(frame)))
    frame["defaulted"] = text_column(*names_by_row(defaulted, len(frame)))
    return frame


def _check_ids(table: Table, frame: pd.DataFrame) -> None:
    ids = frame["segment_id"]
    table.refuse(ids.isna(), "segment_id", lambda _: "The row has no segment_id.", "Give each segment its own id.")
    if ids.is_unique:
        return
    if ids.duplicated().mean() > 0.5 and len(ids) > 3 and not table.origin.layout.format_1:
        cure = "Give each segment its own id. Or if this column is no id, have the rows numbered "
        cure += table.origin.paste("columns", {"segment_id": ""}, "Is it something other than the segment's id?")
        message = f"Most ids are duplicates: {len(ids):,} rows have only {ids.nunique():,} different ones."
        table.origin.add(message, cure, int(table.rows[ids.duplicated().argmax()]), table.header("segment_id"))
        return
    if table.origin.layout.bad_rows == "leave_out":
        # Nothing says which of them the id's leaks and valves are on, so neither is kept.
        shared = ids.duplicated(keep=False) & ids.notna()
        table.refuse(
            shared, "segment_id", lambda i: f"Another row has the id {quote(ids[i])} too.", "Give each its own."
        )
        return
    table.refuse(
        ids.duplicated() & ids.notna(),
        "segment_id",
        lambda i: f"{quote(ids[i])} is a duplicate of the id in row {table.rows[np.argmax(ids == ids[i])]}.",
        "Give each segment its own id.",
    )


def _pressures(table: Table, frame: pd.DataFrame) -> Mask:
    frame["pressure_mpa"] = frame["pressure_mpa"].fillna(table["pressure_class"])
    assumed = np.zeros(len(table), bool)
    for name in ("pressure_mpa", "pressure_class"):
        if name in table.parsed and (mask := table.parsed[name].assumed) is not None:
            assumed |= mask
    table.note_rows(assumed, Note("{count} segments give a pressure class, and take its upper bound (row {row})."))
    return assumed


def _diameters(table: Table, frame: pd.DataFrame, defaults: Mapping[str, object]) -> None:
    nominal = table["nominal_diameter_mm"]
    table.note_rows(nominal.notna(), Note("{count} segments take the outside diameter of their nominal size."))
    frame["diameter_mm"] = frame["diameter_mm"].fillna(nominal)
    plastic = (frame["material"].fillna(defaults.get("material", "")) == "pe").to_numpy()
    named = np.zeros(len(table), bool)
    for name in ("diameter_mm", "nominal_diameter_mm"):
        if name in table.parsed and (size := table.parsed[name].nominal) is not None:
            named |= ~np.isnan(size)
            # Metric plastic pipe is named by its outside diameter.
            frame["diameter_mm"] = np.where(plastic & ~np.isnan(size), size, frame["diameter_mm"])
    inches = frame["diameter_mm"] / 25.4
    table.note_rows(
        ~plastic & ~named & (inches < 13) & ((inches - inches.round()).abs() < 1e-9),
        Note(
            "{count} diameters are whole inches below 14 and were taken as outside diameters (row {row}). "
            'If they are nominal sizes, write "NPS" as the unit.'
        ),
    )


def _always(message: str, _: int) -> str:
    return message


def _strengths(table: Table, frame: pd.DataFrame) -> None:
    texts = frame["grade"]
    format_1 = table.origin.layout.format_1
    grades = {text: find_grade(text, format_1) for text in texts.dropna().unique()}
    for text in [text for text, grade in grades.items() if grade is None][:40]:
        needed = (texts == text) & frame["smys_mpa"].isna() & ~frame["material"].isin(["pe", "iron"])
        needed &= frame["other_material"].isna()
        if needed.any():
            asked = f"Which grade is {quote(text)}? Any API 5L grade may be written; an empty one is not known."
            cure = f"{GRADE_CURE} Or say which it is "
            cure += table.origin.paste("values.grade", {text: "..."}, asked, ["", "B", "X42", "X52", "X65"])
            row = int(table.rows[np.argmax(needed)])
            told, message = len(table.origin.problems), f"{quote(text)} is not a known grade."
            table.origin.add(message, cure, row, table.header("grade"))
            table.origin.blame(table.rows, needed.to_numpy(), table.header("grade"), partial(_always, message), told)
    if table.header("material"):
        # A material may be written as its grade: "API 5L X65".
        words, codes = table.columns["material"][0].cells.distinct
        named = {
            word: grade for word in words[:1000] if (grade := find_grade(word, format_1)) and not np.isnan(grade[1])
        }
        texts = texts.fillna(text_column([word if word in named else None for word in words], codes))
        grades.update(named)
    at, distinct = texts.factorize(use_na_sentinel=False)
    known = [grades.get(text) or (None, np.nan, np.nan) for text in distinct]
    name, stated = text_column([grade[0] for grade in known], at), frame["smys_mpa"]
    smys, smts = (pd.Series(np.array([grade[part] for grade in known], float)[at]) for part in (1, 2))
    table.refuse(
        plausibility.yield_contradicts_grade(stated, smys, thresholds()),
        "smys_mpa",
        lambda i: f"The yield strength is {stated[i]:.0f} MPa, but grade {name[i]} has {smys[i]:.0f} MPa.",
        "Correct one of them, or leave one empty.",
    )
    frame["grade"] = name.fillna(texts)
    frame["smys_mpa"] = stated.fillna(smys)
    frame["smts_mpa"] = frame["smts_mpa"].fillna(smts).fillna(pd.Series(tensile_for(frame["smys_mpa"].to_numpy())))


def _fill(frame: pd.DataFrame, defaults: Mapping[str, object]) -> dict[str, Mask]:
    """A default never displaces what a row implies, nor gives steel's grade to plastic or plastic's SDR to steel."""
    filled: dict[str, Mask] = {}

    def fill(name: str, where: Any = True) -> None:
        if name in defaults:
            filled[name] = (frame[name].isna() & where).to_numpy()
            frame[name] = frame[name].mask(filled[name], defaults[name])

    fill("other_material", frame["material"].isna())
    for name in defaults:
        if name in frame and name not in (*_STRENGTH, "other_material", "sdr", "wall_mm"):
            fill(name)
    ungraded = frame["material"].isin(_STEEL) & frame["smys_mpa"].isna()
    for name in _STRENGTH:
        fill(name, ungraded)
    fill("sdr", frame["wall_mm"].isna() & (frame["material"] == "pe"))
    if "sdr" in filled:
        filled["wall_mm"] = filled["sdr"]
    frame["wall_mm"] = frame["wall_mm"].fillna(frame["diameter_mm"] / frame["sdr"])
    fill("wall_mm")
    if "sdr" in filled:
        filled["wall_mm"] = filled["wall_mm"] | filled["sdr"]
    return filled


def _check_required(table: Table, frame: pd.DataFrame, drawn: Floats) -> None:
    for group in table.schema.needs:
        name = group[0]
        told = table.refused(*group, *(["start_km"] if name == "length_km" else []))
        if name == "length_km" and np.isnan(drawn).all() and any(p.column is None for p in table.origin.problems):
            continue
        if name == "length_km":
            cure = "Give its start and end chainage, its length, or a line of some length on the map."
        else:
            cure = f"Fill it in, or give a default {ask_default(table.origin, table.schema.fields[name])}"
        table.refuse(frame[name].isna() & ~told, name, lambda _, name=name: f"The row has no {name}.", cure)  # type: ignore[misc]


def _check_pipe(table: Table, frame: pd.DataFrame) -> None:
    diameter, wall, pressure, sdr, smys, smts = (
        frame[name].to_numpy() for name in ("diameter_mm", "wall_mm", "pressure_mpa", "sdr", "smys_mpa", "smts_mpa")
    )
    thick = plausibility.wall_fills_bore(wall, diameter)
    table.refuse(
        thick,
        "wall_mm",
        lambda i: f"A wall of {wall[i]:g} mm is at least the radius: half the diameter of {diameter[i]:g} mm.",
        "Check the units of the wall and the diameter.",
    )
    table.refuse(
        ~thick & plausibility.wall_contradicts_sdr(wall, diameter, sdr, thresholds()),
        "wall_mm",
        lambda i: f"The wall is {wall[i]:g} mm, but SDR {sdr[i]:g} gives {diameter[i] / sdr[i]:.1f} mm.",
        "Correct one of them, or leave one empty.",
    )
    table.refuse(
        plausibility.pressure_too_high_for_material(frame["material"], pressure, thresholds())
        & ~frame["other_material"].isin(reinforced()),
        "pressure_mpa",
        lambda i: f"{pressure[i]:g} MPa is not plausible for pipe of {frame['material'][i]}.",
        "Is this column in bar or kPa?",
    )
    hoop = plausibility.hoop_stress_mpa(pressure, diameter, wall)
    table.refuse(
        plausibility.bursts_when_new(hoop, smts, thresholds()),
        "pressure_mpa",
        lambda i: f"{pressure[i]:g} MPa would burst this pipe when new: its hoop stress would be {hoop[i]:.0f} MPa.",
        "Check the units of the pressure, the diameter and the wall.",
    )
    table.refuse(
        smts < smys,
        "smts_mpa",
        lambda i: f"The tensile strength ({smts[i]:.0f} MPa) is below the yield strength ({smys[i]:.0f} MPa).",
        "Swap or correct the two.",
    )


def _check_overlaps(table: Table, frame: pd.DataFrame) -> None:
    placed = frame[frame["end_km"] > frame["start_km"]].sort_values("start_km", kind="stable")
    lines = placed["pipeline"].fillna("")
    reach = placed["end_km"].groupby(lines).cummax()
    holder = pd.Series(placed.index, placed.index).where(placed["end_km"] == reach).groupby(lines).ffill()
    before = holder.groupby(lines).shift().reindex(frame.index)
    # A millimetre's grace, for chainage that was converted from feet.
    overlaps = (placed["start_km"] < reach.groupby(lines).shift() - 1e-6).reindex(frame.index, fill_value=False)

    def message(index: int) -> str:
        other = int(before[index])
        name = quote(str(frame["segment_id"][other]))
        return (
            f"The segment starts at {frame['start_km'][index]:g} km and overlaps {name} "
            f"in row {table.rows[other]}, which runs to {frame['end_km'][other]:g} km."
        )

    table.refuse(overlaps, "start_km", message, "Correct the chainage, or give the two different pipeline names.")
