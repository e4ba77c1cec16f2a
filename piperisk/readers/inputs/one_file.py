"""One file by itself, read as a study says that it should be."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Self

from piperisk.errors import InputError, Problem
from piperisk.questions import still_open
from piperisk.readers.formats.decoding import read_text
from piperisk.readers.inputs.gather import in_study_folder
from piperisk.readers.inputs.one_table import layout_of, listing_layout, read_one, table_layout
from piperisk.readers.tables.bad_rows import with_offer
from piperisk.readers.types import Layout, Reading
from piperisk.study import FileLayout, Learning, Sheets, parse_layouts
from piperisk.study_keys import OPEN
from piperisk.system import shell_word


class OneFile:
    """A file named on the command line. Within `with`, a cure that needs a study says how to give the command one."""

    def __init__(
        self, kind: str, path: Path, sheets: Sequence[str] | None, study: Path | None, flag: str = "--sheet"
    ) -> None:
        sheet = (tuple(dict.fromkeys(sheets)) if len(set(sheets)) > 1 else sheets[0]) if sheets else None
        self.kind, self.path, self.study_path, self.flag = kind, path, study, flag
        self.study = parse_layouts(read_text(study, str(study)) if study else "", str(study))
        self.written = [
            one for one in self.study.files() if study and in_study_folder(study, one).resolve() == path.resolve()
        ]
        if kind == "listing":
            self.layout = self._listing_layout(sheet)
        else:
            named = filter(self.written.__contains__, self.study.inputs.paths(kind))
            layout = (
                table_layout(self.study, kind, name)
                if (name := next(named, None))
                else layout_of(self.study, getattr(self.study.layout, kind), ("layout", kind))
            )
            self.layout = replace(layout, sheet=sheet or layout.sheet)

    def _listing_layout(self, sheet: Sheets) -> Layout:
        study = self.study
        own = [one for one in study.inspections if one.file in self.written]
        sheets = {one.sheet or one.layout.sheet: one for one in own}
        if one := sheets.get(sheet) or sheets.get(None) or (own[0] if sheet is None and len(sheets) == 1 else None):
            return listing_layout(study, one.file, sheet or one.sheet, one.layout)
        # Another listing of the same name must not lend this one its layout.
        taken = any(one.file == self.path.name for one in study.inspections)
        name = own[0].file if own else self.path.absolute().as_posix() if taken else self.path.name
        return listing_layout(study, name, sheet, FileLayout())

    def read(self) -> Reading:
        study = self.study.model_copy(update={"learning": Learning()})  # the file need not be the study's own
        written = self.written[0] if self.written else self.path.absolute().as_posix()
        reading = read_one(
            self.kind, self.path, self.layout, study, str(self.path), str(self.study_path), written=written
        )
        reading.asked = still_open(reading.asked, study.answered)
        return reading

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        if isinstance(error, InputError):
            raise InputError(*map(self._with_flags, with_offer(error.problems))) from None

    def _with_flags(self, problem: Problem) -> Problem:
        cure = problem.cure
        if problem.keys and self.study_path is None:
            cure += " Then add --study study.toml to this command."
        for question in problem.keys:
            names = question.written if isinstance(question.written, tuple) else (question.written,)
            if question.key == "sheet" and question.written != OPEN:
                cure += f" Or add {' '.join(f'{self.flag} {shell_word(str(name))}' for name in names)}"
        return replace(problem, cure=cure)
