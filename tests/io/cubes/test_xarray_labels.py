"""Labels in a DataArray follow the cube's dimensions and coordinates."""

import dataclasses

import numpy as np
import pytest
import xarray as xr
from cube_files import COLS, CUBE, ROWS, WL, X, Y, geotiff

import hsikeras as hk

IDS = np.random.default_rng(1).integers(1, 5, (ROWS, COLS))
ARRAY = xr.DataArray(CUBE, {"y": Y, "x": X, "wavelength": WL})
LABELS = xr.DataArray(IDS, {"y": Y, "x": X})


@pytest.mark.parametrize("cube", [ARRAY, ARRAY.transpose("x", "y", "wavelength"), ARRAY.T])
@pytest.mark.parametrize(
    "labels",
    [
        LABELS,
        LABELS.T,
        LABELS[::-1, ::-1],
        LABELS.expand_dims("band"),
        LABELS.T.drop_vars(["x", "y"]),
        LABELS.T.rename(x="easting", y="northing"),
        LABELS.assign_coords(x=X + 1e-4),
    ],
)
def test_labels_in_any_order(cube, labels):
    np.testing.assert_array_equal(hk.Scene(cube, labels).labels, IDS)


def test_labels_of_another_extent_with_a_fill_value():
    expected = np.where(IDS == 4, 0, IDS)[3:]
    expected[:, :2] = 0
    np.testing.assert_array_equal(hk.Scene(ARRAY[3:], LABELS[:, 2:].assign_attrs(_FillValue=4)).labels, expected)
    with pytest.raises(hk.InputError, match=r"labels' x runs from.*\.values"):
        hk.Scene(ARRAY, LABELS.assign_coords(x=X + 9000))


def test_labels_on_a_scene_that_was_read_before(tmp_path):
    turned = LABELS.T[::-1]
    np.testing.assert_array_equal(hk.read_scene(geotiff(tmp_path / "c.tif"), turned).labels, IDS)
    np.testing.assert_array_equal(dataclasses.replace(hk.Scene(ARRAY), labels=turned).labels, IDS)


def test_dimensions_that_only_the_cube_explains():
    cube = xr.DataArray(CUBE, dims=("a", "b", "band"))
    np.testing.assert_array_equal(hk.Scene(cube, xr.DataArray(IDS.T, dims=("b", "a"))).labels, IDS)
