"""Several sheets, blocks or layers as one table."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from piperisk.errors import JoinedSheets
from piperisk.readers.formats.cells import Cells, Grid
from piperisk.readers.origin import Origin
from piperisk.readers.types import Indices
from piperisk.readers.vocabulary import squash
from piperisk.text import Note

_FILLED = 0.9  # the share of its cells that a column needs, to tell which row is which


def column_keys(grid: Grid) -> list[tuple[str, int]]:
    """What makes a column the same one on another sheet: its header, and which of that header's it is."""
    seen, keys = Counter[str](), []
    for name in map(squash, grid.headers):
        keys.append((name, seen[name]))
        seen[name] += 1
    return keys


def _stacked(parts: Sequence[Cells | int]) -> Cells:
    """A number stands for that many empty cells."""
    cells = [Cells(pa.nulls(one, pa.string())) if isinstance(one, int) else one for one in parts]
    typed = np.concatenate([np.zeros(len(one), bool) if one.typed is None else one.typed for one in cells])
    return Cells(pa.concat_arrays([one.text for one in cells]), typed if typed.any() else None)


def _offsets(parts: Sequence[tuple[str | None, Grid]], origin: Origin) -> list[int]:
    """What is added to each part's row numbers. Names the table in `origin`."""
    names = list(dict.fromkeys(name for name, _ in parts))
    if len(names) == 1:
        origin.sheet = names[0]
        return [0] * len(parts)
    last = max(max([grid.rows.max(initial=0), *(row for row, _ in grid.left_out)]) for _, grid in parts)
    origin.sheet = sheets = JoinedSheets(" + ".join(map(str, names)))
    sheets.names, sheets.step = tuple(map(str, names)), 10 ** max(len(str(last)), 4)
    for number, name in enumerate(sheets.names[1:], 1):
        template = 'To tell them apart, {step} is added to the numbers of the rows of "{sheet}".'
        origin.notes.append(Note(template, {"step": number * sheets.step, "sheet": name}))
    return [names.index(name) * sheets.step for name, _ in parts]


def join_grids(parts: Sequence[tuple[str | None, Grid]], origin: Origin) -> Grid:
    """The grids one under another, each given with the name of its sheet. Columns of one header become one."""
    offsets, grids = _offsets(parts, origin), [grid for _, grid in parts]
    if len(grids) == 1:
        return grids[0]
    places = [{key: index for index, key in enumerate(column_keys(grid))} for grid in grids]
    keys = list(dict.fromkeys(key for own in places for key in own))
    pairs = list(zip(grids, places, strict=True))
    shifted = list(zip(grids, offsets, strict=True))
    return Grid(
        [next(grid.headers[own[key]] for grid, own in pairs if key in own) for key in keys],
        [_stacked([grid.columns[own[key]] if key in own else len(grid.rows) for grid, own in pairs]) for key in keys],
        np.concatenate([grid.rows + offset for grid, offset in shifted]),
        grids[0].header_row,
        all(grid.point for grid in grids),
        {keys.index(key) for grid, own in pairs for key, index in own.items() if index in grid.merged},
        [(row + offset, why) for grid, offset in shifted for row, why in grid.left_out],
        [{number for number, own in enumerate(places) if key in own} for key in keys],
    )


def _comparable(cells: Cells) -> pa.Array:
    """Numbers to seven digits: one sheet may have 5.56 where another has 5.559999943."""
    if np.isnan(cells.numbers[cells.filled]).any() or np.nanmax(np.abs(cells.numbers), initial=0) > 1e7:
        return cells.text
    return pa.array(cells.numbers.astype(np.float32), mask=~cells.filled).cast(pa.string())


def _repeated(grid: Grid, fuller: Grid) -> Indices | None:
    """If a grid only repeats some rows of a fuller one, the place of each there. Empty cells tell nothing apart."""
    theirs = dict(zip(column_keys(fuller), fuller.columns, strict=True))
    shared = [(own, theirs[key]) for key, own in zip(column_keys(grid), grid.columns, strict=True) if key in theirs]
    if not 0 < len(grid.rows) < len(fuller.rows) or 2 * len(shared) < min(len(grid.columns), len(theirs)):
        return None
    texts = [(_comparable(own), _comparable(other)) for own, other in shared]
    full = [pair for pair in texts if all(one.null_count < (1 - _FILLED) * len(one) for one in pair)]
    if not full:
        return None
    own, other = (pd.DataFrame([pair[side].to_pylist() for pair in full]).T for side in (0, 1))
    for rows in (own, other):
        rows["again"] = rows.groupby(list(rows), dropna=False).cumcount()
    places = own.merge(other.assign(place=other.index), how="left").place
    if places.isna().any():
        return None
    at = places.to_numpy(np.int64)
    same = [pc.equal(mine, other.take(at)) for mine, other in texts]
    return at if sum(one.false_count for one in same) <= sum(one.true_count for one in same) / 5 else None


def is_view(grid: Grid, fuller: Grid) -> bool:
    """Whether it only repeats some of the other's rows, as a vendor's list of dents does those of the whole tally."""
    return _repeated(grid, fuller) is not None


def fold_in(view: Grid, fuller: Grid) -> Grid:
    """The fuller grid, with what a view of it adds to its rows."""
    places, source = _repeated(view, fuller), np.full(len(fuller.rows), -1)
    source[places] = np.arange(len(view.rows))
    headers, columns, keys = [*fuller.headers], [*fuller.columns], column_keys(fuller)
    for key, header, cells in zip(column_keys(view), view.headers, view.columns, strict=True):
        typed = None if cells.typed is None else cells.typed[source] & (source >= 0)
        added = Cells(cells.text.take(pa.array(source, mask=source < 0)), typed)
        if key not in keys:
            headers, columns = [*headers, header], [*columns, added]
        else:
            own = columns[keys.index(key)]
            typed = np.where(own.filled, own.typed is not None and own.typed, typed is not None and typed)
            columns[keys.index(key)] = Cells(pc.coalesce(own.text, added.text), typed if typed.any() else None)
    return replace(fuller, headers=headers, columns=columns)
