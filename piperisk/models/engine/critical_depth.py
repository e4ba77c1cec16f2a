"""The distribution of the depth at which one defect bursts, and how it bursts there.

Given depth and length, the logarithm of capacity over pressure is a sum of nearly normal terms. Its reliability index
follows from a third-order expansion along the design direction. Length is far from linear and is integrated.
"""

import math
from typing import Any

import numpy as np

from piperisk.models import burst
from piperisk.models.engine.fastmath import bell, compiled, exp, index_of, inlined, log, small_tail
from piperisk.models.types import Array

STEPS = 28  # depths from 0 to the leak depth
AT_LEAK = STEPS + 1  # one more lane: the leak depth as a share of the true wall, not of the nominal one
LANES = 32
MOST_LENGTHS = 64
_LENGTH_FROM, _LENGTH_TO = -4.5, 7.5  # in standard deviations; long defects govern the tail

_bulging = inlined(burst.bulging_factor)
_intact = inlined(burst.intact_mpa)
_shape = inlined(burst.shape)
_pcorrc_exponent = inlined(burst.pcorrc_exponent)

# Rows of the scratch array.
Y, ERROR_MEAN, ERROR_VAR, KEPT, BY_DEPTH, BY_LENGTH, BETA, LINK, BELOW, ABOVE, RUNS, STAYS, INDEX, SHARE, SLOPE = range(
    15
)
ROWS = 15


@inlined
def _index(margin: float, strength: float, pressure: float, other_variance: float) -> float:
    """β of margin + ln(1 + strength·u₁) − ln(1 + pressure·u₂) + a normal term."""
    v2, p2 = strength * strength, pressure * pressure
    inverse = 1 / math.sqrt(max(v2 + p2 + other_variance, 1e-10))
    second = 0.5 * (v2 * v2 - p2 * p2) * inverse**3
    third = 5 / 6 * (v2**3 + p2**3) * inverse**4 - 2 * second * second
    linear = min(max((margin - 0.5 * (v2 - p2)) * inverse + second, -60.0), 60.0)
    beta = linear / (1 + 0.25 * third * linear * linear) ** 0.5
    for _ in range(3):
        beta -= (beta * (1 + beta * (second + third * beta)) - linear) / (1 + beta * (2 * second + 3 * third * beta))
    return beta


@compiled
def _length_nodes(model: int, defect: Any, nodes: Array) -> int:
    """Fill `nodes` with lengths and their weights. No cell straddles the jump of B31G at z = 20."""
    mean, sd = defect.length_mm, defect.length_sd_mm
    if sd <= 0:
        nodes[0, 0], nodes[1, 0] = mean, 1.0
        return 1
    root = math.sqrt(defect.diameter_mm * defect.wall_mm)
    # One standard deviation of length changes ln M by about this much; the cells must resolve that.
    reach = sd * (mean + sd) / (root * root + (mean + sd) ** 2)
    step = min(max(0.11 / reach, 0.5), 1.0)
    anchor = 0.0
    if model == burst.B31G:
        jump = (math.sqrt(burst.B31G_LONG_Z) * root - mean) / sd
        if _LENGTH_FROM < jump < _LENGTH_TO:
            anchor, step = jump, 0.2
    first = anchor + (math.floor((_LENGTH_FROM - anchor) / step) + 0.5) * step
    count = int((_LENGTH_TO - first) / step) + 1
    total = 0.0
    for i in range(count):
        nodes[0, i] = max(mean + sd * (first + i * step), 0.0)
        nodes[1, i] = bell(first + i * step)
        total += nodes[1, i]
    for i in range(count):
        nodes[1, i] /= total
    return count


@inlined
def _remaining_strength(model: int, z: float, work: Array) -> None:
    """Remaining strength R at each depth, with −∂lnR/∂ln y and −∂lnR/∂ln z."""
    if model == burst.PCORRC:
        for k in range(LANES):
            y = work[Y, k]
            exponent = _pcorrc_exponent(y, z)
            decay = exp(-exponent)
            kept = 1 - y * (1 - decay)
            work[KEPT, k] = kept
            work[BY_LENGTH, k] = 0.5 * y * decay * exponent / kept
            work[BY_DEPTH, k] = y * (1 - decay) / kept + work[BY_LENGTH, k] * y / (1 - y)
        return
    area, relief = _shape(model, z, _bulging(z))
    # The slope is taken on the side away from the nearest jump.
    nudge = 1e-4 if 1 < z / burst.B31G_LONG_Z < 1.5 or z > 50 else -1e-4
    change = (relief - _shape(model, z * (1 + nudge), _bulging(z * (1 + nudge)))[1]) / nudge
    for k in range(LANES):
        lost = area * work[Y, k]
        kept = (1 - lost) / (1 - lost * relief)
        work[KEPT, k] = kept
        work[BY_DEPTH, k] = lost * (1 - relief * kept) / (1 - lost)
        work[BY_LENGTH, k] = lost * change * kept / (1 - lost)


