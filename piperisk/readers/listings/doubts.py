"""What the cells of a listing leave in doubt, once it has been read."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from piperisk.models.types import ANOMALIES
from piperisk.readers.formats.cells import Cells
from piperisk.readers.listings.features import CODES, KINDS, kind_of
from piperisk.readers.origin import Origin
from piperisk.readers.tables.asking import has_numbers, shown
from piperisk.readers.tables.binding import FileColumn
from piperisk.readers.tables.cell_types import as_numbers, counted, is_dates, value_counts
from piperisk.readers.tables.headers import BRACKETS, interpret, is_foreign, spelled_out, unit_in
from piperisk.readers.tables.parsing import parse
from piperisk.readers.tables.selecting import header_words
from piperisk.readers.tables.table import Table
from piperisk.readers.types import UNUSED_COLUMN, Floats, Indices
from piperisk.readers.vocabulary import load, schema, squash
from piperisk.study_keys import toml_key
from piperisk.text import Note

DIG_LOG = "dig-log"
_MOST_WORDS = 30
_DEPTHS = {"dent": "dent_depth", "crack": "crack_depth", "metal_loss": "depth"}


def _with_cells(table: Table) -> Iterator[tuple[str, Cells]]:
    return ((header, cells) for header, cells in table.spare() if cells.filled.any())


def ask_of_dates(table: Table) -> None:
    """A tool runs on one day. Rows with dates of their own, and no welds between them, are probably digs."""
    for header, cells in _with_cells(table):
        if cells.filled.mean() <= 0.5 or not is_dates(cells) or has_numbers(cells):
            continue
        column = FileColumn(schema("repairs").fields["date"], header, cells, None)
        layout = replace(table.origin.layout, date_order=table.origin.layout.date_order or "dmy")
        days = parse(column, None, table.rows, Origin("", layout)).values
        if days.notna().mean() > 0.5 and days.nunique() > 1:
            text = Note(
                'Its rows have dates of their own, in column "{header}". Is it a log of digs? If so, name it as '
                "inputs.repairs. Until you confirm that it is one run of a tool, it earns no credit as an inspection.",
                {"header": header},
            )
            table.origin.question(DIG_LOG, text, header)
            return


def _ask_of_types(table: Table, said: Indices, stated: Mapping[str, str]) -> None:
    origin = table.origin
    if stated:
        present = {squash(text) for text in table["description"].dropna().unique()}
        for column in table.columns.get("description", []) + table.columns.get("comment", []):
            present |= {*map(squash, (table.grid.whole or table.grid.columns)[column.index].distinct[0])}
        lost = [toml_key("values", "kind", word) for word in stated if squash(word) not in present]
        origin.questions += origin.unmet(lost)
    if not (unknown := said == CODES["unknown"]).any():
        return
    names = table["description"]
    if counts := names[unknown].value_counts().to_dict():
        text = Note(
            "These types of feature are not known: {types}. What are they? Until you say, those with a depth are to be "
            "evaluated, and the others are no anomalies.",
            {"types": counted({str(word): count for word, count in counts.items()})},
        )
        words = [*map(str, counts)][:_MOST_WORDS]
        keys = [origin.key("values.kind", word, answers=KINDS if word == words[0] else ()) for word in words]
        origin.question("feature-types", text, table.header("description"), keys, " ".join(sorted(words)))
    if "description" in origin.layout.columns or not (untyped := unknown & names.isna().to_numpy()).any():
        return
    worded = [
        (header, cells)
        for header, cells in _with_cells(table)
        if cells.filled[untyped].mean() > 0.5 and as_numbers(cells) is None and not is_dates(cells)
        if 0 < len(value_counts(cells)) <= max(_MOST_WORDS, len(cells) / 4)
    ]
    if worded:
        text = Note(
            "Rows with no type of feature: {count}. Does one of these columns give it? {columns}. Until you say, those "
            "with no depth are no anomalies.",
            {"count": int(untyped.sum()), "columns": "; ".join(shown(*one) for one in worded[:6])},
        )
        key = origin.key("columns", "description", answers=[*(header for header, _ in worded[:6]), ""])
        origin.question("feature-types", text, worded[0][0], [key], "description")


def _ask_of_depths(table: Table, found: Mapping[str, Any], anomaly: Any) -> None:
    """An unused column may size the flaws that have no depth, or be a second depth, such as one from a ditch."""
    words, origin = load("rows")["listing"], table.origin
    sized = {name: (found[f"{own}_pct"] > 0) | (found[f"{own}_mm"] > 0) for name, own in _DEPTHS.items()}
    asked, in_mm = set[str](), table.schema.fields["depth_mm"]
    for header, cells in _with_cells(table):
        if any(origin.layout.columns.get(match.field.name) == "" for match in interpret(table.schema, header)):
            continue
        if (numbers := as_numbers(cells)) is None or 2 * (numbers[~anomaly] > 0).sum() > (~anomaly).sum():
            continue
        given, named = (numbers > 0) & (numbers <= 100), " ".join(spelled_out(table.schema, header))
        share = "%" in "".join(cells.sample(5)) or unit_in(header, table.schema.fields["depth_pct"]) is not None
        deep = (share or re.search(words["depth"], named)) and not re.search(words["no_depth"], named)
        of_digs = re.search(words["dug"], header_words(header))
        if not given.any() or (numbers > 100).mean() > 0.1 or (is_foreign(named.split()) and not of_digs):
            continue
        for flaw, own in _DEPTHS.items():
            lacking, name = found[f"has_{flaw}"] & ~sized[flaw], f"{own}_{'pct' if share else 'mm'}"
            only_there = (given & found[f"has_{flaw}"]).sum() >= 0.9 * given.sum()
            fits = deep if flaw == "metal_loss" else only_there
            if (given & lacking).any() and fits and not {flaw, name} & {*asked, *origin.layout.columns}:
                text = Note(
                    'Column "{header}" may give {field} in {count} rows, and is not used. Does it?',
                    {"header": header, "field": name, "count": int((given & lacking).sum())},
                )
                key = origin.key("columns", name, f"{shown(header, cells)}.", [header, ""])
                origin.question(UNUSED_COLUMN, text, header, [key], name)
                asked.add(flaw)
                break
        else:
            unit = None if share else unit_in(header, in_mm)
            read = np.fmax(*(found[f"{own}_{'mm' if unit else 'pct'}"] for own in ("depth", "crack_depth")))
            deeper = given & ((1000 * unit.size if unit else 1) * numbers > 1.1 * read)
            if deep and "second" not in asked and (deeper.any() or (of_digs and (given & (read > 0)).any())):
                text = Note(
                    'Column "{header}" may be another depth, and is not used. It is the greater in {count} rows. Was '
                    "it measured in a ditch? Then name the file as inputs.repairs too. Until then the listed depth "
                    "holds.",
                    {"header": header, "count": int(deeper.sum())},
                )
                origin.question("second-depth", text, header)
                asked.add("second")


def _ask_of_words(table: Table, found: Mapping[str, Any]) -> None:
    """An unused column of words may name a flaw that the row's type does not. One that adds none raises no doubt."""
    for header, cells in _with_cells(table):
        counts = value_counts(cells)
        if not 0 < len(counts) <= 500 or as_numbers(cells) is not None:
            continue
        texts, codes = cells.distinct
        kinds = np.array([kind_of(text) for text in texts])
        if sum(count for text, count in counts.items() if kind_of(text) != "unknown") > 0.8 * cells.filled.sum():
            table.settled.add(header)
        flaws = {"dent": "dent", "crack": "crack", "gouge": "gouge", "corrosion": "metal_loss"}
        lost = sum(
            int(((kinds == kind)[codes] & ~found[f"has_{has}"]).sum()) for kind, has in flaws.items() if kind in kinds
        )
        asked = any(one.column == header for one in table.origin.questions)
        if (
            lost
            and not asked
            and "comment" not in table.origin.layout.columns
            and not is_foreign(spelled_out(table.schema, header))
        ):
            text = Note(
                'Column "{header}" is not used, and names a flaw that the type of feature does not, in {count} rows. '
                "Is it a comment on the feature?",
                {"header": header, "count": lost},
            )
            key = table.origin.key("columns", "comment", f"{shown(header, cells)}.", [header, ""])
            table.origin.question("feature-types", text, header, [key], "comment")


