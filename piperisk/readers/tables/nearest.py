"""Materials and equipment that have no rate of their own, and are read as the nearest kind that has."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from piperisk.readers.formats.cells import text_column
from piperisk.readers.vocabulary import load, squash, without_rates
from piperisk.text import Note

if TYPE_CHECKING:
    from piperisk.readers.tables.table import Table


def reinforced() -> list[str]:
    """Materials that take the rates of plastic, but hold the pressures of steel."""
    return [name for name, entry in load("nearest")["material"].items() if entry.get("reinforced")]


def _kind(text: str, values: str, mapping: Mapping[str, str]) -> str | None:
    loosely = {squash(theirs): ours for theirs, ours in mapping.items() if squash(theirs)}
    return without_rates(values).get(squash(mapping.get(text, loosely.get(squash(text), text))))


def what_it_is(table: "Table", name: str, noted: bool = True) -> pd.Series:
    """Each row's own kind where the field holds only the nearest one. Each such kind may be `noted`."""
    values, mapping = table.schema.fields[name].values, table.origin.layout.values.get(name, {})
    assert values
    found = pd.Series(None, range(len(table)), "str")
    for column in table.columns.get(name, []):
        texts, codes = column.cells.distinct
        if any(kinds := [_kind(text, values, mapping) for text in texts]):
            found = found.fillna(text_column(kinds, codes))
    for kind in found.dropna().unique() if noted else ():
        names = {"kind": kind, "nearest": load("nearest")[values][kind]["takes"]}
        note = Note(
            "{count} rows are {kind}, which has no rate of its own. They take that of {nearest}, with a caution (row {row}).",  # noqa: E501
            names,
        )
        table.note_rows(found == kind, note)
    return found
