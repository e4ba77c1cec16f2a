"""The commands: parse, call, print. Each imports what it needs when it runs, so that --help is instant."""

import os
import sys
from collections.abc import Callable

import typer

from piperisk import __version__, interrupts
from piperisk.cli import audit, backtest, inputs, models, operators, review, serve
from piperisk.errors import InputError, RunError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
_COMMANDS: tuple[Callable[..., None], ...] = (
    review.init,
    review.demo,
    inputs.check,
    inputs.read,
    review.review,
    backtest.backtest,
    inputs.defects,
    models.case,
    models.fault_tree,
    models.match,
    operators.rank_operators,
    audit.explain,
    audit.diff,
    audit.verify,
    serve.serve,
)
for command in _COMMANDS:
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


@app.callback()
def _root(_: bool = typer.Option(False, "--version", callback=_show_version, help="Show the version.")) -> None:
    """Failure frequency of gas pipelines, per kilometre, from the operator's own spreadsheets.

    Exit status: 0 done, 1 failed or does not verify, 2 bad input, 3 over a limit under --fail-on-exceed.
    """


def prepare_process() -> None:
    """Call first, before NumPy loads and before any thread starts."""
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(encoding="utf-8", errors="replace")  # type: ignore[union-attr]
    interrupts.install()
    # A long dot product is summed in another order on another number of threads.
    os.environ.update(dict.fromkeys(("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"))


def describe(error: OSError) -> str:
    return f"{error.filename or 'piperisk'}: {error.strerror or error}"


def main() -> None:
    prepare_process()
    try:
        app(prog_name="piperisk")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except RunError as error:
        print(error, file=sys.stderr)
        sys.exit(1)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        print(describe(error), file=sys.stderr)
        sys.exit(1)
