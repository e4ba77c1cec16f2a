"""The answer in brief, for the first screen and for the terminal: what to do now, and how the log compares."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd

from piperisk.models.decisions.cautions import NO_EQUIPMENT
from piperisk.models.evidence.history import RUPTURES
from piperisk.models.evidence.modes import least_count
from piperisk.models.parameters import RECORD
from piperisk.report import Query, account
from piperisk.report.digs.cards import HOLDS
from piperisk.report.digs.surveys import exception_lines
from piperisk.report.display import Display, change, figure, fixed, logged, money, often
from piperisk.report.places.reasons import log_years, worst_places
from piperisk.report.programme.follow_up import follow_up_lines, missing_digs
from piperisk.report.programme.summary import ProgrammeSummary, programme
from piperisk.report.urgent import TO_DIG_NOW, TO_EVALUATE_NOW, duties_of, named, urgent_work

_BY_FILE = """
SELECT kind, file, count(*) AS count, sum(length_km) AS km, count(*) - count(length_km) AS unmeasured
FROM bad_rows GROUP BY kind, file ORDER BY kind <> 'segments', file
"""
_MOST_NAMED = 3
_URGENT = f"""
SELECT count(*) FILTER {TO_DIG_NOW} AS to_dig, count(DISTINCT excavation) FILTER {TO_DIG_NOW} AS digs,
       count(*) FILTER {TO_EVALUATE_NOW} AS to_evaluate
FROM dig_list
"""
_LATER_DIGS = """
SELECT count(*) FILTER (urgency = 'evaluate') AS evaluate,
       count(*) FILTER (urgency <> 'evaluate' AND due <= as_of + INTERVAL 1 YEAR) AS soon
FROM dig_list, review WHERE urgency <> 'immediate' AND NOT overdue
"""
_RUPTURES = """
SELECT sum(seen) AS seen, sum(expected) AS expected, (SELECT sum(rupture_per_yr) FROM km_results) AS forecast
FROM mode_updates WHERE mode = 'rupture' HAVING sum(seen) > 0
"""
WHOLE = """
SELECT sum(small_leak_per_yr + large_leak_per_yr + rupture_per_yr) AS leaks, sum(reportable_per_yr) AS reportable,
       sum(casualties_per_yr) AS casualties, sum(hazardous_per_yr) AS hazardous
FROM results WHERE level = 'km'
"""
_OF_SERVICES = """
SELECT sum(small_leak_per_yr + large_leak_per_yr + rupture_per_yr) AS leaks, sum(casualties_per_yr) AS casualties,
       sum(services) AS count
FROM segment_results WHERE service = 'service_line' AND services > 0 HAVING casualties IS NOT NULL
"""
_OPEN_LEAKS = """
SELECT coalesce(hazardous, false) AS hazardous, count(*) AS count, max(age_days) AS days FROM open_leaks GROUP BY ALL
"""
_UNINSPECTED = "SELECT pipeline FROM next_inspections, review WHERE next_inspection_by < as_of ORDER BY 1"
_MOST_PRINTED = 3
_WIDE = 2  # from the low end of a range to its high end, for it to be shown beside a headline
_LENGTHS = """
SELECT sum(length_km) AS total_km,
       sum(length_km) FILTER (mafp_ratio > 1) AS over_km,
       sum(length_km) FILTER (limit_applies) AS applies_km,
       sum(length_km) FILTER (limit_applies AND mafp_ratio > 1) AS over_where_applies_km,
       sum(length_km) FILTER (limit_applies AND pipe_only_ratio > 1) AS pipe_only_over_km,
       sum(length_km) FILTER (limit_applies AND mafp_ratio <= 1 AND cautions <> '') AS cautioned_km,
       sum(length_km) FILTER (limit_applies AND mafp_ratio <= 1 AND first_year_over IS NOT NULL) AS later_km,
       sum(length_km) FILTER (NOT limit_applies) AS indicative_km,
       sum(length_km) FILTER (NOT limit_applies AND mafp_ratio > 1) AS indicative_over_km,
       sum(length_km) FILTER (contains(cautions, ?)) AS no_equipment_km
