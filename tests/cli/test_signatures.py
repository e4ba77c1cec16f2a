"""Signatures, and commands on a run that is damaged."""

import json
import shutil
import subprocess
import tarfile

import pytest

from piperisk.store import manifest
from tests.assessment.test_previous import FIXTURES
from tests.running import command

needs_openssh = pytest.mark.skipif(not shutil.which("ssh-keygen"), reason="ssh-keygen is not on the PATH")


def unpacked(folder, run_format=2):
    with tarfile.open(FIXTURES / f"run-format-{run_format}.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder / "run"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    for name in ("ours", "other"):
        subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", folder / name], check=True)
    (folder / "allowed").write_text(f"engineer@example.org {(folder / 'ours.pub').read_text()}")
    return folder


def sign(run, key, role="approved"):
    return command("sign", run, "--key", key, "--name", "검토 책임자", "--role", role)


def rewritten(run):
    (run / "report.html").write_text((run / "report.html").read_text() + "<p>All is well.</p>")
    record = manifest.read(run)
    record["sha256"]["report.html"] = manifest.sha256(run / "report.html")
    (run / manifest.NAME).write_text(json.dumps(record))


@needs_openssh
@pytest.mark.parametrize("run_format", [1, 2])
def test_a_signature_changes_no_file_and_is_checked_with_openssh_alone(tmp_path, keys, run_format):
    run = unpacked(tmp_path, run_format)
    before = {path: path.read_bytes() for path in run.rglob("*") if path.is_file()}
    assert command("verify", run, "--signers", keys / "allowed").returncode == 1
    assert sign(run, keys / "other", "prepared").returncode == 0
    assert command("verify", run, "--signers", keys / "allowed").returncode == 1
    assert sign(run, keys / "ours").returncode == command("verify", run).returncode == 0
    found = command("verify", run, "--signers", keys / "allowed")
    assert (
        found.returncode == 0 and "approved by 검토 책임자" in found.stdout and "engineer@example.org" in found.stdout
    )
    assert all(path.read_bytes() == data for path, data in before.items())

    statement = run / "signatures" / "2-approved.json"
    asked = ["-f", keys / "allowed", "-I", "engineer@example.org", "-n", "piperisk", "-s", f"{statement}.sig"]
    subprocess.run(["ssh-keygen", "-Y", "verify", *asked], input=statement.read_bytes(), check=True)
    assert json.loads(statement.read_bytes())["manifest_sha256"] == manifest.sha256(run / manifest.NAME)


@needs_openssh
@pytest.mark.parametrize("then", ["nothing", "statement", "unsigned", "signed anew"])
def test_a_run_whose_report_and_manifest_were_rewritten_fails(tmp_path, keys, then):
    run = unpacked(tmp_path)
    sign(run, keys / "ours")
    statement, digest = run / "signatures" / "1-approved.json", manifest.sha256(run / manifest.NAME)
    rewritten(run)
    if then == "statement":
        statement.write_bytes(
            statement.read_bytes().replace(digest.encode(), manifest.sha256(run / manifest.NAME).encode())
        )
    elif then != "nothing":
        shutil.rmtree(run / "signatures")
        assert command("verify", run).returncode == 0
        assert then == "unsigned" or sign(run, keys / "other").returncode == 0
    assert command("verify", run, "--signers", keys / "allowed").returncode == 1


@needs_openssh
def test_a_changed_role_a_damaged_run_and_a_wrong_key_are_refused(tmp_path, keys):
    run = unpacked(tmp_path)
    assert [sign(run, keys / name).returncode for name in ("allowed", "absent")] == [2, 2]
    assert not (run / "signatures").exists()
    assert [command("verify", run, "--signers", keys / name).returncode for name in ("absent", "ours.pub")] == [2, 2]
    sign(run, keys / "ours", "prepared")
    statement = run / "signatures" / "1-prepared.json"
    statement.write_bytes(statement.read_bytes().replace(b"prepared", b"approved"))
    assert "changed since it was signed" in command("verify", run).stdout
    (run / "km.csv").write_text("x")
    assert sign(run, keys / "ours").returncode == 1


@pytest.mark.parametrize("name", ["km.csv", "review.duckdb", "inputs/segments.csv", "inputs/study.toml"])
@pytest.mark.parametrize("harm", ["gone", "cut"])
def test_explain_and_diff_warn_of_a_damaged_run_and_give_no_traceback(tmp_path, name, harm):
    run, good = unpacked(tmp_path / "a", 1), unpacked(tmp_path / "b", 1)
    data = (run / name).read_bytes()
    (run / name).unlink() if harm == "gone" else (run / name).write_bytes(data[: len(data) // 3])
    for found in (command("explain", run, "T1"), command("diff", run, good), command("diff", good, run)):
        assert f"does not verify: {name}" in found.stderr
        assert found.returncode in ((0, 1) if name == "review.duckdb" else (0,))
