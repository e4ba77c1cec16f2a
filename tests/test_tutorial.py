"""Follows docs/tutorial.md as a reader would, and checks what it quotes and claims."""

import re
import shlex
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from tests.running import piperisk

pytestmark = pytest.mark.system

PAGE = (Path(__file__).parents[1] / "docs/tutorial.md").read_text(encoding="utf-8")
# A fenced block, with the file that the sentence before it names: "Save this as `x`:" or "Add this to `x`:".
BLOCK = re.compile(r"(?:`([\w.]+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)


@pytest.fixture(scope="module")
def followed(tmp_path_factory, prefect_env):
    folder, results, quotes = tmp_path_factory.mktemp("tutorial"), [], []
    for name, language, text in BLOCK.findall(PAGE):
        if language == "sh":
            program, *arguments = shlex.split(text)
            assert program == "piperisk"
            result = piperisk(*arguments, env=prefect_env, cwd=folder)
            assert result.returncode == 0, result.stdout + result.stderr
            results.append((arguments[0], result.stdout))
        elif language == "text":
            quotes.append((text, results[-1][1]))
        else:
            with (folder / name).open("a", encoding="utf-8") as file:
                file.write(text)
    segments = pd.read_csv(folder / "runs/first/segments.csv", index_col="pipeline")
    return SimpleNamespace(folder=folder, results=results, quotes=quotes, segments=segments)


def test_every_command_runs(followed):
    assert [command for command, _ in followed.results] == ["check", "review", "explain", "review", "verify"]


def test_quoted_lines_are_printed_in_that_order(followed):
    assert len(followed.quotes) == 3
    for quote, printed in followed.quotes:
        lines = (" ".join(line.split()) for line in printed.splitlines())
        for quoted in quote.splitlines():
            pattern = ".*".join(re.escape(" ".join(part.split())) for part in quoted.split("…"))
            assert any(re.fullmatch(pattern, line) for line in lines), f"{quoted!r} is not in:\n{printed}"


def test_the_totals_are_near_the_log_and_mostly_on_the_iron_main(followed):
    assert len(pd.read_csv(followed.folder / "leaks.csv")) == 10
    failures = followed.segments[["small_leak_per_yr", "large_leak_per_yr", "rupture_per_yr"]].sum(axis=1)
    assert 0.5 < failures.sum() < 2
    assert failures["Mill Street"] > failures.sum() / 2


def test_the_iron_main_alone_ranks_first(followed):
    segments = followed.segments
    assert list(segments.index[segments.casualty_rank == 1]) == ["Mill Street"]
    rates = segments.casualties_per_km_yr
    assert rates["Mill Street"] > 10 * rates.drop("Mill Street").max()


def test_what_is_in_doubt_is_said(followed):
    segments = followed.segments
    assert segments.cautions.str.contains("indicative limit").all()
    assert not segments.limit_applies.any()
    assert (segments.equipment_per_yr > 0).all()
    assert list(segments.index[segments.assumed.str.contains(r"\barea\b")]) == ["Orchard Way"]


def test_a_pe_main_exceeds_on_excavation_alone(followed):
    assert (followed.segments.drop("Mill Street").excavation_ratio > 1).any()


def test_the_log_raises_the_corrosion_rate(followed):
    explained = dict(followed.results)["explain"]
    assert float(re.search(r"^Corrosion\n.*?Multiplier +([\d.]+)", explained, re.DOTALL | re.MULTILINE)[1]) > 1


def test_replacing_removes_most_casualties_and_patrolling_few(followed):
    run = followed.folder / "runs/second"
    outcomes = pd.read_csv(run / "scenarios.csv", index_col="name")
    measures = outcomes[["failures_per_yr", "casualties_per_yr", "risk_per_yr"]]
    removed = 1 - measures / measures[outcomes.kind == "base"].iloc[0]
    replaced, patrolled = removed.loc["Replace Mill Street"], removed.loc["Patrol twice a day"]
    assert replaced.failures_per_yr > 0.75 and 2 / 3 < replaced.casualties_per_yr < 1
    assert 0 < patrolled.failures_per_yr < 0.1 and 0 < patrolled.casualties_per_yr < 0.1
    assert replaced.risk_per_yr < replaced.casualties_per_yr / 2
    assert "What if" in (run / "report.html").read_text(encoding="utf-8")
