"""history.json: how each slot of a schedule ended. The runs themselves lie beside it, and do not depend on it."""

import json
import os
from datetime import date, datetime
from pathlib import Path
from typing import Literal

from pydantic import AwareDatetime, BaseModel

from piperisk.errors import InputError, Problem, RunError
from piperisk.store.folders import patiently

NAME, INDEX = "history.json", "index.html"
FORMAT_VERSION = 1


class Slot(BaseModel):
    due: AwareDatetime
    started: AwareDatetime
    status: Literal["running", "done", "failed", "interrupted"] = "running"
    message: str = ""
    run: str | None = None
    fingerprint: str | None = None
    total_km: float | None = None
    over_km: float | None = None
    over_where_applies_km: float | None = None  # unknown in a slot of an earlier release
    ultimate_per_yr: float | None = None
    newly_over: int | None = None
    urgent_digs: int | None = None  # immediate or overdue; unknown in a slot of an earlier release


class ScheduleHistory(BaseModel):
    """`alerted` are the kilometres that were over the limit when the Prefect server last heard of a run."""

    format_version: int = FORMAT_VERSION
    name: str = ""
    since: AwareDatetime
    alerted: list[str] = []
    slots: list[Slot] = []

    @property
    def served_until(self) -> datetime:
        return max([self.since, *(slot.due for slot in self.slots if slot.status in ("done", "failed"))])

    def last_run(self, folder: Path, by: date) -> Path | None:
        """The latest that is still there, of this day or before."""
        slots = sorted(self.slots, key=lambda slot: slot.due.date())
        runs = (folder / slot.run for slot in reversed(slots) if slot.run and slot.due.date() <= by)
        return next((run for run in runs if run.is_dir()), None)


def read(folder: Path, now: datetime) -> ScheduleHistory:
    """The history in a folder, or one that begins now."""
    path = folder / NAME
    if not path.exists():
        return ScheduleHistory(since=now)
    try:
        stored = json.loads(path.read_bytes())
        if stored["format_version"] > FORMAT_VERSION:
            raise InputError(Problem(str(path), f"it is newer than format {FORMAT_VERSION}.", "Upgrade piperisk."))
        return ScheduleHistory.model_validate(stored)
    except (ValueError, LookupError, TypeError):
        raise RunError(f"{path} is damaged. Move it away to begin a new history; the runs are not affected.") from None


def write(folder: Path, history: ScheduleHistory, page: str) -> None:
    """Each file is replaced whole, so that a full disk or a kill leaves the old one."""
    for name, text in ((NAME, history.model_dump_json(indent=1)), (INDEX, page)):
        draft = folder / f".{name}.new"
        try:
            with draft.open("w", encoding="utf-8", newline="\n") as stream:
                stream.write(text)
                stream.flush()
                os.fsync(stream.fileno())
            patiently(draft.replace, folder / name)
        finally:
            draft.unlink(missing_ok=True)
