"""Large reports in a browser: their size, and their time to open and to answer a search, beside the example's."""

import shutil
import tempfile
import time
from pathlib import Path
from typing import Any

from playwright.sync_api import sync_playwright

from benchmarks.programme import PLAN
from benchmarks.studies import city, trunk_lines
from benchmarks.timing import python

# From a keystroke to the next frame that is painted.
_SEARCH = """async (typed) => {
    const box = document.querySelector("#search input"), start = performance.now();
    box.value = typed;
    box.dispatchEvent(new Event("input"));
    await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
    return document.querySelector(".results a") ? (performance.now() - start) / 1000 : NaN;
}"""


def _seconds(browser: Any, report: Path, typed: str) -> tuple[float, float, float, float]:
    """To open it, for a first search and a later one, and to go to its map and ranking."""
    page, start = browser.new_page(), time.perf_counter()
    page.goto(report.as_uri())
    page.wait_for_selector("body[data-ready]")
    opening, first, later = (
        time.perf_counter() - start,
        page.evaluate(_SEARCH, typed[:-1]),
        page.evaluate(_SEARCH, typed),
    )
    start = time.perf_counter()
    page.click("#top a[href='#map']")
    page.evaluate("new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)))")
    found = opening, first, later, time.perf_counter() - start
    page.close()
    return found


def main() -> None:
    if not (chromium := shutil.which("chromium")):
        print("Not measured: chromium is not on the PATH.")
        return
    with tempfile.TemporaryDirectory() as name, sync_playwright() as driver:
        folder = Path(name)
        python("-m", "piperisk", "init", folder / "example")
        town = city(folder / "city", 100_000, mapped_leaks=20_000, named_streets=True)
        town.write_text(town.read_text() + PLAN)
        cases = {
            "the example": (folder / "example/study.toml", "Swan Street"),
            "100,000 segments": (town, "Street 212"),
            "a million defects": (trunk_lines(folder / "lines", 1_000_000), "4 km 374"),
        }
        browser, peer = driver.chromium.launch(executable_path=chromium), None
        for what, (study, typed) in cases.items():
            python("-m", "piperisk", "review", study, "--out", study.parent / "run")
            report = study.parent / "run/report.html"
            best = [min(times) for times in zip(*(_seconds(browser, report, typed) for _ in range(3)), strict=True)]
            peer = peer or best
            steps = zip(("opens", "first search", "later search", "map and ranking"), best, peer, strict=True)
            told = "; ".join(f"{step} {own:.2f} s ({own / other:.1f} times)" for step, own, other in steps)
            print(f"{what}: {report.stat().st_size / 1e6:.1f} MB; {told}", flush=True)
