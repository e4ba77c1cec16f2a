"""The paper's "about 4" and "about 5" mm are 4.16 and 5.17 by an independent FORM; within 0.02 mm."""

import numpy as np
import pytest

from validation.lee2008 import MODELS, SWEEPS, depth_at_ten_percent, failure


@pytest.mark.parametrize(("model", "depth_mm", "at_13_mpa"), [("b31g", 4.16, 9.2e-5), ("modified_b31g", 5.17, 1.5e-5)])
def test_the_depth_at_ten_percent_and_the_papers_zero(model, depth_mm, at_13_mpa):
    assert depth_at_ten_percent(model) == pytest.approx(depth_mm, abs=0.02)
    assert failure(model, pressure_mpa=13)[0] == pytest.approx(at_13_mpa, rel=0.03)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("name", SWEEPS)
def test_every_sweep_rises(model, name):
    assert (np.diff(failure(model, **{name: np.linspace(*SWEEPS[name], 12)})) > 0).all()
