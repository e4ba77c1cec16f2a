"""Corrosion of pipe that no tool has inspected. Listed defects are assessed one by one, in `models.anomalies`."""

import numpy as np
import pandas as pd

from piperisk.models.network.service import is_transmission_steel
from piperisk.models.parameters import Parameters
from piperisk.models.threats import generic
from piperisk.models.threats.rates import Factor, Network, Rates, Threat
from piperisk.models.types import STEELS, Bools


def _protection(segments: pd.DataFrame, table: str, applies: Bools, p: Parameters) -> Factor:
    """The rate of the segment's own class of steel, over that of its material.

    `steel` is coated and protected unless the register says otherwise. `bare_steel` is the nation's mix of the three
    other classes. Where the register speaks of it, it has no coating or protection but what is stated.
    """
    values = np.full(len(segments), np.nan)
    applies = applies & (segments.cathodic_protection.notna() | segments.coated.notna()).to_numpy()
    if (applies := applies & segments.material.isin(STEELS).to_numpy()).any():
        own = segments[applies]
        usual = own.material == "steel"
        protected, coated = (
            own[name].astype("boolean").fillna(usual).to_numpy(bool) for name in ("cathodic_protection", "coated")
        )
        classes = np.where(protected, "protected_", "unprotected_").astype(object) + np.where(coated, "coated", "bare")
        values[applies] = p.lookup(table, classes) / p.lookup(table, np.where(usual, "protected_coated", "bare_steel"))
    return Factor("Factor for coating and cathodic protection", values, table)


def rates(network: Network, p: Parameters) -> Rates:
    """The rate by material on mains, or that of transmission steel. On both bases they come from PHMSA's reports.

    The record also tells steel apart by its coating and its cathodic protection.
    """
    segments = network.segments
    found = generic.rates("corrosion", segments, p)
    if not p.on_record:
        return found
    trunk, service = is_transmission_steel(segments), generic.is_service_line(segments, p)
    pipe = {"corrosion": ~trunk & ~service, "corrosion.service_line": service, "corrosion.transmission": trunk}
    more = [_protection(segments, f"{owner}.protection_factor", rows, p) for owner, rows in pipe.items()]
    return Rates(found.modes * generic.product(*more)[:, None], [*found.factors, *more])


THREAT = Threat(
    name="corrosion",
    position=1,
    words={"en": "corrosion", "ko": "부식"},
    inputs=(*generic.INPUTS, "cathodic_protection", "coated"),
    rates=rates,
    inspected_share="corrosion.missed_share",
    ages=True,
    causes=(
        *("{external|internal|ext|int} corrosion", "corrosion {failure|external|internal}"),
        "{외부|내부|배관|} 부식",
    ),
    colour="#b34700",
    dashes="none",
)
