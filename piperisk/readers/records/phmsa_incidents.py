"""PHMSA's files of reportable incidents on distribution and on transmission, as an incident log."""

from dataclasses import replace

import pandas as pd

from piperisk.errors import suggest
from piperisk.readers.formats.cells import Grid
from piperisk.readers.origin import Origin, quote
from piperisk.readers.tables.parsing import blank
from piperisk.readers.tables.table import Table, leave_out
from piperisk.readers.types import Mask, Reading
from piperisk.readers.vocabulary import choices, load, schema, squash
from piperisk.study_keys import StudyKey
from piperisk.text import Note

PHMSA_INCIDENTS = "phmsa_incidents"


def _ours(texts: pd.Series, values: str) -> pd.Series:
    return texts.map(lambda text: choices(values).get(squash(text)), na_action="ignore").astype("str")


def _folded(text: str) -> str:
    return " ".join(text.casefold().split())


def _equal(texts: pd.Series, wanted: str) -> pd.Series:
    return texts.map(_folded, na_action="ignore") == _folded(wanted)


def ask_operator(names: pd.Series) -> StudyKey:
    asked = f"Which of the file's {names.nunique():,} operators are you? Write your name or id; these have most rows."
    return StudyKey(("inputs",), "incident_operator", asked, tuple(names.value_counts().index[:3]))


def _of_operator(table: Table, wanted: str) -> pd.Series:
    """A name stands for its id, so that incidents filed under an earlier name are not lost."""
    ids, names = table["operator_id"], table["operator"]
    named = _equal(names, wanted)
    found = sorted(set(ids[_equal(ids, wanted) | named].dropna()))
    if not found and not named.any():
        cure = suggest(wanted.upper(), set((ids if wanted.strip().isdigit() else names).dropna()))
        cure = cure if len(table) else "The file has no rows. Export it again."
        table.origin.add(f"No incident is of the operator {quote(wanted)}.", cure, None, table.header("operator"))
    if len(found) > 1:
        note = Note("Operators {ids} share this name, and all are kept. Give an id for one.", {"ids": ", ".join(found)})
        table.origin.notes.append(note)
    return ids.isin(found) | named


def _starts(texts: pd.Series, words: list[str]) -> pd.Series:
    return texts.fillna("").map(_folded).astype("str").str.startswith(tuple(map(_folded, words)))


def _is_transmission(table: Table) -> bool:
    own_columns = table.header("system_type") or table.header("shore")
    return bool(own_columns or _starts(table["system_part"], load(PHMSA_INCIDENTS)["transmission"]["parts"]).any())


def _transmission_parts(table: Table) -> tuple[pd.Series, pd.Series]:
    """Each row's part, and whether that is onshore transmission line pipe.

    The file gives the same part for the pipe of other systems. Here that pipe takes the name of its system."""
    words, parts = load(PHMSA_INCIDENTS)["transmission"], table["system_part"]
    if not table.header("system_part"):
        message = "This file does not say which incidents were on line pipe."
        table.origin.add(message, "Keep PHMSA's column SYSTEM_PART_INVOLVED.")
    pipe = _starts(parts, words["line_pipe"])
    for name, spellings in words["other_systems"].items():
        other = pipe & (_starts(table["system_type"], spellings) | _starts(table["shore"], spellings))
        parts, pipe = parts.mask(other, name), pipe & ~other
    return parts, pipe


def _modes(table: Table, transmission: bool) -> pd.Series:
    """On transmission pipe a crack that leaks is a large leak, and any other leak a small one."""
    modes = _ours(table["mode"], "mode").fillna(_ours(table["leak_type"], "mode"))
    if not transmission:
        return modes
    leak = _equal(table["mode"], "leak") & table["leak_type"].notna()
    return modes.mask(leak & modes.isna(), "small_leak").mask(leak & _equal(table["leak_type"], "crack"), "large_leak")


def _on_part(table: Table, parts: pd.Series, wanted: str) -> pd.Series:
    found = _equal(parts, wanted)
    if not found.any():
        cure = suggest(wanted.upper(), set(parts.dropna())) if parts.notna().any() else "Remove the filter."
        table.origin.add(f"No incident is on the part {quote(wanted)}.", cure, None, table.header("system_part"))
    return found


def read_phmsa_incidents(
    grid: Grid, origin: Origin, operator: str | None, system_part: str | None, only: Mask | None = None
) -> Reading:
    """The columns are those of any log. Of the transmission file, line pipe is kept unless another part is named."""
    form = load(PHMSA_INCIDENTS)
    # Only the distribution file is known to put the month first. In the other, a date must speak for itself.
    if not origin.layout.date_order and squash(form["transmission"]["mark"]) not in map(squash, grid.headers):
        origin.layout = replace(origin.layout, date_order=form["date_order"])
    table = Table(grid, schema(PHMSA_INCIDENTS), origin, only=only)
    filters, transmission = [], _is_transmission(table)
    parts, line_pipe = _transmission_parts(table) if transmission else (table["system_part"], None)
    if operator is not None:
        filters.append((_of_operator(table, operator), Note("It is of another operator.")))
    if system_part is not None:
        filters.append((_on_part(table, parts, system_part), Note("It is on another part of the system.")))
    elif line_pipe is not None:
        filters.append((line_pipe, Note("It is not on onshore transmission line pipe.")))
    columns = {name: blank(field, len(table)) for name, field in schema("incidents").fields.items()}
    columns |= {name: table[name] for name in ("date", "cause", "operator")}
    columns |= {"system_part": parts, "mode": _modes(table, transmission)}
    columns["material"] = _ours(table["material"], "material")
    columns |= {"logged_cause": table["cause"], "other_material": pd.Series(None, range(len(table)), "str")}
    if not origin.layout.format_1:
        known = schema("incidents").fields["service"].choices()
        columns["service"] = parts.map(lambda text: known.get(squash(text)), na_action="ignore").astype("str")
    reading = table.reading({**columns, "reportable": True})
    for wanted, why in filters:
        leave_out(reading, ~reading.frame["row"].isin(table.rows[wanted.to_numpy(bool)]), why)
    table.ask_which_rows(reading)
    return reading
