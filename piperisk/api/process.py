"""A review in an interpreter of its own, and the messages that it sends back.

A review changes its process: the environment, the signal mask, logging, the garbage collector and Prefect's settings.
It also needs the number of BLAS threads set before NumPy loads. None of that can be done to a caller's process. The two
talk through standard input and output alone, which every platform has.
"""

import json
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import date
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from piperisk import interrupts
from piperisk.errors import InputError, RunError, describe
from piperisk.flows.server.children import spawn, when_orphaned
from piperisk.flows.start import make_run

_PREFIX = "piperisk-message "  # tells our lines from whatever else the child prints
_POLL_S = 0.1
_INTERRUPTED = 130


def review_in_child(request: Mapping[str, object], progress: Callable[[str], object]) -> Path:
    """The folder of the finished run. However this ends, the child has gone and has tidied up by then."""
    try:
        child = spawn(answer, [json.dumps(request)], stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    except OSError as error:
        raise RunError(f"The review's process could not be started: {error}") from None
    assert child.stdin and child.stdout
    lines: SimpleQueue[bytes | None] = SimpleQueue()
    reader = threading.Thread(target=_read, args=(child.stdout, lines), daemon=True)
    outcome: dict[str, Any] = {}
    printed = ""
    try:
        reader.start()
        for line in _until_closed(lines):
            text, _, message = line.partition(_PREFIX)
            printed += text
            with suppress(json.JSONDecodeError):  # no message, or one cut short by the child's death
                outcome = json.loads(message)
            if "stage" in outcome:
                progress(outcome.pop("stage"))
        child.wait()
    finally:
        # A child that is still at work stops on this byte. Closing is not enough if the caller has forked meanwhile.
        with suppress(OSError), child.stdin:
            if child.poll() is None:
                child.stdin.write(b"\n")
        child.wait()
        reader.join()
        child.stdout.close()
    if "refusal" in outcome:
        raise pickle.loads(bytes.fromhex(outcome["refusal"]))  # from our own child, so whole with its cures
    if "failure" in outcome:
        raise RunError(outcome["failure"])
    if "run" not in outcome:
        raise RunError(f"The review's process ended with status {child.returncode}.\n{printed}".strip())
    if printed:
        print(printed, end="", file=sys.stderr)
    return Path(outcome["run"])


def _read(stream: Iterable[bytes], lines: SimpleQueue[bytes | None]) -> None:
    try:
        for line in stream:
            lines.put(line)
    finally:
        lines.put(None)


def _until_closed(lines: SimpleQueue[bytes | None]) -> Iterator[str]:
    """In short waits, because on Windows Ctrl-C does not break into a long one."""
    while True:
        try:
            line = lines.get(timeout=_POLL_S)
        except Empty:
            continue
        if line is None:
            return
        yield line.decode(errors="replace")


def answer(request: str) -> None:
    """In the child: make the run, and say how it went. An unforeseen error is left to print its traceback."""

    def send(**message: object) -> None:
        sys.stdout.write(f"{_PREFIX}{json.dumps(message, default=str)}\n")
        sys.stdout.flush()

    interrupts.prepare_process()
    when_orphaned(lambda: interrupts.stop(_INTERRUPTED))
    options = json.loads(request)
    study, out, as_of = (options.pop(name) for name in ("study", "out", "as_of"))
    options |= {"out": out and Path(out), "as_of": as_of and date.fromisoformat(as_of)}
    try:
        run = make_run(Path(study), lambda stage: send(stage=stage), **options)
        send(run=run.resolve())
    except InputError as error:
        send(refusal=pickle.dumps(error).hex())
    except RunError as error:
        send(failure=str(error))
    except OSError as error:
        send(failure=describe(error))
