"""The small tables: equipment, incidents and repairs."""

from pathlib import Path

from piperisk.readers.table import open_table, read_table
from piperisk.readers.types import PLAIN, Layout, Reading
from piperisk.text import Note


def read_equipment(path: Path, layout: Layout = PLAIN, *, label: str | None = None) -> Reading:
    """Valves, flanges and branches. A row with no count is one item."""
    table = open_table("equipment", path, layout, label)
    if table.header("count"):
        table.note_rows(table["count"].isna(), Note("{count} rows have no count and are one item each (row {row})."))
    reading = table.reading()
    reading.frame["count"] = reading.frame["count"].fillna(1.0)
    return reading


def read_incidents(path: Path, layout: Layout = PLAIN, *, label: str | None = None) -> Reading:
    """The leak log."""
    return read_table("incidents", path, layout, label=label)


def read_repairs(path: Path, layout: Layout = PLAIN, *, label: str | None = None) -> Reading:
    """Digs and repairs, each over a stretch of chainage."""
    table = open_table("repairs", path, layout, label)
    start, end = table.floats("start_km"), table.floats("end_km")
    table.refuse(
        end < start,
        "end_km",
        lambda i: f"The repair ends ({end[i]:g} km) before it starts ({start[i]:g} km).",
        "Swap or correct the two.",
    )
    return table.reading()
