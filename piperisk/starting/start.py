"""From a user's files to a folder with a study in it."""

import filecmp
import os
import re
import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from pathlib import Path

import pandas as pd

from piperisk import file_parts
from piperisk.errors import InputError, Problem, Problems
from piperisk.input_tables import RECOGNISED
from piperisk.readers.inputs.register import UNNAMED_LINE
from piperisk.readers.records.phmsa_incidents import PHMSA_INCIDENTS, ask_operator
from piperisk.readers.tables.dates import days_in
from piperisk.readers.types import Reading
from piperisk.readers.vocabulary import load, schema
from piperisk.starting.draft import StudyDraft, ask_where, try_out, try_together
from piperisk.starting.sorting import PHMSA_ANNUAL, FoundTable, sort_file
from piperisk.study_keys import StudyKey
from piperisk.system import shell_word

STUDY = "study.toml"
_MOST = 12  # pipelines to offer for a listing
_NOTHING = "Nothing was written"


def _names(folder: Path, files: Sequence[Path]) -> dict[Path, str]:
    """Each file's path in the study. One that is in the folder stays there, and a name that is taken is not reused."""
    names: dict[Path, str] = {}
    given = list({path.resolve(): path for path in files}.values())
    beside = {part for path in given for part in file_parts.parts(path) if part != path}
    for path in (path for path in given if path not in beside):
        if path.resolve().is_relative_to(folder.resolve()):
            names[path] = path.resolve().relative_to(folder.resolve()).as_posix()
            continue
        name, number = Path(path.name), 1
        while (
            name.as_posix().casefold() in {STUDY, *map(str.casefold, names.values())}
            or (number > 1 and (folder / name.parent).is_file())
            or any(
                _is_other(part, folder / name.parent / part.relative_to(path.parent)) for part in file_parts.parts(path)
            )
            or (
                path.is_dir()
                and os.path.lexists(there := folder / name)
                and len(file_parts.parts(there)) != len(file_parts.parts(path))
            )
        ):
            number += 1
            name = Path(str(number), path.name)
        names[path] = name.as_posix()
    return names


def _is_other(path: Path, there: Path) -> bool:
    return os.path.lexists(there) and not (there.is_file() and path.is_file() and filecmp.cmp(path, there, False))


def _choose(sources: list[FoundTable]) -> tuple[list[FoundTable], list[str]]:
    """The tables to use, the register first, and why each of the others is not."""
    used: list[FoundTable] = []
    others = []
    if not any(one.kind == "segments" and one.sure for one in sources):
        # A study needs a register, so the likeliest of the tables that are not known is put forward as one.
        unknown = [one for one in sources if one.grid is not None and not one.sure and len(one.grid.headers) > 2]
        if guess := max(unknown, key=lambda one: (one.kind == "segments", one.score), default=None):
            guess.kind = "segments"
            used.append(guess)
    for one in sorted(sources, key=lambda one: -one.score if one.kind != "listing" else 0):
        same = [other for other in used if _key(other) == _key(one)]
        if any(other is one for other in used):
            continue
        if one.kind == PHMSA_ANNUAL:
            others.append(f"{one.title}: PHMSA's annual report, which is for `piperisk rank-operators`")
        elif not one.sure:
            others.append(f"{one.title}: {one.fault or 'its headers are not those of any table that a study reads.'}")
        elif same and one.kind != "listing" and same[0].path == one.path and one.sheet:
            same[0].more_sheets += (one.sheet,)
        elif same and one.kind != "listing":
            others.append(
                f"{one.title}: another {schema(one.kind).title}. A study takes one, and has {same[0].title}. "
                "If both count, put their rows in one table."
            )
        else:
            used.append(one)
    return sorted(used, key=lambda one: RECOGNISED.index(_key(one))), others


def _key(source: FoundTable) -> str:
    return "incidents" if source.kind == PHMSA_INCIDENTS else source.kind


def _ask_period(draft: StudyDraft, log: Reading | None, whole_file: bool) -> None:
    asked, answers = "From which day does the log hold every leak? The rates depend on it.", []
    if log is not None and len(days := log.frame.date.dropna()):
        first, last = days.min().date(), days.max().date()
        asked += f" {'The file' if whole_file else 'It'} runs from {first} to {last}."
        answers = [day for day in dict.fromkeys([date(first.year, 1, 1), first]) if day < date.today()]
        if (date.today() - last).days > 365:
            until = (
                f"The last entry is of {last}. Does the log stop there? With no answer, the years since had no leak."
            )
            draft.ask(
                StudyKey(
                    ("inputs",), "observed_until", until, (last,) if last > first else (date(last.year + 1, 1, 1),)
                )
            )
    else:
        asked += ' Write it as "2016-01-01".'
    draft.ask(StudyKey(("inputs",), "observed_from", asked, tuple(answers)))


