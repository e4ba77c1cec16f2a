"""The Korean catalogue against everything that a report can say."""

import ast
import html
import json
import re
import tomllib
from functools import cache
from pathlib import Path
from string import Formatter
from xml.etree import ElementTree

from jinja2 import Environment, nodes

import piperisk as package
from piperisk import data
from piperisk.models.decisions import cautions
from piperisk.models.decisions.dig_rules import shipped_rules
from piperisk.models.decisions.digs import with_last_rules
from piperisk.models.decisions.measures import MEASURES
from piperisk.models.evidence.national import QUANTITIES
from piperisk.models.parameters import STUDY_SOURCE
from piperisk.models.threats import THREATS
from piperisk.models.types import MODES
from piperisk.report import display
from piperisk.report.display import WORDS, Display, catalogue
from piperisk.report.review import render_review, review_content
from piperisk.store.runs import open_review

ROOT = Path(package.__file__).parent
# Codes that no one table lists.
CODES = {
    "verdicts": "exceeds within",
    "anomaly statuses": "assessed not_assessed repaired superseded",
    "urgencies": "immediate evaluate one_year two_year scheduled",
    "growth bases": "age line listings dig",
    "source kinds": "segments inspection equipment incidents repairs measures phmsa_annual operator_leaks",
    "national quantities": " ".join(QUANTITIES),
    "tool verdicts": "rejected not_rejected confirmed",
    "flaws and states": "metal_loss cleared",
    "materials with no rates": " ".join(data.load("vocabulary/nearest.toml")["material"]),
    "exceptions": "shallow_cover assessment_overdue indication indications",
    "groups": "district operator",
    "follow-up": "done late dropped closed opened missing decisions fault_tree",
    "operator flags": "no_figures old_figures partial_figures",
}


def read(name):
    return (ROOT / name).read_text(encoding="utf-8")


def syntax(pattern):
    return [node for path in sorted(ROOT.glob(pattern)) for node in ast.walk(ast.parse(read(path)))]


def literals(*trees):
    found = (node.value for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Constant))
    return {value for value in found if isinstance(value, str) and value}


def first_arguments(pattern, *functions):
    calls = (node for node in syntax(pattern) if isinstance(node, ast.Call) and node.args)
    firsts = (call.args[0] for call in calls if ast.unparse(call.func).rpartition(".")[2] in functions)
    choices = (one for arg in firsts for one in ((arg.body, arg.orelse) if isinstance(arg, ast.IfExp) else (arg,)))
    return {one.value for one in choices if isinstance(one, ast.Constant)}


def assigned(pattern, name):
    return [
        node.value for node in syntax(pattern) if isinstance(node, ast.Assign) and ast.unparse(node.targets[0]) == name
    ]


def dictionary_keys(pattern):
    return literals(*(key for node in syntax(pattern) if isinstance(node, ast.Dict) for key in node.keys if key))


def entries(table):
    """Every table in a TOML document, however deep."""
    yield table
    for value in table.values():
        if isinstance(value, dict):
            yield from entries(value)


def parameters():
    paths = [*ROOT.glob("data/*parameters.toml"), ROOT / "data/record_basis.toml"]
    return [entry for path in paths for entry in entries(tomllib.loads(read(path)))]


def vocabulary(name):
    return tomllib.loads(read(f"data/vocabulary/{name}.toml"))


def in_templates():
    pages = (Environment().parse(read(path)) for path in ROOT.glob("templates/**/*.html"))
    calls = (call for page in pages for call in page.find_all(nodes.Call) if getattr(call.node, "name", "") == "_")
    return {call.args[0].value for call in calls if isinstance(call.args[0], nodes.Const)}


def in_models():
    faults = [key for table in assigned("models/anomalies/code_check.py", "faults") for key in table.keys]
    choices = assigned("models/anomalies/dent_gouge.py", "validity") + assigned(
        "models/inspections/reassessment.py", "reason"
    )
    texts = literals(*faults, *(arg for call in choices for arg in call.args[1:]))
    texts |= {rule.reason for rule in with_last_rules(shipped_rules())}
    return texts | first_arguments("models/**/*.py", "Factor", "looked_up", "constant", "by_material") - {"own"}


def codes():
    values = vocabulary("values")
    found = {code for name in values.keys() - {"location_class", "status", "surface"} for code in values[name] if code}
    found |= {*THREATS, *MODES, *MEASURES, *WORDS, *" ".join(CODES.values()).split()}
    found |= {kind["kind"] for kind in vocabulary("features")["kinds"]} - {"anomaly", "mill", "wall_change", "weld"}
    found |= vocabulary("segments")["fields"].keys() - {"segment_id", "start_km", "end_km", "geometry", "sdr"}
    found -= {"nominal_diameter_mm", "pressure_class", "status"}
    for entry in parameters():
        found |= {value for value in (entry.get("value"), *entry.get("choices", ())) if isinstance(value, str)}
    return found | dictionary_keys("models/evidence/incidents.py") - {"inspected", "known", "laid"}


@cache
def english():
    """Every string that a report can look up."""
    units = {unit for si, (us, _) in display._US.items() for unit in (si, us) if "yr" in unit}
    return {
        *in_templates(),
        *first_arguments("report/*.py", "say"),
        *first_arguments("readers/**/*.py", "Note"),
        *first_arguments("assessment/*.py", "Note", "say"),
        *first_arguments("cli/audit.py", "say"),
        *literals(*assigned("readers/**/*.py", "template")),
        *in_models(),
        *dictionary_keys("models/decisions/cautions.py"),
        *(cautions.NO_EQUIPMENT, cautions.INDICATIVE),
        *(label.text for label in ElementTree.fromstring(read("data/excavation.xml")).iter("label")),
        *(entry["source"] for entry in parameters() if "source" in entry),
        *map(Display().word, codes()),
        *units,
        STUDY_SOURCE,
    }


def placeholders(template):
    return {(name, spec) for _, name, spec, _ in Formatter().parse(template) if name is not None}


def test_everything_has_a_translation():
    missing = sorted(english() - catalogue("ko").keys())
    assert not missing, "Add to ko.toml:\n" + "\n".join(
        f'{json.dumps(text, ensure_ascii=False)} = ""' for text in missing
    )


def test_every_translation_is_used():
    assert sorted(catalogue("ko").keys() - english()) == []


def test_translations_keep_their_placeholders():
    assert [en for en, ko in catalogue("ko").items() if not ko or placeholders(en) != placeholders(ko)] == []


def test_no_particle_depends_on_a_value():
    particle = re.compile(r"\}(은|는|이|가|을|를|와|과|로|으로)(?![가-힣])")
    assert [ko for ko in catalogue("ko").values() if particle.search(ko)] == []


def test_the_example_has_no_english_left(example):
    with open_review(example.run) as (record, db):
        page = render_review(review_content(db.frame, Display("ko")), record, None)
    assert '<html lang="ko">' in page
    page = re.sub(r"<(code|script|style)\b.*?</\1>", "\n", page, flags=re.DOTALL)
    labels = re.findall(r'(?:aria-label|title)="([^"]*)"', page)
    text = html.unescape("\n".join([re.sub(r"<[^>]*>", "\n", page), *labels]))
    for name in re.findall(r'^name = "(.*)"', read("data/example/study.toml"), flags=re.MULTILINE):
        text = text.replace(name, "\n")
    assert sorted(set(re.findall(r"(?:[A-Za-z][A-Za-z']*[,;:]? ){3,}[A-Za-z]+", text))) == []
