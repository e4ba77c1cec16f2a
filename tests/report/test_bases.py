"""What the headline and `explain` say on each basis."""

import json
import math
import re

import pytest

from piperisk.report.account import account_lines
from piperisk.report.display import Display
from piperisk.report.explain import Explainer
from piperisk.report.review import render_review, review_content
from piperisk.report.summary import overview, summary_lines
from tests.running import MAIN, TRUNK, as_in_a_run, write_study

IRON = {**MAIN, "segment_id": "I1", "pipeline": "Old", "material": "iron", "length_km": 2}
SERVICE = {**MAIN, "segment_id": "S1", "length_km": 0.02, "material": "pe", "service": "service_line"}


def page(review):
    return render_review(review_content(review.frame, Display()), {"version": "0"}, None)


def explained(review, segment_id):
    """The lines under each heading, by label."""
    (segment,) = review.frame("SELECT segment FROM segments WHERE segment_id = ?", segment_id).segment
    found = {}
    for line in Explainer(review.frame, [segment], Display()).filled(segment):
        if line.depth < 0:
            under = found[line.label] = {}
        else:
            under[line.label] = line
    return found


@pytest.fixture(scope="module")
def mixed(tmp_path_factory):
    trunk = {**TRUNK, "safety_class": "very_high"}
    with as_in_a_run(write_study(tmp_path_factory.mktemp("mixed"), [trunk, IRON, SERVICE], basis="record")) as review:
        yield review


def test_the_headline_counts_the_indicative_kilometres_apart(mixed):
    found = overview(mixed.db.frame)
    assert (found.over_where_applies_km, found.indicative_over_km, found.over_km) == pytest.approx((3, 2.02, 5.02))
    assert "3.0 km over the limit" in summary_lines(found)[0]
    assert "3.0 km is over the limit, of 3.0 km where it applies" in page(mixed)
    assert [name.split()[0] for name in found.worst.km_id] == ["T", "T", "T", "Old", "Old"]


@pytest.mark.parametrize("basis", ["record", "papers"])
def test_mains_alone_raise_no_alarm(tmp_path, basis):
    with as_in_a_run(write_study(tmp_path, [IRON], basis=basis)) as review:
        found, shown = overview(review.frame), page(review)
    assert found.over_km == 2 and "applies to none" in summary_lines(found)[0]
    assert "so it is ranked and not judged" in shown and 'class="tag exceeds"' not in shown
    assert f"Basis: {basis}, version {found.basis_version}" in shown
    assert ("US national rate" in shown) == ("offshore" not in shown) == (basis == "record")


def test_the_national_rate_for_equipment_is_said_everywhere(mixed):
    said = "Equipment takes the national rate per km on 5.0 km"
    for text in (page(mixed), *map(" ".join, (summary_lines(overview(mixed.db.frame)), account_lines(mixed.db.frame)))):
        assert said in text and "Equipment is not assessed" not in text
    assert explained(mixed, "I1")["equipment"]["No list: the national rate per km"].value == "2.0 km"


def test_listed_equipment_is_explained_by_its_items_alone(tmp_path):
    valves = [{"segment_id": "I1", "kind": "ball_valve"}]
    with as_in_a_run(write_study(tmp_path, [IRON], basis="record", equipment=valves)) as review:
        lines = explained(review, "I1")["equipment"]
    assert "ball valve" in lines and "Leaks per km·yr" not in lines


@pytest.mark.parametrize(("segment_id", "length_km"), [("I1", 2), ("S1", 0.02)])
@pytest.mark.parametrize("threat", ["corrosion", "equipment", "pipe, weld or joint", "other causes"])
def test_the_factors_shown_multiply_to_the_failures_shown(mixed, segment_id, length_km, threat):
    lines = explained(mixed, segment_id)[threat]

    def number(line):
        return float(line.value.translate(str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789")).replace("×10", "e"))

    factors = [number(line) for label, line in lines.items() if re.search("Leaks per|[Ff]actor", label)]
    assert length_km * math.prod(factors) == pytest.approx(number(lines["Failures a year"]), rel=0.006)


def test_each_kind_of_pipe_names_its_own_parameters(mixed):
    trunk, main, service = (json.dumps(explained(mixed, name)) for name in ("T1", "I1", "S1"))
    for key in ("excavation.transmission.modes", "other.transmission.rupture_share", "segment.transmission.cover_m"):
        assert f"[{key}]" in trunk and f"[{key}]" not in main
    for key in ("excavation.modes", "other.modes", "segment.cover_m", "harm.material_factor.ground.iron"):
        assert f"[{key}]" in main and f"[{key}]" not in trunk
    assert "[harm.service_line.leaks_per_reportable.other]" in service
    assert [explained(mixed, name)["Result"]["The limit applies"].value for name in ("T1", "I1")] == ["yes", "no"]
