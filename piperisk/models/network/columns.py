"""The register's columns, as data/vocabulary/segments.toml declares them, and what each takes where it is blank.

The database's table, the defaults, the sensitivity to assumed inputs and `explain` all follow from this list. Each
value that a segment takes because its register is silent is named in its `assumed` column.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from piperisk import data
from piperisk.models.network import service, surroundings
from piperisk.models.parameters import Parameters
from piperisk.models.types import STEELS, Bools, Ints

FACTOR = "factor:"  # before the header of a column that the study names to learn from
_FIELDS = data.load("vocabulary/segments.toml")["fields"]


@dataclass(frozen=True)
class Column:
    """`words` name it in each language, and `choices` are its values if it is not a number or free text.

    A blank takes the parameter `default` if there is one; with `default_by`, that is a table by another column.
    A `place` column says where the pipe is, and not what it is. One that is `of_pipe` tells of the pipe itself, and
    new pipe in its place does not inherit it.
    """

    name: str
    sql_type: str
    choices: tuple[Any, ...] = ()
    words: Mapping[str, str] = field(default_factory=dict)
    default_by: str | None = None
    steel_only: bool = False
    place: bool = False
    of_pipe: bool = False

    @property
    def default(self) -> str:
        return f"segment.{self.name}"


def _declared(name: str, entry: Mapping[str, Any]) -> Column:
    kind, values = entry.get("type", "number" if "unit" in entry else "text"), entry.get("values")
    if values == "yes_no":
        return Column(name, "BOOLEAN", (True, False), **entry["column"])
    if kind == "text":
        choices = data.load("vocabulary/values.toml")[values] if values else ()
        return Column(name, "VARCHAR", tuple(choices), **entry["column"])
    return Column(name, "DATE" if kind == "date" else "INTEGER" if values else "DOUBLE", **entry["column"])


COLUMNS = {name: _declared(name, entry) for name, entry in _FIELDS.items() if "column" in entry}


def alike(segments: pd.DataFrame, columns: Iterable[str]) -> tuple[pd.DataFrame, Ints]:
    """One segment of each kind that these columns tell apart, and each segment's kind, so that a model runs less."""
    kind = np.zeros(len(segments), np.int64)
    for name in dict.fromkeys(columns):
        codes, distinct = pd.factorize(segments[name], use_na_sentinel=False)
        kind = pd.factorize(kind * len(distinct) + codes)[0]
    return segments.iloc[np.unique(kind, return_index=True)[1]].reset_index(drop=True), kind


def sortable(ids: pd.Series) -> pd.Series:
    """With their digits padded, so that P2 comes before P10."""
    return ids.str.replace(r"(\d+)", r"000000000000\1", regex=True).str.replace(r"\d*(\d{12})", r"\1", regex=True)


def own_material(rows: pd.DataFrame) -> pd.Series:
    """What each is made of, though it may take the generic rates of another: old plastic is not modern PE."""
    return rows.other_material.fillna(rows.material)


def fill(
    segments: pd.DataFrame, year: int, strengths_mpa: tuple[float, float], classes_confirmed: bool, p: Parameters
) -> pd.DataFrame:
    """The register with no blank that a model needs. `strengths_mpa` are the default grade's yield and tensile.

    A location class that contradicts the area eases the safety class only if the `classes_confirmed`.
    """
    out = segments.copy()
    steel, has_class, has_area = out.material.isin(STEELS), out.location_class.notna(), out.area.notna()
    filled: dict[str, Any] = {}

    def put(name: str, value: Any, where: Any = True, listed_as: str | None = None) -> None:
        blank = out[name].isna() & where
        if blank.any():
            out.loc[blank, name] = value(out[blank])
            filled[listed_as or name] = blank | filled.get(listed_as or name, False)

    if p.on_record:
        trusted = steel & has_class & (classes_confirmed | ~surroundings.class_contradicts_area(out, p))
        put("safety_class", lambda rows: surroundings.safety_class_of(rows, p), trusted)
    for column in COLUMNS.values():
        if column.default in p.entries and not column.steel_only:
            put(column.name, lambda _, key=column.default: p[key])
    for column in COLUMNS.values():
        if column.default_by:
            put(column.name, lambda rows, column=column: p.lookup(column.default, rows[column.default_by]))
    put("installed", lambda _: year - p["segment.age_yr"])
    put("grade", lambda _: p["segment.grade"], steel & out.smys_mpa.isna())
    put("smys_mpa", lambda _: strengths_mpa[0], steel, "grade")
    put("smts_mpa", lambda _: strengths_mpa[1], steel, "grade")
    for column in COLUMNS.values():
        if column.default in p.entries and column.steel_only and column.name != "grade":
            put(column.name, lambda _, key=column.default: p[key], steel)
    put("wall_mm", lambda rows: _wall_mm(rows, p))
    put("service", lambda rows: service.inferred(rows, p))
    is_inferred = segments.service.isna().to_numpy()
    weight = out["transmission_weight"] = service.transmission_weight(out, is_inferred, p)
    for name in p.names("segment.transmission"):
        if name in filled and (rows := filled[name] & (weight == 1)).any():
            out.loc[rows, name] = p[f"segment.transmission.{name}"]
    # Both models have a line's people throughout their band. To change both at once would make results too steep.
    weight = service.transmission_weight(out, is_inferred, p, bands_lower=1)
    if p.on_record and (rows := segments.people_per_ha.isna().to_numpy() & (weight > 0)).any():
        people = surroundings.people_beside_lines(out[rows], has_class[rows].to_numpy(), has_area[rows].to_numpy(), p)
        out.loc[rows, "people_per_ha"] = service.blend(out.people_per_ha[rows].to_numpy(float), people, weight[rows])

    lists, codes = names_by_row(filled, len(out))
    out["assumed"] = (out.assumed + "," + np.array(lists)[codes]).str.strip(",")
    return out


def names_by_row(masks: Mapping[str, Bools | pd.Series], size: int) -> tuple[list[str], Ints]:
    """The names whose masks hold in a row, with commas between: each different list, and which one each row has.
    A name is a bit of one integer, so there may be at most 63."""
    pattern = sum((np.asarray(mask) << i for i, mask in enumerate(masks.values())), np.zeros(size, int))
    codes, distinct = pd.factorize(pattern)
    return [",".join(name for i, name in enumerate(masks) if bits >> i & 1) for bits in distinct], codes


def _wall_mm(rows: pd.DataFrame, p: Parameters) -> Any:
    """A light wall for the size, and for steel no less than Barlow's formula needs: t = P·D / (2·SMYS·F), in mm."""
    usual = rows.diameter_mm / p.lookup("segment.diameter_over_wall", rows.material)
    needed = rows.pressure_mpa * rows.diameter_mm / (2 * rows.smys_mpa * rows.design_factor)
    return np.minimum(np.fmax(usual, needed).clip(lower=p["segment.least_wall_mm"]), 0.4 * rows.diameter_mm)
