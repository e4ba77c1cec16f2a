"""Placing the leaks and valves that give coordinates and no segment id."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from piperisk.errors import InputError, Problem
from piperisk.models.network import snapping
from piperisk.models.parameters import Parameters
from piperisk.readers.formats.geometry import in_degrees
from piperisk.readers.origin import CRS_QUESTION
from piperisk.readers.records.own_columns import Register
from piperisk.readers.tables.bad_rows import note_rows, refuse_or_leave_out
from piperisk.readers.tables.table import leave_out
from piperisk.readers.types import Floats, Mask, Reading
from piperisk.study import Study
from piperisk.study_keys import StudyKey
from piperisk.text import Note

_DEGREES, _PLANE = ["longitude", "latitude"], ["easting", "northing"]
_LISTED = 20
Choice = Callable[[pd.DataFrame, pd.DataFrame], pd.DataFrame]


def _error(reading: Reading, rows: pd.DataFrame, message: str, cure: str, *questions: StudyKey) -> InputError:
    column = reading.headers.get("easting" if rows.projected.iloc[0] else "longitude")
    return InputError(Problem(reading.file, message, cure, reading.sheet, int(rows.row.iloc[0]), column, questions))


def _crs_cure(kind: str, first: str = "") -> tuple[str, StudyKey]:
    return f"{first}Name their coordinate system in study.toml.", StudyKey(("layout", kind), "crs", CRS_QUESTION)


def _as_degrees(points: Floats, reading: Reading, register: Register) -> Floats | None:
    """Numbers that are small enough to be degrees are taken so, unless the file or its layout says otherwise."""
    if not reading.crs and np.median(np.abs(points).max(axis=1)) <= 180:
        return np.where((np.abs(points) <= 180).all(axis=1, keepdims=True), points, np.inf)
    name = reading.crs or register.crs
    return in_degrees(points, name) if name else None


def _convert(reading: Reading, register: Register, kind: str, needed: bool) -> None:
    """Gives longitude and latitude to the rows that have only easting and northing, and marks them `projected`."""
    frame = reading.frame
    frame["projected"] = frame.longitude.isna() & frame.easting.notna()
    if not frame.projected.any():
        return
    if (found := _as_degrees(frame.loc[frame.projected, _PLANE].to_numpy(), reading, register)) is not None:
        frame.loc[frame.projected, _DEGREES] = found
    elif needed and len(rows := frame[frame.projected & frame.segment.isna()]):
        message = f"Coordinates such as ({rows.easting.iloc[0]:.8g}, {rows.northing.iloc[0]:.8g}) are not degrees, "
        message += "and neither this file nor the register names a coordinate system."
        unknown = f'"{reading.crs}" is not a known coordinate system.'
        raise _error(reading, rows, unknown if reading.crs else message, *_crs_cure(kind))


def _swapped(rows: pd.DataFrame, reading: Reading, register: Register) -> Floats:
    points = rows[_DEGREES[::-1]].to_numpy(copy=True)
    if rows.projected.any():
        points[rows.projected] = _as_degrees(rows.loc[rows.projected, _PLANE[::-1]].to_numpy(), reading, register)
    return points


def _check_as_a_whole(reading: Reading, rows: pd.DataFrame, far: Mask, swapped: Mask, kind: str) -> None:
    """A fault in most rows is one of the file. Leaving them out would make the network look safer than it is."""
    if swapped.sum() > len(rows) / 2:
        pair = _PLANE if rows.projected[swapped].iloc[0] else _DEGREES
        message = (
            f"The {pair[0]} and {pair[1]} are swapped: {swapped.sum():,} rows are on the network only if exchanged."
        )
        raise _error(reading, rows[swapped], message, "Exchange the two headers, or the two numbers in each point.")
    if far.all() and len(rows) > len(reading.frame) / 2:
        message = f"None of the {len(rows):,} rows with coordinates and no segment id is near the register's pipe."
        raise _error(reading, rows, message, *_crs_cure(kind, "Check the signs of the coordinates. "))


def _snap(reading: Reading, register: Register, pipe: pd.DataFrame, kind: str, choose: Choice, p: Parameters) -> None:
    """Fills in `segment`, `moved_m` and `along`, and gives the `fault` of each row that has no pipe."""
    frame = reading.frame
    drawn = bool(pipe.geometry.notna().any())
    _convert(reading, register, kind, drawn)
    wanted = frame.segment.isna() & (frame.longitude.notna() | frame.projected)
    frame["along"], frame["fault"] = np.nan, np.where(wanted, "no_pipe" if drawn else "no_map", "")
    if drawn and len(rows := frame[wanted]):
        lines, points = snapping.PipeMap(pipe.geometry.to_numpy()), rows[_DEGREES].to_numpy()
        real = np.flatnonzero(np.abs(points[:, 1]) < 90)
        pairs = lines.within(points[real], p["snapping.reach_m"])
        pairs = pairs.assign(point=real[pairs.point])
        far, swapped = ~np.isin(np.arange(len(rows)), pairs.point), np.zeros(len(rows), bool)
        if far.any():
            far[far] = lines.outside(points[far], p)
            swapped[far] = ~lines.outside(_swapped(rows[far], reading, register), p)
        _check_as_a_whole(reading, rows, far, swapped, kind)
        found = choose(pairs, rows)
        placed = rows.index[found.index]
        frame.loc[placed, "segment"] = pipe.segment.to_numpy()[found.line]
        frame.loc[placed, ["moved_m", "along"]] = found[["moved_m", "along"]].to_numpy()
        for index, fault in ((placed, ""), (rows.index[far], "far"), (rows.index[swapped], "swapped")):
            frame.loc[index, "fault"] = fault
    frame.loc[~(frame.latitude.abs() <= 90), _DEGREES] = np.nan


def place_leaks(reading: Reading, register: Register, pipe: pd.DataFrame, p: Parameters) -> None:
    _snap(reading, register, pipe, "incidents", lambda pairs, rows: snapping.pipe_of_leaks(pairs, rows, pipe), p)
    leave_out(reading, reading.frame.fault == "far", Note("Its coordinates are far outside the network."))
    leave_out(reading, reading.frame.fault == "swapped", Note("Its two coordinates seem to be swapped."))
    frame = reading.frame
    note = Note("{count} incidents have coordinates, but the register has no geometry to place them on (row {row}).")
    note_rows(reading, frame.fault == "no_map", note)
    if len(lost := frame.row[frame.fault == "no_pipe"]):
        template = (
            "{count} incidents have no pipe of their material and date within {reach} m. "
            "They count by district and material alone: row {rows}."
        )
        rows = lost.unique()
        listed = ", ".join(map(str, rows[:_LISTED])) + (", …" if len(rows) > _LISTED else "")
        reach = f"{p['snapping.reach_m']:g}"
        reading.notes.append(Note(template, {"count": len(lost), "reach": reach, "rows": listed}))


def place_on_nearest(reading: Reading, kind: str, register: Register, pipe: pd.DataFrame, p: Parameters) -> None:
    """A row that is near no pipe is left with no segment."""
    _snap(reading, register, pipe, kind, lambda pairs, _: snapping.pipe_of_valves(pairs, pipe, p), p)


def place_items(
    reading: Reading, kind: str, register: Register, pipe: pd.DataFrame, study: Study, p: Parameters
) -> list[Problem]:
    place_on_nearest(reading, kind, register, pipe, p)
    rows = reading.frame[reading.frame.fault == "no_map"]
    if len(rows) and (study.inputs.bad_rows == "refuse" or len(rows) == len(reading.frame)):
        message = f"{len(rows):,} rows have coordinates and no segment id, but {register.file} has no geometry."
        raise _error(reading, rows, message, "Give their segment ids, or use a register with a map.")
    reach_m = p.entries["snapping.reach_m"].value

    def explain(row: pd.Series) -> tuple[str, str]:
        if row.fault == "swapped":
            return "Its two coordinates seem to be swapped.", "Exchange them."
        return f"No pipe is within {reach_m:g} m of these coordinates.", "Correct them, or give the segment id."

    field = "longitude" if "longitude" in reading.headers else "easting"
    why = Note("Its coordinates are on no pipe of the register.")
    return refuse_or_leave_out(reading, reading.frame.fault != "", field, explain, why, study.inputs.bad_rows)
