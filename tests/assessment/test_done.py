"""Measures that were done, and tables that are several files."""

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from piperisk import InputError, assess
from piperisk.store.csv_files import write_frame
from tests.assessment import inspected
from tests.assessment.inspected import FIELD, LOSS, pit
from tests.assessment.test_orders import PIPE, PLAIN
from tests.assessment.town import mains, per_yr, topics
from tests.running import write_study

LOG = pd.read_csv(PLAIN.with_name("incidents.csv"))


def replaced(**more):
    return pd.DataFrame([{"measure": "replace_pe", "segment_id": "M000", **more}])


@pytest.fixture(scope="module")
def plain():
    return per_yr(assess(PLAIN))


def test_no_means_no_in_any_spelling(plain):
    assert per_yr(assess(FIELD / "town" / "no_means_no" / "study.toml")).equals(plain)
    for word in ("No", "FALSE", 0, "아니오", "maybe"):
        found = assess(PLAIN, measures=replaced(value=word))
        assert per_yr(found).equals(plain) and topics(found) == ["replaced-or-not"] * (word == "maybe")
    assert per_yr(assess(PLAIN, measures=replaced(value="Yes")))["M000"] < plain["M000"] / 5


def test_a_dated_replacement_is_what_the_register_would_say_whether_or_not_that_says_it_too():
    log = pd.concat([LOG, pd.DataFrame([{"date": "2024-03-01", "segment_id": "M000", "cause": "excavation"}])])
    log = log[(log.segment_id != "M000") | (log.date < "2022-06") | (log.cause == "excavation")]
    new = PIPE.loc[["M000"]].assign(material="pe", installed=2022)
    register = pd.concat([PIPE.assign(retired=np.where(PIPE.index == "M000", "2022-06-01", None)), new])
    expected = assess(PLAIN, incidents=log, segments=register)
    for more in ({}, {"segments": register}):
        found = assess(PLAIN, incidents=log, measures=replaced(done="2022-06-01"), **more)
        assert per_yr(found).tolist() == pytest.approx(per_yr(expected).tolist(), rel=1e-6)
        assert per_yr(found, "failures_seen")["M000"] == 1 and not topics(found)


@pytest.mark.parametrize("done", [None, "2026-05-01", "soon", "06/07/2025"])
def test_in_a_record_only_a_date_up_to_the_review_counts(plain, done):
    found = assess(PLAIN, measures=replaced(year=2025, done=done))
    assert per_yr(found).equals(plain) and topics(found) == ["done-when"] * (done in ("soon", "06/07/2025"))


def test_a_past_year_with_no_date_counts_and_is_asked_about(plain):
    found = assess(PLAIN, measures=replaced(year=2025))
    assert per_yr(found)["M000"] < plain["M000"] / 5 and topics(found) == ["done-or-planned"]


def test_a_repair_closes_its_dig_only_if_it_is_done_and_not_denied(tmp_path):
    study = inspected.study(tmp_path, ("2025-01-01", inspected.run(pit(10, 78, 300)), LOSS))
    at_km = inspected.at(10) / 1000
    row = {"measure": "repair", "segment_id": "T1", "start_km": at_km - 0.001, "end_km": at_km + 0.001}
    cases = [({"done": "2025-06-01"}, 0), ({"done": None}, 1), ({"value": "no"}, 1), ({"done": "2026-02-01"}, 1)]
    assert [len(assess(study, measures=pd.DataFrame([row | more])).digs) for more, _ in cases] == [n for _, n in cases]


@pytest.mark.parametrize("kind", ["recoat", "examined", "nothing_found"])
@pytest.mark.parametrize("by", ["anomaly_id", "dig_id", "stretch"])
def test_a_dated_line_of_the_plan_makes_no_sleeve_of_what_the_repair_log_has(tmp_path, kind, by):
    study = inspected.study(tmp_path, ("2024-01-01", inspected.run(pit(10, 78, 300), pit(30, 78, 300)), LOSS))
    digs = assess(study).digs.sort_values("distance_m", ignore_index=True)
    lines = digs[["segment_id"]].assign(start_km=digs.chainage_km, end_km=digs.chainage_km + 0.0004)
    log = lines[["start_km", "end_km"]] if by == "stretch" else digs[[by]]
    log = log[:1].assign(date="2025-06-01", kind=kind, by="the crew", reason="synthetic")
    found = assess(study, repairs=log, measures=lines.assign(measure="repair", done="2025-12-31"))
    assert found.digs.anomaly_id.tolist() == [digs.anomaly_id[0]]
    later = assess(
        study, repairs=log.assign(date="2024-06-01"), measures=lines.assign(measure="repair", done="2025-12-31")
    )
    assert later.digs.empty


def test_a_plan_reads_back_whatever_its_ids(tmp_path):
    ids = [
        "-12",
        "=A1",
        "+7",
        "@x",
        "-",
        "007",
        "1e5",
        "none",
        "a;-b",
        'q"r',
        "a,b",
        "#4",
        "가-1",
        "12.0",
        "'x",
        "TRUE",
    ]
    pipe = [{**mains()[0], "segment_id": name} for name in ids]
    study = write_study(tmp_path, pipe, "[plan]\nbudget = 1e9\n[plan.costs]\nreplace_pe_per_km = 1\n")
    now = assess(study)
    with (tmp_path / "plan.csv").open("wb") as stream:
        write_frame(now.programme().plan, stream)
    study.write_text(study.read_text().replace("[inputs]", '[inputs]\nmeasures = "plan.csv"'))
    after = assess(study)
    assert sorted(after.segments.segment_id) == sorted(ids) and not topics(after)
    assert (per_yr(after) < per_yr(now) / 2).all()


def test_several_files_are_one_table_and_a_fault_names_its_own(tmp_path):
    listing = ("2025-01-01", inspected.run(pit(10, 78, 300), pit(20, 78, 300), pit(30, 78, 300)), LOSS)
    first, second, _ = assess(inspected.study(tmp_path, listing)).digs.sort_values("distance_m").dig_id
    rows = [{"dig_id": name, "date": "2025-07-01", "kind": "sleeve"} for name in (first, second)]
    rows.append({"segment_id": "T1", "chainage_km": 0.7, "date": "2025-08-01", "kind": "examined", "depth_pct": 85})
    study = inspected.study(tmp_path, listing, repairs=rows)
    whole = assess(study).digs
    pd.DataFrame(rows[:1]).to_csv(tmp_path / "a.csv", index=False)
    pd.DataFrame(rows[1:]).rename(columns={"kind": "Was"}).to_csv(tmp_path / "b.csv", index=False)
    text = study.read_text().replace('"repairs.csv"', '["a.csv", "b.csv"]')
    study.write_text(text + '[layout.files."b.csv"]\ncolumns.kind = "Was"\n')
    assert_frame_equal(assess(study).digs.drop(columns="row"), whole.drop(columns="row"))
    assert len(whole) == 2
    (tmp_path / "b.csv").write_text("dig_id,date,Was\nD-T-20250101-1.00,2025-07-01,sleeve\n")
    with pytest.raises(InputError, match=r"^b\.csv, row 2"):
        assess(study)
    study.write_text(text.replace("b.csv", "a.csv"))
    with pytest.raises(InputError, match="Name each file once"):
        assess(study)
