"""The review's report: five views of one page, and the records that its script opens, searches and filters."""

import json
from collections.abc import Mapping
from functools import partial
from typing import Any

from piperisk.models.amounts import COUNTS
from piperisk.models.parameters import RECORD, Parameter, Parameters
from piperisk.report import Query, summary
from piperisk.report.changes import Changes
from piperisk.report.digs import cards as dig_cards
from piperisk.report.digs import view as digs
from piperisk.report.display import Display, change, money
from piperisk.report.evidence import view as evidence
from piperisk.report.now import view as now
from piperisk.report.page import render
from piperisk.report.places import cards, factors
from piperisk.report.places import view as places_view
from piperisk.report.places.picture import picture
from piperisk.report.programme import view as programme
from piperisk.report.records import packed


def render_review(content: Mapping[str, Any], record: Mapping[str, Any], changes: Changes | None) -> str:
    return render("review.html", record=record, changes=changes, **content)


def review_content(query: Query, d: Display) -> dict[str, Any]:
    """All that the page takes from the database."""
    entries = {row.key: Parameter(json.loads(row.value), row.source) for row in query("FROM parameters").itertuples()}
    values = {key: entry.value for key, entry in entries.items()}
    found, trend = summary.overview(query, d), query("FROM trend")
    places, sites, listed = (
        cards.Places.read(query, Parameters(entries), d),
        dig_cards.sites(query),
        dig_cards.totals(query),
    )
    records = {
        **dict(places.records()),
        **dig_cards.records(query, sites, listed, d),
        "project": programme.projects(query, found.programme, d),
        "leak": cards.leaks(query, d),
    }
    drawn, years = picture(query, places, sites, d), factors.by_year(query, trend, d)
    explained = factors.explained(query, records["segment"], d)
    return {
        "d": d,
        "review": next(query("FROM review").itertuples()),
        "found": found,
        "on_record": found.basis == RECORD,
        "programme": found.programme,
        "change": change,
        "money": partial(money, currency=found.programme.budget.currency if found.programme else ""),
        "trend": trend,
        "left_out": list(summary.left_out_of_listings(query, d)),
        "counted": COUNTS,
        "inputs_shown": cards.INPUTS,
        "listed": listed,
        "records": records,
        "picture": drawn,
        "has_years": years is not None,
        "explained_count": len(explained["segments"]),
        "page_data": packed({"records": records, "map": drawn.data, "years": years, "explained": explained}),
        **now.content(query, found, places, records["segment"], d),
        **places_view.content(query, places.kms, trend, d),
        **digs.content(query, places.kms, sites, values, d),
        **programme.content(query, found.programme, d),
        **evidence.content(query, values, d),
    }
