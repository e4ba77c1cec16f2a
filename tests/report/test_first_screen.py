"""What the first screen says, on networks small enough to check by hand."""

import html
import re

import pytest

from piperisk.report.summary import overview, summary_lines
from tests.report.test_bases import page
from tests.running import MAIN, TRUNK, as_in_a_run, feature, listing, write_study

OLD = {**MAIN, "segment_id": "I1", "street": "Mill Street", "district": "A", "material": "iron", "installed": 1927}
NEW = {**MAIN, "segment_id": "P1", "street": "New Road", "district": "B", "material": "pe"}
LEAKS = [{"date": f"{year}-06-01", "segment_id": "I1", "cause": "ground"} for year in (2010, *range(2020, 2026))]
DEEP = [("2025-12-01", listing(feature(500, 85, 200)))]


def read(study):
    """The words of each part of the page, by its id; and the terminal's summary."""
    with as_in_a_run(study) as review:
        shown, printed = page(review), summary_lines(overview(review.frame))
    shown = re.sub(r"<(script|style|template)\b.*?</\1>", "", shown, flags=re.DOTALL)
    parts = re.split(r'<(?:section|aside) id="([\w-]+)"[^>]*>', shown)[1:]
    texts = (" ".join(html.unescape(re.sub(r"<[^>]*>", " ", part)).split()) for part in parts[1::2])
    return dict(zip(parts[::2], texts, strict=True)), "\n".join(printed)


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    plan = '[plan]\nbudget = 300_000\nyears = 2\ncurrency = "USD"\ncosts.replace_pe_per_km = 250_000\n'
    return read(write_study(tmp_path_factory.mktemp("town"), [NEW, OLD], plan, basis="record", incidents=LEAKS))


def test_the_worst_place_is_named_with_its_pipe_and_the_leaks_of_the_observed_years(town):
    parts, printed = town
    assert re.search(
        r"Mill Street 1920s iron, 6 leaks in 10 years \(ground movement\) .* New Road PE; main cause of expected",
        parts["worst"],
    )
    assert "Mill Street: 1920s iron, 6 leaks in 10 years" in printed
    assert "Your log: 6 leaks in 10 years, against" in parts["compared"]


def test_the_programme_is_told_as_jobs_and_against_the_alternatives(town):
    parts, printed = town
    assert "Nothing was found that must be done at once" in parts["answer"]
    assert (
        "2026 costs 250,000 USD in all. Its largest project: replace 1.0 km of iron in Mill Street." in parts["answer"]
    )
    assert "replace 1.0 km of iron in Mill Street: 250,000 USD" in printed
    assert "Do nothing This programme Oldest first" in parts["bought"]
    assert re.search(r"Leaks [^%]* \(−\d+ %", parts["bought"])
    assert "This programme 150,000 0 " in parts["plan"] and "This programme 600,000 " in parts["plan"]


def test_a_shortfall_and_a_pressure_to_hold_come_first(tmp_path):
    plan = "[plan]\nbudget = 30_000\ncosts.repair = 40_000\n"
    parts, printed = read(write_study(tmp_path, [TRUNK], plan, DEEP, basis="record"))
    for text in (parts["answer"], " ".join(printed.split("\n"))):
        # An excavation is paid for whole or not at all.
        assert re.search(r"Dig now: 1 .*Hold T at or below \d\.\d\d MPa.*cost 40,000 \(2026\).*never pays for: 1", text)
    assert "2026 costs 40,000 in all. The budget leaves 40,000 of that unpaid." in parts["answer"]
    assert "Nothing was found" not in parts["answer"]
    assert "this network has none" in parts["compared"] and "No leak log was given" in parts["compared"]


def test_a_cost_that_is_not_known_is_not_taken_for_nothing(tmp_path):
    assert "What it costs Not known" in read(write_study(tmp_path / "b", [TRUNK], "", DEEP))[0]["answer"]


def test_the_papers_basis_promises_no_casualties_and_quotes_no_ratio(tmp_path):
    parts, _ = read(
        write_study(tmp_path, [TRUNK], basis="papers", equipment=[{"segment_id": "T1", "kind": "gate_valve"}])
    )
    assert "Decide on the pipe that is over the limit" in parts["answer"] and "Nothing was found" not in parts["answer"]
    assert "They give no casualties" in parts["compared"] and "The study gives no budget" in parts["bought"]
    assert "1990s steel; main cause against the limit: equipment" in parts["worst"] and "×" not in parts["worst"]


def test_a_leak_on_a_long_segment_is_not_pinned_to_one_kilometre(tmp_path):
    parts, _ = read(write_study(tmp_path, [{**OLD, "length_km": 3}], basis="record", incidents=LEAKS))
    assert parts["worst"].count("6 leaks in 10 years that may be on it") == 3


def test_methods_are_named_last_and_cracks_and_held_pressure_are_shown(tmp_path):
    rows = listing(feature(500, 60, 300), feature(2500, 30, 60, event="Crack"))
    pipe = {**TRUNK, "operating_mpa": 6.5}
    parts, _ = read(write_study(tmp_path, [pipe], inspections=[("2025-12-01", rows)], basis="record"))
    named = {name for name, text in parts.items() if re.search(r"\b(Kim|FOSM|Sr|ERF|MAFP|B31G)\b", text)}
    # The list of parameters quotes their sources.
    assert named - {"inputs"} == {"methods"} and list(parts)[-1] == "methods"
    assert "2500.00 4 2,500.0 30 60 " in parts["cracks"]
    assert re.search(r"T 2025-12-01 >?\d+ %", parts["survival"])
