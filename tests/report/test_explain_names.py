import re
import tarfile
from pathlib import Path

import pytest

from piperisk.errors import InputError
from piperisk.models.network.places import street_names
from piperisk.report.changes import changes
from piperisk.report.display import Display, figure
from piperisk.report.explain_place import explanation, find
from piperisk.report.page import render
from piperisk.store.past_runs import from_tables
from piperisk.store.runs import open_review
from tests.models.network.test_places import TOWN, main
from tests.running import as_in_a_run, write_study

LOG = [{"date": f"202{i}-03-01", "cause": "corrosion", "segment_id": "C2"} for i in range(5)]


@pytest.fixture(scope="module")
def query(tmp_path_factory):
    rows = [{**row, "operator": "Gas Co"} for row in (*TOWN, main("G1", 1, "Quay", "Pier"))]
    with as_in_a_run(write_study(tmp_path_factory.mktemp("town"), rows, basis="record", incidents=LOG)) as review:
        yield review.frame


def ids(query, name):
    return set(query("FROM segments").segment_id[find(query, name, "run").pieces.segment])


def said(query, name, lang="en"):
    return "\n".join(explanation(query, name, "run", Display(lang)))


def test_every_name_of_a_kilometre_finds_it(query):
    for row in query("FROM kms").itertuples():
        assert {*find(query, row.place, "run").pieces.km, *find(query, row.km_id, "run").pieces.km} == {row.km}


def test_every_name_of_a_segment_finds_it(query):
    places = query("FROM segment_results")
    for row, street in zip(places.itertuples(), street_names(query("FROM segments")).fillna(""), strict=True):
        assert ids(query, row.segment_id) == {row.segment_id}
        assert row.segment_id in ids(query, f"street: {street}" if street else row.place)


@pytest.mark.parametrize(
    ("name", "segments"),
    [
        ("Long Road", "C1 C2"),
        ("long road, hill", "C1 C2"),
        ("Mill Street, Old Town", "A2"),
        ("Old Town", "A1 A2 A3"),
        ("district: Quay", "G1"),
        ("T", "T1"),
        ("중구 (D9, D10, ...)", "D9 D10 D11 D12"),
    ],
)
def test_a_name_covers_its_own_pipe(query, name, segments):
    assert ids(query, name) == set(segments.split())


@pytest.mark.parametrize(
    ("name", "choices"),
    [
        ("Mill Street", ["street: Mill Street, Harbour", "street: Mill Street, Old Town"]),
        ("Quay", ["street: Quay", "district: Quay"]),
        ("Lnog Road", ["Long Road"]),
    ],
)
def test_an_ambiguous_or_unknown_name_gets_the_choices(query, name, choices):
    with pytest.raises(InputError) as refused:
        find(query, name, "run")
    assert re.findall(r'\n  "(.*)"', str(refused.value))[: len(choices)] == choices


def test_a_street_has_its_totals_and_its_worst_segment(query):
    rows = query("FROM segment_results WHERE segment_id IN ('C1', 'C2')")
    text = said(query, "Long Road")
    assert re.search(rf"Casualties a year +{figure(rows.casualties_per_yr.sum(), 3)}\n", text)
    assert re.search(r"worst first\n  Long Road \(C2\) .*corrosion.*failures in the log: 5,", text)
    assert "Every factor of its worst segment: Long Road (C2)" in text
    assert "최취약 세그먼트" in said(query, "Gas Co", "ko")


def test_a_kilometre_counts_only_its_part_of_a_segment(query):
    text, own = said(query, "T km 1"), query("FROM km_results WHERE km_id = 'T km 1'")
    assert re.search(r"Length of pipe +1.0 km", text)
    assert re.search(rf"Casualties a year +{figure(own.casualties_per_yr[0], 3)}\n", text)


def test_a_run_of_format_1_is_explained_and_compared(tmp_path, query):
    with tarfile.open(Path(__file__).parents[1] / "fixtures/run-format-1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    with open_review(tmp_path / "run") as (record, db):
        for name in ("T1", "T", *db.frame("FROM kms").km_id):
            assert "Rate over limit" in said(db.frame, name)
        moved = changes(from_tables(db.frame, record), from_tables(query, record))
        since = render("review/now/changes.html", Display(), changes=moved, found={"follow_up": []})
    since = re.sub(r"<a [^>]*>", "", since)
    assert "Newly over the limit" in since
    assert re.search(r"Newly over an indicative limit: \d+</b>[^#]*</li>", since)
