"""The names, units and words that readers know, loaded from data/vocabulary."""

import re
import unicodedata
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from piperisk import data
from piperisk.models.threats import THREATS
from piperisk.text import expand

_WORD = re.compile(r'[a-z][a-z0-9]*|[0-9]+|[%°"○✓+]|[^\W\da-z_]+')


def load(name: str) -> dict[str, Any]:
    return data.load(f"vocabulary/{name}.toml")


def words(text: str) -> list[str]:
    text = unicodedata.normalize("NFKC", text.replace("″", '"').replace("”", '"').replace("º", "°"))
    return _WORD.findall(text.casefold().replace("#", " no "))


def squash(text: str) -> str:
    """Text without its case, spacing and punctuation."""
    return "".join(words(text))


@cache
def missing_words() -> frozenset[str]:
    return frozenset(map(squash, expand(load("words")["missing"])))


@cache
def choices(name: str) -> dict[str, str]:
    """Any spelling of a value, squashed, to ours."""
    sets = {one.name: one.causes for one in THREATS.values()} if name == "cause" else load("values")[name]
    return {squash(spelling): ours for ours, others in sets.items() for spelling in expand([ours, *others])}


@cache
def without_rates(name: str) -> dict[str, str]:
    """Any spelling, squashed, of a kind that has no rate of its own, to our name for it."""
    kinds = load("nearest").get(name, {})
    return {squash(spelling): ours for ours, entry in kinds.items() for spelling in expand([ours, *entry["names"]])}


@cache
def _later_choices(name: str) -> dict[str, str]:
    """The spellings that format 1 did not know. A kind with no rate of its own is read as the nearest."""
    sets = load("wider")["values"].get(name, {})
    found = {squash(spelling): ours for ours, others in sets.items() for spelling in expand(others)}
    return found | {spelling: load("nearest")[name][kind]["takes"] for spelling, kind in without_rates(name).items()}


@dataclass(frozen=True)
class Unit:
    name: str
    dimension: str
    size: float


@cache
def units() -> dict[str, Unit]:
    return {
        squash(spelling): Unit(name, dimension, entry["size"])
        for dimension, members in load("units").items()
        for name, entry in members.items()
        for spelling in expand([name, *entry["names"]])
    }


def find_unit(text: str) -> Unit | None:
    return units().get("ft" if text.strip() in ("'", "′") else squash(text))


@dataclass(frozen=True, eq=False)
class Field:
    """One column that a table may have. docs/inputs.md explains the keys."""

    name: str
    type: str
    unit: Unit | None = None
    names: list[str] = field(default_factory=list)
    loose: list[str] = field(default_factory=list)
    implied: dict[str, str] = field(default_factory=dict)
    also: list[str] = field(default_factory=list)
    values: str | None = None
    classes: dict[str, float] = field(default_factory=dict)
    carries: dict[str, str] = field(default_factory=dict)
    spellings: dict[str, list[str]] = field(default_factory=dict)
    proved_by: list[str] = field(default_factory=list)
    told_by: list[str] = field(default_factory=list)
    usual: tuple[float, float] | None = None
    unlike: str | None = None
    since_format: int = 1
    range: tuple[float, float] = (-1e12, 1e12)
    agree: float | None = None
    prefix: str | None = None
    suffix: str | None = None
    second_to: str | None = None
    total_as: str | None = None
    additive: bool = False
    at_least: bool = False
    at_most: bool = False
    bears_on_nothing: bool = False
    chainage: bool = False
    derived: bool = False
    filled: bool = False
    lenient: bool = False
    many: bool = False
    nominal: bool = False
    or_year: bool = False
    or_start_of_year: bool = False
    sizes: bool = False
    verbatim: bool = False
    whole: bool = False
    zero_is_blank: bool = False

    def choices(self, format_1: bool = False) -> dict[str, str]:
        """Any spelling of one of its values, squashed, to ours."""
        assert self.values
        own = {squash(spelling): ours for ours, others in self.spellings.items() for spelling in expand(others)}
        return ({} if format_1 else _later_choices(self.values)) | choices(self.values) | own

    def takes(self, unit: Unit) -> bool:
        if self.unit is None:
            return False
        return unit.dimension in (self.unit.dimension, *self.also) or (self.sizes and unit.dimension == "nominal")

    def unit_names(self) -> str:
        return ", ".join(dict.fromkeys(unit.name for unit in units().values() if self.takes(unit)))


@dataclass(frozen=True, eq=False)
class Schema:
    """One kind of table. It needs a column from each group in `needs`."""

    kind: str
    title: str
    fields: dict[str, Field]
    needs: list[list[str]]
    may_be_empty: bool


def _entry(kind: str, name: str) -> dict[str, Any]:
    entry = {key: value for key, value in load(kind)["fields"][name].items() if key != "column"}
    return {**_entry(*entry.pop("like").split(".")), **entry} if "like" in entry else entry


@cache
def schema(kind: str) -> Schema:
    source = load(kind)
    fields = {}
    for name in source["fields"]:
        entry = _entry(kind, name)
        entry.setdefault("type", "number" if "unit" in entry else "choice" if "values" in entry else "text")
        if "unit" in entry:
            entry["unit"] = units()[squash(entry["unit"])]
        fields[name] = Field(name, **entry)
    return Schema(kind, source["title"], fields, source["needs"], source.get("may_be_empty", False))
