"""The reliability of a single defect, from its variables."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from piperisk.models.anomalies.code_check import outside_range
from piperisk.models.anomalies.dent_gouge import AssessmentDiagram
from piperisk.models.anomalies.first_failure import SAMPLING, first_failure
from piperisk.models.anomalies.limit_states import Corroding, for_engine
from piperisk.models.anomalies.noh import lognormal_beta
from piperisk.models.burst import burst_mpa
from piperisk.models.engine import Outlook, outlook
from piperisk.models.parameters import Parameters
from piperisk.models.reliability import Result, Variable
from piperisk.models.reliability.results import NO_FAILURE, either_fails, tail_probability
from piperisk.models.reliability.search import dot
from piperisk.models.reliability.solvers import SOLVERS
from piperisk.models.reliability.variables import Correlation, Variables
from piperisk.models.types import Array

ENGINE, LOGNORMAL = "critical_depth", "lognormal"
METHODS = (ENGINE, *SOLVERS, LOGNORMAL)


@dataclass(frozen=True)
class Case:
    """`burst_model` is None for a dent with a gouge. Depth grows by its rate × years ^ `growth_exponent`."""

    burst_model: str | None
    variables: Variables
    years: list[float]
    growth_exponent: float = 1.0
    correlation: Correlation = field(default_factory=dict)

    @property
    def means(self) -> dict[str, Any]:
        return {name: v.mean if isinstance(v, Variable) else v for name, v in self.variables.items()}


@dataclass
class Solution:
    """Each quantity has a value for each of the case's years."""

    quantities: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def warn(self, quantity: str, where: Any, text: str) -> None:
        if np.any(where):
            self.quantities[quantity] = np.maximum(self.quantities.get(quantity, 0.0), np.asarray(where, float))
            self.warnings += [text] if text not in self.warnings else []

    def solved(self, result: Result, method: str) -> Result:
        sampled, bound = result.method == "importance_sampling", result.method == "bound"
        self.warn("fell_back", sampled & (method != "importance_sampling"), _FELL_BACK.format(method))
        self.warn("upper_bound", bound, NO_FAILURE)
        self.doubted(result.doubt)
        return result

    def doubted(self, doubt: Any) -> None:
        for text in dict.fromkeys(doubt):
            if text not in ("", NO_FAILURE):
                self.warn("in_doubt", doubt == text, f"{text}, so the probability can be far too low")


_FELL_BACK = "{} gave no sound answer for part of this case, and fell back to importance sampling"


def solve(case: Case, method: str, p: Parameters) -> Solution:
    """One defect's probabilities in each of the case's years, by one of `METHODS`. Variables are in mm, MPa and
    years.

    For metal loss, `p_…` is the cumulative chance of having failed first in that mode, by the limit states of
    `Corroding`, and `annual_…` that of failing in the next year if whole. The general solvers add burst and leak each
    on its own, and the composite 1 − Φ₂(β₁, β₂; ρ) of Kim et al. (2019). The lognormal method gives only
    `lognormal_beta`. A dent with a gouge goes to `AssessmentDiagram.margin`. A case outside a model's range is solved,
    with a warning.
    """
    if case.burst_model is None:
        return _dent_gouge(case, "form" if method == ENGINE else method, p)
    solution, years = Solution(), np.array(case.years, float)
    states = Corroding(case.burst_model, p["corrosion.leak_depth_share"])
    clock = {"years": years, "span": years**case.growth_exponent}
    mean = {**case.means, **clock}
    share = states.depth_mm(mean) / mean["wall_mm"]
    if method == LOGNORMAL:
        strengths = (mean.get("yield_mpa", np.nan), mean.get("uts_mpa", np.nan))
        sizes = (mean["diameter_mm"], mean["wall_mm"], states.depth_mm(mean), states.length_mm(mean))
        capacity = mean.get("model_error", 1.0) * burst_mpa(case.burst_model, *sizes, *strengths)
        beta = lognormal_beta(capacity, mean["pressure_mpa"], np.minimum(share, 1), p["dig_check.log_sd"])
        solution.quantities.update(beta_burst=beta, p_burst=tail_probability(beta))
    else:
        _modes(case, states, method, solution, p)
    if method in SOLVERS:
        solution.quantities.update(_components(case, states, clock, method, solution, p))
    smys_mpa = mean.get("yield_mpa", np.nan) / p["corrosion.strength_over_minimum"]
    faults = outside_range(case.burst_model, share, smys_mpa, np.nan, p)
    for fault in filter(None, dict.fromkeys(faults)):
        solution.warn("outside_validity", faults == fault, fault)
    return solution


