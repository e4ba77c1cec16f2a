"""Registering a schedule as a Prefect deployment, and starting its slots.

Prefect's own runner would make up every missed slot, give up on a server that is away, and outlive a killed parent.
"""

import subprocess
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from time import sleep
from typing import Any
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.responses import OrchestrationResult, SetStateStatus
from prefect.exceptions import ObjectNotFound
from prefect.states import Cancelled, Crashed, Pending, State

from piperisk.errors import InputError, Problem, RunError
from piperisk.flows.job import AUTOMATIC, Job
from piperisk.flows.scheduling.deployment import active_schedules, add_slot, close_run, deploy, read_runs
from piperisk.flows.scheduling.outage import Outage
from piperisk.flows.scheduling.slot_process import run_slot
from piperisk.flows.server.api import Api
from piperisk.flows.server.children import spawn
from piperisk.flows.server.prefect_private import cron_times
from piperisk.flows.server.replies import open_client
from piperisk.flows.slot import SUPERSEDED
from piperisk.store.history import Slot

_POLL_S = 2.0
_START_S = 120.0  # long enough for a server that boots with us; after that, the address may be wrong


def last_slot(cron: str, timezone: str, after: datetime, now: datetime) -> datetime | None:
    found = None
    while later := [at for at in cron_times(cron, timezone, found or after, now, 1000) if at > (found or after)]:
        found = later[-1]
    return found


def next_slot(cron: str, job: Job) -> datetime:
    try:
        return cron_times(cron, job.timezone, job.now() + timedelta(seconds=1), None, 1)[0]
    except (ValueError, IndexError):
        cure = 'Give minute, hour, day, month and weekday: "0 6 1 * *" is 06:00 on the first of each month.'
        raise InputError(Problem("--cron", f'"{cron}" is not a schedule that ever falls due.', cure)) from None


def register(api: Api, job: Job, cron: str, work_pool: str | None, say: Callable[[str], None]) -> tuple[UUID, bool]:
    """The deployment, made or brought up to date, and whether its schedule is active."""
    outage = Outage(api, say, _START_S)
    while True:
        try:
            api.wait()
            with open_client() as client:
                deployment = deploy(client, job, cron, work_pool)
                return deployment, bool(active_schedules(client, deployment))
        except Exception as error:
            pause_s = outage.pause_after(error)
        sleep(pause_s)


def poll(api: Api, deployment: UUID, job: Job, cron: str, say: Callable[[str], None]) -> None:
    """Run the slots as they fall due, one at a time, until interrupted."""
    outage = Outage(api, say)
    while True:
        try:
            # A new client after each fault: the old one remembers whether the server wanted CSRF tokens.
            with open_client() as client:
                _Poller(client, deployment, job, cron, say, outage).run()
        except Exception as error:
            pause_s = outage.pause_after(error)
        sleep(pause_s)


