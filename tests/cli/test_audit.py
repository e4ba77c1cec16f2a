import json
import shutil
import tarfile
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from piperisk import assess, open_run
from piperisk.store import history, manifest
from piperisk.store.runs import differences
from tests.running import MAIN, TRUNK, feature, listing, piperisk, write_study

FIXTURES = Path(__file__).parents[1] / "fixtures"
RNG = np.random.default_rng(0)
PITS = [
    feature(at, depth, 90)
    for at, depth in zip(RNG.uniform(1, 2999, 40).round(2), RNG.integers(10, 60, 40), strict=True)
]
FILES = {
    "segments": [
        TRUNK,
        *({**MAIN, "segment_id": f"M{i}", "district": "AB"[i % 2], "safety_class": "normal"} for i in range(6)),
    ],
    "equipment": [{"segment_id": name, "kind": "gate_valve"} for name in ("M1", "M2", "T1")],
    "incidents": [{"date": f"202{i}-03-01", "cause": "excavation", "segment_id": f"M{i % 3}"} for i in range(5)],
}
PLAN = "[plan]\nbudget = 100\n[plan.costs]\nrepair = 30\nprotection_plate_per_km = 20\n"


def review(study, out, env, *options):
    result = piperisk("review", study, "--out", out, *options, env=env)
    assert result.returncode == 0, result.stderr
    return out


@pytest.fixture(scope="module")
def made(tmp_path_factory, prefect_env):
    folder = tmp_path_factory.mktemp("audit")
    study = write_study(folder / "in", extra=PLAN, inspections=[("2025-01-01", listing(*PITS))], **FILES)
    return study, review(study, folder / "run", prefect_env)


@pytest.fixture
def moved(made, tmp_path):
    return shutil.copytree(made[1], tmp_path / "moved")


def test_the_bytes_do_not_depend_on_folder_locale_zone_or_threads(made, tmp_path, prefect_env):
    elsewhere = shutil.copytree(made[0].parent, tmp_path / "엉뚱한 곳") / "study.toml"
    other = {
        "TZ": "Pacific/Kiritimati",
        "LC_ALL": "C",
        "NUMBA_NUM_THREADS": "1",
        "OMP_NUM_THREADS": "1",
        "PYTHONHASHSEED": "7",
    }
    again = review(elsewhere, tmp_path / "deep/run", {**prefect_env, **other})
    for path in [*made[1].glob("*.csv"), made[1] / "report.html"]:
        assert (again / path.name).read_bytes() == path.read_bytes(), path.name
    assert piperisk("diff", made[1], again).stdout.startswith("No change")


def test_shuffled_rows_change_nothing_but_row_numbers(made, tmp_path, prefect_env):
    shuffled = {name: list(RNG.permutation(rows)) for name, rows in {**FILES, "listing": listing(*PITS)}.items()}
    study = write_study(tmp_path, extra=PLAN, inspections=[("2025-01-01", shuffled.pop("listing"))], **shuffled)
    again = review(study, tmp_path / "run", prefect_env)
    for path in made[1].glob("*.csv"):
        one, other = (pd.read_csv(run / path.name, dtype=str).filter(regex="(?<!row)$") for run in (made[1], again))
        pd.testing.assert_frame_equal(one, other)


def test_verify_names_each_file_that_differs(moved):
    assert piperisk("verify", moved).returncode == 0
    (moved / "km.csv").write_text("x")
    (moved / "inputs/equipment.csv").unlink()
    (moved / "note.txt").touch()
    result = piperisk("verify", moved)
    assert result.returncode == 1
    assert result.stdout.splitlines() == [
        "inputs/equipment.csv: missing",
        "km.csv: changed",
        "note.txt: not in the manifest",
    ]


@pytest.mark.parametrize(
    ("change", "status", "said"),
    [
        ({"as_of": "2020-01-01"}, 1, "manifest.json: changed"),
        ({"format_version": 4}, 2, "newer than format 3"),
        ({"sha256": 1}, 1, "damaged"),
    ],
)
def test_a_manifest_that_is_edited_or_too_new_is_refused(moved, change, status, said):
    (moved / "manifest.json").write_text(json.dumps({**json.loads((moved / "manifest.json").read_text()), **change}))
    result = piperisk("verify", moved)
    assert result.returncode == status
    assert said in result.stdout + result.stderr


