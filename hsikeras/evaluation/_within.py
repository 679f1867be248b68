"""`--within`: the ground that points may lie on, as a mask on any grid."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras.evaluation._layers import read_layer, without_notes
from hsikeras.evaluation._rasters import Raster, Reader, as_raster, is_path, is_raster, strips
from hsikeras.io._gdal import settings
from hsikeras.io._labels._base import Request
from hsikeras.io._labels._formats import format_of
from hsikeras.io._labels._frames import apply, convert, is_placed
from hsikeras.io._labels._resample import resample
from hsikeras.io._source import Source, reading
from hsikeras.scene import Scene, Window


class Within:
    """An array, a mask raster, or shapes with any attributes or none. A mask allows the pixels that are not 0.

    Attributes:
        name: For messages.
        files: Those that it is read from.
    """

    def __init__(self, given: Any) -> None:
        self._raster: Raster | None = None
        source = Source.parse(given) if is_path(given) else None
        if source is None or is_raster(source):
            self._raster = as_raster(given, "mask")
            self.name, self.files = self._raster.grid.name, self._raster.files
            return
        self.name, self.files = source.path.name, (source.path,)
        with reading(source.path), without_notes():
            layer = read_layer(source)
            self._locate = layer.shapes if layer else _features(source)

    def mask(self, scene: Scene) -> np.ndarray:
        """`(rows, cols)` booleans, all False if the ground lies elsewhere."""
        with self.on(scene) as read:
            return np.concatenate([read(window) for window in strips(scene.shape)])

    @contextmanager
    def on(self, scene: Scene) -> Iterator[Reader]:
        """Yield a function that gives one window of the mask, so that the whole is never in memory."""
        with settings():
            if self._raster is None:
                with reading(self.files[0]):
                    read = self._drawn(scene)
                yield read
            else:
                with self._raster.opened() as values:
                    yield _on_grid(lambda window: values(window) != 0, self._raster.grid, scene)

    def _drawn(self, scene: Scene) -> Reader:
        if hasattr(self._locate, "on"):
            return functools.partial(_rasterized, self._locate.on(scene))
        mask = np.zeros(scene.shape[:2], bool)  # regions that are lists of pixels
        for _, rows, cols in self._locate(scene):
            inside = (rows >= 0) & (rows < mask.shape[0]) & (cols >= 0) & (cols < mask.shape[1])
            mask[rows[inside].astype(np.intp), cols[inside].astype(np.intp)] = True
        return mask.__getitem__


def _features(source: Source) -> Any:
    """What the label readers make of any other format."""
    field = "name" if source.suffix in (".kml", ".kmz") else None  # every placemark has this one
    try:
        found: Any = format_of(source).read(Request(source, Path(source.path), field))
    except InputError as error:
        raise InputError(
            f"{source.path} cannot be used as it is, so save it as a GeoPackage or a GeoTIFF mask. As labels: {error}"
        ) from error
    if not hasattr(found, "locate"):
        raise InputError(f"{source.path} holds no single mask or set of polygons. Save it as a GeoPackage or GeoTIFF.")
    return found.locate


def _rasterized(shapes: np.ndarray, window: Window) -> np.ndarray:
    """The pixels whose centres the shapes hold. They are given in pixel coordinates."""
    import shapely
    from rasterio import Affine
    from rasterio.features import rasterize

    rows, cols = window
    size, bounds = (rows.stop - rows.start, cols.stop - cols.start), shapely.bounds(shapes)
    near = shapes[np.isfinite(bounds).all(axis=1) & (bounds[:, 1] <= rows.stop) & (bounds[:, 3] >= rows.start)]
    if not len(near):
        return np.zeros(size, bool)
    return rasterize(near, size, transform=Affine.translation(cols.start, rows.start), dtype="uint8") > 0


def _on_grid(read: Reader, own: Scene, scene: Scene) -> Reader:
    if not (is_placed(own) and is_placed(scene)):
        if own.shape[:2] != scene.shape[:2]:
            raise InputError(
                f"The mask is {own.shape[0]}x{own.shape[1]} pixels and {scene.name} is {scene.shape[0]}x"
                f"{scene.shape[1]}, and they are not both georeferenced. Give a mask of the same size."
            )
        return read
    if (own.shape[:2], own.crs, own.geotransform) == (scene.shape[:2], scene.crs, scene.geotransform):
        return read

    def resampled(window: Window) -> np.ndarray:
        rows, cols = window

        def to_mask(xy: np.ndarray) -> np.ndarray:
            on_map = apply(scene.geotransform, xy + np.array([cols.start, rows.start]))
            return apply(own.geotransform, convert(on_map, scene.crs, own.crs), inverse=True)

        size = (rows.stop - rows.start, cols.stop - cols.start)
        found = resample(read, own.shape[:2], to_mask, size)
        return np.zeros(size, bool) if found is None else found[0] > 0

    return resampled
