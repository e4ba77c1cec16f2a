"""How long each segment of the register is: by its chainage, as stated, or on the map."""

import re
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from piperisk.data import thresholds
from piperisk.errors import InputError
from piperisk.models import plausibility
from piperisk.readers.formats.cells import Grid
from piperisk.readers.origin import Origin
from piperisk.readers.tables.binding import FileColumn, cell_unit
from piperisk.readers.tables.table import Table
from piperisk.readers.tables.unit_columns import bind_with_units
from piperisk.readers.types import Floats
from piperisk.readers.vocabulary import Schema, find_unit, schema, squash
from piperisk.study_keys import OPEN, StudyKey
from piperisk.text import Note

# As ArcGIS heads the length that it keeps in the units of the map, in a geodatabase, a Shapefile or a web service.
_OF_THE_GIS = re.compile(r"(shape|geom|geometry)(st)?le(n|ng|ngth)?\d?|stlength(shape)?")
_UNITS = ("m", "km", "ft", "yd", "mi")


@cache
def _with_long_lines() -> Schema:
    plain = schema("segments")
    length = plain.fields["length_km"]
    longer = replace(length, range=(length.range[0], thresholds()["register.longest_line_km"]))
    return replace(plain, fields={**plain.fields, "length_km": longer})


def _bound(grid: Grid, origin: Origin) -> dict[str, list[FileColumn]]:
    """As the table will bind them. Faults are left for it to tell."""
    try:
        return bind_with_units(grid, schema("segments"), Origin(origin.file, origin.layout, origin.kind))[0]
    except InputError:
        return {}


def _is_in_degrees(column: FileColumn, lines: list[Any], crs: str | None, origin: Origin) -> bool:
    from piperisk.readers.formats import geometry

    wkb, _ = geometry.measure(lines, crs, np.arange(len(lines)), Origin(origin.file, origin.layout, origin.kind))
    stated = pd.to_numeric(column.cells.text.to_pandas().str.replace(",", "."), errors="coerce").to_numpy(float)
    drawn = geometry.lengths_in_degrees(wkb)
    both = (stated > 0) & (drawn > 0)
    # Any unit of length gives twenty times as much or more, so rounding may be allowed for.
    return bool(both.any() and 0.5 < np.median(stated[both] / drawn[both]) < 2)


def allow_for_map(grid: Grid, lines: list[Any] | None, crs: str | None, origin: Origin) -> Schema:
    """The schema for this register. Where it has a map, a line may be longer than a stated length alone may be. And a
    length with no unit that is only the GIS's own measure of the line is taken out of the origin's layout."""
    layout, plain = origin.layout, schema("segments")
    if layout.format_1:
        return plain
    bound = _bound(grid, origin)
    if lines is None and not bound.get("geometry"):
        return plain
    from piperisk.readers.formats import geometry

    def is_own(column: FileColumn) -> bool:
        if column.unit or cell_unit(column.cells) or "length_km" in layout.units:
            return False
        if _OF_THE_GIS.fullmatch(squash(column.header)):
            return True
        return _is_in_degrees(column, lines or geometry.from_wkt(bound["geometry"][0].cells), crs, origin)

    own = [column.header for column in bound.get("length_km", []) if is_own(column)]
    if "length_km" not in layout.units and not bound.get("length_km"):
        own = [header for header in grid.headers if _OF_THE_GIS.fullmatch(squash(header))]
    if own:
        rest = replace(grid, headers=["" if header in own else header for header in grid.headers])
        chosen = layout.columns.get("length_km")
        others = [] if chosen and chosen in own else _bound(rest, origin).get("length_km")
        if others != [] or chosen in own:  # else the other column has a fault, which is to be told
            origin.layout = replace(layout, columns={**layout.columns, "length_km": others[0].header if others else ""})
        if not others:
            template = 'Column "{header}" is in the units of the map. Each line was measured on the ground instead.'
            origin.notes.append(Note(template, {"header": own[0]}))
    return _with_long_lines()


