"""ENVI, GeoTIFF, VRT, JPEG 2000 and the other rasters that GDAL reads."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras.io import _raw
from hsikeras.io._cubes._datasets import RasterCube, opener_of
from hsikeras.io._cubes._declared import bands_of, fill_values, header_beside, metadata, place_of, whole_file_tags
from hsikeras.io._cubes._fill import with_fill
from hsikeras.io._cubes._hints import BANDS_FIRST, BANDS_LAST, Hints, Order, axis_order, fitting_orders
from hsikeras.io._cubes._stacks import pages_of, read_stack
from hsikeras.io._cubes._tiff import Array, array_in
from hsikeras.io._gdal import data_of, driver_of, open_raster
from hsikeras.io._lazy import LazyCube
from hsikeras.io._source import Source
from hsikeras.scene import Cube, Scene, Window


class _FramedCube(LazyCube):
    """Raw values in a layout that GDAL does not follow, such as one with other bytes between the bands."""

    def __init__(self, files: Sequence[Path], frames: dict[str, Any], order: Order = BANDS_LAST) -> None:
        super().__init__(tuple(files), tuple(frames["shape"][axis] for axis in order), frames["dtype"])
        self._frames, self._order = frames, order

    def _read(self, window: Window) -> np.ndarray:
        values = np.ndarray(buffer=np.memmap(self.files[0], mode="r"), **self._frames)
        return np.array(values.transpose(self._order)[window])


def accepts(source: Source) -> bool:
    return not source.is_folder and driver_of(source) is not None


def read(source: Source, hints: Hints) -> Scene:
    name = source.path.name
    source.refuse_member()
    source = data_of(source)
    with open_raster(source) as dataset:
        if not dataset.count:
            raise InputError(f"{source.path} holds no bands. Export the image as GeoTIFF or ENVI.")
        array = array_in(source, dataset)
        if array and (dataset.count == 1 or hints.axes):
            return _read_array(source, dataset, array, hints, name)
        if pages := pages_of(source, dataset):
            array = Array((len(pages), *dataset.shape), "IYX", [], None)
            if _order(array, hints, name) != BANDS_FIRST:
                return _read_array(source, dataset, array, hints, name)
            return read_stack(pages, hints, name)
        indexes, alpha = _split_alpha(dataset)
        size = (*dataset.shape, dataset.count)
        raw = _raw.layout(source.path) if dataset.driver in ("ENVI", "EHdr") else None
        header_path, header = (raw.header_path, raw.header) if raw else header_beside(source, size)
        sources = [Path(re.sub(r"^vrt://(.*)\?if=\w+$", r"\1", file)) for file in dataset.files[1:] if not raw]
        files = [source.path, *([header_path] if header_path else []), *sources]
        opener, dtype = opener_of(source), np.result_type(*(dataset.dtypes[i - 1] for i in indexes))
        cube: LazyCube = RasterCube(opener, files, dataset.shape, indexes, dtype)
        mask: Cube | None = None
        if alpha or [flag.name for flag in dataset.mask_flag_enums[0]] == ["per_dataset"]:
            mask = RasterCube(opener, files, dataset.shape, alpha or None, np.float32)
        bands, place = bands_of(dataset, indexes), place_of(source, dataset, {} if raw else header)
        header = whole_file_tags(dataset, bands) | header
    start = header.get("autodarkstartline", "")  # Specim's cameras end a scan with the shutter closed
    if start.isdecimal() and 0 < int(start) < cube.shape[0] and not place["geotransform"]:
        log.info(f"The last {cube.shape[0] - int(start)} lines of {name} are dark frames, so they have no data.")
        mask = np.broadcast_to((np.arange(cube.shape[0]) < int(start))[:, None, None], (*cube.shape[:2], 1))
    if raw and raw.frames:
        cube = _FramedCube(files, raw.frames)
    elif not raw:
        cube[-1, -1]  # a truncated file fails here, and not halfway through the map
    return with_fill(
        Scene(cube, **metadata(bands, header, name), **place), hints, [fill_values(bands, header, name)], mask
    )


def _order(array: Array, hints: Hints, name: str) -> Order:
    """Each page is a band, unless the user or the labels say otherwise. tifffile stores any array as pages."""
    usual = BANDS_LAST if array.axes.endswith("S") else BANDS_FIRST
    doubted = "Q" in array.axes or usual not in (fitting_orders(array.shape, Hints(grids=hints.grids)) or [usual])
    return axis_order(array.shape, hints, name, usual=usual) if hints.axes or doubted else usual


def _read_array(source: Source, dataset: Any, array: Array, hints: Hints, name: str) -> Scene:
    order = _order(array, hints, name)
    cube: Cube
    if array.frames:
        cube = _FramedCube([source.path], array.frames, order)
    elif pages := pages_of(source, dataset):  # compressed, so left to GDAL
        cube = read_stack(pages, Hints(), name).cube
        cube = cube if order == BANDS_FIRST else np.asarray(cube).transpose(2, 0, 1).transpose(order)
    else:
        cube = dataset.read().transpose((1, 2, 0) if array.axes.endswith("S") else (0, 1, 2)).transpose(order)
    cube[-1, -1]
    count, (first,) = cube.shape[2], bands_of(dataset, [1])
    bands = [replace(first, tags={}, description=text) for text in [*array.names, *[None] * count][:count]]
    header = whole_file_tags(dataset, []) | header_beside(source, cube.shape)[1]
    scene = Scene(cube, **metadata(bands, header, name), **place_of(source, dataset, header))
    return with_fill(scene, hints, [fill_values(bands, header, name)])


def _split_alpha(dataset: Any) -> tuple[list[int], list[int]]:
    """The spectral bands, and the alpha band if there is one."""
    kinds = [kind.name for kind in dataset.colorinterp]
    # GDAL calls the fourth of four 8-bit bands alpha unless told otherwise, though it is often near infrared.
    alpha = kinds[-1] == "alpha" and dataset.count > 1
    if alpha and dataset.driver == "GTiff" and dataset.dtypes == ("uint8",) * 4:
        sample = dataset.read(4, window=((dataset.height // 2, dataset.height // 2 + 1), (0, dataset.width)))
        alpha = np.isin(sample, (0, 255)).mean() > 0.5
    return list(dataset.indexes[: -1 if alpha else None]), [dataset.count] if alpha else []
