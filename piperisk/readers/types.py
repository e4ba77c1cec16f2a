"""What goes into a reader beside the file, and what comes out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from piperisk.text import Note

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Indices = NDArray[np.signedinteger]


@dataclass(frozen=True)
class Layout:
    """What the user says about a file where it does not speak for itself.

    `columns` maps our field to their header ("" for none), `units` our field to a unit, and `values` our field to
    their words and ours. `table` is where these keys go in study.toml, so that an error can print them ready to paste.
    """

    sheet: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    values: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    crs: str | None = None
    table: str = ""


@dataclass
class Reading:
    """A file in our columns and units, with an account of everything in it that was not used."""

    frame: pd.DataFrame
    file: str
    sheet: str | None
    headers: dict[str, str]
    unused: list[str]
    left_out: list[tuple[int, Note]]
    notes: list[Note]


PLAIN = Layout()