def drawn_lines(table: Table, lines: list[Any] | None, crs: str | None) -> tuple[Any, Floats]:
    """Each segment's line as WKB in WGS 84, and its length in km. Asks where the map and the register are at odds."""
    if lines is None and not table.header("geometry"):
        return [None] * len(table), np.full(len(table), np.nan)
    from piperisk.readers.formats import geometry, systems

    if lines is None:
        lines = geometry.from_wkt(table.columns["geometry"][0].cells)
        if geometry.none_readable(lines) and not table.origin.layout.format_1:
            cure = "Write each line as WKT, or give a map layer. Or if this column is no geometry, say so "
            cure += table.origin.paste("columns", {"geometry": ""}, "Is it something other than the geometry?")
            table.origin.add(
                "No cell of this column is a geometry.", cure, table.grid.header_row, table.header("geometry")
            )
            lines = [None] * len(lines)
        systems.take_system(lines, crs, table.origin)
    wkb, drawn = geometry.measure(lines, crs, table.rows, table.origin)
    if not table.origin.layout.format_1 and (drawn > 0).any() and not _ask_axes(table, wkb, drawn, crs):
        _ask_factor(table, drawn)
    return wkb, drawn


def _along(table: Table) -> Floats:
    # Rounded to a micrometre, so that 1.759 - 1.409 is 0.35.
    return np.round(table.floats("end_km") - table.floats("start_km"), 9)


def _given(table: Table) -> Floats:
    return np.where(np.isnan(along := _along(table)), table.floats("length_km"), along)


def _total(km: Floats) -> str:
    return f"{km.sum():,.0f}" if km.sum() >= 1000 else f"{km.sum():.4g}"


def _ask_axes(table: Table, wkb: Any, drawn: Floats, crs: str | None) -> bool:
    from piperisk.readers.formats import geometry, systems

    origin, given = table.origin, _given(table)
    name, both = origin.layout.crs or crs, (given > 0) & (drawn > 0)
    if (other := geometry.other_way_round(wkb, name)) is None:
        return False
    swapped, only_then_in_area = other
    if plausibility.agrees_only_if_swapped(given[both], drawn[both], swapped[both], thresholds()):
        text = Note(
            "The stated lengths come to {stated} km. The map gives {drawn} km, but {swapped} km with its two coordinates swapped. Are they swapped?",  # noqa: E501
            {"stated": _total(given[both]), "drawn": _total(drawn[both]), "swapped": _total(swapped[both])},
        )
    elif only_then_in_area:
        template = "The network lies in the area of {system} only with its two coordinates swapped. Are they swapped?"
        text = Note(template, {"system": systems.short_name(systems.split(name)[0] or "")})
    else:
        return False
    answer = systems.exchanged(origin.layout.crs, crs)
    key = origin.key("", "crs", systems.AXES_QUESTION, [answer], answer)
    origin.question("swapped-axes", text, keys=[key], facts=answer)
    return True


def _cures(table: Table, factor: float) -> list[StudyKey]:
    """Another unit, if one would make the lengths agree with the map, and else the map's lengths."""
    origin, by_chainage = table.origin, np.isfinite(_along(table)).mean() > 0.5
    keys = []
    for name in ("start_km", "end_km") if by_chainage else ("length_km",):
        if table.header(name) and (now := table.columns[name][0].unit):
            sizes = np.array([unit.size for unit in map(find_unit, _UNITS) if unit]) * factor / now.size
            for at in np.flatnonzero(plausibility.length_agrees_with_map(sizes, np.ones(1), thresholds())):
                keys.append(origin.key("units", name, "Is this its unit?", [_UNITS[at]], _UNITS[at]))
    if not by_chainage and table.header("length_km"):
        asked = 'Measure the lengths on the map? "" says so.'
        keys.append(origin.key("columns", "length_km", asked, [""], OPEN if keys else ""))
    return keys