FROM results WHERE level = 'km'
"""


def bad_row_lines(query: Query, d: Display) -> list[str]:
    lines = []
    for kind, file, count, km, unmeasured in query(_BY_FILE).fillna({"km": 0.0}).itertuples(index=False):
        said = {"file": file, "count": f"{count:,}"}
        if kind == "segments" and unmeasured < count:
            text = d.say(
                "Not assessed: {length} of pipe, for faults in {file} (rows: {count}).", length=d.length(km), **said
            )
            more = d.say("Rows whose length is not known, and not in that figure: {count}.", count=f"{unmeasured:,}")
            lines.append(f"{text} {more}" if unmeasured else text)
        elif kind == "segments":
            lines.append(d.say("Not assessed: pipe of unknown length, for faults in {file} (rows: {count}).", **said))
        else:
            lines.append(d.say("Not assessed, for faults: rows of {file} ({count}).", **said))
    return [*lines, d.say("bad_rows.csv lists each row and its fault.")] if lines else []


def _some(names: list[str]) -> str:
    return ", ".join(names[:_MOST_NAMED]) + (", …" if len(names) > _MOST_NAMED else "")


def dig_now(anomalies: int, digs: int, d: Display) -> str:
    """
    >>> dig_now(1, 1, Display()), dig_now(21, 2, Display())
    ('Dig now: 1 anomaly', 'Dig now: 21 anomalies in 2 excavations')
    """
    values = {"count": fixed(anomalies), "digs": fixed(digs)}
    if anomalies == digs:
        return d.say("Dig now: {count} anomaly" if digs == 1 else "Dig now: {count} anomalies", **values)
    if digs == 1:
        return d.say("Dig now: {count} anomalies in one excavation", **values)
    return d.say("Dig now: {count} anomalies in {digs} excavations", **values)


def holds(query: Query, d: Display) -> Iterator[str]:
    for row in query(HOLDS).itertuples():
        yield d.say(
            "Hold {line} at or below {pressure} {unit} until its immediate digs are done."
            if row.immediate
            else "Hold {line} at or below {pressure} {unit} until its urgent digs and evaluations are done.",
            line=row.line,
            pressure=d.at_most(row.hold_mpa),
            unit=d.unit("MPa"),
        )


def duties(
    query: Query, held: list[str], to_evaluate: int, plan: ProgrammeSummary | None, d: Display
) -> Iterator[tuple[str, str]]:
    """What cannot wait, apart from the digs themselves. Each comes with the section of the report that is about it."""
    yield from (("performance", line) for line in open_leaks(query, True, d))
    if len(held) > 1:
        yield "dig-list", d.say("Cut the pressure on {count} lines: the dig list says to what.", count=fixed(len(held)))
    elif held:
        yield "dig-list", held[0]
    if to_evaluate:
        yield "evaluations", d.say("Anomalies overdue for an engineer's evaluation: {count}.", count=fixed(to_evaluate))
    yield from (("follow-up", line) for line in missing_digs(query, d))
    if len(rejected := query("SELECT DISTINCT pipeline FROM tool_check_results WHERE verdict = 'rejected' ORDER BY 1")):
        lines = _some(rejected.pipeline.tolist())
        yield "tools", d.say("Measurements from digs reject a tool's stated accuracy on {lines}.", lines=lines)
    if len(late := query(_UNINSPECTED)):
        yield "lives", d.say("The next in-line inspection is overdue on {lines}.", lines=_some(late.pipeline.tolist()))
    if plan and len(short := plan.short_years):
        amounts = _some([f"{money(row.shortfall, plan.budget.currency)} ({row.year})" for row in short.itertuples()])
        yield "plan", d.say("The budget falls short: due digs that cost {amounts} are left waiting.", amounts=amounts)
    if plan and (count := plan.budget.unfunded):
        yield "plan", d.say("Due excavations that the programme never pays for: {count}.", count=fixed(count))


def later_digs(query: Query, d: Display) -> Iterator[str]:
    found = query(_LATER_DIGS).iloc[0]
    if found.soon:
        yield d.say("Anomalies to dig within a year: {count}.", count=fixed(found.soon))
    if found.evaluate:
        yield d.say("Anomalies that an engineer must evaluate: {count}.", count=fixed(found.evaluate))


def whole_network(query: Query, d: Display) -> str:
    found = query(WHOLE).iloc[0]
    if pd.isna(found.casualties):
        return d.say("Leaks expected on the whole network: {leaks}.", leaks=often(found.leaks, d))
    return d.say(
        "On the whole network: leaks {leaks}; reportable incidents {reportable}; casualties {casualties}.",
        **{str(name): often(per_yr, d, str(name)) for name, per_yr in found.items()},
    )


def services_and_hazardous(query: Query, d: Display) -> Iterator[str]:
    for row in query(_OF_SERVICES).itertuples():
        yield d.say(
            "On the {count} services alone: leaks {leaks}; casualties {casualties}.",
            count=fixed(row.count),
            leaks=often(row.leaks, d),
            casualties=often(row.casualties, d, "casualties"),
        )
    if pd.notna(hazardous := query(WHOLE).hazardous[0]):
        yield d.say("Hazardous leaks in all: {hazardous}.", hazardous=often(hazardous, d))


def open_leaks(query: Query, hazardous: bool, d: Display) -> Iterator[str]:
    for row in (row for row in query(_OPEN_LEAKS).itertuples() if row.hazardous == hazardous):
        yield d.say(
            "Hazardous leaks with no repair in the log: {count}, the oldest found {days} days ago."
            if hazardous
            else "Other leaks still open: {count}, the oldest found {days} days ago.",
            count=fixed(row.count),
            days=fixed(row.days),
        )


def assumed_people(query: Query, d: Display) -> Iterator[str]:
    """Where a default decides the casualties."""
    for row in query(f"FROM assumed_people, ({WHOLE})").itertuples():
        if (high := row.casualties + row.more) > _WIDE * (low := row.casualties - row.fewer):
            yield d.say(
                "The people beside {length} of line are assumed, so casualties could be from {low} to {high}.",
                length=d.length(row.length_km),
                low=often(low, d, "casualties"),
                high=often(high, d, "casualties"),
            )


def left_out_of_listings(query: Query, d: Display) -> Iterator[str]:
    if len(query("FROM outlooks LIMIT 1")):
        yield d.say("New defects and pits that join are left out.")


def against_the_log(query: Query, d: Display) -> Iterator[str]:
    """Seen against expected. The forecast has learned from the log, so only the backtest is a test of it."""
    review = next(query("FROM review").itertuples())
    log = query("SELECT sum(observed) AS seen, sum(expected) AS expected FROM updates").iloc[0]
    if pd.isna(review.observed_from):
        yield d.say("No leak log was given, so nothing here is checked against your own experience.")
    elif pd.isna(log.expected):
        yield d.say("The log could not be set against any of this pipe's rates.")
    else:
        yield d.say(
            "Your log: {seen}, against {expected} expected at the generic rates for such pipe.",
            seen=logged(log.seen, log_years(review), review.incident_basis, d),
            expected=fixed(log.expected) if log.expected >= 10 else figure(log.expected),
        )
    for row in query(_RUPTURES).itertuples():
        if review.incident_basis != RUPTURES and least_count(np.array(row.seen)) > row.expected:
            yield d.say(
                "Ruptures among them: {seen}, against {expected} expected. Their forecast is {forecast}.",
                seen=fixed(row.seen),
                expected=figure(row.expected),
                forecast=often(row.forecast, d),
            )
    for row in query(f"FROM doubted_log, ({WHOLE})").itertuples() if review.basis == RECORD else ():
        doubted = compress(("distribution", "transmission", "service_line"), row[1:4])
        if row.on_mains and row.on_lines:
            yield d.say("That is so few that it lowers no rate until you confirm it.")
        elif names := ", ".join(map(d.word, doubted)):
            yield d.say(
                "So few are on {service} pipe that it lowers no rate there until you confirm it.", service=names
            )
        if row.other_definition:
            yield d.say(
                "It may be by another definition: its own rate is {own}, beside a forecast of {forecast}.",
                own=often(row.per_yr, d),
                forecast=often(row.reportable, d),
            )
    for tried in query("FROM backtest").itertuples():
        yield d.say(
            "From the log before {cut} alone, the forecast since then was {forecast}; {observed} came.",
            cut=f"{tried.cut:%Y-%m-%d}",
            forecast=fixed(tried.forecast),
            observed=fixed(tried.observed),
        )


@dataclass(frozen=True)
class Overview:
    basis: str
    basis_version: str
    total_km: float
    over_km: float  # whether the limit applies or not
    applies_km: float
    # The next four count only pipe to which the limit applies.
    over_where_applies_km: float
    pipe_only_over_km: float
    cautioned_km: float  # within its limit, with a caution
    later_km: float  # within its limit now, and over it within the horizon
    indicative_km: float
    indicative_over_km: float
    no_equipment_km: float
    national_equipment_km: float  # with no list of equipment, and the record's rate per km in its place
    worst: pd.DataFrame
    national: pd.DataFrame
    causes: pd.DataFrame
    duties: list[tuple[str, str]]
    later_digs: list[str]
    exceptions: list[str]
    open_leaks: list[str]  # but for the hazardous ones, which are among the duties
    whole_network: str
    hazardous: list[str]
    log: list[str]
    follow_up: list[str]
    programme: ProgrammeSummary | None
    urgent: pd.DataFrame  # the anomalies `to_dig` and `to_evaluate` now, by the `place` of their kilometre
    dig_now: str
    holds: list[str]
    log_silent_since: pd.Timestamp | None
    bad_rows: list[str]  # empty if no row was set aside for a fault
    questions: list[str]  # empty if none is open


def overview(query: Query, d: Display | None = None) -> Overview:
    d = d or Display()
    basis, version = query("SELECT basis, basis_version FROM review").iloc[0]
    urgent, plan = (
        urgent_work(query, "km").join(query("SELECT km, place FROM kms").set_index("km")),
        programme(query, d),
    )
    now, held = next(query(_URGENT).itertuples()), list(holds(query, d))
    return Overview(
        basis=basis,
        basis_version=version,
        **{str(name): float(km) for name, km in query(_LENGTHS, NO_EQUIPMENT).fillna(0.0).iloc[0].items()},
        national_equipment_km=float(query(account.UNLISTED).km[0]) if basis == RECORD else 0.0,
        worst=worst_places(query, d),
        urgent=urgent.set_index("place"),
        dig_now=dig_now(now.to_dig, now.digs, d) if now.to_dig else "",
        holds=held,
        national=query("FROM national_comparison"),
        causes=query(
            "SELECT main_threat, sum(length_km) AS length_km FROM results "
            "WHERE level = 'km' AND mafp_ratio > 1 AND limit_applies GROUP BY ALL ORDER BY 2 DESC, 1"
        ),
        duties=list(duties(query, held, now.to_evaluate, plan, d)),
        later_digs=list(later_digs(query, d)),
        exceptions=list(exception_lines(query, d)),
        open_leaks=list(open_leaks(query, False, d)),
        hazardous=list(services_and_hazardous(query, d)),
        whole_network=" ".join([whole_network(query, d), *assumed_people(query, d), *left_out_of_listings(query, d)]),
        log=list(against_the_log(query, d)),
        follow_up=list(follow_up_lines(query, d)),
        programme=plan,
        bad_rows=bad_row_lines(query, d),
        questions=[
            d.say("Open questions: {count}. questions.csv lists them.", count=fixed(count))
            for count in query("SELECT count(*) AS open FROM open_questions HAVING open > 0").open
        ],
        log_silent_since=account.silent_since(query),
    )


def _against_the_limit(found: Overview, d: Display) -> Iterator[str]:
    reviewed = f"{d.length(found.total_km)} reviewed"
    if found.applies_km:
        among = f", of {d.length(found.applies_km)} where it applies" if found.indicative_km else ""
        yield (
            f"{reviewed}; {d.length(found.over_where_applies_km)} over the limit "
            f"({d.length(found.pipe_only_over_km)} without equipment){among}."
        )
    else:
        yield f"{reviewed}; the limit, made for steel transmission lines, applies to none of it."
    if found.cautioned_km:
        yield f"{d.length(found.cautioned_km)} within the limit carry a caution."


def _beside_the_nation(national: pd.DataFrame, d: Display) -> Iterator[str]:
    if len(national):
        yield f"Mains ({d.length(national.length_km[0])}), beside the US national rate for the same mix of materials:"
        for row in national.itertuples():
            yield f"  {d.word(row.quantity)}: {often(row.own, d)}; national {often(row.national, d)}"


def _worst(places: pd.DataFrame, d: Display) -> Iterator[str]:
    yield "Worst places:"
    for row in places.groupby("limit_applies", sort=False).head(_MOST_PRINTED).itertuples():
        over = ["over the limit"] * (row.limit_applies and row.verdict == "exceeds")
        yield f"  {row.place}: {'; '.join([*duties_of(row.to_dig, row.to_evaluate, d), *over, row.why])}"


def _bought(plan: ProgrammeSummary) -> Iterator[str]:
    jobs, currency = plan.first_year, plan.budget.currency
    if len(plan.projects):
        yield f"Projects in {plan.years.year[0]}: {len(jobs):,}, for {money(plan.years.spent[0], currency)}."
    for row in jobs.head(_MOST_PRINTED).itertuples():
        yield f"  {row.job}: {money(row.cost, currency)}"
    yield from plan.remarks
    if plan.is_empty:
        return
    yield f"Against {'the due digs alone' if plan.has_digs else 'doing nothing'}, over the horizon:"
    for case in plan.funded:
        changes = (
            f"{words.lower()} {change(getattr(case, column), getattr(plan.baseline, column))}"
            for column, words in plan.quantities.items()
        )
        more = money(case.spent - plan.baseline.spent, currency) + " more" * plan.has_digs
        yield f"  {case.name.lower()}, for {more}: {', '.join(changes)}"


def summary_lines(found: Overview) -> list[str]:
    """What cannot wait comes first."""
    d, to_dig = Display(), found.urgent.to_dig[found.urgent.to_dig > 0]
    lines = [
        *[f"{found.dig_now}, on {named(to_dig)}."] * bool(found.dig_now),
        *(line for _, line in found.duties),
        *found.holds[:_MOST_PRINTED] * (len(found.holds) > 1),
        *found.later_digs,
        *found.exceptions,
        *found.open_leaks,
        *_against_the_limit(found, d),
        *found.bad_rows,
        *found.questions,
    ]
    lines += [*_beside_the_nation(found.national, d), found.whole_network, *found.hazardous, *found.log]
    lines += found.follow_up
    lines += _worst(found.worst, d)
    if found.programme:
        lines += _bought(found.programme)
    if found.indicative_km:
        over, length = d.length(found.indicative_over_km), d.length(found.indicative_km)
        lines.append(f"Indicative only: of the {length} where the limit does not apply, {over} would be over it.")
    if found.no_equipment_km:
        lines.append(f"Equipment is not assessed on {d.length(found.no_equipment_km)}.")
    if found.national_equipment_km:
        lines.append(account.NATIONAL_EQUIPMENT.format(length=d.length(found.national_equipment_km)))
    if found.basis == RECORD:
        lines.append("Reportable incidents are by the US definition, 49 CFR 191.3.")
    lines += [*account.silence(found.log_silent_since), account.basis_line(found.basis, found.basis_version)]
    return [line.replace("\N{NO-BREAK SPACE}", " ").replace("\N{MINUS SIGN}", "-") for line in lines]
