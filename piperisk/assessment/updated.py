"""The hazards with the log weighed in, and what they lead to."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from piperisk.assessment.evidence import Evidence, Log
from piperisk.assessment.hazards import PriorHazards
from piperisk.assessment.network import Pipe, Scope
from piperisk.models import amounts
from piperisk.models.amounts import AMOUNTS, PER_FAILURE
from piperisk.models.consequence import consequences
from piperisk.models.evidence.update import Multipliers
from piperisk.models.network.columns import alike
from piperisk.models.network.service import NETWORKS, network_of
from piperisk.models.parameters import Parameters
from piperisk.models.threats import threats_in_use
from piperisk.models.threats.rates import Network
from piperisk.models.totals import SUMS
from piperisk.models.types import MODES, Ints
from piperisk.readers.inputs.files import Inputs
from piperisk.store.tables import Output, Tables
from piperisk.threads import in_order

_HAZARDS = f"""
SELECT threat, piece, coalesce(year, -1) AS year, point, ages, basis = 'generic' AS generic,
       basis = 'measured' AS measured, {", ".join(SUMS)}
FROM updated_hazards
"""
_FEW_PIECES = 20_000  # up to which one query for all threats is quicker than one for each on its own core


@dataclass(frozen=True)
class Harm:
    """The fire, and the amounts, that one failure of each segment brings."""

    tables: Tables


@dataclass(frozen=True)
class Hazards:
    """The hazards with the log weighed in, on the pipe as it stands. It has so many `pieces`."""

    tables: Tables
    multipliers: Multipliers
    pieces: int

    def on(self, pieces: Ints) -> dict[str, pd.DataFrame]:
        """Each threat's hazards on these pieces, in the form that `models.totals` takes."""
        if len(pieces) == self.pieces:
            return self._whole
        if len(pieces) > _FEW_PIECES:
            return {threat: rows[np.isin(rows.piece, pieces)] for threat, rows in self._whole.items()}
        within = "WHERE piece BETWEEN $1 AND $2 AND piece IN (SELECT unnest($3::INTEGER[]))"
        ends = (pieces[0], pieces[-1]) if len(pieces) else (0, -1)
        rows = self.tables.frame(f"{_HAZARDS} {within}", *map(int, ends), pieces.tolist())
        return {threat: _in_order(rows[rows.threat == threat]) for threat in self.multipliers.threats}

    @cached_property
    def _whole(self) -> dict[str, pd.DataFrame]:
        threats, query = self.multipliers.threats, f"{_HAZARDS} WHERE threat = ?"
        return dict(
            zip(threats, in_order(lambda name: _in_order(self.tables.frame(query, name)), threats), strict=True)
        )


def _in_order(rows: pd.DataFrame) -> pd.DataFrame:
    """A sum of floats depends on its order, so that is the same however the rows were found."""
    order = np.lexsort((rows.piece, rows.ages, rows.point, rows.measured))
    return (rows if (np.diff(order) > 0).all() else rows.iloc[order]).drop(columns="threat")


def harm(
    out: Output, inputs: Inputs, pipe: Pipe, evidence: Evidence, scope: Scope, p: Parameters, earlier: Harm | None
) -> Harm:
    db, segments, threats = out.db, pipe.rows(scope.segments), threats_in_use(p)
    db.run("harm")
    db.insert("consequences", consequences(segments, p).assign(segment=scope.segments))
    kinds, kind = alike(segments, amounts.INPUTS)
    first = int(earlier.tables.frame("SELECT max(harm_kind) + 1 AS n FROM harm_chances").n[0]) if earlier else 0
    db.insert("harm", {"segment": scope.segments, "harm_kind": first + kind})
    found = amounts.of_one_failure(threats, Network(kinds, inputs.tree), p, evidence.update.multipliers.odds)
    each = dict(zip(AMOUNTS, found.reshape(-1, len(MODES), len(AMOUNTS)).T, strict=True))
    rows = {f"{mode}_{name}": each[name][i] for name in PER_FAILURE for i, mode in enumerate(MODES)}
    keys = {"threat": np.repeat(threats, len(kinds)), "harm_kind": np.tile(first + np.arange(len(kinds)), len(threats))}
    db.insert("harm_chances", keys | rows)
    if earlier:
        out.lay_over(earlier.tables, "segment", scope.segments, "consequences", "harm")
        out.lay_over(earlier.tables, "harm_kind", np.zeros(0, int), "harm_chances")
    return Harm(out.tables)


def update_hazards(
    out: Output,
    pipe: Pipe,
    _prior: PriorHazards,
    _log: Log,
    _: Harm,
    evidence: Evidence,
    scope: Scope,
    earlier: Hazards | None,
) -> Hazards:
    found, rows, segments = evidence.update.multipliers.on(pipe.segments), scope.segments, pipe.rows(scope.segments)
    out.db.run("updated_hazards")
    now, ages, threats = found.now[rows], found.ages[rows], found.threats
    own = {
        "multiplier": now,
        "ages": ages > 0,
        "apart": 1 - np.where(ages > 0, ages, found.spread(now, segments) / now),
    }
    keys = {"segment": rows, "network": network_of(segments)}
    columns = {name: np.tile(values, len(threats)) for name, values in keys.items()}
    threat = pd.Categorical.from_codes(np.repeat(np.arange(len(threats)), len(rows)), pd.Index(threats))
    out.db.insert("multipliers", {"threat": threat, **columns, **{name: one.T.ravel() for name, one in own.items()}})
    shifts = pd.DataFrame(
        found.mode_shifts.reshape(-1, len(MODES) ** 2),
        pd.MultiIndex.from_product([NETWORKS, threats], names=["network", "threat"]),
        [f"{old}_to_{new}" for old in MODES for new in MODES],
    )
    out.db.insert("mode_shifts", shifts.reset_index())
    if earlier:
        out.lay_over(earlier.tables, "segment", rows, "multipliers")
    return Hazards(out.tables, found, len(pipe.pieces))
