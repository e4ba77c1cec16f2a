"""An in-line inspection (ILI) listing, as its vendor delivered it.

Under `bad_rows = "leave_out"` its rows with a fault stay, without what cannot be trusted. For a listing with no study,
`read_metal_loss` takes what it does not say about the pipe from the command line.
"""

from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

from piperisk.data import thresholds
from piperisk.errors import Problem, Problems, suggest
from piperisk.models import plausibility
from piperisk.models.anomalies.status import is_metal_loss
from piperisk.models.types import ANOMALIES
from piperisk.readers.formats.cells import Grid, text_column
from piperisk.readers.listings import doubts
from piperisk.readers.listings.depths import CRACK_SIZES, first_known, has_depth, read_flaws
from piperisk.readers.listings.features import CODES, KINDS, Meanings, interpret_rows, kind_of
from piperisk.readers.listings.tally import Tally, marked, read_repaired
from piperisk.readers.origin import Origin, quote
from piperisk.readers.tables.asking import has_numbers
from piperisk.readers.tables.bad_rows import Faults, refuse, without_bad_rows
from piperisk.readers.tables.binding import FileColumn
from piperisk.readers.tables.cell_types import value_counts
from piperisk.readers.tables.parsing import parse
from piperisk.readers.tables.quantities import find_grade, parse_grade, parse_quantity
from piperisk.readers.tables.table import Table, is_absent, open_grid
from piperisk.readers.types import PLAIN, Floats, Indices, Layout, Mask, Reading, TableSource
from piperisk.readers.vocabulary import schema
from piperisk.text import Note

# Without these no dig rule can clear an anomaly. Its depth stays, since that alone can make it immediate.
_SIZES = ["length_mm", "crack_length_mm", "dent_depth_pct", "dent_depth_mm"]
_VENDORS = ["vendor_b31g_mpa", "vendor_modified_b31g_mpa", "vendor_effective_area_mpa"]
COLUMNS = (
    *("distance_m", "odometer_m", "kind", "description", "joint", "joint_length_m", "weld_distance_m", "clock_deg"),
    *("wall_mm", "smys_mpa", "diameter_mm", "pressure_mpa", "depth_pct", "depth_mm", "length_mm", "width_mm"),
    *("depth_tolerance_pct", "length_tolerance_mm", "dent_depth_pct", "dent_depth_mm", "surface"),
    *("latitude", "longitude", "easting_m", "northing_m"),
    *("vendor_b31g_mpa", "vendor_modified_b31g_mpa", "vendor_effective_area_mpa"),
    *("has_metal_loss", "has_dent", "has_crack", "has_gouge", "has_buckle"),
    *("crack_depth_pct", "crack_depth_mm", "crack_length_mm", "seam_clock_deg", "at_crossing"),
    *("on_seam", "on_weld", "cluster", "repaired", "recoated", "repair_end_m", "in_seam", "beyond_range"),
)
_DEPTHS = ("depth_pct", "depth_mm", "loss_pct", "loss_mm")


def _in_column(rows: np.ndarray, faults: Faults, header: str | None) -> Mask:
    return np.isin(rows, [row for row, bad in faults.items() if header in bad.columns])


def emptied(grid: Grid, faults: Faults) -> Grid:
    """The grid without the cells at fault."""
    if not faults:
        return grid
    pairs = zip(grid.headers, grid.columns, strict=True)
    return replace(grid, columns=[cells.only(~_in_column(grid.rows, faults, header)) for header, cells in pairs])


def at_fault(table: Table, faults: Faults, *names: str) -> Mask:
    """The rows with a fault in any of these fields."""
    found = np.zeros(len(table), bool)
    for name in names if faults else ():
        found |= _in_column(table.rows, faults, table.header(name))
    return found


def unsize(frame: pd.DataFrame, rows: Mask | pd.Series) -> None:
    if rows.any():
        frame.loc[rows, [*_SIZES, *_VENDORS]] = np.nan


def read_listing(
    path: TableSource, layout: Layout = PLAIN, *, label: str | None = None, diameter_mm: float | None = None
) -> Reading:
    """One row for each of the listing's, in its order.

    `diameter_mm` converts a dent's depth between per cent and millimetres where the listing gives no diameter.
    """
    values = {name: words for name, words in layout.values.items() if name != "kind"}
    columns = {"description" if name == "kind" else name: header for name, header in layout.columns.items()}
    columns = {"odometer_m" if name == "distance_m" else name: header for name, header in columns.items()}
    units = {"odometer_m" if name == "distance_m" else name: unit for name, unit in layout.units.items()}
    origin = Origin(label or path.name, replace(layout, columns=columns, units=units, values=values), "listing")
    grid = open_grid(path, origin)

    def read(faults: Faults, own: Origin) -> Reading:
        return _read(Table(emptied(grid, faults), schema("listing"), own), layout, diameter_mm, faults)

    return without_bad_rows(grid, origin, read)


