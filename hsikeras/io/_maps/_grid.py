"""The grid of a georeferenced map: the scene's own, or that of its lookup table."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras.io._gdal import settings
from hsikeras.io._maps._legend import Append, Legend
from hsikeras.scene import Cube, Scene

_OVERVIEWS_ABOVE = 1024  # pixels on the longer side
_SMALLEST_OVERVIEW = 256


@dataclass(frozen=True, eq=False)
class Grid:
    size: tuple[int, ...]
    crs: str | None
    geotransform: tuple[float, ...] | None = None
    points: np.ndarray | None = None
    rpcs: Mapping[str, str] | None = None
    lookup: Cube | None = None

    @classmethod
    def of(cls, scene: Scene) -> Grid:
        place = scene.placement
        if place is None or scene.geotransform is not None:
            return cls(scene.shape[:2], scene.crs, scene.geotransform and scene.geotransform[:6])
        if place.lookup is not None:
            return cls(place.lookup.shape[:2], place.crs, place.geotransform, lookup=place.lookup)
        return cls(scene.shape[:2], place.crs, points=place.points, rpcs=place.rpcs)


@contextmanager
def create(path: Path, driver: str, grid: Grid, legend: Legend | None, **options: str) -> Iterator[tuple[Any, Append]]:
    """Yield a new rasterio dataset, and a function that takes the scene's rows from the top down."""
    import rasterio
    from rasterio.enums import Resampling

    (rows, cols), dtype, written = grid.size, legend.dtype if legend else np.dtype(np.float32), 0
    transform = rasterio.Affine(*grid.geotransform) if grid.geotransform else None
    crs = grid.crs if transform else None

    def append(strip: np.ndarray) -> None:
        nonlocal written
        with settings():
            dataset.write(strip.astype(dtype), 1, window=((written, written + len(strip)), (0, cols)))
        written += len(strip)

    with settings():
        dataset = rasterio.open(path, "w", driver, cols, rows, 1, crs, transform, dtype, nodata=0, **options)
    swath: list[np.ndarray] = []
    with closing(dataset):
        yield dataset, append if grid.lookup is None else lambda strip: swath.append(strip.astype(dtype))
        with settings():
            if grid.lookup is not None:
                append(_looked_up(np.concatenate(swath), grid.lookup))
            if driver == "GTiff" and (side := max(grid.size)) > _OVERVIEWS_ABOVE:
                factors = [2**level for level in range(1, (side // _SMALLEST_OVERVIEW).bit_length())]
                dataset.build_overviews(factors, Resampling.nearest if legend else Resampling.average)


def _looked_up(swath: np.ndarray, lookup: Cube) -> np.ndarray:
    rows, cols = np.nan_to_num(lookup[:, :]).astype(np.int32).clip(0).transpose(2, 0, 1)
    if rows.max() > swath.shape[0] or cols.max() > swath.shape[1]:
        raise InputError("The scene is smaller than its lookup table says, so it cannot be placed. Map it uncropped.")
    return np.pad(swath, (1, 0))[rows, cols]