def test_a_moved_run_is_recomputed_from_its_own_inputs(tmp_path, prefect_env):
    study = write_study(tmp_path / "in/deep", [MAIN])
    (tmp_path / "in/deep/segments.csv").rename(tmp_path / "in/segments.csv")
    study.write_text(study.read_text().replace("segments.csv", "../segments.csv"))
    run = review(study, tmp_path / "run", prefect_env, "--as-of", "2027-05-05", "--lang", "ko").rename(
        tmp_path / "moved"
    )
    shutil.rmtree(tmp_path / "in")
    result = piperisk("verify", run, "--recompute", env=prefect_env)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "Reproduced" in result.stdout


def test_the_size_of_a_difference_is_reported(tmp_path):
    (tmp_path / "a").write_text("x,y,z\n1,a,\n2,b,\n")
    (tmp_path / "b").write_text("x,y,z,later\n1,a,,0\n2.5,b,,0\n")
    assert list(differences(tmp_path / "a", tmp_path / "b")) == [
        ("x differs in 1 rows, by up to 0.2 of its value", 0.2)
    ]


def test_diff_gives_each_cause_its_share(made, tmp_path, prefect_env):
    study = shutil.copytree(made[0].parent, tmp_path / "in") / "study.toml"
    study.write_text(study.read_text() + "[model]\nmafp.class_factor.normal = 5e-3\n")
    with (tmp_path / "in/incidents.csv").open("a") as log:
        log.write("2025-06-01,ground,M4\n")
    new = review(study, tmp_path / "run", prefect_env, "--as-of", "2027-01-01")
    said = piperisk("diff", made[1], new).stdout
    causes = [line.split(maxsplit=4) for line in said.split("km over\n")[1].splitlines()]
    assert [cause[4].split(" (")[0] for cause in causes] == [
        "the passage of time",
        "incidents",
        "parameter mafp.class_factor.normal",
    ]
    then, now = (pd.read_csv(run / "km.csv") for run in (made[1], new))
    before, after = ((kms.large_leak_per_yr + kms.rupture_per_yr).sum() for kms in (then, now))
    assert sum(float(cause[0]) for cause in causes) == pytest.approx(
        after - before, abs=1e-4
    )  # three digits are printed
    assert float(causes[2][0]) == 0  # a limit moves verdicts, not rates
    for name in now.place[(then.verdict == "exceeds") & (now.verdict == "within")]:
        assert f"  {name}: " in said.split("Newly within", 1)[1].split("Moves")[0]
    assert "mostly from parameter mafp.class_factor.normal" in said


def test_a_shapefile_has_changed_when_its_attributes_have():
    def record(dbf, csv):
        hashes = {"inputs/net.shp": "a", "inputs/net.dbf": dbf, "inputs/net.csv": csv}
        return manifest.input_digests({"sha256": hashes, "paths": {"gis": "inputs/net.shp", "log": "inputs/net.csv"}})[
            "gis"
        ]

    assert record("b", "c") == record("b", "d") != record("e", "c")


