"""The part of an explanation that says what the log taught of one segment, on the record basis."""

import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import pandas as pd

from piperisk.models.evidence.learning import ITEMS, PIPE, PLACE
from piperisk.models.network.service import MAINS, SERVICES, TRANSMISSION
from piperisk.models.threats import THREATS
from piperisk.models.types import STEELS
from piperisk.report import Query
from piperisk.report.display import Display, Line, figure, fixed
from piperisk.report.evidence.learning import factor_name, level_name

_MOST_LEAKS = 40
_CHOSEN = "segment IN (SELECT unnest(?))"
_MULTIPLIERS = f"SELECT segment, threat::VARCHAR AS threat, multiplier, ages FROM multipliers WHERE {_CHOSEN}"
_LEVELS = f"""
SELECT segment, generate_subscripts(levels, 1) AS position, unnest(levels) AS level FROM segment_levels WHERE {_CHOSEN}
"""
_HAS_FAMILY = "SELECT family FROM own_effects WHERE family = $1 UNION SELECT family FROM effects WHERE family = $1"
_LEAKS = f"""
SELECT i.*, file, count(*) OVER (PARTITION BY segment) AS entries FROM incident_use i JOIN sources USING (source)
WHERE {_CHOSEN} QUALIFY row_number() OVER (PARTITION BY segment ORDER BY date DESC, source, "row" DESC) <= {_MOST_LEAKS}
ORDER BY segment, date, source, "row"
"""


def by_segment(query: Query, sql: str, segments: list[int]) -> dict[int, list[Any]]:
    found: dict[int, list[Any]] = {segment: [] for segment in segments}
    for row in query(sql, segments).itertuples():
        found[row.segment].append(row)
    return found


def with_interval(row: Any) -> str:
    return f"{figure(row.multiplier, 3)} ({figure(row.low)} – {figure(row.high)})"


def _is_new(s: Any) -> bool:
    return "material" in s.changed.split(",")


def is_trunk(s: Any) -> bool:
    return bool(s.service == "transmission" and s.material in STEELS)


def _network_of(row: Any) -> int:
    return TRANSMISSION if row.transmission else SERVICES if getattr(row, "services", False) else MAINS


