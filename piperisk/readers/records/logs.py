"""The small tables: equipment, incidents and repairs."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from piperisk.errors import suggest
from piperisk.models.anomalies.status import NOTHING_FOUND, SIGNED
from piperisk.models.inspections.ditch import MEASURED
from piperisk.questions import Question
from piperisk.readers.formats.cells import MAX_ROWS, Grid
from piperisk.readers.origin import Origin, quote
from piperisk.readers.records.leak_details import add_details, offer_only_date
from piperisk.readers.records.leak_rows import count_each_leak_once
from piperisk.readers.records.phmsa_incidents import PHMSA_INCIDENTS, read_phmsa_incidents
from piperisk.readers.records.service_status import read_status, without_status
from piperisk.readers.tables.asking import has_numbers
from piperisk.readers.tables.bad_rows import leaving_out, note_rows
from piperisk.readers.tables.headers import interpret
from piperisk.readers.tables.nearest import what_it_is
from piperisk.readers.tables.parsing import blank
from piperisk.readers.tables.selecting import column_named, commonest, drop, folded, header_words, open_rows
from piperisk.readers.tables.table import Table, is_marked, leave_out
from piperisk.readers.types import PLAIN, Layout, Mask, Reading, TableSource
from piperisk.readers.vocabulary import Field, load, missing_words, schema, squash
from piperisk.text import Note, expand

NAMES = ("anomaly_id", "listing_row", "dig_id")  # by which the repair log names what was dug, the surest first
PLACES = ("chainage_km", "segment_id", "address", "street", "longitude", "easting", "geometry")
_OFFERED = 5
_DEGREES, _PLANE = ["longitude", "latitude"], ["easting", "northing"]


def _take_key(grid: Grid, origin: Origin, key: str) -> list[int] | None:
    """The column that the layout gives for something that is no field of the log. None if it does not say."""
    columns = dict(origin.layout.columns)
    if (header := columns.pop(key, None)) is None:
        return None
    origin.layout = replace(origin.layout, columns=columns)
    if header and column_named(grid, header) is None:
        message = f"The layout takes {key} from a column {quote(header)}, but there is none."
        raise origin.error(message, suggest(header, filter(None, grid.headers)), grid.header_row)
    return [at for at in [column_named(grid, header)] if header and at is not None]


def _headed(grid: Grid, pattern: str, find: Callable[[str, str], object] = re.fullmatch) -> list[int]:
    return [at for at, header in enumerate(grid.headers) if find(pattern, header_words(header))]


def _any(grid: Grid, columns: list[int], holds: Callable[[str], object]) -> Mask:
    found = np.zeros(len(grid.rows), bool)
    for texts, codes in (grid.columns[at].distinct for at in columns):
        found |= np.array([bool(text and holds(text)) for text in texts])[codes]
    return found


def drop_no_release(grid: Grid, shapes: list[Any] | None, origin: Origin) -> list[Any] | None:
    """A row stays if any column says that something was released, and if none says either way."""
    words, given = load("rows")["release"], _take_key(grid, origin, "released")
    if origin.layout.format_1 or given == []:
        return shapes
    phrases = set(map(squash, expand(words["phrases"])))
    none = {*phrases, *map(squash, words["none"]), "0"}
    stating = given or _headed(grid, words["header"])
    volumes = [] if given else _headed(grid, words["volume_header"], re.search)
    later = _headed(grid, words["later_header"], re.search)
    kinds = [] if given else [at for at in _headed(grid, words["kind_header"], re.search) if at not in later]
    some = _any(grid, volumes, lambda text: re.search(r"^\D*[0.,]*[1-9]|^<", text))
    zero = _any(grid, volumes, lambda text: re.fullmatch(r"0+([.,]0*)?( ?[^\W\d]\w*)?", text)) & ~some
    some |= _any(grid, stating, lambda text: squash(text) not in none | missing_words())
    others = [at for at in _headed(grid, words["said_header"], re.search) if not (given or at in volumes)]
    gas = load("questions")["where"]["gas"]
    zero &= ~_any(
        grid,
        others,
        lambda x: squash(x) in ("y", "yes", "true") or (squash(x) not in none and re.search(gas, x, re.IGNORECASE)),
    )
    if zero.sum() > len(zero) / 2:
        origin.notes.append(Note("Most rows have a volume of 0, which is taken as not measured."))
        zero[:] = False
    said = _any(grid, stating, lambda text: squash(text) in none) | _any(grid, kinds, lambda x: squash(x) in phrases)
    if count := int((zero & ~said & ~some).sum()):
        text = Note(
            "Rows with a volume of 0 are left out as no leak: {count} of {total}. Is that right, or was it only not "
            "measured?",
            {"count": count, "total": len(zero)},
        )
        key = origin.key("columns", "released", 'Write "" to keep every row.', [""])
        origin.question("no-volume", text, grid.headers[volumes[0]], [key], "no-volume")
    return drop(grid, shapes, (said | zero) & ~some, Note("It says that nothing was released."))


def names_an_operator(header: str) -> bool:
    words = load("rows")["operator"]
    return bool(re.fullmatch(f"{words['id_header']}|{words['name_header']}|name", header_words(header)))


def is_reportable(grid: Grid) -> bool:
    return all(_headed(grid, mark) for mark in load("rows")["old_phmsa"]["marks"])


def drop_off_line_pipe(grid: Grid, shapes: list[Any] | None, origin: Origin) -> list[Any] | None:
    """PHMSA's older files also hold what a register of onshore line pipe does not. `where` may choose otherwise."""
    chosen = [column_named(grid, header) for header in origin.layout.where]
    for rule in load("rows")["old_phmsa"]["elsewhere"] if is_reportable(grid) and not origin.layout.format_1 else ():
        for at in (at for at in _headed(grid, rule["header"]) if at not in chosen):
            elsewhere = _any(grid, [at], lambda text, rule=rule: re.fullmatch(rule["cells"], folded(text)))  # type: ignore[misc]
            shapes = drop(grid, shapes, elsewhere, Note("It is not on onshore transmission line pipe."))
    return shapes


