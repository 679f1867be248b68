"""An `xarray.DataArray` as a scene, through the few attributes that it is known by. xarray is never imported."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras.io._cubes._cf import LIMITS, order_of, scene_of
from hsikeras.io._cubes._hints import Hints
from hsikeras.io._cubes._variables import Key, Store, Variable, attributes
from hsikeras.io._messages import fewer_messages
from hsikeras.scene import Scene

_VALUES = "the array"


class _ArrayStore(Store):
    def __init__(self, array: Any) -> None:
        super().__init__(None, str(getattr(array, "name", None) or "scene"))
        self._arrays = {_VALUES: array, **{str(name): item for name, item in array.coords.items()}}
        for name, item in self._arrays.items():
            dims = tuple(map(str, item.dims))
            dtype = item.dtype if isinstance(item.dtype, np.dtype) else np.dtype(object)
            self.variables[name] = Variable(tuple(item.shape), dtype, dims, attributes(item.attrs))
        attrs, encoding = self.variables[_VALUES].attrs, getattr(array, "encoding", {})
        if mapping := encoding.get("grid_mapping"):
            attrs["grid_mapping"] = mapping
        for key in attrs.keys() & LIMITS:  # xarray unpacks the values, but not these
            if array.dtype.kind == "f" and (limit := np.asarray(attrs[key])).dtype.kind in "iu":
                attrs[key] = limit * encoding.get("scale_factor", 1) + encoding.get("add_offset", 0)

    def read_each(self, names: Sequence[str], key: Key) -> list[np.ndarray]:
        return [np.asarray(self._arrays[name][key] if key else self._arrays[name]) for name in names]


def map_dims(array: Any) -> tuple[Any, ...]:
    """The dimensions of the rows and of the columns."""
    with fewer_messages(0):
        return tuple(array.dims[axis] for axis in order_of(_ArrayStore(array), _VALUES, Hints())[:2])


def read(array: Any, hints: Hints) -> Scene:
    """Rows keep the array's order, so that its maps and labels line up with it. Values are read when needed."""
    store = _ArrayStore(array)
    if len(array.shape) < 3:
        raise InputError(f"A cube has rows, columns and bands, but {store.name} has only {', '.join(array.dims)}.")
    scene = scene_of(store, [_VALUES], order_of(store, _VALUES, hints), hints, turn=False)
    unpacked = {"scale_factor", "add_offset"} & getattr(array, "encoding", {}).keys()
    return dataclasses.replace(scene, scale=np.ones(1)) if unpacked and scene.scale is None else scene
