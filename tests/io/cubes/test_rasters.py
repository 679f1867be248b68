import http.server
import os
import threading
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from cube_files import BANDS, COLS, CUBE, EDGE, GRID, ROWS, UTM, WL, check, filled, geotiff, listed, read
from PIL import Image
from rasterio.enums import ColorInterp
from support import write_envi, write_tiff

import hsikeras as hk
from hsikeras.scene import has_data


@pytest.mark.parametrize(
    ("name", "driver", "options", "expected"),
    [
        ("c.vrt", "VRT", {}, {}),
        ("c.jp2", "JP2OpenJPEG", {"reversible": "yes", "quality": 100}, {}),
        ("c.bil", "EHdr", {}, {}),
        ("c.zarr", "Zarr", {}, {"wavelengths": None}),
        ("c.nc", "netCDF", {}, {"nodata": -32767}),
        ("c.nc", "netCDF", {"format": "NC4"}, {"nodata": -32767}),
    ],
)
def test_what_gdal_writes(tmp_path, caplog, name, driver, options, expected):
    rasterio.shutil.copy(geotiff(tmp_path / "source.tif"), tmp_path / name, driver=driver, **options)
    caplog.clear()
    check(read(tmp_path / name), **expected)
    assert not caplog.text


@pytest.mark.parametrize(("dtype", "nodata"), [("i2", -32768), ("u2", 0), ("f4", None)])
@pytest.mark.parametrize("kind", ["internal", "external", "alpha"])
def test_masks_become_nodata(tmp_path, kind, dtype, nodata):
    cube = CUBE.astype(dtype)
    path = geotiff(tmp_path / "c.tif", np.dstack([cube, (~EDGE * 255).astype(dtype)]) if kind == "alpha" else cube)
    with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=kind == "internal"), rasterio.open(path, "r+") as file:
        if kind == "alpha":
            file.colorinterp = [*file.colorinterp[:-1], ColorInterp.alpha]
        else:
            file.write_mask(~EDGE)
    check(read(path), filled(np.nan if nodata is None else nodata, cube), nodata=nodata)
    declared = hk.read_scene(path, nodata=7)
    np.testing.assert_array_equal(has_data(declared.cube, declared.nodata), ~EDGE)


@pytest.mark.parametrize("grid", [None, GRID])
def test_a_netcdf_file_that_gdal_wrote_without_a_crs_is_the_right_way_up(tmp_path, grid):
    rasterio.shutil.copy(write_tiff(tmp_path / "c.tif", CUBE, None, grid), tmp_path / "c.nc", driver="netCDF")
    scene = read(tmp_path / "c.nc")
    np.testing.assert_array_equal(scene.cube, CUBE)
    assert (scene.crs, scene.geotransform) == (None, grid)


def test_a_fourth_band_that_gdal_calls_alpha_is_kept(tmp_path):
    cube = (CUBE[..., :4] % 200 + 20).astype(np.uint8)
    np.testing.assert_array_equal(hk.read_scene(write_tiff(tmp_path / "c.tif", cube)).cube, cube)


@pytest.mark.parametrize("place", ["imagery", "description", "file"])
def test_wavelengths_under_other_tags(tmp_path, place):
    with rasterio.open(write_tiff(tmp_path / "c.tif", CUBE, UTM, GRID), "r+") as file:
        for band, centre in enumerate(WL, 1):
            if place == "imagery":
                file.update_tags(band, ns="IMAGERY", CENTRAL_WAVELENGTH_UM=centre / 1e3)
            elif place == "description":
                file.set_band_description(band, f"{centre * 10} Angstroms")
            else:
                file.update_tags(wavelength=listed(WL))
    check(read(tmp_path / "c.tif"))


