"""What the tasks of one review share."""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast

import pandas as pd

from piperisk.models.evidence.history import LeakHistory
from piperisk.models.evidence.learning import Learned
from piperisk.models.parameters import Parameters
from piperisk.readers.inputs.files import Inputs
from piperisk.store.database import Database
from piperisk.study import Study

if TYPE_CHECKING:
    from prefect import Task

Result = TypeVar("Result")


class Review:
    """Not a dataclass, and with slots, so that Prefect neither walks through it nor sends it to its server."""

    __slots__ = ("base_case", "dask", "db", "files", "later", "learned", "p", "past", "study")

    def __init__(self, study: Study, p: Parameters, files: Inputs, db: Database, dask: str | None = None) -> None:
        self.study, self.p, self.files, self.db, self.dask = study, p, files, db, dask
        self.base_case: Review | None = None  # of a scenario
        self.later: pd.DataFrame | None = None  # what measures in later years do to the hazards
        self.past: LeakHistory | None = None
        self.learned: Learned | None = None


class Step(Generic[Result]):
    """A Prefect task. Prefect is loaded when it is first run as one, so that `fn` can be used without.

    Its result lives in the store: Prefect caches nothing and keeps nothing. It adds rows, so it is never retried.
    """

    def __init__(self, function: Callable[..., Result]) -> None:
        self.fn = function

    @cached_property
    def task(self) -> "Task[..., Result]":
        from prefect import task
        from prefect.cache_policies import NO_CACHE

        name = self.fn.__name__.replace("_", "-")
        return task(name=name, cache_policy=NO_CACHE, persist_result=False, retries=0)(self.fn)

    def __call__(self, *arguments: Any, **options: Any) -> Result:
        return cast(Result, self.task(*arguments, **options))

    def submit(self, *arguments: Any) -> Any:
        return self.task.submit(*arguments)


step = Step
