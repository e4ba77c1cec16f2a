"""A listing's depths: telling a dent's from metal loss, and per cent from millimetres."""

import numpy as np

from piperisk.readers.table import Table
from piperisk.readers.types import Floats, Mask
from piperisk.text import Note


def first_known(*options: Floats) -> Floats:
    result = options[0]
    for option in options[1:]:
        result = np.where(np.isnan(result), option, result)
    return result


def has_depth(table: Table, *names: str) -> Mask:
    found = np.zeros(len(table), bool)
    for name in names:
        if name in table.parsed:
            found |= table.floats(name) > 0
    return found


def _name(table: Table, unit: str) -> str:
    return f"loss_{unit}" if table.header(f"loss_{unit}") else f"depth_{unit}"


def _check(table: Table, pct: Floats, mm: Floats, wall: Floats) -> None:
    name = _name(table, "pct")
    given = pct[pct > 0]
    stated = name in table.origin.layout.units or (
        len(given) and "%" in table.columns[name][0].cells[int(np.argmax(pct > 0))]
    )
    if len(given) and given.max() <= 1 and not stated:
        table.origin.add(
            f"No depth is above {given.max():g}: they look like fractions of the wall, not per cent.",
            f'Multiply them by 100, or say "fraction" or "%" {table.origin.paste("units", {name: "fraction"})}',
            int(table.rows[np.argmax(pct > 0)]),
            table.header(name),
        )
        return
    # Room for rounding: a per cent and a half of the wall, and half a hundredth of an inch.
    table.refuse(
        np.abs(pct * wall / 100 - mm) > 0.015 * wall + 0.13,
        _name(table, "mm"),
        lambda i: f"A depth of {mm[i]:.3g} mm disagrees with {pct[i]:g} % of a wall of {wall[i]:.3g} mm.",
        f"Correct one, or leave this column out {table.origin.paste('columns', {_name(table, 'mm'): ''})}",
    )
    table.refuse(
        np.isnan(pct) & (mm > wall * 1.001),
        _name(table, "mm"),
        lambda i: f"A depth of {mm[i]:.3g} mm is more than the wall of {wall[i]:.3g} mm.",
        "Is this column in per cent, or in another unit?",
    )


def read_depths(
    table: Table, loss: Mask, dent: Mask, corroded: Mask, wall: Floats, diameter: Floats
) -> dict[str, Floats]:
    """`loss` and `dent` are the rows of those kinds; `corroded` rows speak of metal loss."""
    dent_pct, dent_mm = table.floats("dent_depth_pct"), table.floats("dent_depth_mm")
    shared_pct, shared_mm = table.floats("depth_pct"), table.floats("depth_mm")
    # On a dent's row a plain "depth" is the dent's, unless the dent's own is given beside it and is another number.
    measured = ~(np.isnan(dent_pct) & np.isnan(dent_mm))
    repeats = np.isclose(shared_pct, dent_pct, rtol=0.05) | np.isclose(shared_mm, dent_mm, rtol=0.05)
    repeats |= np.isclose(shared_pct, 100 * dent_mm / diameter, rtol=0.05)
    repeats |= np.isclose(shared_mm, dent_pct * diameter / 100, rtol=0.05)
    is_dents = dent & (~measured | repeats | ~(corroded | has_depth(table, "dent_depth_pct", "dent_depth_mm")))
    table.note_rows(
        is_dents & corroded & ~measured & has_depth(table, "depth_pct", "depth_mm"),
        Note("{count} dents with metal loss have only one depth, which was taken as the dent's (row {row})."),
    )
    dent_pct = first_known(dent_pct, np.where(is_dents, shared_pct, np.nan))
    dent_mm = first_known(dent_mm, np.where(is_dents, shared_mm, np.nan))
    pct, mm = (
        np.where(loss | dent, first_known(table.floats(own), np.where(is_dents, np.nan, shared)), np.nan)
        for own, shared in (("loss_pct", shared_pct), ("loss_mm", shared_mm))
    )
    table.refuse(
        loss & (np.abs(pct - shared_pct) > 1),
        "depth_pct",
        lambda i: f"The depth is {shared_pct[i]:g} % here, but {pct[i]:g} % as metal loss.",
        f"Correct one, or leave this column out {table.origin.paste('columns', {'depth_pct': ''})}",
    )
    _check(table, pct, mm, wall)
    pct, mm = first_known(pct, np.minimum(100 * mm / wall, 100)), first_known(pct * wall / 100, mm)
    # A zero is how some programs write an empty cell, and a depth that is not known must not pass for none.
    unsized = (pct == 0) | (mm == 0)
    table.note_rows(unsized & loss, Note("{count} metal-loss rows have a depth of 0, taken as not known (row {row})."))
    pct[unsized] = mm[unsized] = np.nan

    total = table.floats("depth_plus_tolerance_pct")
    added = np.round(total - pct, 9)
    table.refuse(
        added < -0.6,
        "depth_plus_tolerance_pct",
        lambda i: f"Depth plus tolerance ({total[i]:g} %) is less than the depth ({pct[i]:g} %).",
        "Correct one of them.",
    )
    stated = first_known(table.floats("depth_tolerance_pct"), 100 * table.floats("depth_tolerance_mm") / wall)
    # A sum that stops at the full wall hides part of what was added.
    tolerance = first_known(np.where(total == 100, np.fmax(added, stated), np.maximum(added, 0)), stated)
    return {
        "depth_pct": pct,
        "depth_mm": mm,
        "depth_tolerance_pct": np.where(loss | ~np.isnan(pct), tolerance, np.nan),
        "dent_depth_pct": first_known(dent_pct, 100 * dent_mm / diameter),
        "dent_depth_mm": first_known(dent_pct * diameter / 100, dent_mm),
    }
