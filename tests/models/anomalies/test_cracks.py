"""The fracture model against its limiting cases, and a crack's probability against plain sampling."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.stats import norm

from piperisk.models.anomalies import cracks
from piperisk.parameters import load_parameters

P = load_parameters()
PIPE = {
    **{"diameter_mm": 508.0, "wall_mm": 9.5, "smys_mpa": 448.0, "pressure_mpa": 12.0, "proven_mpa": 12.0},
    **{"charpy_j": 55.2, "charpy_assumed": True, "seam": None, "on_seam": False, "on_weld": False},
    **{"crack_depth_mm": 3.0, "crack_length_mm": 100.0, "depth_tolerance_pct": 10.0, "length_tolerance_mm": np.nan},
    **{"feature": 0, "complete": True, "crack_history": None, "in_longer_crack": False},
}
FLOW_MPA = 448 + 68.95
SOUND_MPA = 2 * 9.5 * FLOW_MPA / 508


def rows(count=1, **changes):
    return pd.DataFrame({**PIPE, **changes}, index=range(count))


def burst(depth_mm, length_mm, **changes):
    return cracks.burst_mpa(rows(np.size(depth_mm + length_mm), **changes), depth_mm, length_mm, P)


def test_very_tough_steel_fails_at_the_flow_stress_solution():
    z = 200**2 / (508 * 9.5)
    folias = np.sqrt(1 + 0.6275 * z - 0.003375 * z**2)
    found = burst(4.75, 200.0, charpy_j=1e4, charpy_assumed=False)
    assert_allclose(found, SOUND_MPA * 0.5 / (1 - 0.5 / folias))


def test_a_crack_of_no_depth_leaves_sound_pipe_however_long_and_brittle():
    assert_allclose(burst(0.0, np.array([1, 1e3, 1e9]), on_seam=True), SOUND_MPA)


def test_a_short_slit_in_brittle_steel_runs_at_griffiths_stress():
    stress = cracks.through_wall_mpa(1e6, 10.0, 50.0, 448.0, 100.0**2) * 1e6 / 20
    assert_allclose(stress, 100 / np.sqrt(np.pi * 25), rtol=1e-3)


def test_a_slit_runs_at_the_root_of_the_1973_equation_in_its_own_units():
    """30 in × 0.375 in X52 with 25 ft·lb and a slit of 8 in: 12·Cv·E·π / (8·A·c·σ̄²) = ln sec(π·M·σ / (2·σ̄))."""
    folias = np.sqrt(1 + 1.255 * 16 / (15 * 0.375) - 0.0135 * (16 / (15 * 0.375)) ** 2)
    left = 12 * 25 * 30e6 * np.pi / (8 * 0.124 * 4 * 62000**2)
    psi = brentq(lambda s: left + np.log(np.cos(np.pi * folias * s / 124000)), 0, 61999 / folias) * 0.75 / 30
    found = cracks.through_wall_mpa(762.0, 9.525, 203.2, 358.53, cracks.fracture_toughness_squared(33.9, P))
    assert_allclose(found * 145.038, psi, rtol=1e-3)


@pytest.mark.parametrize("charpy_j", [0.5, 17.6, 300])
def test_deeper_or_longer_is_never_stronger(charpy_j):
    depth, length = np.meshgrid(np.linspace(0, 12, 49), np.r_[0, np.logspace(-1, 9, 200)])
    found = burst(depth.ravel(), length.ravel(), charpy_j=charpy_j, charpy_assumed=False).reshape(depth.shape)
    assert max(np.diff(found, axis=0).max(), np.diff(found, axis=1).max()) < 1e-12
    assert (found[depth >= 9.5] == 0).all()


def test_a_missing_size_or_strength_gives_no_pressure():
    assert np.isnan([burst(np.nan, 50.0), burst(20.0, np.nan), burst(20.0, 50.0, smys_mpa=np.nan)]).all()


def test_what_is_unknown_is_never_tougher():
    def toughness(**changes):
        return cracks.toughness_j(rows(**changes), P)[0]

    assert toughness(charpy_assumed=False) == 55.2
    assert toughness() == toughness(charpy_j=np.nan) == pytest.approx(13 * 1.356, abs=0.05)
    assert toughness(charpy_j=8.0) == 8
    seams = [toughness(on_seam=True, seam=seam) for seam in P.names("construction.seam_factor")]
    assert toughness(on_seam=True) == toughness(on_seam=None) == min(seams) < max(seams) < toughness()
    assert toughness(on_weld=None) == toughness(on_weld=True) < toughness()


@pytest.mark.parametrize(("history", "body", "weld"), [(False, 13, 4), (True, 5, 1)])
def test_a_history_of_cracks_sets_the_toughness_as_49_cfr_192_712_does(history, body, weld):
    found = cracks.toughness_j(
        rows(3, crack_history=history, on_seam=[False, True, False], on_weld=[False, False, True]), P
    )
    assert_allclose(found / 1.356, [body, weld, weld], rtol=0.04)


@pytest.mark.parametrize(
    ("diameter_mm", "wall_mm", "depth_mm", "length_mm", "smys_mpa", "charpy_j", "helpr_mpa"),
    [
        (610, 9.5, 3.8, 100, 448, 5.4, 4.165),
        (610, 9.5, 3.8, 300, 448, 5.4, 3.669),
        (508, 7.92, 1.584, 50, 448, 1.4, 7.012),
        (508, 7.92, 3.168, 50, 448, 17.6, 9.518),
        (508, 7.92, 4.752, 200, 448, 17.6, 4.483),
        (323.9, 6.35, 2.54, 25, 359, 5.4, 7.774),
        (914, 12.7, 2.54, 400, 483, 17.6, 9.889),
    ],
)
def test_a_crack_of_low_toughness_fails_as_helpr_has_it(
    diameter_mm, wall_mm, depth_mm, length_mm, smys_mpa, charpy_j, helpr_mpa
):
    """Sandia's HELPR (commit ae12d20) takes K and the reference stress of an outside crack from API 579-1's tables for
    a cylinder. These are the pressures at which they reach its level 2 line, at 20, 24.5 and 51.6 MPa·√m."""
    pipe = {"diameter_mm": diameter_mm, "wall_mm": wall_mm, "smys_mpa": smys_mpa, "charpy_j": charpy_j}
    assert burst(depth_mm, float(length_mm), **pipe) == pytest.approx(helpr_mpa, rel=0.05)


def test_tougher_steel_is_never_weaker_and_from_15_ft_lb_it_is_ductile():
    charpy_j = np.linspace(1, 60, 119)
    found = cracks.burst_mpa(
        rows(119, charpy_j=charpy_j, charpy_assumed=False), np.full(119, 4.0), np.full(119, 200.0), P
    )
    ductile = cracks.surface_mpa(508, 9.5, 4.0, 200.0, 448, cracks.fracture_toughness_squared(charpy_j, P))
    assert np.diff(found).min() >= 0
    assert ((found == ductile) == (charpy_j > 15 * 1.356)).all()


def test_the_probability_agrees_with_sampling():
    z = np.random.default_rng(0).standard_normal((5, 400_000))
    depth, length = 4 + z[0] * 0.95 / 1.2816, 100 * np.exp(0.3 * z[1])
    k_squared, sound = 207000 * 30000 / 80 * np.exp(0.3 * z[2]), 2 * 9.5 * (1.1 * 448 + 68.95) / 508
    left = cracks.surface_mpa(508, 9.5, depth, length, 1.1 * 448, k_squared) / sound
    load = 12 * np.exp(np.linalg.norm([0.067, 0.01, 0.042, 0.05]) * z[4])
    fails = sound * left ** np.exp(0.3 * z[3]) < load
    runs = fails & (cracks.through_wall_mpa(508, 9.5, length, 1.1 * 448, k_squared) < load)
    found = cracks.failures(rows(crack_depth_mm=4.0, charpy_j=30.0, charpy_assumed=False), P).iloc[0]
    assert_allclose([found.p_failure, found.rupture * 50], [fails.mean(), runs.mean()], rtol=0.03)


def test_a_crack_that_only_the_diagram_fails_does_so_with_one_chance_in_ten():
    shallow = rows(crack_depth_mm=2.5, crack_length_mm=50.0, depth_tolerance_pct=2.0, pressure_mpa=10.0, on_seam=True)
    assert cracks.burst_mpa(shallow, np.array([2.5]), np.array([50.0]), P) < 7
    assert 0.08 < cracks.failures(shallow, P).p_failure[0] < 0.11


@pytest.mark.parametrize("name", ["crack_depth_mm", "crack_length_mm", "pressure_mpa"])
def test_deeper_longer_or_at_higher_pressure_is_never_safer(name):
    rng, count = np.random.default_rng(1), 300
    before = rows(
        count,
        crack_depth_mm=rng.uniform(0, 10, count),
        crack_length_mm=10 ** rng.uniform(0, 3.5, count),
        pressure_mpa=rng.uniform(1, 14, count),
        on_seam=rng.random(count) < 0.5,
        length_tolerance_mm=rng.choice([np.nan, 10], count),
    )
    after = before.assign(**{name: before[name] * rng.uniform(1, 1.5, count)})
    low, high = (cracks.failures(frame, P) for frame in (before, after))
    for modes in (["rupture"], ["large_leak", "rupture"]):
        assert (high[modes].sum(axis=1) >= low[modes].sum(axis=1) * (1 - 1e-9)).all()


def test_holding_at_one_pressure_proves_nothing_of_a_much_higher_one():
    found = cracks.failures(rows(2, proven_mpa=[12.0, 9.0]), P)
    assert_allclose((found.large_leak + found.rupture) / found.p_failure, [1 / 50, 1])


@pytest.mark.parametrize("p_failure", [0.01, 0.1])
def test_the_annual_share_is_near_that_of_a_crack_that_has_held_for_thirty_years(p_failure):
    """A fixed capacity known to 16 %, under yearly peaks that scatter by 4.2 %."""
    capacity = np.linspace(-1, 1.5, 5001)
    density = norm.pdf(capacity, -norm.ppf(p_failure) * np.hypot(0.16, 0.042), 0.16)
    holds = norm.cdf(capacity / 0.042)
    next_year = np.average(1 - holds, weights=density * holds**30)
    assert 0.5 < P["cracks.annual_share"] / (next_year / p_failure) < 2
