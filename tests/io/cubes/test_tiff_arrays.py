"""Arrays that tifffile, ImageJ and OME's writers store as TIFF."""

import numpy as np
import pytest
import rasterio
import tifffile
from cube_files import BANDS, COLS, CUBE, ROWS, WL, check, geotiff, read
from support import write_tiff

import hsikeras as hk
from hsikeras.io._cubes import scenes_in

VALUES = CUBE.astype(np.uint16)
PAGES = VALUES.transpose(2, 0, 1)
ORDERS = {"rows,cols,bands": (0, 1, 2), "bands,rows,cols": (2, 0, 1), "rows,bands,cols": (0, 2, 1)}


@pytest.mark.parametrize(
    "options", [{}, {"metadata": None}, {"compression": "zlib"}, {"bigtiff": True, "byteorder": ">"}]
)
@pytest.mark.parametrize("axes", ORDERS)
def test_the_axes_of_an_array_come_from_the_option_or_the_labels(tmp_path, caplog, axes, options):
    tifffile.imwrite(path := tmp_path / "c.tif", VALUES.transpose(ORDERS[axes]), **options)
    np.save(tmp_path / "l.npy", np.ones((ROWS, COLS)))
    check(read(path, axes=axes), VALUES, wavelengths=None, grid=None)
    check(read(path, labels=tmp_path / "l.npy"), VALUES, wavelengths=None, grid=None)
    assert not caplog.text


def test_unnamed_axes_are_guessed_aloud(tmp_path, caplog):
    tifffile.imwrite(tmp_path / "c.tif", PAGES)
    np.testing.assert_array_equal(hk.read_scene(tmp_path / "c.tif").cube, VALUES)
    assert "as bands,rows,cols. If that is wrong, give --axes" in caplog.text
    tifffile.imwrite(tmp_path / "square.tif", VALUES[:, :ROWS])
    np.testing.assert_array_equal(hk.read_scene(tmp_path / "square.tif").cube, VALUES[:, :ROWS])


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize(("planar", "array"), [("contig", VALUES), ("separate", PAGES)])
def test_bands_within_one_page(tmp_path, caplog, planar, array, compression):
    tifffile.imwrite(path := tmp_path / "c.tif", array, planarconfig=planar, compression=compression)
    check(read(path), VALUES, wavelengths=None, grid=None)
    check(read(path, axes=[*ORDERS][planar == "separate"]), VALUES, wavelengths=None, grid=None)
    assert not caplog.text


@pytest.mark.parametrize("one_page", [True, False])
@pytest.mark.parametrize("axes", ["ZYX", "CYX", "TYX"])
def test_imagej_stacks_with_named_slices(tmp_path, caplog, axes, one_page):
    metadata = {"axes": axes, "Labels": [f"leaf_{centre:g}.tif" for centre in WL]}
    tifffile.imwrite(path := tmp_path / "c.tif", PAGES, imagej=True, truncate=one_page, metadata=metadata)
    check(read(path), VALUES, grid=None)
    assert (scenes_in(tmp_path), caplog.text) == ([path], "")
    path.write_bytes(path.read_bytes()[:-500])
    with pytest.raises(hk.InputError, match="again"):
        hk.read_scene(path)


@pytest.mark.parametrize(
    "channels",
    [
        {"EmissionWavelength": [*WL]},
        {"EmissionWavelength": [*WL / 1e3], "EmissionWavelengthUnit": ["µm"] * BANDS},
        {"Name": [f"{centre:g} nm" for centre in WL]},
    ],
)
def test_the_wavelengths_of_ome(tmp_path, channels):
    tifffile.imwrite(tmp_path / "c.ome.tif", PAGES, metadata={"axes": "CYX", "Channel": channels})
    check(read(tmp_path / "c.ome.tif"), VALUES, grid=None)


@pytest.mark.parametrize("options", [{}, {"imagej": True}, {"ome": True}])
def test_a_fourth_axis_is_refused_unless_its_length_is_one(tmp_path, options):
    tifffile.imwrite(path := tmp_path / "c.tif", np.stack([PAGES] * 2), metadata={"axes": "ZCYX"}, **options)
    with pytest.raises(hk.InputError, match=r"2x8x10x12 values \(ZCYX\)"):
        hk.read_scene(path)
    tifffile.imwrite(path, PAGES[None], metadata={"axes": "ZCYX"}, **options)
    np.testing.assert_array_equal(hk.read_scene(path).cube, VALUES)


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize(
    "text", ['{"shape": [9, 20, 30]}', '{"shape": [8, 10, 12]}', "ImageJ=1.54f\nimages=9\nslices=9"]
)
def test_a_description_that_gdal_copied_from_another_file(tmp_path, text):
    with rasterio.open(write_tiff(tmp_path / "c.tif", VALUES), "r+") as file:
        file.update_tags(TIFFTAG_IMAGEDESCRIPTION=text)
    np.testing.assert_array_equal(hk.read_scene(tmp_path / "c.tif").cube, VALUES)


def test_options_that_cannot_apply_are_pointed_out(tmp_path, caplog):
    np.save(tmp_path / "l.npy", np.ones((ROWS, COLS)))
    check(read(geotiff(tmp_path / "c.tif"), axes="bands,rows,cols", labels=tmp_path / "l.npy", label_field="crop"))
    assert "--axes does not apply to c.tif" in caplog.text
    assert "--label-field does not apply to l.npy" in caplog.text


@pytest.mark.parametrize("axes", [(2, 0, 1), (0, 1, 2)])
def test_labels_painted_on_several_pages_are_joined(tmp_path, caplog, axes):
    pages, expected = np.zeros(CUBE.shape, np.uint8), np.zeros((ROWS, COLS))
    pages[:2, :, 0], pages[1:4, :, 3], pages[8:, :, 7], pages[8, :, 2] = 1, 2, 3, 3
    expected[0], expected[2:4], expected[8:] = 1, 2, 3
    tifffile.imwrite(tmp_path / "l.tif", pages.transpose(axes), compression="zlib")
    np.testing.assert_array_equal(hk.read_scene(geotiff(tmp_path / "c.tif"), tmp_path / "l.tif").labels, expected)
    assert f"{COLS} pixels on which the pages of l.tif disagree" in caplog.text
