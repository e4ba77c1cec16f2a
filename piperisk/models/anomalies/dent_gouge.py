"""A gouge in a dent, on the failure assessment diagram of Lee and Kim (2005). It does not cover puncture.

The diagram gives the chance that a digger's hit fails the pipe, and the failures a year of gouges in a listing.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from piperisk.models.anomalies.metal_loss import tolerance_sd
from piperisk.models.parameters import Parameters
from piperisk.models.reliability import Variable, form
from piperisk.models.reliability.results import FEW_FAILURES
from piperisk.models.types import MODES, Array

NAMES = (
    "pressure_mpa",
    "modulus_mpa",
    "charpy_reference_j",
    "charpy_area_mm2",
    "charpy_j",
    "yield_mpa",
    "uts_mpa",
    "radius_mm",
    "wall_mm",
    "dent_depth_mm",
    "gouge_depth_mm",
    "gouge_length_mm",
)
_MATERIAL = NAMES[1:4]


@dataclass(frozen=True)
class AssessmentDiagram:
    """The paper's Table 1, over the variables in `NAMES`. Its Charpy energies, printed in "MJ", are in mJ (N·mm)."""

    charpy_exponent: float
    flow_share: float

    @classmethod
    def of(cls, p: Parameters) -> "AssessmentDiagram":
        return cls(p["dent_gouge.charpy_exponent"], p["dent_gouge.flow_share"])

    def point(self, **x: Any) -> tuple[Array, Array]:
        """Sr, the nearness to plastic collapse, and Kr, the nearness to fracture: Table 1 of Lee and Kim (2005).

            σm  = P·R/t · (1 − 0.9·H/R)          membrane stress
            σb  = 10.2·P·R·H / (2t²)             bending stress from the dent
            Sr  = σm·(1 − y/M) / (α·(σy + σu)·(1 − y)),  M = √(1 + 0.26·L²/(R·t))
            Kr  = (σm·Ym + σb·Yb)·√(π·a) / KIC,  Ym and Yb quartics in y
            KIC = √(E·Cv0/A) · (Cv/Cv0)^(1/2b)

        R is the radius, t the wall, H the dent's depth, a and L the gouge's depth and length, and y = a/t. α is
        `flow_share` and b `charpy_exponent`. Give mm, MPa and J. It is for an axial gouge in steel; one deeper than the
        parameter `validity.gouge_depth_share` is out of range. At the means of the paper's Table 2:

        >>> means = (7, 207_000, 112.3, 53.55, 55.2, 445.9, 593.4, 457.2, 12.8, 2, 2, 120)
        >>> print("Sr {:.3f}, Kr {:.3f}".format(*AssessmentDiagram(0.495, 0.5).point(**dict(zip(NAMES, means)))))
        Sr 0.499, Kr 0.130
        """
        radius, wall = x["radius_mm"], x["wall_mm"]
        y = np.clip(x["gouge_depth_mm"] / wall, 0.0, 1 - 1e-9)
        dent = np.clip(x["dent_depth_mm"], 0.0, radius)
        membrane = x["pressure_mpa"] * radius / wall * (1 - 0.9 * dent / radius)
        bending = 10.2 * x["pressure_mpa"] * radius * dent / (2 * wall**2)
        membrane_factor = 1.12 + y * (-0.23 + y * (10.6 + y * (-21.7 + y * 30.4)))
        bending_factor = 1.12 + y * (-1.39 + y * (7.3 + y * (-13.0 + y * 14.0)))
        toughness = np.sqrt(x["modulus_mpa"] * 1000 * x["charpy_reference_j"] / x["charpy_area_mm2"])
        toughness = toughness * (x["charpy_j"] / x["charpy_reference_j"]) ** (1 / (2 * self.charpy_exponent))
        bulging = np.sqrt(1 + 0.26 * x["gouge_length_mm"] ** 2 / (radius * wall))
        collapse = membrane * (1 - y / bulging) / (self.flow_share * (x["yield_mpa"] + x["uts_mpa"]) * (1 - y))
        return collapse, (membrane * membrane_factor + bending * bending_factor) * np.sqrt(np.pi * y * wall) / toughness

    def margin(self, **x: Any) -> Array:
        """ln(allowed Sr / Sr): zero or less where the point is outside the failure assessment line. It has no unit.

        The line is the paper's eq. 8, Kr = Sr / √(8/π² · ln sec(π·Sr/2)). Solved along the ray through the point, it
        allows Sr up to 2/π · arccos(exp(−(π·Sr/Kr)²/8)). This has the same surface, is defined for Sr ≥ 1, where it is
        a failure, and is a logarithm so that a solver's steps stay in proportion.
        """
        collapse, fracture = self.point(**x)
        exponent = np.minimum((np.pi * collapse / np.maximum(fracture, 1e-30)) ** 2 / 8, 700.0)
        allowed = 2 / np.pi * np.arctan2(np.sqrt(-np.expm1(-2 * exponent)), np.exp(-exponent))
        return np.asarray(np.log(allowed / collapse))


def _pipe(pipes: pd.DataFrame, p: Parameters) -> dict[str, Any]:
    actual = p["corrosion.strength_over_minimum"]
    return {
        **{name: p[f"dent_gouge.{name}"] for name in _MATERIAL},
        **{name: pipes[name].to_numpy(float) for name in ("pressure_mpa", "charpy_j", "wall_mm")},
        "yield_mpa": actual * pipes.smys_mpa.to_numpy(float),
        "uts_mpa": actual * pipes.smts_mpa.to_numpy(float),
        "radius_mm": pipes.diameter_mm.to_numpy(float) / 2,
    }


