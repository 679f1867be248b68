import json

import numpy as np
import pyogrio
import pytest
import shapely
from rasterio import CRS, warp
from support import toy_scene, write_tiff

import hsikeras as hk
from hsikeras.evaluation import _rasters
from hsikeras.evaluation._within import Within

SCENE = toy_scene(crs=CRS.from_epsg(32633).to_wkt(), geotransform=(2, 0, 500000, 0, -2, 4000000))
BOX = shapely.box(500008, 3999976, 500040, 3999996)
IN_DEGREES = warp.transform_geom(SCENE.crs, "EPSG:4326", BOX)
WANTED = np.zeros((24, 30), bool)
WANTED[2:12, 4:20] = True


@pytest.fixture(autouse=True)
def short_strips(monkeypatch):
    monkeypatch.setattr(_rasters, "STRIP_PIXELS", 150)


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".geojson"])
@pytest.mark.parametrize("columns", [{}, {"owner": ["a", None], "crop": ["b", "c"]}], ids=["bare", "attributes"])
def test_overlapping_polygons_in_another_crs(suffix, columns, tmp_path, caplog):
    shapes = shapely.to_wkb([shapely.geometry.shape(IN_DEGREES)] * 2)
    values = [np.array(column, object) for column in columns.values()]
    path = str(tmp_path / f"area{suffix}")
    pyogrio.raw.write(path, shapes, values, list(columns), crs="EPSG:4326", geometry_type="Polygon")
    assert np.array_equal(Within(path).mask(SCENE), WANTED) and not caplog.text


def test_a_bare_geometry_and_an_unnamed_placemark(tmp_path):
    (tmp_path / "a.geojson").write_text(json.dumps(IN_DEGREES))
    ring = " ".join(f"{x},{y}" for x, y in IN_DEGREES["coordinates"][0])
    outline = f"<outerBoundaryIs><LinearRing><coordinates>{ring}</coordinates></LinearRing></outerBoundaryIs>"
    (tmp_path / "a.kml").write_text(f"<kml><Placemark><Polygon>{outline}</Polygon></Placemark></kml>")
    for name in ("a.geojson", "a.kml"):
        assert np.array_equal(Within(tmp_path / name).mask(SCENE), WANTED)


def test_a_finer_raster_with_nodata_that_covers_a_part(tmp_path):
    values = np.full((30, 40), -9999, np.float32)
    values[:20, :32], values[25:] = 0.5, np.nan
    path = write_tiff(tmp_path / "m.tif", values, SCENE.crs, (1, 0, 500008, 0, -1, 3999996), nodata=-9999)
    assert np.array_equal(Within(path).mask(SCENE), WANTED)


def test_masks_without_a_place_must_have_the_scene_s_size(tmp_path):
    np.save(tmp_path / "m.npy", WANTED)
    write_tiff(tmp_path / "m.png", np.dstack([WANTED * np.uint8(255)] * 3), driver="PNG")
    for given in (WANTED, tmp_path / "m.npy", tmp_path / "m.png"):
        assert np.array_equal(Within(given).mask(SCENE), WANTED)
    with pytest.raises(hk.InputError, match=r"30x24 pixels.*24x30"):
        Within(WANTED.T).mask(SCENE)
