"""Which rows count: `where`, units row by row, rows that are no release, and rows with faults. All synthetic."""

import json
from pathlib import Path

import pytest

from piperisk.errors import InputError
from piperisk.readers.inputs.gather import read_inputs, read_study
from piperisk.readers.records.logs import read_equipment, read_incidents
from piperisk.readers.records.segments import read_segments
from piperisk.readers.types import Layout
from piperisk.report.display import Display
from piperisk.report.summary import bad_row_lines
from tests.running import MAIN, TRUNK, assessed, feature, listing, write_study

FILES = Path(__file__).parents[2] / "reference" / "field" / "files"
LEAVE_OUT = 'bad_rows = "leave_out"'
MAINS = [{**MAIN, "segment_id": f"M{n}", "length_km": n} for n in range(1, 5)]
LEAK = {"date": "2020-05-01", "cause": "corrosion"}


def files_of(path):
    study, p = read_study(path, path.name)
    return read_inputs(study, p, path.name, lambda name: path.parent / name)


def refused(path):
    with pytest.raises(InputError) as caught:
        files_of(path)
    return str(caught.value)


def paste(path):
    lines = refused(path).split("check each answer.")[1].split("\n", 1)[1]
    path.write_text(f"{path.read_text(encoding='utf-8')}\n{lines}", encoding="utf-8")


def rows_left_out(reading):
    return sorted(row for row, _ in reading.left_out)


def test_each_row_has_its_own_unit():
    for layout in (Layout(), Layout(units={"diameter_mm": "mm"})):
        found = read_segments(FILES / "unit_in_each_row.csv", layout)
        assert found.frame.diameter_mm.tolist() == pytest.approx([125, 12.75 * 25.4, 150])
        assert found.frame.installed.tolist() == [1998, 1931, 1972]
        assert "diam_unit" not in found.unused


def test_any_quantity_may_have_a_column_of_units(saved):
    text = "material,OD,Unit,Length,Pressure,Wall,Cover,LengthUOM,Unit of pressure,wt_units,cover unit\n"
    text += "steel,12,in,100,100,0.25,3,ft,psi,in,ft\nsteel,114.3,mm,2,4,6,90,km,bar,mm,cm\n"
    found = read_segments(saved(text)).frame[["diameter_mm", "length_km", "pressure_mpa", "wall_mm", "cover_m"]]
    assert found.to_numpy().ravel() == pytest.approx([304.8, 0.03048, 0.689476, 6.35, 0.9144, 114.3, 2, 0.4, 6, 0.9])


def test_a_doubtful_unit_is_refused(saved, refusal):
    text = "material,length_m,pressure_bar,diameter_mm,diameter_unit\nsteel,10,2,12,in\nsteel,10,2,150,mm\n"
    assert 'diameter_mm = "diameter_unit"' in refusal(read_segments, text)
    found = read_segments(saved(text), Layout(units={"diameter_mm": "diameter_unit"}))
    assert found.frame.diameter_mm.tolist() == pytest.approx([323.85, 150])
    assert "row 2" in refusal(read_segments, text.replace("_mm", "").replace(",in", ",Z"))
    apart = "diameter,material,Unit,length_m,pressure_bar\n12,steel,in,10,2\n150,steel,mm,10,2\n"
    assert 'diameter_mm = "Unit"' in refusal(read_segments, apart, Layout(units={"diameter_mm": "mm"}))


def test_pipe_and_valves_out_of_service_are_left_out(saved):
    found = read_segments(FILES / "status.csv")
    assert (found.frame.segment_id.tolist(), rows_left_out(found)) == (["s1", "s4"], [3, 4])
    text = (
        "segment_id,kind,Valve status\na,gate,Open\na,gate,Removed\na,ball,Closed\na,ball,Proposed\na,ball,Not in use\n"
    )
    assert read_equipment(saved(text)).frame.row.tolist() == [2, 4]


def test_a_row_that_released_nothing_is_no_leak():
    found = read_incidents(FILES / "not_all_releases.csv")
    assert (found.frame.row.tolist(), rows_left_out(found)) == ([2, 4], [3])
    assert len(read_incidents(FILES / "not_all_releases.csv", Layout(columns={"released": ""})).frame) == 3


