"""The log as a record of work: where each leak was put, which are still open, and the yearly measures."""

from dataclasses import dataclass

import pandas as pd

from piperisk.assessment.evidence import Log
from piperisk.assessment.network import Loaded
from piperisk.models.evidence import performance
from piperisk.models.evidence.history import LEAKS
from piperisk.models.network.columns import own_material
from piperisk.readers.inputs.files import Inputs
from piperisk.store.tables import Output, Tables
from piperisk.study import Study


@dataclass(frozen=True)
class Leaks:
    """leaks.csv, open_leaks.csv and performance.csv."""

    tables: Tables


def count_leaks(out: Output, study: Study, inputs: Inputs, _: Loaded, log: Log) -> Leaks:
    db, pipe, period = out.db, log.past.pipe, study.log_period
    pipe = pipe.iloc[db.frame("SELECT DISTINCT segment FROM incident_use WHERE segment IS NOT NULL").segment]
    material = own_material(pipe).mask(pipe.assumed.str.contains(r"\b(?:material|main_id)\b"))
    db.create("logged_pipe", pipe[["segment", "segment_id", "service"]].assign(material=material))
    has_repairs = "incidents" in inputs.logs and "repaired" in inputs.logs["incidents"].headers
    db.run("leaks", has_repairs=str(has_repairs))
    rows = db.frame("FROM performance")
    if period and study.inputs.incident_basis == LEAKS:
        rows = performance.of_leaks(db.frame("FROM leak_results").astype({"hazardous": "boolean"}), period, has_repairs)
    if "tickets" in inputs.logs and len(tickets := inputs.logs["tickets"].frame):
        rows = pd.concat([rows, performance.of_tickets(tickets[tickets.date <= pd.Timestamp(study.as_of)], rows)])
    rows = rows.reindex(columns=performance.COLUMNS).astype(dict.fromkeys(performance.COLUMNS[1:5], "str"))
    db.insert("performance", rows.sort_values(performance.COLUMNS[:5]))
    return Leaks(out.tables)
