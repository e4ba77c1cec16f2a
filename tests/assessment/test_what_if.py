import pytest

from piperisk.errors import InputError
from piperisk.readers.inputs.gather import read_inputs, read_study
from tests.running import MAIN, TRUNK, assessed, command, feature, listing, write_study

PE = {**MAIN, "segment_id": "P1", "material": "pe", "wall_mm": 20}
IRON = {**MAIN, "segment_id": "I1", "material": "iron"}
HALVES = [{**TRUNK, "end_km": 1.5}, {**TRUNK, "segment_id": "T2", "start_km": 1.5}]
LINES = [*HALVES, {**TRUNK, "segment_id": "U1", "pipeline": "U"}]
ROWS = listing(feature(100, 60, 900), feature(100.2, 55, 500), feature(2100, 50, 600))  # rows 3, 4 and 5
OTHER_LINE = '[[inspections]]\npipeline = "U"\nfile = "2025-12-01.csv"\ndate = 2025-12-01\n'


def scenario(text):
    return f'[[scenarios]]\nname = "try"\n{text}\n'


def read(path, run_format=None):
    study, p = read_study(path, path.name)
    study._run_format = run_format
    return read_inputs(study, p, path.name, lambda name: path.parent / name)


@pytest.mark.parametrize(
    ("pipe", "text", "said"),
    [
        (PE, "pressure_mpa = 5.5", 'too high for PE, on "P1"'),
        (PE, "pressure_mpa = 1", "0.7 MPa or less"),
        (IRON, "pressure_mpa = 5.5", 'iron, on "I1"'),
        (MAIN, "pressure_mpa = 1\nreplace_pe = true", 'too high for PE, on "M1"'),
        (TRUNK, "pressure_mpa = 28", 'burst the pipe when new, on "T1"'),
    ],
)
def test_a_pressure_that_the_pipe_cannot_take_is_refused(tmp_path, pipe, text, said):
    study = write_study(tmp_path, [pipe], scenario(text))
    with pytest.raises(InputError, match=f'(?s)scenario "try".*{said}'):
        read(study)
    assert read(study, run_format=1).segments.frame.pressure_mpa[0] == pipe["pressure_mpa"]


def test_pe_that_is_already_above_its_limit_may_be_lowered(tmp_path):
    assert len(read(write_study(tmp_path, [{**PE, "pressure_mpa": 1}], scenario("pressure_mpa = 0.8"))).segments.frame)


def test_a_table_of_measures_is_checked_in_the_same_way(tmp_path):
    rows = [{"measure": m, "segment_id": "M1", "value": v} for m, v in (("replace_pe", "yes"), ("pressure_mpa", 2))]
    with pytest.raises(InputError, match=r"row 3.*too high for PE"):
        read(write_study(tmp_path, [MAIN], measures=rows))


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("repair_rows = [3]", '"T", "U" each have a listing'),
        ('repair_rows = [3, 99]\nwhere = { pipeline = "T" }', "row 99, but the newest listing"),
        ('repair_rows = [2]\nwhere = { pipeline = "T" }', "no anomaly"),
        ('repair_rows = [5]\nwhere = { pipeline = "T", segment_id = "T1" }', 'on "T2", outside its segments'),
    ],
)
def test_a_row_that_is_not_one_anomaly_is_refused(tmp_path, text, said):
    study = write_study(tmp_path, LINES, OTHER_LINE + scenario(text), [("2025-12-01", ROWS)])
    with pytest.raises(InputError, match=said):
        read(study)
    assert len(read(study, run_format=1).listings) == 2


def test_a_row_of_two_current_listings_needs_its_segment(tmp_path):
    parts = [("2025-12-01", listing(feature(100, 60, 900), to_m=1500))]
    parts += [("2020-01-01", [feature(1500, event="Girth weld"), *listing(feature(2100, 50, 600))[1:]])]
    with pytest.raises(InputError, match="in each of"):
        read(write_study(tmp_path, HALVES, scenario("repair_rows = [3]"), parts))
    assert read(write_study(tmp_path, HALVES, scenario('repair_rows = [3]\nwhere = { segment_id = "T2" }'), parts))


def test_check_refuses_a_row_where_there_is_no_listing(tmp_path):
    done = command("check", write_study(tmp_path, [TRUNK], scenario("repair_rows = [3]")))
    assert done.returncode == 2
    assert "no pipeline that has a listing" in done.stderr


def test_only_the_named_row_is_repaired(tmp_path):
    """Row 4 lies within the length of row 3, on the other side of the pipe."""
    rows = [{**row, "O'clock": clock} for row, clock in zip(ROWS, ["", "12:00", "06:00", "03:00", ""], strict=True)]
    text = OTHER_LINE + scenario('repair_rows = [3]\nwhere = { pipeline = "T" }')
    study = write_study(tmp_path, LINES, text, [("2025-12-01", rows)])
    with assessed(study) as review:
        base, repaired = review.frame("FROM outcome_results").ultimate_per_yr
        own = review.frame("FROM defect_results WHERE pipeline = 'T' AND row = 3").iloc[0]
    assert base - repaired == pytest.approx(own.large_leak_per_yr + own.rupture_per_yr, rel=0.01)
