"""serve."""

import os
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from piperisk import interrupts
from piperisk.cli.output import progress, say
from piperisk.cli.review import Dask, StudyLang, Units
from piperisk.errors import InputError, Problem, RunError
from piperisk.text import UnitSystem


def serve(
    study: Annotated[Path, typer.Argument(metavar="STUDY")],
    cron: Annotated[str, typer.Option(help='When to review, such as "0 6 1 * *".', metavar="EXPR")],
    timezone: Annotated[str | None, typer.Option(help="[default: this machine's]", metavar="ZONE")] = None,
    out: Annotated[
        Path | None, typer.Option(help="The folder of runs. [default: runs/NAME beside the study]", metavar="DIR")
    ] = None,
    lang: StudyLang = None,
    units: Units = UnitSystem.si,
    dask: Dask = None,
    port: Annotated[int | None, typer.Option(help="The private server's port.", min=1, max=65535)] = None,
    work_pool: Annotated[
        str | None, typer.Option(help="Register on this work pool of PREFECT_API_URL, and exit.", metavar="NAME")
    ] = None,
) -> None:
    """Review a study on a schedule, as a Prefect deployment."""
    from piperisk.flows.job import Job, time_zone
    from piperisk.flows.server.api import CREDENTIAL, no_api, prefect_api
    from piperisk.readers.inputs.gather import read_study
    from piperisk.store.folders import locked
    from piperisk.store.history import INDEX

    private = not os.environ.get("PREFECT_API_URL", "").strip()
    if work_pool and private:
        raise InputError(Problem("--work-pool", "a work pool is on your own Prefect server.", "Set PREFECT_API_URL."))
    folder = (out or study.parent / "runs" / study.stem).resolve()
    zone = time_zone(timezone)
    spec, _ = read_study(study, str(study), datetime.now(ZoneInfo(zone)).date())
    job = Job(str(study.absolute()), str(folder), zone, (lang or spec.language).value, units.value, dask)
    name, home = spec.name, folder / ".prefect"
    with no_api():
        from piperisk.flows.scheduling.serve import next_slot, poll, register

        next_slot(cron, job)
    interrupts.expect()
    with ExitStack() as stack:
        try:
            home.mkdir(mode=0o700, parents=True, exist_ok=True)
            stack.enter_context(locked(home, wait=False))
        except BlockingIOError:
            raise RunError(f"Another piperisk serve is using {folder}.") from None
        progress("Starting Prefect")
        api = stack.enter_context(prefect_api(home, port))
        deployment, active = register(api, job, cron, work_pool, say)
        with job.turn() as history:
            history.name = name
            job.save(history)
        say(f"Deployment: piperisk-scheduled-review/{job.name(on_pool=bool(work_pool))}")
        coming = f"{next_slot(cron, job):%Y-%m-%d %H:%M} {job.timezone}"
        say(f"Next slot: {coming if active else 'none, until the schedule is resumed in Prefect'}")
        say(f"History: {folder / INDEX}")
        if private:
            say(f"Prefect UI: {api.url.removesuffix('/api')} (its password is in {home / CREDENTIAL})")
        if not work_pool:
            poll(api, deployment, job, cron, say)
