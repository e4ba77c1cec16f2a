"""Zip archives. Their tables and layers are unpacked under names of ours, so no name in one can lead anywhere."""

import re
import unicodedata
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from piperisk.data import thresholds
from piperisk.file_parts import CATALOGUE, SHAPEFILE_PARTS
from piperisk.readers.formats.decoding import likeliest_encoding
from piperisk.readers.origin import Origin, quote

_TABLES = (".shp", ".gpkg", ".geojson", ".json", ".csv", ".tsv", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_OF_WORKBOOK = ("[Content_Types].xml", "xl/workbook.xml", "xl/workbook.bin", "content.xml")
_OF_GEODATABASE = re.compile(r"a[0-9a-f]{8}\.gdb(table|tablx|indexes)|gdb|timestamps")
_LITTER = re.compile(r"(?i)(^|/)(__MACOSX/|\.[^./]|~\$|thumbs\.db$)|\.(sb[nx]|qix|qpj|qmd|idx|xml|a[it][hnx]|lock)$")
_ENCRYPTED, _UTF8 = 0x1, 0x800  # flags of a member
_CHUNK = 1 << 20
_AGAIN = "Unpack it, and name the file or the .gdb folder itself."


@dataclass(frozen=True)
class Member:
    """A file, a Shapefile or a geodatabase: its `name` in the archive, and the `path` at which it was unpacked."""

    name: PurePosixPath
    path: Path


def is_archive(path: Path) -> bool:
    """For a file that starts as a zip does. So does a workbook."""
    try:
        with zipfile.ZipFile(path) as archive:
            return set(archive.namelist()).isdisjoint(_OF_WORKBOOK)
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return path.suffix.lower() == ".zip"


def _named(members: list[zipfile.ZipInfo]) -> list[tuple[PurePosixPath, zipfile.ZipInfo]]:
    """Windows writes names in its local code page, and does not say which."""
    raw = {one: one.orig_filename.encode("cp437") for one in members if not one.flag_bits & _UTF8}
    encoding = likeliest_encoding(b"\n".join(raw.values()))
    names = (raw[one].decode(encoding) if one in raw else one.orig_filename for one in members)
    plain = (unicodedata.normalize("NFC", name).replace("\\", "/") for name in names)
    kept = [(name, one) for name, one in zip(plain, members, strict=True) if name[-1:] != "/"]
    return sorted(((PurePosixPath(name), one) for name, one in kept if not _LITTER.search(name)), key=lambda x: x[0])


def _owner(name: PurePosixPath) -> tuple[PurePosixPath, str]:
    return name.parent, name.stem.casefold()


def _plan(names: list[PurePosixPath], folder: Path) -> tuple[list[Member], dict[PurePosixPath, Path | None]]:
    """What the archive holds, and where each of its files goes: nowhere, if it is a part that is not needed."""
    databases = [name.parent for name in names if name.name.lower() == CATALOGUE]
    shapefiles = {_owner(name) for name in names if name.suffix.lower() == ".shp"}
    tables = [name for name in names if name.suffix.lower() in _TABLES and name.parent not in databases]
    if not (databases or tables):  # beside anything else, a text file is a covering note
        tables = [name for name in names if name.suffix.lower() == ".txt"]
    found = [Member(name, folder / f"{number}{name.suffix.lower()}") for number, name in enumerate(tables)]
    places: dict[PurePosixPath, Path | None] = {one.name: one.path for one in found}
    homes = {_owner(one.name): one.path for one in found if one.path.suffix == ".shp"}
    folders = {name: folder / f"{number}.gdb" for number, name in enumerate(databases)}
    for name in names:
        if name.parent in folders and (name.parent.name or name.name[:2].lower() in ("a0", "gd", "ti")):
            places[name] = folders[name.parent] / own if _OF_GEODATABASE.fullmatch(own := name.name.lower()) else None
        elif _owner(name) in shapefiles and name.suffix.lower() in SHAPEFILE_PARTS:
            places[name] = homes[_owner(name)].with_suffix(name.suffix.lower())
    return [*found, *map(Member, folders, folders.values())], places


def _unpack(archive: zipfile.ZipFile, folder: Path, origin: Origin) -> tuple[list[Member], list[str]]:
    most_files, left = thresholds()["archive.most_files"], thresholds()["archive.most_unpacked_bytes"]
    too_large = f"The archive holds more than {left / 1024**3:g} GiB when unpacked."
    smaller = "Put only the layers that are needed into it."
    if len(archive.infolist()) > most_files:
        raise origin.error(f"The archive holds more than {most_files:,} files.", smaller)
    if sum(one.file_size for one in archive.infolist()) > left:
        raise origin.error(too_large, smaller)
    named = _named(archive.infolist())
    found, places = _plan([name for name, _ in named], folder)
    for name, member in named:
        if (place := places.get(name)) is None:
            continue
        if member.flag_bits & _ENCRYPTED:
            raise origin.error("The archive has a password.", _AGAIN)
        # Python unpacks the other methods with no bound on memory.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise origin.error("The archive is packed by a method other than Deflate.", _AGAIN)
        if place.exists():
            raise origin.error(f"The archive holds {quote(str(name))} twice.", _AGAIN)
        place.parent.mkdir(exist_ok=True)
        with archive.open(member) as source, place.open("wb") as target:
            while chunk := source.read(_CHUNK):
                if (left := left - len(chunk)) < 0:
                    raise origin.error(too_large, smaller)
                target.write(chunk)
    return found, [str(name) for name, _ in named if name not in places]


def unpack(path: Path, folder: Path, origin: Origin) -> tuple[list[Member], list[str]]:
    """What can be read of an archive, unpacked into an empty folder, and the names of its other files."""
    try:
        with zipfile.ZipFile(path) as archive:
            found, others = _unpack(archive, folder, origin)
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, NotImplementedError):
        raise origin.error("The archive is damaged or cut off.", "Copy it again, or pack it again.") from None
    except OSError as error:
        raise origin.error(f"The archive cannot be unpacked: {error.strerror}.", _AGAIN) from None
    if not found:
        held = f" It holds {', '.join(map(quote, others[:10]))}{', …' * (len(others) > 10)}." if others else ""
        cure = "Pack a Shapefile, File Geodatabase, GeoPackage, GeoJSON, CSV or workbook, and no archive within it."
        raise origin.error(f"The archive holds no table or map layer that can be read.{held}", cure)
    return found, others