def _read(table: Table, layout: Layout, diameter_mm: float | None, faults: Faults) -> Reading:
    faulty = np.isin(table.rows, list(faults))
    if table.absent:
        _refuse_at_once(table)
        table.origin.problems.raise_any()
    meanings = _meanings(table, dict(layout.values.get("kind", {})))
    said = meanings.kinds()
    kind = _kinds(table, said)
    may_be_flaw = at_fault(table, faults, *_DEPTHS, *CRACK_SIZES, "dent_depth_pct", "dent_depth_mm")
    kind[(may_be_flaw | faulty & (said == CODES["unknown"])) & (kind >= len(ANOMALIES))] = CODES["other_anomaly"]
    anomaly = kind < len(ANOMALIES)
    distance, along = _distances(table, anomaly, faulty)
    _check_welds(table, distance[kind == CODES["weld"]])
    tally = Tally(along)
    found: dict[str, Any] = {"distance_m": distance, "odometer_m": table.floats("odometer_m")}
    # Behind a weld whose wall cannot be read, the wall is not known.
    new_wall = (said == CODES["wall_change"]) | (at_fault(table, faults, "wall_mm") & (kind == CODES["weld"]))
    found |= _joints(table, tally, kind, new_wall, meanings.flag("flawed_weld"))
    diameter = first_known(found["diameter_mm"], np.broadcast_to(diameter_mm or np.nan, len(table)))
    found |= read_flaws(table, meanings, kind, found["wall_mm"], diameter)
    loss = (kind <= CODES["gouge"]) | (meanings.flag("in_dent") & ~found["has_crack"])
    found |= _sizes(table, loss, found["wall_mm"], diameter)
    kind[found["has_dent"] & (kind <= CODES["manufacturing"])] = CODES["dent"]
    if table.header("crack_length_mm"):
        found["length_mm"] = first_known(
            found["length_mm"], np.where(found["has_metal_loss"], np.nan, found["crack_length_mm"])
        )
    found |= read_repaired(table, tally, meanings, anomaly, distance, found["length_mm"] / 1000)
    in_seam = anomaly & meanings.flag("in_seam") | (kind == CODES["seam_anomaly"])
    on_seam = anomaly & meanings.flag("on_seam") | in_seam
    names, comments = table["description"], table["comment"]
    found |= {
        "kind": text_column(KINDS, kind),
        "description": (names + " / " + comments).fillna(names).fillna(comments) if table.header("comment") else names,
        "surface": _surfaces(table, meanings, anomaly),
        "on_seam": on_seam,
        "in_seam": in_seam,
        "on_weld": anomaly & meanings.flag("on_weld") | (kind == CODES["weld_anomaly"]) & ~on_seam,
        "at_crossing": anomaly & (meanings.flag("at_crossing") | marked(table, "at_crossing")),
        "cluster": anomaly & (meanings.flag("cluster") | marked(table, "cluster")),
    }
    if not layout.format_1:
        doubts.ask_of_cells(table, found, kind, said, dict(layout.values.get("kind", {})))
    if not (kind == CODES["weld"]).any():
        doubts.ask_of_dates(table)
    reading = table.reading({name: found[name] if name in found else table[name] for name in COLUMNS})
    unsize(reading.frame, faulty & anomaly)
    for ours, theirs in (("distance_m", "chainage_m"), ("distance_m", "odometer_m"), ("kind", "description")):
        if theirs in reading.headers:
            reading.headers.setdefault(ours, reading.headers[theirs])
    if (nowhere := np.isnan(distance)).any():
        why = Note("It has no distance, and is not an anomaly.")
        reading.left_out = sorted(
            [*reading.left_out, *((int(row), why) for row in table.rows[nowhere])], key=lambda x: x[0]
        )
        reading.frame = reading.frame[~nowhere].reset_index(drop=True)
    return reading