def _day_in_title(source: FoundTable) -> date | None:
    """The day of the run, if the lines above the header give it, and in one way only."""
    lines = [str(why.values.get("line", "")) for _, why in source.grid.left_out] if source.grid else []
    labelled = (re.search(load("questions")["run_date"]["label"] + "(.{6,24})", line, re.IGNORECASE) for line in lines)
    days = {day for found in labelled if found for day in days_in(found.groups()[-1])}
    return days.pop() if len(days) == 1 else None


def _ask_date(source: FoundTable, table: tuple[str, ...]) -> StudyKey:
    asked = f"On which day did the tool of {source.title} run?"
    for text in filter(None, [source.sheet, source.path.stem]):
        if found := re.search(r"(?<!\d)((?:19|20)\d\d)[-_. ]?(\d\d)[-_. ]?(\d\d)(?!\d)", text):
            with suppress(ValueError):
                return StudyKey(table, "date", f"{asked} This is in its name.", (date(*map(int, found.groups())),))
        if found := re.search(r"(?<!\d)(19|20)\d\d(?!\d)", text):
            asked += " Only the year is in its name: correct the day and month."
            return StudyKey(table, "date", asked, (date(int(found[0]), 1, 1),))
    asked += " This is only the day on which the file was last saved: correct it."
    return StudyKey(table, "date", asked, (date.fromtimestamp(source.path.stat().st_mtime),))


def _lines(pipe: Reading) -> pd.Series:
    """Where each pipeline ends, of those on which a listing can be laid."""
    frame = pipe.frame
    lone = frame.pipeline.notna() & ~frame.pipeline.duplicated(keep=False)
    frame = frame[frame.start_km.notna() | lone]
    return frame.end_km.fillna(frame.length_km).groupby(frame.pipeline.fillna(UNNAMED_LINE)).max()


def _ask_pipeline(
    source: FoundTable, table: tuple[str, ...], listing: Reading | None, pipe: Reading | None
) -> StudyKey:
    """The lines that have a chainage, the nearest in length first."""
    asked, reach = f"Which pipeline of the register is {source.title} of?", 0.0
    if listing is not None and len(listing.frame):
        reach = listing.frame.distance_m.max() / 1000
        asked += f" It runs from {listing.frame.distance_m.min() / 1000:z.3f} to {reach:.3f} km."
        asked += " If its zero is not the line's, add start_km."
    if pipe is None:
        return StudyKey(table, "pipeline", asked)
    ends = _lines(pipe)
    names = sorted(
        ends.index, key=lambda name: (name.casefold() not in source.title.casefold(), abs(ends[name] - reach))
    )
    return StudyKey(table, "pipeline", asked, tuple(names[:_MOST]))


def _add(source: FoundTable, draft: StudyDraft, number: int, register: Reading | None) -> Reading | list[Problem]:
    kind, phmsa = _key(source), source.kind == PHMSA_INCIDENTS
    table: tuple[str, ...] = ("inspections", str(number))
    if kind == "listing":
        draft.sure[*table, "file"] = source.name
        layout: tuple[str, ...] = ("layout", "listings", source.name + (f"#{source.sheet}" if source.sheet else ""))
    else:
        table = layout = ("layout", kind)
        if source.sure:
            draft.sure["inputs", kind] = source.name
        else:
            draft.ask(StudyKey(("inputs",), kind, f"Is {source.title} the pipe register?", (source.name,)))
    if source.sheet and source.more_sheets:
        every = (source.sheet, *source.more_sheets)
        asked = f"Several sheets could be the {schema(kind).title}. Which is it? A list is read as one table."
        draft.ask(StudyKey(table, "sheet", asked, (*every, every) if kind == "segments" else (every, *every)))
        source = replace(source, sheet=None)
    elif source.sheet:
        draft.sure[*table, "sheet"] = source.sheet
    if not phmsa:
        ask_where(source, draft, layout)
    found = try_out(replace(source, kind=kind), draft)
    reading = None if isinstance(found, list) else found
    if kind == "incidents":
        _ask_period(draft, reading, phmsa)
    if phmsa:
        draft.sure["inputs", "incident_basis"] = "reportable"
        if reading is not None and reading.frame.operator.nunique() > 1:
            draft.ask(ask_operator(reading.frame.operator))
        if reading is not None and len(parts := reading.frame.system_part.value_counts()) > 1:
            asked = "Which part of the system is in your register? With no answer, incidents on all parts count."
            answers = sorted(parts.index[:6], key=lambda part: part.casefold() != "main")
            draft.ask(StudyKey(("inputs",), "incident_system_part", asked, tuple(answers)))
    if kind == "listing":
        draft.ask(_ask_pipeline(source, table, reading, register))
        if day := _day_in_title(source):
            draft.sure[*table, "date"] = day
        else:
            draft.ask(_ask_date(source, table))
    return found


