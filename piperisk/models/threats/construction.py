"""Failures of the pipe itself, its welds and its joints, with cracking. The papers do not cover them."""

import numpy as np

from piperisk.models.inspections.reassessment import pressure_test_factor
from piperisk.models.network.service import is_transmission_steel
from piperisk.models.parameters import RECORD, Parameters
from piperisk.models.threats import generic
from piperisk.models.threats.rates import Factor, Network, Rates, Threat


def rates(network: Network, p: Parameters) -> Rates:
    """The record's rate by material, year laid and joint; on transmission steel by year, stress, seam and pressure
    test.

    PHMSA gives no lengths by joint, seam or test, so those factors are assumed.
    """
    segments = network.segments
    found, trunk = generic.rates("construction", segments, p), is_transmission_steel(segments)
    seam, known = np.full(len(segments), np.nan), trunk & segments.seam.notna().to_numpy()
    seam[known] = p.lookup("construction.seam_factor", segments.seam[known])
    test, tested = np.full(len(segments), np.nan), trunk & segments.tested_ago_yr.notna().to_numpy()
    if tested.any():
        test[tested] = pressure_test_factor(segments[tested], p)
    joint, jointed = np.full(len(segments), np.nan), ~trunk & segments.joint.notna().to_numpy()
    joint[jointed] = p.lookup("construction.joint_factor", segments.joint[jointed])
    more = [
        Factor("Factor for the joints", joint, "construction.joint_factor", "joint"),
        Factor("Factor for the seam", seam, "construction.seam_factor", "seam"),
        Factor("Factor for a pressure test", test, "construction.tested_factor"),
    ]
    return Rates(found.modes * generic.product(*more)[:, None], [*found.factors, *more])


THREAT = Threat(
    name="construction",
    position=5,
    words={"en": "pipe, weld or joint", "ko": "배관·용접·접합부 결함"},
    inputs=(*generic.INPUTS, "seam", "tested_mpa", "tested_ago_yr", "joint"),
    rates=rates,
    bases=(RECORD,),
    ages=True,
    causes=(
        *("pipe, weld, or joint failure", "material failure of pipe or weld", "material {or|and} weld{s|} {failure|}"),
        "{material|construction|manufacturing|weld|seam|joint|fusion|pipe} {defect|defects|failure|fault}",
        *("{girth|seam|} weld", "joint {leak|}", "fusion", "crack{ing|}", "stress corrosion cracking", "scc"),
        *("material{s|}", "manufacturing", "{시공|용접|융착|접합|재료} {불량|결함}"),
    ),
    colour="#8a6d00",
    dashes="12 4",
)
