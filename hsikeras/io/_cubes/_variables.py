"""Named arrays with dimensions and attributes, as HDF5 and NetCDF files hold them."""

from __future__ import annotations

import math
import weakref
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras.io._cubes._hints import Order
from hsikeras.io._lazy import LazyCube
from hsikeras.scene import Window

Key = tuple[slice | int, ...]
_BLOCK_BYTES = 2**27
_BARE_DIMENSION = "This is a netCDF dimension but not"
_REFERENCES = ("DIMENSION_LIST", "REFERENCE_LIST")
_latest: list[tuple[weakref.ref, Window, np.ndarray]] = []  # the last block of chunks that any cube unpacked


@dataclass(frozen=True)
class Variable:
    """`dims` are "" where they have no name. `attrs` have lower-case names."""

    shape: tuple[int, ...]
    dtype: np.dtype
    dims: tuple[str, ...]
    attrs: dict[str, Any] = field(default_factory=dict)
    chunks: tuple[int, ...] | None = None


class Store:
    """Variables and the attributes of groups, by path. The root group is "". No file is held open."""

    def __init__(self, path: Path | None, name: str) -> None:
        self.path, self.name = path and path.absolute(), name
        self.variables: dict[str, Variable] = {}
        self.groups: dict[str, dict[str, Any]] = {"": {}}

    def read_each(self, names: Sequence[str], key: Key) -> list[np.ndarray]:
        raise NotImplementedError

    def read(self, name: str) -> np.ndarray:
        return self.read_each([name], ())[0]

    def text(self, name: str) -> str:
        return str(plain(self.read(name))) if name in self.variables else ""

    def find(self, *names: str) -> list[str]:
        """The variables of these lower-case names in any group, in the order of the names."""
        return [path for name in names for path in self.variables if path.rpartition("/")[2].lower() == name]

    def cube(self, names: Sequence[str], order: Order) -> LazyCube:
        return VariableCube(self, names, order)


class Hdf5Store(Store):
    def __init__(self, path: Path) -> None:
        import h5py

        super().__init__(path, path.name)
        with h5py.File(path, "r") as file:
            self._add("", file)
            file.visititems(self._add)

    def _add(self, name: str, item: Any) -> None:
        attrs = {}
        for key in item.attrs:
            try:
                attrs[key] = None if key in _REFERENCES else item.attrs[key]
            except (OSError, TypeError):  # a type that h5py cannot represent
                continue
        attrs = attributes(attrs)
        if hasattr(item, "keys"):
            self.groups[name] = attrs
        elif getattr(item, "shape", None) is not None and not str(attrs.get("name")).startswith(_BARE_DIMENSION):
            dims = [(axis[0].name or "" if len(axis) else axis.label) for axis in item.dims]
            dims = [name] if attrs.get("class") == "DIMENSION_SCALE" and item.ndim == 1 else dims
            names = tuple(dim.rpartition("/")[2] for dim in dims)
            self.variables[name] = Variable(item.shape, item.dtype, names, attrs, item.chunks)

    def read_each(self, names: Sequence[str], key: Key) -> list[np.ndarray]:
        import h5py

        with h5py.File(self.path, "r") as file:
            return [np.asarray(file[name][key]) for name in names]


class ClassicStore(Store):
    """NetCDF before version 4."""

    def __init__(self, path: Path) -> None:
        from scipy.io import netcdf_file

        super().__init__(path, path.name)
        try:
            file = netcdf_file(path, mmap=True)
        except (ValueError, IndexError, TypeError) as error:
            raise InputError(f"{path} is shorter than its NetCDF header says. Copy or download it again.") from error
        with file:  # scipy has no public way to list attributes
            self.groups[""] = attributes(file._attributes)
            self.variables = {
                name: Variable(item.shape, item.data.dtype, item.dimensions, attributes(item._attributes))
                for name, item in file.variables.items()
            }

    def read_each(self, names: Sequence[str], key: Key) -> list[np.ndarray]:
        from scipy.io import netcdf_file

        with netcdf_file(self.path, mmap=True) as file:
            return [np.array(file.variables[name].data[key]) for name in names]


def attributes(found: Mapping[Any, Any]) -> dict[str, Any]:
    return {str(name).lower(): plain(value) for name, value in found.items()}


def plain(value: Any) -> Any:
    """Text for bytes, and the item itself for an array of one."""
    if isinstance(value, np.ndarray | np.generic) and value.size == 1:
        value = value.item()
    return value.decode("utf-8", "replace").strip("\0") if isinstance(value, bytes) else value


def value_type(variable: Variable) -> np.dtype:
    """Classic NetCDF has no unsigned types, and marks them with an attribute."""
    unsigned = variable.dtype.kind == "i" and str(variable.attrs.get("_unsigned")).lower() == "true"
    return np.dtype(f"u{variable.dtype.itemsize}") if unsigned else variable.dtype


class VariableCube(LazyCube):
    """The bands of one or more variables, side by side.

    `order` gives the axes of rows, cols and, unless each variable is one band, bands. Any other axis has length 1.
    """

    def __init__(self, store: Store, names: Sequence[str], order: Order) -> None:
        self._store, self._names, self._order = store, list(names), order
        parts = [store.variables[name] for name in names]
        bands = sum(math.prod(part.shape[axis] for axis in order[2:]) for part in parts)
        shape = (parts[0].shape[order[0]], parts[0].shape[order[1]], bands)
        super().__init__((store.path,) if store.path else (), shape, np.result_type(*map(value_type, parts)))
        self._rank, chunks = len(parts[0].shape), parts[0].chunks
        self._chunk = chunks and (chunks[order[0]], chunks[order[1]])

    def _read(self, window: Window) -> np.ndarray:
        """A compressed chunk is unpacked whole, so the chunks under one window are kept for the next."""
        if not self._chunk:
            return self._fetch(window)
        for owner, block, values in _latest[:]:
            if owner() is self and all(
                b.start <= w.start and w.stop <= b.stop for b, w in zip(block, window, strict=True)
            ):
                return _part(values, block, window)
        rows, cols = (
            slice(part.start // step * step, min(-(-part.stop // step) * step, size))
            for part, step, size in zip(window, self._chunk, self.shape, strict=False)
        )
        size = (rows.stop - rows.start) * (cols.stop - cols.start) * self.shape[2] * self.dtype.itemsize
        if (rows, cols) == window or size > _BLOCK_BYTES:
            return self._fetch(window)
        values = self._fetch((rows, cols))
        _latest[:] = [(weakref.ref(self, lambda _: _latest.clear()), (rows, cols), values)]
        return _part(values, (rows, cols), window)

    def _fetch(self, window: Window) -> np.ndarray:
        parts = dict(zip(self._order, (*window, slice(None)), strict=False))
        key = tuple(parts.get(axis, 0) for axis in range(self._rank))
        turn = np.argsort(np.argsort(self._order))
        arrays = [values.transpose(turn) for values in self._store.read_each(self._names, key)]
        return np.atleast_3d(arrays[0]) if len(arrays) == 1 else np.dstack(arrays)


def _part(values: np.ndarray, block: Window, window: Window) -> np.ndarray:
    return values[tuple(slice(w.start - b.start, w.stop - b.start) for b, w in zip(block, window, strict=True))].copy()


class UpsideDown(LazyCube):
    def __init__(self, cube: LazyCube) -> None:
        super().__init__(cube.files, cube.shape, cube.dtype)
        self._cube = cube

    def _read(self, window: Window) -> np.ndarray:
        rows, cols = window
        return self._cube[self.shape[0] - rows.stop : self.shape[0] - rows.start, cols][::-1]