def _modes(case: Case, states: Corroding, method: str, solution: Solution, p: Parameters) -> None:
    years = np.array(case.years, float)
    times = np.union1d(years, years + 1)
    lengthens = np.any(case.means.get("length_rate_mm_yr", 0.0))
    if lengthens:  # the mode then depends on the path, which is followed year by year
        times = np.union1d(times, np.arange(times[-1]))
    spans = times**case.growth_exponent
    plain = for_engine(case.variables) if method == ENGINE and not case.correlation else None
    certain = not any(isinstance(v, Variable) and np.any(v.sd) for v in case.variables.values())
    variance = None
    if plain and not certain and not (lengthens and case.growth_exponent != 1):
        found: Outlook = outlook(plain[0], spans, states.model, plain[1], states.leak_share)
    else:
        if method == ENGINE:
            text = "the review's engine does not take these distributions; importance sampling was used"
            solution.warn("fell_back", not certain, text)
        clock = {"years": times[:, None], "span": spans[:, None]}
        used = "importance_sampling" if method == ENGINE else method
        history = first_failure(states, case.variables, clock, used, case.correlation, p["seed"])
        solution.warn("fell_back", history.fell_back[0], _FELL_BACK.format(method))
        solution.warn("upper_bound", np.any(history.bounded), NO_FAILURE)
        solution.doubted(history.doubt)
        found, variance = history.outlook, history.variance
    at, after = np.searchsorted(times, years), np.searchsorted(times, years + 1)
    year_ahead = [
        Outlook(
            np.stack([found.cumulative[:, i], found.steps[:, i + 1 : j + 1].sum(axis=1)], 1), found.whole[:, [i, j]]
        )
        for i, j in zip(at, after, strict=True)
    ]
    solution.quantities.update(_by_mode("p_{}", found.cumulative[0, at], case))
    solution.quantities.update(_by_mode("annual_{}", np.array([one.annual[0, 0] for one in year_ahead]), case))
    if variance is not None:
        errors = _by_mode("standard_error_p_{}", np.cumsum(variance[0], axis=0)[at], case)
        solution.quantities.update({name: np.sqrt(value) for name, value in errors})


def _by_mode(name: str, modes: Array, case: Case) -> Iterator[tuple[str, Array]]:
    yield name.format("small_leak"), modes[:, 0]
    yield name.format("ultimate"), np.minimum(modes[:, 1] + modes[:, 2], 1.0)
    if "uts_mpa" in case.variables:
        yield name.format("rupture"), modes[:, 2]


def _components(
    case: Case, states: Corroding, clock: dict[str, Array], method: str, solution: Solution, p: Parameters
) -> dict[str, Array]:
    """Burst and leak each on its own, whichever comes first, as the papers give them."""
    arguments = ({**case.variables, **clock}, case.correlation, p["seed"])
    burst, leak = (solution.solved(SOLVERS[method](state, *arguments), method) for state in (states.burst, states.leak))
    if method in SAMPLING:
        return {"p_burst": burst.probability, "standard_error_p_burst": np.asarray(burst.standard_error)}
    rho = dot(burst.direction, leak.direction)
    return {
        "beta_burst": burst.beta,
        "beta_leak": leak.beta,
        "p_burst": burst.probability,
        "p_composite": either_fails(leak.beta, burst.beta),
        "rho": rho,
        "p_composite_correlated": either_fails(leak.beta, burst.beta, rho),
        **{f"importance_{name}": share for name, share in burst.importance.items()},
    }


def _dent_gouge(case: Case, method: str, p: Parameters) -> Solution:
    solution, diagram, mean = Solution(), AssessmentDiagram.of(p), case.means
    result = solution.solved(SOLVERS[method](diagram.margin, case.variables, case.correlation, p["seed"]), method)
    collapse, fracture = diagram.point(**mean)
    solution.quantities.update(beta=result.beta, p_failure=result.probability, sr=collapse, kr=fracture)
    if result.standard_error is not None:
        solution.quantities["standard_error_p_failure"] = result.standard_error
    deep = mean["gouge_depth_mm"] > p["validity.gouge_depth_share"] * mean["wall_mm"]
    solution.warn("outside_validity", deep, "gouge too deep for the model")
    return solution
