"""How a scene differs from the one that a transform was fitted on: in its bands, its units and its values."""

from __future__ import annotations

import dataclasses
from typing import TYPE_CHECKING

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras.preprocessing._conform import describe_units, in_units, missing_shares
from hsikeras.preprocessing._survey import describe_dropped, sample_pixels
from hsikeras.scene import Scene, has_data

if TYPE_CHECKING:
    from hsikeras.preprocessing._transform import Transform

_CHECK_VALUES = 2 * 10**6
_TINY = 1e-30
_OTHER_BANDS = "If it covers the model's wavelengths, give `predict --resample`. Otherwise train a new model on it."


def check_bands(transform: Transform, scene: Scene) -> None:
    """Refuse a scene from another sensor."""
    if scene.shape[2] != transform.input_bands:
        raise InputError(
            f"{scene.name} has {scene.shape[2]} bands, but the model was fitted on {transform.input_bands}. "
            + _OTHER_BANDS
        )
    if transform.wavelengths is not None and scene.wavelengths is not None:
        ours, theirs = transform.wavelengths, scene.wavelengths
        # Recalibration moves band centres a little; half a band's spacing is a different band.
        tolerance = np.median(np.abs(np.diff(ours))) / 2 if len(ours) > 1 else 1.0
        worst = transform.bands[np.argmax(np.abs(ours - theirs)[transform.bands])]
        if abs(ours[worst] - theirs[worst]) > tolerance:
            raise InputError(
                f"{scene.name} covers {theirs.min():g}-{theirs.max():g} nm and the model was fitted on "
                f"{ours.min():g}-{ours.max():g} nm; band {worst + 1} is at {theirs[worst]:g} nm against "
                f"{ours[worst]:g} nm. {_OTHER_BANDS}"
            )
    if flagged := np.intersect1d(transform.bands, scene.bad_bands).tolist():
        log.warning(
            f"The model uses bands that {scene.name} flags: {describe_dropped({'bad': flagged})}. `predict --resample` "
            "replaces them from their neighbours."
        )


def in_fitted_units(transform: Transform, scene: Scene) -> Scene:
    """Convert by the declared scale and offset, and warn of whatever has to be assumed."""
    if transform.calibrated and not scene.calibrated:
        log.warning(
            f"The model was trained on calibrated reflectance, and {scene.name} is not calibrated. If it holds counts, "
            "the map will be wrong: give its capture folder, or --white and --dark."
        )
    elif scene.calibrated and not transform.calibrated:
        log.warning(
            f"{scene.name} is calibrated, and the training scene was not. If that held counts, the map will be wrong: "
            "give the bare cube without --white, or train on calibrated scenes."
        )
    ours, theirs = describe_units(transform.scale, transform.offset), describe_units(scene.scale, scene.offset)
    if scene.scale is not None and transform.scale is not None:
        converted = in_units(scene, transform.scale, transform.offset)
        if converted.cube is not scene.cube:
            log.info(f"Converting {scene.name} from {theirs} to the training scene's {ours}.")
        return converted
    declared = transform.scale if scene.scale is None else scene.scale
    if declared is None:
        return scene
    # The side that declares nothing has no offset, and holds either the physical quantity or the other side's counts.
    level, zeros = np.abs(_sample(transform, scene)), np.zeros_like(declared)
    ratio = (level.mean() if level.size else 0) / max(np.abs(transform.mean).mean(), _TINY)
    step = np.abs(declared[transform.bands]).mean() ** (1 if scene.scale is not None else -1)
    physical = abs(np.log(ratio * step + _TINY)) < abs(np.log(ratio + _TINY))
    assumed = np.ones_like(declared) if physical else declared
    log.warning(
        f"{scene.name} declares {theirs}, but the training scene declared {ours}. By the size of the values, "
        f"{describe_units(assumed, zeros)} are assumed for the one without. If that is wrong, so is the map."
    )
    if scene.scale is None:
        return in_units(dataclasses.replace(scene, scale=assumed), transform.scale, transform.offset)
    return dataclasses.replace(in_units(scene, assumed, zeros), scale=None, offset=None)


def _sample(transform: Transform, scene: Scene) -> np.ndarray:
    spectra = np.concatenate(sample_pixels(scene, _CHECK_VALUES))[:, transform.bands]
    return spectra[has_data(spectra, scene.nodata)].astype(np.float64)


def check_values(transform: Transform, scene: Scene, low: np.ndarray, high: np.ndarray) -> None:
    """Refuse a scene that lacks a band in use, and warn of values far outside each band's fitted range."""
    shares = missing_shares(scene, transform.bands)
    if empty := transform.bands[shares >= 0.5].tolist():
        problem = (
            f"The model needs bands that are missing from {'all' if shares.max() == 1 else 'most'} of {scene.name}: "
            f"{describe_dropped({'nodata': empty})}. `predict --resample` replaces them from their neighbours."
        )
        if shares.max() == 1:
            raise InputError(problem)
        log.warning(problem)
    spectra = _sample(transform, scene)
    if not len(spectra):
        log.warning(f"{scene.name} seems to have no data in the bands that the model uses. Those pixels map to 0.")
        return
    margin = (high - low) / 2
    outside = np.mean((spectra < low - margin) | (spectra > high + margin))
    # Values on a far smaller scale can still lie inside the fitted range, bunched at 0.
    shrunk = np.abs(spectra).max() < np.abs(transform.mean).max() / 20
    if outside > 0.2 or shrunk:
        log.warning(
            f"{scene.name} has values from {spectra.min():g} to {spectra.max():g}, far from the "
            f"{low.min():g} to {high.max():g} that the model was fitted on. If the units differ "
            "(radiance against reflectance, or a scale factor), the map will be wrong: convert the scene first."
        )
