"""The tables of stages. Each stage writes to a schema of its own, and sees only those of the stages that it names.

A what-if that redoes a stage for some pipe gets another schema, whose rows lie over the earlier ones. So nothing is
changed or copied. The stages of a run all write to its file instead, where they are simply its tables.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd
import pyarrow as pa

from piperisk.store.database import Database


class Namespace(NamedTuple):
    """`depth` counts the what-ifs between it and the study itself."""

    depth: int
    name: str


@dataclass(frozen=True, eq=False)
class Tables:
    """A read-only handle on what one stage wrote, in the first of its `schemas`, and on all that the stage could
    see."""

    _db: Database
    schemas: tuple[Namespace, ...]

    @cached_property
    def _view(self) -> Database:
        return self._db.within([schema.name for schema in self.schemas], read_only=True)

    def arrow(self, query: str, *arguments: object) -> pa.Table:
        return self._view.arrow(query, *arguments)

    def frame(self, query: str, *arguments: object) -> pd.DataFrame:
        return self._view.frame(query, *arguments)

    def as_in_a_run(self, view: str) -> pd.DataFrame:
        """With the types that `Run` gives."""
        with self._view.cursor() as cursor:
            return cursor.execute(f"FROM {view}").df()

    def __or__(self, other: "Tables") -> "Tables":
        return Tables(self._db, _in_order(self.schemas[0], (self, other)))


def _in_order(own: Namespace, taken: Iterable[Tables]) -> tuple[Namespace, ...]:
    """A what-if's table hides the one of the same name that it redoes."""
    others = {schema for tables in taken for schema in tables.schemas} - {own}
    return own, *sorted(others, reverse=True)


class Output:
    """Where one stage writes, as `db`. `tables` is its handle for the stages after it."""

    def __init__(self, db: Database, own: Namespace, taken: Iterable[Tables]) -> None:
        self.tables = Tables(db, _in_order(own, taken))
        self.db, self._own = db.within([schema.name for schema in self.tables.schemas]), own.name

    def lay_over(self, earlier: Tables, key: str, redone: Any, *tables: str) -> None:
        """Completes tables that hold only the rows whose `key` is among the `redone`, with the earlier rows of the
        rest."""
        own, statements = self._own, []
        self.db.create(f"redone_{key}", pd.DataFrame({key: redone}))
        for table in tables:
            rest = f"FROM {earlier.schemas[0].name}.{table} ANTI JOIN {own}.redone_{key} USING ({key})"
            statements.append(f"ALTER TABLE {own}.{table} RENAME TO {table}_redone")
            statements.append(f"CREATE VIEW {own}.{table} AS {rest} UNION ALL FROM {own}.{table}_redone")
        self.db.execute(f"BEGIN; {'; '.join(statements)}; COMMIT")
