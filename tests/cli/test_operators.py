import json

import pandas as pd
import pytest

from piperisk.models.types import RANKED_CAUSES
from tests.running import piperisk
from tests.shared import REFERENCE
from validation.operators import ranked, read

HEAD = "operator,year,km,cause,leaks\n"
SYNTHETIC = [
    f"{name},{year},{km},{threat},{leaks}\n"
    for name, km, leaks in [("Leaky <b>", 1000, 90), ("Tight", 2000, 4), ("Silent", 500, "")]
    for year in (2022, 2023, 2024)
    for threat in RANKED_CAUSES
] + ["Gone,2022,100,corrosion,1\n", "Lapsed,2022,300,corrosion,9\n", "Lapsed,2024,,corrosion,\n"]


@pytest.fixture(scope="module")
def run(tmp_path_factory, prefect_env):
    folder = tmp_path_factory.mktemp("operators")
    (folder / "leaks.csv").write_text(HEAD + "".join(SYNTHETIC))
    result = piperisk("rank-operators", *[folder / "leaks.csv"] * 2, "--out", folder / "run", env=prefect_env)
    assert result.returncode == 0, result.stderr
    return folder / "run"


def test_each_operator_of_the_last_year_has_seven_rows_and_a_rank_only_with_figures(run):
    rows = pd.read_csv(run / "operators.csv")
    assert rows.groupby("operator").size().to_dict() == dict.fromkeys(["Lapsed", "Leaky <b>", "Silent", "Tight"], 7)
    assert ((rows.low_per_km_yr <= rows.rate_per_km_yr) & (rows.rate_per_km_yr < rows.high_per_km_yr)).all()
    total = rows[rows.threat == "all"].set_index("operator")
    assert total.loc["Leaky <b>", ["km", "rank"]].tolist() == [1000, 1]
    assert total.rate_per_km_yr["Leaky <b>"] == pytest.approx(6 * 0.09, rel=0.02)
    assert total.flag.dropna().to_dict() == {"Lapsed": "partial_figures", "Silent": "no_figures"}
    assert total.loc["Silent", ["rank", "rank_low", "rank_high"]].isna().all()


def test_the_run_names_its_files_and_no_folder(run):
    record, page = json.loads((run / "manifest.json").read_text()), (run / "report.html").read_text()
    assert (record["kind"], record["as_of"], record["files"]) == ("operators", "2024-12-31", ["leaks.csv"])
    assert "Leaky &lt;b&gt;" in page
    assert str(run.parent) not in page + json.dumps(record)


def test_faulty_joints_put_an_operator_first_and_a_threat_that_none_reports_is_left_out():
    with ranked(read([REFERENCE / "field/files/operators.csv"])) as db:
        first = db.frame("FROM operator_results WHERE threat = 'all' AND rank = 1").iloc[0]
    assert (first.operator, first.main_threat) == ("North Gas", "construction") and pd.isna(first.flag)
    assert [first.rate_per_km_yr, first.main_threat_share] == pytest.approx([33 / 1000, 30 / 33], rel=0.04)


def test_the_order_of_rows_and_files_changes_nothing(tmp_path):
    found = []
    for parts in ([SYNTHETIC], [SYNTHETIC[::-2], SYNTHETIC[-2::-2]]):
        paths = [tmp_path / f"{n}.csv" for n in range(len(parts))]
        for path, rows in zip(paths, parts, strict=True):
            path.write_text(HEAD + "".join(rows))
        with ranked(read(paths)) as db:
            found.append(db.frame("FROM operator_results"))
    pd.testing.assert_frame_equal(*found, check_exact=True)


def test_bad_input_leaves_no_folder(tmp_path, prefect_env):
    result = piperisk("rank-operators", tmp_path / "absent.csv", "--out", tmp_path / "run", env=prefect_env)
    assert result.returncode == 2
    assert "absent.csv" in result.stderr
    assert not any(tmp_path.iterdir())
