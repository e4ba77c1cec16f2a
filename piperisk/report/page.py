"""Rendering a template to one self-contained page."""

import json
import pickle
from collections.abc import Callable, Iterable
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from jinja2 import Environment, FileSystemBytecodeCache, PackageLoader, StrictUndefined, pass_context
from jinja2.bccache import Bucket

from piperisk import __version__
from piperisk.models.threats import THREATS
from piperisk.report import Query, display
from piperisk.report.display import Display
from piperisk.report.plot import address
from piperisk.report.sources import meaning, references


class _Compiled(FileSystemBytecodeCache):
    """Compiled templates, kept as Python keeps its own: beside the source, if that folder can be written."""

    def __init__(self) -> None:
        super().__init__(str(Path(__file__).parent / "__pycache__"), f"%s.{__version__}.jinja-{version('jinja2')}")

    def load_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            super().load_bytecode(bucket)

    def dump_bytecode(self, bucket: Bucket) -> None:
        with suppress(OSError):
            Path(self.directory).mkdir(exist_ok=True)
            super().dump_bytecode(bucket)


def _when_rendered(function: Callable[..., Any]) -> Callable[..., Any]:
    """Jinja works out any other filter of a constant as it compiles, and would keep one language's words for all."""
    return pass_context(lambda _, *arguments, **options: function(*arguments, **options))


def _if_known(form: str) -> Callable[[Any], str]:
    return lambda value: display.BLANK if pd.isna(value) else format(value, form)


def render(template: str, d: Display, **content: Any) -> str:
    """Every value is escaped, so a user's text stays text."""
    environment = Environment(
        loader=PackageLoader("piperisk"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
        bytecode_cache=_Compiled(),
    )
    filters: dict[str, Callable[..., Any]] = {
        **{name: getattr(display, name) for name in ("figure", "ratio", "fixed", "percent")},
        "rows": lambda frame: list(frame.itertuples()),
        "word": d.word,
        "often": lambda per_yr, amount="": display.often(per_yr, d, amount),
        "amount": d.amount,
        "length_text": d.length,
        "day": _if_known("%Y-%m-%d"),
        "year": _if_known(".0f"),
        "text": lambda value: display.BLANK if pd.isna(value) else value,
        "sortable": lambda value: "" if pd.isna(value) else f"{value:.6g}",
    }
    environment.filters.update({name: _when_rendered(function) for name, function in filters.items()})
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "ensure_ascii": False}
    environment.tests["known"] = pd.notna
    environment.globals.update(_=d.say, d=d, unit=d.unit, address=address, threat_styles=THREATS.values())
    return environment.get_template(template).render(**content)


class ParameterRow(NamedTuple):
    """The values of one table that share a source, each under the rest of its key."""

    key: str
    meaning: str
    source: str
    values: list[tuple[str, Any]]


def provenance(query: Query, d: Display, cited: Iterable[str] = ()) -> dict[str, Any]:
    """The files and parameters of any run; and the references of those, and of what else the page has `cited`."""
    rows: dict[tuple[str, str], ParameterRow] = {}
    for one in query("FROM parameters WHERE used ORDER BY key").itertuples():
        words, table = meaning(one.key, d.lang)
        row = rows.setdefault((table, one.source), ParameterRow(table, words, one.source, []))
        row.values.append((one.key.removeprefix(table).removeprefix("."), json.loads(one.value)))
    return {
        "sources": query(
            """SELECT s.*, count(n."row") AS left_out FROM sources s LEFT JOIN notes n USING (source)
               GROUP BY ALL ORDER BY source"""
        ),
        "notes": query(
            """SELECT file, template, arguments, count("row") AS count, min("row") AS first_row
               FROM notes JOIN sources USING (source) GROUP BY source, file, template, arguments
               ORDER BY source, template, arguments LIMIT 100"""
        ),
        "parameters": list(rows.values()),
        "references": references([*(row.source for row in rows.values()), *cited]),
    }
