"""Independent reference values: 97 % within a factor of 1.25 and none under half; β within 0.01."""

import numpy as np
import pytest

from validation import engine


@pytest.mark.parametrize(
    "ratios", [engine.reference_ratios, lambda: engine.fresh_ratios(10), lambda: engine.review_ratios(12)]
)
@pytest.mark.system
def test_the_engine_is_right_in_the_tails(ratios):
    found = ratios()
    assert len(found) > 10
    assert engine.within(found) >= 0.97
    assert found.min() >= 0.5


def test_the_indices_from_the_papers_tables():
    found = engine.paper_betas()
    np.testing.assert_allclose(found.ours, found.value, atol=0.01, rtol=0)
