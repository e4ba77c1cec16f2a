"""Listed defects through the study's method, to what a review keeps of each."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from piperisk.models.anomalies import kim, model_error
from piperisk.models.anomalies.cases import ENGINE
from piperisk.models.anomalies.code_check import outside_range
from piperisk.models.anomalies.first_failure import first_failure
from piperisk.models.anomalies.limit_states import Measured, as_variables
from piperisk.models.anomalies.metal_loss import STATED, growth_power, variables, without_recoat
from piperisk.models.engine import Defects, ModelError, Outlook, outlook
from piperisk.models.engine.api import annual_chances
from piperisk.models.parameters import Parameters
from piperisk.models.reliability.results import IN_DOUBT
from piperisk.models.types import MODES, Array

CURVES = (*MODES, "whole")
_LEAST_SURVIVORS = 40  # among a general solver's samples, for a year's chance of failing to mean anything


@dataclass(frozen=True)
class DefectProbabilities:
    """Each defect's chance of being past a limit already, its annual probabilities [defect, year, mode] if it
    has held so far, the chance that it is still `whole` [defect, year] as each year begins, and the method."""

    already: Array
    annual: Array
    whole: Array
    method: Any


def still_whole(failing: Array) -> Array:
    """The chance of reaching each year whole, from that of `failing` in each year [flaw, year] if whole till then.

    A flaw fails once, so a count of failures weighs each year by this.

    >>> still_whole(np.array([[0.5, 0.5, 0.5]])).tolist()
    [[1.0, 0.5, 0.25]]
    """
    whole = np.ones_like(failing)
    np.cumprod(np.maximum(1 - failing[:, :-1], 0), axis=1, out=whole[:, 1:])
    return whole


def _by_solver(given: Defects, times: Array, error: ModelError, method: str, p: Parameters) -> tuple[Outlook, Any]:
    """A general solver takes one kind of flaw at a time, and their chances are mixed."""
    power, years = growth_power(p), given.elapsed_yr + times[:, None]
    clock = {"years": years, "span": given.age_yr / power * ((1 + years / given.age_yr) ** power - 1)}
    steps, whole = np.zeros(()), np.zeros(())
    fell_back, doubted = np.zeros((), bool), np.zeros((), bool)
    for share, own in error.populations():
        states = Measured(p["burst_model"], p["corrosion.leak_depth_share"], own)
        history = first_failure(
            states, as_variables(given), clock, method, None, p["seed"], p["corrosion.samples_per_defect"]
        )
        steps, whole = steps + share * history.outlook.steps, whole + share * history.outlook.whole
        fell_back, doubted = fell_back | history.fell_back, doubted | (history.doubt != "")
    used = np.where(fell_back, f"{method} and importance_sampling", method)
    return Outlook(np.asarray(steps), np.asarray(whole)), np.where(doubted, np.char.add(used, IN_DOUBT), used)


def outlook_of(
    defects: pd.DataFrame, times: Array, p: Parameters, method: str = ENGINE, threads: int | None = None
) -> tuple[Outlook, Any]:
    """Defects that have the same model error go through the method together. Also the method that each took."""
    parts = []
    for rows, error in model_error.by_error(defects, p):
        given = variables(defects if len(rows) == len(defects) else defects.iloc[rows], p)
        if method == ENGINE:
            settings = (p["burst_model"], error, p["corrosion.leak_depth_share"], growth_power(p), threads)
            parts.append((rows, outlook(given, times, *settings), method))
        else:
            parts.append((rows, *_by_solver(given, times, error, method, p)))
    if len(parts) == 1:
        return parts[0][1:]
    found = Outlook(np.empty((len(defects), len(times), 3)), np.empty((len(defects), len(times))))
    methods = np.empty(len(defects), object)
    for rows, own, used in parts:
        found.steps[rows], found.whole[rows], methods[rows] = own.steps, own.whole, used
    return found, methods


def assess(defects: pd.DataFrame, horizon_years: int, p: Parameters, threads: int | None = None) -> DefectProbabilities:
    """The failure probabilities of listed metal loss in each of `horizon_years`, by the study's method.

    With F(T) the chance of having failed in a mode by year T, and S(T) that of being whole, the annual probability is
    (F(T + 1) − F(T)) / S(T). F(0) is kept apart as `already`, since the pipe evidently holds. The limit states and
    their range are those of `engine.outlook`. `defects` has the columns that `metal_loss.variables` reads.

    Where `pressure_mpa` is above `proven_mpa`, the first year also takes the chance of bursting as the pressure is
    raised: 1 − S(0) at the new pressure / S(0) at the old. All is multiplied by any `chance` that the defect is there.
    """
    times = np.arange(horizon_years + 1.0)
    found, method = outlook_of(defects, times, p, p["method"], threads)
    already = np.minimum(found.steps[:, 0].sum(axis=1), 1.0)
    if p["method"] == ENGINE:
        annual = found.annual
    else:
        annual = annual_chances(found, _LEAST_SURVIVORS / p["corrosion.samples_per_defect"])
    if (uprated := (defects.pressure_mpa > defects.proven_mpa).to_numpy()).any():
        # The pipe has only shown that it holds the old pressure. What bursts on the way up falls in the first year.
        at_proven = outlook_of(defects[uprated].assign(pressure_mpa=defects.proven_mpa), times[:1], p)[0]
        bursts = found.steps[uprated, 0, 1:] + 1e-300
        by_failure, by_survival = (
            already[uprated] - at_proven.steps[:, 0].sum(axis=1),
            at_proven.whole[:, 0] - found.whole[uprated, 0],
        )
        bursts_on_raising = np.where(already[uprated] < 0.5, by_failure, by_survival) / np.maximum(
            at_proven.whole[:, 0], 1e-300
        )
        bursts_on_raising = np.clip(bursts_on_raising, 0, 1)[:, None]
        annual[uprated, 0] *= 1 - bursts_on_raising
        annual[uprated, 0, 1:] += bursts_on_raising * bursts / bursts.sum(axis=1, keepdims=True)
    whole = still_whole(annual[..., 0] + annual[..., 1] + annual[..., 2])
    if "chance" in defects and (chance := defects.chance.to_numpy()).min() < 1:
        already, annual = already * chance, annual * chance[:, None, None]
    return DefectProbabilities(already, annual, whole, method)


def years_until_over(annual: Array, limit_per_yr: Array) -> Array:
    """Whole years until a defect alone takes a kilometre over its limit; NaN if not within the horizon.

    It is the first year in which large leak + rupture in `annual[defect, year, mode]` is above `limit_per_yr`, the MAFP
    of one kilometre.
    """
    over = annual[..., 1] + annual[..., 2] > limit_per_yr[:, None]
    return np.where(over.any(axis=1), over.argmax(axis=1), np.nan)


def _to_new_year(defects: pd.DataFrame, life_yr: Array, p: Parameters, threads: int | None) -> Array:
    """The years to 1 January of the first calendar year in which each is over the limit, which may be past. So it is
    the same day whatever the review date, which is `in_year` after a 1 January. One that is over in spite of a recoat
    has the day that it had without it."""
    if (coated := (life_yr == 0) & (defects.elapsed_yr > defects.reading_yr)).any():
        defects = defects.copy()
        defects.loc[coated, ["rate_mm_yr", "age_yr", "elapsed_yr"]] = without_recoat(defects[coated], p)
    in_year, reading_yr = np.broadcast_to(defects.get("in_year", 0.0), len(defects)), defects.reading_yr.to_numpy()
    steady = (defects.pressure_mpa <= defects.proven_mpa) & (defects.elapsed_yr <= reading_yr)
    first = np.where(life_yr == 0, -np.floor(reading_yr - in_year), life_yr)
    found = life_yr.copy()
    for rows in (steady & (life_yr > 0) & (in_year > 0), steady & (life_yr == 0) & (first - in_year != 0)):
        if (rows := rows.to_numpy()).any():
            own, start, last = defects[rows], (first - in_year)[rows], life_yr[rows] + np.ceil(in_year[rows])
            years = max(int((last - first[rows]).max()), 1)
            annual = assess(own.assign(elapsed_yr=own.elapsed_yr + start), years, p, threads).annual
            found[rows] = np.fmin(start + years_until_over(annual, own.mafp_per_km_yr.to_numpy()), last - in_year[rows])
    return found


def _dig_life_yr(
    defects: pd.DataFrame, life_yr: Array, horizon_years: int, p: Parameters, threads: int | None
) -> Array:
    """The remaining life by which a dig falls due. Doubt of a reading never puts that off."""
    stated = defects.reindex(columns=list(STATED.values())).set_axis(list(STATED), axis=1)
    life_yr = _to_new_year(defects, life_yr, p, threads)
    if (rows := stated.depth_mm.notna().to_numpy()).any():
        stated["depth_mm"] = (stated.depth_mm + defects.bias_score * defects.shared_depth_sd_mm).clip(lower=0)
        own = defects.assign(**stated)[rows]
        years = years_until_over(assess(own, horizon_years, p, threads).annual, own.mafp_per_km_yr.to_numpy())
        life_yr[rows] = np.fmin(life_yr[rows], _to_new_year(own, years, p, threads))
    return life_yr


def assess_chunk(
    defects: pd.DataFrame, threads: int | None, horizon_years: int, p: Parameters
) -> tuple[pd.DataFrame, Any, set[str]]:
    """Each defect's figures, its `CURVES` [curve, defect, year], and the parameters drawn on. It touches nothing
    outside its arguments, so it may run anywhere, and twice."""
    p = p.traced()
    found = assess(defects, horizon_years, p, threads)
    share = defects.listed_depth_mm.fillna(defects.depth_mm) / defects.wall_mm
    life_yr = years_until_over(found.annual, defects.mafp_per_km_yr.to_numpy())
    figures = {
        "p_already_failed": found.already,
        **dict(zip(MODES, found.annual[:, 0].T, strict=True)),
        "remaining_life_yr": life_yr,
        "dig_life_yr": _dig_life_yr(defects, life_yr, horizon_years, p, threads),
        "kim_remaining_life_yr": kim.defect_remaining_life_yr(defects, p),
        "method": found.method,
        "validity": outside_range(p["burst_model"], share, defects.smys_mpa, defects.charpy_j, p),
    }
    curves = np.empty((len(CURVES), *found.whole.shape), np.float32)
    curves[:-1], curves[-1] = found.annual.transpose(2, 0, 1), found.whole
    return pd.DataFrame(figures, defects.index), curves, p.read
