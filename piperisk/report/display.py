"""Words, numbers and units as a reader sees them."""

import json
import math
import re
import tomllib
from dataclasses import dataclass
from datetime import date
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import constants

from piperisk.models.amounts import AMOUNTS
from piperisk.models.decisions.dig_rules import shipped_rules
from piperisk.models.decisions.digs import with_last_rules
from piperisk.models.network.columns import COLUMNS
from piperisk.models.parameters import STUDY_SOURCE
from piperisk.models.threats import THREATS

# Threats, amounts and the register's columns bring their own words, in every language.
# "ground" is a threat and a column, and means the threat.
DECLARED = {
    **{name: column.words for name, column in COLUMNS.items() if column.words},
    **{name: amount.words for name, amount in AMOUNTS.items()},
    **{name: threat.words for name, threat in THREATS.items()},
    **{f"field:{name}": column.words for name, column in COLUMNS.items() if column.words},
}
WORDS = {
    **{code: words["en"] for code, words in DECLARED.items()},
    "assessed": "assessed",  # an anomaly's status, and not the register's column
    "pe": "PE",
    "pvc": "PVC",
    "saw": "SAW",
    "erw": "ERW",
    "hf_erw": "high-frequency ERW",
    "lf_erw": "low-frequency ERW",
    "flash": "flash-welded",
    "lap": "lap-welded",
    "all": "all threats",
    "phmsa_annual": "PHMSA annual report",
    "operator_leaks": "table of leaks",
    "listings": "repeated listings",
    "dig": "a field measurement",
    "one_year": "within a year",
    "two_year": "within two years",
    "replace_pe": "replace with PE",
    "replace_steel": "replace with steel",
    "restore_cp": "restore cathodic protection",
    "cp_readings": "test-point readings",
    "under_protected": "under-protected",
    "over_protected": "over-protected",
    "survey": "surveys",
    "ditch": "measured in a ditch",
    "cse": "copper sulphate",
    "tickets": "excavation tickets",
    "remove_valve": "remove a valve",
    "used": "used in the update",
    "outside_period": "outside the observed period",
    "no_rupture": "that are not ruptures",
    "earlier_pipe": "from before their segment was laid",
    "retired_pipe": "from after their segment was retired",
    "no_services": "on services that the study lacks",
    "no_such_pipe": "fitting no pipe in the register",
    "unknown_cause": "of unknown cause, which the papers' basis cannot use",
    "other_cause": "of another cause",
    "inspected_pipe": "corrosion on inspected pipe",
    "after_listing": "counted against a listing",
    "no_rate": "of a threat with no rate to update",
    "superseded": "superseded by a later listing",
    "manufacturing": "manufacturing feature",
    "seam_anomaly": "seam-weld anomaly",
    "weld_anomaly": "girth-weld anomaly",
    "not_due": "not yet due",
    "open": "still open",
}


BLANK = "–"
_UNITS = {"m": "m", "mm": "mm", "km": "km", "mpa": "MPa", "j": "J"}
_MILE_KM = constants.mile / 1000
_US = {
    "km": ("mi", 1 / _MILE_KM),
    "m": ("ft", 1 / constants.foot),
    "mm": ("in", 1e-3 / constants.inch),
    "mm/yr": ("mil/yr", 1e-3 / constants.mil),
    "MPa": ("psi", 1e6 / constants.psi),
    "J": ("ft·lbf", 1 / (constants.foot * constants.lbf)),
    "kg/s": ("lb/s", 1 / constants.lb),
    "/km·yr": ("/mi·yr", _MILE_KM),
    "people/km·yr": ("people/mi·yr", _MILE_KM),
}
_US_PLACES = {"mm": 1, "MPa": -2}
_SUPERSCRIPT = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_RARE_PER_YR, _LONGEST_YR = 0.5, 1e6
_EVENT_COUNTERS = {"ko": "건"}
# What readers write among a user's headers: `cells.position` for a missing one, and `asking.shown` after a quoted one.
_POSITION = re.compile(r'(?:^|(?<=")|(?<=, ))\(column (\d+)\)(?=$|[",])')
_SHOWN = re.compile(r'((?:^|; )"(?:[^"\\]|\\.)*") (?:holds|is always|runs from (.+?) to) ')


class Line(NamedTuple):
    """A depth of −1 is a heading. `{row}` in the origin stands for the segment's row in the register."""

    depth: int
    label: str
    value: str = ""
    origin: str = ""