def refuse_many_operators(grid: Grid, origin: Origin, allowed: bool) -> None:
    """Unless `where` has chosen among them, or every row names its segment and so is tied to the register."""
    words, layout, given = load("rows")["operator"], origin.layout, _take_key(grid, origin, "operator")
    ids, names = _headed(grid, words["id_header"]), _headed(grid, words["name_header"])
    if given == []:
        settled = [*layout.columns_in_use, *(grid.headers[at] for at in (*ids, *names))]
        origin.layout = replace(origin.layout, columns_in_use=settled)
    columns = [at for at in ([*ids, *names] if given is None else given) if grid.columns[at].filled.any()]
    chosen = any(names_an_operator(header) or column_named(grid, header) in columns for header in layout.where)
    tied = any(
        cells.filled.all()
        for header, cells in zip(grid.headers, grid.columns, strict=True)
        if header == layout.columns.get("segment_id")
        or any(match.field.name == "segment_id" for match in interpret(schema("incidents"), header))
    )
    if allowed or layout.format_1 or chosen or tied or not columns:
        return
    header, cells = grid.headers[columns[0]], grid.columns[columns[0]]
    values = [text for text in commonest(cells) if squash(text) not in missing_words()]
    if (count := len(set(map(folded, values)))) < 2:
        return
    asked = "Which operator are you? These have most rows."
    if columns[0] in ids and (at := next(iter(names), column_named(grid, "name"))) is not None:
        texts, codes = cells.distinct
        named = (f"{x} is {grid.columns[at][int(np.argmax(codes == texts.index(x)))]}" for x in values[:_OFFERED])
        asked += f" {'; '.join(named)}."
    cure = 'If this column is not the operator of the pipe, write columns.operator = "" in the layout. Else keep your '
    cure += f"own rows {origin.paste('where', {header: values[0]}, asked, values[:_OFFERED])}"
    origin.add(f"The log holds the incidents of {count:,} operators.", cure, grid.header_row, header)
    origin.problems.raise_any()


