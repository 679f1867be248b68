import gzip

import numpy as np
import pytest
import rasterio
from cube_files import BANDS, COLS, CUBE, GRID, MAP_INFO, ROWS, UTM, WL, check, epsg, filled, listed, read
from support import write_envi, write_tiff

import hsikeras as hk
from hsikeras.scene import has_data


def without(path, field):
    header = path.with_suffix(".hdr")
    header.write_text("".join(line for line in header.read_text().splitlines(True) if not line.startswith(field)))
    return header


@pytest.mark.parametrize("interleave", ["bsq", "bil", "bip"])
@pytest.mark.parametrize("minor", [(0, 0), (3, 1)])
def test_frame_offsets_are_skipped(tmp_path, caplog, interleave, minor):
    extra = f"major frame offsets = {{8, 4}}\nminor frame offsets = {listed(minor)}"
    path = write_envi(tmp_path / "c.img", CUBE, interleave, offset=5, extra=extra)
    stored = CUBE.transpose({"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}[interleave])
    frames = (b"".join(b"a" * minor[0] + line.tobytes() + b"z" * minor[1] for line in frame) for frame in stored)
    path.write_bytes(b"x" * 5 + b"".join(b"A" * 8 + frame + b"Z" * 4 for frame in frames))
    check(read(path), wavelengths=None, grid=None)
    assert not caplog.text


def test_a_file_larger_than_its_header_says(tmp_path, caplog):
    write_envi(tmp_path / "c.img", CUBE).write_bytes(CUBE.astype(np.float32).tobytes())
    hk.read_scene(tmp_path / "c.hdr")
    assert "1,920 bytes, but c.img has 3,840" in caplog.text


@pytest.mark.parametrize(("name", "interleave"), [("c.bil", "bil"), ("c.BIP", "bip"), ("c.img", "bsq")])
def test_a_missing_interleave_is_taken_from_the_ending_and_announced(tmp_path, caplog, name, interleave):
    header = without(write_envi(tmp_path / name, CUBE, interleave), "interleave")
    np.testing.assert_array_equal(hk.read_scene(header).cube, CUBE)
    assert f"{interleave} is assumed" in caplog.text


@pytest.mark.parametrize("dtype", ["i2", "u2", "i4", "f4", "f8"])
@pytest.mark.parametrize("order", [0, 1])
def test_a_missing_byte_order_is_told_from_the_values_and_announced(tmp_path, caplog, dtype, order):
    header = without(write_envi(tmp_path / "c.img", CUBE.astype(dtype), order=order), "byte order")
    np.testing.assert_array_equal(hk.read_scene(header).cube, CUBE)
    assert f"no byte order, so {['little', 'big'][order]}-endian is assumed" in caplog.text


@pytest.mark.parametrize(
    ("text", "code", "doubt"),
    [
        (MAP_INFO, 32633, ""),
        ("utm,1,1,500000,5200000,30,30,33,north,wgs84,UNITS = meters", 32633, ""),
        ("UTM , 1.5 , 1.5 , 500015 , 5199985 , 3e1 , 3e1 , 33 , N , WGS 84", 32633, ""),
        ("UTM, 11, 6, 500300, 5199850, 30, 30, 33, SOUTH, WGS-84", 32733, ""),
        ("UTM, 1, 1, 500000, 5200000, 30, 30, 33S, WGS-84", 32733, ""),
        ("UTM, 1, 1, 500000, 5200000, 30, 30, 15, T, WGS-84, units  meters, rotation  0.000", 32615, ""),
        ("UTM, 1, 1, 500000, 5200000, 30, 30, 55, G, WGS-84", 32755, ""),
        ("UTM, 1, 1, 500000, 5200000, 30, 30, 15, North, NAD83", 26915, ""),
        ("UTM, 1, 1, 500000, 5200000, 30, 30, 15, North, North America 1927", 26715, ""),
        ("UTM, 1, 1, 500000, 5200000, 30, 30, 15, North", 32615, "no datum, so WGS 84 is assumed"),
        ("UTM, 1, 1, 500000, 5200000, 30, 30, 33, North, Mine", 32633, "unknown datum Mine"),
        ("UTM, 1, 1, 500000, 5200000, 30, 30, 33, WGS-84", 32633, "no hemisphere"),
        ("UTM, 1, 1, 500000, 5200000, 30, 30", None, "no UTM zone"),
        ("Arbitrary, 1, 1, 500000, 5200000, 30, 30, 0, North", None, ""),
    ],
)
def test_map_info_in_any_spelling(tmp_path, caplog, text, code, doubt):
    scene = hk.read_scene(write_envi(tmp_path / "c.img", CUBE, extra=f"map info = {{{text}}}"))
    assert (epsg(scene.crs), scene.geotransform) == (code, GRID)
    assert doubt in caplog.text if doubt else not caplog.text


@pytest.mark.parametrize("rotation", ["rotation=30", "Rotation = 30.0", "rotation  30"])
def test_a_rotated_grid_passes_through_its_tie_pixel(tmp_path, rotation):
    extra = f"map info = {{UTM, 16, 13, 500450, 5199640, 30, 30, 33, North, WGS-84, {rotation}}}"
    grid = hk.read_scene(write_envi(tmp_path / "c.img", CUBE, extra=extra)).geotransform
    np.testing.assert_allclose(grid, (25.980762, 15, 499880.2886, 15, -25.980762, 5199726.7691), atol=1e-4, rtol=0)


@pytest.mark.parametrize(
    "extra", ["map info = {Arbitrary, 1, 1, 0, 0, 1, 1, 0, North}", "data ignore value = None", "header offset ="]
)
def test_fields_that_say_nothing(tmp_path, caplog, extra):
    check(read(write_envi(tmp_path / "c.img", CUBE, extra=extra)), wavelengths=None, grid=None)
    assert not caplog.text


@pytest.mark.parametrize(
    "extra",
    [
        f"wavelengths = {listed(WL)}",
        f"wavelength = {listed(WL * 10)}\nwavelength units = Angstroms",
        f"wavelength = {listed(WL / 1e3)}\nwavelength units = Unknown",
        f"wavelength = {listed(WL / 1e6)}\nwavelength units = Millimeters",
        f"wavelength = {listed(WL / 1e7)}\nwavelength units = cm",
        f"wavelength = {listed(WL / 1e9)}\nwavelength units = Meters",
        f"wavelength = {listed(1e7 / WL)}\nwavelength units = Wavenumber",
        f"wavelength = {listed(299792458 / WL)}\nwavelength units = GHz",
        f"wavelength = {listed(f'{w} nm' for w in WL)}",
        f"band names = {listed(f'Band {i} ({w / 1e3} Micrometers)' for i, w in enumerate(WL))}",
    ],
)
def test_wavelengths_in_any_unit(tmp_path, caplog, extra):
    check(read(write_envi(tmp_path / "c.img", CUBE, extra=extra)), grid=None)
    assert not caplog.text


@pytest.mark.parametrize(("values", "units"), [(WL, "Micrometers"), (WL / 1e3, "nm")])
def test_an_impossible_unit_is_corrected_aloud(tmp_path, caplog, values, units):
    extra = f"wavelength = {listed(values)}\nwavelength units = {units}"
    check(read(write_envi(tmp_path / "c.img", CUBE, extra=extra)), grid=None)
    assert "read as 450 to 660 nm" in caplog.text


def test_band_numbers_are_not_wavelengths(tmp_path):
    path = write_envi(tmp_path / "c.img", CUBE, extra=f"wavelength = {listed(range(1, BANDS + 1))}")
    assert hk.read_scene(path).wavelengths is None


def test_a_fill_value_for_each_band(tmp_path):
    fills = np.array([-1, -2] * 4, np.int16)
    cube = np.where(filled(0) == 0, fills, CUBE)
    path = write_envi(tmp_path / "c.img", cube, extra=f"data ignore value = {listed(fills)}")
    check(read(path), filled(-1), wavelengths=None, grid=None, nodata=-1)


def test_gains_are_kept_and_not_applied(tmp_path):
    gains = f"data gain values = {listed(WL)}\ndata offset values = {listed(-WL)}"
    scene = hk.read_scene(write_envi(tmp_path / "a.img", CUBE, extra=gains))
    np.testing.assert_array_equal([scene.cube[0, 0], scene.scale, scene.offset], [CUBE[0, 0], WL, -WL])
    scene = hk.read_scene(write_envi(tmp_path / "b.img", CUBE, extra="reflectance scale factor = 10000"))
    assert scene.scale.tolist() == [1e-4] * BANDS


def test_the_side_file_of_gdal(tmp_path):
    band = (
        "<PAMRasterBand band='{}'><NoDataValue>-9999</NoDataValue><Metadata><MDI key='wavelength'>{}</MDI></Metadata>"
    )
    bands = "".join(band.format(i + 1, centre) + "</PAMRasterBand>" for i, centre in enumerate(WL))
    place = f"<SRS>{UTM}</SRS><GeoTransform>500000, 30, 0, 5200000, 0, -30</GeoTransform>"
    (tmp_path / "c.img.aux.xml").write_text(f"<PAMDataset>{place}{bands}</PAMDataset>")
    check(read(write_envi(tmp_path / "c.img", filled(-9999))), filled(-9999), nodata=-9999)


def test_a_data_file_of_any_ending_is_found_among_side_files(tmp_path):
    write_envi(tmp_path / "c.cue", CUBE)
    for ending in ("png", "log", "xml"):
        (tmp_path / f"c.{ending}").write_text("<other/>")
    check(read(tmp_path / "c.hdr"), wavelengths=None, grid=None)


def test_compressed_data(tmp_path):
    path = write_envi(tmp_path / "c.img", CUBE, extra="file compression = 1")
    path.write_bytes(gzip.compress(path.read_bytes()))
    check(read(path), wavelengths=None, grid=None)


@pytest.mark.parametrize("name", ["s.sli", "s.hdr"])
def test_a_spectral_library_is_named(tmp_path, name):
    write_envi(tmp_path / "s.sli", CUBE[0, :3, :, None], extra="file type = ENVI Spectral Library")
    with pytest.raises(hk.InputError, match=r"spectral library \(3 spectra, 8 bands\)"):
        hk.read_scene(tmp_path / name)


@pytest.mark.parametrize("name", ["c.tif", "c.hdr"])
def test_a_header_beside_a_tiff(tmp_path, name):
    fields = f"wavelength = {listed(WL)}\nbbl = {{1,0,1,1,1,1,1,1}}\ndata ignore value = -5\nmap info = {{{MAP_INFO}}}"
    write_envi(tmp_path / "c.tif", CUBE, extra=f"file type = TIFF\n{fields}")
    write_tiff(tmp_path / "pixels.tif", filled(-5)).replace(tmp_path / "c.tif")
    check(read(tmp_path / name), filled(-5), nodata=-5, bad=(1,))


def test_the_header_of_another_file_is_not_a_tiffs(tmp_path):
    write_envi(tmp_path / "c.img", CUBE, extra=f"wavelength = {listed(WL)}")
    assert hk.read_scene(write_tiff(tmp_path / "c.tif", CUBE)).wavelengths is None


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_esri_bil(tmp_path, encoding):
    data = CUBE.transpose(0, 2, 1).astype(">i2").tobytes()
    fields = f"BYTEORDER M\nLAYOUT BIL\nNROWS {ROWS}\nNCOLS {COLS}\nNBANDS {BANDS}\nNBITS 16\nPIXELTYPE SIGNEDINT\n"
    fields += "ULXMAP 500015\nULYMAP 5199985\nXDIM 30\nYDIM 30\nNODATA -1\n"
    centres = "\n".join(["WAVELENGTHS", *map(str, WL), "WAVELENGTHS_END"])
    (tmp_path / "c.hdr").write_text(fields + centres, encoding=encoding)
    (tmp_path / "c.prj").write_text(UTM)
    (tmp_path / "c.bil").write_bytes(data)
    check(read(tmp_path / "c.bil"), nodata=-1)
    (tmp_path / "c.bil").write_bytes(data[:-2])
    with pytest.raises(hk.InputError, match="1,920 bytes"):
        hk.read_scene(tmp_path / "c.hdr")


@pytest.mark.parametrize(("units", "factor"), [("Seconds", 3600), ("minutes", 60), ("Radians", np.pi / 180)])
def test_angles_in_other_units_than_degrees(tmp_path, units, factor):
    numbers = ", ".join(str(value * factor) for value in (7, 47, 0.5, 0.25))
    extra = f"map info = {{Geographic Lat/Lon, 1, 1, {numbers}, WGS-84, units={units}}}"
    scene = hk.read_scene(write_envi(tmp_path / "c.img", CUBE, extra=extra))
    assert (epsg(scene.crs), scene.geotransform) == (4326, pytest.approx((0.5, 0, 7, 0, -0.25, 47)))


@pytest.mark.parametrize(
    ("zone", "northing", "code"), [("15, S", 4103273, 32615), ("15, South", 4103273, 32715), ("33, S", 7200000, 32733)]
)
def test_an_s_is_the_latitude_band_if_the_northing_lies_in_it(tmp_path, caplog, zone, northing, code):
    extra = f"map info = {{UTM, 1, 1, 441000, {northing}, 1, 1, {zone}, WGS-84}}"
    assert epsg(hk.read_scene(write_envi(tmp_path / "c.img", CUBE, extra=extra)).crs) == code
    assert ("latitude band S" in caplog.text) == (code == 32615)


def test_maps_keep_the_offsets_of_a_subset_with_rpcs(tmp_path):
    numbers = [500, 400, 46, 14, 0, 500, 500, 0.1, 0.1, 100, *np.eye(20)[[2, 0, 1, 0]].ravel(), 191, 197, 0]
    scene = hk.read_scene(write_envi(tmp_path / "c.img", CUBE, extra=f"rpc info = {listed(numbers)}"))
    for name in ("map.hdr", "map.tif"):
        hk.io.write_map(tmp_path / name, np.ones((ROWS, COLS)), scene)
    assert hk.read_scene(tmp_path / "map.hdr").placement.rpcs == scene.placement.rpcs
    folded = hk.read_scene(tmp_path / "map.tif").placement.rpcs
    assert (float(folded["LINE_OFF"]), float(folded["SAMP_OFF"])) == (500 - 191, 400 - 197)


@pytest.mark.parametrize("dtype", ["u2", "i2", "f4"])
@pytest.mark.parametrize(("start", "lines"), [(7, 7), (0, ROWS), (ROWS + 5, ROWS)])
def test_the_dark_frames_that_end_a_scan_have_no_data(tmp_path, dtype, start, lines):
    scene = read(write_envi(tmp_path / "c.raw", CUBE.astype(dtype), extra=f"autodarkstartline = {start}"))
    assert has_data(scene.cube[:], scene.nodata).sum(axis=1).tolist() == [COLS] * lines + [0] * (ROWS - lines)


def test_a_specim_iq_cube_warns_of_its_turned_previews(tmp_path, caplog):
    hk.read_scene(write_envi(tmp_path / "c.raw", CUBE, extra="sensor type = SPECIM IQ"))
    assert "turned by 90 degrees" in caplog.text


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
def test_a_path_that_needs_escaping_and_a_mask_beside_it(tmp_path):
    (folder := tmp_path / "R&D é's").mkdir()
    with rasterio.open(write_envi(folder / "c.img", CUBE), "r+") as file:
        file.write_mask(filled(0)[..., 0] != 0)
    check(read(folder / "c.img"), filled(-32768), wavelengths=None, grid=None, nodata=-32768)
