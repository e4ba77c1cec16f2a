"""Within a factor of 1.5 from 100 events, 2 from 25, and otherwise 3. Casualties within 2.5."""

import pytest
from scipy import stats

from calibration.record import national
from tests.shared import needs_data
from validation import held_out
from validation.record import STUDIES, against_observed, ignitions, within

# These lines miss, and docs/validation.md shows by how much. No other may.
MISSED = {
    "mains": {"reportable, steel"},
    "transmission": {"casualties"},
    "first half": {"reportable", "reportable, iron", "reportable, pe", "casualties, iron"},
    "second half": {"reportable", "reportable, pe", "casualties, iron"},
}


@pytest.mark.parametrize("name", STUDIES)
def test_the_national_studies_give_what_was_observed(name):
    lines = against_observed(name, "record")
    assert len(lines) >= (10 if name == "us_services" else 14)
    assert [row for row in lines.itertuples() if not within(row.column, row.events, row.ours / row.per_yr)] == []
    if name == "us_mains":
        casualties = lines[lines.column == "casualties_per_yr"].set_index("where").ours
        km = national(name).segments.frame.groupby("material").length_km.sum()
        iron, pe = (casualties[f"material={material}"] / km[material] for material in ("iron", "pe"))
        assert iron / pe == pytest.approx(12, rel=0.25)


@pytest.mark.slow
@needs_data
@pytest.mark.parametrize("predict", [held_out.later_years, held_out.other_states])
def test_a_fit_predicts_the_part_of_the_record_that_it_has_not_seen(predict):
    for part, lines in predict().items():
        met = [within(row.quantity, row.events, row.predicted / row.events) for row in lines.itertuples()]
        assert set(lines.quantity) - set(lines.quantity[met]) == MISSED[part]


@needs_data
def test_about_a_third_of_transmission_ruptures_ignite():
    fires = ignitions()
    assert fires.ignited.mean() == pytest.approx(1 / 3, abs=0.03)
    low, high = stats.binomtest(fires.ignited.sum(), len(fires)).proportion_ci(0.9)
    assert low < fires.chance.mean() < high
