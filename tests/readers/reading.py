"""One synthetic file, read as the command line reads it."""

import io
from pathlib import Path

import openpyxl
import pytest

from piperisk.errors import InputError
from piperisk.readers.inputs.one_file import OneFile

FILES = Path(__file__).parents[1] / "reference/field/files"


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        for line in text.splitlines():
            sheet.append(line.split(","))
    book.save(stream)
    return stream.getvalue()


class Reader:
    """`content` is a file's text or bytes, or the name of a reference file. `layout` has the lines of its layout."""

    def __init__(self, folder):
        self.folder = folder

    def __call__(self, kind, content, layout="", study=""):
        if isinstance(content, str) and "\n" not in content:
            content = (FILES / content).read_bytes()
        (path := self.folder / "table").write_bytes(content if isinstance(content, bytes) else content.encode())
        heading = "listings.table" if kind == "listing" else kind
        (self.folder / "study.toml").write_text(f"{study}\n[layout.{heading}]\n{layout}\n", encoding="utf-8")
        with OneFile(kind, path, None, self.folder / "study.toml") as one:
            return one.read()

    def refusal(self, *arguments):
        with pytest.raises(InputError) as caught:
            self(*arguments)
        return caught.value

    def cured(self, kind, content, layout=""):
        """After the refusal's lines have been pasted as they stand."""
        block = str(self.refusal(kind, content, layout)).rpartition("at the end of study.toml")[2].partition("\n")[2]
        return self(kind, content, layout, block)


def asked(reading):
    """The topic and the column of each open question."""
    return [(one.topic, one.column) for one in reading.questions]


def keys_of(error):
    return {key.key: key for problem in error.problems[::-1] for key in problem.keys[::-1]}
