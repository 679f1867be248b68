"""Missing pixels. However a file marks them, the rest of the package sees one nodata value, or NaN."""

from __future__ import annotations

import dataclasses
import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras.io._cubes._hints import Hints
from hsikeras.io._lazy import DerivedCube
from hsikeras.scene import Cube, Scene, Window, is_nodata

Fills = Sequence[float | np.ndarray | None]
_CUSTOMARY = (-9999, -32767, -32768, -99999)
_LEAST_SHARE = 0.01
_SAMPLE_VALUES = 10**6
_SAMPLE_ROWS = 7


def with_fill(scene: Scene, hints: Hints, fills: Fills = (), mask: Cube | None = None, limits: Any = None) -> Scene:
    """The scene with one nodata value in place of all its file's marks.

    Args:
        scene: Its own nodata value is not looked at.
        hints: The user's nodata value replaces `fills`.
        fills: Values that mean missing: each is one number, or one for each band with NaN for none.
        mask: `(rows, cols, 1)`, 0 where a pixel is missing.
        limits: The lowest and the highest valid value of each band.
    """
    dtype = scene.cube.dtype
    marks = [np.ravel(fill) for fill in (fills if hints.nodata is None else [hints.nodata]) if fill is not None]
    values = [float(v) for v in dict.fromkeys(np.concatenate([[], *marks])) if math.isfinite(v) and _holds(dtype, v)]
    # 0 marks whole pixels only, so any other value serves better.
    nodata = next((value for value in values if value), values[0] if values else None)
    ends = np.array([-math.inf, math.inf] if dtype.kind == "f" else [np.iinfo(dtype).min, np.iinfo(dtype).max], float)
    beyond = [] if limits is None else ends[[limits[0].max() > ends[0], limits[1].min() < ends[1]]].tolist()
    if mask is None and len(values) < 2 and not beyond:
        return dataclasses.replace(scene, nodata=nodata)
    if nodata is None and dtype.kind != "f":
        nodata = float(max(beyond or ends[:1], key=abs))
    marks, limits = marks if len(values) > 1 else [], limits if beyond else None
    compute = functools.partial(_fill, math.nan if nodata is None else nodata, marks, mask, limits)
    return dataclasses.replace(scene, cube=DerivedCube(scene.cube, compute, dtype), nodata=nodata)


def _fill(nodata: float, marks: list, mask: Cube | None, limits: Any, values: np.ndarray, window: Window) -> np.ndarray:
    missing = np.zeros(values.shape, bool) if mask is None else np.broadcast_to(mask[window] == 0, values.shape)
    with np.errstate(over="ignore"):
        if limits is not None:
            low, high = limits.astype(values.dtype) if values.dtype.kind == "f" else limits.round()
            invalid = (values < low) | (values > high)
            missing = missing | (invalid if nodata else invalid.any(axis=-1, keepdims=True))
        for mark in marks:
            missing = missing | (values == (mark.astype(values.dtype) if values.dtype.kind == "f" else mark))
        return np.where(missing, values.dtype.type(nodata), values)


def _holds(dtype: np.dtype, value: float) -> bool:
    return dtype.kind == "f" or (value == round(value) and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max)


def declare(scene: Scene, nodata: float | None) -> Scene:
    """The scene with the user's nodata value, if there is one."""
    if nodata is None or not math.isfinite(nodata):  # NaN and infinity are missing in any case
        return scene
    if not _holds(scene.cube.dtype, nodata):
        raise InputError(f"{scene.name} holds {scene.cube.dtype} values, so none can be {nodata:g}. Correct --nodata.")
    return dataclasses.replace(scene, nodata=float(nodata))


def warn_of_undeclared_fill(scene: Scene, hints: Hints) -> None:
    """Fill is plain to see where it is a customary value, or an extreme one that whole spectra consist of."""
    rows, cols, bands = scene.shape
    if math.prod(scene.shape) <= _SAMPLE_VALUES:
        spectra = scene.cube[:, :].reshape(-1, bands)
    elif scene.nodata is not None and not isinstance(scene.cube, np.ndarray):
        return  # a second fill value is too rare to unpack a large file for
    else:
        chosen = np.linspace(0, rows - 1, _SAMPLE_ROWS).astype(int)
        spectra = np.concatenate([scene.cube[row : row + 1, :][0, :: -(-cols // 2000)] for row in chosen])
    spectra = np.delete(spectra, scene.bad_bands, axis=1)
    known = hints.usual_nodata if scene.nodata is None else scene.nodata
    finite = spectra[np.isfinite(spectra) & (True if known is None else ~is_nodata(spectra, known))]
    if not finite.size:
        return
    for value in dict.fromkeys((finite.min(), finite.max(), finite.dtype.type(0))):
        found = spectra == value
        whole = found.all(axis=1).mean() if bands > 2 and value != known else 0
        if whole >= _LEAST_SHARE or float(value) in _CUSTOMARY or abs(float(value)) > 1e30:
            text = str(value).removesuffix(".0")
            log.warning(
                f"{whole or found.any(axis=1).mean():.1%} of the pixels sampled in {scene.name} hold {text}, which "
                f"looks like a fill value but is not declared, so it counts as data. If it is fill, give "
                f"--nodata {text}"
            )
            return