def failures_per_hit(segments: pd.DataFrame, p: Parameters) -> Array:
    """The chance that the damage from a digger's hit fails the pipe, so that thick pipe earns credit.

    It is the mean of exp(−(a/scale)^shape) over gouge length and dent depth, where a is the gouge depth in mm at which
    `AssessmentDiagram.margin` reaches 0, found by bisection. The three sizes are independent and Weibull, with the
    assumed parameters `excavation.damage`. The pipe is at its mean strength. Meant for steel transmission pipe.
    """
    keys = ["diameter_mm", "wall_mm", "pressure_mpa", "smys_mpa", "smts_mpa", "charpy_j"]
    kind = segments.groupby(keys, sort=False).ngroup().to_numpy()
    kinds = segments.iloc[np.unique(kind, return_index=True)[1]]
    weibull = tuple(
        (p[f"excavation.damage.{name}.scale"], p[f"excavation.damage.{name}.shape"])
        for name in ("gouge_length_mm", "dent_depth_mm", "gouge_depth_mm")
    )
    found = []
    for first in range(0, len(kinds), 64):
        pipe = _pipe(kinds[first : first + 64], p)
        columns = tuple((name, tuple(np.atleast_1d(values).tolist())) for name, values in pipe.items())
        found.append(_failures_per_hit(AssessmentDiagram.of(p), columns, weibull))
    return np.asarray(np.concatenate(found)[kind])


@lru_cache(maxsize=256)  # scenarios and sensitivities ask for the same pipe again and again
def _failures_per_hit(
    diagram: AssessmentDiagram,
    columns: tuple[tuple[str, tuple[float, ...]], ...],
    weibull: tuple[tuple[float, float], ...],
) -> Array:
    scores = np.arange(-3.6, 5.5, 0.6)
    weights = np.exp(-(scores**2) / 2) / np.exp(-(scores**2) / 2).sum()
    length_mm, dent_mm = (scale * (-special.log_ndtr(-scores)) ** (1 / shape) for scale, shape in weibull[:2])
    damage = {"gouge_length_mm": length_mm[:, None], "dent_depth_mm": dent_mm}
    pipe = {name: np.reshape(values, (-1, 1, 1)) for name, values in columns}
    critical_mm, step = np.zeros((1, 1, 1)), pipe["wall_mm"]
    for _ in range(20):
        step = step / 2
        critical_mm = critical_mm + step * (diagram.margin(**pipe, **damage, gouge_depth_mm=critical_mm + step) > 0)
    scale, shape = weibull[2]
    return np.asarray((np.exp(-((critical_mm / scale) ** shape)) * np.outer(weights, weights)).sum(axis=(1, 2)))


def assess_measured(dents: pd.DataFrame, depth_sd_mm: Array, p: Parameters) -> pd.DataFrame:
    """FORM for listed gouges, and for dents with metal loss, which is taken to be a gouge.

    P = Φ(−β) of `AssessmentDiagram.margin`, as in Lee and Kim (2005), with every variable normal. `depth_sd_mm` is the
    gouge depth's standard deviation. The diagram has no time in it, so this is a probability and not a yearly rate.
    """
    means = _pipe(dents, p)
    means.update(dent_depth_mm=dents.dent_depth_mm.to_numpy(float), gouge_length_mm=dents.length_mm.to_numpy(float))
    own = {"gouge_length_mm": "length", "yield_mpa": "yield", "uts_mpa": "uts", "radius_mm": "diameter"}
    own.update(wall_mm="wall", pressure_mpa="pressure")
    cov = {name: p[f"corrosion.{own[name]}_cov" if name in own else f"dent_gouge.cov.{name}"] for name in means}
    variables = {name: Variable("normal", mean, mean * cov[name]) for name, mean in means.items()}
    depth_mm, diagram = dents.depth_mm.to_numpy(float), AssessmentDiagram.of(p)
    result = form(
        diagram.margin, {**variables, "gouge_depth_mm": Variable("normal", depth_mm, depth_sd_mm)}, seed=p["seed"]
    )
    collapse, fracture = diagram.point(**means, gouge_depth_mm=depth_mm)
    found = {"sr": collapse, "kr": fracture, "beta": result.beta, "p_failure": result.probability}
    deep = depth_mm > p["validity.gouge_depth_share"] * means["wall_mm"]
    validity = np.where(deep, "gouge too deep for the model", "")
    doubted = result.doubt == FEW_FAILURES
    validity = np.where(doubted & ~deep, "too few samples failed for a sound estimate", validity)
    return pd.DataFrame({**found, "method": result.method, "validity": validity}, dents.index)


def measured_gouges(dents: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """Listed gouges on the failure assessment diagram, with their failures a year by mode.

    Damage that has held so far can still fail later. The diagram has no time in it, so as an upper bound its whole
    probability counts in every year until the damage is repaired.
    """
    tolerance_mm = dents.depth_tolerance_pct.fillna(p["corrosion.depth_tolerance_pct"]) / 100 * dents.wall_mm
    found = assess_measured(dents, np.asarray(tolerance_sd(tolerance_mm, p["corrosion.tolerance_confidence"])), p)
    return found.assign(**dict(zip(MODES, np.outer(found.p_failure, p.modes("excavation")).T, strict=True)))
