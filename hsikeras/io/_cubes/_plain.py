"""MATLAB, HDF5 and NumPy files: named arrays, with nothing to say which is the cube or how its axes run."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras.io._arrays import ArrayFile, kind_of, shape_text
from hsikeras.io._cubes._hints import Hints, axis_order, fitting_orders
from hsikeras.io._cubes._wavelengths import in_nanometres
from hsikeras.io._lazy import LazyCube
from hsikeras.io._source import Source
from hsikeras.scene import Scene, Window

_SIZE_NAMES = (("nrow", "ncol"), ("nrows", "ncols"), ("rows", "cols"), ("h", "w"), ("lines", "samples"), ("nl", "nc"))
_WAVELENGTH_NAMES = ("wavelength", "wavelengths", "wl")


class _ArrayCube(LazyCube):
    def __init__(self, store: ArrayFile, name: str, order: tuple[int, ...]) -> None:
        self._store, self._name, self._order = store, name, order
        shape = tuple(store.shapes[name][axis] for axis in order)
        super().__init__((store.source.path,), shape, store.read(name, (slice(0, 1),) * 3).dtype)

    def _read(self, window: Window) -> np.ndarray:
        key = (*window, slice(None))
        return self._store.read(self._name, tuple(key[self._order.index(a)] for a in range(3))).transpose(self._order)


def accepts(source: Source) -> bool:
    return kind_of(source) is not None


def read(source: Source, hints: Hints) -> Scene:
    store = ArrayFile(source)
    grid = _stated_grid(store)
    flat = [
        n
        for n, shape in store.shapes.items()
        if grid and len(shape) == 2 and min(shape) > 1 and math.prod(grid) in shape
    ]
    candidates = [name for name, shape in store.shapes.items() if len(shape) == 3 and min(shape) > 0] or flat
    fitting = [name for name in candidates if fitting_orders(store.shapes[name], hints)]
    counts = {math.prod(store.shapes[name]) for name in filter(None, map(store.named, _WAVELENGTH_NAMES))}
    spectral = [name for name in fitting or candidates if counts & {*store.shapes[name]}]  # unlike a colour picture
    name = store.choose(spectral or fitting or candidates, "cube")
    cube: Any
    if grid and name in flat:  # bands by pixels, or the reverse
        matrix = store.read(name)
        pixels = matrix if len(matrix) == math.prod(grid) else matrix.T
        cube = np.ascontiguousarray(pixels.reshape(*grid, -1, order="F" if _is_matlab(source) else "C"))
    elif len(store.shapes[name]) != 3:
        raise InputError(
            f"{name} in {source.path} is {shape_text(store.shapes[name])}, but a cube has three axes. "
            "Reshape it, or store its size beside it as nRow and nCol."
        )
    else:
        order = axis_order(store.shapes[name], hints, source.path.name, customary=_is_matlab(source))
        cube = (
            _ArrayCube(store, name, order) if store.on_disk else np.ascontiguousarray(store.read(name).transpose(order))
        )
    return Scene(cube, wavelengths=_wavelengths(store, cube.shape[2]), name=source.path.name)


def _is_matlab(source: Source) -> bool:
    return kind_of(source) in ("mat", "mat73")


def _stated_grid(store: ArrayFile) -> tuple[int, int] | None:
    for pair in _SIZE_NAMES:
        rows, cols = (store.named(name) for name in pair)
        if rows and cols and math.prod(store.shapes[rows]) == math.prod(store.shapes[cols]) == 1:
            return int(store.read(rows).item()), int(store.read(cols).item())
    return None


def _wavelengths(store: ArrayFile, bands: int) -> np.ndarray | None:
    for name in filter(None, map(store.named, _WAVELENGTH_NAMES)):
        if math.prod(store.shapes[name]) == bands:
            return in_nanometres(store.read(name).ravel(), "", store.source.path.name)
    return None
