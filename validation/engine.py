"""The engine and the solvers against independent reference values, and against sampling on fresh cases."""

from dataclasses import replace

import numpy as np
import pandas as pd

from calibration import REFERENCE
from piperisk.models.anomalies.cases import ENGINE, Case, solve
from piperisk.models.anomalies.first_failure import first_failure
from piperisk.models.anomalies.limit_states import Measured, as_variables
from piperisk.models.anomalies.model_error import papers_error
from piperisk.models.burst import BURST_MODELS
from piperisk.models.engine import Defects, outlook
from piperisk.models.reliability import Variable
from piperisk.models.types import Array
from piperisk.parameters import load_parameters
from piperisk.readers.records.case import read_case
from validation.page import table

_PIPES = [(609.6, 8.74, 493, 590, 8), (508, 11.9, 493, 564, 14), (508, 11.9, 493, 564, 7), (323.9, 6.4, 319, 460, 6)]
_QUANTITIES = ("p_small_leak", "p_ultimate", "p_rupture", "annual_small_leak", "annual_ultimate")
_FLOOR = 1e-9


def reference_ratios(method: str = ENGINE) -> Array:
    p, ratios = load_parameters(), []
    for name, rows in pd.read_csv(REFERENCE / "corrosion/expected.csv").groupby("case"):
        case = read_case(REFERENCE / f"corrosion/{name}.toml")
        found = solve(case, method, p).quantities
        ratios += [found[row.quantity][case.years.index(row.year)] / row.value for row in rows.itertuples()]
    return np.array(ratios)


def fresh_ratios(count: int) -> Array:
    """Seeded cases like the reference ones, against our importance sampling."""
    rng, p, ratios = np.random.default_rng(1), load_parameters(), []
    for i in range(count):
        pipe = dict(zip(("diameter_mm", "wall_mm", "yield_mpa", "uts_mpa", "pressure_mpa"), _PIPES[i % 4], strict=True))
        length, depth = float(np.exp(rng.uniform(3, 6.5))), rng.uniform(0.1, 0.65) * pipe["wall_mm"]
        rate, scatter = rng.choice([0.03, 0.08, 0.2]), zip(pipe, (0.001, 0.015, 0.035, 0.04, 0.042), strict=True)
        variables = {
            **{name: Variable("normal", pipe[name], pipe[name] * cov) for name, cov in scatter},
            "length_mm": Variable("normal", length, max(0.1 * length, 4)),
            "depth_mm": Variable("normal", depth, rng.choice([0.3 * depth, 0.078 * pipe["wall_mm"]])),
            "depth_rate_mm_yr": Variable("lognormal", rate, rate / 2),
            "model_error": Variable("lognormal", 1.1, 1.1 * rng.choice([0.05, 0.1, 0.15])),
        }
        case = Case(BURST_MODELS[i % 5], variables, [0, 5, 15, 29])
        ours, sampled = (solve(case, method, p).quantities for method in (ENGINE, "importance_sampling"))
        ratios += [
            ours[name][k] / sampled[name][k] for name in _QUANTITIES for k in np.flatnonzero(sampled[name] > _FLOOR)
        ]
    return np.array(ratios)


def review_ratios(count: int) -> Array:
    """Annual ultimate probabilities with the review's own scatter and depth-dependent model error, against sampling."""
    rng, p = np.random.default_rng(2), load_parameters()
    length, depth = np.exp(rng.uniform(3, 6.5, count)), rng.uniform(1, 5.5, count)
    pipe = {"diameter_mm": 609.6, "wall_mm": 8.74, "yield_mpa": 493.0, "uts_mpa": 584.0, "pressure_mpa": 7.0}
    covs = {
        f"{name}_cov": p[f"corrosion.{name}_cov"] for name in ("diameter", "wall", "yield", "uts", "pressure", "rate")
    }
    defects = Defects(**pipe, **covs, length_mm=length, length_sd_mm=0.3 * length, depth_mm=depth, depth_sd_mm=0.68)
    defects = replace(defects, rate_mm_yr=depth / 20, depth_rate_correlation=rng.choice([0.0, 0.6], count))
    times, error = np.array([0.0, 1, 10, 11]), papers_error(p)
    clock = dict.fromkeys(("years", "span"), np.tile(times[:, None], count))
    sampled = first_failure(Measured("modified_b31g", 0.8, error), as_variables(defects), clock, "importance_sampling")
    ours, theirs = (
        one.annual[:, ::2, 1:].sum(axis=2)
        for one in (outlook(defects, times, "modified_b31g", error, 0.8), sampled.outlook)
    )
    return np.asarray((ours / theirs)[theirs > _FLOOR])


def within(ratios: Array, factor: float = 1.25) -> float:
    return float(((ratios <= factor) & (ratios >= 1 / factor)).mean())


def paper_betas() -> pd.DataFrame:
    expected, p = pd.read_csv(REFERENCE / "papers/expected.csv"), load_parameters()
    cases = (solve(read_case(REFERENCE / f"papers/{row.case}.toml"), row.method, p) for row in expected.itertuples())
    return expected.assign(ours=[one.quantities[name][0] for one, name in zip(cases, expected.quantity, strict=True)])


def section() -> str:
    sets = {
        "Engine, 40 reference cases": reference_ratios(),
        "Engine, 100 fresh cases, against our sampling": fresh_ratios(100),
        "Engine, 60 defects with the review's scatter, against our sampling": review_ratios(60),
        **{
            f"`{method}`, reference cases": reference_ratios(method)
            for method in ("importance_sampling", "sorm", "form")
        },
    }
    rows = [(name, len(r), f"{within(r):.1%}", f"{r.min():.2g}", f"{r.max():.3g}") for name, r in sets.items()]
    betas = paper_betas()
    return f"""## The engine and the solvers

The reference cases in `tests/reference` were computed apart from this code: probabilities by importance sampling, and
reliability indices by a general optimiser. Against our own sampling, values above 1e-9 are compared.

{table(["Method and cases", "Values", "Within a factor of 1.25", "Lowest ratio", "Highest ratio"], rows)}
FORM and SORM are poor at splitting failures by mode, which takes the intersection of curved limit states. Use them for
the papers' indices, not for a review. On the {len(betas)} reference indices from the papers' tables, the largest
difference in β is {(betas.ours - betas.value).abs().max():.4f}.
"""
