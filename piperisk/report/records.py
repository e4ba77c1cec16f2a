"""The things that a reader can open, search and filter: segments, kilometres, digs, projects and the rest.

Every text is made here, in the reader's language and units, so the page's script formats nothing. A column holds each
different text once, which keeps half a million segments quick to write and small to send.
"""

import base64
import json
import zlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from piperisk.models.types import Ints
from piperisk.report.display import figure, percent, ratio


class Column(NamedTuple):
    """Row i reads `texts[codes[i]]`, and the first text is blank. With no `texts`, a code is a count, and 0 is blank.

    The codes of a column of numbers rise with its values, so they also sort it.
    """

    texts: list[str] | None
    codes: Ints

    def text(self, row: int) -> str:
        code = int(self.codes[row])
        return self.texts[code] if self.texts is not None else f"{code:,}" if code else ""

    def where(self, kept: Any, other: "Column") -> "Column":
        assert self.texts and other.texts
        shifted = np.where(other.codes > 0, other.codes + len(self.texts), 0)
        return Column(self.texts + other.texts, np.where(kept, self.codes, shifted))


def counts(values: Any) -> Column:
    return Column(None, pd.Series(values).fillna(0).to_numpy(int))


def texts(values: Any, text: Callable[[Any], str] | None = None) -> Column:
    """The values as they are; or as `text` writes them, and then in their order."""
    codes, distinct = pd.factorize(pd.Series(values), sort=text is not None)
    return Column(["", *(map(text, distinct) if text else distinct.tolist())], codes + 1)


def sentences(rows: pd.DataFrame, text: Callable[[Any], str]) -> Column:
    """`text` is called once for each different row."""
    codes = rows.groupby(list(rows), dropna=False, sort=False).ngroup().to_numpy()
    first = np.unique(codes, return_index=True)[1]
    return Column(["", *map(text, rows.iloc[first].itertuples(index=False))], codes + 1)


def _two_figures(values: Any) -> Any:
    """A number that rises with the values, and is the same for those that read the same to two figures."""
    logs = np.log10(np.maximum(values, 1e-300))
    power = np.floor(logs)
    return 100 * power + np.floor(10 ** (logs - power + 1) + 0.5)


def _alike(values: Any, key: Any, text: Callable[[float], str]) -> Column:
    known = np.flatnonzero(~np.isnan(values))
    _, first, which = np.unique(key[known], return_index=True, return_inverse=True)
    codes = np.zeros(len(values), int)
    codes[known] = which + 1
    return Column(["", *map(text, values[known[first]].tolist())], codes)


def _floats(values: Any) -> Any:
    return pd.Series(values).to_numpy(float, na_value=np.nan)


def figures(values: Any) -> Column:
    values = _floats(values)
    return _alike(values, _two_figures(values), figure)


def ratios(values: Any) -> Column:
    values = _floats(values)
    near_one = (values >= 0.99) & (values < 1.05)
    return _alike(values, np.where(near_one, values - 1, _two_figures(values) + np.sign(values - 1)), ratio)


def shares(values: Any) -> Any:
    """Shares, rounded no further than `percent` shows them."""
    values = _floats(values)
    rounded = np.round(values, 2)
    return np.where((values > 0) & (values < 1 - 1e-9), rounded.clip(0.001, 0.999), rounded)


def percents(values: Any) -> Column:
    return texts(shares(values), percent)


def days(values: Any) -> Column:
    return texts(values, lambda day: f"{day:%Y-%m-%d}")


@dataclass(frozen=True)
class Records:
    """The things of one kind. The column `id` is the address of each, and `name` what it is called.

    `lists` are the rows of each table of them, in its order; "all" has every row. `links` give, for another kind, the
    pairs of a row of this and a row of that which belong together. Kinds with no such pairs meet through segments.
    """

    columns: Mapping[str, Column]
    lists: Mapping[str, Ints]
    links: Mapping[str, tuple[Ints, Ints]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.columns["id"].codes)

    def row(self, number: int) -> dict[str, str]:
        return {name: column.text(number) for name, column in self.columns.items()}

    def rows(self, name: str, most: int) -> Iterable[dict[str, str]]:
        return map(self.row, self.lists[name][:most])


def pairs(rows: pd.DataFrame, one: str, other: str) -> tuple[Ints, Ints]:
    found = rows[[one, other]].dropna().drop_duplicates().to_numpy(int)
    return found[:, 0], found[:, 1]


def packed(data: Mapping[str, Any]) -> str:
    """As base64 of deflated bytes: the length of a JSON text, that text, and then the arrays that it points to."""
    arrays: list[bytes] = []
    size = 0

    def place(value: Any) -> Any:
        nonlocal size
        if isinstance(value, Records):
            return vars(value)
        low, high = (value.min(), value.max()) if len(value) else (0, 0)
        name = "Int32" if low < 0 or high >= 2**16 else "Uint16" if high >= 2**8 else "Uint8"
        raw = value.astype(np.dtype(name.lower()).newbyteorder("<")).tobytes()
        arrays.append(raw + bytes(-len(raw) % 4))
        size += len(arrays[-1])
        return {"$": [name, size - len(arrays[-1]), len(value)]}

    head = json.dumps(data, default=place, ensure_ascii=False, separators=(",", ":")).encode(errors="replace")
    head += b" " * (-len(head) % 4)
    return base64.b64encode(zlib.compress(b"".join([len(head).to_bytes(4, "little"), head, *arrays]), 3)).decode()
