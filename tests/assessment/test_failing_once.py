"""A listed flaw fails once: in counts over the years, though not against the limit."""

import numpy as np
import pytest

from piperisk.models.engine import Outlook
from tests.running import TRUNK, feature, listing, views, write_study

PLAN = "[plan]\nbudget = 100\ncosts.repair = 1\n"
MODES = ["small_leak_per_yr", "large_leak_per_yr", "rupture_per_yr"]


def study(folder, *features, extra=""):
    return write_study(folder, [TRUNK], PLAN + extra, [("2025-06-01", listing(*features), 'detects = ["metal_loss"]')])


def beyond_the_generic(folder, flaw, extra=""):
    """Each year's failures with the flaw, less those without it."""
    found = [
        views(study(folder / str(i), *flaws, extra=extra), "programme_results", "km_years")
        for i, flaws in enumerate([[flaw], []])
    ]
    planned = [years.query("programme == 'nothing'").failures.to_numpy() for years, _ in found]
    by_km = [kms.groupby("year")[MODES].sum().sum(axis=1).to_numpy() for _, kms in found]
    np.testing.assert_allclose(planned, by_km, rtol=1e-9)
    return planned[0] - planned[1]


@pytest.mark.parametrize("seed", range(4))
def test_a_defects_chances_over_the_horizon_add_up_to_one_at_most(tmp_path, seed):
    rng = np.random.default_rng(seed)
    pit = feature(500, rng.uniform(70, 95), rng.choice([15, 300]))
    found = beyond_the_generic(tmp_path, pit, '[model]\nmethod = "importance_sampling"\n' * (seed == 3))
    assert 0.5 < found.sum() <= 1 + 1e-5 and found.min() >= -1e-9


@pytest.mark.parametrize("event", ["Crack", "Gouge in dent"])
def test_so_do_those_of_a_crack_or_a_gouge(tmp_path, event):
    flaw = feature(500, 70, 400, event, **({"Dent depth [%]": 5} if "dent" in event else {}))
    found = beyond_the_generic(tmp_path, flaw)
    np.testing.assert_allclose(found, found[0] * (1 - found[0]) ** np.arange(30), atol=1e-9)
    assert found[0] > 0.015


def test_the_limit_is_held_against_a_defect_that_has_held_so_far(tmp_path):
    pits, kms = views(study(tmp_path, feature(500, 85, 300)), "defect_years", "km_years")
    kms = kms.query("start_km == 0 and threat == 'corrosion'").sort_values("year")
    ultimate = (pits.large_leak_per_yr + pits.rupture_per_yr).to_numpy()
    np.testing.assert_allclose(kms.ultimate_per_km_yr, ultimate, atol=1e-5)
    np.testing.assert_allclose(kms.large_leak_per_yr + kms.rupture_per_yr, ultimate * pits.p_whole, atol=1e-5)
    assert pits.p_whole.iloc[-1] < 0.01


def test_a_curve_keeps_its_level_when_no_survivor_is_left():
    whole = 0.1 ** np.arange(20.0)
    whole[13:] = 0
    steps = -np.diff(whole, prepend=1.0)[None, :, None] * [0.5, 0.25, 0.25]
    np.testing.assert_allclose(Outlook(steps, whole[None]).annual.sum(axis=2), 0.9)
