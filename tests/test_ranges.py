"""Slips of the hand in a study and its dig rules. The studies are synthetic, and are read but not assessed."""

import math
import re
from datetime import date

import pytest

from piperisk import InputError, data
from piperisk.models.ranges import range_of
from piperisk.parameters import given_numbers, load_parameters
from piperisk.readers.inputs.gather import read_inputs, read_study
from piperisk.readers.inputs.scenarios import chosen_segments
from piperisk.readers.vocabulary import schema
from piperisk.study import Scenario, parse_study
from tests.running import MAIN, TRUNK, command, feature, write_study

PIPE = [TRUNK, {**MAIN, "district": "Old Town"}, {**MAIN, "segment_id": "M2", "material": "cast iron"}]
ROWS = [feature(0, event="Girth weld"), feature(5, 40, 30), feature(12, event="Girth weld")]
RULES = (data.FOLDER / "dig_rules.toml").read_text(encoding="utf-8")
COSTS = "[plan.costs]\nrepair = 40_000\nreplace_pe_per_km = 550_000\nper_project = 15_000\nremove_valve = 25_000\n"
PLAN = f"[plan]\nbudget = 900_000\n{COSTS}"


def read(path, run_format=None):
    study, p = read_study(path, path.name, run_format=run_format)
    return read_inputs(study, p, path.name, path.with_name)


def asked(path, run_format=None):
    return [f"{one.topic}: {one.text}" for one in read(path, run_format).questions()]


def with_rules(folder, text):
    (folder / "rules.toml").write_text(text, encoding="utf-8")
    return write_study(folder, [MAIN], inputs='dig_rules = "rules.toml"')


def rule(urgency, *lines, name="ours"):
    return "\n".join(["", "[[rules]]", f'rule = "{name}"', f'urgency = "{urgency}"', 'reason = "ours"', *lines, ""])


@pytest.mark.parametrize("basis", ["record", "papers"])
def test_every_parameter_has_a_range_that_holds_the_shipped_value_and_not_the_usual_slips(basis):
    p, papers = load_parameters({"basis": basis}), load_parameters({"basis": "papers"})
    shipped = {key: one.value for key, one in p.entries.items() if type(one.value) in (int, float)}
    found = {key: usual for key, _, _, usual in given_numbers(shipped, p)}
    assert found.keys() == shipped.keys()
    for key, value in shipped.items():
        usual = found[key]
        assert usual.is_usual(value) and usual.is_possible(value), key
        assert key not in papers.entries or usual.is_usual(papers[key]), key
        assert math.isfinite(usual.high - usual.low) or key == "seed", key
        if value and ".modes." not in key and not key.endswith(".per_loss"):  # the modes must add up to 1
            slips = [value * 1000, value / 1000, -value]
            slips += [] if re.search("samples|_mpa$|people_per_ha", key) else [value * 100, value / 100]
            slips += [1 / value] if 0 < value < 0.01 else []  # an exponent with no minus sign
            passed = [slip for slip in slips if usual.is_usual(slip)]
            assert not passed or key.startswith(("segment.people_per_ha", "mafp.steel_mains")), key


def test_every_number_of_the_register_has_a_range_as_a_default():
    own = ("start_km", "end_km", "from_number", "to_number")
    fields = schema("segments").fields.values()
    names = [one.name for one in fields if one.type == "number" and not (one.derived or one.second_to)]
    assert [name for name in names if name not in own and range_of(f"defaults.{name}").high == math.inf] == []


@pytest.mark.parametrize(
    "line",
    [
        "corrosion.strength_over_minimum = 110",
        "mafp.class_factor.low = 5e3",
        "excavation.reference_depth_m = 0",
        "segment.cover_m = { value = 1200 }",
    ],
)
def test_an_impossible_parameter_is_refused_but_not_in_a_stored_run(line):
    text = f'[inputs]\nsegments = "a.csv"\n[model]\n{line}\n'
    with pytest.raises(InputError, match=rf"row 4: model\.{line.split()[0]} cannot be .*\n.* is usual"):
        parse_study(text, "study.toml")
    assert parse_study(text, "study.toml", run_format=2)


