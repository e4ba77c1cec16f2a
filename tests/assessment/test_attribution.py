import re

import pandas as pd
import pytest

from piperisk import assess
from piperisk.assessment.attribution import attribute
from piperisk.report.changes import changes, diff_lines
from piperisk.report.display import Display
from piperisk.store import manifest
from piperisk.store.past_runs import from_tables
from tests.running import MAIN, TRUNK, as_in_a_run, confirm, feature, write_study

PIPE = [TRUNK, *({**MAIN, "segment_id": f"M{i}", "street": f"Street {i}", "safety_class": "normal"} for i in range(4))]
EARLIER = [{"date": f"{2016 + i}-03-01", "cause": "excavation", "segment_id": f"M{i % 4}"} for i in range(9)]
LATER = [{"date": f"2026-{month:02}-15", "cause": "excavation", "segment_id": "M1"} for month in range(1, 13)]


def study(folder, as_of, log, basis, extra=""):
    path = write_study(folder, PIPE, extra, basis=basis, incidents=log)
    path.write_text(path.read_text().replace("as_of = 2026-01-01", f"as_of = {as_of}"))
    return path


def record(review, folder):
    hashes = manifest.hashes(folder)
    return {
        "study": "study.toml",
        "as_of": str(review.frame("FROM review").as_of[0].date()),
        "format_version": manifest.FORMAT_VERSION,
        "version": "",
        "fingerprint": "",
        "paths": {name: name for name in hashes},
        "sha256": hashes,
        "parameters": {key: vars(one) for key, one in review.p.entries.items()},
    }


def compared(old, new):
    """Each cause's change in large leaks and ruptures, the whole change, and what `diff` prints."""
    with as_in_a_run(old) as then, as_in_a_run(new) as now:
        records = record(then, old.parent), record(now, new.parent)
        runs = from_tables(then.frame, records[0]), from_tables(now.frame, records[1])
    found, stored = changes(*runs), [run.kms for run in runs]
    steps = attribute((old.parent, new.parent), records, runs, Display(), lambda _: None)
    totals = [kms.ultimate_per_yr.sum() for kms in (stored[0], *(kms for _, kms in steps))]
    parts = {name.split(" (")[0]: totals[i + 1] - totals[i] for i, (name, _) in enumerate(steps)}
    whole = stored[1].ultimate_per_yr.sum() - stored[0].ultimate_per_yr.sum()
    return parts, whole, "\n".join(diff_lines(found, stored[0], steps, Display()))


@pytest.mark.parametrize("basis", [pytest.param("papers", marks=pytest.mark.system), "record"])
def test_new_leaks_are_booked_to_the_log_however_they_came_into_it(tmp_path, basis):
    same = study(tmp_path / "same", "2026-01-01", EARLIER + LATER, basis)
    shorter = study(tmp_path / "shorter", "2026-01-01", EARLIER, basis)
    new = study(tmp_path / "new", "2027-01-01", EARLIER + LATER, basis)
    quiet, *_ = compared(shorter, study(tmp_path / "quiet", "2027-01-01", EARLIER, basis))
    assert quiet["incidents"] < 0
    for old in (same, shorter):
        parts, whole, _ = compared(old, new)
        assert list(parts) == ["the passage of time", "incidents"]
        assert parts["the passage of time"] == pytest.approx(quiet["the passage of time"])
        assert parts["incidents"] > 0.9 * whole > 0
        assert sum(parts.values()) == pytest.approx(whole)
    parts, whole, _ = compared(new, same)
    assert parts["incidents"] < 0.9 * whole < 0


def test_answers_about_files_of_one_name_hold_at_every_step(tmp_path):
    """A listing with no welds earns credit only where it is confirmed."""

    def confirmed(name, as_of, extra=""):
        path = study(tmp_path / name, as_of, [], "record", extra)
        text = path.read_text().replace('incidents = "incidents.csv"', "")
        for year in (2019, 2024):
            (path.parent / str(year)).mkdir()
            rows = [feature(at_m, year - 2005, 20) for at_m in (5, 2995)]
            pd.DataFrame(rows).to_csv(path.parent / f"{year}/run.csv", index=False)
            text += f'[[inspections]]\npipeline = "T"\nfile = "{year}/run.csv"\ndate = {year}-06-01\n'
        path.write_text(text)
        with assess(path) as found:
            asked = [one for one in found.questions.id if one.startswith("no-welds")]
        assert len(asked) == 2
        confirm(path, *asked)
        return path

    old = confirmed("old", "2026-01-01")
    _, by_time, _ = compared(old, confirmed("later", "2027-01-01"))
    parts, *_ = compared(old, confirmed("new", "2027-01-01", "[defaults]\ncover_m = 2\n"))
    assert parts["the passage of time"] == pytest.approx(by_time)


def test_kilometres_with_an_indicative_limit_are_counted_apart(tmp_path):
    limits = "[model]\n" + "".join(f"mafp.class_factor.{name} = {{0}}\n" for name in ("low", "normal", "high"))
    old, new = (study(tmp_path / f, "2026-01-01", EARLIER, "papers", limits.format(f)) for f in ("0.9", "1e-9"))
    *_, said = compared(old, new)
    assert "Km over the limit where it applies: 0 to 3.00" in said
    assert "Km over an indicative limit: 0 to 4.00" in said
    assert re.search(r"Newly over the limit: 3\n  T km \d: ", said)
    assert re.search(r"Newly over an indicative limit: 4\n  Street \d: ", said)
