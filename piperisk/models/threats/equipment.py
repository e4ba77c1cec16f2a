"""Leaks from valves, flanges and branches."""

import numpy as np
import pandas as pd

from piperisk.models.parameters import RECORD, Parameters
from piperisk.models.threats import generic
from piperisk.models.threats.rates import Network, Rates, Threat, looked_up
from piperisk.models.types import Array


def item_rates(items: pd.DataFrame, p: Parameters) -> Array:
    """Failures a year by mode = count × the kind's rate × ground factor (Lee et al. 2003, eq. 7).

    `items` have `kind`, `count` and their segment's `ground`. A `valve` of no stated kind takes the assumed one.
    """
    if items.empty:
        return np.zeros((0, 3))
    kind = items.kind
    if (unspecified := kind == "valve").any():
        kind = kind.mask(unspecified, p["inspection.valve_kind"])
    rate = p.lookup("equipment.rate_per_yr", kind) * p.lookup("ground.factor", items.ground)
    return np.asarray((rate * items["count"].to_numpy(float))[:, None] * p.modes("equipment"))


def rates(network: Network, p: Parameters) -> Rates:
    """For pipe with no list of equipment: the record's failures per km·yr × ground factor."""
    found = generic.rates("equipment", network.segments, p, by_vintage=False)
    soil = looked_up("Ground factor", "ground.factor", "ground", network.segments, p)
    return Rates(found.modes * soil.values[:, None], [*found.factors, soil])


THREAT = Threat(
    name="equipment",
    position=4,
    words={"en": "equipment", "ko": "부속설비"},
    inputs=("ground", *generic.INPUTS),
    rates=rates,
    bases=(RECORD,),
    item_rates=item_rates,
    causes=(
        *("equipment {failure|fault}", "{valve|flange} {failure|leak}"),
        *("제품 {노후|불량}", "제품노후(고장)", "{설비|기기|밸브} {고장|노후|불량}"),
    ),
    colour="#8b3f96",
    dashes="9 3 2 3",
)
