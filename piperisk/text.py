"""Sentences that are kept apart from their values, so that a report can translate them; and its languages and units."""

from dataclasses import dataclass, field
from enum import StrEnum


@dataclass(frozen=True)
class Note:
    """An English template with {placeholders}, which must be a literal, and the values that fill it."""

    template: str
    values: dict[str, str | int | float] = field(default_factory=dict)

    def __str__(self) -> str:
        return self.template.format(**self.values)


class Language(StrEnum):
    en = "en"
    ko = "ko"


class UnitSystem(StrEnum):
    si = "si"
    us = "us"
