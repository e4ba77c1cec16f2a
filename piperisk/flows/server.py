"""The Prefect API that a run reports to: the user's own server, or a private one that dies with us.

Prefect reads its settings when it is imported, which takes seconds, so nothing here imports it at module level.
"""

import asyncio
import gc
import http.client
import logging
import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn

from piperisk.errors import RunError

_HOST = "127.0.0.1"
_START_TIMEOUT_S = 180.0
_ANSWER_TIMEOUT_S = 10.0
_FLUSH_TIMEOUT_S = 10.0
_LOG = "server.log"

# The environment outranks .env, prefect.toml, pyproject.toml and profiles, so none of those can undo these.
_EVERY_RUN = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "false",
    "PREFECT_RESULTS_PERSIST_BY_DEFAULT": "false",
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_HANDLERS_DEBUG_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_TO_API_WHEN_MISSING_FLOW": "ignore",
}
# Prefect's five retries wait a minute for each request to a dead server, and a failing flow makes four requests.
# One retry stays, because a sound server answers 503 when its SQLite database is briefly locked.
_PATIENCE = {"PREFECT_CLIENT_MAX_RETRIES": "1", "PREFECT_API_REQUEST_TIMEOUT": "20"}
_PRIVATE_CLIENT = {
    **_PATIENCE,
    "PREFECT_API_KEY": "",
    "PREFECT_CLIENT_CUSTOM_HEADERS": "{}",
    "PREFECT_CLIENT_CSRF_SUPPORT_ENABLED": "false",
    "PREFECT_CLIENT_SERVER_VERSION_CHECK_ENABLED": "false",
    "PREFECT_CLIENT_METRICS_ENABLED": "false",
    "PREFECT_PLUGINS_ENABLED": "false",
    "PREFECT_LOGGING_TO_API_ENABLED": "false",
}
# A server for one run needs only to record flows and tasks.
_THROW_AWAY_SERVER = {
    "PREFECT_SERVER_UI_ENABLED": "false",
    "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED": "false",
    "PREFECT_SERVER_EVENTS_STREAM_OUT_ENABLED": "false",
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "ERROR",
}


@dataclass(frozen=True)
class Api(ABC):
    """A Prefect API. `auth` is its "user:password", where we know it."""

    url: str
    auth: str | None = field(repr=False)

    @abstractmethod
    def wait(self) -> None:
        """Return once the server is ready for a flow, or raise RunError."""

    @abstractmethod
    def alive(self) -> bool:
        """Whether the server answers now."""


@contextmanager
def prefect_api() -> Iterator[Api]:
    """Point Prefect at the server in PREFECT_API_URL, or else at a private one, for the length of the block.

    The private server starts in the background: import Prefect and do other work, then call `wait`.
    """
    with _quiet(), ExitStack() as stack:
        try:
            home = Path(tempfile.mkdtemp(prefix="piperisk-prefect-"))
            stack.callback(shutil.rmtree, home, ignore_errors=True)
            url = os.environ.get("PREFECT_API_URL", "").strip()
            api = stack.enter_context(_own_server(url, home) if url else _private_server(home))
        except OSError as error:
            raise RunError(f"Prefect could not be set up: {error}") from error
        if "prefect.context" in sys.modules:
            # Prefect has read its settings already, and they may name another server.
            from prefect.context import SettingsContext
            from prefect.settings import Profile, Settings

            stack.enter_context(SettingsContext(profile=Profile(name="piperisk"), settings=Settings()))
        yield api


@dataclass(frozen=True)
class _OwnApi(Api):
    def wait(self) -> None:
        if fault := self._fault():
            scheme, separator, rest = self.url.rpartition("://")
            address = scheme + separator + rest.rpartition("@")[2]
            raise RunError(f"The Prefect server at {address} (PREFECT_API_URL) {fault}")

    def alive(self) -> bool:
        return self._fault() is None

    def _fault(self) -> str | None:
        # Prefect's own client knows the user's credentials, certificates and proxies.
        import httpx
        from prefect.client.orchestration import get_client
        from prefect.settings import PREFECT_API_REQUEST_TIMEOUT, PREFECT_CLIENT_MAX_RETRIES, temporary_settings

        cure = "Check the address, which usually ends in /api, or unset PREFECT_API_URL to use a private server."
        try:
            with (
                temporary_settings({PREFECT_CLIENT_MAX_RETRIES: 0, PREFECT_API_REQUEST_TIMEOUT: _ANSWER_TIMEOUT_S}),
                get_client(sync_client=True) as client,
            ):
                client.read_flows(limit=1)
        except httpx.HTTPStatusError as error:
            if (status := error.response.status_code) in (401, 403):
                return "refused our credentials.\nSet PREFECT_API_AUTH_STRING, or PREFECT_API_KEY for Prefect Cloud."
            return f"answered with HTTP status {status}.\n{cure}"
        except (httpx.HTTPError, httpx.InvalidURL, OSError, RuntimeError, ValueError) as error:
            return f"cannot be reached: {error.__cause__ or error}\n{cure}"
        return None


@contextmanager
def _own_server(url: str, home: Path) -> Iterator[Api]:
    # Credentials may be in a profile, which lives in the user's Prefect home and not in ours.
    profiles = Path(os.environ.get("PREFECT_HOME") or "~/.prefect").expanduser() / "profiles.toml"
    kept = {"PREFECT_PROFILES_PATH": str(profiles)} if os.access(profiles, os.R_OK) else {}
    with _environment({**_PATIENCE, **kept, **os.environ, **_settings(url, home)}):
        try:
            yield _OwnApi(url, os.environ.get("PREFECT_API_AUTH_STRING"))
        finally:
            _stop_workers(_FLUSH_TIMEOUT_S)


