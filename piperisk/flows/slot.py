"""One slot of a schedule, as a Prefect flow. It needs nothing of `piperisk serve`, so a work pool can run it too."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from prefect import flow, task
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.orchestration import get_client
from prefect.client.schemas.filters import FlowRunFilter
from prefect.events import emit_event
from prefect.logging import get_run_logger
from prefect.runtime import deployment, flow_run
from prefect.settings import get_current_settings
from prefect.states import Cancelled, State

from piperisk import interrupts
from piperisk.errors import InputError, RunError
from piperisk.flows.job import AUTOMATIC, Job, slug
from piperisk.flows.launch import RunOptions, run_review
from piperisk.flows.server.api import OwnApi
from piperisk.flows.server.crashes import crashes_if_stopped
from piperisk.flows.server.replies import fault_of
from piperisk.models.network import numbered
from piperisk.models.previous import same_pipe
from piperisk.report.summary import overview, summary_lines
from piperisk.store import past_runs
from piperisk.store.database import Database
from piperisk.store.history import ScheduleHistory, Slot
from piperisk.store.runs import open_review

EVENT = "piperisk.km.newly-over-limit"
SUPERSEDED = "A later slot is due, and takes this one's place."
_RETRY_DELAYS_S = [10.0, 60.0]
_MOST_KMS_IN_EVENT = 100


def _may_pass(_task: Any, _run: Any, state: State[Any]) -> bool:
    """A full disk, a lost cluster or a busy server may pass. Bad input will not, and nor will a fault of ours."""
    if isinstance(state.data, Exception) and (fault := fault_of(state.data)):
        return fault.may_pass
    return isinstance(state.data, RunError | OSError)


@task(
    name="review",
    cache_policy=NO_CACHE,
    persist_result=False,
    retries=len(_RETRY_DELAYS_S),
    retry_delay_seconds=_RETRY_DELAYS_S,
    retry_condition_fn=_may_pass,
)
def attempt(job: Job, day: date, previous: Path | None, progress: Callable[[str], None]) -> Path:
    cure = "Restore it from a copy, or move it away."
    past = past_runs.from_folder(previous, str(previous), cure) if previous else None
    options = RunOptions(runs=Path(job.out), as_of=day, lang=job.lang, units=job.units, dask=job.dask, previous=past)
    return run_review(OwnApi(get_current_settings().api.url or "", None), Path(job.study), options, progress)


@flow(name="piperisk-scheduled-review", persist_result=False)
@crashes_if_stopped
def scheduled_review(
    study: str, out: str, timezone: str = "UTC", lang: str = "en", units: str = "si", dask: str | None = None
) -> State[Any] | None:
    """Review a study as of this slot's date, and add the run to its history."""
    job = Job(study, out, timezone, lang, units, dask)
    due = flow_run.scheduled_start_time.astimezone(ZoneInfo(timezone))
    with job.turn() as history:
        if _superseded(due, job.now()):
            return Cancelled(message=SUPERSEDED)
        slot = Slot(due=due, started=job.now())
        history.slots.append(slot)
        with suppress(OSError):  # a disk that is full now may not be by the next attempt
            job.save(history)

        def close() -> None:
            if slot.status == "running":
                slot.status, slot.message = "interrupted", "It was stopped before the review ended."
            job.save(history)

        try:
            with interrupts.last_word(close):
                run = attempt(job, due.date(), history.last_run(Path(out), due.date()), get_run_logger().info)
                _conclude(job, history, slot, run)
        except Exception as error:
            if slot.run is None:
                # A slot that lost its server is not served yet: `serve` makes it up.
                slot.status = "interrupted" if fault_of(error) else "failed"
                slot.message = _describe(error)
            raise
        finally:
            close()
    return None


def _describe(error: Exception) -> str:
    if fault := fault_of(error):
        return f"The Prefect server {fault.cause}"
    return str(error) if isinstance(error, InputError | RunError) else repr(error)


def _superseded(due: datetime, now: datetime) -> bool:
    """After downtime a worker starts every slot that it missed."""
    if AUTOMATIC not in flow_run.tags:
        return False
    later = {
        "deployment_id": {"any_": [deployment.id]},
        "expected_start_time": {"after_": due + timedelta(milliseconds=1), "before_": now},
        "state": {"type": {"not_any_": ["CANCELLED"]}},
    }
    with get_client(sync_client=True) as client:
        return bool(client.read_flow_runs(flow_run_filter=FlowRunFilter.model_validate(later), limit=1))


def _alerted(ids: list[str], db: Database, record: Mapping[str, Any]) -> list[str]:
    """This run's kilometres that an alert has told of. With a previous run it has kept that one's ids. With none, the
    history may still have the numbers that earlier releases gave to stretches, which are found again by their pipe."""
    if "previous" in record or not any(re.search(r"#\d+$", name) for name in ids):
        return ids
    pieces = past_runs.from_tables(db.frame, record).pieces
    old = numbered.kilometres(db.frame("FROM segments WHERE main IS NULL"))
    return ids + same_pipe.mostly_in(pieces, old[old.km_id.isin(set(ids) - set(pieces.km_id))])


def _conclude(job: Job, history: ScheduleHistory, slot: Slot, run: Path) -> None:
    """Enter the run in the history, and tell the Prefect server."""
    with open_review(run) as (record, db):
        found, kms = overview(db.frame), past_runs.comparable(db.frame("FROM km_results"))
        alerted = _alerted(history.alerted, db, record)
        kms = kms.sort_values(["limit_applies", "rank", "km_id"], ascending=[False, True, True])
        history.name = db.frame("SELECT name FROM review").name[0]
    slot.status, slot.run, slot.fingerprint = "done", run.name, record["fingerprint"]
    slot.total_km, slot.over_km, slot.ultimate_per_yr = found.total_km, found.over_km, float(kms.ultimate_per_yr.sum())
    slot.over_where_applies_km = found.over_where_applies_km
    slot.urgent_digs = int(found.urgent.to_numpy().sum())
    slot.newly_over = len(record["changes"]["newly_over"]) if "changes" in record else None
    job.save(history)

    name, over = slug(deployment.name or job.name(on_pool=False)), kms[kms.mafp_ratio > 1]
    newly, report = over[~over.km_id.isin(alerted)], str(run / "report.html")
    binding = int(newly.limit_applies.sum())
    counts = {"count": len(newly), "count_where_applies": binding, "count_indicative": len(newly) - binding}
    if len(newly):
        worst = newly.head(_MOST_KMS_IN_EVENT)[["km_id", "place", "mafp_ratio", "limit_applies"]].to_dict("records")
        emit_event(
            EVENT,
            {"prefect.resource.id": f"piperisk.study.{name}", "prefect.resource.name": history.name},
            payload={"as_of": record["as_of"], **counts, "kms": worst, "report": report},
        )
    crossed = f"Newly over the limit: {binding} where it applies, {len(newly) - binding} where it is only indicative"
    lines = [history.name, *summary_lines(found), crossed, report, record["fingerprint"]]
    # Indented, the user's names stay text in Markdown.
    block = "".join(f"    {line}\n" for line in "\n".join(lines).splitlines())
    create_markdown_artifact(f"# Review as of {record['as_of']}\n\n{block}", key=f"piperisk-{name}")
    # Had the server been away, the next slot would raise the same alert again.
    history.alerted = over.km_id.tolist()
