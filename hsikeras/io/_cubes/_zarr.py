"""Zarr stores. Their JSON names the dimensions and attributes, and GDAL reads the values."""

from __future__ import annotations

import base64
import json
import os
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras.io._cubes._datasets import RasterCube, opener_of
from hsikeras.io._cubes._hdf import read_store
from hsikeras.io._cubes._hints import Hints, Order
from hsikeras.io._cubes._variables import Key, Store, Variable, attributes
from hsikeras.io._gdal import driver_of, open_dataset, settings
from hsikeras.io._lazy import LazyCube
from hsikeras.io._source import Source
from hsikeras.io._xml import read_xml
from hsikeras.scene import Scene


class _ZarrStore(Store):
    def __init__(self, path: Path) -> None:
        super().__init__(path, path.resolve().name)
        self._root = path.absolute()
        for folder, inner, _ in os.walk(path):
            name = "/".join(Path(folder).relative_to(path).parts)
            meta = _json(Path(folder, "zarr.json")) or _json(Path(folder, ".zarray"))
            attrs = attributes(meta.get("attributes") or _json(Path(folder, ".zattrs")))
            if "shape" in meta:
                inner.clear()  # they hold its chunks
                self.variables[name] = _variable(meta, attrs)
            else:
                self.groups[name] = attrs
        if (side := path / "pam.aux.xml").is_file() and (crs := read_xml(side).findtext("Array/SRS")):
            self.groups[""].setdefault("crs", crs)  # where GDAL puts it when it copies a raster of several bands

    def read_each(self, names: Sequence[str], key: Key) -> list[np.ndarray]:
        """For variables of one or two axes."""
        arrays = []
        for name in names:
            shape = self.variables[name].shape
            options = {"DIM_Y": "0", "DIM_X": "1"} if len(shape) == 2 else {}
            with settings(), ExitStack() as stack:
                dataset = open_dataset(Source(self._root, name or None), stack, **options)
                window = tuple(
                    part.indices(n)[:2] for part, n in zip(key, shape, strict=False) if isinstance(part, slice)
                )
                arrays.append(dataset.read(1, window=window) if window else dataset.read(1).reshape(shape))
        return arrays

    def cube(self, names: Sequence[str], order: Order) -> LazyCube:
        if len(order) == 2:
            return super().cube(names, order)
        shape, dtype = self.variables[names[0]].shape, self.variables[names[0]].dtype
        opener = opener_of(Source(self._root, names[0] or None), DIM_Y=str(order[0]), DIM_X=str(order[1]))
        size, bands = (shape[order[0]], shape[order[1]]), range(1, shape[order[2]] + 1)
        return RasterCube(opener, [self._root], size, bands, dtype)


def accepts(source: Source) -> bool:
    return source.is_folder and driver_of(source) == "Zarr"


def read(source: Source, hints: Hints) -> Scene:
    try:
        scene = read_store(_ZarrStore(source.path), source, hints)
        scene.cube[-1, -1]
    except (OSError, InputError) as error:
        if not any(word in str(error).lower() for word in ("codec", "compressor", "filter")):
            raise
        raise InputError(
            f"{source.path} is a Zarr store in a version or compression that this GDAL lacks. Open it with xarray, "
            "and pass the DataArray or save it with to_netcdf."
        ) from error
    return scene


def _json(path: Path) -> dict[str, Any]:
    return json.loads(path.read_text(encoding="utf-8-sig")) if path.is_file() else {}


def _variable(meta: dict[str, Any], attrs: dict[str, Any]) -> Variable:
    """From the metadata of version 2 or 3."""
    try:
        dtype = np.dtype(meta.get("dtype") or meta["data_type"])
    except TypeError:
        dtype = np.dtype(object)
    if "dtype" in meta and meta.get("fill_value") is not None:  # version 3 has one whether or not it means missing
        attrs.setdefault("_fillvalue", meta["fill_value"])
    elif isinstance(fill := attrs.get("_fillvalue"), str) and fill.endswith("="):  # as xarray writes real numbers
        attrs["_fillvalue"] = np.frombuffer(base64.b64decode(fill), "<f8")[0]
    names = meta.get("dimension_names") or attrs.get("_array_dimensions") or [""] * len(meta["shape"])
    return Variable(tuple(meta["shape"]), dtype, tuple(name or "" for name in names), attrs)
