"""Ground movement: settlement, landslide, frost heave and earthquake."""

import numpy as np

from piperisk.models.network.service import is_transmission_steel
from piperisk.models.parameters import Parameters
from piperisk.models.threats import generic
from piperisk.models.threats.rates import Network, Rates, Threat, constant, looked_up


def rates(network: Network, p: Parameters) -> Rates:
    """Failures per km·yr = base rate × ground factor × material factor (Lee et al. 2003, section 2.3).

    The paper's base rate, 3.6e-5 per km·yr, counts accidents. So distribution pipe has a second term of small leaks;
    without it a leak log would inflate the ruptures. The record gives transmission steel and service lines rates
    of their own, and mains a factor for the year laid.
    """
    segments = network.segments
    trunk, service = is_transmission_steel(segments) & p.on_record, generic.is_service_line(segments, p)
    mains, local = ~trunk & ~service, (segments.service != "transmission").to_numpy()
    base = constant("Accidents per km·yr", "ground.base_rate_per_km_yr", mains, p)
    small = constant("Small leaks per km·yr", "ground.small_leaks_per_km_yr", mains & local, p)
    of_trunk = constant("Failures per km·yr", "ground.transmission.base_rate_per_km_yr", trunk, p)
    of_service = generic.by_material("Leaks per km·yr", "ground.service_line.leaks_per_km_yr", segments, service, p)
    scales = [
        looked_up("Ground factor", "ground.factor", "ground", segments, p),
        generic.by_material("Material factor", "ground.material_factor", segments, mains, p),
        generic.by_material("Material factor", "ground.transmission.material_factor", segments, trunk, p),
    ]
    if p.on_record and not any(p.entries[key].from_study for key in (base.parameter, small.parameter) if key):
        scales.append(generic.vintage(segments, "vintage.per_yr", "ground.material_factor", ~trunk, p))
    modes = base.values[:, None] * p.modes("ground")
    modes[:, 0] += np.nan_to_num(small.values)
    if trunk.any():
        modes[trunk] = of_trunk.values[trunk, None] * p.modes("ground.transmission")
    if service.any():
        as_mains = p["ground.base_rate_per_km_yr"] * p.modes("ground") + [p["ground.small_leaks_per_km_yr"], 0, 0]
        modes[service] = of_service.values[service, None] * (as_mains / as_mains.sum() if as_mains.any() else [1, 0, 0])
    return Rates(modes * generic.product(*scales)[:, None], [base, small, of_trunk, of_service, *scales])


THREAT = Threat(
    name="ground",
    position=3,
    words={"en": "ground movement", "ko": "지반침하"},
    inputs=("material", "service", "ground", "installed", "assumed"),
    rates=rates,
    ages=True,
    causes=(
        *("{ground|earth|soil} movement", "subsidence", "settlement", "landslide", "natural force{s| damage|}"),
        *("earthquake", "지반 {침하|변동|이동}", "침하", "산사태"),
    ),
    colour="#00745a",
    dashes="2 3",
)
