"""What the defects of one listing have in common, and so does not average out over a kilometre.

That is part of the burst model's error, the tool's bias, the line's rate of growth, and its share of flat-bottomed
flaws. Each is counted in its own standard deviations, as a score. Holding a known pressure is evidence on three of
them.
"""

import numpy as np
import pandas as pd
from scipy import special

from piperisk.models.anomalies.failure_probability import outlook_of
from piperisk.models.anomalies.metal_loss import growing_years
from piperisk.models.anomalies.model_error import by_shape
from piperisk.models.burst import burst_mpa
from piperisk.models.parameters import Parameters
from piperisk.models.types import Array

_PRIOR = {
    f"{name}_{part}": value for name in ("error", "bias", "flat") for part, value in (("score", 0.0), ("variance", 1.0))
}
_SCORES = np.linspace(-4, 4, 11)
_MOST_WITNESSES = 150  # the weakest defects of a listing. Leaving out the rest only weakens the evidence
_MOST_SHARED = 0.95
_NOW = np.zeros(1)


def _flat_share(score: Array, variance: Array, p: Parameters) -> Array:
    """The mean of a line's share of flat-bottomed flaws, which is lognormal."""
    if not by_shape(p):
        return np.zeros_like(score)
    sd = p["corrosion.flat_share_log_sd"]
    return np.minimum(p["corrosion.flat_share"] * np.exp(sd * score + sd**2 * (variance - 1) / 2), 1.0)


