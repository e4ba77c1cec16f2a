"""The share of leaks that are hazardous, and how far operators differ in it."""

import numpy as np
import pandas as pd
from scipy import special

from calibration.mains import SOURCE
from calibration.record import LEAK_CAUSES, Record
from calibration.values import Fit, Value, Z, share

_LEAST_LEAKS = 30  # of a cause, for an operator's share of it to say much


def _spread(leaks: pd.DataFrame, hazardous: pd.DataFrame) -> dict[str, Value]:
    """From each operator's log odds by cause, less the nation's. What two causes have in common is the operator's
    own way of grading. The rest, less the scatter of so many leaks, is the cause's."""
    yes, no = hazardous + 0.5, leaks - hazardous + 0.5
    enough = (leaks >= _LEAST_LEAKS) & (hazardous <= leaks)
    apart = np.log((yes / no).where(enough)) - special.logit(hazardous.sum() / leaks.sum())
    products, scatter = apart.fillna(0).T @ apart.fillna(0), (1 / yes + 1 / no).where(enough).sum().sum()
    pairs, operators = (enough * 1).T @ (enough * 1), int(enough.any(axis=1).sum())
    shared = (products.to_numpy().sum() - np.trace(products)) / (pairs.to_numpy().sum() - np.trace(pairs))
    own = (np.trace(products) - scatter) / np.trace(pairs) - shared
    error = Z / np.sqrt(2 * operators)
    return {
        f"hazardous.{name}_sd": Value(1, 1 - error, 1 + error, operators, least=0.01).times(np.sqrt(variance))
        for name, variance in (("operator", shared), ("cause", own))
    }


def fit(record: Record, found: Fit) -> None:
    reports = record.reports
    for table, on in (("hazardous.share", ""), ("hazardous.service_line.share", "service_")):
        totals = {name: reports[[f"hazardous_{on}{name}", f"{on}{name}"]].sum() for name in LEAK_CAUSES}
        found.put(SOURCE, {f"{table}.{name}": share(one.iloc[0], one.iloc[1], 0.5) for name, one in totals.items()})
    causes = list(LEAK_CAUSES)
    by_operator = reports.drop(columns="state").groupby("operator").sum()
    hazardous = by_operator[[f"hazardous_{name}" for name in causes]].set_axis(causes, axis=1)
    found.put(SOURCE, _spread(by_operator[causes], hazardous))