def _with_coordinates(table: Table, shapes: list[Any] | None, crs: str | None) -> Reading:
    """A layer's points, or those of a WKT column, are given as easting and northing. Half a pair is no place, and
    neither is the 0, 0 that many databases write for none."""
    points = None
    if shapes is not None or table.header("geometry"):
        from piperisk.readers.formats import geometry  # slow to load

        found = geometry.from_wkt(table.columns["geometry"][0].cells) if shapes is None else shapes
        points = geometry.points_of(found)
        wrong = np.isnan(points[:, 0]) & np.array([shape is not None for shape in found], bool)
        table.note_rows(wrong, Note("{count} rows have a geometry that is not one point, and is not used (row {row})."))
    reading = table.reading()
    frame = reading.frame = reading.frame.drop(columns="geometry")
    reading.crs = table.origin.layout.crs
    if points is not None and not np.isnan(points).all():
        frame[_PLANE] = points if shapes else np.where(np.isnan(points), frame[_PLANE], points)
        if shapes:
            frame[_DEGREES], reading.crs = np.nan, reading.crs or crs
    for pair in (_DEGREES, _PLANE):
        first, second = (frame[name] for name in pair)
        half = first.isna() != second.isna()
        note_rows(reading, half, Note("{count} rows have only one of their two coordinates (row {row})."))
        frame.loc[half | ((first == 0) & (second == 0)), pair] = np.nan
    return reading


def read_equipment(
    path: TableSource, layout: Layout = PLAIN, *, label: str | None = None, as_of: date | None = None
) -> Reading:
    """Valves, flanges and branches that are in service on `as_of`, or today. A row with no count is one item."""
    origin = Origin(label or path.name, layout, "equipment")
    grid, shapes, crs = open_rows(path, schema("equipment"), origin)
    status = read_status(grid, origin, as_of or date.today())
    origin.layout = without_status(origin.layout)
    shapes = drop(grid, shapes, status.gone, Note("out of service"))
    shapes = drop(grid, shapes, status.planned[~status.gone], Note("planned, and not yet in service"))
    reading = leaving_out(grid, origin, partial(_equipment, grid, shapes, crs))
    reading.headers |= status.headers
    reading.unused = [header for header in reading.unused if header not in status.headers.values()]
    return reading


def _equipment(grid: Grid, shapes: list[Any] | None, crs: str | None, rows: Mask, origin: Origin) -> Reading:
    table = Table(grid, schema("equipment"), origin, ["geometry"] if shapes else [], rows)
    if table.header("count"):
        table.note_rows(table["count"].isna(), Note("{count} rows have no count and are one item each (row {row})."))
    other_kind = what_it_is(table, "kind").set_axis(table.rows)
    reading = _with_coordinates(table, shapes and list(compress(shapes, rows)), crs)
    reading.frame["other_kind"] = reading.frame["row"].map(other_kind).astype("str")
    nowhere = reading.frame[["segment_id", "longitude", "easting"]].isna().all(axis=1)
    table.refuse(nowhere, "segment_id", lambda _: "The row has no segment_id.", "Fill it in, or give its coordinates.")
    origin.problems.raise_any()
    reading.frame["count"] = reading.frame["count"].fillna(1.0)
    return reading


