"""Laboratory captures, and telling one scene from a folder of them."""

import shlex

import numpy as np
import pytest
from cube_files import BANDS, COLS, CUBE, ROWS, WL, geotiff, listed, read
from PIL import Image
from support import write_envi, write_tiff

import hsikeras as hk
from hsikeras.io._cubes import scenes_in

REFLECTANCE = CUBE / 4000
DARK = np.linspace(90, 110, COLS)[None, :, None] * np.ones(BANDS)
WHITE = DARK + np.linspace(2000, 3000, COLS * BANDS).reshape(1, COLS, BANDS)


def capture(folder, white="WHITEREF_7", dark="DARKREF_7"):
    """Each reference has three lines, whose mean is its level."""
    folder.mkdir(parents=True, exist_ok=True)
    noise = np.array([-5, 0, 5])[:, None, None]
    for name, values in {"7": DARK + REFLECTANCE * (WHITE - DARK), white: WHITE + noise, dark: DARK - noise}.items():
        write_envi(folder / f"{name}.raw", values.astype(np.float32), "bil", extra=f"wavelength = {listed(WL)}")
    return folder


@pytest.mark.parametrize(
    ("inner", "names"), [("capture", ()), ("", ("whiteReference", "darkReference")), ("", ("white", "dark"))]
)
def test_a_capture_folder_is_calibrated(tmp_path, caplog, inner, names):
    capture(tmp_path / "leaf" / inner, *names)
    scene = read(tmp_path / "leaf")
    np.testing.assert_allclose(scene.cube, REFLECTANCE, rtol=1e-5)
    assert (scene.calibrated, scene.name, scene.wavelengths.tolist(), caplog.text) == (True, "leaf", WL.tolist(), "")


def test_a_bare_header_is_counts_with_a_note_whose_flags_work(tmp_path, caplog, cli):
    header = capture(tmp_path / "my leaf") / "7.hdr"
    scene = hk.read_scene(header)
    assert (scene.calibrated, scene.cube.min() > 500) == (False, True)
    code, out, error = cli("info", header, *shlex.split(caplog.text[caplog.text.index("--white") :]))
    assert (code, error) == (0, "")
    assert "calibrated" in out
    assert f"{REFLECTANCE.min():g} to {REFLECTANCE.max():g}" in out


def test_a_white_frame_of_the_scenes_size_counts_pixel_by_pixel(tmp_path):
    white = np.random.default_rng(0).integers(2000, 3000, CUBE.shape).astype(np.uint16)
    scene = read(geotiff(tmp_path / "c.tif"), white=geotiff(tmp_path / "w.tif", white))
    np.testing.assert_allclose(scene.cube, CUBE / white, rtol=1e-6)


def test_dead_detector_elements(tmp_path, caplog):
    white = WHITE.copy()
    white[:, 4, 1] = white[:, :, 6] = 0
    scene = hk.read_scene(geotiff(tmp_path / "c.tif"), white=write_envi(tmp_path / "w.img", white))
    np.testing.assert_array_equal(np.isnan(scene.cube), np.repeat(white == 0, ROWS, axis=0))
    assert scene.bad_bands == (6,)
    assert "1 columns" in caplog.text


@pytest.mark.parametrize(
    ("references", "message"),
    [
        ({"white": DARK, "dark": WHITE}, "swapped"),
        ({"dark": DARK}, "--white too"),
        ({"white": WHITE[:, :5]}, "5 columns.*cropped"),
        ({"white": WHITE[..., :5]}, "5 bands"),
    ],
)
def test_references_that_do_not_fit(tmp_path, references, message):
    files = {kind: write_envi(tmp_path / f"{kind}.img", values) for kind, values in references.items()}
    with pytest.raises(hk.InputError, match=message):
        hk.read_scene(geotiff(tmp_path / "c.tif"), **files)


def test_a_products_folder_is_one_scene_until_another_cube_joins_it(tmp_path):
    image = geotiff(tmp_path / "P-SPECTRAL_IMAGE.tif")
    geotiff(tmp_path / "P-QL_IMAGE.tif")
    assert (scenes_in(tmp_path), hk.read_scene(tmp_path).name) == ([tmp_path], image.name)
    other = geotiff(tmp_path / "other.tif")
    assert scenes_in(tmp_path) == [image, other]


def test_each_scene_of_a_folder_is_listed_once(tmp_path):
    for name in ("a.img", "white_clover.img", "WHITEREF.raw", "a_glt.img"):
        write_envi(tmp_path / name, CUBE)
    for name in ("b.tif", "b.tif.ovr", ".hidden.tif", "P-SPECTRAL_IMAGE.TIF", "P-QL_VNIR.TIF", "Q-SPECTRAL_IMAGE.TIF"):
        geotiff(tmp_path / name)
    for name in ("P-METADATA.XML", "Q-METADATA.XML", "b.tif.aux.xml", "notes.txt"):
        (tmp_path / name).write_text("<bandCharacterisation/>")
    (tmp_path / "b.hdr").write_text("ENVI\nfile type = TIFF")
    write_tiff(tmp_path / "labels.tif", CUBE[..., 0])
    Image.new("RGB", (4, 4)).save(tmp_path / "a.png")
    np.save(tmp_path / "c.npy", CUBE)
    np.save(tmp_path / "c_labels.npy", CUBE[..., 0])
    capture(tmp_path / "d/capture")
    (tmp_path / "empty").mkdir()
    expected = ["P-SPECTRAL_IMAGE.TIF", "Q-SPECTRAL_IMAGE.TIF", "a.hdr", "b.tif", "c.npy", "d", "white_clover.hdr"]
    assert [path.name for path in scenes_in(tmp_path)] == expected
    assert scenes_in(tmp_path / "d") == [tmp_path / "d"]
    with pytest.raises(hk.InputError, match="folder of scenes"):
        hk.read_scene(tmp_path)
    with pytest.raises(hk.InputError, match="no cube"):
        hk.read_scene(tmp_path / "empty")


