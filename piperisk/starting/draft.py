"""A study in the making. Each table is read repeatedly with supposed answers, to find all its questions at once."""

import re
import textwrap
from dataclasses import dataclass, field, replace
from typing import Any

from piperisk.errors import InputError, Problem
from piperisk.parameters import load_parameters
from piperisk.readers.inputs.gather import read_inputs
from piperisk.readers.inputs.one_table import layout_of, listing_layout, read_one
from piperisk.readers.origin import quote
from piperisk.readers.types import Reading
from piperisk.readers.vocabulary import load
from piperisk.starting.sorting import FoundTable
from piperisk.study import FileLayout, Study
from piperisk.study_keys import OPEN, Heading, StudyKey, Value, comment, merge, toml_key, toml_line

_TOP = """\
# Started by `piperisk init`. A line that begins with # does nothing.
# Under each QUESTION, take the # off one answer, and correct it if need be. Then run `piperisk check` on this file.
"""
_ROUNDS = 8
_MOST = 8  # values to offer of a column that tells rows apart


@dataclass
class StudyDraft:
    """Headings are as a refusal gives them, but for ("inspections", N), which is the study's Nth listing."""

    sure: dict[Heading, Value] = field(default_factory=dict)
    questions: dict[Heading, StudyKey] = field(default_factory=dict)

    def ask(self, question: StudyKey) -> None:
        self.questions[question.path] = question
        self.sure.pop(question.path, None)

    def supposing(self, picked: dict[Heading, Value] | None = None) -> dict[str, Any]:
        """The study, less its listings, if each question had its first answer or the one that is picked."""
        firsts = {path: one.answers[0] for path, one in self.questions.items() if one.answers}
        found: dict[str, Any] = {"inputs": {"segments": ""}}
        for path, answer in {**self.sure, **firsts, **(picked or {})}.items():
            nested: Any = answer
            for key in reversed(path):
                nested = {key: nested}
            merge(found, {} if path[0] == "inspections" else nested)
        return found

    def text(self) -> str:
        tables: dict[Heading, list[str]] = {(): [], ("inputs",): []}
        for path, value in self.sure.items():
            tables.setdefault(path[:-1], []).append(toml_line(path[-1], value))
        for one in self.questions.values():
            lines = tables.setdefault(one.table, [])
            lines += [""] * bool(lines)
            lines += [comment(line) for line in textwrap.wrap(f"QUESTION: {one.asked}", 116, subsequent_indent="  ")]
            # No line of a user's text may be mistaken for an answer, so those that run on are indented.
            lines += [f"# {toml_line(one.key, answer)}" for answer in one.answers or (OPEN,)]
        parts = [_TOP + "\n".join(tables.pop(()))]
        order = {"inputs": 0, "inspections": 1, "defaults": 2, "layout": 3}
        for table in sorted(tables, key=lambda table: order[table[0]]):
            heading = "[[inspections]]" if table[0] == "inspections" else f"[{toml_key(*table)}]"
            parts.append("\n".join([heading, *tables[table]]))
        return "\n\n".join(parts) + "\n"


def _attempt(
    source: FoundTable, draft: StudyDraft, picked: dict[Heading, Value] | None = None
) -> Reading | list[Problem]:
    study = Study.model_validate(draft.supposing(picked))
    if source.kind == "listing":
        layout = listing_layout(study, source.name, source.sheet, FileLayout())
    else:
        layout = layout_of(study, getattr(study.layout, source.kind), ("layout", source.kind), source.sheet)
    try:
        return read_one(source.kind, source.path, layout, study, source.name, "study.toml", tried=False)
    except InputError as error:
        return list(error.problems)


def _faults(source: FoundTable, draft: StudyDraft, picked: dict[Heading, Value]) -> int:
    found = _attempt(source, draft, picked)
    return len(found) if isinstance(found, list) else 0


