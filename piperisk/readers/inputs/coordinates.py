"""Placing the leaks and valves that give coordinates and no segment id."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from piperisk.errors import InputError, Problem
from piperisk.models.network import snapping
from piperisk.models.parameters import Parameters
from piperisk.readers.formats import systems
from piperisk.readers.formats.geometry import in_degrees
from piperisk.readers.origin import CRS_QUESTION, Origin
from piperisk.readers.records.own_columns import Register
from piperisk.readers.tables.bad_rows import note_rows, refuse_or_leave_out
from piperisk.readers.tables.table import leave_out
from piperisk.readers.types import Floats, Layout, Mask, Reading
from piperisk.study import Study
from piperisk.study_keys import OPEN, StudyKey
from piperisk.text import Note

_DEGREES, _PLANE = ["longitude", "latitude"], ["easting", "northing"]
_LISTED, _SAMPLE = 20, 500
Choice = Callable[[pd.DataFrame, pd.DataFrame], pd.DataFrame]


def _error(reading: Reading, rows: pd.DataFrame, message: str, cure: str, *questions: StudyKey) -> InputError:
    column = reading.headers.get("easting" if rows.projected.iloc[0] else "longitude")
    return InputError(Problem(reading.file, message, cure, reading.sheet, int(rows.row.iloc[0]), column, questions))


def _crs_cure(kind: str, first: str = "") -> tuple[str, StudyKey]:
    return f"{first}Name their coordinate system in study.toml.", StudyKey(("layout", kind), "crs", CRS_QUESTION)


def _system(reading: Reading, register: Register) -> str | None:
    """A log takes the register's system, but not its order of the axes."""
    return systems.split(reading.crs)[0] or systems.split(register.crs)[0]


def _as_degrees(points: Floats, reading: Reading, register: Register) -> Floats | None:
    """Numbers that are small enough to be degrees are taken so, unless the file or its layout says otherwise."""
    if not systems.split(reading.crs)[0] and np.median(np.abs(points).max(axis=1)) <= 180:
        return np.where((np.abs(points) <= 180).all(axis=1, keepdims=True), points, np.inf)
    return in_degrees(points, name) if (name := _system(reading, register)) else None


def _asking(reading: Reading, kind: str) -> Origin:
    """Its questions are the reading's."""
    return Origin(reading.file, Layout(table=("layout", kind)), kind, reading.sheet, questions=reading.asked)


def _convert(reading: Reading, register: Register, kind: str, needed: bool) -> None:
    """Gives longitude and latitude to the rows that have only easting and northing, and marks them `projected`."""
    frame = reading.frame
    if not any(one.topic == "datum" for one in reading.asked):
        systems.ask_datum(
            reading.crs, frame.loc[frame.longitude.isna(), _PLANE].to_numpy(float), _asking(reading, kind)
        )
    if systems.split(reading.crs)[1]:
        frame[[*_DEGREES, *_PLANE]] = frame[[*_DEGREES[::-1], *_PLANE[::-1]]].to_numpy()
    frame["projected"] = frame.longitude.isna() & frame.easting.notna()
    if not frame.projected.any():
        return
    if (found := _as_degrees(frame.loc[frame.projected, _PLANE].to_numpy(), reading, register)) is not None:
        frame.loc[frame.projected, _DEGREES] = found
    elif needed and len(rows := frame[frame.projected & frame.segment.isna()]):
        message = f"Coordinates such as ({rows.easting.iloc[0]:.8g}, {rows.northing.iloc[0]:.8g}) are not degrees, "
        message += "and neither this file nor the register names a coordinate system."
        unknown = f'"{reading.crs}" is not a known coordinate system.'
        raise _error(reading, rows, unknown if systems.split(reading.crs)[0] else message, *_crs_cure(kind))


def _swapped(rows: pd.DataFrame, reading: Reading, register: Register) -> Floats:
    points = rows[_DEGREES[::-1]].to_numpy(copy=True)
    if rows.projected.any():
        points[rows.projected] = _as_degrees(rows.loc[rows.projected, _PLANE[::-1]].to_numpy(), reading, register)
    return points


