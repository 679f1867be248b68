"""One band of any size, read in strips: a class map, its confidence, or a mask."""

from __future__ import annotations

import dataclasses
import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras.io import read_labels
from hsikeras.io._arrays import ArrayFile, kind_of
from hsikeras.io._gdal import data_of, driver_of, grid_of, open_raster
from hsikeras.io._labels._categories import categories
from hsikeras.io._source import Source, reading
from hsikeras.scene import Scene, Window, is_nodata

Reader = Callable[[Window], np.ndarray]
STRIP_PIXELS = 2**20


@dataclass(frozen=True)
class Raster:
    """A band that stays in its file.

    Attributes:
        grid: A scene without values that has the band's size, place, name and class names.
        opened: Yields a function that reads a window, with 0 wherever there is no data.
        files: Those that hold it.
        nodata: The value that its file declares.
        count_zeros: If that is not 0, counts the pixels that are stored as 0.
    """

    grid: Scene
    opened: Callable[[], AbstractContextManager[Reader]]
    files: tuple[Path, ...] = ()
    nodata: float | None = None
    count_zeros: Callable[[], int] = lambda: 0

    @property
    def shape(self) -> tuple[int, int]:
        return self.grid.shape[:2]


def strips(shape: tuple[int, ...]) -> Iterator[Window]:
    """Full-width windows from the top down."""
    height = max(1, STRIP_PIXELS // shape[1])
    for top in range(0, shape[0], height):
        yield slice(top, min(top + height, shape[0])), slice(0, shape[1])


def is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def is_raster(source: Source) -> bool:
    return not source.is_folder and bool(kind_of(source) or driver_of(source))


def as_raster(given: Any, role: str) -> Raster:
    """From a path or a `(rows, cols)` array. `role` is what messages call it."""
    if not is_path(given):
        values = np.ma.filled(given, 0) if np.ma.isMaskedArray(given) else np.asarray(given)
        if values.ndim != 2 or values.dtype.kind not in "biuf" or not values.size:
            raise InputError(
                f"The {role} must be a path or a 2-D array of numbers, not {values.dtype} of shape {values.shape}."
            )
        return _from_array(values.__getitem__, _blank(values.shape, f"the {role}"))
    source = Source.parse(given)
    with reading(source.path):
        if not is_raster(source):
            raise InputError(f"{source.path} is not a raster. Give the {role} as GeoTIFF, ENVI, PNG or .npy.")
        if kind_of(source) and source.suffix != ".nc":
            return _from_variables(source, role)
        return _from_gdal(source, role)


def _blank(shape: tuple[int, ...], name: str, **facts: Any) -> Scene:
    return Scene(np.broadcast_to(np.uint8(0), (*shape[:2], 1)), name=name, **facts)


def _finite(values: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(values), values, 0) if values.dtype.kind == "f" else values


def _from_array(read: Reader, grid: Scene, files: tuple[Path, ...] = ()) -> Raster:
    return Raster(grid, lambda: nullcontext(lambda window: _finite(read(window))), files)


def _from_variables(source: Source, role: str) -> Raster:
    file = ArrayFile(source)
    name = file.choose([name for name, shape in file.shapes.items() if len(shape) == 2 and min(shape) > 1], role)
    if len(shape := file.shapes[name]) != 2:
        raise InputError(f"{name} in {source.path} has {len(shape)} axes, but a {role} has two. Name another variable.")
    read: Reader = (lambda window: file.read(name, window)) if file.on_disk else file.read(name).__getitem__
    return _from_array(read, _blank(shape, source.path.name), (source.path,))


def _from_gdal(source: Source, role: str) -> Raster:
    files = (source.path, data_of(source).path)
    with open_raster(source) as dataset:
        crs, geotransform = grid_of(source, dataset)
        grid = _blank(dataset.shape, source.path.name, crs=crs, geotransform=geotransform)
        alpha = dataset.count > 1 and dataset.colorinterp[-1].name == "alpha"
        bands, painted = dataset.count - alpha, dataset.driver == "JPEG"
        if bands != 1 and not (bands == 3 and dataset.dtypes[0] == "uint8"):
            raise InputError(f"{source.path} has {bands} bands, but a {role} has one. Check that it is the right file.")
        legend, fill = categories(source, dataset)
        masked, nodata = "per_dataset" in [flag.name for flag in dataset.mask_flag_enums[0]], dataset.nodata
    if painted or bands == 3:  # a picture's colours are only understood as a whole
        found = read_labels(source.path, grid)
        grid = dataclasses.replace(grid, class_names=found.class_names)
        return _from_array(np.asarray(found.labels).__getitem__, grid, files)

    @contextmanager
    def opened() -> Iterator[Reader]:
        def read(window: Window) -> np.ndarray:
            span = _span(window)
            with reading(source.path):
                values = _finite(dataset.read(1, window=span))
                if masked or alpha:
                    values[(dataset.read(2, window=span) if alpha else dataset.read_masks(1, window=span)) == 0] = 0
            for value in filter(None, fill):
                values[is_nodata(values, value)] = 0
            return values

        with open_raster(source) as dataset:
            yield read

    def count_zeros() -> int:
        if not nodata or 0 in fill:
            return 0
        with open_raster(source) as dataset, reading(source.path):
            return sum(int(np.sum(dataset.read(1, window=_span(window)) == 0)) for window in strips(grid.shape))

    return Raster(dataclasses.replace(grid, class_names=legend.names), opened, files, nodata, count_zeros)


def _span(window: Window) -> tuple[tuple[int, int], ...]:
    return tuple((part.start, part.stop) for part in window)