def _refuse_at_once(table: Table) -> None:
    """Where no depth is known by its header, the length and the type are asked for with it, and not after it."""
    given = table.origin.layout.columns
    if "depth_pct" in table.absent and table.unused():
        if "description" not in (*table.columns, *given):
            _find_types(table)
        worded = any(not has_numbers(cells) for _, cells in table.spare())
        for name in (name for name in ("length_mm", *["description"] * worded) if name not in (*table.columns, *given)):
            table.refuse_absent(name)


def _meanings(table: Table, stated: dict[str, str]) -> Meanings:
    for theirs, ours in stated.items():
        if ours not in KINDS:
            table.origin.add(f'The layout calls {quote(theirs)} "{ours}", which is no kind.', suggest(ours, KINDS))
    stated = {theirs: ours for theirs, ours in stated.items() if ours in KINDS}
    if "description" not in table.columns and "description" not in table.origin.layout.columns:
        _find_types(table)
    names, comments = table["description"], table["comment"]
    if "description" not in table.columns:
        names, comments = comments, names
    return interpret_rows(names, comments, table["shape"], stated)


def _find_types(table: Table) -> None:
    """Under a header that we do not know, the column of feature types still shows by its words. Of several, it is the
    one that names most anomalies: "GW10" is only the name of a joint."""
    unused, found = table.unused(), []
    for index, (header, cells) in enumerate(zip(table.grid.headers, table.grid.columns, strict=True)):
        kinds = [kind_of(cell) for cell in cells.sample()] if header in unused else []
        if sum(kind != "unknown" for kind in kinds) > max(len(kinds), min(len(table), 200)) / 2:
            counts = value_counts(cells)
            flaws = sum(count for text, count in islice(counts.items(), 500) if kind_of(text) in ANOMALIES)
            found += [(flaws, -index)] if flaws or table.origin.layout.format_1 or 0 < len(counts) <= 50 else []
    if found:
        index = -max(found, key=lambda one: one[1] if table.origin.layout.format_1 else one)[1]
        header = table.grid.headers[index]
        column = FileColumn(table.schema.fields["description"], header, table.grid.columns[index], None, index)
        table.columns["description"] = [column]
        table.parsed["description"] = parse(column, None, table.rows, table.origin)
        note = Note('Column "{header}" was taken as {field}.', {"header": header, "field": "description"})
        table.origin.notes.append(note)


def _kinds(table: Table, said: Indices) -> Indices:
    """The words decide, except that a row with a depth is never passed over as a fitting or a marker."""
    deep, dented = has_depth(table, *_DEPTHS), has_depth(table, "dent_depth_pct", "dent_depth_mm")
    if not table.origin.layout.format_1:
        # The step in the wall, or a cell copied down. A flaw there would have a length or a width too.
        stray = deep & (said == CODES["wall_change"]) & ~has_depth(table, "length_mm", "width_mm")
        table.note_rows(
            stray, Note("{count} changes of wall have a depth and no size, and are no anomalies (row {row}).")
        )
        deep &= ~stray
    kind = said.copy()
    kind[(said >= len(ANOMALIES)) & has_depth(table, *CRACK_SIZES)] = CODES["crack"]
    said, unknown = kind.copy(), kind == CODES["unknown"]
    if "description" not in table.columns and not (deep & ~unknown).any():
        if (untyped := unknown & ~deep & ~dented).sum() > deep.sum() and table.unused() and untyped.any():
            table.refuse_absent("description")
        kind[unknown & deep], kind[unknown & dented] = CODES["corrosion"], CODES["dent"]
        kind[unknown & ~deep & ~dented & has_depth(table, "length_mm")] = CODES["corrosion"]
        table.note_rows(
            unknown & deep, Note("No feature types are given: {count} rows with a depth count as corrosion.")
        )
        unknown = kind == CODES["unknown"]
    kind[(said == CODES["mill"]) & deep] = CODES["manufacturing"]
    kind[(said == CODES["weld"]) & deep] = CODES["weld_anomaly"]
    vague = (kind == CODES["mill"]) | (kind == CODES["anomaly"])
    kind[vague | ((kind >= len(ANOMALIES)) & deep) | (unknown & dented)] = CODES["other_anomaly"]
    kind[kind >= len(KINDS)] = CODES["other"]
    if unknown.any() and "description" in table.columns:
        words = ", ".join(map(quote, table["description"][unknown].fillna("").unique()[:8]))
        table.note_rows(
            unknown,
            Note(
                "{count} rows are of a type that is not known (row {row}): {words}. "
                "Those with a depth count as anomalies that cannot be assessed.",
                {"words": words},
            ),
        )
    return kind