def test_pages_are_bands(tmp_path, caplog):
    first, *others = (Image.fromarray(band) for band in CUBE.astype(np.uint16).transpose(2, 0, 1))
    first.save(path := tmp_path / "c.tif", save_all=True, append_images=[*others, first.resize((3, 3))])
    check(read(path), CUBE.astype(np.uint16), wavelengths=None, grid=None)
    assert "8 of the 9 pages" in caplog.text
    whole = path.read_bytes()
    for end in range(len(whole) // 4, len(whole) * 3 // 4, 97):
        path.write_bytes(whole[:end])
        with pytest.raises(hk.InputError, match="truncated"):
            hk.read_scene(path)


@pytest.mark.parametrize("value", [-9999, -32768, 0, 32767])
def test_undeclared_fill_is_pointed_out_until_it_is_declared(tmp_path, caplog, value):
    path = geotiff(tmp_path / "c.tif", filled(value))
    check(read(path, nodata=value), filled(value), nodata=value)
    assert not caplog.text
    assert hk.read_scene(path).nodata is None
    assert "25.0% of the pixels" in caplog.text
    assert caplog.text.endswith(f"--nodata {value}\n")


def test_a_fill_value_that_cannot_occur(tmp_path):
    with pytest.raises(hk.InputError, match="uint16 values, so none can be -9999"):
        hk.read_scene(geotiff(tmp_path / "c.tif", CUBE.astype(np.uint16)), nodata=-9999)


@pytest.mark.skipif(not Path("/proc/self/fd").is_dir(), reason="needs Linux to count open files")
def test_many_scenes_hold_few_files_and_survive_a_change_of_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_envi(Path("c.img"), CUBE)
    np.save("c.npy", CUBE)
    before = len(os.listdir("/proc/self/fd"))  # noqa: PTH208
    scenes = [hk.read_scene(name, lazy=True) for name in ["c.hdr"] * 30 + ["c.npy"]]
    monkeypatch.chdir(tmp_path.parent)
    assert all(scene.cube[1, 2, 3] == CUBE[1, 2, 3] for scene in scenes)
    assert len(os.listdir("/proc/self/fd")) <= before + 20  # noqa: PTH208
    (tmp_path / "c.img").unlink()
    with pytest.raises(hk.InputError, match=r"c\.img is not on this machine"):
        scenes[0].cube[0, 0]


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("c.zip", b"PK\3\4", "archive. Unpack it"),
        ("c.nc", b"<!DOCTYPE html>", "web page"),
        ("c.tif", b"version https://git-lfs", "LFS pointer"),
        ("c.hdf", b"\x0e\x03\x13\x01", "HDF4"),
        ("c.gpkg", b"SQLite", "labels but not a cube"),
        ("c.xyz", b"1234", "The formats are: ENVI.*EnMAP"),
        ("c.tif", b"not a picture", "not recognized"),
    ],
)
def test_refusals_name_the_file_and_do_not_call_it_damaged(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(hk.InputError, match=message) as refusal:
        hk.read_scene(tmp_path / name)
    assert "damaged" not in str(refusal.value).replace(str(tmp_path), "")


def vrt(path, source, band="", inside=""):
    bands = "".join(
        f"<VRTRasterBand dataType='Int16' {band}>{inside}<SimpleSource><SourceFilename relativeToVRT='1'>{source}"
        f"</SourceFilename><SourceBand>{i + 1}</SourceBand></SimpleSource></VRTRasterBand>"
        for i in range(BANDS)
    )
    path.write_text(f"<VRTDataset rasterXSize='{COLS}' rasterYSize='{ROWS}'>{bands}</VRTDataset>")
    return path


def test_a_vrt_of_a_vrt_of_raw_data(tmp_path):
    write_envi(tmp_path / "c.img", CUBE)
    check(read(vrt(tmp_path / "a.vrt", vrt(tmp_path / "b.vrt", "c.img").name)), wavelengths=None, grid=None)
    with pytest.raises(hk.InputError, match="includes itself"):
        hk.read_scene(vrt(tmp_path / "b.vrt", "a.vrt"))
    with pytest.raises(hk.InputError, match=r"gone\.tif is missing"):
        hk.read_scene(vrt(tmp_path / "b.vrt", "gone.tif"))


@pytest.fixture(scope="module")
def server():
    """The address of a loopback server, and the requests that it has had."""
    requests = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def log_request(self, *_):
            requests.append(self.path)

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as running:
        threading.Thread(target=running.serve_forever, args=(0.05,), daemon=True).start()
        yield f"http://127.0.0.1:{running.server_port}/c.tif", requests
        running.shutdown()


@pytest.mark.parametrize("route", ["path", "source", "curl", "variable", "nested", "service", "mask", "disguise"])
def test_nothing_reaches_the_network(tmp_path, server, route):
    url, requests = server
    path = tmp_path / "c.vrt"
    if route == "path":
        path = url
    elif route == "nested":
        vrt(path, vrt(tmp_path / "inner.vrt", url).name)
    elif route == "service":
        (tmp_path / "s.xml").write_text(
            f"<GDAL_WMS><Service name='TMS'><ServerUrl>{url}</ServerUrl></Service></GDAL_WMS>"
        )
        vrt(path, "s.xml")
    elif route == "mask":
        path = geotiff(tmp_path / "c.tif")
        vrt(tmp_path / "c.tif.msk", url)
    elif route == "disguise":
        path = vrt(tmp_path / "c.tif", url)
    else:
        vrt(path, {"source": url, "curl": f"/vsicurl/{url}", "variable": f'NETCDF:"{url}":x'}[route])
    with pytest.raises(hk.InputError, match=r"network|fetched|not a (raster|TIFF)"):
        hk.read_scene(path)
    assert not requests


def test_a_vrt_never_runs_code(tmp_path, monkeypatch):
    monkeypatch.setenv("GDAL_VRT_ENABLE_PYTHON", "YES")
    code = f"open({str(tmp_path / 'ran')!r}, 'w')\ndef f(*a, **k): pass"
    inside = "<PixelFunctionType>f</PixelFunctionType><pixelfunctionlanguage>Python</pixelfunctionlanguage>"
    inside += f"<PixelFunctionCode>{code}</PixelFunctionCode>"
    with pytest.raises(hk.InputError, match="holds code"):
        hk.read_scene(vrt(tmp_path / "c.vrt", geotiff(tmp_path / "c.tif"), "subClass='VRTDerivedRasterBand'", inside))
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("name", ["c.vrt", "c.tif.aux.xml"])
def test_xml_with_entities_is_refused(tmp_path, name):
    geotiff(tmp_path / "c.tif")
    (tmp_path / name).write_text("<!DOCTYPE a [<!ENTITY e 'text'>]><VRTDataset>&e;</VRTDataset>")
    with pytest.raises(hk.InputError, match="entities"):
        hk.read_scene(tmp_path / name.removesuffix(".aux.xml"))


def described(path, names):
    with rasterio.open(write_tiff(path, CUBE, UTM, GRID), "r+") as file:
        file.descriptions = names
    return hk.read_scene(path).wavelengths


@pytest.mark.parametrize(
    "name",
    [
        "{w}",
        "X{w}",
        "wl_{w}",
        "Band {k} ({w})",
        "B{k:03}_{w}",
        "2021_rrs_{w}",
        "{um}",
        "Resize (Band {k}:f12.dat) ({um})",
        "{comma} nm",
        "{whole}p25nm_refl",
        "b{k}_{whole}_25nm",
        "{w} [nm]",
    ],
)
def test_wavelengths_in_band_names(tmp_path, name):
    spelt = [{"w": w, "um": w / 1e3, "whole": int(w), "comma": str(w).replace(".", ",")} for w in WL + 0.25]
    found = described(tmp_path / "c.tif", [name.format(k=k, **parts) for k, parts in enumerate(spelt, 1)])
    np.testing.assert_allclose(found, WL + 0.25)


@pytest.mark.parametrize(
    ("name", "first", "step"),
    [("{}", 1, 1), ("B{}", 401, 1), ("Band {}", 310, 10), ("b{}", 10, 20), ("ndvi_{}", 2001, 2), ("{}", 20200101, 7)],
)
def test_band_numbers_and_dates_in_names_are_not_wavelengths(tmp_path, caplog, name, first, step):
    assert described(tmp_path / "c.tif", [name.format(first + step * k) for k in range(BANDS)]) is None
    assert not caplog.text


def pds(folder, kind="PC_REAL", dtype="<f4", storage="LINE_INTERLEAVED"):
    CUBE.transpose(0, 2, 1).astype(dtype).tofile(folder / "c.img")
    (folder / "c.lbl").write_text(
        f'PDS_VERSION_ID = PDS3\n^IMAGE = "C.IMG"\nRECORD_TYPE = FIXED_LENGTH\nRECORD_BYTES = 48\nOBJECT = IMAGE\n'
        f"LINES = {ROWS}\nLINE_SAMPLES = {COLS}\nBANDS = {BANDS}\nSAMPLE_BITS = {8 * int(dtype[2])}\n"
        f"SAMPLE_TYPE = {kind}\nBAND_STORAGE_TYPE = {storage}\nEND_OBJECT = IMAGE\nEND\n"
    )
    return folder / "c.lbl"


@pytest.mark.parametrize(("kind", "dtype"), [("PC_REAL", "<f4"), ("MSB_UNSIGNED_INTEGER", ">u2")])
def test_pds_is_left_to_gdal_and_checked(tmp_path, kind, dtype):
    np.testing.assert_array_equal(read(pds(tmp_path, kind, dtype)).cube, CUBE)
    (tmp_path / "c.img").write_bytes((tmp_path / "c.img").read_bytes()[:-100])
    with pytest.raises(hk.InputError, match="truncated"):
        hk.read_scene(tmp_path / "c.lbl", lazy=True)


@pytest.mark.parametrize(
    "layout", [("LSB_INTEGER", "<i4"), ("UNSIGNED_INTEGER", ">u2"), ("PC_REAL", "<f4", "SAMPLE_INTERLEAVED")]
)
def test_pds_layouts_that_gdal_misreads_are_refused(tmp_path, layout):
    with pytest.raises(hk.InputError, match="PDS label"):
        hk.read_scene(pds(tmp_path, *layout))


@pytest.mark.parametrize(
    ("name", "driver"), [("c.xml", "PDS4"), ("c.rsw", "RMF"), ("c.grd", "RRASTER"), ("c.rst", "RST")]
)
def test_other_formats_that_gdal_knows(tmp_path, name, driver):
    cube = (CUBE[..., :3] % 250 + 1).astype(np.uint8)
    np.testing.assert_array_equal(read(write_tiff(tmp_path / name, cube, UTM, GRID, driver=driver)).cube, cube)
