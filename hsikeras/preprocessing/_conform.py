"""A scene in other units, without its fill, or at other wavelengths. Its values are converted as windows are read."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras.io._lazy import DerivedCube
from hsikeras.preprocessing._survey import sample_pixels, survey
from hsikeras.scene import Scene, Window, as_floats, has_data, is_nodata

_SURVEY_VALUES = 2 * 10**6
_WIDEST_REACH = 50  # nanometres to the nearest usable band, unless the scene's bands are further apart than that
_TINY = 1e-30


class Units(Protocol):
    @property
    def scale(self) -> np.ndarray | None: ...

    @property
    def offset(self) -> np.ndarray | None: ...


class Level(NamedTuple):
    """The mean size of a scene's values in its usable bands."""

    bands: np.ndarray
    size: float

    @classmethod
    def of(cls, scene: Scene) -> Level:
        bands = survey(scene, _SURVEY_VALUES).bands
        return cls(bands, float(np.abs(some_spectra(scene, bands)).mean()))


def some_pixels(scene: Scene, bands: np.ndarray) -> np.ndarray:
    """A sample of the scene in these bands, with NaN for what is missing."""
    return as_floats(np.concatenate(sample_pixels(scene, _SURVEY_VALUES))[:, bands], scene.nodata)


def some_spectra(scene: Scene, bands: np.ndarray) -> np.ndarray:
    """A sample of the pixels that have data in these bands."""
    return complete(some_pixels(scene, bands))


def complete(pixels: np.ndarray) -> np.ndarray:
    return pixels[has_data(pixels, None)].astype(np.float64)


def to_units(scene: Scene, wanted: Units, whose: str, level: Callable[[], Level]) -> Scene:
    """The scene in the units of another, which is called `whose`. What has to be assumed gets a warning."""
    ours, theirs = describe_units(wanted.scale, wanted.offset), describe_units(scene.scale, scene.offset)
    if scene.scale is not None and wanted.scale is not None:
        converted = in_units(scene, wanted.scale, wanted.offset)
        if converted.cube is not scene.cube:
            log.info(f"Converting {scene.name} from {theirs} to {whose}'s {ours}.")
        return converted
    declared = wanted.scale if scene.scale is None else scene.scale
    if declared is None:
        return scene
    # The side that declares nothing has no offset, and holds either the physical quantity or the other side's counts.
    (bands, size), zeros = level(), np.zeros_like(declared)
    values = np.abs(some_spectra(scene, bands))
    ratio = (values.mean() if values.size else 0) / max(size, _TINY)
    step = np.abs(declared[bands]).mean() ** (1 if scene.scale is not None else -1)
    physical = abs(np.log(ratio * step + _TINY)) < abs(np.log(ratio + _TINY))
    assumed = np.ones_like(declared) if physical else declared
    log.warning(
        f"{scene.name} declares {theirs}, but {whose} declared {ours}. By the size of the values, "
        f"{describe_units(assumed, zeros)} are assumed for the one without. If that is wrong, so is the map."
    )
    if scene.scale is None:
        return in_units(dataclasses.replace(scene, scale=assumed), wanted.scale, wanted.offset)
    return dataclasses.replace(in_units(scene, assumed, zeros), scale=None, offset=None)


def without_fills(scene: Scene, fills: Sequence[float]) -> Scene:
    """The scene with no data wherever one of these values fills a pixel's whole spectrum."""
    if not len(fills):
        return scene
    cube = DerivedCube(scene.cube, functools.partial(_blank, scene.nodata, tuple(fills)))
    return dataclasses.replace(scene, cube=cube, nodata=math.nan)


def _blank(nodata: float | None, fills: Sequence[float], raw: np.ndarray, window: Window) -> np.ndarray:
    values = as_floats(raw, nodata)
    for fill in fills:
        values[is_nodata(raw, fill).all(axis=-1)] = np.nan
    return values


def in_units(scene: Scene, scale: np.ndarray | None, offset: np.ndarray | None) -> Scene:
    """The scene as it would be stored with this scale and offset. If either side declares none, it stays as it is."""
    if scene.scale is None or scale is None or offset is None:
        return scene
    usable = (scale != 0) & (scene.scale != 0)  # products give dead bands a gain of 0
    divisor = np.where(usable, scale, 1)
    gain, shift = np.where(usable, scene.scale / divisor, 1), usable * (scene.offset - offset) / divisor
    if np.allclose(gain, 1, 1e-6, 0) and np.allclose(shift, 0, 0, 1e-3 * (scene.cube.dtype.kind != "f") + 1e-9):
        return dataclasses.replace(scene, scale=scale, offset=offset)
    cube = DerivedCube(scene.cube, functools.partial(_rescale, scene.nodata, gain, shift))
    return dataclasses.replace(scene, cube=cube, nodata=math.nan, scale=scale, offset=offset)


