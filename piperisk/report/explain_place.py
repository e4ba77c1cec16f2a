"""The text of `piperisk explain`: which pipe a name stands for, its totals, its worst segments, and why.

Any name that a report or a result table shows will do: a segment, kilometre, street, district, pipeline or operator,
or the id of an anomaly or a dig.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from piperisk.errors import InputError, Problem
from piperisk.models.inspections.history import ANOMALY, DIG
from piperisk.models.threats import THREATS
from piperisk.models.types import MODES
from piperisk.report import Query, explain_anomaly
from piperisk.report.display import Display, Line, figure, fixed, percent, ratio
from piperisk.report.explain import Explainer, urgent_lines
from piperisk.report.urgent import COUNTS, duties_of, with_urgent_work

KINDS = ("kilometre", "segment", "street", "district", "pipeline", "operator")
_MOST_CHOICES = 25
_MOST = 10
_CHOSEN = "IN (SELECT unnest(?))"
_SEGMENTS = f"""
FROM (SELECT segment, material, installed, contains(s.assumed, 'installed') AS age_assumed, r.*
      FROM segments s POSITIONAL JOIN segment_results r)
WHERE segment {_CHOSEN}
"""
_KMS = f"FROM (SELECT km, r.* FROM kms POSITIONAL JOIN km_results r) WHERE km {_CHOSEN}"
_NOT_IN_OLDER_RUNS = (
    "hazardous_per_yr",
    "reportable_per_yr",
    "casualties_per_yr",
    "casualties_per_km_yr",
    "failures_seen",
)


@dataclass(frozen=True)
class Named:
    """`pieces` has the `piece`, `km`, `segment` and `length_km` of all its pipe, and whether that `is_main`."""

    kind: str
    name: str
    pieces: pd.DataFrame


def _plain(text: str) -> str:
    """SQL for a name as it would be typed: in any case, and with the keyboard's dash and dots."""
    return f"replace(replace(lower(trim({text})), '–', '-'), '…', '...')"


def has_places(query: Query) -> bool:
    """A run of format 1 has no places, streets or service lines."""
    return "place" in query("FROM kms LIMIT 0")


def _names(query: Query) -> str:
    """SQL for every `kind` and `name`, with each `alias` of it, and a `segment` or `km` that it covers."""
    parts = [
        "SELECT 'segment' AS kind, segment_id AS name, segment_id AS alias, segment, NULL::INTEGER AS km FROM segments",
        *(f"SELECT '{kind}', {kind}, {kind}, segment, NULL FROM segments" for kind in KINDS[3:]),
    ]
    if not has_places(query):
        return " UNION ALL ".join([*parts, "SELECT 'kilometre', km_id, km_id, NULL, km FROM kms"])
    placed = "FROM (SELECT segment, segment_id, street, district FROM segments) POSITIONAL JOIN segment_places"
    parts += [
        "SELECT 'kilometre', place, unnest([place, km_id]), NULL, km FROM kms",
        f"SELECT 'segment', segment_id, place, segment, NULL {placed} WHERE street IS NULL",
        f"SELECT 'segment', segment_id, place || ' (' || segment_id || ')', segment, NULL {placed}",
        f"SELECT 'street', place, unnest([street, street || ', ' || district]), segment, NULL {placed}",
    ]
    return " UNION ALL ".join(parts)


def _matches(query: Query, name: str, kind: str | None = None) -> Iterator[Named]:
    found = query(f"SELECT DISTINCT * FROM ({_names(query)}) WHERE {_plain('alias')} = {_plain('?')}", name)
    if kind:
        found = found[found.kind == kind]
        found = found[found.name == name] if (found.name == name).any() else found
    found = found[found.alias == name] if (found.alias == name).any() else found
    is_main = "main IS NULL" if has_places(query) else "true"
    for one in KINDS:
        column = "km" if one == "kilometre" else "segment"
        for own, rows in found[found.kind == one].groupby("name"):
            pieces = query(
                f"""SELECT piece, km, segment, p.length_km, {is_main} AS is_main
                    FROM pieces p JOIN segments USING (segment)
                    WHERE {column} IN (SELECT unnest(?)) ORDER BY piece""",
                rows[column].astype(int).tolist(),
            )
            yield Named(one, str(own), pieces)


def _different(matches: list[Named]) -> list[Named]:
    """Names for the same mains are one choice, of the kind that comes first."""
    distinct: dict[tuple[int, ...], Named] = {}
    for one in matches:
        distinct.setdefault(tuple(one.pieces.piece[one.pieces.is_main | ~one.pieces.is_main.any()]), one)
    return list(distinct.values())