class Taught:
    """It reads only the chosen segments' rows, and the levels that they are in. `value` gives a parameter."""

    def __init__(self, query: Query, segments: list[int], value: Callable[[str], Any], d: Display) -> None:
        self.d, self._effect = d, cache(self._find_effect)
        self.lengths = value("learning.shortest_m"), value("learning.length_step")
        self.multipliers = {(row.segment, row.threat): row for row in query(_MULTIPLIERS, segments).itertuples()}
        thetas = query("SELECT * REPLACE (threat::VARCHAR AS threat) FROM thetas")
        self.thetas = {(row.threat, _network_of(row)): row for row in thetas.itertuples()}
        self.levels = by_segment(query, f"{_LEVELS} ORDER BY segment, position", segments)
        effects = query(f"FROM effects SEMI JOIN ({_LEVELS}) USING (position, level)", segments)
        self.effects = {(row.family, row.position, row.level): row for row in effects.itertuples()}
        self.own, self.records, self.leaks = (
            by_segment(query, sql, segments)
            for sql in (f"FROM own_effects WHERE {_CHOSEN}", f"FROM own_records WHERE {_CHOSEN}", _LEAKS)
        )
        self.ageing_per_yr = float(query("FROM ageing").per_yr[0])
        self.by_mode = list(query("SELECT * REPLACE (threat::VARCHAR AS threat) FROM mode_updates").itertuples())
        self.held = query("SELECT on_mains, on_lines, on_services FROM doubted_log").any().tolist()
        self.titles = {PIPE: d.say("Effects on all threats but excavation"), PLACE: d.say("Effects on excavation")}
        if len(query(_HAS_FAMILY, ITEMS)):
            self.titles |= {PIPE: d.say("Effects on the pipe's own threats"), ITEMS: d.say("Effects on equipment")}

    def _network(self, s: Any) -> int:
        """In a run of format 2, service lines learned with the mains."""
        if s.service == "service_line" and any(network == SERVICES for _, network in self.thetas):
            return SERVICES
        return TRANSMISSION if is_trunk(s) else MAINS

    def _family(self, threat: str) -> str:
        if THREATS[threat].item_rates and ITEMS in self.titles:
            return ITEMS
        return PLACE if THREATS[threat].of_place else PIPE

    def _behind(self, row: Any) -> str:
        return self.d.say("failures in the log: {count}", count=fixed(row.seen, 1).removesuffix(".0"))

    def _find_effect(self, family: str, position: int, level: int) -> Line | None:
        if (row := self.effects.get((family, position, level))) is None:
            return None
        label = f"{factor_name(row, self.d)}: {level_name(row, *self.lengths, self.d)}"
        return Line(0, label, with_interval(row), self._behind(row))

    def _has_effects(self, s: Any) -> bool:
        return bool(self.levels[s.segment] or self.own[s.segment]) and not self.held[self._network(s)]

    def _together(self, s: Any, threat: str) -> str:
        return figure(
            self.multipliers[s.segment, threat].multiplier / self.thetas[threat, self._network(s)].multiplier, 3
        )

    def multiplier(self, s: Any, threat: str) -> Iterator[Line]:
        """The lines under one threat. The effects that it shares with others are given once, by `lines`."""
        d, theta = self.d, self.thetas[threat, self._network(s)]
        if not self.records[s.segment]:
            yield Line(0, d.say("Multiplier"), with_interval(theta), d.say("no record: the prior"))
            return
        own = self.multipliers[s.segment, threat].multiplier
        held = self.held[self._network(s)]
        origin = d.say("the incident log, which lowers no rate until it is confirmed" if held else "the incident log")
        yield Line(0, d.say("Multiplier"), figure(own, 3), origin)
        if not held:
            yield Line(1, d.say("The network's level for this threat"), with_interval(theta), self._behind(theta))
        if self._has_effects(s):
            yield Line(1, self.titles[self._family(threat)], self._together(s, threat), d.say("see below"))
        for row in (row for row in self.by_mode if (row.threat, _network_of(row)) == (threat, self._network(s))):
            if abs(row.factor - 1) > 0.005 or row.seen > 0.5:
                label = d.say("Further factor for a {mode}", mode=d.word(row.mode))
                shown = figure(row.factor, 3) if pd.notna(row.factor) else d.say("from the log alone")
                yield Line(0, label, shown, self._behind(row))

    def _of_family(self, s: Any, threat: str) -> Iterator[Line]:
        d, family = self.d, self._family(threat)
        yield Line(-1, self.titles[family])
        if _is_new(s):
            origin = d.say("new pipe: it keeps the effects of its place, and takes those of your other such pipe")
        else:
            origin = d.say("their product")
            yield from filter(None, (self._effect(family, one.position, one.level) for one in self.levels[s.segment]))
            for own in (row for row in self.own[s.segment] if row.family == family):
                yield Line(0, d.say("this segment's own history"), with_interval(own), self._behind(own))
        yield Line(0, d.say("Together"), self._together(s, threat), origin)

    def _leak(self, leak: Any) -> Line:
        d = self.d
        notes = [d.say("{file}, row {row}", file=leak.file, row=leak.row)]
        if pd.notna(grade := getattr(leak, "grade", None)):
            notes.append(d.say("leak grade {grade}", grade=grade))
        if pd.notna(address := getattr(leak, "address", None)):
            notes.append(str(address))
        if pd.notna(moved_m := getattr(leak, "moved_m", None)):
            notes.append(d.say("moved {distance} {unit}", distance=d.amount(moved_m, "m", 1), unit=d.unit("m")))
        if leak.use != "used":
            notes.append(d.say("not used: {reason}", reason=d.word(leak.use)))
        cause = d.say("cause unknown") if pd.isna(leak.cause) else d.word(leak.cause)
        return Line(1, f"{leak.date:%Y-%m-%d}", cause, "; ".join(notes))

    def _own_leaks(self, s: Any) -> Iterator[Line]:
        d, leaks = self.d, self.leaks[s.segment]
        for record in self.records[s.segment]:
            yield Line(-1, d.say("The log of the pipe that it replaced") if _is_new(s) else d.say("Its own log"))
            like_it = d.say("of pipe like it, over the log's years")
            yield Line(0, d.say("Failures expected"), figure(record.failures_expected), like_it)
            yield Line(0, d.say("Failures seen"), str(record.failures_seen))
            if leaks and leaks[0].entries > len(leaks):
                yield Line(1, d.say("Earlier entries, not listed"), str(leaks[0].entries - len(leaks)))
            yield from map(self._leak, leaks)

    def lines(self, s: Any) -> Iterator[Line]:
        d, threats = self.d, [name for name in THREATS if (s.segment, name) in self.multipliers]
        if self._has_effects(s):
            for threat in {self._family(name): name for name in threats}.values():
                yield from self._of_family(s, threat)
        yield from self._own_leaks(s)
        aged = [d.word(name) for name in threats if self.multipliers[s.segment, name].ages]
        if aged and self.ageing_per_yr:
            yield Line(-1, d.say("Ageing"))
            rise = f"{figure(100 * math.expm1(self.ageing_per_yr))} %"
            yield Line(0, d.say("Rise with each year of the horizon"), rise, "; ".join(aged))
