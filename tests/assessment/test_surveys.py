"""Indications and test points: the rates that they move, and the digs that they ask for."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import piperisk
from piperisk.models.decisions.dig_rules import URGENCIES
from tests.assessment.uninspected import CASES, SURVEYED, assess, corrosion, dig, indication, lines, mains, reading

UNPROTECTED = 6.472  # coated steel without protection against with, in PHMSA's annual reports
PLAN = '[plan]\nbudget = 1e5\nyears = 2\nobjective = "failures"\n[plan.costs]\nrepair = 1e4\n'


def test_the_case_of_surveys():
    found = piperisk.assess(CASES / "surveys" / "study.toml")
    rates, rows = corrosion(found), found.segments.set_index("segment_id")
    assert found.digs[["chainage_km", "urgency"]].to_numpy().tolist() == [[1.42, "immediate"]]
    assert rates[["A0", "A2", "A3"]].sum() < rates.A1 and pytest.approx(UNPROTECTED * rates.B0) == rates.B1
    kinds = found.exceptions.groupby("kind").segment_id.agg(list).to_dict()
    assert kinds == {
        "under_protected": ["B1"],
        "over_protected": ["B2"],
        "assessment_overdue": ["B0", "B1", "B2", "B3", "span"],
    }
    assert pd.Timestamp("2024-04-01") == rows.assessment_due.B0 and "bridge" in rows.cautions.span
    assert found.questions.empty and len(found.anomalies) == 4


def test_each_severity_and_protection_has_its_urgency(tmp_path):
    cases = {(ir, mv): None for ir in (35, 60, 61) for mv in (-850, -849, None)}
    cases |= {(61, -849): "immediate", (61, None): "immediate", (61, -850): "one_year"}
    cases |= {(60, -849): "one_year", (60, None): "one_year"}
    found = assess(tmp_path, indications=[indication(0.1 + n / 10, *case) for n, case in enumerate(cases)])
    assert found.digs.set_index("row").urgency.to_dict() == {n + 2: x for n, x in enumerate(cases.values()) if x}
    assert set(found.digs.due[found.digs.urgency == "one_year"]) == {pd.Timestamp("2026-06-01")}


def test_only_an_off_potential_shows_that_an_indication_is_protected(tmp_path):
    rows = [indication(mv=-1000, reading="on"), indication(2.5, mv=100, electrode="zinc"), indication(3.5, mv=-1000)]
    rows = [{"reading": "off"} | row for row in rows]
    assert assess(tmp_path, indications=rows).digs.urgency.tolist() == ["immediate", "one_year", "one_year"]


def test_protected_indications_move_their_line_s_corrosion_and_keep_its_total(tmp_path):
    found = assess(tmp_path, indications=[indication(mv=-1000), indication(2.5, 10, -1000)])
    rates = corrosion(found)
    assert rates.A1 > rates.A2 > rates.A0 > 0.5 * rates.B0 and rates.A1 > rates.B1
    assert rates.filter(like="A").sum() == pytest.approx(rates.filter(like="B").sum())


def test_a_survey_gives_no_credit_to_pipe_that_it_did_not_cover(tmp_path):
    pipe = lines(assessed=[SURVEYED] * 2 + [None, "2019-01-01"] + [SURVEYED] * 4)
    rates = corrosion(assess(tmp_path, segments=pipe, indications=[indication()]))
    assert rates.A0 < rates.A2 == rates.A3 == rates.B0
    empty = assess(tmp_path, segments=pipe, indications=pd.DataFrame([indication()])[:0])
    assert corrosion(empty).tolist() == [rates.B0] * 8


def test_splitting_a_segment_changes_no_total_and_an_indication_raises_its_own_kilometre(tmp_path):
    whole = assess(tmp_path, segments=lines("A", 1).assign(end_km=4), indications=[indication()])
    split = assess(tmp_path, segments=lines("A"), indications=[indication()])
    assert whole.km.corrosion_per_yr.tolist() == pytest.approx(split.km.corrosion_per_yr.tolist())


def test_three_thousand_kilometres_at_korea_s_density_raise_no_false_alarm(tmp_path):
    rng, names = np.random.default_rng(1), [f"L{n}-" for n in range(150)]
    count, pipe = 2100, lines(names, 20)
    rows = {"pipeline": rng.choice(names, count), "chainage_km": rng.uniform(0, 20, count), "date": SURVEYED}
    rows |= {"ir_pct": np.minimum(rng.exponential(18, count) + 2, 100), "potential_mv": rng.normal(-1020, 110, count)}
    surveyed, plain = assess(tmp_path, segments=pipe, indications=rows), assess(tmp_path, segments=pipe)
    assert 1 < corrosion(surveyed).sum() / corrosion(plain).sum() < 1.5
    assert 0 < len(surveyed.digs) < count / 10 and len(surveyed.anomalies) == count


@pytest.mark.parametrize("seed", range(3))
def test_a_worse_indication_or_potential_never_lowers_its_own_rate_or_urgency(tmp_path, seed):
    rng = np.random.default_rng(seed)
    pipe = lines(cathodic_protection=rng.choice(["yes", "no", None], 8), installed=rng.integers(1970, 2010, 8))
    others = [indication(km, rng.uniform(0, 100), rng.uniform(-1100, -600)) for km in rng.uniform(0, 4, 5)]
    points = [reading(rng.uniform(-1100, -800), f"202{n}-05-01", kind=rng.choice(["on", "off"])) for n in range(4)]
    log = {"incidents": [{"date": "2020-01-01", "segment_id": "A2", "cause": "corrosion"}]} if seed else {}
    steps, now = [], [5, -1100, -1100]
    for which, value in [(0, 5), *((int(i), v) for i, v in rng.permutation([(0, 50), (0, 90), (1, -700), (2, -700)]))]:
        now[which] = max(now[which], value)
        tables = {"indications": [indication(1.42, *now[:2]), *others], "cp_readings": [*points, reading(now[2])]}
        found = assess(tmp_path, segments=pipe, **tables, **log)
        urgency = found.digs.urgency[found.digs.row == 2]
        steps.append((corrosion(found).A1, -URGENCIES.index(urgency.iloc[0]) if len(urgency) else -9))
    assert all(b[0] >= a[0] * (1 - 1e-9) and b[1] >= a[1] for a, b in pairwise(steps)) and steps[-1] > steps[0]


@pytest.mark.parametrize("kind", ["examined", "recoat", "sleeve", "replaced"])
def test_the_dig_that_follows_closes_an_indication_and_takes_off_its_corrosion(tmp_path, kind):
    before = assess(tmp_path, indications=[indication()])
    after = assess(tmp_path, indications=[indication()], repairs=[dig(1.422, kind=kind)])
    assert after.digs.empty and corrosion(after).A1 == corrosion(after).A0 == corrosion(before).A0


@pytest.mark.parametrize(
    "other",
    [
        dig(date="2025-05-01"),
        dig(1.44),
        dig(pipeline="B"),
        {"segment_id": "A1", "date": "2025-08-01", "kind": "recoat"},
    ],
)
def test_an_earlier_dig_or_one_elsewhere_closes_nothing(tmp_path, other):
    assert assess(tmp_path, indications=[indication()], repairs=[other]).digs.urgency.tolist() == ["immediate"]


def test_a_dig_by_its_id_closes_its_indications_and_its_flaw_takes_their_place(tmp_path):
    survey = [indication(), indication(1.4225), indication(3.0)]
    first = assess(tmp_path, indications=survey).digs
    assert first.excavation.tolist() == [1, 1, 2]
    done = {"dig_id": first.dig_id[0], "date": "2026-03-01", "kind": "recoat", "depth_pct": 86}
    second = assess(tmp_path, as_of="2027-01-01", indications=survey, repairs=[done]).digs
    assert second.origin.tolist() == ["survey", "ditch"] and second.anomaly_id[0] == first.anomaly_id[2]
    sleeve = {"dig_id": second.dig_id[1], "date": "2027-02-01", "kind": "sleeve"}
    third = assess(tmp_path, as_of="2028-01-01", indications=survey, repairs=[done, sleeve]).digs
    assert third.dig_id.tolist() == [first.dig_id[2]]


def test_a_later_survey_keeps_an_indication_s_id_and_date_and_clears_nothing(tmp_path):
    old = [indication(date="2020-06-01"), indication(2.5, date="2020-06-01")]
    before = assess(tmp_path, indications=old)
    after = assess(tmp_path, indications=[*old, indication(1.421, 10, -1000)])
    assert after.digs[["anomaly_id", "due", "urgency"]].equals(before.digs[["anomaly_id", "due", "urgency"]])
    assert corrosion(after).tolist() == pytest.approx(corrosion(before).tolist())
    again = assess(tmp_path, indications=[*old, indication(1.421)], repairs=[dig(date="2020-08-01", kind="recoat")])
    assert again.digs.due.tolist() == [pd.Timestamp("2020-06-01"), pd.Timestamp(SURVEYED)]


def test_on_a_main_with_no_chainage_a_dig_closes_only_what_it_must_have_exposed(tmp_path):
    pipe = mains(street=["Mill Street", "Quay Road", "Mill Street"], from_number=[1, 1, 51], to_number=[50, 50, 99])
    where = [{"segment_id": "M1"}] * 2 + [{"address": "7 Mill St"}, {"address": "9 Mill St"}, {"segment_id": "M2"}]
    survey = [{"date": SURVEYED, "severity": "severe", **place} for place in where]
    repairs = [{"date": "2025-08-01", "kind": "recoat", **place} for place in where[1:3] + where[4:]]
    found = assess(tmp_path, segments=pipe, indications=survey, repairs=repairs)
    assert sorted(found.digs.row) == [2, 3, 5] and found.digs.excavation.nunique() == 3


def test_coordinates_give_a_chainage_on_steel_and_tie_a_dig_to_its_indication(tmp_path):
    drawn = [
        "LINESTRING (127 36, 127 36.009)",
        "LINESTRING (127.00002 36, 127.00002 36.009)",
        "LINESTRING (127.1 36, 127.1 36.0027)",
    ]
    pipe = pd.concat(
        [lines("A", 1), mains(2).assign(material=["pe", "steel"], pressure_mpa=0.1, length_km=[1, 0.3])]
    ).assign(geometry=drawn)
    where = [
        {"longitude": 127.00002, "latitude": 36.0045},
        {"longitude": 127.1, "latitude": 36.001},
        {"longitude": 127.1, "latitude": 36.002},
    ]
    survey = [{"date": SURVEYED, "severity": "severe", **place} for place in where]
    repairs = [{"date": "2025-08-01", "kind": "recoat", "longitude": 127.1, "latitude": 36.00201}]
    found = assess(tmp_path, segments=pipe, indications=survey, repairs=repairs).digs.sort_values("row")
    assert found.segment_id.tolist() == ["A0", "M1"] and found.chainage_km.iloc[0] == pytest.approx(0.5, abs=0.001)
    assert found.row.tolist() == [2, 3]


def test_a_close_interval_survey_gives_one_indication_for_each_dip(tmp_path):
    km = np.arange(0, 4, 0.005)
    mv = -1050 + 400 * np.exp(-(((km - 1.5) / 0.05) ** 2)) + 300 * np.exp(-(((km - 3.2) / 0.02) ** 2))
    found = assess(
        tmp_path, indications={"pipeline": "A", "chainage_km": km, "date": SURVEYED, "off potential [mV]": mv}
    )
    assert found.digs.chainage_km.tolist() == [1.5, 3.2] and len(found.anomalies) == 2 and found.questions.empty
    assert corrosion(found).A1 > corrosion(found).A3 > corrosion(found).B0


def cips(day=SURVEYED, low=-650):
    """Protection fails on the 300 m from km 1.2, and worst at km 1.35."""
    km = np.arange(1.001, 2, 0.002).round(3)
    return [indication(at, None, low - 100 * abs(at - 1.35) if 1.2 < at < 1.5 else -1000, day) for at in km]


def test_a_stretch_that_fails_counts_until_it_is_read_again_and_not_until_it_is_dug(tmp_path):
    keys, old = "[model]\nsurveys.staying_share = 1", cips("2024-06-01")
    dug = assess(tmp_path, keys, indications=old, repairs=[dig(1.35, kind="recoat")])
    again, mended = (assess(tmp_path, keys, indications=old + cips(low=mv)) for mv in (-650, -1000))
    factors = [corrosion(one).A1 / corrosion(one).A0 for one in (dug, again, mended)]
    assert factors == pytest.approx([0.7 + 0.3 * UNPROTECTED] * 2 + [1], rel=1e-3)
    assert dug.digs.empty and len(mended.digs) == 1


@pytest.mark.parametrize(
    ("rows", "points"),
    [
        ([indication(mv=-1000, date="2024-06-01"), indication(ir=20, mv=-700)], []),
        ([indication(mv=None), *cips()], [reading(-1000)]),
        ([indication(mv=None, date="2024-06-01")], [reading(-700, "2024-05-30"), reading(-1000, "2025-04-01")]),
        ([indication(mv=-7800)], []),
        ([indication(mv=-1000), indication(3, 10, -1000, reading="on")], []),
    ],
    ids=["failed since", "in a failing stretch", "failed at the time", "beyond belief", "not said to be off"],
)
def test_an_indication_is_not_taken_as_protected_against_the_evidence(tmp_path, rows, points):
    found = assess(tmp_path, indications=rows, cp_readings=[reading(-1000, segment="B0"), *points])
    assert found.digs.set_index("chainage_km").urgency[1.42] == "immediate"


def test_a_row_given_twice_counts_once(tmp_path):
    once, twice = (assess(tmp_path, indications=[indication()] * count) for count in (1, 2))
    assert len(twice.digs) == 1 and corrosion(twice).equals(corrosion(once))


@pytest.mark.parametrize(
    ("topic", "tables"),
    [
        ("older-pipe", {"indications": [indication(date="1925-06-01")]}),
        ("no-depth", {"indications": [indication()], "repairs": [dig(**{"Remaining wall (mm)": 0.9})]}),
        ("tiny-ir", {"indications": [indication(3, 12, date="2020-06-01"), indication(ir=0.7), indication(2, 0.6)]}),
        ("unsized", {"indications": [indication(3, 12), indication(ir=None), indication(2, None)]}),
        ("unused-column", {"indications": [indication(ir=50, mv=-900, **{"Rectifier status": "ON"})]}),
    ],
)
def test_what_could_hide_a_dig_is_a_question(tmp_path, topic, tables):
    assert [one.rsplit("-", 1)[0] for one in assess(tmp_path, **tables).questions.id] == [topic]


def test_a_repair_planned_for_an_earlier_year_does_not_answer_what_was_found_later(tmp_path):
    survey = [indication(date="2023-02-01"), {"segment_id": "M0", "date": "2023-02-01", "ir_pct": 80}]
    tables = {"segments": pd.concat([lines("A"), mains(1)]), "indications": survey}
    plan = assess(tmp_path, PLAN, "2023-03-01", **tables).programme().plan
    assert assess(tmp_path, measures=plan, **tables).digs.empty
    pit = assess(tmp_path, measures=plan, **tables, repairs=[dig(date="2024-06-01", depth_pct=90, length_mm=40)])
    assert pit.digs.origin.tolist() == ["ditch"]
    tables["indications"] = survey + [row | {"date": SURVEYED} for row in survey]
    assert set(assess(tmp_path, measures=plan, **tables).digs.segment_id) == {"A1", "M0"}


def test_a_size_that_is_blank_unread_or_a_fraction_clears_nothing_in_silence(tmp_path):
    blank = assess(tmp_path, indications=[indication(ir=None, mv=-1000), indication(2.5, 10), indication(3.5, 10)])
    fraction = assess(tmp_path, indications=[indication(ir=0.72)])
    unread = assess(tmp_path, indications=pd.DataFrame([indication(mv=-1000)]).rename(columns={"ir_pct": "gradient"}))
    assert blank.digs.urgency.tolist() == ["one_year"] and fraction.digs.urgency.tolist() == ["immediate"]
    assert [one.questions.id[0].rsplit("-", 1)[0] for one in (blank, fraction, unread)] == [
        "unsized",
        "tiny-ir",
        "no-sizes",
    ]


def test_rules_written_before_indications_do_not_judge_them(tmp_path):
    (tmp_path / "rules.toml").write_text('[[rules]]\nrule = "all"\nurgency = "cleared"\nreason = "none"')
    found = assess(tmp_path, 'dig_rules = "rules.toml"', indications=[indication(), indication(2.5, 10)])
    assert found.anomalies.state.tolist() == ["dig", "cleared"]


@pytest.mark.parametrize(
    ("protected", "readings", "factor"),
    [
        ("yes", [reading(-1000)], 1),
        ("yes", [reading(-700, kind="on", electrode=None)], UNPROTECTED),
        ("yes", [reading(-700), reading(-1000)], (1 + UNPROTECTED) / 2),
        ("yes", [reading(-700, "2023-05-10"), reading(-1000)], (2 + UNPROTECTED) / 3),
        ("yes", [reading(-700, "2015-05-10")], UNPROTECTED),
        ("yes", [reading(-700, "2023-05-10"), reading(-1100, kind="on")], UNPROTECTED),
        ("yes", [reading(-820, electrode="Ag/AgCl"), reading(200, electrode="zinc")], 1),
        ("no", [reading(-1000)], 1),
        ("no", [reading(-1000, kind="on"), reading(-1000, kind=None), reading(-1000, electrode=None)], UNPROTECTED),
        ("no", [reading(-1000, "2023-01-01")], (1 + UNPROTECTED) / 2),
        ("no", [reading(-1000, "2026-06-01")], UNPROTECTED),
    ],
)
def test_test_points_set_a_main_between_the_protected_and_the_unprotected_rate(tmp_path, protected, readings, factor):
    pipe = lines(cathodic_protection=["yes", protected, *["yes"] * 6])
    rates = corrosion(assess(tmp_path, segments=pipe, cp_readings=readings))
    assert pytest.approx(factor * rates.A0, rel=1e-3) == rates.A1


def test_a_test_point_is_an_exception_until_a_reading_as_telling_passes(tmp_path):
    histories = {"mended": "off off", "flattered": "off on", "on_only": "on on"}
    rows = [
        reading(mv, day, kind=kind, test_point=name)
        for name, kinds in histories.items()
        for mv, day, kind in zip((-700, -1000), ("2024-05-01", "2025-05-01"), kinds.split(), strict=True)
    ]
    found = assess(tmp_path, cp_readings=rows).exceptions
    assert found[["test_point", "value", "limit"]].to_numpy().tolist() == [["flattered", -700, -850]]


def test_the_criteria_are_parameters(tmp_path):
    rows, pipe = (
        [reading(-900), reading(-900, segment="A2"), reading(-1300, segment="A3")],
        lines(srb=[None, "yes", *["no"] * 6]),
    )
    assert assess(tmp_path, segments=pipe, cp_readings=rows).exceptions.segment_id.tolist() == ["A1"]
    own = assess(tmp_path, "[model.cp]\ncriterion_mv = -950\nfloor_mv = -1200", cp_readings=rows).exceptions
    assert own.limit.tolist() == [-950, -950, -1200]


def test_a_test_point_speaks_for_an_indication_that_has_no_potential(tmp_path):
    def urgency(mv, *readings):
        return assess(tmp_path, indications=[indication(mv=mv)], cp_readings=list(readings)).digs.urgency[0]

    assert urgency(None, reading(-1000)) == urgency(-1000, reading(-700)) == "one_year"
    assert urgency(None, reading(-1000, "2021-01-01")) == urgency(None, reading(-1000, kind="on")) == "immediate"
    assert urgency(-1000, reading(-700, "2025-09-01")) == "immediate"


def test_a_programme_digs_indications_and_restores_protection_and_reads_back(tmp_path):
    tables = {"indications": [indication()], "cp_readings": [reading(-700, segment="B1"), reading(-1000, segment="B2")]}
    found = assess(tmp_path, PLAN + "restore_cp_per_km = 2e4", **tables)
    programme = found.programme()
    assert programme.plan[["measure", "segment_id", "cost"]].to_numpy().tolist() == [
        ["repair", "A1", 1e4],
        ["restore_cp", "B1", 2e4],
    ]
    done = assess(tmp_path, measures=programme.plan, **tables)
    assert done.digs.empty and done.exceptions.empty and corrosion(done).B1 == corrosion(done).B2
    years = (
        programme.years.query("year == 2026 and budget_share != 0.5 and budget_share != 2")
        .set_index("programme")
        .failures
    )
    assert years.nothing - years.programme == pytest.approx(corrosion(found).sum() - corrosion(done).sum())
    assert years.nothing - years.digs_only == pytest.approx(corrosion(found).A1 - corrosion(done).A1)


def test_protection_restored_in_an_earlier_year_does_not_answer_a_later_failure(tmp_path):
    def fails(year):
        measures = [{"measure": "restore_cp", "segment_id": "A1", "value": "yes", "year": year}]
        found = assess(tmp_path, measures=measures, cp_readings=[reading(-700, "2024-05-01")])
        return len(found.exceptions), bool(corrosion(found).A1 > corrosion(found).A0)

    assert (fails(2023), fails(2025)) == ((1, True), (0, False))


def test_scenarios_for_protection_coating_and_cover_give_the_pipe_that_the_register_would(tmp_path):
    old = {"material": "bare_steel", "cathodic_protection": "no", "coated": "no", "cover_m": 0.6}
    now = assess(tmp_path, segments=lines(**old))
    for keys in ({"cathodic_protection": True}, {"coated": True}, {"cover_m": 1.5}):
        twin, changed = (
            assess(tmp_path, segments=lines(**old | keys)).segments,
            now.what_if(where={"pipeline": "A"}, **keys).segments,
        )
        assert (
            changed.mafp_ratio[0] == pytest.approx(twin.mafp_ratio[0]) and changed.mafp_ratio[0] < changed.mafp_ratio[7]
        )


def test_restoring_protection_takes_off_what_failing_indications_add_and_leaves_their_digs(tmp_path):
    restored = assess(tmp_path, indications=[indication()]).what_if(cathodic_protection=True)
    protected = assess(tmp_path, indications=[indication(mv=-1000)])
    assert corrosion(restored).tolist() == pytest.approx(corrosion(protected).tolist()) and len(restored.digs) == 1


def test_on_the_papers_basis_indications_are_dug_and_move_no_rate(tmp_path):
    found = assess(tmp_path, '[model]\nbasis = "papers"', indications=[indication()], cp_readings=[reading(-700)])
    assert len(found.digs) == len(found.exceptions) == 1 and corrosion(found).nunique() == 1


@pytest.mark.parametrize(
    ("row", "words"),
    [
        (indication(km=1420), "Is this column in metres"),
        (indication(pipeline="AA"), 'Did you mean "A"'),
        (indication(pipeline=None), "no pipeline"),
        (indication(segment_id="A3"), 'not on "A3"'),
        (indication(km=None), "on no pipe"),
        (indication(mv=-0.62), "volts"),
        (indication(ir=720), "ir_pct"),
    ],
)
def test_a_row_that_cannot_be_right_is_refused_with_its_cure(tmp_path, row, words):
    with pytest.raises(piperisk.InputError, match=words) as caught:
        assess(tmp_path, indications=[row])
    assert caught.value.problems[0].row == 2


def test_potentials_with_no_sign_fail_until_their_unit_is_given(tmp_path):
    doubted = assess(tmp_path, cp_readings=[reading(1000)])
    cured = assess(tmp_path, '[layout.cp_readings.units]\npotential_mv = "minus mV"', cp_readings=[reading(1000)])
    assert (len(doubted.exceptions), len(doubted.questions), len(cured.exceptions), len(cured.questions)) == (
        1,
        1,
        0,
        0,
    )
