"""What each anomaly of a listing has, and how deep: metal loss, a dent, a crack, or several.

Its words and its sizes decide together. A dent's depth is told from a crack's and from metal loss, and per cent from
millimetres.
"""

from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from piperisk.data import thresholds
from piperisk.models import plausibility
from piperisk.models.types import ANOMALIES, FLAWS
from piperisk.readers.listings.features import CODES, Meanings
from piperisk.readers.tables.numbers import BEYOND
from piperisk.readers.tables.table import Table, is_absent
from piperisk.readers.types import Floats, Indices, Mask
from piperisk.text import Note

CRACK_SIZES = ("crack_depth_pct", "crack_depth_mm", "crack_length_mm")


class Subjects(NamedTuple):
    """The rows on which a plain "depth" can be that of each thing."""

    loss: Mask  # metal loss or a gouge
    crack: Mask  # or a flaw in a weld, which is read as one
    dent: Mask  # but not a dent that is only named as the place of another flaw
    in_dent: Mask
    other: Mask  # an anomaly in the wall that is none of these


def first_known(first: Floats, second: Floats) -> Floats:
    if is_absent(first) or is_absent(second):
        return second if is_absent(first) else first
    return np.where(np.isnan(first), second, first)


def _only(values: Floats, mask: Mask) -> Floats:
    return values if is_absent(values) else np.where(mask, values, np.nan)


def has_depth(table: Table, *names: str) -> Mask:
    found = np.zeros(len(table), bool)
    for name in names:
        if name in table.parsed:
            found |= table.floats(name) > 0
    return found


def _name(table: Table, unit: str) -> str:
    return f"loss_{unit}" if table.header(f"loss_{unit}") else f"depth_{unit}"


def _check(table: Table, pct: Floats, mm: Floats, wall: Floats, name: str, name_mm: str) -> None:
    slight = (pct > 0) & (pct <= 1)
    if slight.any():
        slight &= ~pc.match_substring(table.columns[name][0].cells.text.fill_null(""), "%").to_numpy(False)
        slight &= name not in table.origin.layout.units
        note = Note("{count} depths are 1 % or less, and were not taken for fractions of the wall (row {row}).")
        table.note_rows(slight, note)
        if (tiny := slight & (pct < 1)).any():
            text = Note(
                "Depths of under 1 % of the wall, which no tool reports: {count}, such as {value} in row {row}. Are "
                "they fractions? If so, correct them. Until then they stand.",
                {
                    "count": int(tiny.sum()),
                    "value": f"{pct[tiny].max():g}",
                    "row": int(table.rows[tiny][pct[tiny].argmax()]),
                },
            )
            table.origin.question("tiny-depth", text, table.header(name))
    if 2 * slight.sum() >= (pct > 0).sum() > 0:
        table.origin.add(
            f"{slight.sum():,} depths are 1 or less: they look like fractions of the wall, not per cent.",
            'Multiply them by 100, or say "fraction" or "%" '
            + table.origin.paste(
                "units",
                {name: "fraction"},
                f"The depths run from {np.nanmin(pct):g} to {np.nanmax(pct):g}.",
                ["fraction", "%"],
            ),
            int(table.rows[np.argmax(slight)]),
            table.header(name),
        )
        return
    if is_absent(mm):
        return
    table.refuse(
        plausibility.depths_disagree(pct, mm, wall, thresholds()),
        name_mm,
        lambda i: f"A depth of {mm[i]:.3g} mm disagrees with {pct[i]:g} % of a wall of {wall[i]:.3g} mm.",
        f"Correct one, or leave this column out {table.origin.paste('columns', {name_mm: ''})}",
    )
    table.refuse(
        np.isnan(pct) & plausibility.deeper_than_wall(mm, wall, thresholds()),
        name_mm,
        lambda i: f"A depth of {mm[i]:.3g} mm is more than the wall of {wall[i]:.3g} mm.",
        "Is this column in per cent, or in another unit?",
    )


