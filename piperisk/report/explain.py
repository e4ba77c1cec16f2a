"""Every factor behind a segment's result, and where it came from. It shows stored values, and computes none again."""

import json
import re
from collections.abc import Iterator
from functools import cache, lru_cache, partial
from typing import Any

import pandas as pd

from piperisk.models.network.columns import COLUMNS
from piperisk.models.network.counted_services import OF_THE_MAIN
from piperisk.models.parameters import PAPERS, RECORD, STUDY_SOURCE, word
from piperisk.models.threats import THREATS
from piperisk.models.types import MODES
from piperisk.report import Query
from piperisk.report.display import Display, Line, figure, fixed, percent, ratio
from piperisk.report.explain_anomaly import leaks_first, most_urgent
from piperisk.report.explain_learning import Taught, by_segment, is_trunk, with_interval
from piperisk.report.urgent import urgent_work

_READ_FROM = {"length_km": ("end_km", "geometry"), "wall_mm": ("sdr",), "smys_mpa": ("grade",), "smts_mpa": ("grade",)}
_DEFAULT_KEYS = {
    "installed": "age_yr",
    "wall_mm": "diameter_over_wall.{material}",
    "service": "transmission_hoop_share",
}
_DEFAULT_KEYS |= {"smys_mpa": "grade", "smts_mpa": "grade"}
_BY_CLASS = {"people_per_ha": "people.per_ha_by_class", "safety_class": "segment.location_class"}
_USUAL_PEOPLE = "segment.people_per_ha.residential"
_CORRECTIONS = ("vintage.per_yr", "vintage_per_yr", "stress_exponent", "excavation.material_factor")
_WORTH_MEASURING = 1.25  # from the low end of a ratio's range to its high end
_CHOSEN = "IN (SELECT unnest(?))"
_ITEMS = f"""
SELECT p.segment, i.kind, sum(i.count) AS count, any_value(file) AS file, i."row" FROM items i
JOIN pieces p USING (piece) JOIN sources USING (source) WHERE p.segment {_CHOSEN} GROUP BY p.segment, i.kind, i."row"
QUALIFY row_number() OVER (PARTITION BY p.segment ORDER BY i."row") <= 20 ORDER BY p.segment, i."row"
"""
_DEFECTS = f"""
SELECT a.segment, file, f."row", o.* EXCLUDE (feature), count(*) OVER (PARTITION BY a.segment) AS count
FROM (SELECT feature, 'corrosion' AS threat, large_leak + rupture AS ultimate, small_leak FROM outlooks
      UNION ALL SELECT feature, 'excavation', large_leak + rupture, 0 FROM gouges
      UNION ALL SELECT feature, 'construction', large_leak + rupture, 0 FROM cracks) o
JOIN anomalies a USING (feature) JOIN features f USING (feature) JOIN inspections i ON i.inspection = a.inspection
JOIN sources USING (source) WHERE a.segment {_CHOSEN}
QUALIFY row_number() OVER (PARTITION BY a.segment, threat ORDER BY ultimate DESC, feature) <= 5
ORDER BY a.segment, threat, ultimate DESC, feature
"""
_FURTHER_CORROSION = f"""
SELECT segment, leaks, sum(small_leak + large_leak + rupture) AS per_yr
FROM (SELECT false AS leaks, * FROM indication_hazards UNION ALL SELECT true, * FROM leak_hazards)
JOIN pieces USING (piece) WHERE segment {_CHOSEN} GROUP BY ALL ORDER BY ALL
"""
_SENSITIVITIES = """
FROM segment_sensitivities(?) WHERE input <> 'all'
ORDER BY segment, round(high_ratio / low_ratio, 9) DESC, input
"""
_CHANCES = f"""
SELECT segment, c.* REPLACE (threat::VARCHAR AS threat) FROM harm JOIN harm_chances c USING (harm_kind)
WHERE segment {_CHOSEN} ORDER BY segment, c.threat
"""


