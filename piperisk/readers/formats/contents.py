"""What a file holds. Its first bytes decide, and not its name.

The map modules are imported late: GDAL, pyproj and shapely are slow to load, and most files have no map.
"""

import os
import tempfile
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path, PurePosixPath

from piperisk.errors import InputError
from piperisk.file_parts import CATALOGUE, is_geodatabase
from piperisk.readers.formats.archive import Member, is_archive, unpack
from piperisk.readers.formats.cells import Sheet
from piperisk.readers.formats.choosing import ANY, NONE, Layer, geometry_held
from piperisk.readers.formats.decoding import as_utf8, likeliest_encoding, read_bytes
from piperisk.readers.formats.delimited import open_delimited
from piperisk.readers.formats.workbook import Workbook, is_workbook
from piperisk.readers.origin import Origin, quote
from piperisk.readers.types import PLAIN, Layout
from piperisk.text import Note

SHAPEFILE, _ZIP = "Shapefile", "zip"
_SIGNATURES = {b"SQLite": "GeoPackage", b"\0\0\x27\x0a\0\0": SHAPEFILE, b"PK\x03\x04": _ZIP, b"PK\x05\x06": _ZIP}


def _signed(path: Path) -> str | None:
    if not (path.is_file() and os.access(path, os.R_OK)):
        return None
    with path.open("rb") as stream:
        start = stream.read(6)
    return next((name for mark, name in _SIGNATURES.items() if start.startswith(mark)), None)


def map_format(path: Path) -> str | None:
    """The format's name, if GDAL is to read it. Nothing else is shown to GDAL, which could follow a link in it."""
    return "File Geodatabase" if is_geodatabase(path) else None if (found := _signed(path)) == _ZIP else found


def is_geojson(text: bytes) -> bool:
    return text[:1000].lstrip().startswith(b"{")


def _table(path: Path, sheet: Sheet, rows: int | None = None) -> Layer:
    """Roughly: where its header is depends on the kind of table that is looked for."""
    if rows is None:
        rows = max((int(column.filled.sum()) for column in sheet.body(1, 1)), default=0)
    return Layer("", path, sheet.name, NONE, rows, [cell for row in sheet.top[:10] for cell in row if cell])


def _layers(path: Path, origin: Origin) -> list[Layer]:
    if kind := map_format(path):
        from piperisk.readers.formats.layers import list_layers

        found = list_layers(path, kind == SHAPEFILE, origin)
        return [Layer("", path, name, geometry_held(held), count, fields) for name, held, count, fields in found]
    if path.suffix in (".shp", ".gpkg"):
        raise origin.error("The layer is damaged or cut off.", "Export the layer again.")
    if is_workbook(raw := read_bytes(path, origin)):
        book = Workbook(raw, origin)
        return [_table(path, book.sheet(name, origin)) for name in book.names]
    # Only a first look, which raises no question of encoding.
    text = as_utf8(raw, replace(origin, layout=Layout(encoding=likeliest_encoding(raw))))
    if not is_geojson(text):
        return [_table(path, sheet, text.rstrip().count(b"\n")) for sheet in open_delimited(text, origin)]
    from piperisk.readers.formats.geometry import open_geojson

    grid, shapes, _ = open_geojson(text, origin)
    held = {geometry_held(shape.geom_type) for shape in shapes if shape is not None}
    return [Layer("", path, None, ANY if len(held) > 1 else min(held, default=NONE), len(shapes), grid.headers)]


@dataclass
class Contents:
    """The `members` of an archive, and the names of its `other` files. Any other file is its own only member."""

    file: str
    members: list[Member]
    other: list[str]

    @property
    def plain(self) -> Path | None:
        """The only file, if it is no map of GDAL's."""
        return self.members[0].path if len(self.members) == 1 and not map_format(self.members[0].path) else None

    @cached_property
    def layers(self) -> list[Layer]:
        """Each under its own name, or where two have the same, under its path in the archive."""
        found: list[tuple[str, str, Layer]] = []
        for member in self.members:
            several = len(self.members) > 1
            origin = Origin(f"{self.file}/{member.name}" if several else self.file, PLAIN)
            try:
                layers = _layers(member.path, origin)
            except InputError:
                if not several or member.path.suffix != ".json":
                    raise
                self.other.append(str(member.name))  # a description of the data, and no GeoJSON
                continue
            for one in layers:
                by_file = member.path.suffix.lower() == ".shp" or (len(layers) == 1 and not map_format(member.path))
                short = member.name.stem if by_file else str(one.inner)
                found.append((short, str(member.name) if by_file else f"{member.name}/{short}", one))
        uses = Counter(short.casefold() for short, _, _ in found)
        return [replace(one, name=short if uses[short.casefold()] == 1 else whole) for short, whole, one in found]

    def note_others(self, origin: Origin) -> None:
        if self.other:
            names = ", ".join(map(quote, self.other[:20])) + ", …" * (len(self.other) > 20)
            origin.notes.append(Note("These files in the archive were not read: {files}.", {"files": names}))


_OPEN: ContextVar[tuple[Path, Contents] | None] = ContextVar("contents", default=None)


@contextmanager
def contents_of(path: Path, origin: Origin) -> Iterator[Contents]:
    """An archive is unpacked into a temporary folder for the time being. Asked for again meanwhile, it is not."""
    if (held := _OPEN.get()) and held[0] == path:
        yield held[1]
        return
    if path.is_dir() and not is_geodatabase(path) and (path / CATALOGUE).is_file():
        raise origin.error("This folder is a File Geodatabase, but its name does not end in .gdb.", "Rename it.")
    with ExitStack() as stack:
        found = Contents(origin.file, [Member(PurePosixPath(path.name), path)], [])
        if _signed(path) == _ZIP and is_archive(path):
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="piperisk-", ignore_cleanup_errors=True))
            found = Contents(origin.file, *unpack(path, Path(folder), origin))
        stack.callback(_OPEN.reset, _OPEN.set((path, found)))
        yield found
