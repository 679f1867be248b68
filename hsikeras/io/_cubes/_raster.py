"""ENVI, GeoTIFF, VRT, JPEG 2000 and the other rasters that GDAL reads."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras.io import _raw
from hsikeras.io._cubes._datasets import RasterCube, opener_of
from hsikeras.io._cubes._declared import bands_of, fill_values, header_beside, metadata, place_of, whole_file_tags
from hsikeras.io._cubes._fill import with_fill
from hsikeras.io._cubes._hints import Hints
from hsikeras.io._cubes._stacks import pages_of, read_stack
from hsikeras.io._gdal import data_of, driver_of, open_raster
from hsikeras.io._lazy import LazyCube
from hsikeras.io._source import Source
from hsikeras.scene import Scene, Window


class _FramedCube(LazyCube):
    """Raw values with other bytes between their lines or bands. GDAL skips only those between lines."""

    def __init__(self, files: Sequence[Path], frames: dict[str, Any]) -> None:
        super().__init__(tuple(files), frames["shape"], frames["dtype"])
        self._frames = frames

    def _read(self, window: Window) -> np.ndarray:
        return np.array(np.ndarray(buffer=np.memmap(self.files[0], mode="r"), **self._frames)[window])


def accepts(source: Source) -> bool:
    return not source.is_folder and driver_of(source) is not None


def read(source: Source, hints: Hints) -> Scene:
    name = source.path.name
    source.refuse_member()
    source = data_of(source)
    with open_raster(source) as dataset:
        if not dataset.count:
            raise InputError(f"{source.path} holds no bands. Export the image as GeoTIFF or ENVI.")
        if pages := pages_of(source, dataset):
            return read_stack(pages, hints, name)
        indexes, alpha = _split_alpha(dataset)
        raw = _raw.layout(source.path) if dataset.driver in ("ENVI", "EHdr") else None
        header_path, header = (raw.header_path, raw.header) if raw else header_beside(source, dataset)
        sources = [Path(re.sub(r"^vrt://(.*)\?if=\w+$", r"\1", file)) for file in dataset.files[1:] if not raw]
        files = [source.path, *([header_path] if header_path else []), *sources]
        opener, dtype = opener_of(source), np.result_type(*(dataset.dtypes[i - 1] for i in indexes))
        cube: LazyCube = RasterCube(opener, files, dataset.shape, indexes, dtype)
        mask = None
        if alpha or [flag.name for flag in dataset.mask_flag_enums[0]] == ["per_dataset"]:
            mask = RasterCube(opener, files, dataset.shape, alpha or None, np.float32)
        bands, place = bands_of(dataset, indexes), place_of(source, dataset, {} if raw else header)
        header = whole_file_tags(dataset, bands) | header
    if raw and raw.frames:
        cube = _FramedCube(files, raw.frames)
    elif not raw:
        cube[-1, -1]  # a truncated file fails here, and not halfway through the map
    return with_fill(
        Scene(cube, **metadata(bands, header, name), **place), hints, [fill_values(bands, header, name)], mask
    )


def _split_alpha(dataset: Any) -> tuple[list[int], list[int]]:
    """The spectral bands, and the alpha band if there is one."""
    kinds = [kind.name for kind in dataset.colorinterp]
    # GDAL calls the fourth of four 8-bit bands alpha unless told otherwise, though it is often near infrared.
    alpha = kinds[-1] == "alpha" and dataset.count > 1
    if alpha and dataset.driver == "GTiff" and dataset.dtypes == ("uint8",) * 4:
        sample = dataset.read(4, window=((dataset.height // 2, dataset.height // 2 + 1), (0, dataset.width)))
        alpha = np.isin(sample, (0, 255)).mean() > 0.5
    return list(dataset.indexes[: -1 if alpha else None]), [dataset.count] if alpha else []
