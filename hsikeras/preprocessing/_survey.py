"""Which bands and pixels of a scene hold measurements, found from a bounded sample."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras.scene import Scene, has_data, is_nodata, is_number

SAMPLE_VALUES = 10**8  # every benchmark scene fits whole
CHUNK_PIXELS = 8192
READ_SIDE = 128


@dataclass(frozen=True)
class Survey:
    """A sample of a scene's valid pixels, in chunks of `(pixels, kept bands)`, and the bands dropped, by reason."""

    bands: np.ndarray
    chunks: list[np.ndarray]
    dropped: dict[str, list[int]]


def sample_pixels(scene: Scene, limit: int) -> list[np.ndarray]:
    """All pixels if they hold at most `limit` values, otherwise evenly spaced rows; in chunks of `(pixels, bands)`."""
    rows, cols, bands = scene.shape
    step = math.ceil(rows * cols * bands / limit)
    if step == 1:
        height = max(1, CHUNK_PIXELS // cols)
        return [scene.cube[top : top + height, :].reshape(-1, bands) for top in range(0, rows, height)]
    chosen = range(min(step, rows) // 2, rows, step)
    return [np.array(scene.cube[row : row + 1, :][0, :: math.ceil(step / rows)]) for row in chosen]


def survey(scene: Scene, limit: int = SAMPLE_VALUES) -> Survey:
    """Drop the bands that are flagged bad, missing in most pixels that have any data, or constant."""
    chunks, count = sample_pixels(scene, limit), scene.shape[2]
    flagged = np.isin(np.arange(count), scene.bad_bands)
    gaps, pixels = np.zeros(count, np.int64), 0
    for chunk in chunks:
        missing = ~is_number(chunk) if chunk.dtype.kind == "f" else np.zeros(chunk.shape, bool)
        if scene.nodata:  # a nodata of 0 marks whole pixels only
            missing |= is_nodata(chunk, scene.nodata)
        missing = missing[~missing[:, ~flagged].all(axis=1)]
        gaps += missing.sum(axis=0)
        pixels += len(missing)
    empty = ~flagged & (2 * gaps >= pixels)
    measured = ~flagged & ~empty

    for i, chunk in enumerate(chunks):
        valid = has_data(chunk[:, measured], scene.nodata)
        chunks[i] = chunk if valid.all() else chunk[valid]
    chunks = [chunk for chunk in chunks if len(chunk)]
    if not chunks or not measured.any():
        raise InputError(
            f"{scene.name} has no measurements: every pixel or band is nodata, NaN or flagged bad. "
            "Check the file's nodata value and bad-band list, or use another part of the scene."
        )
    constant = measured & np.all([(chunk == chunks[0][0]).all(axis=0) for chunk in chunks], axis=0)
    kept = np.flatnonzero(measured & ~constant)
    if not kept.size:
        raise InputError(
            f"Every band of {scene.name} is constant (the first is {chunks[0][0, measured][0]:g} everywhere), so there "
            "is nothing to learn from. It probably holds only fill: use a part of the scene that has data."
        )
    if kept.size < count:
        for i, chunk in enumerate(chunks):
            chunks[i] = chunk[:, kept]
    reasons = {"flagged bad": flagged, "nodata": empty, "constant": constant}
    return Survey(kept, chunks, {why: np.flatnonzero(mask).tolist() for why, mask in reasons.items() if mask.any()})


def describe_dropped(dropped: dict[str, list[int]]) -> str:
    """Such as "130-135 (nodata); 1, 7 (constant)", counting from 1 as GIS programs do."""
    parts = []
    for reason, bands in dropped.items():
        runs = np.split(np.add(bands, 1), np.flatnonzero(np.diff(bands) > 1) + 1)
        parts.append(", ".join(f"{r[0]}-{r[-1]}" if len(r) > 1 else f"{r[0]}" for r in runs) + f" ({reason})")
    return "; ".join(parts)