def test_an_ordinary_study_raises_no_question(tmp_path):
    extra = f"""
[defaults]
cover_m = 1.0
installed = 1975
[[reassessment]]
where = {{ district = "OLD TOWN" }}
every_years = 3
[[reassessment]]
every_years = 5
[plan]
budget = {{ 2025 = 800_000, 2026 = 900_000, 2027 = 0 }}
values = {{ leak = 4_000, casualty = 12_000_000 }}
{COSTS}
[layout.listings."2024-06-01.csv"]
decimal = "."
[model]
corrosion.length_rate_mm_yr = 2
mafp.class_factor.very_high = 1e-5
ground.base_rate_per_km_yr = {{ value = 1e-4, source = "our subsidence survey" }}
excavation.digs_per_km_yr.rural = 1
digs.crack_burst_ratio = 0
"""
    (tmp_path / "rules.toml").write_text(RULES, encoding="utf-8")
    inspection = ("2024-06-01", ROWS, "depth_tolerance_pct = 15", "length_tolerance_mm = 10", "end_km = 3")
    path = write_study(tmp_path, PIPE, extra, [inspection], inputs='dig_rules = "rules.toml"', basis=None)
    assert asked(path) == []


def test_each_slip_in_a_study_is_one_question(tmp_path):
    extra = f"""
[defaults]
cover_m = 12
installed = 2091
[[scenarios]]
name = "Lower"
where = {{ material = ["steel", "Iron", "irn"] }}
cover_m = 15
pressure_at_most = "15 MPa"
[[reassessment]]
every_years = 60
[[reassessment]]
where = {{ district = ["Old Town", "Old Twon"] }}
every_years = 5
[plan]
budget = {{ 2026 = 900.000, 2062 = 900_000 }}
years = 1
discount_rate = 0.35
values = {{ casualty = 3 }}
cost_factors = [{{ where = {{ diameter_mm = [508, 50.8] }}, factor = 60 }}]
{COSTS}
[layout.listings."2024-06-01.CSV"]
decimal = ","
[layout.listings."2024-06-01.csv#Listing"]
decimal = ","
[layout.files."repairs.csv"]
decimal = ","
[layout.tickets]
decimal = ","
[model]
digs.immediate_burst_ratio = 0.11
corrosion.rate_cov = 0.4
[model]
corrosion.rate_cov = 0.6
"""
    inspections = [
        ("2024-06-01", ROWS, "depth_tolerance_pct = 80", "length_tolerance_mm = 0.01", "end_km = 3000"),
        (f"{date.today().year + 20}-06-01", ROWS),
    ]
    expected = [
        "unlikely: defaults.cover_m is 12,",
        "unlikely: defaults.installed is 2091,",
        'no-match: scenarios.Lower.where.material has "irn"',
        "unlikely: scenarios.Lower.cover_m is 15,",
        "no-match: scenarios.Lower.pressure_at_most is 15 MPa",
        "unlikely: reassessment.1.every_years is 60,",
        'no-match: reassessment.2.where.district has "Old Twon"',
        "idle-rule: reassessment.2 ",
        "unlikely: plan.budget is 900,",
        "no-match: The budget has 2062,",
        "unlikely: plan.discount_rate is 0.35,",
        "unlikely: plan.values.casualty is 3,",
        'no-match: plan.cost_factors.1.where.diameter_mm has "50.8"',
        "unlikely: plan.cost_factors.1.factor is 60,",
        'no-match: layout.listings."2024-06-01.CSV" fits no file',
        'no-match: layout.listings."2024-06-01.csv#Listing" fits no file',
        'no-match: layout.files."repairs.csv" fits no file',
        "no-match: layout.tickets is not used",
        "unlikely: model.digs.immediate_burst_ratio is 0.11, where 1 to 3 is usual and 1.1 is shipped",
        "given-twice: model.corrosion.rate_cov is given twice, as 0.4 and as 0.6",
        'unlikely: inspections."2024-06-01.csv".depth_tolerance_pct is 80,',
        'unlikely: inspections."2024-06-01.csv".length_tolerance_mm is 0.01,',
        'unlikely: inspections."2024-06-01.csv".end_km is 3000,',
        "future-listing: ",
    ]
    found = asked(write_study(tmp_path, PIPE, extra, inspections, basis=None))
    assert [start for start in expected if not any(one.startswith(start) for one in found)] == []
    assert len(found) == len(expected)


@pytest.mark.parametrize(("right", "wrong"), [("as_of = 2026", "as_of = 2162"), ("from = 2016", "from = 1916")])
def test_a_date_of_another_century_is_asked_about(tmp_path, right, wrong):
    path = write_study(tmp_path, [MAIN], incidents=[{"date": "2020-01-01", "segment_id": "M1"}])
    path.write_text(path.read_text().replace(right, wrong))
    assert any(one.startswith("unlikely") and f"is {wrong[-4:]}-01-01" in one for one in asked(path))


