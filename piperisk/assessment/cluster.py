"""Pure work in chunks: here on every core, or on a Dask cluster that shares no files with us."""

import pkgutil
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar

from piperisk import __version__
from piperisk.errors import InputError, Problem, RunError

Result = TypeVar("Result")
_CONNECT_S, _NO_WORKERS_S, _TRANSFER_S = 15, 30, 600
_MOST_NAMED = 20


@dataclass(frozen=True)
class Cluster:
    """The `address` of a Dask scheduler; None for this machine's own cores."""

    address: str | None = None


def connect(address: str) -> Any:
    """A client of a cluster whose scheduler and workers run this version of piperisk."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            Problem("--dask", "Dask is not installed.", 'Install the extra: pip install ".[dask]"')
        ) from None
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise RunError(f"The Dask scheduler at {address} cannot be reached: {error}") from None
    if faults := _version_faults(client):
        client.close()
        if len(faults) > _MOST_NAMED:
            faults[_MOST_NAMED:] = [f"{len(faults) - _MOST_NAMED} more workers lack this version."]
        cure = f"Install piperisk {__version__}, as here, on Dask's scheduler and on every worker, and restart them."
        raise RunError("\n".join([*faults, cure]))
    return client


def _version_faults(client: Any) -> list[str]:
    """The scheduler needs piperisk too, because it unpacks each task before it hands it on."""
    # A function of ours could not even be unpacked where piperisk is missing.
    question = (pkgutil.resolve_name, "piperisk:__version__")
    try:
        scheduler = client.run_on_scheduler(*question)
    except Exception as error:
        scheduler = error
    answers = {f"The Dask scheduler at {client.scheduler.address}": scheduler}
    # A worker that has just died answers with an OSError, and the others will do its work.
    with suppress(OSError):
        workers = sorted(client.run(*question, on_error="return").items())
        answers |= {f"The Dask worker at {at}": answer for at, answer in workers if not isinstance(answer, OSError)}
    return [f"{who} {_lack(answer)}." for who, answer in answers.items() if answer != __version__]


def _lack(answer: object) -> str:
    if isinstance(answer, ModuleNotFoundError):
        return f"does not have {answer.name or 'piperisk'}"
    if isinstance(answer, Exception):
        return f"could not tell its version of piperisk: {type(answer).__name__}: {answer}"
    return f"has piperisk {answer}"


def _on_worker(version: str, work: Callable[..., Result], chunk: Any) -> Result:
    """A worker that joins after the start has not been checked."""
    if version != __version__:
        raise RunError(f"A Dask worker that joined during the review has piperisk {__version__}, and needs {version}.")
    return work(chunk, 1)


def _await(client: Any, future: Any) -> Any:
    """The work of a lost worker is done again by another. With none left, Dask would wait for ever."""
    manned = time.monotonic()
    while True:
        try:
            # The timeout covers the transfer too, which must not be cut short again and again on a slow link.
            return future.result(timeout=_TRANSFER_S if future.done() else 2)
        except TimeoutError:
            if client.status == "running" and client.nthreads():
                manned = time.monotonic()
            elif time.monotonic() - manned > _NO_WORKERS_S:
                raise RunError(f"The Dask cluster has had no workers for {_NO_WORKERS_S} s.") from None


def map_chunks(work: Callable[..., Result], chunks: Iterable[Any], address: str | None) -> Iterator[Result]:
    """`work(chunk, threads)` for each chunk, in order. Only a few are under way at once, which bounds memory."""
    if address is None:
        yield from (work(chunk, None) for chunk in chunks)
        return
    with connect(address) as client:
        ahead, waiting = 2 * sum(client.nthreads().values()) + 2, deque[Any]()
        try:
            for chunk in chunks:
                waiting.append(client.submit(_on_worker, __version__, work, chunk, pure=False))
                if len(waiting) > ahead:
                    yield _await(client, waiting.popleft())
            while waiting:
                yield _await(client, waiting.popleft())
        except RunError:
            raise
        except Exception as error:
            raise RunError(f"The work on the Dask cluster failed: {type(error).__name__}: {error}") from error
