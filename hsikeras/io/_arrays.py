"""MATLAB, HDF5 and NumPy files as what they are: named arrays."""

from __future__ import annotations

import math
import re
import zipfile
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras.io._source import Source

_SIGNATURES = {b"\x93NUMPY": "npy", b"MATLAB 7.3": "mat73", b"MATLAB 5": "mat", b"\x89HDF": "hdf5"}
_SUFFIXES = {".mat": "mat", ".npy": "npy", ".npz": "npz"}


def kind_of(source: Source) -> str | None:
    """One of mat, mat73, hdf5 (which NetCDF-4 is too), npy and npz; None for any other file."""
    if source.is_folder:
        return None
    marked = next((kind for mark, kind in _SIGNATURES.items() if source.head.startswith(mark)), None)
    return marked or ("hdf5" if source.head[512:].startswith(b"\x89HDF") else _SUFFIXES.get(source.suffix))


class ArrayFile:
    """The shapes of a file's numeric arrays as their owner sees them, and their values on request."""

    def __init__(self, source: Source) -> None:
        self.source, self.kind, self._path = source, kind_of(source), source.path.absolute()
        self.shapes: dict[str, tuple[int, ...]] = {}
        self._held: dict[str, np.ndarray] = {}
        self.on_disk = self.kind in ("mat73", "hdf5", "npy")
        if self.kind == "mat":
            from scipy.io import loadmat, whosmat

            for name, shape, kind in whosmat(source.path):
                if re.fullmatch(r"double|single|logical|u?int\d+", kind):
                    self.shapes[name] = shape
                elif kind == "struct":
                    self._add_field(name, loadmat(source.path, variable_names=[name])[name])
        elif self.kind == "npy":
            with source.path.open("rb") as file:
                self._add_numpy("array", file, source.path.stat().st_size)
        elif self.kind == "npz":
            with zipfile.ZipFile(source.path) as archive:
                for item in archive.infolist():
                    with archive.open(item) as file:
                        self._add_numpy(item.filename.removesuffix(".npy"), file, item.file_size)
        else:
            import h5py

            with h5py.File(source.path, "r") as file:
                file.visititems(self._add_hdf5)

    def _add_field(self, name: str, value: Any) -> None:
        """A struct's fields are named as in MATLAB: hsi.Data."""
        if isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
            self.shapes[name], self._held[name] = value.shape, value
        elif isinstance(value, np.ndarray) and value.size == 1:
            for field in value.dtype.names or ():
                self._add_field(f"{name}.{field}", value[field].item())

    def _add_numpy(self, name: str, file: Any, size: int) -> None:
        old = np.lib.format.read_magic(file) == (1, 0)
        shape, _, dtype = (np.lib.format.read_array_header_1_0 if old else np.lib.format.read_array_header_2_0)(file)
        if dtype.hasobject and self.kind == "npy":
            raise InputError(f"{self.source.path} holds pickled objects, which are never loaded. Save a numeric array.")
        if dtype.kind in "biuf":
            if size - file.tell() < math.prod(shape) * dtype.itemsize:
                raise InputError(
                    f"{self.source.path} describes {shape_text(shape)} values of {dtype} but is too short to hold "
                    "them. Copy or save it again."
                )
            self.shapes[name] = shape

    def _add_hdf5(self, name: str, item: Any) -> None:
        numeric = hasattr(item, "dtype") and item.dtype.kind in "biuf" and item.attrs.get("MATLAB_class") != b"char"
        if numeric and not name.startswith("#"):
            self.shapes[name] = item.shape[::-1] if self.kind == "mat73" else item.shape

    def read(self, name: str, key: tuple[slice, ...] = ()) -> np.ndarray:
        path, kind = self._path, self.kind
        if kind == "mat":
            from scipy.io import loadmat

            return (self._held if name in self._held else loadmat(path, variable_names=[name]))[name][key]
        if kind == "npy":  # mapped anew each time, so that the pages read do not add up
            return np.array(np.load(path, mmap_mode="r", allow_pickle=False)[key])
        if kind == "npz":
            with np.load(path, allow_pickle=False) as archive:
                return archive[name][key]
        import h5py

        with h5py.File(path, "r") as file:  # MATLAB writes columns first, so HDF5 holds the transpose
            return file[name][key[::-1]].T if kind == "mat73" else np.asarray(file[name][key])

    def named(self, wanted: str) -> str | None:
        return next((name for name in self.shapes if re.split("[./]", name.lower())[-1] == wanted), None)

    def choose(self, candidates: Sequence[str], role: str) -> str:
        return choose(self.source, self.shapes, candidates, role)


def choose(source: Source, shapes: Mapping[str, tuple[int, ...]], candidates: Sequence[str], role: str) -> str:
    """The variable named after the colon, or the only candidate."""
    path, member = source.path, source.member
    member = next((name for name in shapes if name.replace("/", ".") == member), member)  # a struct of MATLAB v7.3
    if member in shapes or (member is None and len(candidates) == 1):
        return member or candidates[0]
    listed = candidates if candidates and member is None else list(shapes)
    options = ", ".join(f"{name} ({shape_text(shapes[name])})" for name in listed) or "no numeric arrays"
    if member is not None:
        raise InputError(f"{path} has no numeric variable {member!r}. It holds {options}.")
    if candidates:
        raise InputError(
            f"Several variables in {path} could be the {role}: {options}. Name one: {source.naming(listed[0])}"
        )
    needed = "three axes" if role == "cube" else "two axes"
    raise InputError(f"Nothing in {path} can be the {role}, which needs {needed}. It holds {options}.")


def shape_text(shape: Sequence[int]) -> str:
    return "x".join(map(str, shape)) or "1"
