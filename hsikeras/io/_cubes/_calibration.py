"""Laboratory cameras: counts become reflectance by a white and a dark reference."""

from __future__ import annotations

import dataclasses
import functools
import re
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras.io import _envi
from hsikeras.io._lazy import DerivedCube, files_of
from hsikeras.scene import Scene, Window, as_floats

_REFERENCE = re.compile(r"(?:.*[^a-z])?(white|dark|white_?dark)[ _-]?ref(?:erence)?(?:[^a-z].*)?|(white|dark)(?:\..*)?")
_EXPOSURE = re.compile(r"tint(\d?)|shutter|(?:exposure|integration)(?: ?time)?(?: \(?ms\)?)?")
_STRIP_VALUES = 2**22
_DEAD_SHARE = 0.05  # of a band's detector elements: above it the band is given up, and not those pixels


def reference_kind(name: str) -> str | None:
    """Whether a file is named as a "white" or a "dark" reference, or as the white one's own dark frame."""
    match = _REFERENCE.fullmatch(name.lower())
    return match and (match[1] or match[2])


def header_fields(scene: Scene) -> dict[str, str]:
    """Those of the ENVI header that a cube is read by, if any."""
    headers = [file for file in files_of(scene.cube) if file.suffix.lower() == ".hdr" and not _envi.is_esri(file)]
    return _envi.read_header(headers[0]) if headers else {}


def _exposure(fields: dict[str, str], bands: int) -> np.ndarray:
    """Each band's, or NaN. Specim's cameras with two detectors state one for each, and the bands that it covers."""
    times = np.full(bands, np.nan, np.float32)
    for key, text in fields.items():
        if (match := _EXPOSURE.fullmatch(key)) and (time := re.match(r"\d*\.?\d*[1-9]\d*(\.\d*)?", text)):
            first, last = map(int, (match[1] and _envi.items(fields, f"vimg{match[1]}")) or (1, bands))
            times[first - 1 : last] = float(time[0])
    return times


def calibrate(
    scene: Scene, fields: dict[str, str], white: Scene, dark: Scene | None = None, white_dark: Scene | None = None
) -> Scene:
    """`(counts - dark) / (white - white's dark)` at equal exposures, computed as windows are read."""
    bright, black, own_black = (item and _levels(item, scene) for item in (white, dark, white_dark or dark))
    gain = np.nan_to_num(np.divide(*(_exposure(own, scene.shape[2]) for own in (header_fields(white), fields))), nan=1)
    if (gain != 1).any():
        (log.info if white_dark else log.warning)(
            f"{white.name} had {gain[gain != 1][0]:.3g} times the exposure of {scene.name}, and is scaled to it."
            + " That is exact only for raw counts, with a WHITEDARKREF file beside it." * (not white_dark)
        )
    middle = (slice(scene.shape[0] // 2, scene.shape[0] // 2 + 1), slice(0, scene.shape[1]))
    dead = ~(_at(bright, middle) - _at(own_black, middle) > 0)[0]
    if dead.mean() > 0.5:
        raise InputError(
            f"The white reference {white.name} is mostly no brighter than {dark.name if dark else 0}. Check that "
            "--white and --dark are not swapped."
        )
    bad = (dead.mean(axis=0) > _DEAD_SHARE) & (dead.sum(axis=0) > min(1, len(dead) - 1))
    if dead.any():
        log.warning(
            f"{white.name} is no brighter than the dark level in {dead.sum()} detector elements. {bad.sum()} bands "
            f"are flagged bad for it, and {dead[:, ~bad].any(axis=1).sum()} columns of {scene.name} have no data."
        )
    cube = DerivedCube(scene.cube, functools.partial(_reflectance, scene.nodata, gain, (bright, black, own_black)))
    cube.files += tuple(file for item in (white, dark, white_dark) if item for file in files_of(item.cube))
    bad_bands = tuple(sorted({*scene.bad_bands, *np.flatnonzero(bad).tolist()}))
    return dataclasses.replace(
        scene, cube=cube, nodata=None, bad_bands=bad_bands, scale=None, offset=None, calibrated=True
    )


def _levels(reference: Scene, scene: Scene) -> Scene | np.ndarray:
    """A reference of the scene's size counts pixel by pixel. The lines of any other are averaged."""
    rows, cols, bands = reference.shape
    if bands != scene.shape[2] or cols not in (1, scene.shape[1]):
        raise InputError(
            f"The reference {reference.name} has {cols} columns and {bands} bands, but {scene.name} has "
            f"{scene.shape[1]} and {scene.shape[2]}. Use references taken with the same camera and binning. If the "
            "cube was cropped, crop them to the same columns and bands."
        )
    ours, theirs = scene.wavelengths, reference.wavelengths
    if ours is not None and theirs is not None and np.abs(ours - theirs).max() > max(np.ptp(ours) / bands / 2, 1):
        raise InputError(
            f"The reference {reference.name} covers {theirs.min():g}-{theirs.max():g} nm, but {scene.name} covers "
            f"{ours.min():g}-{ours.max():g} nm. Use references taken with the same camera."
        )
    if reference.shape == scene.shape:
        return reference
    total, count, height = np.zeros((cols, bands)), np.zeros((cols, bands)), max(1, _STRIP_VALUES // (cols * bands))
    for top in range(0, rows, height):
        strip = as_floats(reference.cube[top : top + height, :], reference.nodata)
        total += np.nansum(strip, axis=0, dtype=np.float64)
        count += np.isfinite(strip).sum(axis=0)
    with np.errstate(invalid="ignore"):
        return np.broadcast_to((total / count).astype(np.float32), (1, *scene.shape[1:]))


def _at(levels: Scene | np.ndarray | None, window: Window) -> np.ndarray:
    if isinstance(levels, Scene):
        return as_floats(levels.cube[window], levels.nodata)
    return np.zeros(1, np.float32) if levels is None else levels[:, window[1]]


def _reflectance(nodata: float | None, gain: np.ndarray, levels: Any, counts: np.ndarray, window: Window) -> np.ndarray:
    white, dark, white_dark = (_at(item, window) for item in levels)
    return (as_floats(counts, nodata) - dark) / np.where(white > white_dark, (white - white_dark) / gain, np.nan)
