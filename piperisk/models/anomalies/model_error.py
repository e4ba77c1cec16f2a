"""How far a real burst pressure is from a model's, for each listed defect.

The papers' basis has one error, from all burst tests together. The record tells three cases apart: a flaw whose profile
the vendor has measured, real corrosion of unknown profile, and the chance that such a flaw is flat-bottomed.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from piperisk.models.burst import MODIFIED_B31G, bulging_factor, burst_mpa, shape
from piperisk.models.engine import ModelError
from piperisk.models.network.columns import alike
from piperisk.models.parameters import Parameters
from piperisk.models.types import Ints

LEARNED = ("error_score", "error_variance", "flat_share")
_SHALLOW = "corrosion.shallow_model_error"


def _papers_keys(p: Parameters) -> list[str]:
    model = p["burst_model"]
    deep = [f"corrosion.model_error_{name}.{model}" for name in ("mean", "cov")]
    return [*deep, *(f"{_SHALLOW}.{name}" for name in ("mean", "cov", "until_depth_share"))]


def papers_error(p: Parameters) -> ModelError:
    """Fitted to all 75 burst tests for deep defects, and assumed smaller for shallow ones."""
    return ModelError(*(p[key] for key in _papers_keys(p)))


def by_shape(p: Parameters) -> bool:
    """Whether the record's errors are in use. A study that sets any part of the papers' error gets that one."""
    return p.on_record and not any(p.entries[key].from_study for key in _papers_keys(p))


def _tapered(median: float, cov: float, p: Parameters) -> ModelError:
    """Sound pipe scatters less than corroded pipe, so the scatter grows with depth as on the papers' basis."""
    shallow = min(p[f"{_SHALLOW}.cov"], cov)
    means = [median * np.sqrt(1 + one**2) for one in (cov, shallow)]
    return ModelError(means[0], cov, means[1], shallow, p[f"{_SHALLOW}.until_depth_share"])


def fitted_error(kind: str, model: str, p: Parameters) -> ModelError:
    """ln(test / predicted) = ln(median) + b × the predicted loss of strength, for `real` corrosion or `flat` flaws."""
    median, cov, per_loss, loss = (
        p[f"corrosion.{kind}_error.{model}.{name}"] for name in ("median", "cov", "per_loss", "fitted_loss")
    )
    found = replace(_tapered(median, cov, p), per_loss=per_loss, fitted_loss=loss)
    return replace(found, fade=p["corrosion.credit_fade"]) if per_loss > 0 else found


def unknown_profile_error(model: str, flat_share: float, p: Parameters) -> ModelError:
    """The error for a flaw of unknown profile: that of real corrosion, or with chance `flat_share` of a flat flaw."""
    return replace(fitted_error("real", model, p), other=fitted_error("flat", model, p), other_share=flat_share)


def with_profiles(defects: pd.DataFrame, p: Parameters) -> pd.DataFrame:
    """Defects with the `profile` and `capacity_factor` at which Modified B31G gives the vendor's effective-area
    pressure.

    That formula takes 0.85 of depth × length to be lost. With the vendor's remaining strength R, the share is
    (1 − R) / (1 − R/M) / (depth / wall), and it stays as the flaw deepens. `profile` is blank where it is not known,
    and under another burst model, for which the vendor's figure says nothing.
    """
    defects = defects.assign(profile=np.nan, capacity_factor=1.0)
    known = (defects.vendor_effective_area_mpa > 0) & (defects.listed_depth_mm > 0)
    if not (known.any() and by_shape(p) and p["burst_model"] == "modified_b31g"):
        return defects
    own = defects[known]
    length_mm, vendor = own.length_mm, own.vendor_effective_area_mpa

    def formula(depth_mm: pd.Series) -> pd.Series:
        return pd.Series(
            burst_mpa("modified_b31g", own.diameter_mm, own.wall_mm, depth_mm, length_mm, own.smys_mpa), own.index
        )

    z, remaining = length_mm**2 / (own.diameter_mm * own.wall_mm), (vendor / formula(0 * vendor)).clip(upper=1)
    usual, relief = shape(MODIFIED_B31G, z, bulging_factor(z))
    share = (1 - remaining) / (1 - remaining * relief).clip(lower=1e-9) * own.wall_mm / own.listed_depth_mm
    profile = share.clip(*(p[f"corrosion.effective_area.{end}_share"] for end in ("least", "most"))) / usual
    defects.loc[known, "profile"] = profile
    defects.loc[known, "capacity_factor"] = (vendor / formula(profile * own.listed_depth_mm).clip(lower=1e-9)).clip(
        upper=1
    )
    return defects


def by_error(defects: pd.DataFrame, p: Parameters) -> Iterator[tuple[Ints, ModelError]]:
    """The positions of the defects that have each error, given what survival has taught of their line."""
    kinds, kind = alike(defects[list(LEARNED)].assign(measured=defects.profile.notna()), [*LEARNED, "measured"])
    share = (
        p["corrosion.shared_error_share"] if (kinds[["error_score", "error_variance"]] != [0, 1]).any(axis=None) else 0
    )
    for number, one in enumerate(kinds.itertuples()):
        if one.measured:
            cov = p["corrosion.effective_area.cov"]
            error = replace(_tapered(1.0, cov, p), mean=1.0, shallow_mean=1.0)
        else:
            error = unknown_profile_error(p["burst_model"], one.flat_share, p) if by_shape(p) else papers_error(p)
        learned = {"score": np.sqrt(share) * one.error_score, "variance_share": 1 - share * (1 - one.error_variance)}
        yield np.flatnonzero(kind == number), replace(error, **learned)
