"""manifest.json: what a run was made from, with what, and the hash of every file in it."""

import hashlib
import json
import os
import platform
from collections.abc import Mapping
from datetime import UTC, date, datetime
from functools import cache
from importlib.metadata import version
from operator import itemgetter
from pathlib import Path, PurePosixPath
from typing import Any

from piperisk import __version__
from piperisk.errors import InputError, Problem, RunError
from piperisk.file_parts import is_part

FORMAT_VERSION = 3
NAME, SIGNATURES = "manifest.json", "signatures"
_LIBRARIES = (
    "duckdb",
    "jinja2",
    "numba",
    "numpy",
    "pandas",
    "prefect",
    "pyarrow",
    "pyproj",
    "python-calamine",
    "scipy",
    "shapely",
)


def sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


@cache
def code_digest() -> str:
    """A hash of the package's own code and data. Two builds can differ under one version, so this tells them apart.

    Line ends do not count, since git may change them on Windows.
    """
    package, digest = Path(__file__).parents[1], hashlib.sha256()
    names = (path.relative_to(package) for path in package.rglob("*") if path.is_file())
    for name in sorted(name.as_posix() for name in names if not any(p.startswith((".", "__pyc")) for p in name.parts)):
        digest.update(name.encode() + hashlib.sha256((package / name).read_bytes().replace(b"\r\n", b"\n")).digest())
    return digest.hexdigest()


def made_by(record: Mapping[str, Any]) -> str:
    """Which piperisk made a run. One that has no digest of its code is never the present one."""
    digest = record.get("code_sha256")
    return f"{record['version']} (code {str(digest)[:12]})" if digest else str(record["version"])


def contents(folder: Path) -> list[str]:
    names = (path.relative_to(folder).as_posix() for path in folder.rglob("*") if not path.is_dir())
    return sorted(name for name in names if name != NAME)


def hashes(folder: Path, known: Mapping[str, str] | None = None) -> dict[str, str]:
    return {name: (known or {}).get(name) or sha256(folder / name) for name in contents(folder)}


def is_fingerprinted(name: str) -> bool:
    """Inputs and result tables. The report shows the fingerprint, and the database's bytes are not reproducible."""
    return name.startswith("inputs/") or name.endswith(".csv")


def fingerprint(record: Mapping[str, Any]) -> str:
    """A hash of a manifest's inputs, parameters, version and result tables."""
    essence = {
        key: record[key] for key in ("format_version", "version", "kind", "as_of", "parameters", "seeds", "paths")
    }
    essence["sha256"] = {name: digest for name, digest in record["sha256"].items() if is_fingerprinted(name)}
    return hashlib.sha256(json.dumps(essence, sort_keys=True).encode()).hexdigest()


def input_digests(record: Mapping[str, Any]) -> dict[str, str]:
    """The hash of each input, by its path in the study. A Shapefile's or a geodatabase's is that of all its parts."""

    def whole(copy: PurePosixPath) -> str:
        others = set(record["paths"].values()) - {str(copy)}
        parts = {name for name in record["sha256"] if is_part(PurePosixPath(name), copy)}
        joined = "".join(record["sha256"][name] for name in sorted(parts - others))
        return joined if str(copy) in parts else hashlib.sha256(joined.encode()).hexdigest()

    return {written: whole(PurePosixPath(copy)) for written, copy in record["paths"].items()}


def begin(folder: Path, known: Mapping[str, str], **facts: Any) -> dict[str, Any]:
    """The manifest as far as it is known once the result tables are written."""
    digests = {name: known.get(name) or sha256(folder / name) for name in contents(folder) if is_fingerprinted(name)}
    record = {"format_version": FORMAT_VERSION, "version": __version__, **facts, "sha256": digests}
    return {**record, "fingerprint": fingerprint(record)}


def _machine() -> str:
    """The engine and NumPy choose their instructions by the processor, which can move the last digits."""
    from llvmlite.binding import get_host_cpu_name

    return f"{platform.system()} {platform.machine()} {os.environ.get('NUMBA_CPU_NAME') or get_host_cpu_name()}"


def finish(folder: Path, record: Mapping[str, Any], on_cluster: bool = False) -> None:
    whole = {
        **record,
        "created_at": datetime.now(UTC).isoformat(timespec="milliseconds"),
        "code_sha256": code_digest(),
        "machine": _machine() + (" and a Dask cluster" if on_cluster else ""),
        "dependencies": {"python": platform.python_version(), **{name: version(name) for name in _LIBRARIES}},
        "sha256": hashes(folder, record["sha256"]),
    }
    (folder / NAME).write_text(json.dumps(whole, indent=1, ensure_ascii=False) + "\n", encoding="utf-8", newline="\n")


def read(folder: Path) -> dict[str, Any]:
    """A run's manifest. One that is missing or too new is bad input; one that is damaged does not verify."""
    path = folder / NAME
    if not path.is_file():
        raise InputError(
            Problem(str(folder), f"this is no run: it has no {NAME}.", "Name a folder that piperisk wrote.")
        )
    try:
        record = json.loads(path.read_bytes())
        newer = record["format_version"] > FORMAT_VERSION
        if not newer:
            fingerprint(record)
            itemgetter("lang", "units", "machine", "dependencies", "study" if record["kind"] == "review" else "files")(
                record
            )
            date.fromisoformat(record["as_of"])
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise RunError(f"{path} is damaged.") from None
    if newer:
        message = f"this run is in format {record['format_version']}, which is newer than format {FORMAT_VERSION}."
        raise InputError(Problem(str(folder), message, f"Upgrade piperisk; this is version {__version__}."))
    return dict(record)
