"""Stopping at once on Ctrl-C or SIGTERM.

An exception raised by a signal can be swallowed by a finaliser, is renamed by DuckDB, and waits for every thread. So a
thread of our own takes the signal and ends the process. Tidying up is left to the child processes, which do it after a
SIGKILL too. On POSIX the process ends once they have done it, and on Windows just before.
"""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

from piperisk.system import FORKS

_SIGNALS = {signal.SIGINT, signal.SIGTERM, getattr(signal, "SIGBREAK", signal.SIGINT)}  # Ctrl-Break, on Windows
_LAST_WORDS_S = 2.0
_WAIT_FOR_CHILDREN = """
import os, sys
try:
    while True: os.wait()
except ChildProcessError:
    sys.exit(int(sys.argv[1]))
"""
_last_words: list[Callable[[], object]] = []
_expected = threading.Event()


def install() -> None:
    """Call before any other thread starts: threads inherit the mask."""
    # With the signals blocked, no handler that a library sets ever runs.
    if sys.platform != "win32" and hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_BLOCK, _SIGNALS)
        threading.Thread(target=lambda: stop(128 + signal.sigwait(_SIGNALS)), daemon=True).start()
    else:
        _handle()


def _handle() -> None:
    """For Windows, where no signal can be blocked.

    A handler runs only when the main thread is free, so Python is told to write the signal's number to a socket at
    once. The handler writes it too, because an event loop on Windows takes that setting for itself.
    """
    import socket

    receiver, sender = socket.socketpair()
    sender.setblocking(False)
    signal.set_wakeup_fd(sender.fileno())
    for number in _SIGNALS:
        signal.signal(number, lambda number, _: sender.send(bytes([number])))

    def watch() -> None:
        with suppress(OSError):  # the socket is closed when the process ends
            while received := receiver.recv(1):
                if received[0] in _SIGNALS:
                    stop(128 + received[0])

    threading.Thread(target=watch, daemon=True).start()


def expect() -> None:
    """For a command that runs until it is stopped: a signal is then no failure."""
    _expected.set()


@contextmanager
def last_word(action: Callable[[], object]) -> Iterator[None]:
    """Something to try, briefly, if the process is stopped within the block."""

    def quietly() -> None:
        with suppress(Exception):
            action()

    _last_words.append(quietly)
    try:
        yield
    finally:
        _last_words.remove(quietly)


def stop(status: int) -> NoReturn:
    speakers = [threading.Thread(target=action, daemon=True) for action in _last_words]
    for speaker in speakers:
        speaker.start()
    for speaker in speakers:
        speaker.join(_LAST_WORDS_S)
    with suppress(OSError):
        os.write(2, b"Stopped.\n" if _expected.is_set() else b"Interrupted. No unfinished run is kept.\n")
    status = 0 if _expected.is_set() else status
    if not FORKS:
        os._exit(status)
    # exec ends every thread and closes the children's pipes, but leaves them ours to wait for.
    os.execv(sys.executable, [sys.executable, "-I", "-S", "-c", _WAIT_FOR_CHILDREN, str(status)])


def prepare_process() -> None:
    """Call first, before NumPy loads and before any thread starts."""
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(encoding="utf-8", errors="replace")  # type: ignore[union-attr]
    install()
    # A long dot product is summed in another order on another number of threads.
    os.environ.update(dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"))