def _copy(folder: Path, used: list[FoundTable]) -> int:
    copied = 0
    for path, name in {one.path: one.name for one in used}.items():
        for part in file_parts.parts(path):
            if not os.path.lexists(there := (folder / name).parent / part.relative_to(path.parent)):
                there.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(part, there)
                copied += 1
    return copied


def start_study(folder: Path, files: Sequence[Path]) -> list[str]:
    """Writes the study and copies the files that it names. Gives the lines that say what was done."""
    study = folder / STUDY
    if taken := folder if folder.is_file() else study if os.path.lexists(study) else None:
        raise InputError(Problem(str(taken), "this file exists already.", f"{_NOTHING}: name another folder first."))
    problems, sources = Problems(), []
    for path, name in _names(folder, files).items():
        with problems.gathering():
            sources += sort_file(path, name)
    problems.raise_any()
    used, others = _choose(sources)
    if not used:
        cure = "\n".join([f"{_NOTHING}. Name your pipe register among the files.", *others])
        raise InputError(Problem(str(folder), "none of the files is a table that a study reads.", cure))

    draft, register, said, left = StudyDraft(), None, [], []
    draft.sure["name",] = folder.resolve().name
    if used[0].kind != "segments":
        draft.ask(StudyKey(("inputs",), "segments", "None of the files is a pipe register. Which file is yours?"))
    for number, source in enumerate(used):
        if source.kind == "listing" and register is not None and not len(_lines(register)):
            why = "a listing, but the register has no line with a chainage. Give it pipeline, start_km and end_km."
            others.append(f"{source.title}: {why}")
            used = [one for one in used if one is not source]
            continue
        found = _add(source, draft, number, register)
        if isinstance(found, list):
            left += [one for one in found if not any(question.answers == () for question in one.keys)]
        elif source.kind == "segments":
            register = found
        doubt = f" (or else the {schema(source.rival).title}: check this)" if source.rival else ""
        rows = len(source.grid.rows) if source.grid else 0
        what = ("" if source.sure else "perhaps the ") + schema(source.kind).title
        said.append(f"{source.title}: {what}{doubt}, {rows:,} row{'s' * (rows != 1)}")

    if register is not None and not left:
        left = try_together(used, draft)

    folder.mkdir(parents=True, exist_ok=True)
    copied = _copy(folder, used)
    with study.open("x", encoding="utf-8", newline="\n") as stream:
        stream.write(draft.text())
    said += [f"Not used: {line}" for line in others]
    if left:
        said += ["", "Some faults are in the files themselves, and `check` lists them all. The first:", str(left[0])]
    said += ["", f"Wrote {study}" + (f", and copied {copied} file{'s' * (copied > 1)} beside it." if copied else ".")]
    command = f"piperisk check {shell_word(str(study))}"
    if not draft.questions:
        return [*said, f"Next: {command}"]
    keys = ", ".join(dict.fromkeys(_subject(one) for one in draft.questions.values()))
    return [
        *said,
        f"Open questions: {keys}.",
        f"Next: take the # off one answer to each QUESTION in it, then: {command}",
    ]


def _subject(question: StudyKey) -> str:
    if question.table[-2:-1] == ("values",):
        return f"words for {question.table[-1]}"
    lead = {"units": "unit of ", "columns": "column for ", "defaults": "default for ", "where": "rows by "}
    return lead.get(question.table[-1], "") + " ".join(question.key.split())
