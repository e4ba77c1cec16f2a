"""The engineering values in force."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from piperisk.models.types import MODES, Array

RECORD, PAPERS = BASES = ("record", "papers")
STUDY_SOURCE = "set in the study"


@dataclass(frozen=True)
class Parameter:
    value: Any
    source: str

    @property
    def from_study(self) -> bool:
        return self.source.startswith(STUDY_SOURCE)


def word(value: object) -> str:
    """How a segment's value is spelled in a parameter's key."""
    return ("yes" if value else "no") if isinstance(value, bool | np.bool_) else str(value)


@dataclass(frozen=True, eq=False)
class Parameters:
    """Values by dotted key, such as `ground.factor.road`. Reading one changes nothing."""

    entries: Mapping[str, Parameter]
    basis_version: str = ""

    def __getitem__(self, key: str) -> Any:
        return self.entries[key].value

    @property
    def basis(self) -> str:
        """The named set of rates that these start from."""
        return str(self.entries["basis"].value) if "basis" in self.entries else PAPERS

    @property
    def on_record(self) -> bool:
        return self.basis == RECORD

    def correction(self, key: str, neutral: float, *fitted_for: str) -> float:
        """A value that was fitted to go with others. It lapses if a study sets one of those, and not this one too."""
        replaced = any(self.entries[other].from_study for other in fitted_for if other in self.entries)
        return neutral if key not in self.entries or (replaced and not self.entries[key].from_study) else self[key]

    def lookup(self, table: str, names: Any) -> Any:
        """The entry of a table for each of many names."""
        codes, distinct = pd.factorize(pd.Series(names), use_na_sentinel=False)
        values = np.array([self[f"{table}.{word(name)}"] for name in distinct])
        return (values if values.dtype.kind == "U" else values.astype(float))[codes]

    def names(self, table: str) -> list[str]:
        return [key.removeprefix(f"{table}.") for key in self.entries if key.startswith(f"{table}.")]

    def modes(self, threat: str) -> Array:
        return np.array([self[f"{threat}.modes.{mode}"] for mode in MODES], float)

    def traced(self) -> "TracedParameters":
        """A view for one piece of work, by which its caller learns which values the work drew on."""
        return TracedParameters(self.entries, self.basis_version)


@dataclass(frozen=True, eq=False)
class TracedParameters(Parameters):
    """Lists the keys that are `read` through it. A value that only decides whether another applies is taken from
    `entries`, and so is not listed."""

    read: set[str] = field(default_factory=set)

    def __getitem__(self, key: str) -> Any:
        self.read.add(key)
        return super().__getitem__(key)
