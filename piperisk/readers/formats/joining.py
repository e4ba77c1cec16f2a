"""Several sheets, blocks or layers as one table."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from piperisk.errors import JoinedSheets
from piperisk.readers.formats.cells import Cells, Grid
from piperisk.readers.origin import Origin
from piperisk.readers.vocabulary import squash
from piperisk.text import Note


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
