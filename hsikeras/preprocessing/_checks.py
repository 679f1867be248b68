"""How a scene differs from the one that a transform was fitted on: in its bands, its units and its values."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras.preprocessing._conform import (
    Level,
    at_wavelengths,
    complete,
    missing_shares,
    some_pixels,
    to_units,
    without_fills,
)
from hsikeras.preprocessing._survey import describe_dropped
from hsikeras.scene import Scene

_OTHER_BANDS = "If it covers the model's wavelengths, give `predict --resample`. Otherwise train a new model on it."


class Fitted:
    """What a transform remembers of the scene that it was fitted on. `Transform` describes the attributes."""

    input_bands: int
    bands: np.ndarray
    mean: np.ndarray
    wavelengths: np.ndarray | None
    nodata: float | None
    scale: np.ndarray | None = None
    offset: np.ndarray | None = None
    calibrated: bool | None = None
    any_light: bool = False
    _low: np.ndarray
    _high: np.ndarray
    _fills: Sequence[float] = ()  # of several scenes: nodata values that some of them also hold as measurements


def conform(transform: Fitted, scene: Scene, *, resample: bool = False) -> Scene:
    """The scene in the fitted scene's units and, with `resample`, at its wavelengths. Doing it twice changes nothing.

    A scene with other bands is refused, and one whose values still look foreign gets a warning.
    """
    return conform_and_sample(transform, scene, resample=resample)[0]


def conform_and_sample(transform: Fitted, scene: Scene, *, resample: bool = False) -> tuple[Scene, np.ndarray]:
    """`conform`, with the sample of spectra that it judged, in the bands that the transform uses."""
    if not hasattr(transform, "mean"):
        raise InputError("This transform is not fitted yet. Call fit or fit_transform first.")
    if scene.nodata is None:
        scene = without_fills(dataclasses.replace(scene, nodata=transform.nodata), transform._fills)
    if resample:
        scene = at_wavelengths(scene, transform.wavelengths, transform.bands)
    check_bands(transform, scene)
    if transform.calibrated is not None:
        scene = in_fitted_units(transform, scene)
    check_values(transform, scene, pixels := some_pixels(scene, transform.bands))
    return scene, complete(pixels)


def check_bands(transform: Fitted, scene: Scene) -> None:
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


def in_fitted_units(transform: Fitted, scene: Scene) -> Scene:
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
    level = Level(transform.bands, float(np.abs(transform.mean).mean()))
    return to_units(scene, transform, "the training scene", lambda: level)


def check_values(transform: Fitted, scene: Scene, pixels: np.ndarray) -> None:
    """Refuse a scene that lacks a band in use, and warn of values far outside each band's fitted range."""
    shares = missing_shares(pixels)
    if empty := transform.bands[shares >= 0.5].tolist():
        problem = (
            f"The model needs bands that are missing from {'all' if shares.max() == 1 else 'most'} of {scene.name}: "
            f"{describe_dropped({'nodata': empty})}. `predict --resample` replaces them from their neighbours."
        )
        if shares.max() == 1:
            raise InputError(problem)
        log.warning(problem)
    spectra, low, high = complete(pixels), transform._low, transform._high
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
