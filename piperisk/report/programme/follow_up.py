"""What came of the previous review, and of the study's decisions."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from piperisk.models.amounts import AMOUNTS
from piperisk.report import Query
from piperisk.report.display import Display, figure, fixed

MOST = 200
_STATES = ("done", "late", "dropped", "not_due")
_BY_STATE = ", ".join(f"count(*) FILTER (state = '{name}') AS {name}" for name in _STATES)
# A project may be partly done, so it has a row for each state and reason of its lines.
_PROJECTS = f"""
SELECT year, project, any_value(measure) AS measure, coalesce(any_value(place), min(segment_id)) AS place, state, why,
       decision, count(*) AS count, max(done) AS done, next_year, count(*) OVER () AS total,
       string_agg(coalesce(dig_id, segment_id), ', ' ORDER BY segment_id, start_km) AS names
FROM follow_up GROUP BY year, project, state, why, decision, next_year
ORDER BY state = 'not_due', year, project, state, why, decision, next_year LIMIT {MOST}
"""
_DIG_COUNTS = """
SELECT count(*) FILTER (state = 'closed') AS closed, count(*) FILTER (state = 'opened') AS opened,
       count(*) FILTER (state = 'late') AS late, count(*) FILTER (state = 'open') AS open,
       count(*) FILTER (state = 'missing') AS missing
FROM dig_follow_up HAVING count(*) > 0
"""
_DIGS = f"""
SELECT *, count(*) OVER () AS total FROM (SELECT *, rowid AS place FROM dig_follow_up)
WHERE state <> 'open' OR due <> previous_due OR why IS NOT NULL ORDER BY place LIMIT {MOST}
"""
_MOST_NAMES = 70  # letters


def missing_digs(query: Query, d: Display) -> Iterator[str]:
    for row in query(_DIG_COUNTS).itertuples():
        if row.missing:
            yield d.say(
                "Anomalies of an earlier dig list that no file of this study has: {count}. They are not cleared.",
                count=fixed(row.missing),
            )


def _against_forecast(row: Any, d: Display) -> str:
    values = {"start": f"{row.start:%Y-%m-%d}", "end": f"{row.end:%Y-%m-%d}", "observed": fixed(row.observed)}
    if pd.isna(row.forecast):
        return d.say("From {start} to {end} the log has {observed}. That review made no such forecast.", **values)
    text = d.say(
        "From {start} to {end} the forecast was {forecast} ({low} to {high} by chance alone); the log has {observed}.",
        **{name: fixed(getattr(row, name)) for name in ("low", "high")},
        forecast=fixed(row.forecast) if row.forecast >= 10 else figure(row.forecast),
        **values,
    )
    return f"{text} {d.say('Is the log up to date?')}" if row.observed < row.low else text


def follow_up_lines(query: Query, d: Display) -> Iterator[str]:
    """The plan, the digs and the forecast of the previous run, in a sentence each."""
    if query("FROM previous_run").empty:
        return
    for row in query(f"SELECT {_BY_STATE} FROM follow_up HAVING count(*) > 0").itertuples():
        yield d.say(
            "Lines of the previous plan: {done} done, {late} late, {dropped} dropped, {not_due} not yet due.",
            **{name: fixed(getattr(row, name)) for name in _STATES},
        )
    for row in query(_DIG_COUNTS).itertuples():
        yield d.say(
            "Anomalies on the dig list: {closed} closed, {opened} opened, {late} late, {open} still open and in time.",
            **{name: fixed(getattr(row, name)) for name in ("closed", "opened", "late", "open")},
        )
    checked = query("FROM forecast_check WHERE threat = 'all'")
    yield from (_against_forecast(row, d) for row in checked.itertuples())
    if checked.empty:
        yield d.say("No log covers the time since the previous review, so its forecast cannot be checked.")


def _why(code: Any, rules: dict[str, str], d: Display) -> str:
    """Ours, a dig rule's, or a kind of entry in the repair log."""
    ours = {
        "register": d.say("the register shows it"),
        "retired": d.say("the pipe is retired"),
        "measures": d.say("in the table of measures"),
        "not_in_register": d.say("the register no longer has the pipe"),
        "forbidden": d.say("forbidden"),
        "not_chosen": d.say("the programme now prefers other work"),
        "missing": d.say("no file has its anomaly"),
        "confirmed": d.say("confirmed to need no work"),
        "no_date": d.say("a plan takes it as done, but gives no date"),
        "dug": d.say("dug"),
    }
    return "" if pd.isna(code) else ours.get(code) or (d.say(rules[code]) if code in rules else d.word(code))


def _decisions(query: Query, d: Display) -> dict[str, Any]:
    rows = query(f"SELECT *, count(*) OVER () AS total FROM decision_results ORDER BY rowid DESC LIMIT {MOST}")
    states = {
        "ordered": d.say("in the programme"),
        "late": d.say("not done in its years"),
        "later": d.say("for later years"),
        "nothing_to_do": d.say("nothing is left to do"),
        "pipe_gone": d.say("the pipe is no longer in service"),
        "in_force": d.say("obeyed"),
        "digs_stay": d.say("obeyed, but due digs stay"),
        "expired": d.say("its years are past"),
        "taken_up": d.say("work is done with them"),
        "not_taken_up": d.say("no work is worth doing with them"),
        "withdrawn": d.say("withdrawn"),
        "took_back": d.say("obeyed"),
        "took_nothing_back": d.say("meets no earlier decision"),
        "no_programme": d.say("the study has no programme"),
    }
    known = [name for name in AMOUNTS if f"{name}_forgone" in rows and rows[f"{name}_forgone"].notna().any()]
    shown = [name for name in known if not AMOUNTS[name].screening or len(known) <= 2]
    return {"decided": rows.assign(outcome=rows.state.map(states)), "forgone": {name: d.title(name) for name in shown}}


def follow_up(query: Query, d: Display) -> dict[str, Any]:
    rules = dict(query("SELECT rule, reason FROM dig_rules").to_numpy().tolist())
    projects, digs = query(_PROJECTS), query(_DIGS)
    names = [
        text if len(text) <= _MOST_NAMES else text[:_MOST_NAMES].rpartition(", ")[0] + ", …" for text in projects.names
    ]
    return {
        "previous_run": next(query("FROM previous_run").itertuples(), None),
        "followed_projects": projects.assign(why=[_why(code, rules, d) for code in projects.why], names=names),
        "followed_digs": digs.assign(why=[_why(code, rules, d) for code in digs.why]),
        "forecast_check": query("FROM forecast_check"),
        **_decisions(query, d),
    }
