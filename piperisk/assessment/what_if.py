"""The same study with some measures taken. Scenarios, later measures and the programme all take this path."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from piperisk.assessment.calculation import Calculation
from piperisk.assessment.network import Pipe, Scope
from piperisk.assessment.updated import Hazards
from piperisk.models.decisions import later_measures, measures
from piperisk.models.parameters import Parameters
from piperisk.models.types import Ints
from piperisk.readers.inputs.files import Inputs
from piperisk.readers.inputs.measures import with_measures
from piperisk.study import Study


@dataclass(frozen=True)
class LaterChanges:
    """For each threat, what the study's measures in later years do to its hazards, year by year."""

    rows: dict[str, pd.DataFrame]


def with_taken(
    base: Calculation, rows: pd.DataFrame, features: Sequence[int] = (), first_year: bool = False
) -> Calculation:
    """A what-if with a table of measures carried out on the review date, and these features repaired.

    If only its `first_year` is wanted, the study's measures in later years are left out.
    """
    before = base[Inputs]
    inputs = with_measures(before, rows, base[Study], base[Parameters])
    inputs = replace(inputs, repaired_features=[*inputs.repaired_features, *features])
    given = {Inputs: inputs, Scope: Scope.of_measures(rows, before, features)}
    return base.with_given({**given, LaterChanges: LaterChanges({})} if first_year else given)


def changes_by(base: Calculation, rows: pd.DataFrame) -> tuple[pd.DataFrame, Calculation | None]:
    """How measures that each have a `year` change each `threat`'s hazards, by a what-if for each round of them.
    Also the what-if of year 0, if that has any."""
    pipe, changes, first = base[Pipe], [], None
    rows, site = later_measures.in_rounds(measures.located(rows, pipe.segments), pipe.segments)
    site = site[pipe.pieces.segment]
    before = dict(base[Hazards].on(np.flatnonzero(np.isin(site, rows.site))))
    for number, own in rows.groupby("round"):
        from_year = own.groupby("site").year.first().reindex(site).to_numpy(float)
        so_far = later_measures.in_force(rows[(rows["round"] <= number) & rows.site.isin(own.site)])
        variant = with_taken(base, so_far, first_year=True)
        for name, after in variant[Hazards].on(np.flatnonzero(~np.isnan(from_year))).items():
            changes.append(later_measures.difference(before[name], after, from_year).assign(threat=name))
            before[name] = pd.concat([before[name][np.isnan(from_year[before[name].piece])], after])
        first = variant if number == 0 else first
    return pd.concat(changes or [pd.DataFrame()], ignore_index=True), first


def later_changes(study: Study, inputs: Inputs, hazards: Hazards, calculation: Calculation) -> LaterChanges:
    if inputs.later_measures is None or not len(changes := changes_by(calculation, inputs.later_measures)[0]):
        return LaterChanges({})
    rows = later_measures.year_by_year(changes, hazards.multipliers.growth(study.horizon_years))
    rows = rows.assign(generic=False, measured=False)
    return LaterChanges({str(threat): own.drop(columns="threat") for threat, own in rows.groupby("threat")})


def every_hazard(hazards: Hazards, later: LaterChanges, pieces: Ints) -> dict[str, pd.DataFrame]:
    """Each threat's hazards on these pieces, and the changes to them in later years."""
    found = dict(hazards.on(pieces))
    for threat, rows in later.rows.items():
        found[threat] = pd.concat([found[threat], rows[np.isin(rows.piece, pieces)]], ignore_index=True)
    return found
