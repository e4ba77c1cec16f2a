import pandas as pd
import pytest

from piperisk.readers.records.logs import read_incidents
from tests.running import TRUNK, views, write_study
from tests.shared import DATA, needs_data

PIPE = '"ONSHORE PIPELINE, INCLUDING VALVE SITES"'
STATION = "ONSHORE COMPRESSOR STATION EQUIPMENT AND PIPING"
GT = "GT (Gas Transmission),7,NORTH GAS"
SYNTHETIC = f"""\
SYSTEM_TYPE,OPERATOR_ID,NAME,LOCAL_DATETIME,ON_OFF_SHORE,SYSTEM_PART_INVOLVED,MATERIAL_INVOLVED,RELEASE_TYPE,LEAK_TYPE,CAUSE
{GT},2020-03-04 01:32:00,ONSHORE,{PIPE},CARBON STEEL,RUPTURE,,MATERIAL FAILURE OF PIPE OR WELD
{GT},2020-04-05 01:32:00,ONSHORE,{PIPE},CARBON STEEL,MECHANICAL PUNCTURE,,EXCAVATION DAMAGE
{GT},2020-05-06 01:32:00,ONSHORE,{PIPE},CARBON STEEL,LEAK,CRACK,NATURAL FORCE DAMAGE
{GT},2020-06-07 01:32:00,ONSHORE,{PIPE},PLASTIC,LEAK,SEAL OR PACKING,EQUIPMENT FAILURE
{GT},2020-07-08 01:32:00,ONSHORE,{PIPE},MATERIAL OTHER THAN CARBON STEEL OR PLASTIC,OTHER,,INCORRECT OPERATION
{GT},2020-08-09 01:32:00,ONSHORE,{STATION},CARBON STEEL,OTHER,,EQUIPMENT FAILURE
{GT},2020-09-10 01:32:00,OFFSHORE,"OFFSHORE PIPELINE, INCLUDING RISER AND RISER BEND",,LEAK,PINHOLE,CORROSION FAILURE
GG (Gas Gathering),7,NORTH GAS,2020-10-11 01:32:00,ONSHORE,{PIPE},CARBON STEEL,LEAK,PINHOLE,CORROSION FAILURE
UNGS (Underground Natural Gas Storage),7,NORTH GAS,2020-11-12 01:32:00,ONSHORE,{PIPE},,RUPTURE,,CORROSION FAILURE
GT (Gas Transmission),8,SOUTH GAS,2020-12-01 01:32:00,ONSHORE,{PIPE},CARBON STEEL,LEAK,PINHOLE,CORROSION FAILURE
"""
REAL = DATA / "phmsa_transmission/incidents_2010_2022.csv"


def test_the_transmission_file_gives_its_line_pipe_and_lists_the_rest(saved):
    reading = read_incidents(saved(SYNTHETIC), operator="north gas")
    frame = reading.frame
    assert frame["date"][0] == pd.Timestamp(2020, 3, 4)
    assert frame.cause.tolist() == ["construction", "excavation", "ground", "equipment", "other"]
    assert frame["mode"].fillna("").tolist() == ["rupture", "large_leak", "large_leak", "small_leak", ""]
    assert frame.material.fillna("").tolist() == ["steel", "steel", "steel", "pe", ""]
    assert frame.reportable.all()
    assert sorted(row for row, _ in reading.left_out) == [7, 8, 9, 10, 11]


@pytest.mark.parametrize(
    ("part", "rows"), [(STATION.lower(), [7]), ("gathering", [9]), ("storage", [10]), (PIPE[1:-1], [2, 3, 4, 5, 6, 11])]
)
def test_another_part_is_kept_only_when_asked_for(saved, part, rows):
    assert read_incidents(saved(SYNTHETIC), system_part=part).frame["row"].tolist() == rows


def test_a_transmission_file_must_say_where_each_incident_was(refusal):
    assert "SYSTEM_PART_INVOLVED" in refusal(read_incidents, SYNTHETIC.replace("SYSTEM_PART_INVOLVED", "REMARK"))


@needs_data
def test_the_real_file_gives_the_counts_of_the_reference_study():
    reading = read_incidents(REAL)
    assert len(reading.frame) + len(reading.left_out) == len(pd.read_csv(REAL))
    frame = reading.frame[reading.frame["date"].dt.year <= 2021]
    assert [len(frame), *frame["mode"].value_counts()[["rupture", "large_leak"]]] == [666, 150, 220]


def test_the_transmission_file_updates_a_review(tmp_path):
    (tmp_path / "phmsa.csv").write_text(SYNTHETIC, encoding="utf-8")
    inputs = 'incidents = "phmsa.csv"\nincident_operator = 7\nincident_basis = "reportable"'
    found = views(write_study(tmp_path, [TRUNK], inputs=inputs, basis="record"), "updates").set_index("threat")
    unseen = ["corrosion", "equipment"]  # the equipment failure was on plastic, and this line has none
    assert found.observed.drop(unseen).tolist() == pytest.approx([1] * 4)
    assert found.multiplier[unseen].max() < 1 < found.multiplier.drop(unseen).min()


def test_the_order_of_day_and_month_is_not_guessed(refusal):
    assert "ambiguous" in refusal(read_incidents, SYNTHETIC.replace("2020-03-04", "04.03.2020"))