def _narrow(source: FoundTable, draft: StudyDraft, paths: list[Heading]) -> None:
    """Drops the units that the rest of the row rules out, such as MPa for a PE main's 4. It stays a question."""
    faults: dict[Heading, dict[Value, int]] = {}
    for path in [*paths, *paths[:-1]]:  # again, since the first were judged beside units that may have been wrong
        question = draft.questions[path]
        faults[path] = {answer: _faults(source, draft, {path: answer}) for answer in question.answers}
        draft.ask(replace(question, answers=tuple(sorted(question.answers, key=faults[path].__getitem__))))
    for path, counts in faults.items():
        if min(counts.values()) == 0:
            question = draft.questions[path]
            draft.ask(replace(question, answers=tuple(one for one in question.answers if not counts[one])))


def _ask_new(draft: StudyDraft, question: StudyKey) -> None:
    """A column is not put first for two fields."""
    if question.table[-1] == "columns":
        taken = {one.answers[0] for one in draft.questions.values() if one.table == question.table and one.answers}
        free = [one for one in question.answers if one == "" or one not in taken]
        others = [one for one in question.answers if one not in free]
        question = replace(question, answers=(*(free or [""]), *others))
        if not free:
            question = replace(question, asked=f'{question.asked} If none does, take "".')
    draft.ask(question)


def ask_where(source: FoundTable, draft: StudyDraft, table: Heading) -> None:
    assert source.grid is not None
    words = load("questions")["where"]
    for header, cells in zip(source.grid.headers, source.grid.columns, strict=True):
        if not re.search(words["headers"], header, re.IGNORECASE) or re.search("(?i)date|year|pressure", header):
            continue
        counts = {one["values"]: one["counts"] for one in cells.text.drop_null().value_counts().to_pylist()}
        if 1 < len(counts) < len(cells):
            values = sorted(counts, key=lambda one: (not re.search(words["gas"], one, re.IGNORECASE), -counts[one]))
            listed = ", ".join(f"{quote(one)} ({counts[one]:,})" for one in values[:_MOST])
            asked = (
                f"{quote(header)} has {len(counts):,} values, with these rows: {listed}. Which rows are yours? "
                'Several are written ["a", "b"]. With no answer, all rows are read.'
            )
            draft.ask(StudyKey((*table, "where"), header, asked, tuple(values[:_MOST])))


def try_out(source: FoundTable, draft: StudyDraft) -> Reading | list[Problem]:
    """Adds the table's questions to the draft. Gives the table under their first answers, or the faults that remain."""
    known, narrowed, last = set(draft.questions), set(), False
    for _ in range(_ROUNDS):
        found = _attempt(source, draft)
        asked = [one for problem in found for one in problem.keys] if isinstance(found, list) else []
        new = [one for one in asked if one.answers and one.path not in draft.questions]
        # Rows are given up only when no other answer can save them.
        new = [one for one in new if last or one.key != "bad_rows"]
        for question in new:
            _ask_new(draft, question)
        if new:
            continue
        units = [p for p in draft.questions if p[-2:-1] == ("units",) and p not in known and p not in narrowed]
        if last or (not units and not asked):
            break
        _narrow(source, draft, units)
        narrowed.update(units)
        last = not units
    for question in asked:
        if question.path not in draft.questions:
            draft.ask(question)
    return found


def try_together(sources: list[FoundTable], draft: StudyDraft) -> list[Problem]:
    """Adds the questions that show only when the logs are held against the register. Gives the faults that remain."""
    paths = {one.name: one.path for one in sources}
    try:
        study = Study.model_validate(draft.supposing())
        if study.inputs.observed_from or not study.inputs.incidents:
            read_inputs(study, load_parameters(), "study.toml", paths.__getitem__)
    except InputError as error:
        for question in (one for problem in error.problems for one in problem.keys):
            draft.questions.setdefault(question.path, question)
        return [problem for problem in error.problems if not problem.keys or problem.keys[0].key == "bad_rows"]
    return []