def exposed(folder, fields, gain, white_dark=True):
    """The white reference has `gain` times the scene's exposure, and a dark level of its own."""
    folder.mkdir()
    level = DARK - 30 * white_dark
    frames = {"7": DARK + REFLECTANCE * (WHITE - DARK), "DARKREF_7": DARK, "WHITEREF_7": level + gain * (WHITE - DARK)}
    for name, values in (frames | ({"WHITEDARKREF_7": level} if white_dark else {})).items():
        write_envi(folder / f"{name}.raw", values.astype(np.float32), extra=fields["WHITE" in name])
    return folder


TWO_DETECTORS = "vimg1 = {{1, 3}}\nvimg2 = {{4, 8}}\ntint1 = {}\ntint2 = {}"


@pytest.mark.parametrize(
    ("fields", "gain"),
    [
        (("tint = 25", "tint = 10.000"), 0.4),
        (("shutter = 0.5", "shutter = 1.25"), 2.5),
        (("tint = 25", ""), 1),
        ((TWO_DETECTORS.format(20, 8), TWO_DETECTORS.format(10, 2)), np.repeat([0.5, 0.25], [3, 5])),
    ],
)
def test_a_white_reference_of_another_exposure(tmp_path, caplog, fields, gain):
    folder = exposed(tmp_path / "leaf", fields, gain)
    np.testing.assert_allclose(read(folder).cube, REFLECTANCE, rtol=1e-5)
    flags = {"white": folder / "WHITEREF_7.hdr", "dark": folder / "DARKREF_7.hdr"}
    np.testing.assert_allclose(hk.read_scene(folder / "7.raw", **flags).cube, REFLECTANCE, rtol=1e-5)
    assert not caplog.text


def test_another_exposure_without_its_dark_frame_is_pointed_out(tmp_path, caplog):
    folder = exposed(tmp_path / "leaf", ("tint = 25", "tint = 10"), 0.4, white_dark=False)
    np.testing.assert_allclose(hk.read_scene(folder).cube, REFLECTANCE, rtol=1e-5)
    assert "0.4 times the exposure" in caplog.text


def test_what_macos_and_windows_leave_in_folders_is_skipped(tmp_path, caplog):
    capture(tmp_path / "leaf/capture")
    capture(tmp_path / "__MACOSX")
    for file in [*(tmp_path / "leaf/capture").iterdir()]:
        file.with_name(f"._{file.name}").write_bytes(b"\0\5\x16\7" + bytes(99))
    np.testing.assert_allclose(hk.read_scene(tmp_path / "leaf").cube, REFLECTANCE, rtol=1e-5)
    assert (scenes_in(tmp_path), caplog.text) == ([tmp_path / "leaf"], "")


def bands(folder, names):
    for band, name in enumerate(names):
        write_tiff(folder / name, CUBE[..., band % BANDS])
    return folder


@pytest.mark.parametrize(
    ("names", "others"),
    [
        ([f"s_B{n}.tif" for n in ("02", "03", "04", "05", "06", "08", "8A", "09")], ["._s_B02.tif", "s_SCL.tif"]),
        ([f"L_SR_B{n}.TIF" for n in range(1, 9)], ["L_ST_B10.TIF", "L_QA_PIXEL.TIF"]),
        ([f"Band {n}.geotiff" for n in range(5, 13)], []),
    ],
)
def test_files_of_one_band_each_are_stacked_in_order(tmp_path, names, others):
    scene = read(bands(tmp_path, names + others))
    np.testing.assert_array_equal(scene.cube, CUBE)
    assert scene.wavelengths is None


def test_band_files_named_after_their_wavelengths(tmp_path):
    assert read(bands(tmp_path, [f"b{n}_{w:g}nm.tif" for n, w in enumerate(WL)])).wavelengths.tolist() == WL.tolist()


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["red.tif", "green.tif"], "It holds green.tif, red.tif"),
        (["a_B1.tif", "a_B2.tif", "a_B3.tif", "b_B1.tif", "b_B2.tif"], "It holds a_B1.tif.*one set"),
        (["B1_2020.tif", "B2_2020.tif", "B1_2021.tif", "B2_2021.tif"], "are the same band"),
    ],
)
def test_band_files_that_are_not_one_set(tmp_path, names, message):
    with pytest.raises(hk.InputError, match=message):
        hk.read_scene(bands(tmp_path, names))