@pytest.mark.parametrize(
    ("header", "cells", "left_out"),
    [
        ("Incident type", ["Leak", "Near miss", "False alarm"], [3, 4]),
        ("Cause", ["corrosion", "No leak found", ""], [3]),
        ("Gas released?", ["Y", "N", ""], [3]),
        ("Volume released (m3)", ["0.04", "0", "12"], [3]),
        ("Volume released (m3)", ["0", "0", "12"], []),
        ("Recheck result", ["No leak", "No leak", ""], []),
        ("Injuries", ["None", "None", "1"], []),
        ("Substance released 1,Substance released 2", ["Gas,None", "None,None", "Gas,Water"], [3]),
    ],
)
def test_ways_of_saying_no_release(saved, header, cells, left_out):
    text = f"date,{header}\n" + "".join(f"2020-01-01,{cell}\n" for cell in cells)
    assert rows_left_out(read_incidents(saved(text))) == left_out


def test_a_log_of_many_operators_is_refused_and_its_cure_works(tmp_path):
    log = [{"RPTID": n, "OPERATOR_ID": who, "NAME": f"Gas {who}", **LEAK} for n, who in enumerate([7, 8, 8])]
    path = write_study(tmp_path, MAINS, incidents=log)
    assert "2 operators" in refused(path)
    paste(path)
    assert "reportable incidents" in refused(path)
    paste(path)
    assert files_of(path).logs["incidents"].frame.row.tolist() == [3, 4]


def test_where_comes_before_any_check(tmp_path):
    pipe = [{**TRUNK, "Fluid": "Gas"}, {**MAIN, "material": "wood", "Fluid": "Water"}]
    log = [{**LEAK, "segment_id": name, "Yr": year} for name, year in (("T1", 2020), ("M1", 2021), ("T9", 1999))]
    rows = [{**row, "Run": "A"} for row in listing(feature(5, 20, 30))] + [feature(9, 900, 30, Run="B")]
    extra = 'layout.where = { Run = "A" }\n[layout.segments]\nwhere = { fluid = "gas" }\n'
    extra += "[layout.incidents]\nwhere = { Yr = [2020, 2021] }\n"
    files = files_of(write_study(tmp_path, pipe, extra, [("2024-01-01", rows)], incidents=log))
    assert [rows_left_out(reading) for _, reading in files.sources()] == [[3], [3, 4], [5]]


@pytest.mark.parametrize(
    ("where", "said"),
    [({"statos": "Operating"}, '"status"'), ({"status": ["Operating", "Abandonned"]}, 'values are: "Abandoned"')],
)
def test_where_that_matches_nothing_gives_the_nearest(where, said):
    with pytest.raises(InputError, match=said):
        read_segments(FILES / "status.csv", Layout(where=where))


def test_zero_is_not_known_for_a_wall_and_real_for_a_cover(saved):
    text = "material,diameter_mm,pressure_bar,length_m,wall_mm,sdr,installed,cover_m\nPE,110,2,10,0.0,0,0,0\n"
    row = read_segments(saved(text)).frame.iloc[0]
    assert row[["wall_mm", "sdr", "installed"]].isna().all() and row.cover_m == 0


