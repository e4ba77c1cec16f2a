"""Lee et al. (2003): Table 3, and the defect of Figure 3."""

import numpy as np
from scipy.special import ndtr

from piperisk.models.anomalies.noh import lognormal_beta
from piperisk.models.burst import burst_mpa
from piperisk.models.evidence.updating import posterior_rate
from piperisk.parameters import load_parameters
from validation.page import compared, figure

# Generic, on site and combined. The paper prints the first site rate as 44e-3.
TABLE_3 = {
    "0.1–1 kg/s": (6.7e-3, 4.4e-3, 6.5e-3),
    "1–10 kg/s": (8.1e-4, 0, 7.2e-4),
    "over 10 kg/s": (2.7e-4, 0, 2.4e-4),
}


def pairs() -> dict[str, tuple[float, float]]:
    return {
        f"Table 3, {name}": (both, float(posterior_rate(8 * old, 8, own, 1)))
        for name, (old, own, both) in TABLE_3.items()
    }


def section() -> str:
    years = np.arange(30.0)
    depth_mm = 5 + 0.1 * years
    burst = burst_mpa("b31g", 406.4, 7.9, depth_mm, 100.0, yield_mpa=245.0)
    failed = ndtr(-lognormal_beta(burst, 0.981, depth_mm / 7.9, load_parameters()["dig_check.log_sd"]))
    with figure("lee2003", 2) as axes:
        axes[0].semilogy(years, failed, label="5 × 100 mm, 0.1 mm/yr")
        axes[0].set(xlabel="Years", ylabel="Cumulative probability", title="Fig. 3")
        axes[1].semilogy(years[:-1], np.diff(failed) / (1 - failed[:-1]))
        axes[1].set(xlabel="Years", ylabel="Probability a year", title="Fig. 4")
    return f"""## Lee et al. 2003: city-gas frequencies

{compared(pairs())}
![The lognormal form for a defect found by digging](images/lee2003.svg)

The exposures behind Table 3 are not printed; the last two rows imply that the generic data weigh 8/9. The first row
then holds only if its "44e-3" is a misprint of 4.4e-3.

**Not reproduced.** The text gives no values from Figures 3 and 4, and no grade (we take Grade B). The fault tree of
Figure 1 is [our reconstruction](methods/threats.md#excavation).
"""