def _as_register_has_them(rows: pd.DataFrame, register: Register) -> Floats:
    """Where the points would be drawn if they were in the register's system, and its axes were swapped."""
    way = systems.to_wgs84(systems.split(register.crs)[0] or systems.DEGREES)
    points = rows[_DEGREES].to_numpy(float)
    found = systems.transformed(systems.transformed(points, way, back=True)[:, ::-1], way) if way else points
    return np.where(((np.abs(points) <= (180, 90)) & (np.abs(found) <= 180)).all(axis=1, keepdims=True), found, np.inf)


def _swap_cures(
    rows: pd.DataFrame, reading: Reading, register: Register, lines: snapping.PipeMap, kind: str, p: Parameters
) -> list[StudyKey]:
    """A key for each of the two files whose swap would bring most rows onto the network. Swapping both would too, in
    the wrong place, so with two neither is filled in."""
    rows = rows.iloc[:: len(rows) // _SAMPLE + 1]
    if (far := lines.outside(rows[_DEGREES].to_numpy(float), p)).mean() <= 0.5:
        return []
    moved = {kind: _swapped(rows, reading, register), "segments": _as_register_has_them(rows, register)}
    mended = [name for name, points in moved.items() if (far & ~lines.outside(points, p)).mean() > 0.5]
    keys = []
    for name in mended:
        own = register if name == "segments" else reading
        # A system that is spelt out as WKT can only be the file's own.
        answer = systems.exchanged(own.crs, next((x for x in systems.split(own.crs)[:1] if x and "[" in x), None))
        asked = f"{own.file}: {systems.AXES_QUESTION}" + " Answer for one of the two files only." * (len(mended) > 1)
        keys.append(StudyKey(("layout", name), "crs", asked, (answer,), OPEN if len(mended) > 1 else answer))
    return keys


def _check_as_a_whole(
    reading: Reading, register: Register, rows: pd.DataFrame, far: Mask, swapped: Mask, kind: str, cures: list[StudyKey]
) -> None:
    """A fault in most rows is one of the file. Leaving them out would make the network look safer than it is."""
    at_fault = {key.table[-1] for key in cures}
    if swapped.sum() > len(rows) / 2:
        pair = _PLANE if rows.projected[swapped].iloc[0] else _DEGREES
        where = f", here or in the register, {register.file}" * ("segments" in at_fault)
        message = f"The {pair[0]} and {pair[1]} are swapped{where}: "
        message += f"{swapped.sum():,} rows are on the network only if exchanged."
        raise _error(reading, rows[swapped], message, "Say which file has them swapped, as below.", *cures)
    if far.all() and len(rows) > len(reading.frame) / 2 and "segments" in at_fault:
        message = (
            f"The rows are on the network only if the two coordinates of the register, {register.file}, are swapped."
        )
        raise _error(reading, rows, message, "Say which file has them swapped, as below.", *cures)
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
    if drawn and len(located := frame[frame.longitude.notna() | wanted]):
        lines = snapping.PipeMap(pipe.geometry.to_numpy())
        # Rows that name their segment need no coordinates, but show as well as any whether the map is right.
        if cures := _swap_cures(located, reading, register, lines, kind, p):
            template = "Most rows are on the network only with two coordinates swapped. Is that so here, or in {file}?"
            _asking(reading, kind).question("swapped-axes", Note(template, {"file": register.file}), keys=cures)
    if drawn and len(rows := frame[wanted]):
        points = rows[_DEGREES].to_numpy()
        real = np.flatnonzero(np.abs(points[:, 1]) < 90)
        pairs = lines.within(points[real], p["snapping.reach_m"])
        pairs = pairs.assign(point=real[pairs.point])
        far, swapped = ~np.isin(np.arange(len(rows)), pairs.point), np.zeros(len(rows), bool)
        if far.any():
            far[far] = lines.outside(points[far], p)
            swapped[far] = ~lines.outside(_swapped(rows[far], reading, register), p)
        cures = _swap_cures(rows, reading, register, lines, kind, p) if far.mean() > 0.5 else []
        _check_as_a_whole(reading, register, rows, far, swapped, kind, cures)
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
