"""Corrosion of pipe that no tool has inspected. Listed defects are assessed one by one, in `models.anomalies`."""

import numpy as np
import pandas as pd

from piperisk.models.network.service import is_transmission_steel
from piperisk.models.parameters import Parameters
from piperisk.models.threats import generic
from piperisk.models.threats.rates import Factor, Network, Rates, Threat
from piperisk.models.types import STEELS, Array, Bools


def _protection(segments: pd.DataFrame, table: str, applies: Bools, p: Parameters) -> list[Factor]:
    """The rate of the segment's own class of steel, over that of its material; and what its test points make of that.

    `steel` is coated and protected unless the register says otherwise. `bare_steel` is the nation's mix of the three
    other classes. Where the register speaks of it, it has no coating or protection but what is stated. The share of
    good readings then sets it between the protected and the unprotected rate, but lowers it only as far as is trusted.
    """
    of_class, of_readings = np.full((2, len(segments)), np.nan)
    stated = (segments.cathodic_protection.notna() | segments.coated.notna()).to_numpy()
    applies = applies & (stated | segments.cp_good_share.notna().to_numpy())
    if (applies := applies & segments.material.isin(STEELS).to_numpy()).any():
        own = segments[applies]
        usual = own.material == "steel"
        protected, coated = (
            own[name].astype("boolean").fillna(usual).to_numpy(bool) for name in ("cathodic_protection", "coated")
        )

        def rate(is_protected: Bools | bool) -> Array:
            classes = np.where(is_protected, "protected_", "unprotected_").astype(object)
            return np.asarray(p.lookup(table, classes + np.where(coated, "coated", "bare")))

        material = p.lookup(table, np.where(usual, "protected_coated", "bare_steel"))
        registered = np.where(stated[applies], rate(protected), material)
        of_class[applies] = np.where(stated[applies], registered / material, np.nan)
        if not np.isnan(good := own.cp_good_share.to_numpy(float)).all():
            change = (good * rate(True) + (1 - good) * rate(False)) / registered - 1
            of_readings[applies] = 1 + change * np.where(change < 0, own.cp_trust.to_numpy(float), 1)
    return [
        Factor("Factor for coating and cathodic protection", of_class, table),
        Factor("Factor for test-point readings", of_readings),
    ]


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
    more = [one for owner, rows in pipe.items() for one in _protection(segments, f"{owner}.protection_factor", rows, p)]
    more.append(Factor("Factor for what its line's indications draw away", segments.survey_factor.to_numpy(float)))
    return Rates(found.modes * generic.product(*more)[:, None], [*found.factors, *more])


THREAT = Threat(
    name="corrosion",
    position=1,
    words={"en": "corrosion", "ko": "부식"},
    inputs=(*generic.INPUTS, "cathodic_protection", "coated", "cp_good_share", "cp_trust", "survey_factor"),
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
