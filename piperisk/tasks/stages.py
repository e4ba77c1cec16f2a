"""A Prefect task for each stage."""

from collections.abc import Callable, Iterator
from itertools import groupby
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.futures import wait

from piperisk.assessment.calculation import Calculation


def as_task(function: Callable[..., Any], name: str = "") -> Any:
    """Its result lives in the run: Prefect caches nothing and keeps nothing. It adds tables, so it is never retried."""
    name = (name or function.__name__).replace("_", "-")
    return task(name=name, cache_policy=NO_CACHE, persist_result=False, retries=0)(function)


def run_stages(calculation: Calculation, progress: Callable[[str], None]) -> Iterator[list[type]]:
    """Runs every stage as a task that waits for those it takes from. Stages that are `doing` the same thing run side
    by side, and once they have all ended, what they give is yielded."""
    futures: dict[type, Any] = {}

    def work_out(result: str) -> None:
        calculation[next(kind for kind in calculation.stages if kind.__name__ == result)]

    for doing, stages in groupby(calculation.stages.values(), lambda stage: stage.doing):
        progress(doing)
        kinds = []
        for stage in stages:
            taken = [futures[kind] for kind in stage.takes.values() if kind in futures]
            futures[stage.gives] = as_task(work_out, stage.function.__name__).submit(
                stage.gives.__name__, wait_for=taken
            )
            kinds.append(stage.gives)
        wait([futures[kind] for kind in kinds])
        for kind in kinds:
            futures[kind].result()
        yield kinds