def _listed(choices: list[str]) -> str:
    more = [f"and {len(choices) - _MOST_CHOICES:,} more"] if len(choices) > _MOST_CHOICES else []
    return "".join(f"\n  {line}" for line in [*(f'"{choice}"' for choice in choices[:_MOST_CHOICES]), *more])


def find(query: Query, name: str, run: str) -> Named:
    """A segment's id always means that segment. "district: Old Town" says which kind of name is meant."""
    matches = list(_matches(query, name))
    kind, _, rest = name.partition(":")
    if not matches and kind in KINDS:
        matches = list(_matches(query, rest.strip(), kind))
    matches = [one for one in matches if (one.kind, one.name) == ("segment", name)] or _different(matches)
    if len(matches) == 1:
        return matches[0]
    if matches:
        choices = _listed([f"{one.kind}: {one.name}" for one in matches])
        raise InputError(Problem(run, f'"{name}" could mean different pipe.', f"Use one of:{choices}"))
    if name.strip().upper().startswith((ANOMALY, DIG)) and re.search(r"-\d{8}", name):
        raise InputError(
            Problem(run, f'there is no anomaly or dig "{name}".', "Copy its id from this run's anomalies.csv.")
        )
    near = query(
        f"""SELECT alias FROM (SELECT DISTINCT alias, {_plain("alias")} AS plain FROM ({_names(query)})),
                              (SELECT {_plain("?")} AS asked)
            WHERE alias IS NOT NULL ORDER BY NOT contains(plain, asked), levenshtein(plain, asked), alias LIMIT 8""",
        name,
    )
    message = f'there is no segment, place, district, pipeline or operator "{name}".'
    raise InputError(Problem(run, message, f"The nearest names are:{_listed(near.alias.tolist())}"))


