"""Whether a scene's light differs from the training scene's by enough to change the map.

It needs only what every stored transform holds: each band's mean and extremes. A scene is suspect if its values leave
that range, which no part of the training scene does, or if its mean differs as a change of light would make it. Some
pixels of a suspect scene are then classified twice: as they are, and with the light matched.
"""

from __future__ import annotations

import math

import numpy as np

from hsikeras.preprocessing import Transform, _light
from hsikeras.preprocessing._pixels import Surroundings
from hsikeras.scene import Scene, as_floats, has_data
from hsikeras.training._streaming import ScenePredictor, Tile

_OUTSIDE = 0.02  # of the pixels; a transform that was fitted on a sample has missed some extremes
_LEAST_SHIFT = 0.01  # of the mean spectrum
_UNEXPLAINED = 0.1  # of that shift
_CHANGED = 0.08
_ACROSS = 6  # sampled pixels are classified in squares of this many by this many


def light_warning(predictor: ScenePredictor, scene: Scene, spectra: np.ndarray, squares: int) -> str | None:
    """`scene` is in the transform's units, and `spectra` are a sample of it. `squares` sets how much is classified."""
    transform = predictor.transform
    if not len(spectra) or not _suspect(transform, spectra):
        return None
    mean = spectra.mean(axis=0)
    changed = _changed_share(predictor, scene, squares, *_correction(transform, mean))
    if changed < _CHANGED:
        return None
    ratio = float(np.abs(mean).sum() / max(np.abs(transform.mean).sum(), 1e-30))
    size = f" Its values are {abs(ratio - 1):.0%} {'higher' if ratio > 1 else 'lower'}." * (abs(ratio - 1) >= 0.02)
    remedy = "Train again with --any-light (any_light=True in Python), or"
    return (
        f"The light in {scene.name} seems to differ from the training scene's, so its map may be wrong.{size} Matching "
        f"the light would change the class of {changed:.0%} of a sample of its pixels. "
        f"{'To allow for so large a change,' if transform.any_light else remedy} label some of this scene and train "
        "on both."
    )


def _suspect(transform: Transform, spectra: np.ndarray) -> bool:
    slack = 1e-4 * (transform._high - transform._low)  # for rounding in a change of units
    if np.mean(((spectra < transform._low - slack) | (spectra > transform._high + slack)).any(axis=1)) > _OUTSIDE:
        return True
    shift, changes = spectra.mean(axis=0) - transform.mean, _changes(transform)
    rest = shift - changes @ np.linalg.lstsq(changes, shift, rcond=None)[0]
    large = np.linalg.norm(shift) > _LEAST_SHIFT * np.linalg.norm(transform.mean)
    return bool(large and np.linalg.norm(rest) < _UNEXPLAINED * np.linalg.norm(shift))


def _changes(transform: Transform) -> np.ndarray:
    scale = None if transform.scale is None else transform.scale[transform.bands]
    changes = _light.directions(
        transform.mean.astype(float), _light.ramp(transform.bands, transform.wavelengths), scale
    )
    return changes[:, : _light.changes_removed(max(len(changes), 2))]


def _correction(transform: Transform, mean: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each band, the gain and offset of the change of light that best turns the training mean into this one."""
    changes = _changes(transform)
    amounts = np.linalg.lstsq(changes, mean - transform.mean, rcond=None)[0]
    slope = amounts[2] if len(amounts) > 2 else 0
    gain, offset = np.ones(transform.input_bands), np.zeros(transform.input_bands)
    gain[transform.bands] = np.maximum(
        1 + amounts[0] + slope * _light.ramp(transform.bands, transform.wavelengths), 0.1
    )
    offset[transform.bands] = transform.mean * (1 - gain[transform.bands]) + changes @ amounts
    return gain, offset


def _changed_share(
    predictor: ScenePredictor, scene: Scene, squares: int, gain: np.ndarray, offset: np.ndarray
) -> float:
    geometry, count, patches = predictor.geometry, squares * _ACROSS**2, list[np.ndarray]()
    corners = np.random.default_rng(0).integers(0, scene.shape[:2], (5 * count, 2)) // geometry.stride * geometry.stride
    for row, col in corners.tolist():
        tile = predictor.read(scene, (slice(row, row + 1), slice(col, col + 1)))
        patch = tile.near.fill(as_floats(tile.raw, scene.nodata), np.nan)
        if has_data(patch[geometry.before, geometry.before, predictor.transform.bands], None):
            patches.append(patch)
        if len(patches) == count:
            break
    changed = []
    for start in range(0, len(patches), _ACROSS**2):
        some = patches[start : start + _ACROSS**2]
        across = math.isqrt(len(some))
        sheet = np.vstack([np.hstack(some[k * across : (k + 1) * across]) for k in range(across)])
        wanted = np.zeros((len(sheet) - len(some[0]) + 1,) * 2, bool)
        wanted[:: len(some[0]), :: len(some[0])] = True
        whole = Surroundings.of(sheet.shape, (slice(0, len(sheet)),) * 2, 0, 0, "constant")
        before, after = (
            predictor.classify(Tile(values, whole, wanted, math.nan))[wanted].argmax(axis=-1)
            for values in (sheet, (sheet - offset.astype(np.float32)) / gain.astype(np.float32))
        )
        changed += list(before != after)
    return float(np.mean(changed)) if changed else 0