def _dents(table: Table, dent: Mask, flawed: Mask, diameter: Floats) -> tuple[Mask, Floats, Floats]:
    """The rows whose plain "depth" is a dent's, and every dent depth in per cent and in millimetres.

    On a dent's row it is, unless the dent's own depth stands beside it and is another number, or the dent is
    `flawed` and the depth too great for a dent.
    """
    at = np.flatnonzero(dent | has_depth(table, "dent_depth_pct", "dent_depth_mm"))
    names = ("dent_depth_pct", "dent_depth_mm", "depth_pct", "depth_mm")
    pct, mm, shared_pct, shared_mm = (table.floats(name)[at] for name in names)
    size = diameter[at]
    measured = (pct > 0) | (mm > 0)
    repeats = np.isclose(shared_pct, first_known(pct, 100 * mm / size), rtol=0.05)
    repeats |= np.isclose(shared_mm, first_known(mm, pct * size / 100), rtol=0.05)
    taken, lone, deep = np.zeros((3, len(table)), bool)
    lone[at] = dent[at] & flawed[at] & ~measured & ((shared_pct > 0) | (shared_mm > 0))
    deep[at] = lone[at] & plausibility.too_deep_for_a_dent(shared_pct, thresholds())
    taken[at] = dent[at] & (~measured | repeats) & ~deep[at]
    note = Note("{count} dents with another flaw have only one depth, which was taken as the dent's (row {row}).")
    table.note_rows(lone & ~deep, note)
    note = Note(
        "{count} dents with another flaw have only one depth, so great that it was taken as the flaw's (row {row})."
    )
    table.note_rows(deep, note)
    pct, mm = np.where(taken[at] & ~measured, shared_pct, pct), np.where(taken[at] & ~measured, shared_mm, mm)
    all_pct, all_mm = np.full(len(table), np.nan), np.full(len(table), np.nan)
    if not table.origin.layout.format_1:  # a 0 is how some programs write an empty cell, and would clear the dent
        pct, mm = np.where(pct > 0, pct, np.nan), np.where(mm > 0, mm, np.nan)
    all_pct[at], all_mm[at] = first_known(pct, 100 * mm / size), first_known(pct * size / 100, mm)
    return taken, all_pct, all_mm


def _tolerances(table: Table, pct: Floats, wall: Floats) -> Floats:
    """What the listing adds to a depth, else what it states."""
    stated = table.floats("depth_tolerance_pct")
    if table.header("depth_tolerance_mm"):
        stated = first_known(stated, 100 * table.floats("depth_tolerance_mm") / wall)
    if not table.header("depth_plus_tolerance_pct"):
        return stated
    total = table.floats("depth_plus_tolerance_pct")
    added = np.round(total - pct, 9)
    table.refuse(
        added < -0.6,
        "depth_plus_tolerance_pct",
        lambda i: f"Depth plus tolerance ({total[i]:g} %) is less than the depth ({pct[i]:g} %).",
        "Correct one of them.",
    )
    # A sum that stops at the full wall hides part of what was added.
    return first_known(np.where(total == 100, np.fmax(added, stated), np.maximum(added, 0)), stated)


def _in_both_units(pct: Floats, mm: Floats, wall: Floats) -> tuple[Floats, Floats]:
    """A zero is how some programs write an empty cell, and a depth that is not known must not pass for none."""
    if (zero := (pct == 0) | (np.isnan(pct) & (mm == 0))).any():
        pct, mm = _only(pct, ~zero), _only(mm, ~zero)
    if is_absent(pct) and is_absent(mm):
        return pct, mm
    return pct if is_absent(mm) else first_known(pct, np.minimum(100 * mm / wall, 100)), first_known(
        pct * wall / 100, mm
    )


