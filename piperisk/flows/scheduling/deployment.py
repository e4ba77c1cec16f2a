"""A schedule as Prefect keeps it: the deployment, and its runs."""

from contextlib import suppress
from dataclasses import asdict
from datetime import datetime
from typing import Any
from uuid import UUID, uuid4

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import DeploymentUpdate
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.sorting import FlowRunSort
from prefect.deployments.runner import RunnerDeployment
from prefect.exceptions import ObjectNotFound
from prefect.schedules import Cron
from prefect.states import Scheduled, State
from prefect.types.entrypoint import EntrypointType

from piperisk import __version__
from piperisk.errors import InputError, Problem, RunError
from piperisk.flows.job import AUTOMATIC, Job
from piperisk.flows.slot import scheduled_review

_OURS = {"schedules", "parameters", "version", "entrypoint"}


def deploy(client: SyncPrefectClient, job: Job, cron: str, work_pool: str | None) -> UUID:
    """Create the deployment, or update our part of it and leave what was set in Prefect."""
    name = job.name(on_pool=work_pool is not None)
    deployment = RunnerDeployment.from_flow(
        scheduled_review,
        name,
        schedule=Cron(cron, timezone=job.timezone),
        parameters=asdict(job),
        version=__version__,
        version_type="prefect:simple",  # type: ignore[arg-type]
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    deployment.work_pool_name, deployment.work_queue_name = work_pool, None
    try:
        if work_pool is not None:
            client.read_work_pool(work_pool)
    except ObjectNotFound:
        message = f'the Prefect server has no work pool "{work_pool}".'
        raise InputError(Problem("--work-pool", message, "List them with: prefect work-pool ls")) from None
    with suppress(ObjectNotFound):
        found = client.read_deployment_by_name(f"{scheduled_review.name}/{name}")
        if found.work_pool_name == work_pool:
            ours = deployment.model_dump(mode="json", include=_OURS, exclude_unset=True)
            schema = scheduled_review.parameters.model_dump_for_openapi()
            client.update_deployment(found.id, DeploymentUpdate(**ours, parameter_openapi_schema=schema))
            return found.id
    return UUID(str(deployment.apply()))


def active_schedules(client: SyncPrefectClient, deployment: UUID) -> list[Any]:
    """There are none while the deployment is paused."""
    try:
        found = client.read_deployment(deployment)
    except ObjectNotFound:
        raise RunError(
            "The deployment was deleted from the Prefect server.\nStart piperisk serve again to make it anew."
        ) from None
    return [] if found.paused else [one.schedule for one in found.schedules if one.active]


def read_runs(client: SyncPrefectClient, deployment: UUID, **conditions: Any) -> list[FlowRun]:
    """Every run that meets the conditions, from all pages.

    The server sets the size of a page, and refuses a limit above its own. So we name none, and only an empty page
    is the last. The id is the one sort key with no ties.
    """
    chosen = FlowRunFilter.model_validate({"deployment_id": {"any_": [deployment]}, **conditions})
    runs: list[FlowRun] = []
    while page := client.read_flow_runs(flow_run_filter=chosen, sort=FlowRunSort.ID_DESC, offset=len(runs)):
        runs += page
    return list({run.id: run for run in runs}.values())  # a run made meanwhile pushes another on to the next page


def add_slot(client: SyncPrefectClient, deployment: UUID, due: datetime) -> FlowRun:
    # The client repeats a request whose reply was lost. With a key, that makes no second run.
    return client.create_flow_run_from_deployment(
        deployment, state=Scheduled(scheduled_time=due), tags=[AUTOMATIC], idempotency_key=str(uuid4())
    )


def close_run(client: SyncPrefectClient, run: FlowRun, state: State[Any]) -> None:
    with suppress(ObjectNotFound):  # somebody has deleted it
        client.set_flow_run_state(run.id, state, force=True)