class _Poller:
    """Polling from the start, or from the end of one fault, to the next fault."""

    def __init__(
        self,
        client: SyncPrefectClient,
        deployment: UUID,
        job: Job,
        cron: str,
        say: Callable[[str], None],
        outage: Outage,
    ) -> None:
        self.client, self.deployment, self.job, self.cron = client, deployment, job, cron
        self.say, self.outage = say, outage
        self.behind = True  # whether slots may have been missed
        self.active = True
        self.looked = job.now()
        self.refusal = ""

    def run(self) -> None:
        while True:
            if self.behind:
                self._close_dead_runs()
            run = self._next()
            claimed = run is not None and self._claim(run)
            self.behind = False
            self.outage.end()
            if run is not None and claimed:
                self._execute(run)
            sleep(_POLL_S)

    def _close_dead_runs(self) -> None:
        """A slot that was killed, or lost its server, could not say that it had ended."""
        unfinished = {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}}
        with self.job.turn():
            for run in read_runs(self.client, self.deployment, state=unfinished):
                close_run(self.client, run, Crashed(message="Its process has ended."))

    def _next(self) -> FlowRun | None:
        """The run to start now. Of the missed slots only the last is made up: the server may not even have it."""
        now, schedules = self.job.now(), active_schedules(self.client, self.deployment)
        if self.active != bool(schedules):
            self.active = bool(schedules)
            self.say("The schedule is resumed." if schedules else "The schedule is paused or removed in Prefect.")
        due = self._due_runs(now)
        automatic = [run for run in due if AUTOMATIC in run.tags]
        if self.active and (self.behind or automatic or self._overlooked(schedules, now)):
            with self.job.turn() as history:
                after = max([history.served_until, *map(_due, automatic)])
            if missed := last_slot(self.cron, self.job.timezone, after, now):
                automatic.append(add_slot(self.client, self.deployment, missed))
        self.looked = now
        automatic.sort(key=_due)
        for run in automatic[:-1]:
            close_run(self.client, run, Cancelled(message=SUPERSEDED))
        return min([*automatic[-1:], *(run for run in due if AUTOMATIC not in run.tags)], key=_due, default=None)

    def _due_runs(self, now: datetime) -> list[FlowRun]:
        # This request shows the deployment as ready in the UI, but it has no second page.
        if not self.client.get_scheduled_flow_runs_for_deployments([self.deployment], now, limit=1):
            return []
        scheduled = {"type": {"any_": ["SCHEDULED"]}}
        return read_runs(self.client, self.deployment, state=scheduled, next_scheduled_start_time={"before_": now})

    def _overlooked(self, schedules: list[Any], now: datetime) -> bool:
        """Whether a slot has just passed for which the server made no run, as when its scheduler is turned off."""
        ours = (self.cron, self.job.timezone)
        if not any((getattr(one, "cron", None), one.timezone) == ours for one in schedules):
            return False
        at = last_slot(*ours, self.looked, now)
        return at is not None and not read_runs(
            self.client, self.deployment, expected_start_time={"after_": at, "before_": at}
        )

    def _claim(self, run: FlowRun) -> bool:
        try:
            result: OrchestrationResult[Any] = self.client.set_flow_run_state(run.id, Pending())
        except ObjectNotFound:
            why = "Its run was deleted."
        else:
            if result.status == SetStateStatus.ACCEPT:
                return True
            why = getattr(result.details, "reason", None) or "It gave no reason."
        if (refusal := f"{self._label(run)}: Prefect did not let it start. {why}") != self.refusal:
            self.say(refusal)
            self.refusal = refusal
        return False

    def _execute(self, run: FlowRun) -> None:
        """Each slot has a process of its own: it gives its memory back, and its death is not the schedule's."""
        started = self.job.now()
        self.say(f"{self._label(run)}: started")
        try:
            with spawn(run_slot, [run.id], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
                cancelled = self._cancelled_while(run, child)
        except RunError as error:
            self._record(run, started, str(error), None)
            raise
        why = "It was cancelled in Prefect." if cancelled else f"Its process ended with status {child.returncode}."
        state = None
        try:
            state = self._state(run)
            if cancelled or (state and not state.is_final()):
                close_run(self.client, run, (Cancelled if cancelled else Crashed)(message=why))
        finally:
            self._record(run, started, why, state)

    def _cancelled_while(self, run: FlowRun, child: subprocess.Popen[bytes]) -> bool:
        pause_s = _POLL_S
        while True:
            with suppress(subprocess.TimeoutExpired):
                child.wait(pause_s)
                return False
            try:
                state = self._state(run)
            except Exception as error:
                pause_s, self.behind = self.outage.pause_after(error), True
                continue
            pause_s = _POLL_S
            self.outage.end()
            if state and state.is_cancelling():
                self.behind = False  # or it would be made up at once
                return True

    def _state(self, run: FlowRun) -> State[Any] | None:
        try:
            return self.client.read_flow_run(run.id).state
        except ObjectNotFound:
            return None

    def _record(self, run: FlowRun, started: datetime, why: str, state: State[Any] | None) -> None:
        """Say how the slot ended, and enter it in the history if its process did not."""
        label, job = self._label(run), self.job
        if state and state.message == SUPERSEDED:
            self.say(f"{label}: skipped. {SUPERSEDED}")
            return
        try:
            with job.turn(why) as history:
                if not history.slots or history.slots[-1].started < started:
                    message = state.message if state and state.is_final() and state.message else why
                    due = _due(run).astimezone(started.tzinfo)
                    history.slots.append(Slot(due=due, started=started, status="interrupted", message=message))
                slot = history.slots[-1]
                self.say(f"{label}: {slot.status}. {slot.message or f'{job.out}/{slot.run}/report.html'}")
                job.save(history)
        except OSError as error:
            self.say(f"{label}: its outcome could not be written to {job.out}: {error.strerror or error}.")

    def _label(self, run: FlowRun) -> str:
        return f"Slot {_due(run).astimezone(self.job.now().tzinfo):%Y-%m-%d %H:%M}"


def _due(run: FlowRun) -> datetime:
    assert run.expected_start_time is not None
    return run.expected_start_time
