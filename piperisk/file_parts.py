"""The files of which one input consists: a Shapefile has several, and a File Geodatabase is a folder of them."""

from pathlib import Path, PurePath

SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")
CATALOGUE = "a00000001.gdbtable"  # every File Geodatabase lists its tables in this one


def is_geodatabase(path: Path) -> bool:
    return path.suffix.lower() == ".gdb" and path.is_dir()


def is_part(file: PurePath, whole: PurePath) -> bool:
    """By their names alone. ArcGIS leaves .lock files in a geodatabase while it has it open."""
    if whole.suffix.lower() == ".shp" and (file.parent, file.stem) == (whole.parent, whole.stem):
        return file == whole or file.suffix.lower() in SHAPEFILE_PARTS
    return file == whole or (whole.suffix.lower() == ".gdb" and file.parent == whole and file.suffix.lower() != ".lock")


def parts(path: Path) -> list[Path]:
    """The files that are there, with `path` first if it is one."""
    if is_geodatabase(path):
        return sorted(file for file in path.iterdir() if file.is_file() and is_part(file, path))
    if path.suffix.lower() != ".shp" or not path.is_file():
        return [path]
    return [path, *sorted(file for file in path.parent.iterdir() if file != path and is_part(file, path))]