def read_incidents(
    path: TableSource,
    layout: Layout = PLAIN,
    *,
    label: str | None = None,
    operator: str | None = None,
    system_part: str | None = None,
    many_operators: bool = False,
) -> Reading:
    """The leak log, or PHMSA's file of reportable incidents, of which one operator and one part may be chosen.

    `many_operators` is for the log of a register that itself has several.
    """
    origin = Origin(label or path.name, layout, "incidents")
    grid, shapes, crs = open_rows(path, schema("incidents"), origin)
    if is_marked(grid, PHMSA_INCIDENTS):
        return leaving_out(grid, origin, lambda rows, own: read_phmsa_incidents(grid, own, operator, system_part, rows))
    if operator is not None or system_part is not None:
        origin.add(
            "Only PHMSA's incident file can be filtered by operator or by part of the system.",
            "Remove the filter, and choose the rows with `where` under [layout.incidents].",
        )
    refuse_many_operators(grid, origin, many_operators)
    shapes = drop_no_release(grid, drop_off_line_pipe(grid, shapes, origin), origin)
    offer_only_date(grid, origin)
    return leaving_out(grid, origin, partial(_incidents, grid, shapes, crs))


def _incidents(grid: Grid, shapes: list[Any] | None, crs: str | None, only: Mask, origin: Origin) -> Reading:
    table = Table(grid, schema("incidents"), origin, ["cause"], only)
    table.note_rows(table["cause"].isna(), Note("{count} rows give no cause (row {row})."))
    counts = table["count"].fillna(1)
    cure = "Is this column a count of incidents?"
    table.refuse(counts.cumsum() > MAX_ROWS, "count", lambda _: f"The counts add up to over {MAX_ROWS:,}.", cure)
    reading = _with_coordinates(table, shapes and list(compress(shapes, only)), crs)
    add_details(reading, table, origin)
    if not origin.layout.format_1:
        count_each_leak_once(reading, table)
    counts = reading.frame["count"].fillna(1)
    leave_out(reading, counts == 0, Note("Its count is 0."))
    rows = reading.frame.index.repeat(counts[counts > 0].astype(int))
    reading.frame = reading.frame.drop(columns="count").loc[rows].reset_index(drop=True)
    unknown = blank(Field("operator", "text"), len(rows))
    reading.frame = reading.frame.assign(
        operator=unknown, system_part=unknown, reportable=is_reportable(grid) and not origin.layout.format_1
    )
    return reading


def read_repairs(path: TableSource, layout: Layout = PLAIN, *, label: str | None = None) -> Reading:
    """Digs and repairs, each over a stretch of chainage, of anomalies that it names, or at a place."""
    origin = Origin(label or path.name, layout, "repairs")
    grid, shapes, crs = open_rows(path, schema("repairs"), origin)
    return leaving_out(grid, origin, partial(_repairs, grid, shapes, crs))


