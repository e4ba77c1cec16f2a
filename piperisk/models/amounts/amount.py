"""What an amount is."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import pandas as pd

from piperisk.models.parameters import BASES, Parameters
from piperisk.models.types import Array


@dataclass(frozen=True, kw_only=True)
class Amount:
    """Something that failures bring about, and that adds up over pipe and years.

    `name` starts its result columns (NAME_per_yr), and `position` orders it among the others. `words` name it in each
    language, and `counters` follow its number in a language that does not count it as it does events.

    `per_failure(threat, segments, p)` gives how much of it one failure brings [segment, mode], from the register's
    columns `inputs`; NaN is not known. Unless it is `by_threat`, one threat's answer serves for all. It is known on
    the `bases` named, and blank on the others.

    With a `rank`, it is also given per km, and ranked in the column of that name. A programme may take it as its
    `objective`, and gives what each project avoids of it if it is `in_projects`. A `screening` amount is only an index
    to rank by, and its interval is given per km. A plan's `values` may price one of a count, under the name
    `priced_as` or else its own. One that is `graded` is a share of the failures, which the log's grades update.
    """

    name: str
    position: int
    words: Mapping[str, str]
    per_failure: Callable[[str, pd.DataFrame, Parameters], Array] | None
    counters: Mapping[str, str] = field(default_factory=dict)
    inputs: tuple[str, ...] = ()
    by_threat: bool = True
    bases: tuple[str, ...] = BASES
    rank: str | None = None
    objective: bool = True
    in_projects: bool = True
    screening: bool = False
    priced_as: str | None = None
    graded: bool = False