def given(defects: pd.DataFrame, learned: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """Defects as they stand once the scores of each `inspection` in `learned` have that mean and variance."""
    if learned.empty:
        return defects.assign(**_PRIOR, flat_share=float(_flat_share(np.zeros(1), np.ones(1), p)[0]))
    own = learned.set_index("inspection")[list(_PRIOR)].reindex(defects.inspection).fillna(_PRIOR)
    return _at(defects.assign(**{name: own[name].to_numpy() for name in own}), p)


def _at(defects: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    bias_mm = defects.shared_depth_sd_mm
    sd_mm = np.sqrt((defects.depth_sd_mm**2 - (1 - defects.bias_variance) * bias_mm**2).clip(lower=1e-6))
    return defects.assign(
        depth_mm=(defects.depth_mm + defects.bias_score * bias_mm).clip(lower=0),
        depth_sd_mm=sd_mm,
        correlation=(defects.correlation * defects.depth_sd_mm / sd_mm).clip(-_MOST_SHARED, _MOST_SHARED),
        flat_share=_flat_share(defects.flat_score.to_numpy(), defects.flat_variance.to_numpy(), p),
    )


def _trials(defects: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """Each defect as it was on each day on which it held a known pressure.

    Before its listing a defect is taken at the smallest that it is likely to have been. So a test at construction
    finds no defect, and is no evidence.
    """
    running = defects[defects.operating_mpa.notna()]
    tested = defects[defects.tested_mpa.notna() & (defects.tested_ago_yr >= 0)]
    before_yr = (tested.tested_ago_yr - tested.reading_yr).clip(lower=0)
    depth_mm = np.minimum(
        tested.depth_mm - before_yr * tested.unseen_rate_mm_yr, tested.depth_mm * (1 - before_yr / tested.age_yr)
    )
    elapsed_yr, reading_yr, ago_yr = tested[["elapsed_yr", "reading_yr", "tested_ago_yr"]].to_numpy(float).T
    tested = tested.assign(
        pressure_mpa=tested.tested_mpa,
        depth_mm=depth_mm,
        elapsed_yr=growing_years(elapsed_yr, reading_yr, ago_yr, p),
    )
    return pd.concat([running.assign(pressure_mpa=running.operating_mpa), tested[depth_mm > 0]], ignore_index=True)


def _weakest(trials: pd.DataFrame) -> pd.DataFrame:
    """Each defect's hardest trial, for those that came nearest to bursting."""
    depth_mm = (trials.depth_mm + trials.rate_mm_yr * trials.elapsed_yr + trials.depth_sd_mm) * trials.profile.fillna(
        1.0
    )
    sizes = (trials.diameter_mm, trials.wall_mm, depth_mm, trials.cluster_length_mm.fillna(trials.length_mm))
    margin = burst_mpa("modified_b31g", *sizes, trials.smys_mpa) * trials.capacity_factor / trials.pressure_mpa
    return (
        trials.loc[margin.sort_values(kind="stable").index]
        .drop_duplicates("feature")
        .groupby("inspection")
        .head(_MOST_WITNESSES)
    )


def _posterior(trials: pd.DataFrame, p: Parameters) -> dict[str, float]:
    """Bayes' rule on a grid of the three scores. The likelihood is ∏ (1 − the chance that a defect had burst)."""
    size, flat = len(_SCORES), _flat_share(_SCORES, 0 * _SCORES, p)
    error, bias = (np.repeat(scores.ravel(), len(trials)) for scores in np.meshgrid(_SCORES, _SCORES, indexing="ij"))
    grid = trials.iloc[np.tile(np.arange(len(trials)), size**2)].reset_index(drop=True)
    grid = _at(
        grid.assign(**_PRIOR).assign(error_score=error, error_variance=0.0, bias_score=bias, bias_variance=0.0), p
    )
    real, if_flat = (
        outlook_of(grid.assign(flat_share=share), _NOW, p)[0].steps[:, 0, 1:].sum(axis=1).reshape(size, size, 1, -1)
        for share in (0.0, 1.0)
    )
    held = np.log1p(-np.minimum(real + flat[:, None] * (if_flat - real), 1 - 1e-12)).sum(axis=-1)
    prior = special.softmax(-(_SCORES**2) / 2)
    joint = held + np.log(np.einsum("i,j,k->ijk", prior, prior, prior))
    weight, found = special.softmax(joint), {"chance": float(np.exp(special.logsumexp(joint)))}
    for axis, name in enumerate(("error", "bias", "flat")):
        own = weight.sum(axis=tuple({0, 1, 2} - {axis}))
        mean = own @ _SCORES
        found |= {
            f"{name}_score": mean,
            f"{name}_variance": min(own @ (_SCORES - mean) ** 2 / (prior @ _SCORES**2), 1.0),
        }
    return found


def from_survival(defects: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """For each listing on pipe with a stated operating pressure or a dated test: the mean and variance of the scores,
    given that none of its defects burst. The maximum allowed pressure is no evidence, since it may never be reached."""
    trials = _weakest(_trials(defects, p))
    rows = [{"inspection": inspection, **_posterior(own, p)} for inspection, own in trials.groupby("inspection")]
    return pd.DataFrame(rows, columns=["inspection", "chance", *_PRIOR])


def of_pieces(worst: pd.DataFrame, defects: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """For each piece's worst defect for `small` leaks and for `ultimate` failures: its chance next year, and the
    correlation ρ of its margin with what the line shares.

    Each source is moved by one standard deviation in turn. ρ² is the sum of the squared changes in reliability index.
    """
    defects = defects.reset_index(drop=True)
    flat_sd = p["corrosion.flat_share_log_sd"] * np.sqrt(defects.flat_variance)
    changes = [
        {},
        {"error_score": defects.error_score - np.sqrt(defects.error_variance)},
        {"depth_mm": defects.depth_mm + defects.shared_depth_sd_mm * np.sqrt(defects.bias_variance)},
        {"rate_mm_yr": defects.rate_mm_yr * np.exp(defects.shared_rate_log_sd)},
        {"flat_share": (defects.flat_share * np.exp(flat_sd)).clip(upper=1)},
    ]
    annual = outlook_of(pd.concat([defects.assign(**change) for change in changes]), np.arange(2.0), p)[0].annual[:, 0]
    chances = (
        np.column_stack([annual[:, 0], annual[:, 1:].sum(axis=1)]).reshape(len(changes), -1, 2).clip(1e-30, 1 - 1e-9)
    )
    index, found = special.ndtri(chances), worst[["piece"]].copy()
    correlation = np.minimum(np.sqrt(((index[1:] - index[0]) ** 2).sum(axis=0)), _MOST_SHARED)
    for i, name in enumerate(("small", "ultimate")):
        row = pd.Index(defects.feature).get_indexer(worst[name])
        found[f"{name}_chance"], found[f"{name}_shared"] = chances[0, row, i], correlation[row, i]
    return found


def multiples(pieces: pd.DataFrame, scores: Array) -> list[Array]:
    """The small leaks and the ultimate failures of each piece [piece, score], as multiples of their means, if what the
    line shares has this score z.

    A chance q becomes Φ((Φ⁻¹(q) + ρ·z) / √(1 − ρ²)), whose mean over z is q again.
    """
    found = []
    for name in ("small", "ultimate"):
        chance, rho = (pieces[f"{name}_{part}"].to_numpy(float)[:, None] for part in ("chance", "shared"))
        found.append(special.ndtr((special.ndtri(chance) + rho * scores) / np.sqrt(1 - rho**2)) / chance)
    return found
