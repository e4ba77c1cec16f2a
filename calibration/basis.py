"""The whole fit."""

from calibration import burst, harm, hazardous, mains, transmission
from calibration.record import Record
from calibration.values import Fit
from piperisk.models.parameters import PAPERS
from piperisk.parameters import load_parameters


def fit(record: Record) -> Fit:
    """It starts from the papers' values, and never reads the shipped fit."""
    papers, found = load_parameters({"basis": PAPERS}), Fit()
    mains.fit(record, papers, found)
    transmission.fit(record, papers, found)
    harm.fit(record, found)
    hazardous.fit(record, found)
    burst.fit(burst.tests(), papers, found)
    return found