def test_bad_rows_are_refused_with_the_key_and_then_listed(tmp_path):
    pipe = [
        *MAINS,
        {**MAIN, "segment_id": "B1", "length_km": 2.5, "pressure_mpa": 900},
        {**MAIN, "segment_id": "B2", "length_km": "x"},
    ]
    log = [{**LEAK, "segment_id": "M1"}, {**LEAK, "segment_id": "B1"}, {**LEAK, "segment_id": "M2", "date": "soon"}]
    valves = [{"segment_id": name, "kind": kind} for name, kind in (("M1", "gate"), ("B1", "gate"), ("M2", "gizmo"))]
    path = write_study(tmp_path, pipe, incidents=log, equipment=valves)
    assert LEAVE_OUT in refused(path)
    with assessed(write_study(tmp_path, pipe, inputs=LEAVE_OUT, incidents=log, equipment=valves)) as review:
        bad, lines = review.frame("FROM bad_rows"), bad_row_lines(review.frame, Display())
        assert [review.inputs.logs[kind].frame.row.tolist() for kind in ("equipment", "incidents")] == [[2], [2]]
        assert review.frame("FROM segment_results").length_km.sum() == 10
    assert list(zip(bad.kind, bad.row, strict=True)) == [
        ("segments", 6),
        ("segments", 7),
        ("equipment", 4),
        ("incidents", 4),
    ]
    assert bad.length_km.fillna(-1).tolist() == [2.5, -1, -1, -1]
    assert "2.5" in lines[0] and "not in that figure: 1" in lines[0]


@pytest.mark.parametrize(("bad", "good"), [(3, 1), (10, 30)])
def test_a_wrong_unit_is_not_left_out_row_by_row(tmp_path, bad, good):
    pipe = [{**MAIN, "segment_id": n, "pressure_mpa": 75 if n < bad else 2} for n in range(bad + good)]
    assert "too many to be left out" in refused(write_study(tmp_path, pipe, inputs=LEAVE_OUT))
    assert "bad_rows" not in refused(write_study(tmp_path, pipe))


def test_a_leak_beside_left_out_pipe_does_not_go_to_its_neighbour(tmp_path):
    def drawn(name, north, **more):
        line = {"type": "LineString", "coordinates": [[10, 50 + north], [10.014, 50 + north]]}
        return {"type": "Feature", "geometry": line, "properties": {**MAIN, "segment_id": name, **more}}

    log = [{**LEAK, "material": "steel", "longitude": 10.005, "latitude": 50 + north} for north in (0, 0.00005)]
    path = write_study(tmp_path, MAINS, inputs=LEAVE_OUT, incidents=log)
    pipe = [drawn("A", 0), drawn("B", 0.00005, material="wood"), drawn("C", 0.01)]
    (tmp_path / "segments.csv").write_text(json.dumps({"type": "FeatureCollection", "features": pipe}))
    assert files_of(path).logs["incidents"].frame.row.tolist() == [2]


def test_a_bad_row_of_a_listing_is_to_be_evaluated(tmp_path):
    good = [feature(100 * n, 12, 20) for n in range(1, 5)]
    bad = [feature(500, 140, 20), feature(600, 12, "wide"), feature(None, 12, 20), feature(800, 85, "wide")]
    rows = [("2025-06-01", listing(*good, *bad))]
    assert LEAVE_OUT in refused(write_study(tmp_path, [TRUNK], inspections=rows))
    with assessed(write_study(tmp_path, [TRUNK], inspections=rows, inputs=LEAVE_OUT)) as review:
        digs = review.frame("FROM dig_results").set_index("row").urgency
        assert review.frame("FROM bad_rows").row.tolist() == [7, 8, 9, 10]
    assert digs[[7, 8, 9, 10]].tolist() == ["evaluate", "evaluate", "evaluate", "immediate"]


@pytest.mark.parametrize("spoilt", [[1], [0, 1, 2]])
def test_what_lies_on_left_out_pipe_is_listed(tmp_path, spoilt):
    line = [
        {**TRUNK, "segment_id": n, "start_km": n, "end_km": n + 1, "wall_mm": "x" if n in spoilt else 9.5}
        for n in range(3)
    ]
    rows = [("2025-06-01", listing(feature(500, 30, 20), feature(1001, 30, 20)))]
    repairs = [{"pipeline": "T", "start_km": 1.2, "end_km": 1.201, "date": "2025-07-01", "kind": "sleeve"}]
    with assessed(write_study(tmp_path, line + MAINS, "", rows, LEAVE_OUT, repairs=repairs)) as review:
        lost = review.frame("FROM bad_rows WHERE kind = 'inspection'").row.tolist()
        assert lost == ([4] if spoilt == [1] else [3, 4])
        assert rows_left_out(review.inputs.logs["repairs"]) == [2]
