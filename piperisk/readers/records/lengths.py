"""How long each segment of the register is: by its chainage, as stated, or on the map."""

from typing import Any

import numpy as np
import pandas as pd

from piperisk.data import thresholds
from piperisk.models import plausibility
from piperisk.readers.tables.table import Table
from piperisk.readers.types import Floats
from piperisk.text import Note


def drawn_lines(table: Table, lines: list[Any] | None, crs: str | None) -> tuple[Any, Floats]:
    if lines is None and not table.header("geometry"):
        return [None] * len(table), np.full(len(table), np.nan)
    from piperisk.readers.formats import geometry

    lines = geometry.from_wkt(table.columns["geometry"][0].cells) if lines is None else lines
    return geometry.measure(lines, crs, table.rows, table.origin)


def set_lengths(table: Table, frame: pd.DataFrame, drawn: Floats) -> None:
    start, end, stated = (table.floats(name) for name in ("start_km", "end_km", "length_km"))
    table.refuse(
        end <= start,
        "end_km",
        lambda i: f"The segment ends at {end[i]:g} km, which is not after its start at {start[i]:g} km.",
        "Swap or correct the two.",
    )
    # Rounded to a micrometre, so that 1.759 - 1.409 is 0.35.
    along = np.round(end - start, 9)
    table.refuse(
        plausibility.length_contradicts_chainage(stated, along, thresholds()),
        "length_km",
        lambda i: f"The length is {stated[i]:g} km, but the chainage gives {along[i]:g} km.",
        "Correct one of them, or the unit in its header.",
    )
    given = np.where(np.isnan(along), stated, along)
    table.note_rows(
        plausibility.length_differs_from_map(given, drawn, thresholds()),
        Note("{count} segments differ by over 20 % from their length on the map (row {row}). The stated one is used."),
    )
    ratios = (given / np.where(drawn > 0, drawn, np.nan))[(given > 0) & (drawn > 0)]
    if len(ratios) and plausibility.map_out_of_scale(ratio := float(np.median(ratios)), thresholds()):
        message = f"Stated lengths are about {ratio:.3g} times those on the map."
        table.origin.add(message, "Check their unit, and the coordinate system.", None, table.header("length_km"))
    length = np.where(np.isnan(given), np.where(drawn > 0, drawn, np.nan), given)
    table.refuse(
        np.isnan(given) & (drawn > table.schema.fields["length_km"].range[1]),
        "geometry",
        lambda i: f"The line is {drawn[i]:,.0f} km long on the map, which is not plausible.",
        "Name its coordinate system, or split it into segments.",
    )
    frame["length_km"] = length
    frame["end_km"] = np.where(np.isnan(end), np.round(start + length, 9), end)
    frame["start_km"] = np.where(np.isnan(start), np.round(end - length, 9), start)
