"""Working stages out: each when it is first asked for, once, and in a what-if only if the change reaches it.

A stage is a function whose annotations say what it takes and what it gives. Each argument is the result of another
stage, or a value that the calculation was given, or one of these:

    Output          where it may write tables
    Parameters      the values in force, through a view that lists those it reads
    T | None        for a stage that gives T: in a what-if its earlier result, to keep wherever nothing has changed
    Calculation     for a stage that tries what-ifs of its own
"""

import threading
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import count
from typing import Any, Self, TypeVar, get_type_hints

import scipy.linalg  # noqa: F401  so that SciPy's own BLAS is loaded before it is looked for
from threadpoolctl import ThreadpoolController

from piperisk.errors import RunError
from piperisk.models.parameters import Parameters
from piperisk.store.database import Database
from piperisk.store.tables import Namespace, Output, Tables

Made = TypeVar("Made")
_blas_lock, _blas_users = threading.Lock(), list[Any]()


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """A long dot product is summed in another order on another number of threads. The setting is the whole process's,
    so the last to leave puts back what the first found."""
    with _blas_lock:
        _blas_users.append(_blas_users[0] if _blas_users else _blas().limit(limits=1))
    try:
        yield
    finally:
        with _blas_lock:
            limit = _blas_users.pop()
            if not _blas_users:
                limit.restore_original_limits()


@dataclass(frozen=True)
class Stage:
    """One step, and what a review says that it is `doing` meanwhile.

    One that is done `once` is not redone in a what-if. One `of_the_past` is not either, and takes its arguments from
    the pipe as it was before the study's measures. One that `tries` alternatives reads parameters that need not be in
    use, so those are not listed.
    """

    function: Callable[..., Any]
    doing: str
    once: bool = False
    of_the_past: bool = False
    tries: bool = False

    @cached_property
    def gives(self) -> type:
        return get_type_hints(self.function)["return"]

    @cached_property
    def takes(self) -> dict[str, Any]:
        return {name: kind for name, kind in get_type_hints(self.function).items() if name != "return"}


class Store:
    """The database of a calculation and of its what-ifs. That of a run keeps the calculation's own tables in its
    file."""

    def __init__(self, db: Database, of_run: bool = False) -> None:
        self.db, self.of_run, self._numbers = db, of_run, count()
        self.unwanted: list[str] = []  # the schemas of what-ifs that are gone

    def output(self, depth: int, taken: list[Tables], made: list[str]) -> Output:
        if self.of_run and depth == 0:
            return Output(self.db, Namespace(0, "draft.main"), taken)
        self.tidy()
        made.append(name := f"memory.stage_{next(self._numbers)}")
        self.db.execute(f"CREATE SCHEMA {name}")
        return Output(self.db, Namespace(depth, name), taken)

    def tidy(self) -> None:
        with suppress(IndexError):
            while name := self.unwanted.pop():
                self.db.execute(f"DROP SCHEMA {name} CASCADE")


class Calculation:
    """The results of some stages on the `given` values, by type: `calculation[Digs]`. Safe to use from several threads.

    Not a dataclass, so that Prefect neither walks through it nor sends it to its server.
    """

    def __init__(
        self, stages: Sequence[Stage], store: Store, given: Mapping[type, Any], base: Self | None = None
    ) -> None:
        self.stages, self.store, self._base = {stage.gives: stage for stage in stages}, store, base
        self.parameters_used: set[str] = set()
        self._depth: int = base._depth + 1 if base else 0
        self._made, self._own = dict(given), set(given)  # `_own` are those that differ from the base's
        self._locks = {kind: threading.Lock() for kind in self.stages}
        self._schemas: list[str] = []
        self._release = weakref.finalize(self, store.unwanted.extend, self._schemas)
        self.past: Self | None = None  # the pipe before the study's measures, if it has any

    def with_given(self, given: Mapping[type, Any]) -> Self:
        """A what-if: the same stages, with these values in place of ours."""
        return type(self)(list(self.stages.values()), self.store, given, self)

    def __getitem__(self, kind: type[Made]) -> Made:
        if self.closed:
            raise RunError("This assessment is closed. Ask for its results before close(), or inside `with`.")
        if kind not in self._made:
            if kind not in self.stages and self._base:
                return self._base[kind]
            with self._locks[kind]:
                if kind not in self._made:
                    self._made[kind] = self._worked_out(self.stages[kind])
        return self._made[kind]

    def _worked_out(self, stage: Stage) -> Any:
        base, earlier = self._base, stage.gives | None
        if base and (stage.once or stage.of_the_past):
            return base[stage.gives]
        source = (stage.of_the_past and self.past) or self
        named = {name: kind for name, kind in stage.takes.items() if kind not in (Output, Calculation, earlier)}
        arguments = {name: source[kind] for name, kind in named.items()}
        if base and self._own.isdisjoint(named.values()):
            return base[stage.gives]
        before = base[stage.gives] if base and earlier in stage.takes.values() else None
        p = self[Parameters].traced()
        taken = [tables for value in (*arguments.values(), before) if (tables := getattr(value, "tables", None))]
        for name, kind in stage.takes.items():
            if kind is Output:
                arguments[name] = self.store.output(self._depth, taken, self._schemas)
            elif kind in (Parameters, Calculation, earlier):
                arguments[name] = p if kind is Parameters else self if kind is Calculation else before
        with one_blas_thread():
            made = stage.function(**arguments)
        if stage.of_the_past and hasattr(made, "tables"):  # later stages must not see the pipe as it was
            made = replace(made, tables=replace(made.tables, schemas=made.tables.schemas[:1]))
        if made is not before:
            self._own.add(stage.gives)
        if not stage.tries:
            self.parameters_used |= p.read
        return made

    @property
    def closed(self) -> bool:
        return not self._release.alive or bool(self._base and self._base.closed)

    def close(self) -> None:
        """Lets go of the results and their tables, except those in the file of a run."""
        was_open = not self.closed
        self._release()
        self._made.clear()
        self.past = None
        if was_open and (self._base or self.store.of_run):
            self.store.tidy()
        elif was_open:
            self.store.db.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
