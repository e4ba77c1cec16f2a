"""What `explain` and the report show of the rates learned from a log. The network is synthetic."""

import math
import re

import pytest

from piperisk.report import review as report
from piperisk.report.display import Display
from tests.report.test_bases import explained, page
from tests.running import MAIN, TRUNK, as_in_a_run, write_study

PIPE, PLACE = "Effects on all threats but excavation", "Effects on excavation"
MAINS = [
    {
        **MAIN,
        "segment_id": f"M{i}",
        "length_km": (0.3, 0.7, 1)[i % 3],
        "material": ("iron", "steel")[i % 2],
        "diameter_mm": (110, 220)[i // 2 % 2],
        "installed": 1950 + 4 * i,
        "district": "<b>East" if i < 4 else "West",
    }
    for i in range(12)
]
# Ten leaks in each of ten years, all in the east: six on M0, three on M2, and a dig on M1.
LOG = [
    {"date": f"{year}-{month + 1:02}-15", "segment_id": name, "cause": "excavation" if name == "M1" else "corrosion"}
    for year in range(2016, 2026)
    for month, name in enumerate(["M0"] * 6 + ["M2"] * 3 + ["M1"])
]


def number(line):
    plain = line.value.split()[0].translate(str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789", ","))
    return float(plain.replace("×10", "e"))


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    extra = "[model]\nbacktest.least_leaks = 20\n"
    study = write_study(tmp_path_factory.mktemp("learned"), [*MAINS, TRUNK], extra, basis="record", incidents=LOG)
    with as_in_a_run(study) as review:
        yield review


@pytest.mark.parametrize("segment_id", ["M0", "M1", "M7", "T1"])
@pytest.mark.parametrize(("threat", "family"), [("corrosion", PIPE), ("equipment", PIPE), ("excavation", PLACE)])
def test_the_effects_shown_multiply_to_the_multiplier_used(learned, segment_id, threat, family):
    lines = explained(learned, segment_id)
    effects = [line for label, line in lines[family].items() if label != "Together"]
    effects.append(lines[threat]["The network's level for this threat"])
    (used,) = learned.db.frame(
        "SELECT multiplier FROM multipliers JOIN segments USING (segment) WHERE segment_id = ? AND threat = ?",
        segment_id,
        threat,
    ).multiplier
    assert len(effects) >= 6
    assert math.prod(map(number, effects)) == pytest.approx(used, rel=0.005 * len(effects))  # three figures each
    assert number(lines[threat]["Multiplier"]) == pytest.approx(used, rel=0.005)


def test_each_effect_names_its_pipe_and_the_leaks_behind_it(learned):
    lines = explained(learned, "M0")[PIPE]
    behind = {
        "material: iron": 90,
        "district: <b>East": 90,
        "diameter: iron, about 110 mm": 60,
        "decade laid: iron, 1950 – 1959": 90,
        "year laid: iron, 1950": 60,
        "segment length: 256 – 512 m": 60,
        "this segment's own history": 60,
    }
    assert {label: int(lines[label].origin.split()[-1]) for label in behind} == behind


def test_a_segment_lists_its_own_leaks_by_date_and_row(learned):
    lines = explained(learned, "M1")["Its own log"]
    assert lines["Failures seen"].value == "10" and len(lines) == 12
    assert lines["2016-10-15"][2:] == ("excavation", "incidents.csv, row 11")
    assert explained(learned, "M0")["Its own log"]["Earlier entries, not listed"].value == "20"


def test_a_leak_shows_its_grade_and_that_its_cause_is_unknown(tmp_path):
    log = [{"date": "2020-03-04", "segment_id": "M0", "cause": None, "grade": "2"}]
    with as_in_a_run(write_study(tmp_path, MAINS, basis="record", incidents=log)) as review:
        line = explained(review, "M0")["Its own log"]["2020-03-04"]
    assert line[2:] == ("cause unknown", "incidents.csv, row 2; leak grade 2")


def test_mains_age_and_transmission_steel_does_not(learned):
    assert "Ageing" in explained(learned, "M0") and "Ageing" not in explained(learned, "T1")
    assert "mains age" in page(learned)


def test_the_report_shows_what_was_learned_and_the_backtest(learned):
    shown = page(learned)
    assert re.search(r'beyond those expected.*?scope="row"><a [^>]*>(\w+)', shown, re.DOTALL)[1] == "M0"
    assert "before 2024-01-01 alone" in shown and "Scored are the 20 failures" in shown
    assert "How strongly each factor is shrunk" in shown and "<b>East" not in shown


def test_a_replaced_main_does_not_show_the_old_pipes_effects(tmp_path):
    done = [{"measure": "replace_pe", "segment_id": "M0", "value": "yes"}]
    with as_in_a_run(write_study(tmp_path, MAINS, basis="record", incidents=LOG, measures=done)) as review:
        lines = explained(review, "M0")
    assert list(lines[PIPE]) == ["Together"] and "new pipe" in lines[PIPE]["Together"].origin
    assert lines["The log of the pipe that it replaced"]["Failures seen"].value == "60"


def test_with_no_log_nothing_is_said_to_be_learned(tmp_path):
    extra = "[model]\ncorrosion.leaks_per_km_yr.iron = 0.1\n"
    with as_in_a_run(write_study(tmp_path, MAINS[:2], extra, basis="record")) as review:
        iron, steel, shown = explained(review, "M0"), explained(review, "M1"), page(review)
    assert PIPE not in iron and "Its own log" not in iron and "What the log taught" not in shown
    assert number(iron["corrosion"]["Multiplier"]) == 1
    assert iron["corrosion"]["Factor for the year laid"].origin == "lapsed: the study sets the rate"
    assert "lapsed" not in steel["corrosion"]["Factor for the year laid"].origin


@pytest.mark.parametrize("trunk", [[], [TRUNK]])
def test_mains_are_ranked_by_casualties_and_not_by_their_indicative_limit(tmp_path, trunk):
    """At a low pressure the iron main is far within its indicative limit, and the PE mains far over theirs."""
    plastic = {**MAIN, "material": "pe", "wall_mm": 20, "safety_class": "very_high"}
    mains = [{**plastic, "segment_id": f"P{i}", "pipeline": f"P{i}"} for i in range(4)]
    iron = {**MAIN, "pipeline": "Old", "material": "iron", "pressure_mpa": 0.03, "safety_class": "low"}
    with as_in_a_run(write_study(tmp_path, [*mains, iron, *trunk], basis="record")) as review:
        kms = report.review_content(review.frame, Display())["records"]["km"]
    (first,) = kms.rows("rest", 1)
    assert first["id"].startswith("Old") and int(first["rank"]) > 4 and len(kms.lists["judged"]) == 3 * len(trunk)


def test_measuring_is_advised_only_beside_a_range_that_is_worth_it(tmp_path):
    known = {**TRUNK, "safety_class": "low", "cover_m": 1.2, "ground": "normal"}
    with as_in_a_run(
        write_study(tmp_path, [{**known, "cover_m": None}, {**MAIN, "cover_m": 1}], basis="record")
    ) as review:
        for name in ("T1", "M1"):
            for line in explained(review, name)["Assumed inputs, by how far they could move the ratio"].values():
                low, high = (float(end.replace(",", "")) for end in line.value.split(" – "))
                assert low < high and (high > 1.2 * low or not line.origin)