@dataclass(frozen=True)
class _PrivateApi(Api):
    port: int
    home: Path
    process: subprocess.Popen[bytes]

    def wait(self) -> None:
        deadline = time.monotonic() + _START_TIMEOUT_S
        while not self.alive():
            if self.process.poll() is not None:
                raise RunError(
                    f"The private Prefect server stopped with status {self.process.returncode}.{self._log()}"
                )
            if time.monotonic() > deadline:
                raise RunError(f"The private Prefect server did not start in {_START_TIMEOUT_S:.0f} s.{self._log()}")
            time.sleep(0.05)

    def alive(self) -> bool:
        if self.process.poll() is not None:
            return False
        connection = http.client.HTTPConnection(_HOST, self.port, timeout=_ANSWER_TIMEOUT_S)
        try:
            connection.request("GET", "/api/health")
            return connection.getresponse().status == 200
        except (OSError, http.client.HTTPException):
            return False
        finally:
            connection.close()

    def _log(self) -> str:
        try:
            return "".join(f"\n{line}" for line in (self.home / _LOG).read_text(errors="replace").splitlines()[-5:])
        except OSError:
            return ""


@contextmanager
def _private_server(home: Path) -> Iterator[Api]:
    auth = f"piperisk:{secrets.token_urlsafe(32)}"
    # The child inherits the socket already bound, so that nobody can take the port in between.
    with socket.create_server((_HOST, 0)) as listener:
        port = listener.getsockname()[1]
        url = f"http://{_HOST}:{port}/api"
        environment = {
            **{name: value for name, value in os.environ.items() if not name.upper().startswith("PREFECT_")},
            **_settings(url, home),
            **_PRIVATE_CLIENT,
            "PREFECT_API_AUTH_STRING": auth,
            "PREFECT_PROFILES_PATH": str(home / "profiles.toml"),
            "PREFECT_LOGGING_CONFIG_PATH": str(home / "logging.yml"),
        }
        process = _spawn(listener, home, {**environment, **_THROW_AWAY_SERVER, "PREFECT_SERVER_API_AUTH_STRING": auth})
    with process, _environment(environment):
        try:
            yield _PrivateApi(url, auth, port, home, process)
        finally:
            # Its records go with its home, so there is nothing to flush or to shut down gently.
            process.kill()
            process.wait()
            _stop_workers(0)


def _settings(url: str, home: Path) -> dict[str, str]:
    direct = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    if direct != "*":
        direct = ",".join(filter(None, (direct, _HOST, "localhost")))
    return {**_EVERY_RUN, "PREFECT_API_URL": url, "PREFECT_HOME": str(home), "no_proxy": direct, "NO_PROXY": direct}


@contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    def become(wanted: Mapping[str, str]) -> None:
        for name in os.environ.keys() - wanted.keys():
            del os.environ[name]
        os.environ.update(wanted)

    before = dict(os.environ)
    become(variables)
    try:
        yield
    finally:
        become(before)


@contextmanager
def _quiet() -> Iterator[None]:
    # Prefect prints a log that it could not deliver straight to standard error, unless this flag is down.
    before, logging.raiseExceptions = logging.raiseExceptions, False
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module=r"prefect(\.|$)|pydantic\.json_schema")
            yield
    finally:
        logging.raiseExceptions = before


def _stop_workers(flush_s: float) -> None:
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


def _spawn(listener: socket.socket, home: Path, environment: Mapping[str, str]) -> subprocess.Popen[bytes]:
    """Start `_serve` in the home, away from any stray settings file, and in a session that Ctrl-C does not reach."""
    code = f"import sys; sys.path[:] = sys.argv[2:]; from {__name__} import _serve; _serve(int(sys.argv[1]))"
    with (home / _LOG).open("wb") as log:
        return subprocess.Popen(
            [sys.executable, "-c", code, str(listener.fileno()), *(str(Path(entry).absolute()) for entry in sys.path)],
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            cwd=home,
            env=environment,
            pass_fds=[listener.fileno()],
            start_new_session=True,
        )


def _serve(descriptor: int) -> None:
    """The child: serve the API until standard input closes, as it does however the parent ends."""
    listener = socket.socket(fileno=descriptor)
    listener.set_inheritable(False)
    threading.Thread(target=_watch_parent, daemon=True).start()
    signal.signal(signal.SIGTERM, lambda *_: _vanish())
    # Start-up makes a million lasting objects, which the collector would search again and again.
    gc.disable()
    import uvicorn
    from prefect.server.api.server import create_app

    app = create_app(ephemeral=True)
    _create_tables()
    gc.freeze()
    gc.enable()
    config = uvicorn.Config(
        app, log_config=None, access_log=False, timeout_keep_alive=3600, timeout_graceful_shutdown=1
    )
    asyncio.run(uvicorn.Server(config).serve(sockets=[listener]))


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


def _watch_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    _vanish()


def _vanish() -> NoReturn:
    # exec ends every thread at once, so that nothing writes to the home while it is being removed.
    code = "import shutil, sys; shutil.rmtree(sys.argv[1], ignore_errors=True)"
    os.execv(sys.executable, [sys.executable, "-I", "-S", "-c", code, os.environ["PREFECT_HOME"]])
