"""Every CSV that we write: the same bytes in any locale, and safe to open in a spreadsheet."""

import codecs
from typing import IO, BinaryIO

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa

from piperisk.store.database import Database

_BATCH_ROWS = 50_000


def _cell(name: str, kind: str) -> str:
    column = '"' + name.replace('"', '""') + '"'
    if kind in ("DOUBLE", "FLOAT"):
        return f"printf('%.10g', {column})"
    if kind.startswith("TIMESTAMP"):
        return f"{column}::DATE::VARCHAR"
    if kind != "VARCHAR":
        return f"{column}::VARCHAR"
    # A spreadsheet runs text that starts like a formula, unless an apostrophe comes first.
    inert = rf"CASE WHEN regexp_matches({column}, '^\s*[=+@-]|^[\t\r]') THEN '''' || {column} ELSE {column} END"
    return rf"""CASE WHEN regexp_matches({column}, '[,"\r\n\t]|;\s*[=+@-]')
                THEN '"' || replace({inert}, '"', '""') || '"' ELSE {inert} END"""


def _write(relation: duckdb.DuckDBPyRelation, stream: BinaryIO, mark: bool) -> None:
    kinds = dict(zip(relation.columns, map(str, relation.types), strict=True))
    foreign = " OR ".join(f'strlen("{n}") <> length("{n}")' for n, kind in kinds.items() if kind == "VARCHAR")
    # Excel reads UTF-8 only after a byte-order mark. Plain ASCII needs none, and scripts are happier without.
    if mark and foreign and relation.filter(foreign).limit(1).project("1").fetchall():
        stream.write(codecs.BOM_UTF8)
    stream.write(f"{','.join(kinds)}\n".encode())
    cells = ", ',', ".join(_cell(name, kind) for name, kind in kinds.items())
    stream_lines(relation.project(f"concat({cells}, chr(10))"), stream)


def stream_lines(relation: duckdb.DuckDBPyRelation, stream: IO[bytes]) -> None:
    """Write a relation's one column of text, with nothing between its rows."""
    for batch in relation.to_arrow_reader(_BATCH_ROWS):
        lines = batch.column(0).cast(pa.large_string())
        if len(lines):
            _, offsets, text = lines.buffers()
            first, last = np.frombuffer(offsets, np.int64)[[lines.offset, lines.offset + len(lines)]]
            stream.write(text[first:last])


def write_view(database: Database, view: str, stream: BinaryIO) -> None:
    with database.cursor() as cursor:
        _write(cursor.sql(f"FROM {view}"), stream, mark=True)


def write_frame(frame: pd.DataFrame, stream: BinaryIO, mark: bool = True) -> None:
    with Database() as database, database.cursor() as cursor:
        _write(cursor.from_arrow(pa.Table.from_pandas(frame, preserve_index=False)), stream, mark)
