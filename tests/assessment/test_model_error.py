"""The record's model error, survival, and the doubt that a line's defects share."""

import numpy as np
import pytest
from scipy import stats

from piperisk.models.burst import BURST_MODELS, burst_mpa
from piperisk.models.engine import Defects, ModelError, outlook
from piperisk.readers.records.segments import read_segments
from tests.running import TRUNK, feature, listing, views, write_study

PIPE = {"diameter_mm": 508.0, "wall_mm": 9.5}
VENDOR = "Effective Area Burst Pressure [MPa]"
BAD = [feature(100 + 40 * i, 58, 400) for i in range(12)]


def reviewed(folder, rows, *names, extra="", **pipe):
    study = write_study(folder, [{**TRUNK, **pipe}], extra, [("2025-01-01", listing(*rows))], basis="record")
    return views(study, *names)


def ultimate(defects):
    return defects.large_leak_per_yr + defects.rupture_per_yr


@pytest.mark.parametrize("model", BURST_MODELS)
def test_a_mixture_with_credit_by_loss_agrees_with_sampling(model):
    flat = ModelError(1.1, 0.15, per_loss=-0.5, fitted_loss=0.6)
    error = ModelError(1.02, 0.12, per_loss=0.9, fitted_loss=0.4, fade=0.2, other=flat, other_share=0.2)
    sizes = {"yield_mpa": 480.0, "uts_mpa": 580.0, "length_mm": 300.0}
    found = outlook(
        Defects(**PIPE, **sizes, pressure_mpa=9.0, depth_mm=5.0, depth_sd_mm=0.6), np.zeros(1), model, error, 0.8
    )

    rng, count = np.random.default_rng(0), 400_000
    pressure = burst_mpa(model, **PIPE, **sizes, depth_mm=np.minimum(rng.normal(5, 0.6, count), 7.6))
    loss = 1 - pressure / burst_mpa(model, **PIPE, **sizes, depth_mm=0.0)
    credit = 0.9 * np.minimum(loss, 0.4) * np.clip(1 - (loss - 0.4) / 0.2, 0, 1)
    chance = sum(
        share
        * stats.lognorm(np.sqrt(np.log1p(cov**2)), scale=mean / np.hypot(1, cov))
        .cdf(9 / pressure / np.exp(shift))
        .mean()
        for share, mean, cov, shift in ((0.8, 1.02, 0.12, credit), (0.2, 1.1, 0.15, -0.5 * np.minimum(loss, 0.6)))
    )
    assert found.steps[0, 0, 1:].sum() == pytest.approx(chance, rel=0.1)


def test_the_vendors_pressure_is_the_burst_pressure(tmp_path):
    """With nothing else in doubt, the chance of having burst is that of the lognormal error alone."""
    certain = "".join(
        f"corrosion.{name}_cov = 0\n" for name in ("yield", "uts", "diameter", "wall", "pressure", "length", "rate")
    )
    certain += (
        "corrosion.strength_over_minimum = 1\ncorrosion.depth_tolerance_pct = 0.1\ncorrosion.growing_share_of_age = 1\n"
    )
    rows = [feature(100 * (i + 1), 60, 400, **{VENDOR: pressure}) for i, pressure in enumerate((7.5, 8.0, 9.0))]
    study = write_study(tmp_path, [TRUNK], f"[model]\n{certain}", [("2026-01-01", listing(*rows))], basis="record")
    sd = np.sqrt(np.log1p(0.1**2))
    expected = stats.lognorm(sd, scale=np.exp(-(sd**2) / 2)).cdf(7 / np.array([7.5, 8.0, 9.0]))
    np.testing.assert_allclose(views(study, "defect_results").p_already_failed, expected, rtol=0.1)


def test_deeper_longer_and_flatter_are_never_safer(tmp_path):
    rows = [
        feature(10 + 100 * i + 10 * j, depth, length)
        for i, depth in enumerate(range(15, 76, 10))
        for j, length in enumerate((40, 150, 400, 1500))
    ]
    rounded, flat = (
        reviewed(tmp_path / str(share), rows, "defect_results", extra=f"[model]\ncorrosion.flat_share = {share}\n")
        .p_already_failed.to_numpy()
        .reshape(7, 4)
        for share in (0.01, 0.5)
    )
    for found in (rounded, flat):
        assert (found[1:] >= found[:-1] * 0.999).all()
        assert (found[:, 1:] >= found[:, :-1] * 0.999).all()
    assert (flat[4:, 2:] > rounded[4:, 2:]).all()


def test_only_a_stated_pressure_on_the_corroded_pipe_is_evidence(tmp_path):
    pipes = {
        "silent": {},
        "undated": {"tested_mpa": 10},
        "when new": {"tested_mpa": 10, "tested": "1990-06-01"},
        "low": {"operating_mpa": 2},
        "running": {"operating_mpa": 7},
        "tested": {"tested_mpa": 9, "tested": "2025-06-01"},
    }
    rate = {
        name: ultimate(reviewed(tmp_path / name, BAD, "defect_results", **pipe)).sum() for name, pipe in pipes.items()
    }
    assert rate["silent"] == rate["undated"] == rate["when new"]
    assert rate["low"] == pytest.approx(rate["silent"], rel=0.02)
    assert rate["tested"] < rate["running"] < 0.9 * rate["silent"]


def test_the_interval_of_a_corroded_kilometre_carries_the_shared_doubt(tmp_path):
    worst = reviewed(tmp_path, BAD, "km_results").iloc[0]
    assert worst.generic_share < 0.05
    assert worst.mafp_ratio_low < worst.mafp_ratio / 3
    assert worst.mafp_ratio_high > 2 * worst.mafp_ratio
    assert worst.rupture_low_per_yr < worst.rupture_per_yr / 3


def test_near_the_limit_the_verdict_is_in_doubt(tmp_path):
    level = reviewed(tmp_path / "a", BAD, "km_results").iloc[0]
    factor = f"[model]\nmafp.class_factor.normal = {5e-4 * level.mafp_ratio}\n"
    assert 0.1 < reviewed(tmp_path / "b", BAD, "km_results", extra=factor).p_exceeds[0] < 0.5


def test_a_study_that_sets_the_papers_error_gets_it(tmp_path):
    runs = [("2025-01-01", listing(*BAD[:2]))]
    own, papers = (
        views(
            write_study(
                tmp_path / basis,
                [TRUNK],
                "[model]\ncorrosion.model_error_mean.modified_b31g = 1.1\n",
                runs,
                basis=basis,
            ),
            "defect_results",
        )
        for basis in ("record", "papers")
    )
    np.testing.assert_array_equal(ultimate(own), ultimate(papers))


def test_a_general_solver_agrees_with_the_engine(tmp_path):
    engine, sampled = (
        reviewed(tmp_path / method, BAD[:1], "defect_results", extra=f'[model]\nmethod = "{method}"\n').p_already_failed
        for method in ("critical_depth", "importance_sampling")
    )
    np.testing.assert_allclose(sampled, engine, rtol=0.25)


def test_an_operating_pressure_is_the_maximum_only_where_none_is_given(tmp_path):
    found = []
    for headers, cells in (("MAOP [MPa],Operating pressure [MPa]", "7,5"), ("Operating pressure [MPa]", "5")):
        (tmp_path / "r.csv").write_text(f"material,diameter_mm,length_km,{headers}\nsteel,508,1,{cells}\n")
        found.append(read_segments(tmp_path / "r.csv").frame[["pressure_mpa", "operating_mpa"]].iloc[0])
    np.testing.assert_array_equal(found, [[7, 5], [5, np.nan]])
