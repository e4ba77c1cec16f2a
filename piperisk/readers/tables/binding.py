"""Which column holds which field."""

import re
from dataclasses import dataclass, replace

from piperisk.errors import suggest
from piperisk.readers.formats.cells import Cells, Grid, position
from piperisk.readers.formats.workbook import column_number
from piperisk.readers.origin import Origin, quote
from piperisk.readers.tables.asking import ask_unit, has_numbers
from piperisk.readers.tables.headers import (
    FIRM,
    GUESSED,
    LOOSE,
    REMARKED,
    HeaderMatch,
    could_name,
    interpret,
    interpret_widely,
    is_foreign,
    shared_prefix,
    unit_in,
)
from piperisk.readers.vocabulary import Field, Schema, Unit, find_unit, squash
from piperisk.text import Note

_QUANTITY = re.compile(r"[-+<]?[.,]?\d[\d.,+ ']*(?:[ -]?\d?/\d)?(\D*\d?)")
_DATE = re.compile(r"(1[89]|20)\d\d|\d+[-/. ]\w+[-/. ]\d+|^-?\d{5,13}([.,]\d+)?$")


@dataclass(frozen=True)
class FileColumn:
    """A column with its meaning. `unit` is for the cells that carry none."""

    field: Field
    header: str
    cells: Cells
    unit: Unit | None
    index: int = -1


def cell_unit(cells: Cells) -> Unit | None:
    found = (re.fullmatch(r"([a-zA-Z]*)[-<+±\d., ]+(.*)", cell) for cell in cells.sample(20))
    return next(filter(None, (find_unit(parts[2] or parts[1]) for parts in found if parts)), None)


def _are_quantities(sample: list[str]) -> bool:
    found = [_QUANTITY.fullmatch(cell) for cell in sample if re.search(r"\d", cell)]
    return 2 * sum(bool(parts and (not parts[1] or find_unit(parts[1]))) for parts in found) > len(found)


def _fits(match: HeaderMatch, cells: Cells, origin: Origin) -> bool:
    """Whether the cells bear out a header that might mean something else."""
    field, sample = match.field, cells.sample()
    if field.name in origin.layout.units or field.name in origin.layout.values:
        return True
    if field.unlike and any(re.search(field.unlike, cell, re.IGNORECASE) for cell in sample):
        return False
    if field.values:
        known = field.choices(origin.layout.format_1)
        if not field.proved_by:
            return any(squash(cell) in known for cell in sample)
        said = {known.get(squash(text)) for text in cells.distinct[0][:-1]}
        return None not in said or not said.isdisjoint(field.proved_by)
    numeric = any(re.match(r"[-+<]?[.,]?\d", cell) for cell in sample)
    if match.rank == GUESSED:
        # "From location" over 01-02-003-04W4 is no chainage, and "Pressure zone" is no pressure.
        return numeric and (origin.layout.format_1 or (_are_quantities(sample) and not is_foreign([match.rest])))
    if field.unit:
        unit = match.unit or cell_unit(cells)
        spelled = any(cell in field.classes or (field.chainage and re.search(r"\d\+\d", cell)) for cell in sample)
        return spelled or (unit is not None and field.takes(unit))
    return bool(sample) and (numeric or field.type == "text")


def _match(header: str, cells: Cells, schema: Schema, origin: Origin, other_than: str = "") -> HeaderMatch | None:
    layout = origin.layout
    found = [match for match in interpret(schema, header) if match.field.name not in (*layout.columns, other_than)]
    if any(m.unit and m.field.takes(m.unit) and m.field.name in layout.columns for m in interpret(schema, header)):
        # The layout has turned this column down. It does not pass to a namesake that cannot have its unit.
        found = [match for match in found if not match.unit or match.field.takes(match.unit)]
    found = [match for match in found if match.field.since_format == 1 or not layout.format_1]
    found = [match for match in found if match.rank < LOOSE or _fits(match, cells, origin)]

    def preference(match: HeaderMatch) -> tuple[bool, bool, int, bool]:
        unit = match.unit or cell_unit(cells)
        fits, named = unit and match.field.takes(unit), match.field.name == squash(header)
        return not fits, match.field.name not in layout.units, match.rank, not named

    return min(found, key=preference, default=None)


def _bears_out(match: HeaderMatch, cells: Cells, schema: Schema, origin: Origin) -> bool:
    """A name inside a longer header needs more of its cells than a loose name does."""
    field, sample = match.field, cells.sample()
    if not sample:
        return False
    if field.name in origin.layout.units or field.name in origin.layout.values:
        return True
    if field.type in ("date", "year"):
        return 2 * sum(bool(_DATE.search(cell)) for cell in sample) > len(sample)
    if field.name == "segment_id":
        if schema.kind != "segments":
            return match.rank < LOOSE
        return bool(cells.filled.all()) and len(cells.distinct[0]) > len(cells)
    if field.name == "joint" and schema.kind == "listing":
        return match.rank < LOOSE
    return _fits(match, cells, origin)


