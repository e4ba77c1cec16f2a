"""The error of each burst model, from full-scale tests: on real corrosion, and on single machined flaws."""

from dataclasses import replace

import numpy as np
import pandas as pd

from calibration import DATA
from calibration.values import Fit, Value, Z, from_log, most_likely
from piperisk.models.burst import BURST_MODELS, burst_mpa
from piperisk.models.parameters import Parameters
from piperisk.models.types import Array

SOURCE = "fitted to full-scale burst tests"
UTS_OVER_YIELD = 1.2  # assumed: the tests' tensile strengths are not in the transcription
# BENJAMIN2016 is of colonies of machined pits with sound wall between them. It is neither kind, and serves as a test.
SERIES = {"real": ("CRONIN2000", "SOUZA2007_P4"), "flat": ("FREIRE2006_P3", "HEZHAO2024", "QI2023")}
_PRIOR_SDS = np.array([0.2, 1.0])  # of the intercept and the slope, about an unbiased model
_PRIOR_TESTS = 2  # that the papers' scatter weighs


def tests() -> pd.DataFrame:
    return pd.read_csv(DATA / "burst/burst_tests.csv")


def errors(model: str, t: pd.DataFrame) -> tuple[Array, Array]:
    """Each test's predicted loss of strength, and ln(test / predicted)."""
    intact, predicted = (
        burst_mpa(model, t.OD_mm, t.t_mm, depth, t.L_mm, t.yield_MPa, UTS_OVER_YIELD * t.yield_MPa)
        for depth in (0 * t.d_mm, t.d_mm)
    )
    return 1 - predicted / intact, np.log(t.burst_MPa.to_numpy() / predicted)


def _line(loss: Array, error: Array, prior_cov: float, unseen_share: float) -> dict[str, Value]:
    """A slope over 1 would make a pipe stronger as it corrodes. The scatter includes the doubt in the line, and
    the share of it that these tests cannot show.
    """
    count = len(loss)

    def squares(x: Array) -> float:
        return float(((error - x[0] - x[1] * loss) ** 2).sum() + _PRIOR_TESTS * np.log1p(prior_cov**2))

    best, covariance = most_likely(
        lambda x: (count + _PRIOR_TESTS) / 2 * np.log(squares(x)) + ((x / _PRIOR_SDS) ** 2).sum() / 2,
        [0, 0],
        [(None, None), (None, 1)],
    )
    variance = squares(best) / (count + _PRIOR_TESTS - 2) * (1 + 2 / count) / (1 - unseen_share)
    reach, most = Z * np.sqrt(covariance[1, 1]), float(loss.max())
    return {
        "median": from_log(best[0], covariance[0, 0], count),
        "per_loss": Value(best[1], best[1] - reach, best[1] + reach, count, most=1, least=-3),
        "cov": replace(from_log(np.log(np.expm1(variance)) / 2, 1 / (2 * count), count), most=1),
        "fitted_loss": Value(most, most, most, count, most=1),
    }


def _shared(t: pd.DataFrame) -> Value:
    """Of the scatter on real corrosion, the share that lies between pipelines. The tests of one line have one size."""
    loss, error = errors("modified_b31g", t)
    left = error - np.polyval(np.polyfit(loss, error, 1), loss)
    line = pd.factorize(t.src + (t.OD_mm / 25.4).round().astype(str) + t.yield_MPa.round(-2).astype(str))[0]
    same = line[:, None] == line

    def cost(x: Array) -> float:
        share = 1 / (1 + np.exp(-x[0]))
        matrix = share * same + (1 - share) * np.eye(len(left))
        misfit = np.linalg.slogdet(matrix)[1] + len(left) * np.log(left @ np.linalg.solve(matrix, left))
        return float(misfit / 2 - np.log(share * (1 - share)))

    best, covariance = most_likely(cost, [0.0])
    odds = from_log(best[0], covariance[0, 0], line.max() + 1)
    return Value(odds.value / (1 + odds.value), odds.low / (1 + odds.low), odds.high / (1 + odds.high), odds.events)


def fit(t: pd.DataFrame, papers: Parameters, found: Fit) -> None:
    shared = _shared(t[t.src.isin(SERIES["real"])])
    for kind, series in SERIES.items():
        # One laboratory made nearly all the machined flaws, so they do not show how one series differs from the next.
        unseen = shared.value if kind == "flat" else 0.0
        for model in BURST_MODELS:
            line = _line(*errors(model, t[t.src.isin(series)]), papers[f"corrosion.model_error_cov.{model}"], unseen)
            found.put(SOURCE, {f"corrosion.{kind}_error.{model}.{name}": value for name, value in line.items()})
    found.put(SOURCE, {"corrosion.shared_error_share": shared})
