import numpy as np
import pyogrio
import pyproj
import pytest
import shapely

from piperisk.errors import InputError
from piperisk.readers.records.segments import read_segments
from piperisk.readers.types import Layout

# Two parts of 0.01° along a meridian at 37.5° north, where a degree is 110.987 km, and a gap that is not pipe.
PARTS = [[(127.0, 37.49), (127.0, 37.5)], [(127.01, 37.5), (127.01, 37.51)]]
FIELDS = {
    "segment_id": "007",
    "material": "pe",
    "diameter_mm": 160.0,
    "pressure_mpa": 0.4,
    "safety_class": "high",
    "district": "마포구",
}


def layer(path, crs="EPSG:5179", fields=FIELDS, **options):
    project = pyproj.Transformer.from_crs("OGC:CRS84", crs, always_xy=True).transform
    line = shapely.MultiLineString([[project(*point) for point in part] for part in PARTS])
    values = [np.array([value], object if isinstance(value, str) else float) for value in fields.values()]
    pyogrio.raw.write(
        path, shapely.to_wkb([line]), values, list(fields), crs=crs, geometry_type="MultiLineString", **options
    )
    return path


@pytest.mark.filterwarnings("ignore:Normalized/laundered")
@pytest.mark.parametrize("crs", ["EPSG:5179", "EPSG:3857", "EPSG:4326"])
@pytest.mark.parametrize("name", ["a.gpkg", "a.shp", "a.geojson"])
def test_every_format_and_system_gives_the_same_pipe(tmp_path, name, crs):
    found = read_segments(layer(tmp_path / name, crs)).frame.iloc[0]
    assert found[list(FIELDS)].to_dict() == FIELDS
    assert found.length_km == pytest.approx(2.21974, rel=1e-4)


def test_a_korean_shapefile_that_does_not_name_its_encoding(tmp_path):
    path = layer(
        tmp_path / "a.shp",
        fields={"배관번호": "가1", "배관재질": "PLP", "관경": "300A", "압력": "중압"},
        encoding="CP949",
    )
    path.with_suffix(".cpg").unlink()
    found = read_segments(path).frame.iloc[0]
    assert (found.segment_id, found.material, found.pressure_mpa) == ("가1", "steel", 1)


def test_one_of_several_layers_must_be_named(tmp_path):
    for name in ("mains", "water"):
        path = layer(tmp_path / "a.gpkg", layer=name)
    with pytest.raises(InputError, match='sheet = "mains"'):
        read_segments(path)
    assert len(read_segments(path, Layout(sheet="mains")).frame) == 1


@pytest.mark.filterwarnings("ignore:Normalized/laundered")
@pytest.mark.parametrize(
    ("name", "part", "keep", "said"),
    [
        ("a.shp", ".dbf", None, ".dbf file is missing"),
        ("a.shp", ".prj", None, "crs ="),
        ("a.shp", ".shp", -20, "cut off"),
        ("a.shp", ".dbf", -60, "cut off"),
        ("a.gpkg", ".gpkg", 5000, "cut off"),
    ],
)
def test_a_layer_with_a_part_missing_is_refused(tmp_path, name, part, keep, said):
    harmed = layer(tmp_path / name).with_suffix(part)
    harmed.unlink() if keep is None else harmed.write_bytes(harmed.read_bytes()[:keep])
    with pytest.raises(InputError, match=said):
        read_segments(tmp_path / name)
