from contextlib import contextmanager
from itertools import product

import numpy as np
import pandas as pd
import pytest

from piperisk.errors import InputError
from piperisk.models.consequence import consequences, release_kg_s
from piperisk.models.decisions import optimisation
from piperisk.parameters import load_parameters
from tests.running import MAIN, TRUNK, assessed, feature, listing, views, write_study
from tests.shared import SHARED, needs_data

LOG = [{"date": "2020-01-01", "cause": "excavation"}] * 3
COSTS = (
    "[plan.costs]\nrepair = 30\nremove_valve = 25\nprotection_plate_per_km = 20\npatrol_per_km = { twice_daily = 3 }\n"
)


@contextmanager
def decided(study):
    with assessed(study) as review:
        yield lambda view: review.frame(f"FROM {view}")


def test_each_criterion_puts_its_anomaly_on_the_dig_list(tmp_path):
    def dent(at, pct, **more):
        return feature(at, None, 100, "Dent", **{"Dent depth [%]": pct}, **more)

    rows = [
        feature(100, 66, 900),
        feature(101, 75, 20),
        feature(300, 56, 400),
        feature(400, 35, 20),
        dent(500, 7),
        dent(600, 3),
    ]
    study = write_study(tmp_path, [{**TRUNK, "location_class": 3}], inspections=[("2025-12-01", listing(*rows))])
    with decided(study) as view:
        digs = view("dig_results").set_index("row")
    assert digs.urgency.to_dict() == {3: "immediate", 4: "immediate", 5: "one_year", 6: "scheduled", 7: "one_year"}
    assert digs.excavation[3] == digs.excavation[4] != digs.excavation[5]
    assert digs.safe_pressure_mpa[3] == pytest.approx(0.5 * digs.assessed_burst_mpa[3])
    assert digs.safe_pressure_mpa[4] == pytest.approx(0.8 * 7)
    assert digs.due[6].year > 2027


def test_a_pit_with_no_length_is_dug_for_its_depth(tmp_path):
    rows = listing(feature(100, 75), feature(200, 50), feature(300, 50, 1), feature(400))
    with decided(write_study(tmp_path, [TRUNK], inspections=[("2026-01-01", rows)])) as view:
        digs = view("dig_results").set_index("row")
        assert view("line_results").not_assessed.tolist() == [3]
    assert digs.urgency.to_dict() == {3: "immediate", 4: "evaluate", 5: "scheduled", 6: "evaluate"}
    endless = 2 * (448.2 + 68.95) * 9.5 / 508 * (1 - 0.85 * 0.85)  # Modified B31G with no bulging
    assert digs.safe_pressure_mpa[3] == pytest.approx(0.6 * endless, rel=2e-3)


def test_a_line_with_no_defects_is_still_due_for_inspection(tmp_path):
    with decided(write_study(tmp_path, [TRUNK], inspections=[("2015-01-01", listing())])) as view:
        (line,) = view("line_results").itertuples()
    assert (line.pipeline, f"{line.next_inspection_by:%Y-%m-%d}") == ("T", "2021-12-31")


@pytest.mark.slow
@needs_data
def test_the_real_lines_digs_and_a_repair_that_takes_one_off(tmp_path):
    real = SHARED / "reference/real"
    with decided(real / "line_24in.toml") as view:
        digs, defects = view("dig_results").set_index("row"), view("defect_results").set_index("row")
    assert digs.urgency[[3233, 3846]].tolist() == ["immediate", "immediate"]
    assert defects.repaired[[3194, 3199, 3203, 3846]].tolist() == [True, True, True, False]
    assert not digs.index.isin([3194, 3199, 3203]).any()
    (tmp_path / "repairs.csv").write_text("pipeline,start_km,end_km,date,kind\nL24,12.739,12.742,2022-05-01,sleeve\n")
    text = (real / "line_24in.toml").read_text().replace('= "line', f'= "{real}/line').replace('"../', f'"{real}/../')
    (tmp_path / "study.toml").write_text(text.replace("[inputs]", '[inputs]\nrepairs = "repairs.csv"'))
    with decided(tmp_path / "study.toml") as view:
        assert 3233 not in view("dig_results").row.tolist()


def test_a_ruptures_radius_is_the_us_potential_impact_radius():
    pipes = pd.DataFrame(product([219.1, 610, 1219], [3.0, 7, 15]), columns=["diameter_mm", "pressure_mpa"])
    found = consequences(pipes.assign(people_per_ha=1), load_parameters())
    np.testing.assert_allclose(
        found.rupture_radius_m, 0.0997 * pipes.diameter_mm * np.sqrt(pipes.pressure_mpa), rtol=0.02
    )


def test_a_slow_release_follows_bernoulli():
    density = 101_325 * 0.01604 / (8.314 * 288)
    expected = 0.62 * np.pi / 4 * 0.05**2 * np.sqrt(2 * density * 500)
    assert release_kg_s(50.0, 0.0005, load_parameters()) == pytest.approx(expected, rel=0.005)


def test_every_protective_scenario_helps_and_a_higher_pressure_harms(tmp_path):
    helping = [
        'patrol = "twice_daily"',
        "protection_plate = true",
        "pressure_mpa = 0.3",
        "replace_pe = true",
        "remove_valves = 1",
    ]
    measures = [*helping, 'repair = "immediate"', "repair_rows = [3]", 'pressure_mpa = 9\nwhere = { pipeline = "T" }']
    text = "".join(f'[[scenarios]]\nname = "{i}"\n{measure}\n' for i, measure in enumerate(measures))
    inputs = {"equipment": [{"segment_id": "M1", "kind": "gate_valve"}], "incidents": LOG}
    with decided(
        write_study(
            tmp_path, [TRUNK, MAIN], text, [("2025-12-01", listing(feature(100, 66, 900)))], **inputs, basis="papers"
        )
    ) as view:
        change = view("outcome_results").ultimate_per_yr.pipe(lambda rates: rates[1:] - rates[0])
        already = view("defect_results").p_already_failed[0]
    assert (change[:-1] < 0).all()
    assert change.iloc[-1] > already  # what would burst on the way up is not taken to have held


def test_a_scenario_that_picks_nothing_is_refused(tmp_path):
    with pytest.raises(InputError, match="picks no segment"):
        views(
            write_study(tmp_path, [MAIN], '[[scenarios]]\nname = "a"\nwhere = { district = "X" }\nattended = true'),
            "kms",
        )


@pytest.mark.parametrize("seed", range(8))
def test_the_integer_programs_match_trying_everything(seed):
    rng = np.random.default_rng(seed)
    group, cost, gain = np.repeat(np.arange(5), 3), rng.uniform(1, 10, 15), rng.random(15) * 1e-7
    picks = np.array([np.concatenate(one) for one in product(np.eye(4)[:, 1:], repeat=5)])
    assert cost[optimisation.least_cost(group, cost, gain, 1.5e-7)].sum() == pytest.approx(
        (picks @ cost)[picks @ gain >= 1.5e-7].min()
    )


def test_each_kilometre_gets_its_cheapest_way_under_or_none(tmp_path):
    mains = [{**MAIN, "segment_id": name, "district": name, "safety_class": name} for name in ("high", "very_high")]
    mains[0]["cover_m"] = 2.55
    with decided(write_study(tmp_path, mains, f"[plan]\nbudget = 0\n{COSTS}")) as view:
        ways = view("way_results").set_index("km_id")
    assert ways.loc["high #high", ["way_under", "cost", "measures"]].tolist() == [True, 3, "patrol twice_daily (1)"]
    assert not ways.way_under["very_high #very_high"]
