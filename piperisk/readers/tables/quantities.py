"""Single values from the command line or the study, read by the same rules as cells; and steel grades."""

import re
from functools import cache

import numpy as np

from piperisk.errors import InputError
from piperisk.readers.formats.cells import Cells
from piperisk.readers.origin import Origin, quote
from piperisk.readers.tables.binding import FileColumn
from piperisk.readers.tables.numbers import read_numbers
from piperisk.readers.types import PLAIN, Floats
from piperisk.readers.vocabulary import load, schema, squash, units, words
from piperisk.text import expand

GRADE_CURE = 'Use a grade such as X65, L450, B, 359 or SPPG, or a yield strength with its unit, such as "448 MPa".'


def parse_quantity(text: str, field: str, label: str) -> float:
    """A value with its unit, such as "24 in", in the unit of a segment or listing field."""
    known = {**schema("listing").fields, **schema("segments").fields}[field]
    origin = Origin(label, PLAIN)
    column = FileColumn(known, "", Cells.of([text]), None)
    value = read_numbers(column, None if "," in text else ".", np.zeros(1, np.int64), origin).values[0]
    origin.problems.raise_any()
    if np.isnan(value):
        raise origin.error(f"{quote(text)} is not a number.", f"Give a number and one of: {known.unit_names()}.")
    return float(value)


@cache
def _grades() -> dict[str, tuple[str, float, float]]:
    psi = units()["psi"].size
    return {
        squash(spelling): (name, entry["yield_psi"] * psi, entry["tensile_psi"] * psi)
        for name, entry in load("grades")["grades"].items()
        for spelling in [name, *entry["names"]]
    }


def tensile_for(smys_mpa: Floats) -> Floats:
    """The minimum tensile strength that goes with a yield strength, between those of the neighbouring grades."""
    yields, tensiles = zip(*sorted({grade[1:] for grade in _grades().values()}), strict=True)
    return np.maximum(np.interp(smys_mpa, yields, tensiles), 1.08 * smys_mpa)


@cache
def _other_grades() -> dict[str, tuple[str, float, float]]:
    source = load("grades")
    found = {
        squash(spelling): (name, float(entry["yield_mpa"]), float(entry["tensile_mpa"]))
        for name, entry in source["others"].items()
        for spelling in expand([name, *entry["names"]])
    }
    for smys in source["csa"]["grades"]:
        grade = f"CSA {smys}", float(smys), float(tensile_for(np.array(smys)))
        found |= {squash(spelling.replace("#", str(smys))): grade for spelling in expand(source["csa"]["names"])}
    return found


def find_grade(text: str, format_1: bool = False) -> tuple[str, float, float] | None:
    """A grade's name, yield and tensile strength in MPa. Those of plastic and iron have a name only."""
    source = load("grades")
    if re.match(source["not_steel"], " ".join(words(text))):
        return text, np.nan, np.nan
    plain = squash(re.sub(source["noise"], " ", " ".join(words(re.sub(r"[.,]0$", "", text)))))
    if not format_1 and plain in _other_grades():
        return _other_grades()[plain]
    found = set()
    for part in text.split("/"):
        key = re.sub(r"^(api)?5l(?=x)", "", squash(re.sub(source["noise"], " ", " ".join(words(part)))))
        # The letters after a grade give its delivery condition: X65M, L360NB.
        found.add(_grades().get(key) or _grades().get(re.sub(r"(?<=[\db])([nmqr][besco]?|ga|tm)$", "", key)))
    if len(found) == 1 and None not in found:
        return found.pop()
    try:
        smys = parse_quantity(text, "smys_mpa", "")
    except InputError:
        return None
    return text, smys, float(tensile_for(np.array(smys)))


def parse_grade(text: str, label: str) -> tuple[float, float]:
    """Minimum yield and tensile strength in MPa of a steel grade, or of a yield strength with its unit."""
    grade = find_grade(text)
    if grade is None or np.isnan(grade[1]):
        raise Origin(label, PLAIN).error(f"{quote(text)} is not a known steel grade.", GRADE_CURE)
    return grade[1], grade[2]