@cache
def catalogue(lang: str) -> dict[str, str]:
    """The translation of each English sentence."""
    if lang == "en":
        return {}
    declared = {words["en"]: words[lang] for words in DECLARED.values() if lang in words}
    return declared | tomllib.loads((files("piperisk") / "templates" / f"{lang}.toml").read_text(encoding="utf-8"))


def _power(exponent: int) -> str:
    return f"10{str(exponent).translate(_SUPERSCRIPT)}"


def figure(value: Any, digits: int = 2) -> str:
    """A computed number, to no more digits than it deserves."""
    if pd.isna(value):
        return BLANK
    if value == 0:
        return "0"
    if abs(value) < 1e-15:
        return f"<{_power(-15)}"
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    if -3 <= int(exponent) < 7:
        return f"{float(f'{mantissa}e{exponent}'):,.{max(digits - 1 - int(exponent), 0)}f}"
    return f"{mantissa}×{_power(int(exponent))}"


def ratio(value: Any) -> str:
    """As `figure`, with more digits where two would hide which side of 1 it is on."""
    digits = next((n for n in range(2, 6) if pd.isna(value) or value == 1 or float(f"{value:.{n}g}") != 1), 6)
    return figure(value, digits)


def fixed(value: Any, places: int = 0) -> str:
    return BLANK if pd.isna(value) else f"{value:z,.{places}f}"


def percent(share: Any) -> str:
    if pd.isna(share):
        return BLANK
    number = "<1" if 0 < share < 0.005 else ">99" if 0.995 <= share < 1 - 1e-9 else f"{100 * share:.0f}"
    return f"{number}\N{NO-BREAK SPACE}%"


def tick(value: float, log: bool) -> str:
    if log and not 1e-2 <= value <= 1e4:
        return _power(round(math.log10(value)))
    return f"{value:,.10g}"


@dataclass(frozen=True)
class Display:
    lang: str = "en"
    units: str = "si"

    def say(self, text: str, /, **values: object) -> str:
        """A sentence in the reader's language. The result is plain text, whatever the values hold."""
        text = catalogue(self.lang).get(text, text)
        return text.format(**values) if values else text

    def word(self, code: object) -> str:
        """The name of one of our codes, such as a threat or a field."""
        if isinstance(code, bool | np.bool_):
            code = "yes" if code else "no"
        return BLANK if pd.isna(code) else self.say(WORDS.get(str(code), str(code).replace("_", " ")))

    def title(self, code: str) -> str:
        """The same, to start a line or head a column."""
        word = self.word(code)
        return word[:1].upper() + word[1:]

    def field(self, name: str) -> str:
        """The name of a segment's input. "ground" is a threat as well."""
        return self.word(f"field:{name}" if f"field:{name}" in WORDS else name)

    def input(self, field: str, value: Any) -> str:
        """A segment's input as text, with its unit."""
        if field == "other_material" and self.lang != "en":
            return self.word(value)
        if isinstance(value, bool | np.bool_ | str):
            return self.word(value) if COLUMNS[field].choices else str(value)
        if isinstance(value, date):
            return f"{value:%Y-%m-%d}"
        unit = _UNITS.get(field.rpartition("_")[2])
        return f"{float(f'{self.convert(value, unit):.4g}'):,g} {self.unit(unit)}" if unit else f"{value:g}"

    def note(self, template: str, arguments: str) -> str:
        """A reader's note or question. The user's own text in it stays as it is."""
        return self.say(template, **{name: self._noted(name, value) for name, value in json.loads(arguments).items()})

    def _noted(self, name: str, value: Any) -> Any:
        """A placeholder's name tells which of its value is ours. The stored value is English: ids rest on it."""
        if name == "field":
            return catalogue(self.lang).get(f"column:{value}") or self.field(value)
        if self.lang == "en" or not isinstance(value, str):
            return value
        match name:
            case "kind" | "nearest" | "size" | "unit":
                return self.word(value)
            case "detects":
                return ", ".join(map(self.word, json.loads(value))) or self.say("nothing")
            case "header" | "headers" | "column" | "columns" | "other":
                value = _SHOWN.sub(lambda m: f"{m[1]}: {m[2]} – " if m[2] else f"{m[1]}: ", value)
                return _POSITION.sub(lambda m: self.say("(column {number})", number=m[1]), value)
        return value

    def rule(self, rule: str, reason: str) -> str:
        """Why a dig rule holds. Our names for rules are English, and a user's own rule is given as it was typed."""
        ours = any((rule, reason) == (one.rule, one.reason) for one in with_last_rules(shipped_rules()))
        return self.say(reason) if ours and self.lang != "en" else f"{reason} ({rule})"

    def source(self, text: str) -> str:
        """A parameter's source. What follows the study's prefix is the user's own."""
        ours, colon, theirs = text.partition(": ")
        return self.say(ours) + colon + theirs if ours == STUDY_SOURCE else self.say(text)

    def unit(self, unit: str) -> str:
        return self.say(_US[unit][0] if self.units == "us" and unit in _US else unit)

    def convert(self, value: Any, unit: str) -> Any:
        return value * _US[unit][1] if self.units == "us" and unit in _US else value

    def at_most(self, pressure_mpa: float) -> str:
        """A safe pressure is rounded down."""
        places = (0 if self.units == "us" else 2) + 2 * (0 < pressure_mpa < 0.1)
        return fixed(np.floor(self.convert(pressure_mpa, "MPa") * 10**places + 1e-9) / 10**places, places)

    def amount(self, value: Any, unit: str, places: int | None = None) -> str:
        """A quantity's number in the reader's units: to `places` decimals, or to two figures."""
        shown = self.convert(value, unit)
        if self.units == "us" and places is not None:
            places = max(places + _US_PLACES.get(unit, 0), 0)
        return figure(shown) if places is None else fixed(shown, places)

    def length(self, km: float) -> str:
        return f"{self.amount(km, 'km', 1 if km >= 0.995 or km == 0 else 3 if km < 0.01 else 2)} {self.unit('km')}"


