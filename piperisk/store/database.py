"""A DuckDB database, and the scripts of piperisk/sql."""

import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from functools import cache
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

import duckdb
import pandas as pd
import pyarrow as pa
from jinja2 import StrictUndefined, Template

from piperisk.models.amounts import AMOUNTS, COUNTS, PER_FAILURE, RANKS
from piperisk.models.network.columns import COLUMNS
from piperisk.models.threats import THREATS
from piperisk.models.types import MODES

DATABASE = "review.duckdb"
# Pinned, so that a run written today opens in whatever DuckDB a later release uses.
STORAGE_VERSION = "v1.2.0"
# Beyond its memory DuckDB works on disk, inside the draft. Some of its joins cannot, so a larger review gets more.
_MEMORY_MB = 1250
_CONFIG: dict[str, Any] = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    # A parallel sum of floats differs from run to run. Tasks still run side by side, each on its own cursor.
    "threads": 1,
    # Trying to compress columns of probabilities takes longer than working them out, and saves little.
    "force_compression": "uncompressed",
    "checkpoint_threshold": "1GB",
}


_DECLARED = {
    "threats": THREATS,
    "threat": f"ENUM ({', '.join(map(repr, THREATS))})",
    "columns": COLUMNS,
    "amounts": AMOUNTS,
    "per_failure": PER_FAILURE,
    "counts": COUNTS,
    "ranks": RANKS,
    "modes": MODES,
}


@cache
def _script(script: str, **names: str) -> str:
    """A script repeats a line for each threat, amount or column by a Jinja loop. No user's text goes in."""
    text = (files("piperisk") / "sql" / f"{script}.sql").read_text(encoding="utf-8")
    return Template(text, undefined=StrictUndefined).render(**_DECLARED, **names) if "{" in text else text


class Database:
    """In memory if there is no path. Safe to use from several threads.

    `scale` multiplies the memory that it may use before it works on disk: next to its file, or if it may `spill`, in a
    temporary folder.
    """

    def __init__(
        self, path: Path | None = None, read_only: bool = False, scale: float = 1, spill: bool = False
    ) -> None:
        # With no folder named it never spills next to a finished run, or into the user's working folder.
        config = {**_CONFIG, "storage_compatibility_version": STORAGE_VERSION, "temp_directory": ""}
        self._setup, self._schema, draft = "SET enable_progress_bar = false", "", None if read_only else path
        self._spill = TemporaryDirectory(prefix="piperisk-", ignore_cleanup_errors=True) if spill else None
        if folder := self._spill.name if self._spill else draft and f"{draft}.tmp":
            config |= {"memory_limit": f"{_MEMORY_MB * max(scale, 1):.0f}MB", "temp_directory": folder}
        self._connection = duckdb.connect(str(path) if read_only else ":memory:", read_only=read_only, config=config)
        if draft:
            # A draft that is cut short is thrown away, so it needs no log to recover from.
            quoted = str(draft).replace("'", "''")
            self._connection.execute(f"ATTACH '{quoted}' AS draft (TYPE duckdb, RECOVERY_MODE no_wal_writes)")
            self._setup += "; USE draft"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        while True:
            try:
                self._connection.close()
                break
            except duckdb.ResourceInUseException:  # another thread is in a query, which is its last
                time.sleep(0.01)
        if self._spill:
            self._spill.cleanup()

    def within(self, schemas: Sequence[str], read_only: bool = False) -> Self:
        """The same database, as seen from these schemas alone. It writes only to the first."""
        view = copy(self)
        view._setup = f"SET enable_progress_bar = false; SET search_path = '{','.join(schemas)}'"
        view._setup += "; BEGIN TRANSACTION READ ONLY" * read_only
        view._schema = f"{schemas[0]}."
        return view

    @contextmanager
    def cursor(self) -> Iterator[duckdb.DuckDBPyConnection]:
        with self._connection.cursor() as cursor:
            cursor.execute(self._setup)
            yield cursor

    def run(self, script: str, **names: str) -> None:
        """Run a file from piperisk/sql. `names` are those of tables, for a script that serves several."""
        self.execute(_script(script, **names))

    def read_as_current(self, *scripts: str) -> None:
        """Lay temporary tables and views over a run in an older format, so that it reads like a new one. Its file stays
        as it is."""
        self._setup += "".join(
            f"; {_script(name).replace('CREATE TABLE', 'CREATE TEMPORARY TABLE')}" for name in scripts
        )

    def arrow(self, query: str, *arguments: object) -> pa.Table:
        with self.cursor() as cursor:
            return cursor.sql(query, params=arguments or None).to_arrow_table()

    def frame(self, query: str, *arguments: object) -> pd.DataFrame:
        return self.arrow(query, *arguments).to_pandas(date_as_object=False)

    def execute(self, statement: str, *arguments: object) -> None:
        with self.cursor() as cursor:
            cursor.execute(statement, arguments)

    def columns(self, table: str) -> list[str]:
        with self.cursor() as cursor:
            return list(cursor.table(self._schema + table).columns)

    def insert(self, table: str, rows: pd.DataFrame | Mapping[str, Any]) -> None:
        """Add rows, by the names of their columns. One that the table does not have is an error. NaN becomes NULL."""
        with self.cursor() as cursor:
            if unknown := set(rows.keys()) - set(cursor.table(self._schema + table).columns):
                raise KeyError(f"{table} has no column {', '.join(sorted(map(str, unknown)))}")
            arrow = pa.table({name: _column(values) for name, values in rows.items()})
            if arrow.num_rows:
                cursor.register("incoming", arrow)
                cursor.execute(f"INSERT INTO {self._schema}{table} BY NAME FROM incoming")

    def fill(self, table: str, rows: pd.DataFrame) -> None:
        """Add the table's own columns from a model's wider frame. One that the frame does not have is an error."""
        if len(rows):
            self.insert(table, rows[self.columns(table)])

    def create(self, table: str, rows: pd.DataFrame) -> None:
        """A table with the frame's own columns."""
        with self.cursor() as cursor:
            cursor.register("incoming", pa.Table.from_pandas(rows, preserve_index=False))
            cursor.execute(f"CREATE TABLE {table} AS FROM incoming")

    def checkpoint(self) -> None:
        """Write everything to the file, so that a full disk is heard of here and not lost in closing."""
        self.execute("CHECKPOINT")


def _column(values: Any) -> Any:
    return values if isinstance(values, pa.ChunkedArray) else pa.array(values, from_pandas=True)


def lists(matrix: Any) -> pa.Array:
    """The rows of a matrix as a column of lists."""
    return pa.FixedSizeListArray.from_arrays(pa.array(matrix.ravel(), from_pandas=True), matrix.shape[1])
