"""The commands: parse, call, print. Each imports what it needs when it runs, so that --help is instant."""

import os
import sys
from collections.abc import Callable

import typer

from piperisk import __version__, interrupts
from piperisk.cli import audit, inputs, models, review, serve
from piperisk.errors import InputError, RunError, describe

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
_COMMANDS: tuple[Callable[..., None], ...] = (
    review.init,
    review.demo,
    inputs.check,
    inputs.read,
    review.review,
    models.backtest,
    inputs.defects,
    models.case,
    models.fault_tree,
    models.match,
    review.rank_operators,
    audit.explain,
    audit.diff,
    audit.sign,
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


def main() -> None:
    interrupts.prepare_process()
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
