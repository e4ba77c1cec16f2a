"""Registers and logs as utilities keep them. All data is synthetic."""

from datetime import date
from pathlib import Path

import pandas as pd
import pytest

from piperisk.errors import InputError
from piperisk.readers.inputs.gather import read_inputs, read_study
from piperisk.readers.records.logs import read_incidents
from piperisk.readers.records.segments import read_segments
from piperisk.readers.types import Layout
from tests.running import MAIN, assessed, write_study

FIELD = Path(__file__).parents[2] / "reference" / "field" / "files"
HEAD = "segment_id,length_km,material,diameter_mm,pressure_mpa"


def files(folder, segments, **options):
    path = write_study(folder, segments, **{"basis": "record", **options})
    return read_inputs(*read_study(path, path.name), path.name, lambda name: folder / name)


def register(saved, header, *cells, **options):
    rows = [f"s{i},1,steel,114.3,0.4,{cell}" for i, cell in enumerate(cells)]
    return read_segments(saved("\n".join([f"{HEAD},{header}", *rows])), as_of=date(2026, 6, 1), **options)


def test_abandoned_and_removed_pipe_is_listed_and_not_reviewed():
    found = read_segments(FIELD / "status.csv")
    assert found.frame.segment_id.tolist() == ["s1", "s4"]
    assert found.frame.length_km.sum() == pytest.approx(3.2)
    assert [row for row, why in found.left_out if str(why).startswith("out of service")] == [3, 4]
    assert found.retired.segment_id.tolist() == ["s2"]


def test_a_log_needs_no_cause():
    log = read_incidents(FIELD / "log_without_cause.csv").frame
    assert log.cause.isna().all()
    assert log.grade.tolist() == ["1", "3", "2"]
    assert log.district.tolist() == ["Northfield", "Northfield", "Southfield"]


def test_a_steel_grade_is_no_leak_grade(saved):
    assert read_incidents(saved("date,grade\n2020-01-01,X52\n2020-01-02,B")).unused == ["grade"]


@pytest.mark.parametrize(
    ("cells", "retired"),
    [
        (",2020-03-04", "2020-03-04"),
        ("Abandoned,2020", "2020-12-31"),
        ("Abandoned,2026", "2026-06-01"),
        ("Removed,", "NaT"),
        (",Yes", "NaT"),
        (",No", None),
        ("Removed,long ago", "NaT"),
        ("Abandoned,2027-01-01", None),
        ("Active,1900-01-01", None),
        (",9999-12-31", None),
    ],
)
def test_status_and_date_together(saved, cells, retired):
    found = register(saved, "status,retired", "Active,", cells)
    assert len(found.frame) == (1 if retired else 2)
    assert retired is None or str(found.retired.retired[0]).startswith(retired)


def test_an_unknown_status_is_refused_but_a_status_of_something_else_is_not(saved):
    with pytest.raises(InputError, match='"Idle" is not a known value of status'):
        register(saved, "Status", "Active", "Idle")
    found = register(saved, "Status", "Complete", "Planned")
    assert len(found.frame) == 2
    assert any("Status" in str(note) for note in found.notes)
    assert (
        len(
            register(saved, "Status", "A", "X", layout=Layout(values={"status": {"A": "active", "X": "removed"}})).frame
        )
        == 1
    )


def test_a_coating_is_known_by_its_name_and_an_odd_word_is_not_known(saved):
    found = register(saved, "Coating,Joint", "FBE,12", "Coal Tar,13", "bare,14", "green,15")
    assert found.frame.coated.tolist() == [True, True, False, pd.NA]
    assert found.unused == ["Joint"]
    assert any('"green" (row 5)' in str(note) for note in found.notes)


def test_format_1_reads_none_of_the_later_columns(saved):
    found = register(saved, "status,retired,tested", "Abandoned,yes,no", "Idle,2001,yes", layout=Layout(format_1=True))
    assert (len(found.frame), found.unused, found.notes) == (2, ["status", "retired", "tested"], [])


def test_a_leak_goes_to_the_pipe_of_its_id_that_was_in_service(tmp_path):
    old = {**MAIN, "material": "iron", "pressure_mpa": 0.003, "installed": 1930, "retired": "2020-05-01"}
    pipe = [
        old,
        {**MAIN, "installed": 2020},
        {**old, "segment_id": "unread", "pressure_mpa": 0},
        {**old, "segment_id": "Z"},
        {**MAIN, "segment_id": "next", "status": "proposed"},
    ]
    days = [("M1", "2020-04-01"), ("M1", "2020-06-01"), ("unread", "2018-01-01"), ("next", "2019-01-01")]
    leaks = [{"segment_id": name, "date": day} for name, day in days]
    valves = [{"segment_id": name, "kind": "gate valve"} for name in ("M1", "Z")]
    with assessed(write_study(tmp_path, pipe, basis="record", incidents=leaks, equipment=valves)) as review:
        assert review.frame("SELECT material FROM segments").material.tolist() == ["steel"]
        assert review.inputs.retired.segment.tolist() == [1, 2]
        used = review.frame("FROM incident_use ORDER BY date")
        assert (used.segment.tolist(), set(used.use)) == ([1, 0], {"used"})
        assert [row for row, _ in review.inputs.logs["incidents"].left_out] == [4, 5]
        assert [row for row, _ in review.inputs.logs["equipment"].left_out] == [3]


def test_an_id_that_the_register_lacks(tmp_path):
    leaks = [{"segment_id": name, "date": "2020-01-01"} for name in ("M1", "M9")]
    with pytest.raises(InputError, match='bad_rows = "leave_out"'):
        files(tmp_path, [MAIN], incidents=leaks)
    log = files(tmp_path, [MAIN], incidents=leaks, inputs='bad_rows = "leave_out"').logs["incidents"]
    assert (log.frame.row.tolist(), [row for row, _ in log.left_out]) == ([2], [3])


def test_factors_are_kept_as_text_and_many_numbers_are_put_in_classes(tmp_path):
    pipe = [{**MAIN, "segment_id": i, "Soil": ["Clay", "clay", "sand"][i % 3], "ohm": i + 1} for i in range(50)]
    pipe[0]["status"] = "abandoned"
    found = files(tmp_path, pipe, extra='[learning]\nfactors = ["soil", "ohm", "material"]').all_pipe()
    assert [name for name in found if name.startswith("factor:")] == ["factor:Soil", "factor:ohm"]
    assert set(found["factor:Soil"]) == {"Clay", "sand"}
    assert found["factor:ohm"].value_counts().to_dict() == {f"{i + 1} – {i + 10}": 10 for i in range(0, 50, 10)}
    with pytest.raises(InputError, match='Did you mean "Soil"'):
        files(tmp_path, pipe, extra='[learning]\nfactors = ["Soils"]')
    papers = files(tmp_path, pipe, extra='[learning]\nfactors = ["Soil"]', basis="papers")
    assert any("no effect" in str(note) for note in papers.segments.notes)
