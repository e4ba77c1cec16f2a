"""What was used, left out and assumed, and how each listing's anomalies end: for `check` and for the report."""

from collections.abc import Iterator

import pandas as pd

from piperisk.models.parameters import RECORD
from piperisk.report import Query
from piperisk.report.display import Display

UNLISTED = """
SELECT coalesce(sum(length_km), 0) AS km FROM pieces ANTI JOIN equipment_known USING (piece)
ANTI JOIN (FROM segments WHERE service_length_m IS NOT NULL) USING (segment)
"""
COUNTED = """
SELECT sum(services) AS services, sum(length_km) AS km, coalesce(sum(services) FILTER (main_id IS NULL), 0) AS loose
FROM segments WHERE service_length_m IS NOT NULL HAVING count(*) > 0
"""
NATIONAL_EQUIPMENT = "Equipment takes the national rate per km on {length}, for want of a list."


def silent_since(query: Query) -> pd.Timestamp | None:
    return next(iter(query("FROM silent_log").last_entry), None)


def silence(since: pd.Timestamp | None) -> list[str]:
    cure = "If it is not complete since, set inputs.observed_until: those years count as free of incidents."
    return [f"The incident log has no entry after {since:%Y-%m-%d}. {cure}"] if since else []


def basis_line(name: str, version: str) -> str:
    origin = "fitted to the public record of one country, the US" if name == RECORD else "the papers' own rates"
    return f"Basis: {name}, version {version} ({origin})."


def detected(detects: str, d: Display) -> str:
    return ", ".join(map(d.word, detects.split(","))) if detects else d.say("nothing")


def account(query: Query) -> dict[str, pd.DataFrame]:
    """What was used, left out and assumed."""
    return {
        "assumed": query("FROM assumed_inputs"),
        "anomalies": query(
            "SELECT status, kind, count(*) AS count FROM assessment_status WHERE kind <> 'indication' "
            "GROUP BY ALL ORDER BY ALL"
        ),
        "incidents": query("SELECT use, count(*) AS count FROM incident_use GROUP BY ALL ORDER BY ALL"),
        "inspections": query("FROM inspections WHERE origin = 'listing' ORDER BY inspection"),
        "idle_repairs": query("FROM idle_repairs"),
    }


def account_lines(query: Query) -> list[str]:
    d, found = Display(), account(query)
    basis, version = query("SELECT basis, basis_version FROM review").iloc[0]
    lines = [basis_line(basis, version), f"{d.length(query('SELECT sum(length_km) AS km FROM pieces').km[0])} of pipe"]
    for row in query(COUNTED).itertuples():
        lines.append(f"Of that, {d.length(row.km)} are {row.services:,.0f} services; {row.loose:,.0f} name no main")
    for row in found["inspections"].itertuples():
        stretch = f"{row.pipeline}, km {row.from_km:g} to {row.to_km:g}, on {row.date:%Y-%m-%d}"
        seen = f"detects {detected(str(row.detects), d)}" if row.continuous else "only its anomalies count"
        lines.append(f"{'Inspected' if row.continuous else 'Not known to be inspected'}: {stretch}; {seen}")
    for status, rows in found["anomalies"].groupby("status"):
        lines.append(f"Anomalies {d.word(status)}: " + ", ".join(f"{n:,} {d.word(k)}" for _, k, n in rows.to_numpy()))
    for row in query("FROM alignments JOIN inspections ON inspection = new_inspection ORDER BY 2, 1").itertuples():
        lines.append(
            f"Aligned: {row.aligned_welds:,} of {row.new_welds:,} welds of {row.date:%Y-%m-%d}, with an earlier run"
        )
    lines += [f"Incidents {d.word(use)}: {count:,}" for use, count in found["incidents"].to_numpy()]
    lines += silence(silent_since(query))
    for row in found["idle_repairs"].itertuples():
        idle = "covers no whole anomaly" if row.is_repair else "meets no anomaly that was known by its date"
        lines.append(
            f"The {'repair' if row.is_repair else 'dig'} in row {row.row} {idle}"
            + (f" ({row.file})" if pd.notna(row.file) else "")
        )
    if (unlisted_km := query(UNLISTED).km[0]) and basis == RECORD:
        lines.append(NATIONAL_EQUIPMENT.format(length=d.length(unlisted_km)).removesuffix("."))
    elif unlisted_km:
        lines.append("Equipment is not assessed where there is neither an equipment file nor a listing that shows it")
    for row in found["assumed"].itertuples():
        origin = "the study's default" if row.origin == "study" else "the shipped default"
        lines.append(f"Assumed: {row.field} for {row.segments:,} segments ({d.length(row.length_km)}), from {origin}")
    return lines


def state_lines(query: Query) -> list[str]:
    """How each listing's anomalies end, and what the digs say of its tool."""
    others = {"survey": "Surveys", "ditch": "Flaws measured in a ditch"}
    lines = [
        f"{others.get(row.origin) or f'Listing of {row.pipeline}, {row.date:%Y-%m-%d}'}: "
        f"{row.anomalies:,} anomalies: {row.dig:,} to dig, "
        f"{row.evaluate:,} to evaluate, {row.cleared:,} cleared by a rule, {row.repaired:,} repaired"
        for row in query("FROM anomaly_counts").itertuples()
    ]
    lines += [
        f"Tool of {row.pipeline}, {row.date:%Y-%m-%d}: {row.verdict.replace('_', ' ')}; {row.within_tolerance:,} of "
        f"{row.measured:,} measured depths are within its tolerance, and its bias is {row.bias_pct:+.1f} % of the wall"
        for row in query("FROM tool_check_results").itertuples()
    ]
    return lines + list(idle_evaluations(query, Display()))


def idle_evaluations(query: Query, d: Display) -> Iterator[str]:
    for row in query("FROM idle_evaluations LIMIT 20").itertuples():
        yield d.say(
            "The evaluation in row {row} does not close {name}: it is older than the doubt."
            if row.urgency == "evaluate"
            else "The evaluation in row {row} does not close {name}, which is to be dug.",
            row=row.row,
            name=row.anomaly_id,
        )
