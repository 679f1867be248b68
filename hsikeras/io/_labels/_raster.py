"""Rasters that GDAL reads: one band of class ids or a colour mask, with any mask or alpha band."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from rasterio.enums import ColorInterp, MaskFlags

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras.io._cubes import Hints, read_cube
from hsikeras.io._cubes._stacks import pages_of
from hsikeras.io._cubes._tiff import array_in
from hsikeras.io._gdal import grid_of, open_raster
from hsikeras.io._labels._base import Legend, Request
from hsikeras.io._labels._categories import Fill, categories
from hsikeras.io._labels._colours import blurred, check_sharp, decode
from hsikeras.io._labels._grid import Grid, in_memory
from hsikeras.io._labels._resample import Reader
from hsikeras.io._messages import fewer_messages
from hsikeras.io._source import Source
from hsikeras.scene import Scene, Window

_PICTURES = ("PNG", "BMP", "GIF", "WEBP")


def sizes(source: Source) -> list[tuple[int, ...]]:
    with open_raster(source) as dataset:
        return [] if _is_stack(source, dataset) else [dataset.shape]


def read(request: Request) -> Grid:
    source = request.source
    source.refuse_member()
    with open_raster(source) as dataset:
        if dataset.driver == "JPEG" or "JPEG" in dataset.tags(ns="IMAGE_STRUCTURE").get("COMPRESSION", ""):
            raise blurred(request, "is stored as JPEG")
        crs, geotransform = grid_of(source, dataset)
        grid = functools.partial(Grid, request, dataset.shape, crs=crs, geotransform=geotransform)
        legend, fill = categories(source, dataset)
        if _is_stack(source, dataset):
            return _Stack(request, (), in_memory(np.empty(0)), legend, fill, crs, geotransform)
        if (bands := dataset.count - _has_alpha(dataset)) == 1:
            if dataset.driver in _PICTURES and dataset.dtypes[0] == "uint8":
                values, legend, fill = _picture(_read(dataset, None), legend, fill, request)
                return grid(in_memory(values), legend, fill)
            return grid(functools.partial(_opened, source), legend, fill)
        if bands != 3 or dataset.dtypes[0] != "uint8":
            raise InputError(
                f"{source.path} has {dataset.count} bands of {dataset.dtypes[0]}, but labels are one band of class ids "
                "or a picture in 8-bit colour. If it is the cube, give it first, and the labels as --labels."
            )
        picture, opacity = dataset.read((1, 2, 3)).transpose(1, 2, 0), _opacity(dataset, None)
    grey = picture[..., 0] * (opacity > 0)
    if (picture == picture[..., :1])[opacity > 0].all() and ((grey > 0) & (grey < 255)).any():  # ids, saved as RGB
        check_sharp(grey, {}, request)
        return grid(in_memory(grey), legend, fill)
    if fill and fill[0] is not None:  # a colour is fill only if all three bands are
        opacity[(picture == fill[0]).all(axis=-1)] = 0
    values, legend = decode(picture, opacity, request)
    return grid(in_memory(values), legend)


def _is_stack(source: Source, dataset: Any) -> bool:
    return dataset.count == 1 and bool(array_in(source, dataset) or pages_of(source, dataset))


class _Stack(Grid):
    """A map for each band, as napari saves labels that were painted while paging through a cube."""

    def place(self, scene: Scene) -> tuple[np.ndarray, Legend]:
        with fewer_messages(0):
            cube = read_cube(self.request.source.path, Hints(grids=(scene.shape[:2],)), lazy=False).cube
        pages = self._ids(cube[:].reshape(cube.shape[0], -1)).reshape(cube.shape)
        values = pages.max(axis=2)
        if (clash := ((pages > 0) & (pages != values[..., None])).any(axis=2)).any():
            log.warning(f"Left out {clash.sum()} pixels on which the pages of {self.request.path.name} disagree.")
        self.shape, self.opened = values.shape, in_memory(values * ~clash)
        return super().place(scene)


def _has_alpha(dataset: Any) -> bool:
    return dataset.count > 1 and dataset.colorinterp[-1] == ColorInterp.alpha


def _opacity(dataset: Any, window: Any) -> np.ndarray:
    """GDAL's own mask would use only one of the alpha band, the mask and the nodata value."""
    opacity = dataset.read(dataset.count, window=window) if _has_alpha(dataset) else None
    flags = dataset.mask_flag_enums[0]
    if MaskFlags.alpha in flags and opacity is not None:
        return opacity
    mask = dataset.read_masks(1, window=window)
    if MaskFlags.nodata in flags and MaskFlags.per_dataset not in flags:
        mask[:] = 255
    return mask if opacity is None else opacity * (mask > 0)


def _read(dataset: Any, window: Window | None) -> np.ndarray:
    span = window and tuple((part.start, part.stop) for part in window)
    values = dataset.read(1, window=span)
    values[_opacity(dataset, span) == 0] = 0
    return values


@contextmanager
def _opened(source: Source) -> Iterator[Reader]:
    with open_raster(source) as dataset:
        yield functools.partial(_read, dataset)


def _picture(values: np.ndarray, legend: Legend, fill: Fill, request: Request) -> tuple[np.ndarray, Legend, Fill]:
    """One band of bytes holds ids, unless its palette shows that a paint program numbered the colours."""
    if legend.names:
        return values, legend, fill
    check_sharp(values, legend.colors, request)
    used = {value: legend.colors.get(value) for value in np.flatnonzero(np.bincount(values.ravel())).tolist()}
    zero = used.pop(0, None)
    if zero and 0 not in fill and len(set(zero)) > 1 and {(0, 0, 0), (255, 255, 255)} & set(used.values()):
        log.warning(f"The background of {request.path.name} is not its palette's index 0, so the indices are no ids.")
        colors = np.array([legend.colors.get(value, (0, 0, 0)) for value in range(256)], np.uint8)
        opacity = ~np.isin(values, [value for value in fill if value is not None])
        return *decode(colors[values], opacity.astype(np.uint8), request), ()
    return values, dataclasses.replace(legend, painted=True), fill