def _ask_factor(table: Table, drawn: Floats) -> None:
    given = _given(table)
    both = (given > 0) & (drawn > 0)
    if both.any() and (factor := plausibility.common_factor(given[both], drawn[both], thresholds())):
        text = Note(
            "The stated lengths come to {stated} km, and the same segments to {drawn} km on the map: typically {factor} times as long. The stated ones are used. Are they in another unit, or measured on a projection?",  # noqa: E501
            {"stated": _total(given[both]), "drawn": _total(drawn[both]), "factor": f"{factor:.3g}"},
        )
        header = table.header("length_km") or table.header("end_km")
        table.origin.question("length-or-map", text, header, _cures(table, factor), f"{factor:.2g}")


def _check_long_lines(table: Table, given: Floats, drawn: Floats) -> None:
    """Beyond the usual range, a stated length needs the map to bear it out. A line alone is asked about."""
    usual, stated = schema("segments").fields["length_km"].range[1], table.floats("length_km")
    table.refuse(
        (stated > usual * (1 + 1e-9))
        & (np.isnan(drawn) | plausibility.length_differs_from_map(stated, drawn, thresholds())),
        "length_km",
        lambda i: f"{stated[i]:,.6g} km is not plausible: it is over {usual:,} km, and the map does not bear it out.",
        "Is the unit right? Leave a value out if it is not known.",
    )
    alone = np.where(np.isnan(given), drawn, 0)
    table.refuse(
        alone > table.schema.fields["length_km"].range[1],
        "geometry",
        lambda i: f"The line is {drawn[i]:,.0f} km long on the map, which is not plausible.",
        "Name its coordinate system, or split it into segments.",
    )
    if len(long := np.flatnonzero(alone > usual)):
        text = Note(
            "{count} lines are over {most} km long on the map, such as the {length} km of row {row}. They count in full. Is that right, or is a point of one astray?",  # noqa: E501
            {
                "count": len(long),
                "most": f"{usual:,}",
                "length": _total(drawn[long[:1]]),
                "row": int(table.rows[long[0]]),
            },
        )
        table.origin.question("long-line", text, facts=" ".join(f"{km:.0f}" for km in sorted(drawn[long])))


def set_lengths(table: Table, frame: pd.DataFrame, drawn: Floats) -> None:
    start, end, stated = (table.floats(name) for name in ("start_km", "end_km", "length_km"))
    table.refuse(
        end <= start,
        "end_km",
        lambda i: f"The segment ends at {end[i]:g} km, which is not after its start at {start[i]:g} km.",
        "Swap or correct the two.",
    )
    along, given = _along(table), _given(table)
    table.refuse(
        plausibility.length_contradicts_chainage(stated, along, thresholds()),
        "length_km",
        lambda i: f"The length is {stated[i]:g} km, but the chainage gives {along[i]:g} km.",
        "Correct one of them, or the unit in its header.",
    )
    table.note_rows(
        plausibility.length_differs_from_map(given, drawn, thresholds()),
        Note("{count} segments differ by over 20 % from their length on the map (row {row}). The stated one is used."),
    )
    ratios = (given / np.where(drawn > 0, drawn, np.nan))[(given > 0) & (drawn > 0)]
    if len(ratios) and plausibility.map_out_of_scale(ratio := float(np.median(ratios)), thresholds()):
        message = f"Stated lengths are about {ratio:.3g} times those on the map."
        cures = [table.origin.ask(key) for key in _cures(table, ratio)]
        cure = "Check their unit, and the coordinate system." + "".join(f" Or settle it {one}" for one in cures[:1])
        table.origin.add(message, cure, None, table.header("length_km"), cures)
    length = np.where(np.isnan(given), np.where(drawn > 0, drawn, np.nan), given)
    _check_long_lines(table, given, drawn)
    frame["length_km"] = length
    frame["end_km"] = np.where(np.isnan(end), np.round(start + length, 9), end)
    frame["start_km"] = np.where(np.isnan(start), np.round(end - length, 9), start)
