"""Numbers as people write them: either decimal mark, thousands, units in the cell, chainage and nominal sizes."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from piperisk.readers.formats.cells import Cells
from piperisk.readers.origin import Origin, quote
from piperisk.readers.tables.asking import ask_unit
from piperisk.readers.tables.binding import FileColumn
from piperisk.readers.types import Floats, Indices, Mask
from piperisk.readers.vocabulary import Field, Unit, find_unit, load, missing_words, squash
from piperisk.text import Note

BEYOND = ">=?|≥|＞"  # before a size that is more than the tool can measure
_EITHER = r"[1-9]\d{0,2}[.,]\d{3}"
_PROOF = {
    mark: rf"^[^\d.,]*(\d+\+)?((0\d*|\d{{4,}}|){m}\d+|\d+{m}(\d{{1,2}}|\d{{4,}})|\d[\d{o} ']*[{o} ']\d{{3}}{m}\d+"
    rf"|\d+({o}\d{{3}}){{2,}})([eE][-+]?\d+)?([^\d.,].*)?$"
    for mark, m, o in ((".", r"\.", ","), (",", ",", r"\."))
}
_CELL = re.compile(r"(?i)(dn|nps|[øφ]|)\s*([-+]?(?:\d[\d.,' ]*\d|\d|(?=[.,]\d))(?:[.,]\d*)?(?:e[-+]?\d+)?)\s*(.*)")
_FRACTION = re.compile(r"(?<![\d.,])(?:(\d\d?)[ -])?([1357])/([248])(?![\d.,])")  # of an inch, as in 1 1/4
_STATION = re.compile(r"(?i)(?:kp|km|sta|ch)?\.?\s*(-?)(\d+)\s*k?\s*\+\s*(\d+)(?:[.,](\d+))?")
_CLOCK = re.compile(
    r"(?i)(?:1(?:899|900|904)-\d\d-\d\d[ t])?(\d{1,2})[:h]([0-5]\d)(?::([0-5]\d)(?:\.\d+)?)?\s*(?:[ap]m)?"
)


class Unreadable(Exception):
    """A cell that cannot be read. `whole` marks a fault of the column, to be told once."""

    def __init__(self, why: str, cure: str, whole: bool = False) -> None:
        self.why, self.cure, self.whole = why, cure, whole


@dataclass
class Numbers:
    """`bad` cells were refused; `assumed` ones gave a class; `nominal` has the DN that a diameter came from."""

    values: Floats
    bad: Mask
    assumed: Mask | None = None
    nominal: Floats | None = None


def marks_shown(columns: Iterable[Cells]) -> set[str]:
    """The decimal marks that some cell proves, as "0.5" and "1,234.5" do and "1.234" does not."""
    found: set[str] = set()
    for cells in columns:
        # A sample is enough: a later cell with the other mark fails to parse, and is refused.
        text = (cells if cells.typed is None else cells.keep(~cells.typed)).first(2000)
        found.update(mark for mark, proof in _PROOF.items() if pc.match_substring_regex(text, proof).true_count)
    return found


def _plain(text: str, mark: str | None, origin: Origin) -> float:
    if mark is None:
        if re.fullmatch(f"[-+]?{_EITHER}", text):
            why = f"could be {text.replace(',', '.')} or {re.sub('[.,]', '', text)}: the decimal mark is not clear"
            cure = f'Say whether it is "." or "," {origin.paste("", {"decimal": "."}, "The decimal mark.", ".,")}'
            raise Unreadable(why, cure if origin.kind else "Write it without a thousands separator.", whole=True)
        mark = "," if re.match(_PROOF[","], text) else "."
    other = "," if mark == "." else "."
    whole = rf"(\d*|[1-9]\d{{0,2}}([{other}' ]\d{{3}})+)"
    if not re.fullmatch(rf"(?i)[-+]?{whole}([{mark}]\d*)?(e[-+]?\d+)?", text):
        raise Unreadable(f'is not a number with the decimal mark "{mark}"', "Write all numbers in the same way.")
    return float(re.sub(f"[{other}' ]", "", text).replace(",", "."))


@cache
def _sizes(system: str) -> dict[float, float]:
    table = load("sizes")[system]
    return {size: outside * (25.4 if table["unit"] == "in" else 1) for size, outside in table["sizes"]}


def _outside_mm(size: float, system: str, format_1: bool) -> float:
    if not format_1 and size in (later := dict(load("sizes")[system].get("later", []))):
        return float(later[size])
    if size in _sizes(system):
        return _sizes(system)[size]
    if system == "NPS" and size < 14 and round(size * 25.4, 1) not in np.round(list(_sizes("NPS").values()), 1):
        raise Unreadable("is not a nominal pipe size", "Give the outside diameter.")
    return size * 25.4 if system == "NPS" else size


def _station(parts: re.Match[str], column: FileColumn) -> float:
    """Metres. "12+345" is km and m; "123+45" is hundreds of feet, but only under a header that says feet."""
    sign, major, minor, decimals = parts.groups()
    feet = column.unit is not None and column.unit.name in ("ft", "mi")
    if len(minor) != (2 if feet else 3):
        cure = "Write km+metres with three digits, as in 12+045, or put [ft] in the header for stations of 100 ft."
        raise Unreadable("is a station of unclear length", cure)
    return float(f"{sign}{major}{minor}.{decimals or 0}") * (0.3048 if feet else 1)


def _converted(values: Any, unit: Unit | None, field: Field) -> Any:
    """Rounded, so that 7 bar is the very same number as 0.7 MPa and falls on the same side of any limit."""
    if unit is None or field.unit is None or unit.size == field.unit.size:
        return values * 1.0
    with np.errstate(over="ignore"):
        return np.round(values * (unit.size / field.unit.size), 9)


def _cell(text: str, column: FileColumn, mark: str | None, origin: Origin) -> tuple[float, bool, float]:
    """The value in our unit, whether it was assumed, and its DN if it was given as one."""
    field = column.field
    text = unicodedata.normalize("NFKC", text.replace("″", '"')).replace("−", "-").replace("’", "'")
    if not re.search(r"\d", text) and squash(text) in missing_words():
        return np.nan, False, np.nan
    if text in field.classes:
        return field.classes[text], True, np.nan
    if field.chainage and field.unit and (station := _STATION.fullmatch(text)):
        return _station(station, column) / field.unit.size, False, np.nan
    if field.type == "clock" and (korean := re.fullmatch(r"(\d\d?) ?시(?: ?(\d\d?) ?분)?(?: ?방향)?", text)):
        text = f"{korean[1]}:{korean[2] or 0:0>2}"
    if field.sizes and (part := _FRACTION.search(text)) and int(part[2]) < int(part[3]):
        text = text.replace(part[0], f"{int(part[1] or 0) + int(part[2]) / int(part[3]):.4f}")
        mark = "."
    if field.type == "clock" and (clock := _CLOCK.fullmatch(text)) and int(clock[1]) <= 24:
        return int(clock[1]) % 12 * 30 + int(clock[2]) / 2 + int(clock[3] or 0) / 120, False, np.nan
    lead = "|".join(filter(None, [field.prefix, "<=?|≤" * field.at_most, BEYOND * field.at_least]))
    parts = _CELL.fullmatch(re.sub(rf"(?i)^({lead})\s*", "", text).removesuffix(field.suffix or ""))
    if not parts or not re.search(r"\d", parts[2]) or (parts[1] and not field.sizes):
        if field.classes:
            asked = f"What pressure is {quote(text)}? Write your own with its unit: these are only examples."
            mapping = origin.paste(
                f"values.{field.name}", {text: "..."}, asked, load("questions")["examples"]["pressure_mpa"]
            )
            raise Unreadable("needs a number", f"Write the pressure, or give it with its unit {mapping}")
        raise Unreadable("is not a number", "Write a number, or leave the cell empty if it is not known.")
    value = _plain(parts[2], mark, origin)
    written = parts[1] if find_unit(parts[1]) else parts[3]
    if field.unit is None:
        if parts[3] == "%" and field.range[1] <= 1:
            return round(value / 100, 11), False, np.nan
        if parts[3] and squash(parts[3]) not in ("ea", "pcs", "개", "개소"):
            raise Unreadable("is not a plain number", "Write the number alone.")
        return value, False, np.nan
    unit = find_unit(written) if written else column.unit
    if written and not (unit and field.takes(unit)):
        raise Unreadable("is not a number with a unit that fits", f"Use one of: {field.unit_names()}.")
    if unit is None:
        cure = f"Put one of {field.unit_names()} in the header, or give it "
        cure += ask_unit(origin, field, column.header, column.cells)
        raise Unreadable("has no unit", cure if origin.kind else f"Add one of: {field.unit_names()}.", whole=True)
    system = unit.name if unit.dimension == "nominal" else None
    if field.nominal and unit.name in ("mm", "in"):
        system = "NPS" if unit.name == "in" else "A" if re.search("[가-힣]", column.header) else "DN"
    if system:
        return (
            _outside_mm(value, system, origin.layout.format_1),
            False,
            value if system == "DN" or unit.name == "mm" else np.nan,
        )
    return _converted(value, unit, field), False, np.nan


def _at_once(column: FileColumn, mark: str | None) -> Floats | None:
    """The whole column in one step, if every cell is a bare number."""
    field, cells, unit = column.field, column.cells, column.unit
    if field.nominal or (field.unit and (unit is None or unit.dimension == "nominal")):
        return None
    text = cells.text
    if mark != ".":
        written = text if cells.typed is None else text.filter(pa.array(~cells.typed))
        if pc.match_substring(written, ".").true_count:
            return None
        text = pc.replace_substring(text, ",", ".") if mark == "," else text
    try:
        values = pc.cast(text, pa.float64()).to_numpy(zero_copy_only=False)
    except pa.ArrowInvalid:
        return None
    return _converted(values, unit, field)


def _one_by_one(column: FileColumn, mark: str | None, rows: Indices, origin: Origin) -> Numbers:
    """Each different text is read once."""
    cells = column.cells
    texts, codes = cells.distinct
    size = len(texts)
    if cells.typed is not None:
        codes = codes + size * cells.typed
    results = np.full((2 * size, 3), np.nan)
    faults: dict[tuple[str, str, bool], list[int]] = {}
    for code in np.flatnonzero(np.bincount(codes)).tolist():
        try:
            results[code] = _cell(texts[code % size], column, "." if code >= size else mark, origin)
        except Unreadable as fault:
            key = next((key for key in faults if key[1] == fault.cure and key[2]), (fault.why, fault.cure, fault.whole))
            faults.setdefault(key, []).append(code)
            if len(faults) > 20:
                break
    bad = np.zeros(len(codes), bool)
    for (why, cure, whole), found in faults.items():
        mask = np.isin(codes, found)
        bad |= mask
        if whole:
            first = int(np.argmax(codes == found[0]))
            origin.add(f"{quote(cells[first])} {why}.", cure, int(rows[first]) or None, column.header or None)
            continue
        origin.add_rows(rows, mask, column.header or None, lambda i, why=why: f"{quote(cells[i])} {why}.", cure)  # type: ignore[misc]
    if column.field.at_most and any(text.startswith(("<", "≤")) for text in texts):
        template = 'In column "{header}", a value such as "<10" was taken at its bound.'
        origin.notes.append(Note(template, {"header": column.header}))
    if not (column.field.classes or column.field.sizes):
        return Numbers(results[:, 0][codes], bad)
    return Numbers(results[:, 0][codes], bad, (results[:, 1] == 1)[codes], results[:, 2][codes])


def read_numbers(column: FileColumn, mark: str | None, rows: Indices, origin: Origin) -> Numbers:
    """A column in our unit. `mark` is the decimal mark, or None if the file does not show it."""
    field = column.field
    values = _at_once(column, mark)
    found = _one_by_one(column, mark, rows, origin) if values is None else Numbers(values, np.zeros(len(rows), bool))
    low, high = field.range
    wrong = (found.values < low * (1 - np.sign(low) * 1e-9)) | (found.values > high * (1 + 1e-9))
    if field.whole:
        wrong |= found.values > np.floor(found.values)
    if wrong.any():
        unit = f" {field.unit.name}" if field.unit else ""
        bounds = f"{'a whole number ' if field.whole else ''}from {low:,.10g} to {high:,.10g}{unit}"

        as_read = found.values.copy()

        def message(index: int) -> str:
            read = f" (read as {as_read[index]:,.6g}{unit})" if unit else ""
            return f"{quote(column.cells[index])}{read} is not plausible: {field.name} is {bounds}."

        cure = "Is the unit right? Leave a value out if it is not known." if unit else "Correct the value."
        origin.add_rows(rows, wrong, column.header or None, message, cure)
        found.values[wrong], found.bad = np.nan, found.bad | wrong
    return found
