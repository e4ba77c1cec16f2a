"""A finished run, which is only ever read: opening it, checking that it is intact, and comparing its tables."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Any

import duckdb
import numpy as np
import pandas as pd

from piperisk.errors import InputError, Problem, RunError
from piperisk.file_parts import is_part
from piperisk.store import manifest, signatures
from piperisk.store.database import DATABASE, Database

EXTRA = "not in the manifest"
_NEW_SINCE = {2: ("decisions", "follow_up")}  # scripts whose tables are empty in an older run


@contextmanager
def open_review(folder: Path) -> Iterator[tuple[dict[str, Any], Database]]:
    """A review's manifest and database."""
    record = manifest.read(folder)
    if record["kind"] != "review":
        raise InputError(
            Problem(str(folder), "this run is not a review of a study.", "Name a folder from `piperisk review`.")
        )
    try:
        with Database(folder / DATABASE, read_only=True) as db:
            for older in range(record["format_version"], manifest.FORMAT_VERSION):
                db.read_as_current(f"from_format_{older}", *_NEW_SINCE.get(older, ()))
            yield record, db
    except (
        duckdb.IOException,
        duckdb.SerializationException,
        duckdb.InternalException,
        duckdb.FatalException,
    ) as error:
        raise RunError(f"{folder / DATABASE} cannot be read. Restore the run from a copy. ({error})") from None


def faults(folder: Path, record: Mapping[str, Any]) -> list[str]:
    """Each way in which a run is not what its manifest says."""
    stated = record["sha256"]
    found = {name: digest for name, digest in manifest.hashes(folder).items() if not signatures.is_ours(name)}
    listed = [
        f"{name}: {'missing' if name not in found else EXTRA if name not in stated else 'changed'}"
        for name in sorted({*stated, *found})
        if stated.get(name) != found.get(name)
    ]
    fingerprint = manifest.fingerprint(record)
    if fingerprint != record.get("fingerprint"):
        listed.append(f"{manifest.NAME}: changed; it no longer gives its own fingerprint")
    elif "report.html" in found and fingerprint.encode() not in (folder / "report.html").read_bytes():
        listed.append(f"{manifest.NAME}: its fingerprint is not the one in report.html")
    return listed + [f"{one.file}: {one.fault}" for one in signatures.of_run(folder) if one.fault]


def kept_input(folder: Path, record: Mapping[str, Any], written: str) -> Path:
    """A run's own copy of a file that its study names."""
    name = record["paths"].get(written, "")
    path = folder / name
    kept = any(is_part(PurePosixPath(file), PurePosixPath(name)) for file in record["sha256"])
    if not kept or not path.resolve().is_relative_to(folder.resolve()):
        raise RunError(f"{folder} holds no copy of {written}.")
    return path


def differences(old: Path, new: Path) -> Iterator[tuple[str, float]]:
    """For each column of a result table that differs: what differs, and the largest relative difference.

    Columns that a later release has added do not count. Text or a rank that differs has an infinite one.
    """
    before, after = (pd.read_csv(path, low_memory=False, keep_default_na=False, na_values="") for path in (old, new))
    if len(before) != len(after):
        yield f"{len(before):,} rows then, {len(after):,} now", np.inf
        return
    for name, then in before.items():
        now = after.get(name)
        if now is None:
            yield f"{name} is gone", np.inf
        elif count := int((changed := (then != now) & ~(then.isna() & now.isna())).sum()):
            size = np.inf
            if "rank" not in str(name) and then.dtype.kind in "if" and now.dtype.kind in "if":
                size = float(((then - now).abs() / np.maximum(then.abs(), now.abs()))[changed].fillna(np.inf).max())
            yield (
                f"{name} differs in {count:,} rows" + (f", by up to {size:.2g} of its value" if size < np.inf else ""),
                size,
            )
