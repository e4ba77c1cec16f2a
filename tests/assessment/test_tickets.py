"""Tickets move the excavation rate, and the log sets its level."""

import numpy as np
import pandas as pd
import pytest

from piperisk import assess
from piperisk.parameters import load_parameters
from tests.assessment.town import STREETS, leaks, mains, per_yr, topics, town
from tests.running import write_study

USUAL = [{"date": "2025-03-01", "segment_id": one["segment_id"], "count": 3} for one in mains()]


def dug(folder, segments=None, **tables):
    return per_yr(town(folder, segments, **tables), "excavation_per_yr")


@pytest.mark.parametrize(
    ("place", "busy"),
    [({"segment_id": "S3"}, "S3"), ({"address": "64 South St"}, "S3"), ({"street": "South St"}, "S")],
)
def test_the_rate_moves_to_where_people_dig_and_the_total_stays(tmp_path, place, busy):
    before = dug(tmp_path / "before", mains(services=10))
    after = dug(tmp_path, mains(services=10), tickets=[*USUAL, {"date": "2025-06-01", "count": 300, **place}])
    factor, there = after / before, after.index.str.startswith(busy)
    assert factor[there].min() > 2 and factor[~there].max() < 1
    assert factor.min() >= 0.98 * load_parameters()["tickets.without_ticket_share"]
    assert after.sum() == pytest.approx(before.sum())


def test_tickets_by_district_move_the_districts(tmp_path):
    rows = [{"date": 2025, "district": "East", "count": 900}, {"date": 2025, "district": "West", "count": 100}]
    factor = dug(tmp_path, tickets=rows) / dug(tmp_path / "before")
    # Three tenths stay, and seven tenths go nine to one.
    assert [factor["N0"], factor["M0"]] == pytest.approx([0.3 + 0.7 * 1.8, 0.3 + 0.7 * 0.2], rel=0.03)


@pytest.mark.parametrize(
    "rows",
    [
        USUAL,
        pd.DataFrame(columns=["date"]),
        [{"date": "2025-01-01", "count": 500}],
        [{"date": "2025-01-01", "count": 500, "address": "5 Quay Road"}],
        [{"date": "2026-06-01", "count": 500, "segment_id": "N0"}],
    ],
)
def test_tickets_that_are_even_or_absent_or_nowhere_or_later_move_nothing(tmp_path, rows):
    assert dug(tmp_path, tickets=rows).to_numpy() == pytest.approx(dug(tmp_path / "before").to_numpy())


def test_one_ticket_moves_little(tmp_path):
    factor = dug(tmp_path, tickets=[{"date": "2025-01-01", "segment_id": "N0"}]) / dug(tmp_path / "before")
    assert 0.95 < factor.min() < 1 < factor.max() < 1.2


def test_a_district_with_no_ticket_keeps_its_rate_until_that_is_confirmed(tmp_path):
    before, found = dug(tmp_path / "before"), town(tmp_path, tickets=[{**one, "count": 30} for one in USUAL[:10]])
    assert topics(found) == ["tickets"] and per_yr(found, "excavation_per_yr")["M0"] == before["M0"]
    answer = f'[[answers]]\nquestion = "{found.questions.id[0]}"\nanswer = "confirmed"\n'
    study = write_study(tmp_path, mains(), answer, tickets=[{**one, "count": 30} for one in USUAL[:10]])
    assert per_yr(assess(study), "excavation_per_yr")["M0"] < 0.5 * before["M0"]


def test_the_log_sets_the_level(tmp_path):
    rows = [*USUAL, {"date": "2025-06-01", "count": 300, "segment_id": "S3"}]
    log = leaks(50, cause="excavation")
    assert dug(tmp_path, tickets=rows, incidents=log).sum() == pytest.approx(dug(tmp_path / "log", incidents=log).sum())


@pytest.mark.parametrize("seed", range(3))
def test_more_tickets_on_a_main_never_lower_its_rate(tmp_path, seed):
    counts = np.random.default_rng(seed).integers(1, 20, len(USUAL))
    rows = [{**one, "count": count} for one, count in zip(USUAL, counts, strict=True)]
    more = [*rows, {**rows[7], "count": 10}]
    assert dug(tmp_path, tickets=more)["S2"] > dug(tmp_path / "fewer", tickets=rows)["S2"]


def test_a_stray_ticket_does_not_cover_a_district(tmp_path):
    rows = [*({**one, "count": 30} for one in USUAL[:10]), {**USUAL[15], "count": 1}]
    assert dug(tmp_path, tickets=rows)["M0"] == dug(tmp_path / "before")["M0"]


def test_a_district_with_fewer_years_of_tickets_has_no_less_digging(tmp_path):
    earlier = [{**one, "date": f"{year}-03-01"} for one in USUAL[:10] for year in range(2016, 2025)]
    assert dug(tmp_path, tickets=USUAL + earlier).to_numpy() == pytest.approx(dug(tmp_path / "before").to_numpy())


def test_a_main_that_no_address_can_reach_keeps_its_rate(tmp_path):
    pipe = [*mains(), {**mains()[0], "segment_id": "X", "street": None}]
    rows = [{"date": "2025-03-01", "street": street, "count": 100} for street in STREETS]
    assert dug(tmp_path, pipe, tickets=rows)["X"] == dug(tmp_path / "before", pipe)["X"]
