"""The meanings and references against every parameter and every citation that a report can show."""

import re
from functools import cache

import pytest

from piperisk import data
from piperisk.assessment.operators import ranking_parameters
from piperisk.models.parameters import BASES, STUDY_SOURCE
from piperisk.parameters import load_parameters
from piperisk.report.sources import meaning, references

MEANINGS, WORKS = data.load("meanings.toml"), data.load("references.toml")
NOT_WORKS = {"assumed", "arbitrary", "see docs/methods.md"}
PHYSICAL_FACTS = {"methane", "the standard atmosphere", "a full-size Charpy specimen, 8 × 10 mm"}
# Units, abbreviations and one author's name.
LATIN = {"m", "mm", "km", "ha", "kg", "g", "mol", "s", "J", "MJ", "kW", "K", "MPa", "bar", "mV", "dB"}
LATIN |= {"ACVG", "IR", "PE", "SMYS", "Kim"}
CITATION = re.compile(
    r"49 CFR [\d.]+\d|(?:ISO|ASME|ASTM|API|NACE) [A-Z]*\d\w*|Modified B31G|US public record \(PHMSA\)"
    r"|\b[A-Z][a-z]+(?: et al\.| and [A-Z][a-z]+) \(?\d{4}\)?|\b(?:Kiefner|Kim|Lee|Noh) \d{4}"
)


@cache
def shipped():
    """Each key with its source, on both bases and in the ranking of operators."""
    sets = [*(load_parameters({"basis": basis}) for basis in BASES), load_parameters(), ranking_parameters()]
    return {(key, one.source) for p in sets for key, one in p.entries.items() if not one.from_study}


def pages():
    paths = [*(data.FOLDER.parent / "templates").rglob("*.html"), data.FOLDER / "dig_rules.toml"]
    return [path.read_text(encoding="utf-8") for path in paths]


def works(*names):
    return [WORKS[name]["text"] for name in names]


@pytest.mark.parametrize("lang", ["en", "ko"])
def test_every_parameter_has_a_meaning(lang):
    assert sorted({key for key, _ in shipped() if not meaning(key, lang)[0]}) == []


def test_no_meaning_is_unused():
    assert sorted(set(MEANINGS) - {meaning(key, "en")[1] for key, _ in shipped()}) == []


def test_a_meaning_is_a_short_phrase_of_its_own():
    for lang in ("en", "ko"):
        texts = [entry[lang] for entry in MEANINGS.values()]
        assert [text for text in texts if text.endswith(".") or len(text.split()) > 30 or texts.count(text) > 1] == []


def test_korean_meanings_have_no_english_word():
    texts = [entry["ko"] for entry in MEANINGS.values()]
    assert [
        text for text in texts if set(re.findall("[A-Za-z]+", text)) - LATIN or not re.search("[가-힣]", text)
    ] == []


@pytest.mark.parametrize(
    ("key", "prefix"),
    [
        ("corrosion.rate_cov", "corrosion.rate_cov"),
        ("segment.diameter_over_wall.pe", "segment.diameter_over_wall"),
        ("harm.material_factor.ground.iron", "harm.material_factor"),
        ("consequence.ignition.small", "consequence.ignition"),
        ("consequence.ignition_span", "consequence.ignition_span"),
    ],
)
def test_a_leaf_takes_the_meaning_of_its_table(key, prefix):
    assert meaning(key, "ko") == (MEANINGS[prefix]["ko"], prefix)


def test_the_longest_prefix_wins(monkeypatch):
    monkeypatch.setattr(data, "load", lambda _: {"a": {"en": "table"}, "a.b": {"en": "inner table"}})
    assert meaning("a.b.c", "en") == ("inner table", "a.b")
    assert meaning("a.bc", "en") == ("table", "a")


@pytest.mark.parametrize("key", ["erosion.modes.rupture", "corrosion.rate_cov_of_old", ""])
def test_an_unknown_key_has_no_meaning_and_a_row_of_its_own(key):
    assert meaning(key, "en") == ("", key)


def test_every_published_source_has_a_reference():
    sources = {source for _, source in shipped()} - NOT_WORKS - PHYSICAL_FACTS
    assert sorted(source for source in sources if not references([source])) == []


def test_every_citation_in_the_templates_and_dig_rules_has_a_reference():
    cited = {found for page in pages() for found in CITATION.findall(page)}
    assert {"ISO 16708", "49 CFR 191.3", "49 CFR 192.714", "Lee and Kim (2005)"} <= cited
    assert sorted(one for one in cited if not references([one])) == []


def test_no_reference_or_tag_is_unused():
    texts = [*(source for _, source in shipped()), *pages()]
    assert set(references(texts)) == set(works(*WORKS))
    assert [tag for work in WORKS.values() for tag in work["tags"] if not any(tag in text for text in texts)] == []


def test_references_are_in_alphabetical_order_and_each_once():
    sources = ["Lee et al. 2003, B3", "ISO 16708, as tabulated by Kim et al. 2019", "assumed", "Lee et al. 2003, B6"]
    assert references(iter(sources)) == works("iso_16708", "kim_2019", "lee_2003")


@pytest.mark.parametrize(
    ("source", "names"),
    [
        ("Lee and Kim 2005, table 2", ["lee_2005"]),
        ("assumed, after 49 CFR 192.712(e)(2)", ["cfr_192"]),
        ("HyRAM+, methane", ["hyram"]),
        ("fitted to PHMSA's distribution incidents", ["phmsa_distribution_incidents"]),
        ("ISO 167080", []),
        (f"{STUDY_SOURCE}: our own tests", []),
        *((source, []) for source in sorted(NOT_WORKS | PHYSICAL_FACTS)),
    ],
)
def test_a_source_cites_only_its_own_works(source, names):
    assert references([source]) == works(*names)