def often(per_yr: Any, d: Display, amount: str = "") -> str:
    """An expected count a year, of events or of the named amount. A small one reads better as the years between two.

    >>> [often(rate, Display()) for rate in (12.3, 0.8, 0.25, 0.00031, 1e-9, None)]
    ['12 a year', '0.80 a year', 'one in 4 years', 'one in 3,200 years', 'under one in a million years', '–']
    """
    if pd.isna(per_yr):
        return BLANK
    counter = (_EVENT_COUNTERS | dict(AMOUNTS[amount].counters if amount in AMOUNTS else {})).get(d.lang, "")
    if per_yr > _RARE_PER_YR or per_yr == 0:
        return d.say("{count} a year", count=figure(per_yr) + counter)
    if per_yr < 1 / _LONGEST_YR:
        return d.say("under one in a million years", counter=counter)
    return d.say("one in {years} years", years=figure(1 / per_yr).removesuffix(".0"), counter=counter)


def change(value: float, base: float) -> str:
    """How far a value lies from its base.

    >>> [change(value, 8.0).split() for value in (6.0, 10.0, 8.0)]
    [['−25', '%'], ['+25', '%'], ['0', '%']]
    """
    if pd.isna(value) or not base > 0:
        return BLANK
    share = round(value / base - 1, 9)
    return ("" if abs(share) < 0.005 else "−" if share < 0 else "+") + percent(abs(share))


def money(amount: float, currency: str) -> str:
    return f"{fixed(amount)}\N{NO-BREAK SPACE}{currency}".strip()


def extent(km: float, d: Display) -> str:
    """A length of pipe, in metres or feet if it is short.

    >>> extent(0.64, Display()), extent(2.31, Display())
    ('640 m', '2.3 km')
    """
    return f"{d.amount(1000 * km, 'm', 0)} {d.unit('m')}" if d.convert(km, "km") < 0.9995 else d.length(km)


def logged(count: float, years: float, holds: str, d: Display) -> str:
    """Entries of a log, which holds every leak, or only reportable incidents or ruptures.

    >>> logged(6, 10.001, "leaks", Display()), logged(1, 2.5, "reportable", Display())
    ('6 leaks in 10 years', '1 reportable incident in 2.5 years')
    """
    span, one = figure(years).removesuffix(".0"), round(count) == 1
    span = d.say("one year") if span == "1" else d.say("{years} years", years=span)
    values = {"count": fixed(count), "span": span}
    if holds == "ruptures":
        return d.say("{count} rupture in {span}" if one else "{count} ruptures in {span}", **values)
    if holds == "reportable":
        return d.say(
            "{count} reportable incident in {span}" if one else "{count} reportable incidents in {span}", **values
        )
    return d.say("{count} leak in {span}" if one else "{count} leaks in {span}", **values)