def _worst_first(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """As the report ranks: urgent digs, then pipe over a limit that applies, then by casualties, or else by ratio."""
    rows = rows.assign(**{column: float("nan") for column in _NOT_IN_OLDER_RUNS if column not in rows})
    rows = rows.assign(limit_applies=rows.get("limit_applies", True), place=rows.get("place", rows[name]))
    rows = rows.assign(
        over=rows.mafp_ratio.where(rows.limit_applies & (rows.mafp_ratio > 1)),
        harm=0.0 if rows.limit_applies.all() else rows.casualties_per_km_yr,
    )
    return rows.sort_values([*COUNTS, "over", "harm", "mafp_ratio"], ascending=False, kind="stable")


class PlaceExplainer:
    def __init__(self, query: Query, named: Named, d: Display) -> None:
        self.d, self.named, pieces = d, named, named.pieces
        self.segments, self.kms = (
            _worst_first(with_urgent_work(query(sql, pieces[level].unique().tolist()), query, level), f"{level}_id")
            for level, sql in (("segment", _SEGMENTS), ("km", _KMS))
        )
        # A kilometre may hold only a part of a segment.
        self.summed = self.kms if named.kind == "kilometre" else self.segments

    @property
    def worst(self) -> Any:
        return next(self.segments.itertuples())

    def _totals(self) -> Iterator[Line]:
        d, rows, pieces = self.d, self.summed, self.named.pieces
        yield Line(-1, d.say("Result"))
        yield from urgent_lines(rows[COUNTS].sum(), d)
        segments = d.say("segments: {count}", count=fixed(len(self.segments)))
        yield Line(0, d.say("Length of pipe"), d.length(pieces.length_km.sum()), segments)
        for applies, kms in self.kms.groupby("limit_applies"):
            over_km = pieces.length_km[pieces.km.isin(kms.km[kms.mafp_ratio > 1])].sum()
            label = (
                d.say("In kilometres over the limit") if applies else d.say("In kilometres over an indicative limit")
            )
            yield Line(0, label, d.length(over_km))
        for label, column in (
            (d.say("Hazardous leaks a year"), rows.hazardous_per_yr),
            (d.say("Reportable incidents a year"), rows.reportable_per_yr),
            (d.say("Casualties a year"), rows.casualties_per_yr),
        ):
            if column.notna().any():
                yield Line(0, label, figure(column.sum(skipna=False), 3))
        whole = abs(self.segments.length_km.sum() - pieces.length_km.sum()) < 1e-6
        if whole and self.segments.failures_seen.notna().all():
            yield Line(0, d.say("Failures seen"), fixed(self.segments.failures_seen.sum()))
            like_it = d.say("of pipe like it, over the log's years")
            yield Line(0, d.say("Failures expected"), figure(self.segments.failures_expected.sum()), like_it)

    def _failures(self) -> Iterator[Line]:
        d, rows = self.d, self.summed
        total = sum(rows[f"{mode}_per_yr"].sum() for mode in MODES)
        yield Line(-1, d.say("Failures a year"))
        yield Line(0, d.say("Together"), figure(total, 3))
        for mode in MODES:
            yield Line(1, d.word(mode), figure(rows[f"{mode}_per_yr"].sum(), 3))
        threats = {name: rows[f"{name}_per_yr"] for name in THREATS if f"{name}_per_yr" in rows}
        for name, rates in sorted(threats.items(), key=lambda pair: -pair[1].sum()):
            notes = [percent(rates.sum() / total)] if total and rates.notna().any() else []
            if unknown_km := rows.length_km[rates.isna()].sum():
                notes.append(d.say("not assessed on {length}", length=d.length(unknown_km)))
            yield Line(0, d.word(name), figure(rates.sum(min_count=1), 3), "; ".join(notes))

    def _one(self, row: Any, label: str, notes: list[str]) -> Line:
        d = self.d
        notes = [*duties_of(row.to_dig, row.to_evaluate, d), *notes]
        if not row.limit_applies and pd.notna(row.casualties_per_km_yr):
            value = d.amount(row.casualties_per_km_yr, "/km·yr")
            value = d.say("casualties {rate} {unit}", rate=value, unit=d.unit("/km·yr"))
            rates = pd.Series({name: getattr(row, f"{name}_per_yr") for name in THREATS}, dtype=float)
            why = d.say(
                "{cause}: {share} of its failures", cause=d.word(rates.idxmax()), share=_share(rates.max(), rates.sum())
            )
        else:
            value = d.say("{ratio} × its limit", ratio=ratio(row.mafp_ratio))
            share = _share(getattr(row, f"{row.main_threat}_ratio"), row.mafp_ratio)
            why = d.say("{cause}: {share} of that", cause=d.word(row.main_threat), share=share)
            notes += [] if row.limit_applies else [d.say("indicative limit")]
        return Line(0, label, value, "; ".join([why, *notes]))

    def _segment(self, row: Any) -> Line:
        d = self.d
        notes = [d.word(row.material) + ("" if row.age_assumed else f" {row.installed:.0f}"), d.length(row.length_km)]
        if row.failures_seen > 0:
            seen, expected = fixed(row.failures_seen), figure(row.failures_expected)
            notes.append(
                d.say("failures in the log: {seen}, against {expected} expected", seen=seen, expected=expected)
            )
        return self._one(row, titled(row.segment_id, row.place), notes)

    def lines(self) -> Iterator[Line]:
        yield from self._totals()
        yield from self._failures()
        yield Line(-1, self.d.say("The kilometres that it lies in, worst first"))
        yield from (self._one(row, row.place, []) for row in self.kms.head(_MOST).itertuples())
        yield from self._rest(self.kms)
        yield Line(-1, self.d.say("Its segments, each as a whole, worst first"))
        yield from map(self._segment, self.segments.head(_MOST).itertuples())
        yield from self._rest(self.segments)

    def _rest(self, rows: pd.DataFrame) -> Iterator[Line]:
        if len(rows) > _MOST:
            yield Line(0, self.d.say("Others, not listed"), fixed(len(rows) - _MOST))


def _share(part: float, whole: float) -> str:
    return percent(part / whole if whole > 0 else None)


def titled(segment_id: str, place: str) -> str:
    """A segment's id with its place, unless the place has the id in it.

    >>> titled("M1", "Mill Street"), titled("M1", "Old Town (M1)")
    ('Mill Street (M1)', 'Old Town (M1)')
    """
    return place if place == segment_id or place.endswith(f"({segment_id})") else f"{place} ({segment_id})"


def _text(lines: Iterable[Line]) -> Iterator[str]:
    for line in lines:
        if line.depth < 0:
            yield f"\n{line.label[0].upper()}{line.label[1:]}"
        else:
            yield f"{'  ' * (line.depth + 1) + line.label:<62} {line.value:>16}  {line.origin}".rstrip()


def explanation(query: Query, name: str, run: str, d: Display) -> Iterator[str]:
    """Every factor of a segment. For more pipe than that, its totals come first, and then its worst segment. For an
    anomaly or a dig, its history."""
    if anomalies := explain_anomaly.named(query, name):
        yield from _text(line for one in anomalies for line in explain_anomaly.history(query, one, d))
        return
    named = find(query, name, run)
    place = PlaceExplainer(query, named, d)
    title = titled(place.worst.segment_id, place.worst.place)
    if named.kind == "segment":
        yield title
    else:
        yield named.name
        yield from _text(place.lines())
        yield "\n\n" + d.say("Every factor of its worst segment: {name}", name=title)
    yield from _text(Explainer(query, [place.worst.segment], d).filled(place.worst.segment))