@compiled
def critical_depth(model: int, defect: Any, work: Array, nodes: Array) -> None:
    """Leave in `work`, for each depth of row Y: INDEX, the β of having burst by that depth, and SHARE, the β of the
    burst being a rupture if it happens just there. Rows Y, ERROR_MEAN and ERROR_VAR must be filled."""
    d, t = defect.diameter_mm, defect.wall_mm
    intact = _intact(model, d, t, defect.yield_mpa, defect.uts_mpa)
    on_yield = model in (burst.B31G, burst.MODIFIED_B31G)
    strength = defect.yield_cov if on_yield else defect.uts_cov
    if model == burst.MODIFIED_B31G:
        strength *= defect.yield_mpa / (defect.yield_mpa + burst.FLOW_MARGIN_MPA)
    pressure, wall, diameter = defect.pressure_cov, defect.wall_cov, defect.diameter_cov
    margin = math.log(intact / defect.pressure_mpa)
    slit_margin = math.log(burst.RUPTURE_FLOW_FACTOR * t * defect.uts_mpa / (d * defect.pressure_mpa))
    shared = pressure**2 + diameter**2 + (0.0 if on_yield else strength**2)

    for k in range(LANES):
        work[BELOW, k] = work[ABOVE, k] = work[RUNS, k] = work[STAYS, k] = 0.0
    for i in range(_length_nodes(model, defect, nodes)):
        z, weight = nodes[0, i] ** 2 / (d * t), nodes[1, i]
        _remaining_strength(model, z, work)
        bulging = _bulging(z)
        slit_wall = wall * (1.5 - 0.5 / bulging**2)
        slit_other = slit_wall**2 + diameter**2
        slit = _index(slit_margin - log(bulging), defect.uts_cov, pressure, slit_other)
        slit_variance = defect.uts_cov**2 + pressure**2 + slit_other
        for k in range(LANES):
            by_wall = wall * (1 + work[BY_LENGTH, k] + (work[BY_DEPTH, k] if k != AT_LEAK else 0.0))
            other = work[ERROR_VAR, k] + by_wall**2 + (diameter * (1 - work[BY_LENGTH, k])) ** 2
            mean = margin + work[ERROR_MEAN, k] + log(work[KEPT, k])
            work[BETA, k] = _index(mean, strength, pressure, other)
            both = (strength**2 + pressure**2 + other) * slit_variance
            work[LINK, k] = min((shared + by_wall * slit_wall) / math.sqrt(both + 1e-30), 0.999)
        for k in range(1, STEPS):
            work[SLOPE, k] = 0.5 * (work[BETA, k - 1] - work[BETA, k + 1])
        work[SLOPE, 0] = 1.0
        for k in range(STEPS, LANES):
            work[SLOPE, k] = work[BETA, STEPS - 1] - work[BETA, STEPS]
        for k in range(LANES):
            beta, link = work[BETA, k], work[LINK, k]
            small = small_tail(beta)
            work[BELOW, k] += weight * (small if beta > 0 else 1 - small)
            work[ABOVE, k] += weight * (1 - small if beta > 0 else small)
            density = weight * bell(beta) * max(work[SLOPE, k], 1e-6)
            given = (slit - link * beta) / math.sqrt(1 - link * link)
            small = small_tail(given)
            work[RUNS, k] += density * (small if given > 0 else 1 - small)
            work[STAYS, k] += density * (1 - small if given > 0 else small)
    for k in range(LANES):
        work[INDEX, k] = index_of(work[BELOW, k], work[ABOVE, k])
        total = work[RUNS, k] + work[STAYS, k]
        work[SHARE, k] = index_of(work[RUNS, k] / total, work[STAYS, k] / total)
    # A defect passes through every shallower depth on its way, so it cannot become less likely to have burst.
    for k in range(1, STEPS + 1):
        work[INDEX, k] = min(work[INDEX, k], work[INDEX, k - 1])
    if work[INDEX, STEPS] == work[INDEX, STEPS - 1]:
        work[INDEX, AT_LEAK] = min(work[INDEX, AT_LEAK], work[INDEX, STEPS])


def scratch(leak_share: float, error_mean: Array, error_variance: Array) -> Array:
    """Working space for `critical_depth`, with the rows that all defects share."""
    work = np.zeros((ROWS, LANES))
    work[Y], work[ERROR_MEAN], work[ERROR_VAR] = depth_shares(leak_share), error_mean, error_variance
    return work


def depth_shares(leak_share: float) -> Array:
    return leak_share * np.minimum(np.arange(LANES) / STEPS, 1.0)
