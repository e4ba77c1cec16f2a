"""Boston's gas leaks. The figures to reach were worked out apart from the product, by sorting the two files."""

import pytest

from piperisk.models.evidence.backtest import OURS, PAST
from tests.shared import needs_data
from validation import city_gas

pytestmark = [pytest.mark.slow, needs_data]


def test_the_ranking_beats_past_leaks_per_km_and_the_level_holds():
    found = city_gas.at_cut(2016)
    assert (found.scored, round(found.found(PAST, 0.1), 3), round(found.found(PAST, 0.2), 2)) == (1093, 0.314, 0.43)
    assert found.found(OURS, 0.1) > found.found(PAST, 0.1) and found.found(OURS, 0.2) > found.found(PAST, 0.2)
    assert 0.8 <= found.forecast[OURS] / found.observed <= 1.25


@pytest.mark.parametrize("year", city_gas.CUTS)
def test_the_learned_hazardous_share_is_near_the_later_one(year):
    shares = city_gas.hazardous_shares(year)
    assert shares["learned"] == pytest.approx(shares["observed"], abs=0.08)
    assert shares["generic"] < 0.4
