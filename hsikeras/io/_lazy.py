"""Cubes that stay in their files."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras.io._source import reading
from hsikeras.scene import Cube, Window


class LazyCube:
    """A `(rows, cols, bands)` array that stays in its files. Indexing reads the window that is needed."""

    ndim = 3

    def __init__(self, files: tuple[Path, ...], shape: tuple[int, ...], dtype: np.dtype) -> None:
        self.files = tuple(file.absolute() for file in files)
        self.shape, self.dtype = shape, np.dtype(dtype).newbyteorder("=")

    def _read(self, window: Window) -> np.ndarray:
        raise NotImplementedError

    def __getitem__(self, key: Any) -> np.ndarray:
        parts = list(key) if isinstance(key, tuple) else [key]
        if any(part is Ellipsis for part in parts):
            at = next(i for i, part in enumerate(parts) if part is Ellipsis)
            parts[at : at + 1] = [slice(None)] * (4 - len(parts))
        parts += [slice(None)] * (3 - len(parts))
        window = []
        within: list[int | slice] = []
        for part, size in zip(parts[:2], self.shape, strict=False):
            if isinstance(part, int | np.integer):
                part = range(size)[part]
                window.append(slice(part, part + 1))
                within.append(0)
            elif isinstance(part, slice) and (part.step or 1) > 0 and len(range(size)[part]):
                window.append(slice(*part.indices(size)[:2]))
                within.append(slice(None, None, part.step))
            else:
                raise InputError("A cube that stays on disk takes integers and non-empty slices. Use np.asarray(cube).")
        try:
            with reading(self.files[0]) if self.files else nullcontext():
                values = np.ascontiguousarray(self._read((window[0], window[1])), self.dtype)
        except InputError as error:
            if gone := next((file for file in self.files if not file.exists()), None):
                raise InputError(
                    f"{gone} is not on this machine, or no longer there. A large cube is read as it is needed, so it "
                    "must stay in place, and be at the same path on every worker."
                ) from error
            raise
        return values[(*within, parts[2])]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[:, :], dtype)

    def __repr__(self) -> str:
        return f"<{'x'.join(map(str, self.shape))} {self.dtype} cube in {self.files[0] if self.files else 'memory'}>"


class DerivedCube(LazyCube):
    """`compute(cube[window], window)`, window by window. `compute` must pickle, and leave its input as it is."""

    def __init__(
        self,
        cube: Cube,
        compute: Callable[[np.ndarray, Window], np.ndarray],
        dtype: Any = np.float32,
        bands: int | None = None,
    ) -> None:
        super().__init__(files_of(cube), (*cube.shape[:2], bands or cube.shape[2]), dtype)
        self._cube, self._compute = cube, compute

    def _read(self, window: Window) -> np.ndarray:
        return self._compute(self._cube[window], window)


def files_of(cube: Cube) -> tuple[Path, ...]:
    """The files that a cube is read from; none if it is in memory."""
    return getattr(cube, "files", ())
