"""Scenes in other units, and at other wavelengths."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from cube_files import CUBE, EDGE, WL, filled

import hsikeras as hk
from hsikeras.preprocessing import Standardize, Transform
from hsikeras.preprocessing._transform import conform

COUNTS = hk.Scene(CUBE, wavelengths=WL, scale=1e-4)
SHIFTED = hk.Scene(filled(-1, CUBE * 2 + 1000), nodata=-1, scale=5e-5, offset=-0.05)


def reloaded(scene, folder):
    Standardize().fit(scene).save(folder / "t.npz")
    return Transform.load(folder / "t.npz")


def test_a_saved_transform_converts_a_scene_with_another_scale(tmp_path, caplog):
    transform = reloaded(COUNTS, tmp_path)
    expected = transform.transform(COUNTS) * ~EDGE[..., None]
    twice = pickle.loads(pickle.dumps(conform(transform, conform(transform, SHIFTED))))
    for scene in (SHIFTED, twice):
        np.testing.assert_allclose(transform.transform(scene), expected, atol=1e-4)
    assert conform(transform, COUNTS).cube is CUBE
    assert not caplog.text


@pytest.mark.parametrize("bare", [CUBE, CUBE / 1e4], ids=["counts", "reflectance"])
@pytest.mark.parametrize("trained_on_bare", [True, False])
def test_a_scene_that_declares_no_units_is_judged_by_its_values_aloud(caplog, bare, trained_on_bare):
    pair = hk.Scene(bare), hk.Scene(CUBE + 1000, scale=1e-4, offset=-0.1)
    first, second = pair if trained_on_bare else pair[::-1]
    transform = Standardize().fit(first)
    np.testing.assert_allclose(transform.transform(conform(transform, second)), transform.transform(first), atol=1e-3)
    assert caplog.text.count("scale 0.0001 and offset -0.1") == 1


def test_a_transform_that_records_no_units_converts_nothing(tmp_path):
    Standardize().fit(SHIFTED).save(tmp_path / "t.npz")
    arrays = {k: v for k, v in np.load(tmp_path / "t.npz").items() if k not in ("scale", "offset", "calibrated")}
    np.savez(tmp_path / "t.npz", **arrays)
    assert conform(Transform.load(tmp_path / "t.npz"), SHIFTED).cube is SHIFTED.cube


@pytest.mark.parametrize(("trained", "message"), [(True, "is not calibrated"), (False, "training scene was not")])
def test_calibration_is_remembered(tmp_path, caplog, trained, message):
    transform = reloaded(hk.Scene(CUBE, calibrated=trained), tmp_path)
    transform.transform(hk.Scene(CUBE, calibrated=trained))
    assert not caplog.text
    transform.transform(hk.Scene(CUBE, calibrated=not trained))
    assert message in caplog.text


def ramp(wavelengths, **fields):
    """Spectra that are straight lines, which interpolation reproduces."""
    return hk.Scene(CUBE[..., :1] + CUBE[..., 1:2] * wavelengths / 1e3, wavelengths=wavelengths, **fields)


def test_resampling_skips_bad_bands_and_keeps_gaps_and_units():
    transform, other = Standardize().fit(ramp(WL, scale=1)), ramp(np.arange(700.0, 430, -20))
    gains = np.linspace(1, 2, other.shape[2])
    cube = filled(-9999, other.cube / gains)
    cube[..., 4], cube[..., 7] = 0.5, -9999
    other = replace(other, cube=cube, nodata=-9999, bad_bands=(4,), scale=gains)
    with pytest.raises(hk.InputError, match="--resample"):
        conform(transform, other)
    resampled = conform(transform, other, resample=True)
    np.testing.assert_allclose(resampled.cube[1:, :], filled(np.nan, ramp(WL).cube)[1:], rtol=1e-5)


@pytest.mark.parametrize(
    ("scene", "message"),
    [
        (ramp(WL + 100), "do not cover 3 of the model's, from 450 to 510 nm"),
        (ramp(np.array([440.0, 450, 460, 470, 650, 660, 670])), "from 540 to 570 nm"),
        (hk.Scene(CUBE), "scene has none"),
    ],
)
def test_resampling_never_invents_bands(scene, message):
    with pytest.raises(hk.InputError, match=message):
        conform(Standardize().fit(COUNTS), scene, resample=True)


@pytest.mark.parametrize("rows", [slice(None), slice(2, None)])
def test_a_band_with_no_data_on_another_date(caplog, rows):
    transform, cube = Standardize().fit(ramp(WL)), np.array(ramp(WL).cube)
    cube[rows, :, 4] = -9999
    second = replace(ramp(WL), cube=cube, nodata=-9999)
    np.testing.assert_allclose(conform(transform, second, resample=True).cube[:], ramp(WL).cube, rtol=1e-5)
    if rows.start:
        conform(transform, second)
        assert "missing from most of scene: 5 (nodata)" in caplog.text
    else:
        with pytest.raises(hk.InputError, match=r"missing from all of scene: 5 \(nodata\).*--resample"):
            conform(transform, second)
