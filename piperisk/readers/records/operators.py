"""Files of operators' leaks, read as one record in which nothing is counted twice.

Each file holds PHMSA's annual reports, or is a plain table.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from piperisk.errors import InputError, Problem, Problems
from piperisk.models.types import RANKED_CAUSES
from piperisk.readers.origin import SHOWN, Origin, quote
from piperisk.readers.tables.opening import content_of
from piperisk.readers.tables.sheets import grid_of
from piperisk.readers.tables.table import Table, is_marked, leave_out
from piperisk.readers.types import PLAIN, Reading
from piperisk.readers.vocabulary import load, schema, squash
from piperisk.text import Note, expand

PHMSA_ANNUAL, PLAIN_TABLE = "phmsa_annual", "operator_leaks"
MATERIALS: dict[str, list[str]] = load(PHMSA_ANNUAL)["materials"]
_YEAR = ["operator_id", "year"]
_REPORT = [*_YEAR, "report"]


def _note_unused_counts(table: Table, leaks: pd.DataFrame, km: pd.Series) -> None:
    note = Note("{count} rows give leaks but no length, so their leaks are not used (row {row}).")
    table.note_rows((leaks > 0).any(axis=1) & ~(km > 0), note)


def _annual(table: Table) -> Reading:
    """A row for each report, with a column of leaks for each threat."""
    columns = {
        name: table[name] for name in ("operator_id", "operator", "year", "report", "revision", "km", *RANKED_CAUSES)
    }
    others = pd.DataFrame({name: table[name] for name in load(PHMSA_ANNUAL)["other"]})
    # Leaks that are given count, though a part is blank. None given, and a blank, is not known.
    columns["other"] = others.sum(axis=1).where(others.notna().all(axis=1) | (others.sum(axis=1) > 0))
    for material, parts in MATERIALS.items():
        # A blank here adds nothing. The mix is used only where what is given accounts for the total length.
        columns[f"{material}_km"] = pd.Series(np.nansum([table.floats(part) for part in parts], axis=0))
    leaks = pd.DataFrame({threat: columns[threat] for threat in RANKED_CAUSES})
    _note_unused_counts(table, leaks, table["km"])
    note = Note("{count} reports leave a cause blank, which is taken as not known (row {row}).")
    table.note_rows(leaks.isna().any(axis=1), note)
    reading = table.reading(columns)
    frame = reading.frame
    # Without its number, a report is known by what it says.
    said = frame[["km", *RANKED_CAUSES]].map(repr).agg(" ".join, axis=1)
    place = said.groupby([frame.operator_id, frame.year, said]).cumcount().astype(str)
    frame["report"] = frame.report.fillna(said + " " + place)
    return reading


def _plain(table: Table) -> Reading:
    """A row for each operator, year and cause. `wording` is the cause as written."""
    name = table["operator_id"].fillna(table["operator"])
    if not table.absent:
        table.refuse(name.isna(), "operator", lambda _: "The row names no operator.", "Fill it in.")
        _note_unused_counts(
            table, table["leaks"].to_frame(), table["km"].groupby([name, table["year"]]).transform("max")
        )
    note = Note("{count} rows have no count, which is taken as not known (row {row}).")
    table.note_rows(table["leaks"].isna(), note)
    counts, stated = table["leaks"].fillna(0), table["cause"].isin(RANKED_CAUSES)
    of_causes = counts.where(stated, 0).groupby([name, table["year"]], dropna=False)
    sums = table["cause"].isna() & (counts == of_causes.transform("sum")) & (counts > of_causes.transform("max"))
    unstated = ~stated & (counts > 0) & ~sums
    table.note_rows(unstated, Note("{count} rows have leaks of no stated cause, which count as other (row {row})."))
    reading = table.reading()
    reading.frame["cause"] = reading.frame.cause.mask(unstated, "other")
    texts, codes = table.columns["cause"][0].cells.distinct
    reading.frame["wording"] = np.array([squash(text) for text in texts])[codes]
    totals = {squash(word) for word in expand(load("words")["all_operators"])}
    labels = reading.frame.operator.fillna(reading.frame.operator_id).map(squash)
    leave_out(reading, labels.isin(totals) | sums, Note("It is a totals row."))
    return reading


def read_operator_file(path: Path, label: str | None = None) -> tuple[str, Reading]:
    """Which of the two kinds the file is, and its rows."""
    origin = Origin(label or path.name, PLAIN)
    grid = grid_of(content_of(path, origin), schema(PLAIN_TABLE), origin)
    if is_marked(grid, PHMSA_ANNUAL):
        return PHMSA_ANNUAL, _annual(Table(grid, schema(PHMSA_ANNUAL), origin))
    return PLAIN_TABLE, _plain(Table(grid, schema(PLAIN_TABLE), origin))


@dataclass
class OperatorFiles:
    """`reports` has each report's lengths, and `counts` its leaks by threat. A plain table's year is one report."""

    sources: list[tuple[str, Reading]]
    reports: pd.DataFrame
    counts: pd.DataFrame


class _Merger:
    def __init__(self, sources: list[tuple[str, Reading]]) -> None:
        self.sources, self.problems = sources, Problems()

    def rows(self, kind: str) -> pd.DataFrame | None:
        frames = [one.frame.assign(source=n) for n, (found, one) in enumerate(self.sources) if found == kind]
        return pd.concat(frames, ignore_index=True) if frames else None

    def refuse(self, row: Any, field: str, message: str, cure: str) -> None:
        reading = self.sources[row.source][1]
        self.problems.append(Problem(reading.file, message, cure, reading.sheet, row.row, reading.headers.get(field)))

    def must_agree(self, rows: pd.DataFrame, key: list[str], field: str, cure: str) -> None:
        """A blank differs from a number, and lengths may differ by rounding."""
        first = rows.loc[rows.index.to_series().groupby([rows[name] for name in key], dropna=False).transform("first")]
        ours, theirs = rows[field].fillna(-1).to_numpy(), first[field].fillna(-1).to_numpy()
        differ = abs(ours - theirs) > (1e-6 * abs(ours) if field == "km" else 0)
        for row, other in zip(rows[differ][:SHOWN].itertuples(), first[differ].itertuples(), strict=False):
            here, there = (
                "blank" if pd.isna(value) else f"{value:.10g}" for value in (getattr(row, field), getattr(other, field))
            )
            message = (
                f"Operator {quote(row.operator_id)} in {row.year:.0f} has {field} {here} here, "
                f"but {there} in row {other.row} of {self.sources[other.source][1].file}."
            )
            self.refuse(row, field, message, cure)

    def without(self, rows: pd.DataFrame, unwanted: Any, why: Note) -> pd.DataFrame:
        for source, dropped in rows[unwanted].groupby("source"):
            reading = self.sources[source][1]
            leave_out(reading, reading.frame["row"].isin(dropped["row"]), why)
        return rows[~unwanted]

    def annual(self, rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        newest = rows.groupby(_REPORT).revision.transform("max")
        rows = self.without(rows, rows.revision.fillna(-1) < newest, Note("A later revision of this report is given."))
        for field in ("km", *RANKED_CAUSES):
            self.must_agree(rows, _REPORT, field, "It is the same report: keep only the right version.")
        rows = self.without(rows, rows.duplicated(_REPORT), Note("It repeats a report."))
        return rows, rows.melt(_REPORT, list(RANKED_CAUSES), "threat", "leaks")

    def identified(self, rows: pd.DataFrame) -> pd.DataFrame:
        """A row with no id takes that of its name elsewhere, or else the name. Case and spacing do not count."""
        name = rows.operator.fillna(rows.operator_id)
        folded = name.map(lambda text: " ".join(text.casefold().split()))
        ids = rows.operator_id.groupby(folded)
        for row in rows[rows.operator_id.isna() & (ids.transform("nunique") > 1)][:SHOWN].itertuples():
            self.refuse(row, "operator", f"Several operators are named {quote(row.operator)}.", "Give its operator_id.")
        known = rows.operator_id.fillna(ids.transform("first"))
        return rows.assign(operator_id=known.fillna(name.groupby(folded).transform("min")), report="")

    def plain(self, rows: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
        rows = self.identified(rows)
        self.must_agree(rows[rows.km.notna()], _YEAR, "km", "Repeat the operator's whole length on each cause's row.")
        reports = rows.groupby(_REPORT, as_index=False).agg(
            operator=("operator", "min"), km=("km", "max"), source=("source", "first"), row=("row", "first")
        )
        cause, rows = [*_REPORT, "cause"], rows[rows.cause.isin(RANKED_CAUSES)]
        cure = "Keep one row for each operator, year and cause: add them up, or remove the wrong one."
        self.must_agree(rows, [*cause, "source", "wording"], "leaks", cure)
        rows = self.without(rows, rows.duplicated([*cause, "source", "wording"]), Note("It repeats another row."))
        # Internal and external corrosion add up within a file. Two files that give one threat must agree on it.
        rows = rows.assign(leaks=rows.groupby([*cause, "source"]).leaks.transform("sum", skipna=False))
        self.must_agree(rows, cause, "leaks", cure)
        again = rows.source > rows.groupby(cause).source.transform("min")
        rows = self.without(rows, again, Note("It repeats another row."))
        return reports, rows.drop_duplicates(cause).rename(columns={"cause": "threat"})[[*_REPORT, "threat", "leaks"]]


def read_operator_files(files: Mapping[str, Path]) -> OperatorFiles:
    """`files` are by label. Every fault of every file is told at once."""
    problems, sources = Problems(), []
    for label, path in files.items():
        with problems.gathering():
            sources.append(read_operator_file(path, label))
    problems.raise_any()
    merger = _Merger(sources)
    kinds = {PHMSA_ANNUAL: merger.annual, PLAIN_TABLE: merger.plain}
    parts = [merge(rows) for kind, merge in kinds.items() if (rows := merger.rows(kind)) is not None and len(rows)]
    if len(parts) > 1:
        for row in parts[1][0].merge(parts[0][0][_YEAR].drop_duplicates())[:SHOWN].itertuples():
            message = f"Operator {quote(row.operator_id)} in {row.year:.0f} is in a PHMSA report as well."
            merger.refuse(row, "operator_id", message, "Give it once, or under another id if it is another operator.")
    merger.problems.raise_any()
    if parts:
        reports, counts = (pd.concat(frames, ignore_index=True) for frames in zip(*parts, strict=True))
        if counts.merge(reports[[*_REPORT, "km"]]).query("km > 0").leaks.notna().any():
            reports = reports.reindex(columns=[*_REPORT, "operator", "km", *(f"{name}_km" for name in MATERIALS)])
            return OperatorFiles(sources, reports.astype({"year": int}), counts.astype({"year": int}))
    message = "No operator has both a length and a count of leaks for any threat."
    raise InputError(Problem(", ".join(files), message, "Fill them in; write 0 where there were no leaks."))
