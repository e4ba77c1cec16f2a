"""The Korean catalogue against everything that a report can say."""

import ast
import json
import re
import tomllib
from functools import cache, partial
from pathlib import Path
from string import Formatter
from xml.etree import ElementTree

import numpy as np
import pytest
from jinja2 import Environment, nodes

import piperisk as package
from piperisk import data
from piperisk.errors import InputError
from piperisk.models.decisions import cautions
from piperisk.models.decisions.dig_rules import SIZES, shipped_rules
from piperisk.models.decisions.digs import with_last_rules
from piperisk.models.decisions.measures import MEASURES
from piperisk.models.evidence.national import QUANTITIES
from piperisk.models.network.columns import COLUMNS
from piperisk.models.parameters import STUDY_SOURCE
from piperisk.models.threats import THREATS
from piperisk.models.types import MODES
from piperisk.readers.formats.layers import _OTHER_PRESSURES
from piperisk.readers.listings.listing import read_listing
from piperisk.readers.records.logs import read_equipment, read_incidents, read_repairs, read_rows
from piperisk.readers.records.segments import read_segments
from piperisk.report import display
from piperisk.report.display import WORDS, Display, catalogue, often
from piperisk.report.explain import Explainer
from tests.assessment.inspected import FIELD
from tests.running import as_in_a_run

ROOT = Path(package.__file__).parent
KO = Display("ko")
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
    "equipment with no rates": " ".join(data.load("vocabulary/nearest.toml")["equipment"]),
    "sizes in dig rules": " ".join(SIZES),
    "units that are words": "fraction deg h",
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


def fields():
    tables = (vocabulary(path.stem).get("fields", ()) for path in ROOT.glob("data/vocabulary/*.toml"))
    return {*(name for table in tables for name in table), *_OTHER_PRESSURES}


def codes():
    values = vocabulary("values")
    found = {code for name in values.keys() - {"location_class"} for code in values[name] if code}
    found |= {*THREATS, *MODES, *MEASURES, *WORDS, *" ".join(CODES.values()).split()}
    found |= {kind["kind"] for kind in vocabulary("features")["kinds"]} - {"anomaly", "mill", "wall_change"}
    found |= fields() - {"km"}  # a unit as well, so only a note names it
    for entry in parameters():
        found |= {value for value in (entry.get("value"), *entry.get("choices", ())) if isinstance(value, str)}
    return found | dictionary_keys("models/evidence/incidents.py") - {"inspected", "known", "laid"}


