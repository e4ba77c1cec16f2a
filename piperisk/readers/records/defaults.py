"""The study's [defaults]: values for segments whose register has none."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from piperisk.errors import suggest
from piperisk.readers.formats.cells import Cells
from piperisk.readers.origin import Origin, quote
from piperisk.readers.tables.binding import FileColumn
from piperisk.readers.tables.headers import GUESSED, interpret
from piperisk.readers.tables.parsing import parse
from piperisk.readers.tables.quantities import GRADE_CURE, find_grade, tensile_for
from piperisk.readers.types import PLAIN
from piperisk.readers.vocabulary import schema, squash, without_rates

_OWN = ("segment_id", "start_km", "end_km", "geometry", "status", "retired", "from_number", "to_number")


def read_defaults(table: Mapping[str, object], label: str) -> dict[str, object]:
    """Keys and values in any known spelling and unit, as our fields in our units."""
    origin, segments = Origin(label, PLAIN), schema("segments")
    allowed = [
        name for name, field in segments.fields.items() if not (name in _OWN or field.derived or field.second_to)
    ]
    found: dict[str, object] = {}
    for key, given in table.items():
        place = f"defaults.{key}"
        match = next((match for match in interpret(segments, key) if match.rank != GUESSED), None)
        if match is None or match.rest or (match.unit and not match.field.takes(match.unit)):
            origin.add(f'[defaults] has an unknown key "{key}".', suggest(key, allowed))
            continue
        name = match.field.second_to or match.field.name
        if name in _OWN or name in found or isinstance(given, list | dict):
            origin.add(f"[defaults] cannot give {name} like this.", "Give one value, once, that segments can share.")
            continue
        column = FileColumn(match.field, place, Cells.of([given]), match.unit)
        parsed = parse(column, None if "," in str(given) else ".", np.zeros(1, np.int64), origin)
        value = parsed.values.iloc[0]
        if not pd.isna(value):
            found[name] = value.item() if isinstance(value, np.generic) else value
            if name == "material" and (other := without_rates(name).get(squash(str(given)))):
                found["other_material"] = other
        elif not parsed.bad[0]:
            origin.add(f"{quote(str(given))} is no value.", "Give one, or remove the key.", None, place)
    if "grade" in found:
        if (grade := find_grade(str(found["grade"]))) is None:
            origin.add(f"{quote(str(found['grade']))} is not a known grade.", GRADE_CURE, None, "defaults.grade")
        elif not np.isnan(grade[1]):
            if "smys_mpa" not in found:
                found = {"smys_mpa": grade[1], "smts_mpa": grade[2], **found}
            found["grade"] = grade[0]
    if "smys_mpa" in found:
        found.setdefault("smts_mpa", float(tensile_for(np.array(found["smys_mpa"]))))
    origin.problems.raise_any()
    return found