def _rescale(nodata: float | None, gain: np.ndarray, shift: np.ndarray, raw: np.ndarray, window: Window) -> np.ndarray:
    return as_floats(raw, nodata) * gain.astype(np.float32) + shift.astype(np.float32)


def describe_units(scale: np.ndarray | None, offset: np.ndarray | None) -> str:
    """Such as "scale 0.0001 and offset -0.1"; a range where the bands differ."""
    if scale is None or offset is None:
        return "no scale or offset"
    texts = [f"{min(v):g}" if min(v) == max(v) else f"{min(v):g} to {max(v):g}" for v in (scale, offset)]
    return f"scale {texts[0]} and offset {texts[1]}"


def at_wavelengths(scene: Scene, wavelengths: np.ndarray | None, needed: np.ndarray) -> Scene:
    """Each band interpolated between the scene's nearest usable ones. It must cover those that are `needed`."""
    if wavelengths is None or scene.wavelengths is None:
        lacking = "the training scene" if wavelengths is None else scene.name
        raise InputError(
            f"--resample needs the wavelengths of both scenes, and {lacking} has none. Add them to its header"
            f"{', and train again' if wavelengths is None else ''}."
        )
    same = np.array_equal(wavelengths, scene.wavelengths) and not np.isin(needed, scene.bad_bands).any()
    if same and (missing_shares(some_pixels(scene, needed)) < 0.5).all():
        return scene
    usable = survey(scene, _SURVEY_VALUES).bands
    centres, first = np.unique(scene.wavelengths[usable], return_index=True)
    _check_cover(scene, centres, wavelengths[needed])
    scale, offset = scene.scale, scene.offset
    if scale is not None and offset is not None:  # neighbours must be in the same units before they are mixed
        scale, offset = np.median(scale[usable]), np.median(offset[usable])
        scene = in_units(scene, np.full(scene.shape[2], scale), np.full(scene.shape[2], offset))
    position = np.interp(wavelengths, centres, np.arange(len(centres)))
    below, above = (usable[first][side(position).astype(int)] for side in (np.floor, np.ceil))
    compute = functools.partial(_interpolate, scene.nodata, below, above, (position % 1).astype(np.float32))
    cube = DerivedCube(scene.cube, compute, bands=len(wavelengths))
    return dataclasses.replace(
        scene, cube=cube, wavelengths=wavelengths, nodata=math.nan, bad_bands=(), scale=scale, offset=offset
    )


def missing_shares(pixels: np.ndarray) -> np.ndarray:
    """For each band of `some_pixels`, the share of the pixels with any data in which it has none."""
    missing = ~np.isfinite(pixels)
    missing = missing[~missing.all(axis=1)]
    return missing.sum(axis=0) / max(len(missing), 1)


def _check_cover(scene: Scene, centres: np.ndarray, wanted: np.ndarray) -> None:
    spacing = np.median(np.diff(centres)) if len(centres) > 1 else 0
    reach = np.abs(wanted[:, None] - centres).min(axis=1)
    beyond = (wanted < centres[0] - spacing / 2) | (wanted > centres[-1] + spacing / 2)
    if (missing := wanted[beyond | (reach > max(_WIDEST_REACH, 2 * spacing))]).size:
        raise InputError(
            f"The usable bands of {scene.name} span {centres[0]:g}-{centres[-1]:g} nm and do not cover {missing.size} "
            f"of the model's, from {missing.min():g} to {missing.max():g} nm. Train a model on bands that both have."
        )
    log.info(f"Interpolating the {len(centres)} usable bands of {scene.name} to the model's {len(wanted)}.")
    if len(wanted) > 1 and spacing > 2 * np.median(np.diff(np.sort(wanted))):
        log.warning(f"The bands of {scene.name} are {spacing:g} nm apart, too far to hold the model's finer detail.")


def _interpolate(
    nodata: float | None, below: np.ndarray, above: np.ndarray, share: np.ndarray, raw: np.ndarray, window: Window
) -> np.ndarray:
    values = as_floats(raw, nodata)
    with np.errstate(invalid="ignore"):
        return values[..., below] * (1 - share) + values[..., above] * share
