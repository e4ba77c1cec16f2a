"""All tables here are synthetic."""

import pandas as pd
import pytest

from piperisk.errors import InputError
from piperisk.readers.records.logs import read_incidents
from piperisk.readers.records.operators import read_operator_files

PLAIN = "operator,year,km,cause,leaks\n"
ANNUAL = "REPORT_YEAR,REPORT_NUMBER,SUPPLEMENTAL_NUMBER,OPERATOR_ID,OPERATOR_NAME,MMILES_TOTAL," + (
    "TOTAL_LEAKS_COR_MAINS,TOTAL_LEAKS_EX_MAINS,TOTAL_LEAKS_NF_MAINS,TOTAL_LEAKS_EQ_MAINS\n"
)
INCIDENTS = """OPERATOR_ID,NAME,LOCAL_DATETIME,SYSTEM_PART_INVOLVED,MATERIAL_INVOLVED,RELEASE_TYPE,LEAK_TYPE,CAUSE
7,NORTH GAS,3/4/2020 8:00,MAIN,COPPER,LEAK,CRACK,"PIPE, WELD, OR JOINT FAILURE"
7,NORTH GAS,5/6/2020 8:00,SERVICE,PLASTIC,RUPTURE,,NATURAL FORCE DAMAGE
8,SOUTH GAS,7/8/2020 8:00,MAIN,STEEL,LEAK,PINHOLE,CORROSION FAILURE
"""


@pytest.fixture
def read(saved):
    return lambda *texts: read_operator_files({f"{n}.csv": saved(t, name=f"{n}.csv") for n, t in enumerate(texts)})


def test_km_is_not_added_up_but_kinds_of_one_cause_are(read):
    text = PLAIN + "A,2020,10,internal corrosion,1\na,2020,10,external corrosion,2\nA,2020,10,ground,\n"
    found = read(text + "Total,2020,10,corrosion,3\n", text)
    assert found.reports.km.tolist() == [10]
    assert found.counts.set_index("threat").leaks.fillna(-1).to_dict() == {"corrosion": 3, "ground": -1}


def test_leaks_with_no_cause_count_as_other_unless_they_are_the_sum_of_the_rest(read):
    rows = ["A,2020,10,corrosion,3", "A,2020,10,,40", "B,2020,9,corrosion,3", "B,2020,9,ground,2", "B,2020,9,,5"]
    found = read(PLAIN + "\n".join(rows)).counts
    assert found.groupby("operator_id").leaks.sum().to_dict() == {"A": 43, "B": 5}
    assert found.leaks[found.threat == "other"].tolist() == [40]


def test_a_report_counts_once_in_its_latest_revision(read):
    other = "2020,2,5,7,A,10,1,1,1,1\n"
    found = read(ANNUAL + "2020,1,3,7,A,100,4,,0,0\n" + other, ANNUAL + "2020,1,9,7,A,100,6,,0,0\n" + other)
    assert found.reports.km.sum() == pytest.approx(110 * 1.609344)
    assert found.counts.groupby("threat").leaks.agg(["sum", "count"]).loc["corrosion"].tolist() == [7, 2]
    blanks = found.counts.threat[found.counts.leaks.isna()].value_counts().to_dict()
    assert blanks == {"excavation": 1, "construction": 2, "other": 2}


@pytest.mark.parametrize(("parts", "other"), [("1,2,4", 7), ("0,0,0", 0), (",2,", 2), ("0,,0", -1)])
def test_three_of_phmsas_causes_add_up_to_other_and_a_blank_among_zeros_is_not_zero(read, parts, other):
    more = ",TOTAL_LEAKS_MAT_WELD_MAINS,TOTAL_LEAKS_OF_DAM_MAINS,TOTAL_LEAKS_OP_MAINS,TOTAL_LEAKS_OT_MAINS\n"
    found = read(f"{ANNUAL.strip()}{more}2020,1,3,7,A,100,1,1,1,1,30,{parts}\n").counts.set_index("threat").leaks
    assert found.fillna(-1)[["construction", "other"]].tolist() == [30, other]


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (PLAIN + "A,2020,10,corrosion,-1\n", 'row 2, column "leaks"'),
        (PLAIN + "A,2020,10,corrosion,1.5\n", 'row 2, column "leaks"'),
        (PLAIN + "A,2020,10,rust,1\n", 'row 2, column "cause"'),
        (PLAIN + "A,2020,10,corrosion,1\nA,2020,12,ground,1\n", 'row 3, column "km"'),
        (PLAIN + "A,2020,10,corrosion,1\nA,2020,10,corrosion,2\n", 'row 3, column "leaks"'),
        (PLAIN + ",2020,10,corrosion,1\n", 'row 2, column "operator"'),
        (PLAIN + "A,2020,10,corrosion,\n", "write 0"),
        ("operator,year,cause,leaks\nA,2020,corrosion,1\n", "No column gives km"),
        (ANNUAL + "2020,1,3,7,A,9,4,0,0,0\n2020,1,3,7,A,9,5,0,0,0\n", 'row 3, column "TOTAL_LEAKS_COR_MAINS"'),
    ],
)
def test_bad_input_is_refused_with_its_place(read, text, told):
    with pytest.raises(InputError) as caught:
        read(text)
    assert told in str(caught.value)
    assert "study.toml" not in str(caught.value)


def test_phmsa_incidents_are_month_first_and_reportable_whatever_their_words(saved):
    frame = read_incidents(saved(INCIDENTS)).frame
    assert frame["date"][0] == pd.Timestamp(2020, 3, 4)
    assert frame.cause.tolist() == ["construction", "ground", "corrosion"]
    assert frame["mode"].fillna("").tolist() == ["", "rupture", "small_leak"]
    assert frame.material.fillna("").tolist() == ["", "pe", "steel"]
    assert frame.reportable.all()


@pytest.mark.parametrize("operator", ["7", "north gas"])
def test_filtered_incidents_are_accounted_for(saved, operator):
    reading = read_incidents(saved(INCIDENTS), operator=operator, system_part="main")
    assert reading.frame["row"].tolist() == [2]
    assert sorted(row for row, _ in reading.left_out) == [3, 4]


def test_a_filter_that_matches_nothing_suggests_the_nearest(refusal):
    assert 'Did you mean "NORTH GAS"' in refusal(read_incidents, INCIDENTS, operator="nort gas")
    assert 'Did you mean "MAIN"' in refusal(read_incidents, INCIDENTS, system_part="mains")


def test_an_ordinary_log_is_not_reportable_and_takes_no_filter(saved, refusal):
    text = "date,cause\n2020-03-04,corrosion\n"
    frame = read_incidents(saved(text)).frame
    assert not frame.reportable.any()
    assert frame[["operator", "system_part"]].isna().all(axis=None)
    assert "Remove the filter" in refusal(read_incidents, text, operator="7")