def _is_a_length(table: Table, header: str) -> bool:
    words, parts = load("rows")["listing"], spelled_out(table.schema, header)
    named = header_words(header)
    return bool(re.search(words["length"], named)) and not (re.search(words["no_length"], named) or is_foreign(parts))


def _is_only_length(table: Table, header: str) -> bool:
    """Whether neither the header nor the layout says of what."""
    return (
        len(spelled_out(table.schema, BRACKETS.sub("", header))) == 1 and "length_mm" not in table.origin.layout.columns
    )


def _ask_of_lengths(table: Table, lengths_mm: Floats) -> None:
    """Flaws are of all lengths. Joints are all alike, and about 12 or 18 m long, in whatever unit is named."""
    if not table.header("length_mm") or (count := int((lengths_mm > 0).sum())) < 2:
        return
    column, limits = table.columns["length_mm"][0], load("rows")["listing"]
    low, usual, high = np.quantile(lengths_mm[lengths_mm > 0][:5000], [0.2, 0.5, 0.8])
    written = usual / 1000 / (column.unit.size if column.unit else 0.001)
    like_joints = any(least <= one <= most for least, most in limits["joints"] for one in (written, usual / 1000))
    others = [header for header, cells in _with_cells(table) if as_numbers(cells) is not None]
    others.sort(key=lambda header: not _is_a_length(table, header))
    key = table.origin.key("columns", "length_mm", "Which column gives the length of the flaw?", others[:8])
    if like_joints and 0 < high - low < limits["joints_differ_share"] * usual and (others or count >= 10):
        text = Note(
            'The flaws in column "{header}" are nearly all of one length, about {length}, as joints of pipe are. Is it '
            "the length of the flaw? Until you say, it is.",
            {"header": column.header, "length": f"{written:.3g}"},
        )
        table.origin.question("joint-lengths", text, column.header, [key])
    elif others and _is_a_length(table, others[0]) and _is_only_length(table, column.header):
        text = Note(
            'Column "{header}" is read as the length of the flaw, and "{other}" is not used. Is that the right one?',
            {"header": column.header, "other": others[0]},
        )
        table.origin.question("joint-lengths", text, column.header, [key])