@cache
def english():
    """Every string that a report can look up."""
    units = {unit for si, (us, _) in display._US.items() for unit in (si, us) if "yr" in unit}
    return {
        *in_templates(),
        *first_arguments("report/**/*.py", "say"),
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
    return {(name, spec) for _, name, spec, _ in Formatter().parse(template) if name not in (None, "counter")}


def test_everything_has_a_translation():
    missing = sorted(english() - catalogue("ko").keys())
    assert not missing, "Add to ko.toml:\n" + "\n".join(
        f'{json.dumps(text, ensure_ascii=False)} = ""' for text in missing
    )


def test_every_translation_is_used():
    assert sorted(catalogue("ko").keys() - english() - {f"column:{name}" for name in fields()}) == []


def test_translations_keep_their_placeholders():
    assert [en for en, ko in catalogue("ko").items() if not ko or placeholders(en) != placeholders(ko)] == []


def test_no_particle_depends_on_a_value():
    particle = re.compile(r"\}(은|는|이|가|을|를|와|과|로|으로)(?![가-힣])")
    assert [ko for ko in catalogue("ko").values() if particle.search(ko)] == []


def test_each_thing_has_one_word():
    table = (ROOT.parent / "docs/glossary.md").read_text(encoding="utf-8").partition("| Not used |")[2]
    rejected = [word for row in table.splitlines()[2:] for word in row.split("|")[3].strip().split(", ") if word]
    assert "최고허용압력" in rejected
    # The verb "to dig" may stand alone, and a limit state is not the limit.
    halves = ["굴착(?! 조사|[하할한합])", "(?<!허용)한계(?!상태)", "위협(?!요인)"]
    pattern = re.compile("|".join([*rejected, *halves]))
    assert [ko for ko in catalogue("ko").values() if pattern.search(ko)] == []


def test_people_are_counted_as_people():
    rates = (12.3, 0.25, 1e-9)
    assert [often(rate, KO, "casualties") for rate in rates] == ["연간 12명", "4년에 1명", "100만 년에 1명 미만"]
    assert [often(rate, KO, "failures") for rate in rates] == ["연간 12건", "4년에 1건", "100만 년에 1건 미만"]
    for rate in rates:
        assert often(rate, KO) == often(rate, KO, "failures")
        assert often(rate, Display(), "casualties") == often(rate, Display())


def test_only_our_own_rules_are_translated():
    assert Display().rule("metal_loss_depth", "too deep") == "too deep (metal_loss_depth)"
    assert KO.rule("metal_loss_depth", "too deep") == "깊이 기준 초과"
    assert KO.rule("ours", "too deep") == "too deep (ours)"
    assert KO.rule("metal_loss_depth", "over {half}") == "over {half} (metal_loss_depth)"


def latin(text):
    """Its English words, other than units, abbreviations, ids, file names, commands and the keys of a study."""
    typed = r'`.*?`|\[[\w.]+\]( factors)?|\w*(\.\w+)+|incident_basis( = "leaks")?|piperisk( [a-z]+)?|"minus m?V"'
    keys = r"observed_from|(start|end)_km|depth_tolerance_pct|\bA-\S+|cp\d+"
    words = re.findall(r"[A-Za-z]*[a-z]{2}[A-Za-z]*", re.sub(f"{typed}|{keys}", " ", text, flags=re.ASCII))
    names = "km mm mi mil ha kg mol bar psi Kim Lee Kiefner Roberts Newton Shell docs"
    return set(words) - set(names.split())


def test_no_translation_holds_english():
    assert [ko for ko in catalogue("ko").values() if latin(re.sub(r"\{\w+\}", "0", ko))] == []


def test_every_field_and_choice_is_korean():
    texts = [KO.note("{field}", json.dumps({"field": name})) for name in fields()]
    texts += [KO.input(name, choice) for name, column in COLUMNS.items() for choice in column.choices if choice != ""]
    texts += [KO.input("other_material", name) for name in vocabulary("nearest")["material"]]
    assert [text for text in texts if latin(text)] == []
    assert (KO.input("coated", np.True_), KO.input("grade", "steel")) == ("예", "steel")


def said(reading):
    notes = [*reading.notes, *(note for _, note in reading.left_out), *(one.text for one in reading.questions)]
    return {KO.note(note.template, json.dumps(note.values, default=str)) for note in notes}


@pytest.mark.parametrize("path", sorted((FIELD / "files").glob("*.csv")), ids=lambda path: path.stem)
def test_the_english_in_a_note_is_the_files_own(path):
    theirs = set(re.findall(r"[A-Za-z]+", path.read_bytes().decode("latin-1")))
    for reader in (read_segments, read_listing, read_incidents):
        try:
            texts = said(reader(path))
        except InputError:
            continue
        assert [text for text in texts if latin(text) - theirs] == []


@pytest.mark.parametrize(
    ("reader", "table", "expected"),
    [
        (read_equipment, "segment,kind\nA,regulator", "1개 행(정압기)은 고유 파손율이 없어 볼 밸브의"),
        (read_listing, "distance [m],depth [%],length [mm],\n1,,,aa\n2,20,9,bb", '"(4번째)"'),
        (
            read_listing,
            "distance [m],depth [%],length [mm],by\n1,,,it holds\n2,20,9,steel",
            '"by": "it holds", "steel"',
        ),
    ],
)
def test_a_note_has_our_words_in_korean_and_theirs_as_typed(tmp_path, reader, table, expected):
    (path := tmp_path / "table.csv").write_text(table, encoding="utf-8")
    assert expected in "\n".join(said(reader(path)))


@pytest.mark.parametrize(
    ("reader", "table", "field"),
    [
        (read_listing, "distance [m],depth [%],length [mm],보수 여부\n1,20,9,예", "repaired"),
        (read_repairs, "segment,date,실측 깊이 [%]\nA,2020-01-31,20", "depth_pct"),
        (read_segments, "length [m],material,diameter [mm],pressure [bar],용도\n9,PE,110,1,distribution", "service"),
        (read_segments, "length [m],material,diameter [mm],pressure [bar],인입관 수\n9,PE,110,1,2", "services"),
        (partial(read_rows, "measures"), "segment,measure,완료일\nA,replace_pe,2020-01-31", "done"),
    ],
)
def test_a_header_that_a_korean_note_advises_is_understood(tmp_path, reader, table, field):
    (path := tmp_path / "table.csv").write_text(table, encoding="utf-8")
    assert f'"{reader(path).headers[field]}"' in "".join(catalogue("ko").values())


def test_the_korean_example_is_explained_in_korean():
    with as_in_a_run(ROOT / "data/example_korea/study.toml") as review:
        segments = review.frame("SELECT segment FROM segments").segment.tolist()
        explainer = Explainer(review.frame, segments, KO)
        texts = {text for segment in segments for line in explainer.filled(segment) for text in line[1:]}
        notes = review.frame("SELECT template, arguments FROM notes UNION SELECT template, arguments FROM questions")
    texts |= {KO.note(*row) for row in notes.to_numpy()}
    assert sorted(text for text in texts if latin(text)) == []
