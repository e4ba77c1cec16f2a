"""All that we use of Prefect's internals, for which it has no public form.

They may change in any minor version, so `pyproject.toml` allows only those that we have tested. Check this file
against Prefect's source before raising that bound. Prefect is imported late, because it then reads its settings.
"""

import asyncio
import os
import runpy
import sys
import time
from contextlib import suppress
from contextvars import ContextVar
from datetime import datetime
from typing import Any


def server_app(kept: bool) -> Any:
    """The API as an ASGI application. `prefect server start` cannot serve it on a socket that is already bound."""
    from prefect.server.api.collections import KNOWN_VIEWS
    from prefect.server.api.server import create_app

    # Some pages of the UI make the server fetch these from the web. With no address it reads its own copies.
    KNOWN_VIEWS.update(dict.fromkeys(KNOWN_VIEWS, ""))
    app = create_app(ephemeral=not kept)
    if not kept:
        _create_tables()
    return _queueing_new_runs(app)


def _queueing_new_runs(app: Any) -> Any:
    """A request for a new flow run takes the database's write lock first, and so waits its turn.

    Prefect reads before it writes there. SQLite then cannot wait for another writer, and the reply is 503.
    """
    from prefect.server.database.configurations import AioSqliteConfiguration

    begin, for_new_run = AioSqliteConfiguration.begin_transaction, ContextVar("for_new_run", default=False)

    def begin_transaction(self: Any, session: Any, with_for_update: bool = False) -> Any:
        return begin(self, session, with_for_update or for_new_run.get())

    async def queueing(scope: dict[str, Any], receive: Any, send: Any) -> None:
        for_new_run.set(scope.get("method") == "POST" and scope["path"].endswith(("/flow_runs/", "/create_flow_run")))
        await app(scope, receive, send)

    AioSqliteConfiguration.begin_transaction = begin_transaction  # type: ignore[method-assign]
    return queueing


def _create_tables() -> None:
    """Make the final schema at once: replaying Prefect's migrations takes longer than all the rest of start-up.

    A database made this way cannot be upgraded, so a home that is kept needs the migrations instead.
    """
    from prefect.server.database.orm_models import Base
    from sqlalchemy import create_engine
    from sqlalchemy.schema import CreateTable

    with create_engine("sqlite:///prefect.db").begin() as connection:
        connection.exec_driver_sql("PRAGMA synchronous = OFF")
        for table in Base.metadata.tables.values():
            connection.execute(CreateTable(table))
            # Unique indexes decide upserts. The others only speed up large histories, and one is declared twice.
            for index in table.indexes:
                if index.unique:
                    index.create(connection)


def cron_times(cron: str, timezone: str, start: datetime, end: datetime | None, most: int) -> list[datetime]:
    """The times at which the server starts a flow. Another cron library would differ when the clocks change."""
    from prefect.server.schemas.schedules import CronSchedule

    return list(asyncio.run(CronSchedule(cron=cron, timezone=timezone).get_dates(most, start, end)))


def run_engine(flow_run_id: str) -> None:
    """Carry out a deployment's run in this process, as the child of a worker does."""
    os.environ["PREFECT__FLOW_RUN_ID"], sys.argv[1:] = flow_run_id, []
    runpy.run_module("prefect.engine", run_name="__main__")


def stop_workers(flush_s: float) -> None:
    """Give Prefect's event and log workers `flush_s` to send what they hold, then cancel them.

    Left alone, they keep the interpreter from exiting while they retry each item against a server that is gone.
    Prefect has no public way to cancel them.
    """
    services = sys.modules.get("prefect._internal.concurrency.services")
    running = [(service, service._task) for service in getattr(services, "_active_services", ()) if service._task]
    deadline = time.monotonic() + flush_s
    for drained, task in [(service._drain(), task) for service, task in running]:
        try:
            drained.result(max(0, deadline - time.monotonic()))
        except TimeoutError:
            task.get_loop().call_soon_threadsafe(task.cancel)
            with suppress(TimeoutError):
                drained.result(1)
