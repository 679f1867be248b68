import numpy as np
import pytest
import rasterio
from rasterio import warp

import hsikeras as hk
from hsikeras.io._geometry import map_coordinates, pixel_area, row_areas


def scene(code, grid, rows=4):
    return hk.Scene(np.zeros((rows, 3, 1)), crs=code and rasterio.CRS.from_user_input(code).to_wkt(), geotransform=grid)


def test_a_rotated_pixel_on_a_central_meridian_has_the_scale_of_utm():
    rotated = scene(32633, (8, 6, 500000, 6, -8, 200000))
    np.testing.assert_allclose([pixel_area(rotated), *row_areas(rotated)], 100 / 0.9996**2, rtol=1e-6)
    assert map_coordinates(rotated, 1, 2) == (500029, 200003)


def test_rows_of_degrees_add_up_to_the_globe():
    globe = scene(4326, (1, 0, 0, 0, -1, 90), rows=180)
    assert pixel_area(globe) is None
    assert 360 * row_areas(globe).sum() == pytest.approx(5.10065622e14)


@pytest.mark.parametrize(
    ("code", "lon", "lat", "area"),
    [
        (4087, 10, 60, 451.5),
        (3857, 10, 60, 225.76),
        (3035, 10, 52, 900),
        (2263, -74, 40.7, 900 * (1200 / 3937) ** 2),
        (3031, 0, -89.99, 900 / 0.97277**2),
        (32660, 180, 0, 900 / 1.000981**2),
        (3832, 180, 0, 900),
    ],
)
def test_ground_areas_of_thirty_units(code, lon, lat, area):
    (x,), (y,) = warp.transform(4326, code, [lon], [lat])
    np.testing.assert_allclose(row_areas(scene(code, (30, 0, x - 45, 0, -30, y + 60))), area, rtol=2e-4)


@pytest.mark.parametrize("west", [179.9985, 179.999, 179.998, -180.001])
def test_degrees_across_the_180th_meridian(west):
    elsewhere = row_areas(scene(4326, (0.001, 0, 10, 0, -0.001, -17)))
    np.testing.assert_allclose(row_areas(scene(4326, (0.001, 0, west, 0, -0.001, -17))), elsewhere, rtol=1e-6)


@pytest.mark.parametrize("crs", [None, "ESRI:104905", 'LOCAL_CS["bench",UNIT["metre",1]]'])
def test_no_place_on_the_earth_gives_no_area(crs):
    plain = scene(crs, crs and (0.1, 0, 0, 0, -0.1, 0))
    assert [pixel_area(plain), row_areas(plain)] == [None, None]
    assert (map_coordinates(plain, 0, 0) is None) == (crs is None)