def test_a_start_that_the_files_contradict_is_asked_about(tmp_path):
    log = [{"date": f"{2023 + i % 3}-{1 + i % 12:02}-01", "segment_id": "M1"} for i in range(12)]
    listing = ("2024-06-01", [*ROWS, feature(2900, event="Girth weld")], "start_km = 1")
    found = asked(write_study(tmp_path, PIPE, "", [listing], incidents=log))
    assert any("observed_from is 2016-01-01, but the log has no entry before 2023-01-01" in one for one in found)
    assert any("With a start_km of 1 it runs off" in one for one in found)


def test_a_tolerance_that_looks_like_a_fraction_is_a_per_cent_until_it_is_confirmed(tmp_path):
    path = write_study(tmp_path, [TRUNK], "", [("2024-06-01", ROWS, "depth_tolerance_pct = 0.1")])
    (question,) = (inputs := read(path)).questions()
    assert inputs.covers()[0]["depth_tolerance_pct"] == 10
    path.write_text(f'{path.read_text()}\n[[answers]]\nquestion = "{question.id}"\nanswer = "confirmed"\n')
    assert read(path).covers()[0]["depth_tolerance_pct"] == 0.1


def test_where_takes_any_spelling_of_a_material_but_not_its_nearest(tmp_path):
    register = read(write_study(tmp_path, [*PIPE, {**MAIN, "segment_id": "M3", "material": "pe"}])).segments
    scenario = Scenario(name="", where={"material": ["Iron", "PVC"]})
    assert chosen_segments(scenario, register).segment_id.tolist() == ["M2"]


def test_what_a_cure_gives_again_is_a_note_and_no_problem(tmp_path):
    extra = '[inputs]\nbad_rows = "leave_out"\n[layout.listings."2024-06-01.csv"]\ndecimal = "."\n'
    inspection = ("2024-06-01", ROWS, 'layout = { decimal = "," }')
    said = command("check", write_study(tmp_path, [TRUNK], extra, [inspection], inputs='bad_rows = "refuse"')).stdout
    assert 'inputs.bad_rows twice: "leave_out" holds, and not "refuse"' in said
    assert 'decimal twice: "." holds, and not ","' in said
    assert "No problems found" in said


@pytest.mark.parametrize(
    ("right", "wrong", "said"),
    [
        ('over = "digs.immediate_depth_share"', "over = 80", r"row 14: rule 2: over cannot be 80\.\n.*80 % is 0\.8"),
        ('at_most = "digs.immediate_burst_ratio"', "at_most = nan", "row 6: rule 1: at_most cannot be nan"),
        ('at_most = "digs.immediate_burst_ratio"', "at_most = inf", "cannot be inf"),
        ('at_most = "digs.immediate_burst_ratio"', "at_most = true", "cannot be true"),
        ('at_most = "digs.immediate_burst_ratio"', "at_most = -1.1", "cannot be -1.1"),
        ("[[rules]]", "[[rule]]", 'row 6: unknown key "rule"'),
    ],
)
def test_malformed_rules_are_refused_but_not_in_a_stored_run(tmp_path, right, wrong, said):
    path = with_rules(tmp_path, RULES.replace(right, wrong, 1))
    with pytest.raises(InputError, match=said):
        read(path)
    assert read(path, run_format=2)


def test_each_slip_in_the_rules_is_one_question(tmp_path):
    depth = 'size = "loss_depth_share"'
    before = rule("immediate", 'size = "dent_share"', "over = 0.6", name="tenfold")
    before += rule("immediate", 'all = ["dent"]', 'none = ["dent"]', name="both")
    before += rule("immediate", 'all = ["severe", "moderate"]', name="either")
    before += rule("cleared", 'all = ["at_crossing"]', 'size = "dent_mm"', "over = 10", name="backwards")
    after = rule("immediate", depth, "over = 0.6", name="late") + rule("one_year", 'all = ["hca"]', name="gouge")
    found = asked(with_rules(tmp_path, before + RULES + after + rule("cleared", name="the rest")))
    assert [(one.split(":")[0], one.split('"')[1]) for one in found] == [
        ("unlikely", "tenfold"),
        ("idle-rule", "both"),
        ("idle-rule", "either"),
        ("unlikely", "backwards"),
        ("idle-rule", "late"),
        ("given-twice", "gouge"),
        ("idle-rule", "gouge"),
    ]


@pytest.mark.parametrize(("first", "then", "idle"), [(0.5, 0.7, True), (0.5, 0.5, True), (0.7, 0.5, False)])
def test_a_rule_is_idle_behind_one_with_a_wider_limit(tmp_path, first, then, idle):
    depth = 'size = "loss_depth_share"'
    text = rule("two_year", depth, f"over = {first}", name="first") + rule("immediate", depth, f"over = {then}")
    assert len(asked(with_rules(tmp_path, text))) == idle
