import json

import openpyxl
import pytest

from piperisk.store import workbook
from piperisk.store.geojson import write_geojson
from piperisk.tasks.publish import register_columns
from tests.running import MAIN, as_in_a_run, write_study

ODD = '<b>"A&B"</b> \'s'
REGISTER = [
    {
        **MAIN,
        "segment_id": name,
        "material": "Steel",
        "length_km": None,
        "geometry": f"LINESTRING (127 37.{i}, 127.01 37.{i})",
        "Asset": asset,
        "Rank": 10 + i,
        "erf": -i,
        "Book value": value,
        ODD: "=1+1",
    }
    for i, (name, asset, value) in enumerate([("3", "007", 1234567.891234), ("1", "12", 2.5), ("2", None, None)])
]
LOG = [
    {"date": day, "cause": "corrosion", "segment_id": name}
    for day, name in [("2020-01-01", "3"), ("2024-05-06", "3"), ("2010-01-01", "1"), ("2027-01-01", "1")]
]


def published(folder, **more):
    with as_in_a_run(write_study(folder, REGISTER, '[layout.segments]\ncrs = "EPSG:4326"\n', **more)) as review:
        beside = register_columns(review.db, review.inputs)
        write_geojson(review.db, folder / "out.geojson", beside)
        sheet = workbook.as_sheet("segments", review.db.arrow("FROM segment_results"), beside)
    workbook.write_workbook(dict([sheet]), folder / "out.xlsx")
    head, *rows = openpyxl.load_workbook(folder / "out.xlsx").active.rows
    assert all(cell.data_type != "f" for row in rows for cell in row)
    cells = [{name.value: cell.value for name, cell in zip(head, row, strict=True)} for row in rows]
    features = [one["properties"] for one in json.loads((folder / "out.geojson").read_text())["features"]]
    return [{row["segment_id"]: row for row in found} for found in (cells, features)]


@pytest.mark.parametrize("basis", ["papers", "record"])
def test_the_registers_columns_and_the_leaks_stand_beside_the_results(tmp_path, basis):
    for rows in published(tmp_path, basis=basis, incidents=LOG):
        own = ["segment_id (register)", "material", "Asset", "Rank (register)", "Book value", ODD, "leaks_logged"]
        assert [[rows[name][column] for column in own] for name in "312"] == [
            ["3", "Steel", "007", 10, 1234567.891234, "=1+1", 2],
            ["1", "Steel", "12", 11, 2.5, "=1+1", 0],
            ["2", "Steel", None, 12, None, "=1+1", 0],
        ]
        assert str(rows["3"]["last_leak"]).startswith("2024-05-06")
        assert rows["3"]["rank"] == 1
        assert "geometry" not in rows["3"]


@pytest.mark.parametrize("logs", [{}, {"incidents": [{"date": "2020-01-01", "cause": "corrosion"}]}])
def test_leaks_that_are_not_known_are_blank(tmp_path, logs):
    for rows in published(tmp_path, **logs):
        assert [row["leaks_logged"] for row in rows.values()] == [None] * 3


def test_a_sheet_that_is_cut_short_keeps_each_row_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MOST_ROWS", 1)
    rows, _ = published(tmp_path, basis="record", incidents=LOG)
    assert [(name, row["Asset"]) for name, row in rows.items()] == [("3", "007")]
