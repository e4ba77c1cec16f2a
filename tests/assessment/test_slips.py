"""Slips that would relieve a dig, and those in the keywords from Python. The line is synthetic, with a 9.5 mm wall."""

from piperisk import assess
from tests.assessment.inspected import LINE, at, by_joint, pit, run, study, tables
from tests.running import write_study


def name(joint):
    return f"A-T-20240601-{at(joint):.2f}"


def test_a_slip_in_the_repair_log_relieves_no_dig_until_it_is_confirmed(tmp_path):
    listing = ("2024-06-01", run(*(pit(joint, 85) for joint in (5, 10, 15, 20)), pit(25, 40)))
    dug, km = {"date": "2024-09-01", "kind": "examined"}, at(10) / 1000
    log = [
        {**dug, "anomaly_id": name(5), "depth_pct": 8.1},  # 85 % in mm
        {**dug, "start_km": km - 0.001, "end_km": km + 0.001, "depth_mm": 0.32},  # and in inches
        {**dug, "anomaly_id": name(15), "depth_pct": 31},
        {"date": "2023-09-01", "kind": "sleeve", "anomaly_id": name(20)},
        {**dug, "anomaly_id": name(25), "depth_pct": 22},
    ]
    path = study(tmp_path, listing, repairs=log)
    digs, checks, questions = tables(path, "digs", "tool_checks", "questions")
    assert by_joint(digs).urgency[[5, 10, 15, 20]].tolist() == ["immediate"] * 4
    assert checks.measured.tolist() == [1]
    assert sorted(questions.id.str[:-9]) == ["early-repair", *["shallow-depth"] * 3]

    answers = "".join(f'\n[[answers]]\nquestion = "{one}"\nanswer = "confirmed"\n' for one in questions.id)
    path.write_text(path.read_text() + answers)
    digs, checks, questions = tables(path, "digs", "tool_checks", "questions")
    assert "immediate" not in {*digs.urgency}
    assert (checks.measured.tolist(), len(questions)) == ([4], 0)


def test_a_what_if_on_one_line_keeps_the_questions_of_every_line(tmp_path):
    log = [
        {"date": "2024-09-01", "kind": "examined", "anomaly_id": name(5).replace("T", line), "depth_pct": 8.1}
        for line in "TU"
    ]
    other = '[[inspections]]\npipeline = "U"\nfile = "2024-06-01.csv"\ndate = 2024-06-01\n'
    lines = [LINE, {**LINE, "segment_id": "U1", "pipeline": "U"}]
    with assess(write_study(tmp_path, lines, other, [("2024-06-01", run(pit(5, 85)))], repairs=log)) as now:
        assert now.questions.id.str.startswith("shallow-depth").sum() == 2
        for line in "TU":
            lower = now.what_if(where={"pipeline": line}, pressure_at_most="5 MPa")
            assert lower.questions.equals(now.questions)


def test_a_what_if_and_a_programme_have_the_questions_of_their_keywords(tmp_path):
    with assess(study(tmp_path)) as now:
        deeper = now.what_if(where={"material": ["Steel", "stel"]}, cover_m=2)
        assert deeper.what_if(patrol="daily").questions.question.str.contains('"stel"').tolist() == [True]
        plan = deeper.programme(budget=900, costs={"repair": 40_000})
        assert plan.questions.id.str[:-9].tolist() == ["unlikely", "no-match"]
        assert now.questions.empty
