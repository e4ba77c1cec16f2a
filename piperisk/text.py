"""Sentences that are kept apart from their values, so that a report can translate them; and its languages and units."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import StrEnum


@dataclass(frozen=True)
class Note:
    """An English template with {placeholders}, which must be a literal, and the values that fill it."""

    template: str
    values: dict[str, str | int | float] = field(default_factory=dict)

    def __str__(self) -> str:
        return self.template.format(**self.values)


def expand(patterns: Iterable[str]) -> Iterator[str]:
    """Every spelling that the braces stand for: "{a|b} c" gives "a c" and "b c"."""
    for pattern in patterns:
        if found := re.search(r"\{([^{}]*)\}", pattern):
            yield from expand(pattern[: found.start()] + part + pattern[found.end() :] for part in found[1].split("|"))
        else:
            yield pattern


class Language(StrEnum):
    en = "en"
    ko = "ko"


class UnitSystem(StrEnum):
    si = "si"
    us = "us"