def _ask_of_restarts(table: Table, distance_m: Floats, kind: Indices) -> None:
    """Two runs or two lines, one under the other, each go along the same distances."""
    rows = np.flatnonzero(kind == CODES["weld" if (kind == CODES["weld"]).sum() > 5 else "corrosion"])
    if len(rows := rows[~np.isnan(distance_m[rows])]) < 6:
        return
    steps = np.diff(at := distance_m[rows])
    back = np.flatnonzero(steps < 0)
    if 0 < len(back) <= len(rows) / 6 and len(far := back[steps[back] < -np.ptp(at) / 2]) == len(back):
        text = Note(
            "The distance starts again in row {row}. Does the table hold several runs or lines? If so, give each a "
            "sheet and an inspection of its own. Until then it is one run.",
            {"row": int(table.rows[rows[far[0] + 1]])},
        )
        table.origin.question("several-runs", text, table.header("odometer_m") or table.header("chainage_m"))


def ask_of_cells(
    table: Table, found: Mapping[str, Any], kind: Indices, said: Indices, stated: Mapping[str, str]
) -> None:
    """`found` has the columns as read. `said` is each row's kind by its words, and `stated` the layout's own words."""
    _ask_of_types(table, said, stated)
    if table.unused():
        _ask_of_depths(table, found, kind < len(ANOMALIES))
        if table.header("description"):
            _ask_of_words(table, found)
    _ask_of_lengths(table, found["length_mm"][:100_000][kind[:100_000] < len(ANOMALIES)])
    _ask_of_restarts(table, found["distance_m"], kind)