def _distances(table: Table, anomaly: Mask, faulty: Mask) -> tuple[Floats, Floats]:
    """Where each row is on the line, and how far along the tool's own run."""
    odometer, chainage = table.floats("odometer_m"), table.floats("chainage_m")
    distance = odometer if np.isnan(chainage).all() else chainage
    gaps, both = np.isnan(distance) & ~np.isnan(odometer), ~(np.isnan(chainage) | np.isnan(odometer))
    if gaps.any() and both.any():
        order = np.argsort(odometer[both], kind="stable")
        run, line = odometer[both][order], chainage[both][order]
        sign = -1.0 if line[-1] < line[0] else 1.0
        distance = np.where(gaps, sign * odometer + np.interp(odometer, run, line - sign * run), distance)
        table.note_rows(gaps, Note("{count} rows have no chainage, and were placed by the odometer (row {row})."))
    if (lost := np.isnan(distance) & anomaly & faulty).any():
        distance = np.where(lost, pd.Series(distance).ffill().bfill(), distance)
        table.note_rows(lost, Note("{count} anomalies have no distance, and were put at the row above (row {row})."))
    table.refuse(
        np.isnan(distance) & anomaly & ~table.refused("odometer_m", "chainage_m"),
        "chainage_m" if table.header("chainage_m") else "odometer_m",
        lambda _: "The anomaly has no distance.",
        "Fill it in: without one it cannot be placed on the line.",
    )
    if np.isnan(distance).all() and not table.origin.problems:
        table.origin.add("No row has a distance.", "Export the listing again, with its values.")
    if not (np.isnan(odometer) & ~np.isnan(distance)).any():
        return distance, odometer
    # Chainage that falls all the way down the file is a run against the line's direction.
    steps = np.diff(distance[~np.isnan(distance)])
    return distance, -distance if (steps <= 0).all() and (steps < 0).any() else distance


def _check_welds(table: Table, at_m: Floats) -> None:
    if len(at_m) > 1 and at_m.min() == at_m.max():
        name = "chainage_m" if table.header("chainage_m") else "odometer_m"
        table.origin.add(
            f"Every weld is at {at_m[0]:g} m: this looks like the distance from the weld, not along the line.",
            "Name the column that runs along the line "
            + table.origin.paste("columns", {name: "..."}, "Which column?", table.unused()),
            table.grid.header_row,
            table.header(name),
        )


def _joints(table: Table, tally: Tally, kind: Indices, wall_change: Mask, flawed_weld: Mask) -> dict[str, Any]:
    """What each row takes from the weld that starts its joint. A wall change that starts a joint becomes a weld."""
    joint, joint_length = table["joint"], table.floats("joint_length_m")
    numbered = joint.notna().to_numpy()
    starts = numbered & (joint_length > 0) & (kind >= len(ANOMALIES))
    if (starts & (kind != CODES["weld"])).any():
        # Some listings repeat the number on every row of the joint; only its first row can be the weld.
        starts &= ~joint.duplicated().to_numpy()
        kind[starts & wall_change] = CODES["weld"]
    weld = (kind == CODES["weld"]) | flawed_weld
    starts = weld | (starts & (wall_change | (numbered.sum() == starts.sum())))
    last = tally.last(starts)
    from_weld = tally.along_m - tally.along_m[last]
    # A listing of anomalies may keep only a few of its welds.
    own_length = joint_length if is_absent(joint_length) else joint_length[last]
    lost = (last < 0) | plausibility.beyond_joint(from_weld, own_length, thresholds())
    rows = np.arange(len(table))
    texts = table["grade"].dropna().unique() if table.header("grade") else []
    grades = {text: grade[1] for text in texts if (grade := find_grade(text, table.origin.layout.format_1))}
    pipe = {
        "wall_mm": table.floats("wall_mm"),
        "smys_mpa": table.floats("smys_mpa"),
        "diameter_mm": first_known(table.floats("diameter_mm"), table.floats("nominal_diameter_mm")),
        "pressure_mpa": table.floats("pressure_mpa"),
    }
    if grades:
        pipe["smys_mpa"] = first_known(pipe["smys_mpa"], table["grade"].map(grades).to_numpy(float))
    found: dict[str, Any] = {}
    for name, values in pipe.items():
        if is_absent(values):
            found[name] = values
            continue
        given = ~np.isnan(values)
        sources = (starts | wall_change) & given
        # After a change of wall that does not say to what, the wall is not known.
        found[name] = tally.carried(values, sources | wall_change if name == "wall_mm" else sources)
    seam = table.floats("seam_clock_deg")
    return found | {
        "seam_clock_deg": seam if is_absent(seam) else first_known(seam, np.where(lost, np.nan, seam[last])),
        "joint": joint if numbered.all() else pd.Series(joint.array.take(np.where(numbered | lost, rows, last))),
        "joint_length_m": first_known(joint_length, np.where(lost, np.nan, own_length)),
        "weld_distance_m": np.where(
            weld, 0.0, first_known(np.abs(table.floats("weld_distance_m")), np.where(lost, np.nan, from_weld.round(6)))
        ),
    }


