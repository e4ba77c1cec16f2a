"""What the tasks of one review share."""

from collections.abc import Callable
from typing import TypeVar

from prefect import Task, task
from prefect.cache_policies import NO_CACHE

from piperisk.models.parameters import Parameters
from piperisk.readers.study_files import StudyFiles
from piperisk.store.database import Database
from piperisk.study import Study

Result = TypeVar("Result")


class Review:
    """Not a dataclass, and with slots, so that Prefect neither walks through it nor sends it to its server."""

    __slots__ = ("dask", "db", "files", "p", "study")

    def __init__(self, study: Study, p: Parameters, files: StudyFiles, db: Database, dask: str | None = None) -> None:
        self.study, self.p, self.files, self.db, self.dask = study, p, files, db, dask


def step(function: Callable[..., Result]) -> Task[..., Result]:
    """A task whose result lives in the store: Prefect caches nothing and keeps nothing."""
    return task(name=function.__name__.replace("_", "-"), cache_policy=NO_CACHE, persist_result=False)(function)
