"""Tables of pipe-to-soil potentials: the readings of test points, and the indications of a survey."""

import re

from piperisk.errors import Problem, Problems
from piperisk.questions import Question
from piperisk.readers.records.logs import read_rows
from piperisk.readers.tables.bad_rows import note_rows
from piperisk.readers.tables.table import leave_out
from piperisk.readers.types import PLAIN, Layout, Reading, TableSource
from piperisk.study_keys import StudyKey
from piperisk.text import Note

_POTENTIALS = ["potential_mv", "on_mv", "off_mv"]
_SIZES = ["ir_pct", "severity", "signal_db", *_POTENTIALS]
_VOLTS_UNDER = 20  # no table of potentials in mV stays so near to 0


def _check_unit(reading: Reading, kind: str, name: str) -> list[Problem]:
    """Steel in soil is negative against every electrode but zinc. Most readings that are not have lost their sign."""
    rows, header = reading.frame, reading.headers[name]
    values = rows[name][~rows.electrode.isin(["zinc"])].dropna()
    if values.empty:
        return []
    key = StudyKey(("layout", kind, "units"), name, f'In which unit is "{header}"?', ("V", "minus mV", "minus V"))
    if 0 < values.abs().max() < _VOLTS_UNDER:
        message, cure = (
            "These potentials are too small to be in mV.",
            "Are they in volts? Give their unit in study.toml.",
        )
        return [Problem(reading.file, message, cure, reading.sheet, int(rows.row[values.index[0]]), header, (key,))]
    if (values > 0).mean() > 0.5:
        text = Note(
            'Most potentials in column "{header}" are positive. Have they lost their minus sign? If so, their unit is '
            '"minus mV" or "minus V". Until then they fail.',
            {"header": header},
        )
        reading.asked.append(Question("sign", text, reading.file, reading.sheet, header, (key,)))
    return []


def read_potentials(kind: str, path: TableSource, layout: Layout = PLAIN, *, label: str | None = None) -> Reading:
    reading = read_rows(kind, path, layout, label=label, one_of=_SIZES if kind == "indications" else ())
    given = [name for name in _POTENTIALS if name in reading.headers]
    if kind == "cp_readings":
        leave_out(reading, reading.frame[given].isna().all(axis=1), Note("It has no potential."))
        if all(re.search(r"(?i)(?<![a-z])cse\b", reading.headers[name]) for name in given):
            reading.frame["electrode"] = reading.frame.electrode.fillna("cse")
    Problems(problem for name in given for problem in _check_unit(reading, kind, name)).raise_any()
    zero = (reading.frame[given] == 0).any(axis=1)
    note_rows(
        reading, zero, Note("{count} potentials are 0, and fail. Leave the cell empty if none was taken (row {row}).")
    )
    return reading