def read_depths(table: Table, of: Subjects, wall: Floats, diameter: Floats) -> dict[str, Floats]:
    """Depths of metal loss, cracks and dents. The one depth of metal loss with a crack is the metal loss's."""
    taken, dent_pct, dent_mm = _dents(table, of.dent, of.loss | of.crack, diameter)
    own_loss, own_crack = has_depth(table, "loss_pct", "loss_mm"), has_depth(table, "crack_depth_pct", "crack_depth_mm")
    plain = has_depth(table, "depth_pct", "depth_mm") & ~taken
    # Where the only depth column is headed "metal loss", the vendor has had to put a crack's depth there too.
    borrows = of.crack & {"depth_pct", "depth_mm", "crack_depth_pct", "crack_depth_mm"}.isdisjoint(table.parsed)
    to_crack = of.crack & ~own_crack & plain & (~of.loss | own_loss)
    to_loss = (of.loss | (of.dent & ~of.crack)) & ~taken
    sized = of.loss | ((of.dent | of.in_dent | of.crack) & ~borrows)

    def depths(unit: str) -> tuple[Floats, Floats]:
        own, shared = table.floats(f"loss_{unit}"), table.floats(f"depth_{unit}")
        loss = first_known(_only(own, sized), _only(shared, to_loss))
        if not (to_crack.any() or (borrows & own_loss).any()):
            return loss, np.broadcast_to(np.nan, len(table))
        return loss, first_known(_only(shared, to_crack), _only(own, borrows))

    (pct, crack_pct), (mm, crack_mm) = depths("pct"), depths("mm")
    if table.header("loss_pct") and table.header("depth_pct"):
        shared = table.floats("depth_pct")
        table.refuse(
            of.loss & ~of.dent & ~of.crack & (np.abs(pct - shared) > 1),
            "depth_pct",
            lambda i: f"The depth is {shared[i]:g} % here, but {pct[i]:g} % as metal loss.",
            f"Correct one, or leave this column out {table.origin.paste('columns', {'depth_pct': ''})}",
        )
    no_loss = np.isnan(pct) & np.isnan(mm)
    either_pct, either_mm = first_known(pct, _only(crack_pct, no_loss)), first_known(mm, _only(crack_mm, no_loss))
    _check(table, either_pct, either_mm, wall, _name(table, "pct"), _name(table, "mm"))
    note = Note("{count} metal-loss rows have a depth of 0, taken as not known (row {row}).")
    table.note_rows(((pct == 0) | (np.isnan(pct) & (mm == 0))) & of.loss & ~of.dent, note)
    if own_crack.any():
        own_pct, own_mm = (_only(table.floats(f"crack_depth_{unit}"), own_crack) for unit in ("pct", "mm"))
        _check(table, own_pct, own_mm, wall, "crack_depth_pct", "crack_depth_mm")
        crack_pct, crack_mm = first_known(own_pct, crack_pct), first_known(own_mm, crack_mm)
    if of.other.any():
        pct = first_known(pct, _only(first_known(table.floats("loss_pct"), table.floats("depth_pct")), of.other))
        mm = first_known(mm, _only(first_known(table.floats("loss_mm"), table.floats("depth_mm")), of.other))
    (pct, mm), (crack_pct, crack_mm) = _in_both_units(pct, mm, wall), _in_both_units(crack_pct, crack_mm, wall)
    tolerance = _tolerances(table, first_known(pct, crack_pct), wall)
    return {
        "depth_pct": pct,
        "depth_mm": mm,
        "depth_tolerance_pct": _only(tolerance, of.loss | of.crack | ~np.isnan(pct)),
        "crack_depth_pct": crack_pct,
        "crack_depth_mm": crack_mm,
        "dent_depth_pct": dent_pct,
        "dent_depth_mm": dent_mm,
    }


def _beyond_range(table: Table, *names: str) -> Mask:
    """The rows on which any of these depths is written as ">4"."""
    found = np.zeros(len(table), bool)
    for column in (column for name in table.parsed if name.startswith(names) for column in table.columns[name]):
        if np.frombuffer(column.cells.text.buffers()[2] or b"", np.uint8).max(initial=0) > ord("9"):  # seldom
            found |= pc.match_substring_regex(column.cells.text, f"^({BEYOND})").fill_null(False).to_numpy(False)
    return found


def read_flaws(table: Table, meanings: Meanings, kind: Indices, wall: Floats, diameter: Floats) -> dict[str, Any]:
    """The `has_` columns, every depth, and a crack's length.

    A flaw in a seam or a girth weld that has a depth, and is not called metal loss, is read as a crack: the worse case.
    """
    anomaly = kind < len(ANOMALIES)
    loss, dent, crack, gouge, buckle = (anomaly & meanings.flag(name) for name in FLAWS)
    loss |= kind <= CODES["manufacturing"]
    dent |= kind == CODES["dent"]
    crack |= has_depth(table, *CRACK_SIZES)
    in_weld = ((kind == CODES["seam_anomaly"]) | (kind == CODES["weld_anomaly"])) & ~loss & ~gouge
    in_dent = dent & meanings.flag("in_dent")
    other = (kind == CODES["other_anomaly"]) & ~(loss | gouge | crack | meanings.flag("out_of_round"))
    found: dict[str, Any] = read_depths(
        table, Subjects(loss | gouge, crack | in_weld, dent & ~in_dent, in_dent, other), wall, diameter
    )
    crack |= (found["crack_depth_pct"] > 0) | (found["crack_depth_mm"] > 0)
    loss |= ((found["depth_pct"] > 0) | (found["depth_mm"] > 0)) & ~gouge & ~other
    # The bore is also narrowed by ovality and by buckles.
    dent |= anomaly & (kind != CODES["other_anomaly"]) & has_depth(table, "dent_depth_pct", "dent_depth_mm")
    found["beyond_range"] = anomaly & _beyond_range(
        table, "depth_pct", "depth_mm", "loss_", "crack_depth", "dent_depth"
    )
    note = Note('{count} depths such as ">4" are beyond what the tool can measure, and cannot be cleared (row {row}).')
    table.note_rows(found["beyond_range"], note)
    found["crack_length_mm"] = np.broadcast_to(np.nan, len(table))
    if crack.any():
        own, shared = table.floats("crack_length_mm")[crack], table.floats("length_mm")[crack]
        found["crack_length_mm"] = np.full(len(table), np.nan)
        found["crack_length_mm"][crack] = np.select([own > 0, shared > 0], [own, shared], np.nan)
    return found | {f"has_{name}": has for name, has in zip(FLAWS, (loss, dent, crack, gouge, buckle), strict=True)}
