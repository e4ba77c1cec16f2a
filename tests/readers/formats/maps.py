"""Synthetic map layers and archives."""

import zipfile
from pathlib import Path

import numpy as np
import pyogrio
import pyproj
import shapely

PIPE = {"material": "pe", "OD_mm": 160.0, "MOP_bar": 4.0}
_DRIVERS = {".gdb": "OpenFileGDB"}


def north(lon=127.0, lat=37.5, km=1.0, azimuth=0):
    """A line of known length, by PROJ's geodesics."""
    return shapely.LineString([(lon, lat), pyproj.Geod(ellps="WGS84").fwd(lon, lat, azimuth, 1000 * km)[:2]])


def write(path, shapes, fields=PIPE, crs="EPSG:4326", says=None, swap=False, **options):
    """Shapes in degrees, saved in `crs` by a file that `says` it is in another. A list is a value for each feature."""
    count = len(shapes) if shapes else len(next(iter(fields.values())))
    columns = [np.array(one if isinstance(one, list) else [one] * count) for one in fields.values()]
    columns = [one.astype(object) if one.dtype.kind == "U" else one for one in columns]
    if shapes:
        way = pyproj.Transformer.from_crs("OGC:CRS84", crs, always_xy=True).transform
        moved = shapely.transform(shapes, lambda xy: np.column_stack(way(*xy.T.tolist()))[:, :: -1 if swap else 1])
        options |= {"crs": says or crs, "geometry_type": shapes[0].geom_type}
    wkb = shapely.to_wkb(moved) if shapes else None
    pyogrio.raw.write(path, wkb, columns, list(fields), driver=_DRIVERS.get(Path(path).suffix), **options)
    return path


def packed(path, members):
    """`members` maps each name to its bytes, or to a file."""
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content.read_bytes() if isinstance(content, Path) else content)
    return path


def beside(path, name):
    """A Shapefile's parts as members of this name."""
    return {name + part.suffix: part for part in path.parent.glob(f"{path.stem}.*")}


def asked(reading):
    return {one.topic: one for one in reading.questions if one.topic != "unused-column"}
