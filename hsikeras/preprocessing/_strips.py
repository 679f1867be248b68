"""Bounded samples of scenes that keep pixels beside their neighbours."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Iterator

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras.scene import Scene, has_data, is_nodata

_SAMPLE_VALUES = 4 * 10**7
_HEIGHT = 4


def _strips(scene: Scene, limit: int) -> Iterator[np.ndarray]:
    """Evenly spaced strips of a few rows that hold about `limit` values; all of a scene that has no more."""
    tops = range(0, scene.shape[0], _HEIGHT)
    step = min(math.ceil(math.prod(scene.shape) / limit), len(tops))
    for top in tops[step // 2 :: step]:
        yield scene.cube[top : top + _HEIGHT, :]


def neighbour_differences(scene: Scene, bands: np.ndarray) -> list[np.ndarray]:
    """Differences between 4-neighbours that both have data, from a sample, in chunks of `(pairs, bands)`."""
    chunks = []
    for strip in _strips(scene, _SAMPLE_VALUES // 2):
        strip = strip[..., bands]
        valid = has_data(strip, scene.nodata)
        values = np.where(valid[..., None], strip, 0).astype(np.float32)
        chunks.append(np.diff(values, axis=0)[valid[1:] & valid[:-1]])
        chunks.append(np.diff(values, axis=1)[valid[:, 1:] & valid[:, :-1]])
    return [chunk for chunk in chunks if len(chunk)]


def sample_scenes(scenes: Iterable[Scene], limit: int = _SAMPLE_VALUES) -> Scene:
    """Strips of all these scenes side by side, with no data between them: a scene to fit one transform on.

    Each scene may give the same number of values. A band that any of them flags is bad, and the other facts are the
    first scene's.
    """
    scenes = list(scenes)
    first, pieces = scenes[0], []
    for scene in scenes:
        if scene.shape[2] != first.shape[2]:
            raise InputError(
                f"{scene.name} has {scene.shape[2]} bands and {first.name} has {first.shape[2]}. "
                "Use scenes with the same bands."
            )
        for strip in _strips(scene, limit // len(scenes)):
            values = strip.astype(np.float32)
            if scene.nodata is not None:
                values[is_nodata(strip, scene.nodata) & ~has_data(strip, scene.nodata)[..., None]] = np.nan
            pieces.append(np.pad(values, ((0, _HEIGHT - len(strip)), (0, 1), (0, 0)), constant_values=np.nan))
    bad_bands = tuple(sorted({band for scene in scenes for band in scene.bad_bands}))
    return dataclasses.replace(first, cube=np.concatenate(pieces, axis=1), labels=None, bad_bands=bad_bands)
