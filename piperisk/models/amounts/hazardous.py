"""Hazardous leaks: those that are a danger to people or property, and must be dealt with at once (49 CFR 192.1001)."""

import numpy as np
import pandas as pd

from piperisk.models.amounts.amount import Amount
from piperisk.models.network.service import SERVICES, TRANSMISSION, network_of
from piperisk.models.parameters import RECORD, Parameters
from piperisk.models.types import Array, Ints


def generic_share(threat: str, network: Ints, p: Parameters) -> Array:
    """The chance that a failure is hazardous [network, mode], before the log's grades are weighed in.

    On mains and service lines it is the nation's share for the cause, whatever the mode: the record gives no hole
    sizes. On transmission steel a small leak is taken as on a main, and every larger failure is hazardous (assumed).
    """
    threat = threat if f"hazardous.share.{threat}" in p.entries else "other"
    found = np.full((len(network), 3), p[f"hazardous.share.{threat}"], float)
    if (on_services := network == SERVICES).any():
        found[on_services] = p[f"hazardous.service_line.share.{threat}"]
    found[network == TRANSMISSION, 1:] = 1.0
    return found


def hazardous(threat: str, segments: pd.DataFrame, p: Parameters) -> Array:
    return generic_share(threat, network_of(segments), p)


DECLARED = (
    Amount(
        name="hazardous",
        position=5,
        words={"en": "hazardous leaks", "ko": "위험 누출"},
        per_failure=hazardous,
        inputs=("service", "material"),
        bases=(RECORD,),
        graded=True,
    ),
)