def test_a_run_in_format_1_still_opens(tmp_path, made, prefect_env):
    """The archive is never remade: it stands for the runs that users have stored."""
    with tarfile.open(FIXTURES / "run-format-1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    run = tmp_path / "run"
    assert piperisk("verify", run).returncode == 0
    assert "B11" in piperisk("explain", run, "T1").stdout
    assert "The change, by cause" in piperisk("diff", run, made[1]).stdout
    assert piperisk("check", run / "inputs/study.toml").returncode == 0
    again = piperisk("verify", run, "--recompute", env=prefect_env)
    assert again.returncode == 0, again.stdout + again.stderr

    # Its study names no basis, so today it gets the record.
    today = review(run / "inputs/study.toml", tmp_path / "today", prefect_env)
    assert manifest.read(today)["basis"] == "record"
    causes = piperisk("diff", run, today).stdout.split("km over\n")[1].splitlines()
    assert [cause.split(maxsplit=4)[4].split(" (")[0] for cause in causes] == ["the version of piperisk", "the basis"]


def test_a_run_in_format_2_still_opens(tmp_path, made, prefect_env):
    """Nor is this one. It has two listings, a log, retired pipe, a row with a fault, a scenario and a programme."""
    with tarfile.open(FIXTURES / "run-format-2.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    run = open_run(tmp_path / "run")
    assert [len(frame) for frame in (run.km, run.segments, run.defects, run.digs, run.plan)] == [7, 7, 13, 6, 8]
    assert run.sql("FROM bad_rows").segment_id.tolist() == ["X"]
    assert "iron 1930" in piperisk("explain", tmp_path / "run", "Mill Street").stdout
    assert "The change, by cause" in piperisk("diff", tmp_path / "run", made[1]).stdout
    # As if this machine had made it, so that only the want of a digest tells it from a run of the present code.
    here = {key: manifest.read(made[1])[key] for key in ("machine", "dependencies")}
    (run.path / manifest.NAME).write_text(json.dumps({**run.manifest, **here}))
    again = piperisk("verify", tmp_path / "run", "--recompute", env=prefect_env)
    assert "Made under other conditions: piperisk 0.2.0 then, " in again.stdout, again.stdout + again.stderr
    # Its crack is in brittle steel. That and the depths move the inspected line, and no main.
    assert again.returncode == 1
    assert "km.csv: verdict differs in 1 rows" in again.stdout
    assert "cracks in brittle steel are weaker" in again.stdout
    assert "git checkout 282d460" in again.stdout
    with assess(run.path / "inputs" / "study.toml") as now:
        assert now.km.mafp_ratio[1:].tolist() == pytest.approx(run.km.mafp_ratio[1:].tolist(), rel=1e-3)
        assert now.digs[["row", "due"]].to_numpy().tolist() == run.digs[["row", "due"]].to_numpy().tolist()


def test_the_digest_of_the_code_follows_a_template_but_not_line_ends_or_caches(tmp_path, monkeypatch):
    copy = shutil.copytree(
        Path(manifest.__file__).parents[1], tmp_path / "copy", ignore=shutil.ignore_patterns("*.pyc")
    )
    ours, page = manifest.code_digest(), copy / "templates/review.html"
    monkeypatch.setattr(manifest, "__file__", str(copy / "store/manifest.py"))
    page.write_bytes(page.read_bytes().replace(b"\n", b"\r\n"))
    assert manifest.code_digest.__wrapped__() == ours
    page.write_bytes(page.read_bytes() + b" ")
    assert manifest.code_digest.__wrapped__() != ours


def test_a_history_in_format_1_still_opens(tmp_path):
    shutil.copy(FIXTURES / "history-format-1.json", tmp_path / "history.json")
    found = history.read(tmp_path, datetime.now(UTC))
    assert [slot.status for slot in found.slots] == ["done", "failed", "interrupted", "done"]
    assert found.slots[-1].over_km == 1


@pytest.mark.parametrize(
    ("machine", "factor", "status"), [("another", 1.0001, 0), ("another", 1.01, 1), (None, 1.0001, 1)]
)
def test_a_result_that_was_rewritten_with_its_hashes_does_not_recompute(moved, prefect_env, machine, factor, status):
    kms = pd.read_csv(moved / "km.csv", dtype=str)
    kms.assign(mafp_ratio=kms.mafp_ratio.astype(float) * factor).to_csv(moved / "km.csv", index=False)
    record = manifest.read(moved)
    before, record["sha256"] = record["fingerprint"], manifest.hashes(moved)
    record["fingerprint"], page = manifest.fingerprint(record), moved / "report.html"
    page.write_text(page.read_text().replace(before, record["fingerprint"]))
    record.update(sha256=manifest.hashes(moved), machine=machine or record["machine"])
    (moved / "manifest.json").write_text(json.dumps(record))
    result = piperisk("verify", moved, "--recompute", env=prefect_env)
    assert "Intact" in result.stdout
    assert f"km.csv: mafp_ratio differs in {len(kms)} rows, by up to {1 - 1 / factor:.2g}" in result.stdout
    assert result.returncode == status
