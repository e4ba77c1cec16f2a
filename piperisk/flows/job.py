"""What a schedule is: a study, when to review it, and the folder that holds its history."""

import hashlib
import os
import re
import socket
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo, available_timezones

from piperisk.errors import InputError, Problem, suggest
from piperisk.report.display import Display
from piperisk.report.history import render_history
from piperisk.store import history as history_file
from piperisk.store.folders import locked
from piperisk.store.history import ScheduleHistory

AUTOMATIC = "auto-scheduled"  # Prefect's tag on the runs that a schedule makes


@dataclass(frozen=True)
class Job:
    """The parameters of a deployment. Paths are absolute."""

    study: str
    out: str
    timezone: str
    lang: str
    units: str
    dask: str | None

    def name(self, on_pool: bool) -> str:
        """A deployment's name, one for each folder of runs. A pool's folder is the same from every machine."""
        study, place = Path(self.study), self.out if on_pool else f"{socket.gethostname()}:{self.out}"
        return slug(f"{study.parent.name} {study.stem} {hashlib.sha256(os.fsencode(place)).hexdigest()[:8]}")

    def now(self) -> datetime:
        return datetime.now(ZoneInfo(self.timezone))

    def save(self, history: ScheduleHistory) -> None:
        folder = Path(self.out)
        kept = {slot.run for slot in history.slots if slot.run and (folder / slot.run).is_dir()}
        page = render_history(
            history.name or Path(self.study).name, history.slots, kept, Display(self.lang, self.units)
        )
        history_file.write(folder, history, page)

    @contextmanager
    def turn(self, why: str = "Its process ended before the review did.") -> Iterator[ScheduleHistory]:
        """The history, held against every other slot. So one that it shows as running is dead, for this reason."""
        folder = Path(self.out)
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder):
            history = history_file.read(folder, self.now())
            for slot in history.slots:
                if slot.status == "running":
                    slot.status, slot.message = "interrupted", why
            yield history


def slug(text: str) -> str:
    """Fit for an artifact's key."""
    return "-".join(re.findall(r"[a-z0-9]+", text.lower()))


def time_zone(asked: str | None) -> str:
    """The zone asked for, else this machine's."""
    known = available_timezones() - {"localtime"}
    if asked is None:
        local = (os.environ.get("TZ", "").lstrip(":"), os.path.realpath("/etc/localtime").partition("zoneinfo/")[2])
        return next((name for name in local if name in known), None) or _system_zone(known)
    if asked not in known:
        cure = suggest(asked, known)
        raise InputError(Problem("--timezone", f'"{asked}" is not a time zone such as Asia/Seoul.', cure))
    return asked


def _system_zone(known: set[str]) -> str:
    """Windows keeps its zone in the registry, under a name of its own."""
    from tzlocal import get_localzone_name

    with suppress(LookupError, OSError, ValueError), warnings.catch_warnings(action="ignore"):
        if (name := get_localzone_name()) in known:
            return name
    return "UTC"