def _repairs(grid: Grid, shapes: list[Any] | None, crs: str | None, rows: Mask, origin: Origin) -> Reading:
    table = Table(grid, schema("repairs"), origin, ["kind", "start_km"], rows)
    has_depth = any(map(table.header, MEASURED[:-1]))
    if "kind" not in table.columns and not has_depth:
        table.refuse_absent("kind")
    if shapes is None and table.columns.keys().isdisjoint((*NAMES, *PLACES)):
        for name in (name for name in ("start_km", "end_km") if name not in table.columns):
            table.refuse_absent(name)
            table.absent.add(name)
    start, end = table.floats("start_km"), table.floats("end_km")
    table.refuse(
        end < start,
        "end_km",
        lambda i: f"The repair ends ({end[i]:g} km) before it starts ({start[i]:g} km).",
        "Swap or correct the two.",
    )
    unnamed = np.all([table[name].isna() for name in (*NAMES, *PLACES)], axis=0) & (shapes is None)
    unnamed &= ~table.refused("start_km", "end_km")
    for name, own, other in (("start_km", start, end), ("end_km", end, start)):
        cure = "Give start_km and end_km, an anomaly_id, a dig_id, a listing_row as a whole number, or a segment_id."
        lacks = np.isnan(own) & (unnamed | ~np.isnan(other) & ~table.refused(name))
        table.refuse(lacks, name, lambda _, name=name: f"The row has no {name}.", cure)  # type: ignore[misc]
    for name in ("by", "reason"):
        table.refuse(
            table["kind"].isin(SIGNED) & table[name].isna(),
            name if table.header(name) else "kind",
            lambda i, name=name: f'A row of the kind {table["kind"][i]} has no "{name}".',  # type: ignore[misc]
            'Say who decided this in a column "by", and why in a column "reason".',
        )
    sized = np.any([table[name].notna() for name in MEASURED], axis=0)
    table.refuse(
        (table["kind"] == NOTHING_FOUND).to_numpy() & sized & ~_is_pasted(table.unused()),
        "kind",
        lambda _: "The row says that nothing was found, and gives a measured size.",
        'Write "examined" if something was measured. Else empty the sizes.',
    )
    reading = _with_coordinates(table, shapes and list(compress(shapes, rows)), crs)
    if "kind" not in table.columns:
        text = Note("No column says what was done. Was each dig only examined? Until one says, it is taken so.")
        reading.asked.append(Question("no-kind", text, reading.file, reading.sheet))
        reading.frame["kind"] = reading.frame.kind.fillna("examined")
    if (unit := next((one.unit for one in table.columns.get("length_mm", ())), None)) and unit.name in ("m", "ft"):
        reading.frame["length_mm"] = np.nan  # that of the dig or the sleeve
        reading.unused.append(reading.headers.pop("length_mm"))
    if _is_pasted(reading.unused):
        listed = [name for name in MEASURED if squash(reading.headers.get(name, "")) == squash(name)]
        reading.frame[listed] = np.nan
        reading.unused += [reading.headers.pop(name) for name in listed]
        template = (
            "It has the columns of digs.csv, whose sizes are the tool's and were not taken as measured. "
            'Head your own "measured depth [%]", "measured length [mm]" and so on.'
        )
        reading.notes.append(Note(template))
    elif not has_depth:
        reading.asked += _unread_depths(table)
    return reading


def _unread_depths(table: Table) -> list[Question]:
    """A dig closes its indication, so a pit that is measured in a column of another name would vanish."""
    unused, cue = table.unused(), load("wider")["measured"]
    if table.origin.layout.format_1 or not table.origin.layout.columns.keys().isdisjoint(MEASURED[:-1]):
        return []
    for header, cells in zip(table.grid.headers, table.grid.columns, strict=True):
        if header in unused and re.search(cue, header, re.IGNORECASE) and has_numbers(cells):
            text = Note(
                'Column "{header}" may measure a flaw, and no depth is read. Does it? If so, head the depths "measured '
                'depth [mm]" or "measured depth [%]". A remaining wall is no depth: take it from the whole wall first.',
                {"header": header},
            )
            return [Question("no-depth", text, table.origin.file, table.origin.sheet, header)]
    return []


def _is_pasted(unused: list[str]) -> bool:
    return not {"assessed_depth_pct", "assessed_burst_mpa", "urgency"}.isdisjoint(unused)


def read_rows(
    kind: str, path: TableSource, layout: Layout = PLAIN, *, label: str | None = None, one_of: Sequence[str] = ()
) -> Reading:
    """A table that needs no more than its vocabulary says. Any `one_of` some fields will do for the first of them."""
    origin = Origin(label or path.name, layout, kind)
    grid, shapes, crs = open_rows(path, schema(kind), origin)

    def read(rows: Mask, own: Origin) -> Reading:
        table = Table(grid, schema(kind), own, [*one_of[:1], *["geometry"] * bool(shapes)], rows)
        if one_of and table.columns.keys().isdisjoint(one_of):
            table.refuse_absent(one_of[0])
        more = {"other_material": what_it_is(table, "material")} if "material" in table.schema.fields else {}
        if "geometry" in table.schema.fields:
            reading = _with_coordinates(table, shapes and list(compress(shapes, rows)), crs)
        else:
            reading = table.reading()
        reading.frame = reading.frame.assign(**more)
        return reading

    return leaving_out(grid, origin, read)