def _in_band(s: Any) -> bool:
    return 0 < getattr(s, "transmission_weight", 0) < 1


def urgent_lines(counts: Any, d: Display) -> Iterator[Line]:
    if counts.to_dig:
        yield Line(0, d.say("Immediate or overdue digs"), fixed(counts.to_dig), d.say("dig now, whatever the verdict"))
    if counts.to_evaluate:
        yield Line(0, d.say("Overdue evaluations"), fixed(counts.to_evaluate), d.say("for an engineer to judge"))


class Explainer:
    def __init__(self, query: Query, segments: list[int], d: Display) -> None:
        rows_of = partial(by_segment, query, segments=segments)
        # Most lines recur from one segment to the next.
        self.d, self.figure, self.input = d, cache(figure), lru_cache(None, typed=True)(d.input)
        self._source, self._parameter = cache(self._find_source), cache(self._find_parameter)
        self._shares = cache(self._find_shares)
        # In a run of format 1 or 2 every listing earned the whole credit.
        credit = "credit" if "credit" in query("FROM pieces LIMIT 0") else "(inspection IS NOT NULL)::INTEGER"
        self.segments = {
            row.segment: row
            for row in query(
                f"""SELECT s.* EXCLUDE (geometry), r.* EXCLUDE (length_km, mafp_per_km_yr), c.* EXCLUDE (segment),
                           inspected_km, credit, unlisted_km
                    FROM (FROM segments WHERE segment {_CHOSEN}) s
                    JOIN (FROM result_columns WHERE level = 'segment' AND unit {_CHOSEN}) r ON r.unit = s.segment
                    JOIN (FROM consequences WHERE segment {_CHOSEN}) c USING (segment)
                    JOIN (SELECT segment, sum(length_km) FILTER ({credit} > 0) AS inspected_km,
                                 sum(length_km * {credit}) / inspected_km AS credit,
                                 sum(length_km * (piece NOT IN (FROM equipment_known))::INTEGER) AS unlisted_km
                          FROM pieces WHERE segment {_CHOSEN} GROUP BY ALL) USING (segment)""",
                *[segments] * 4,
            ).itertuples()
        }
        self.urgent = urgent_work(query, "segment")
        self.to_dig = most_urgent(query, segments, d)
        self.file = query("SELECT file FROM sources WHERE source = 0").file[0]
        self.headers = dict(
            query("SELECT field, header FROM source_columns WHERE source = 0 AND field IS NOT NULL").to_numpy()
        )
        self.parameters = {row.key: row for row in query("FROM parameters").itertuples()}
        # A run of format 1 names no basis, and has no table of harm.
        self.basis = self._value("basis") if "basis" in self.parameters else PAPERS
        self.chances = rows_of(_CHANCES) if self.basis == RECORD else {}
        self.taught = Taught(query, segments, self._value, d) if self.basis == RECORD else None
        self.set_by_study = [key for key, row in self.parameters.items() if row.source.startswith(STUDY_SOURCE)]
        self._harm_of_kind: dict[int, list[Line]] = {}
        names = query("SELECT * REPLACE (threat::VARCHAR AS threat) FROM factor_names ORDER BY position")
        self.names = {threat: list(rows.itertuples()) for threat, rows in names.groupby("threat")}
        cells = query("SELECT * REPLACE (threat::VARCHAR AS threat) FROM cell_multipliers")
        self.cells = {(row.threat, row.cell): row for row in cells.itertuples()}
        self.logged = set(query("SELECT threat::VARCHAR AS threat FROM updates").threat)
        self.factors = rows_of(
            f"SELECT segment, threat::VARCHAR AS threat, numbers FROM factors WHERE segment {_CHOSEN}"
        )
        self.further = rows_of(_FURTHER_CORROSION)
        self.items, self.defects, self.sensitivities = map(rows_of, (_ITEMS, _DEFECTS, _SENSITIVITIES))

    def _find_source(self, key: str) -> str:
        entry = self.parameters.get(key) or next(
            row for name, row in self.parameters.items() if name.startswith(f"{key}.")
        )
        return f"{self.d.source(entry.source)} [{key}]"

    def _value(self, key: str) -> Any:
        return json.loads(self.parameters[key].value)

    def _find_parameter(self, label: str, key: str) -> Line:
        return Line(0, label, f"{self._value(key):g}", self._source(key))

    def _find_shares(self, label: str, owner: str) -> Line:
        shares = " / ".join(f"{self._value(f'{owner}.modes.{mode}'):g}" for mode in MODES)
        return Line(0, label, shares, self._source(f"{owner}.modes"))

    def _of_counted(self, s: Any, field: str) -> str | None:
        d, assumed = self.d, s.assumed.split(",")
        if field in OF_THE_MAIN or (field == "installed" and "material" in assumed and field not in assumed):
            return d.say("that of its main") if pd.notna(s.main_id) else d.say("usual for the mains around")
        field = "length_km" if field == "service_length_m" else field
        if field in assumed:
            key = {"length_km": "length_m", "diameter_mm": field, "material": field}.get(field)
            return key and d.say("assumed") + f" [services.{key}]"
        return None if COLUMNS[field].steel_only else d.say("the count of services")

    def _origin(self, s: Any, field: str) -> str:
        d, named = self.d, "grade" if _DEFAULT_KEYS.get(field) == "grade" and field not in self.headers else field
        if field in s.changed.split(","):
            return d.say("changed by a measure")
        if field in ("cp_good_share", "cp_trust", "rated_cover_m"):
            return d.word("cp_readings") if field.startswith("cp_") else d.say("assumed")
        if pd.notna(getattr(s, "service_length_m", None)) and (origin := self._of_counted(s, field)):
            return origin
        if {field, named} & set(s.defaulted.split(",")):
            return d.say("study default, assumed")
        if {field, named} & set(s.assumed.split(",")):
            key = "segment." + _DEFAULT_KEYS.get(field, field).format(material=s.material)
            if other := COLUMNS[field].default_by:
                key += f".{getattr(s, other)}"
            if is_trunk(s) and not _in_band(s) and f"segment.transmission.{field}" in self.parameters:
                key = f"segment.transmission.{field}"
            if other and key in self.parameters and self._value(key) != getattr(s, field):
                return d.say("assumed, by its class") + f" [{_BY_CLASS.get(field, key)}]"
            return d.say("assumed") + (f" [{key}]" if key in self.parameters else "")
        header = next(
            (self.headers[name] for name in (field, *_READ_FROM.get(field, ())) if name in self.headers), None
        )
        place = d.say("{file}, row {row}", file=self.file, row="{row}")
        return place + (f', "{" ".join(header.split())}"' if header else "")

    def _threat(self, s: Any, threat: str) -> Iterator[Line]:
        d = self.d
        yield Line(-1, d.word(threat))
        if pd.isna(total := getattr(s, f"{threat}_per_yr")):
            yield Line(0, d.say("Not assessed: its rate is unknown, not zero"))
            return
        on_items = THREATS[threat].item_rates is not None
        if not on_items or (s.unlisted_km > 0 and threat in self.names):
            if on_items:
                yield Line(0, d.say("No list: the national rate per km"), d.length(s.unlisted_km))
            numbers = next((row.numbers for row in self.factors[s.segment] if row.threat == threat), ())
            for name, value in zip(self.names.get(threat, ()), numbers, strict=True):
                if pd.notna(value) or isinstance(name.operator, str):
                    yield self._factor(s, name, value)
            yield from self._modes(s, threat)
        if on_items and s.unlisted_km < s.length_km - 1e-9:
            yield from self._items(s, threat)
        if (unseen := THREATS[threat].inspected_share) and s.inspected_km > 0:
            yield self._parameter(
                d.say("Share of that rate on the {length} inspected", length=d.length(s.inspected_km)),
                unseen,
            )
            if s.credit < 1:
                fades = d.say("as it fades, that share rises to 1") + " [reassessment.years]"
                yield Line(1, d.say("Credit left for the inspection"), percent(s.credit), fades)
        if not unseen or not s.inspected_km >= s.length_km - 1e-9:  # inspected pipe is not updated
            yield from self._multiplier(s, threat)
        for one in self.further[s.segment] if threat == "corrosion" else ():
            label = (
                d.say("Added for leaks since the listing")
                if one.leaks
                else d.say("At its indications, before any multiplier")
            )
            yield Line(0, label, self.figure(one.per_yr, 3), d.say("assumed"))
        for one in (row for row in self.defects[s.segment] if row.threat == threat):
            label = d.say("A measured anomaly: large leak or rupture a year")
            yield Line(0, label, self.figure(one.ultimate, 3), d.say("{file}, row {row}", file=one.file, row=one.row))
            yield from leaks_first(one, d)
        if unseen and any(row.threat == threat for row in self.defects[s.segment]):
            yield Line(0, d.say("These do not allow for new defects, or for pits that join"))
        yield Line(0, d.say("Failures a year"), self.figure(total, 3), d.say("computed"))

    def _multiplier(self, s: Any, threat: str) -> Iterator[Line]:
        d = self.d
        if self.taught:
            yield from self.taught.multiplier(s, threat)
        else:
            origin = d.say("the incident log") if threat in self.logged else d.say("no record: the prior")
            yield Line(0, d.say("Multiplier"), with_interval(self.cells[threat, s.cell]), origin)

    def _items(self, s: Any, threat: str) -> Iterator[Line]:
        d = self.d
        for item in self.items[s.segment]:
            place = d.say("{file}, row {row}", file=item.file, row=item.row)
            kind = self._value("inspection.valve_kind") if item.kind == "valve" else item.kind
            yield Line(0, d.word(item.kind), f"× {item.count:.3g}", place)
            yield self._parameter(d.say("Failures a year, each"), f"{threat}.rate_per_yr.{kind}")._replace(depth=1)
        yield self._parameter(d.say("Ground factor"), f"ground.factor.{s.ground}")
        yield self._shares(d.say("Shares of small leak, large leak, rupture"), threat)

    def _modes(self, s: Any, threat: str) -> Iterator[Line]:
        """How the rate per km divides into small leaks, large leaks and ruptures."""
        d, trunk = self.d, f"{threat}.transmission"
        label = d.say("Shares of small leak, large leak, rupture")
        if is_trunk(s) and f"{trunk}.modes.{MODES[0]}" in self.parameters:
            yield self._shares(label, trunk)
        elif is_trunk(s) and f"{trunk}.rupture_share" in self.parameters:
            yield self._parameter(d.say("Share of ultimate failures that are ruptures"), f"{trunk}.rupture_share")
            small = d.say("Small leaks for each, before any factor for stress")
            yield self._parameter(small, f"{trunk}.small_leaks_per_ultimate")
        elif threat == "ground":
            if s.service == "service_line" and self.basis == RECORD:
                yield Line(0, d.say("Its modes are in the proportions of a main's:"))
                yield self._parameter(d.say("Accidents per km·yr"), "ground.base_rate_per_km_yr")._replace(depth=1)
                yield self._parameter(d.say("Small leaks per km·yr"), "ground.small_leaks_per_km_yr")._replace(depth=1)
            yield self._shares(d.say("Of the accidents: small leak, large leak, rupture"), threat)
        elif f"{threat}.modes.{MODES[0]}" in self.parameters:
            yield self._shares(label, threat)

    def _harm(self, s: Any) -> Iterator[Line]:
        d, chances = self.d, self.chances[s.segment]
        yield Line(-1, d.say("Harm, for each failure"))
        if (kind := chances[0].harm_kind) not in self._harm_of_kind:
            lines = self._blended if _in_band(s) else self._on_trunk if is_trunk(s) else self._on_mains
            self._harm_of_kind[kind] = [*lines(s, chances), *self._hazardous(s, chances)]
        yield from self._harm_of_kind[kind]

    def _hazardous(self, s: Any, chances: list[Any]) -> Iterator[Line]:
        """A run of format 2 has no such share."""
        d, table = self.d, "hazardous.service_line.share" if s.service == "service_line" else "hazardous.share"
        for row in (row for row in chances if hasattr(row, "small_leak_hazardous")):
            key = f"{table}.{self._harm_threat(row.threat)}"
            learned = abs(row.small_leak_hazardous - self._value(key)) > 1e-9 and not _in_band(s)
            origin = d.say("the log's grades, from {share}", share=figure(self._value(key))) + f" [{key}]"
            label = d.say("{threat}: chance that it is hazardous", threat=d.word(row.threat))
            yield Line(0, label, self._by_mode(row, "hazardous"), origin if learned else self._source(key))

    def _harm_threat(self, threat: str) -> str:
        return threat if f"harm.indoor_share.{threat}" in self.parameters else "other"

    def _by_mode(self, row: Any, amount: str) -> str:
        shown = [self.figure(getattr(row, f"{mode}_{amount}"), 3) for mode in MODES]
        return shown[0] if len(set(shown)) == 1 else " / ".join(shown)

    def _blended(self, _: Any, chances: list[Any]) -> Iterator[Line]:
        d = self.d
        for row in chances:
            label = d.say("{threat}: chance that it is reportable", threat=d.word(row.threat))
            yield Line(0, label, self._by_mode(row, "reportable"), self._source("service.band"))
            yield Line(1, d.say("Casualties"), self._by_mode(row, "casualties"), d.say("computed"))
        yield Line(0, d.say("Three figures are for a small leak, a large leak and a rupture"))

    def _on_trunk(self, s: Any, chances: list[Any]) -> Iterator[Line]:
        d = self.d
        yield Line(0, d.say("Every large leak and rupture is reportable"))
        for row in chances:
            label = d.say("{threat}: chance that a small leak is reportable", threat=d.word(row.threat))
            yield self._parameter(label, f"harm.transmission.reportable_small_leaks.{self._harm_threat(row.threat)}")
        for mode in MODES[1:]:
            each = self.figure(getattr(chances[0], f"{mode}_casualties"), 3)
            yield Line(0, d.say("Casualties of a {mode}", mode=d.word(mode)), each, d.say("computed"))
        for label, key in (
            (d.say("At the site, for each reportable incident"), "casualties_at_site"),
            (d.say("For each person exposed to fire"), "casualties_per_person"),
        ):
            yield self._parameter(label, f"harm.transmission.{key}")._replace(depth=1)

    def _on_mains(self, s: Any, chances: list[Any]) -> Iterator[Line]:
        d = self.d
        for row in chances:
            threat, name = self._harm_threat(row.threat), d.word(row.threat)
            if s.service == "service_line":
                often = self._source(f"harm.service_line.leaks_per_reportable.{threat}")
                severe = self._source(f"harm.service_line.casualties_per_reportable.{threat}")
            else:
                often = self._source(leaks := f"updating.leaks_per_reportable.{threat}")
                if not self.parameters[leaks].source.startswith(STUDY_SOURCE):
                    often += f" [harm.material_factor.{threat}.{s.material}]"
                severe = self._source(f"harm.casualties_per_reportable.{threat}.{s.material}")
            reportable, casualties = self._by_mode(row, "reportable"), self._by_mode(row, "casualties")
            yield Line(0, d.say("{threat}: chance that it is reportable", threat=name), reportable, often)
            yield Line(1, d.say("Casualties"), casualties, f"{severe} [harm.indoor_share.{threat}]")
        if s.service != "service_line" and "harm.release_exponent" in self.parameters:
            yield Line(0, d.say("Three figures are for a small leak, a large leak and a rupture"))
            label = d.say("Power of the release, for casualties at the site")
            yield self._parameter(label, "harm.release_exponent")._replace(depth=1)
        yield Line(0, d.say("These allow for the pressure, and for gas creeping into buildings:"))
        for field in ("pressure_mpa", "people_per_ha", "building_distance_m"):
            key, own = f"harm.typical_{field}", getattr(s, field)
            # A shipped default is held against the residential one: see `harm.people_nearby`.
            if field == "people_per_ha" and field in s.assumed.split(",") and _USUAL_PEOPLE not in self.set_by_study:
                key = _USUAL_PEOPLE
            typical = d.say("typical: {value}", value=self.input(field, self._value(key)))
            shown = self.input(field, own) if pd.notna(own) else d.say("taken as typical")
            yield Line(1, d.field(field), shown, f"{typical}; {self._source(key)}")
        for label, key in (
            (d.say("Power of pressure, for reportable incidents"), "reportable_pressure_exponent"),
            (d.say("Power of pressure, for casualties"), "casualty_pressure_exponent"),
            (d.say("Power of the number of people"), "people_exponent"),
            (d.say("Migration length (m)"), "migration_length_m"),
        ):
            yield self._parameter(label, f"harm.{key}")._replace(depth=1)

    def _lapsed(self, s: Any, name: Any) -> bool:
        """Whether a factor of 1 is a correction to a rate that the study has set: see `Parameters.correction`."""
        if not name.parameter.endswith(_CORRECTIONS) or {name.parameter, f"{name.parameter}.{s.material}"} & {
            *self.set_by_study
        }:
            return False
        of_mains = rf"((small_)?leaks_per_km_yr(\.{s.material})?|leaks_per_hit)"
        rate = r"transmission\.ultimate_per_km_yr" if is_trunk(s) else of_mains
        return any(re.fullmatch(rf"{name.threat}\.{rate}", key) for key in self.set_by_study)

    def _factor(self, s: Any, name: Any, value: float) -> Line:
        d, origin = self.d, self.d.say("computed")
        label = (
            d.say(name.name)
            if name.event in (None, name.name) or pd.isna(name.event)
            else f"{name.event}: {d.say(name.name)}"
        )
        if isinstance(name.operator, str):
            label = f"{name.operator.upper()}  {d.say(name.name)}".strip()
        elif isinstance(name.parameter, str):
            origin = self._source(name.parameter)
            if isinstance(name.field, str):
                own = getattr(s, name.field)
                key = f"{name.parameter}.{word(own)}"
                origin = self._source(key) if key in self.parameters else origin
                unknown = name.field == "installed" and "installed" in s.assumed.split(",")
                shown = d.say("taken as typical") if unknown else self.input(name.field, own)
                origin = f"{d.field(name.field)} = {shown}; {origin}"
            if value == 1 and self._lapsed(s, name):
                origin = d.say("lapsed: the study sets the rate")
        elif isinstance(name.event, str):
            origin = d.say("the fault tree's file")
        return Line(
            name.depth,
            label,
            "" if pd.isna(value) else re.sub(r"\.0+(?=×|$)|(\.\d*?[1-9])0+(?=×|$)", r"\1", self.figure(value, 4)),
            origin,
        )

    def lines(self, segment: int) -> Iterator[Line]:
        d, s = self.d, self.segments[segment]
        yield Line(-1, d.say("Result"))
        if segment in self.urgent.index:
            yield from urgent_lines(self.urgent.loc[segment], d)
        if segment in self.to_dig:
            yield Line(0, d.say("Most urgent anomalies"), "", d.say("piperisk explain gives the history of each id"))
            yield from self.to_dig[segment]
        interval = f"{ratio(s.mafp_ratio)} ({ratio(s.mafp_ratio_low)} – {ratio(s.mafp_ratio_high)})"
        yield Line(0, d.say("Rate over limit (90 % interval)"), interval, d.word(s.verdict))
        if (applies := getattr(s, "limit_applies", None)) is not None:
            remark = "" if applies else d.say("made for steel transmission lines: here only indicative")
            yield Line(0, d.say("The limit applies"), d.word(bool(applies)), remark)
        for label, value in (
            (d.say("Large leaks and ruptures ({unit})", unit=d.unit("/km·yr")), s.ultimate_per_km_yr),
            (f"{d.say('Limit')} ({d.unit('/km·yr')})", s.mafp_per_km_yr),
        ):
            yield Line(0, label, self.figure(d.convert(value, "/km·yr"), 3), d.say("computed"))
        yield self._parameter(d.say("Class factor"), f"mafp.class_factor.{s.safety_class}")._replace(depth=1)
        if pd.notna(hazardous := getattr(s, "hazardous_per_yr", None)):
            yield Line(0, d.say("Hazardous leaks a year"), self.figure(hazardous, 3), d.say("computed"))
        if self.basis == RECORD:
            yield Line(0, d.say("Reportable incidents a year"), self.figure(s.reportable_per_yr, 3), d.say("computed"))
            yield Line(0, d.say("Casualties a year"), self.figure(s.casualties_per_yr, 3), d.say("computed"))
        yield Line(0, d.say("Basis"), d.word(self.basis))
        if s.cautions:
            yield Line(0, d.say("Cautions"), "", "; ".join(map(d.say, s.cautions.split("; "))))
        if _in_band(s):
            remark = d.say("its service is not given: rates and harm are a blend of a main's and a line's")
            yield Line(0, d.say("Weight of the transmission model"), self.figure(s.transmission_weight), remark)
        yield Line(-1, d.say("Assumed inputs, by how far they could move the ratio"))
        moving = [one for one in self.sensitivities[segment] if ratio(one.low_ratio) != ratio(one.high_ratio)]
        for i, one in enumerate(moving):
            matters = i == 0 and one.high_ratio >= _WORTH_MEASURING * one.low_ratio
            advice = d.say("matters most: measure this first") if matters else ""
            yield Line(0, d.field(one.input), f"{ratio(one.low_ratio)} – {ratio(one.high_ratio)}", advice)
        if not moving:
            yield Line(0, d.say("None of those that are varied moves it"))
        yield Line(-1, d.say("Inputs"))
        for field, column in COLUMNS.items():
            if not column.place and pd.notna(value := getattr(s, field, None)):
                yield Line(0, d.field(field), self.input(field, value), self._origin(s, field))
        for threat in THREATS:
            # A basis, or an older run, may not have it.
            if (segment, threat) in self.taught.multipliers if self.taught else (threat, s.cell) in self.cells:
                yield from self._threat(s, threat)
        if self.taught:
            yield from self.taught.lines(s)
            yield from self._harm(s)
        yield Line(-1, d.say("Consequence (screening)"))
        for mode in MODES:
            release, ignition, radius, people = (
                getattr(s, f"{mode}_{name}") for name in ("kg_s", "ignition", "radius_m", "people")
            )
            detail = d.say(
                "{release} {rate_unit}; ignition {ignition}; radius {radius} {unit}",
                release=d.amount(release, "kg/s"),
                rate_unit=d.unit("kg/s"),
                ignition=f"{ignition:.2g}",
                radius=d.amount(radius, "m"),
                unit=d.unit("m"),
            )
            yield Line(0, d.say("People exposed to a {mode}", mode=d.word(mode)), self.figure(people), detail)

    def filled(self, segment: int) -> list[Line]:
        row = str(self.segments[segment].row)
        return [line._replace(origin=line.origin.replace("{row}", row)) for line in self.lines(segment)]