def _wide_matches(
    grid: Grid, schema: Schema, origin: Origin, matches: dict[int, HeaderMatch]
) -> dict[int, HeaderMatch]:
    """For the columns that have no meaning yet, or only a guessed one."""
    prefix, found = shared_prefix(schema, grid.headers), {}
    for index, (header, cells) in enumerate(zip(grid.headers, grid.columns, strict=True)):
        if index in matches and matches[index].rank != GUESSED:
            continue
        options = interpret_widely(schema, header) or interpret_widely(schema, header.removeprefix(prefix))
        options = [match for match in options if match.field.name not in origin.layout.columns]
        if options := [match for match in options if _bears_out(match, cells, schema, origin)]:
            match = min(options, key=lambda match: match.rank)
            # A column with gaps does not displace one that can be read.
            found[index] = replace(match, rank=GUESSED // 4) if match.field.filled and not cells.filled.all() else match
    return found


def _gives_way(index: int, match: HeaderMatch, grid: Grid, schema: Schema, origin: Origin) -> bool:
    """A length that is always 0, or a date that is the day of the month, does not hide another column of its name."""
    field = match.field
    if field.name in origin.layout.columns or not (field.type == "date" or (field.unit and field.range[0] > 0)):
        return False
    hollow = r"\d\d?([.,]0*)?" if field.type == "date" else r"0+([.,]0*)?"
    if not all(re.fullmatch(hollow, cell) for cell in grid.columns[index].sample()):
        return False
    return all(re.fullmatch(hollow, text) for text in grid.columns[index].distinct[0][:-1]) and any(
        could_name(schema, header, field) for other, header in enumerate(grid.headers) if other != index
    )


def _check_layout(schema: Schema, origin: Origin) -> None:
    layout = origin.layout
    for name in {**layout.columns, **layout.units, **layout.values}:
        if name not in schema.fields:
            origin.add(f'The layout names "{name}", which no {schema.title} has.', suggest(name, schema.fields))
    for name, text in layout.units.items():
        field, unit = schema.fields.get(name), find_unit(text)
        if field and not (unit and field.takes(unit)):
            cure = f"Use one of: {field.unit_names()}." if field.unit else "Remove it: this column has no unit."
            origin.add(f'The layout gives {name} the unit "{text}", which it cannot have.', cure)
    origin.problems.raise_any()


def at_position(grid: Grid, name: str) -> list[int]:
    """The column that "(column 3)" or "column C" means. A bare 3 or C will do for one that has no header."""
    if not (found := re.fullmatch(r"(?i)\W*(col(?:umn)?\b\W*)?(\d{1,4}|[a-z]{1,2})\W*", name, re.ASCII)):
        return []
    index = (int(found[2]) if found[2].isdigit() else column_number(found[2].upper().encode())) - 1
    if not 0 <= index < len(grid.headers):
        return []
    return [index] if found[1] or grid.headers[index] in ("", position(index)) else []


def _overlap(grid: Grid, index: int, other: int) -> bool:
    """Whether some sheet has both columns. If none has, each speaks for its own rows."""
    return not grid.parts or not grid.parts[index].isdisjoint(grid.parts[other])


def _mapped(grid: Grid, schema: Schema, origin: Origin) -> dict[int, HeaderMatch]:
    found: dict[int, HeaderMatch] = {}
    for name, theirs in origin.layout.columns.items():
        places = [index for index, header in enumerate(grid.headers) if header == theirs]
        places = places or [index for index, header in enumerate(grid.headers) if squash(header) == squash(theirs)]
        places = places or at_position(grid, theirs)
        if theirs and not places:
            message = f"The layout takes {name} from a column {quote(theirs)}, but there is none."
            origin.add(message, suggest(theirs, filter(None, grid.headers)), grid.header_row)
        for index in places if theirs else []:
            field, header = schema.fields[name], grid.headers[index]
            if index in found and field.unit and found[index].field.unit and not origin.layout.format_1:
                message = f"The layout takes both {found[index].field.name} and {name} from this column."
                origin.add(message, "Name it for one of them only.", grid.header_row, header)
            known = (match.unit for match in interpret(schema, header) if match.field is field)
            found[index] = HeaderMatch(field, FIRM, next(known, None) or unit_in(header, field))
    return found


def _unit(match: HeaderMatch, header: str, grid: Grid, origin: Origin) -> Unit | None:
    field = match.field
    if field.name in origin.layout.units:
        given = find_unit(origin.layout.units[field.name])
        if given and match.unit and given.size != match.unit.size and given.dimension != "nominal":
            template = 'Column "{header}" was read in {unit}, as the layout says, and not as its header does.'
            origin.notes.append(Note(template, {"header": header, "unit": given.name}))
        return given
    wrong = match.unit.name if match.unit and not field.takes(match.unit) else "" if match.unit else match.rest
    if field.unit and wrong and (field.type != "clock" or match.unit):
        cure, cells = f"Put one of {field.unit_names()} in the header", grid.columns[grid.headers.index(header)]
        if not match.unit and has_numbers(cells):
            cure += f", or give it {ask_unit(origin, field, header, cells)} If the column is something else, rename it."
        else:
            cure += ". If the column is something else, say so "
            cure += origin.paste("columns", {field.name: ""}, f"Is {quote(header)} something other than {field.name}?")
        origin.add(f"{quote(wrong)} is not a unit that {field.name} can have.", cure, grid.header_row, header)
        raise LookupError
    return match.unit if field.unit else None


def _unpack(bound: dict[str, list[FileColumn]], schema: Schema, origin: Origin) -> None:
    """Gives a number written inside another field's cells, as in "PE100 SDR11", a column of its own."""
    for columns in list(bound.values()):
        for place, column in enumerate(columns):
            for name, pattern in column.field.carries.items():
                texts, codes = column.cells.distinct
                found = [re.search(pattern, text, re.IGNORECASE) for text in texts]
                if not any(found):
                    continue
                rest = [t.replace(f[0], "").strip(" ,;/-()") if f else t for t, f in zip(texts, found, strict=True)]
                columns[place] = replace(column, cells=Cells(Cells.of(rest).text.take(codes)))
                if name in schema.fields and origin.layout.columns.get(name) != "":
                    numbers = Cells.of([f and float(f[1].replace(",", ".")) for f in found]).text.take(codes)
                    cells = Cells(numbers, column.cells.filled)
                    bound.setdefault(name, []).append(replace(column, field=schema.fields[name], cells=cells))


def bind(grid: Grid, schema: Schema, origin: Origin) -> dict[str, list[FileColumn]]:
    """Each field's columns. A field whose column was refused has an empty list."""
    _check_layout(schema, origin)
    matches = _mapped(grid, schema, origin)
    mapped = dict(matches)
    for index, header in enumerate(grid.headers):
        # What the layout says of one sheet's column does not silence another sheet's.
        apart = {one.field.name for at, one in mapped.items() if not _overlap(grid, index, at)}
        named = {name: theirs for name, theirs in origin.layout.columns.items() if name not in apart}
        own = replace(origin, layout=replace(origin.layout, columns=named)) if apart else origin
        if index not in matches and (match := _match(header, grid.columns[index], schema, own)):
            matches[index] = match

    if not origin.layout.format_1:
        matches |= _wide_matches(grid, schema, origin, matches)
        matches = {index: one for index, one in matches.items() if not _gives_way(index, one, grid, schema, origin)}

    def standing(index: int) -> tuple[bool, float]:
        return not grid.columns[index].filled.any(), matches[index].order

    def outranked(index: int) -> bool:
        field = matches[index].field
        best = min(
            standing(other) for other in matches if matches[other].field is field and _overlap(grid, index, other)
        )
        return standing(index) != best and not (field.many and matches[index].rank <= REMARKED)

    # Beside a column "MAOP", an "Operating pressure" is what it says.
    for index in list(filter(outranked, matches)):
        second = _match(grid.headers[index], grid.columns[index], schema, origin, matches[index].field.name)
        if matches[index].wide:
            options = interpret_widely(schema, grid.headers[index])
            options = [one for one in options if one.field.name not in origin.layout.columns and one.unit]
            second = next((one for one in options if one.field is not matches[index].field), None)
        if second and second.field.name == "operating_mpa":
            matches[index] = second

    bound: dict[str, list[FileColumn]] = {}
    for index, match in sorted(matches.items()):
        field, header, cells = match.field, grid.headers[index], grid.columns[index]
        if outranked(index) or (field.lenient and field.additive and index in grid.merged):
            continue
        columns = bound.setdefault(field.name, [])
        try:
            unit = _unit(match, header, grid, origin) if cells.filled.any() else None
        except LookupError:
            continue
        columns.append(FileColumn(field, header, cells, unit, index))
        if match.wide or (field.unit and (match.rest or match.rank >= LOOSE)):
            values: dict[str, str | int | float] = {"header": header, "field": field.name}
            origin.notes.append(Note('Column "{header}" was taken as {field}.', values))
        if field.additive and index in grid.merged:
            cure = "Unmerge them and give each row its own share."
            origin.add("The column has cells merged over several rows.", cure, grid.header_row, header)
    _unpack(bound, schema, origin)
    return bound