def _sizes(table: Table, loss: Mask, wall: Floats, diameter: Floats) -> dict[str, Floats]:
    length = table.floats("length_mm")
    if loss.any() and "length_mm" not in table.columns and "length_mm" not in table.origin.layout.columns:
        table.refuse_absent("length_mm")
    if loss.any() and not set(_DEPTHS) & {*table.columns, *table.origin.layout.columns}:
        table.refuse_absent("depth_pct")
    if (typical := plausibility.implausible_typical_length_mm(length[loss & (length > 0)], thresholds())) is not None:
        message = f"The typical length of metal loss would be {typical:.3g} mm, which is not plausible."
        table.origin.add(message, "Is the unit right?", table.grid.header_row, table.header("length_mm"))
    table.refuse(
        plausibility.wall_fills_bore(wall, diameter),
        "wall_mm",
        lambda i: f"A wall of {wall[i]:g} mm is at least the radius: half the diameter of {diameter[i]:g} mm.",
        "Check the units of the wall and the diameter.",
    )
    width = table.floats("width_mm")
    return {"length_mm": np.where(length > 0, length, np.nan), "width_mm": np.where(width > 0, width, np.nan)}


def _surfaces(table: Table, meanings: Meanings, anomaly: Mask) -> pd.Series:
    codes = anomaly * (meanings.flag("internal") + np.int8(2) * meanings.flag("external"))
    if "internal" in table.parsed:
        internal = table["internal"]
        codes = np.where(internal.isna(), codes, np.where(internal.fillna(False).to_numpy(bool), 1, 2))
    if not codes.any():
        return table["surface"]
    found = text_column([None, "internal", "external"], codes)
    return table["surface"].fillna(found) if "surface" in table.parsed else found


def read_metal_loss(
    path: TableSource, layout: Layout, diameter: str | None, grade: str | None, pressure: str | None, wall: str | None
) -> Reading:
    """The listing's metal loss. Its own wall and yield win over those given; the given diameter and pressure win."""
    problems, given = Problems(), {}
    options = {"diameter_mm": "--diameter", "pressure_mpa": "--pressure", "wall_mm": "--wall", "smys_mpa": "--grade"}
    for (field, option), text in zip(options.items(), (diameter, pressure, wall, grade), strict=True):
        if text is not None:
            with problems.gathering():
                given[field] = (
                    parse_grade(text, option)[0] if field == "smys_mpa" else parse_quantity(text, field, option)
                )
    problems.raise_any()
    reading = read_listing(path, layout, label=str(path), diameter_mm=given.get("diameter_mm"))
    rows = reading.frame
    frame = rows[is_metal_loss(rows)].reset_index(drop=True)
    for field, option in options.items():
        if field in given:
            frame[field] = frame[field].fillna(given[field]) if field in ("wall_mm", "smys_mpa") else given[field]
        elif frame[field].isna().any():
            row = int(frame.row[frame[field].isna()].iloc[0])
            problems.append(Problem(reading.file, f"no {field} is given.", f"Add {option}.", reading.sheet, row))
    problems.raise_any()
    frame["depth_pct"] = frame.depth_pct.fillna(100 * frame.depth_mm / frame.wall_mm)
    reading.frame = frame
    through = refuse(
        reading,
        plausibility.deeper_than_wall(frame.depth_pct / 100, 1.0, thresholds()),
        "depth_mm",
        lambda row: (
            f"a depth of {row.depth_mm:.3g} mm is more than the wall of {row.wall_mm:.3g} mm.",
            "Is this column in per cent, or in another unit?",
        ),
    )
    Problems(through).raise_any()
    frame["depth_mm"] = frame.depth_pct / 100 * frame.wall_mm
    return reading
