"""A hyperspectral scene: the cube, its labels, and what is known about both."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, Protocol

import numpy as np

from hsikeras._utils._errors import InputError

__all__ = ["Scene"]

MAX_CLASS_ID = 2**31 - 1
MAX_CLASSES = 1000
LARGEST_VALUE = 1e30
Window = tuple[slice, slice]


class Cube(Protocol):
    """A NumPy array, or a reader that fetches `cube[rows, cols]` from a file on demand."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...

    def __getitem__(self, key: Any, /) -> np.ndarray: ...


@dataclass(frozen=True, eq=False)
class Placement:
    """Where a scene lies that has no grid, such as a swath.

    Attributes:
        crs: Of the points or the lookup table, as WKT.
        points: Control points as rows of `(row, col, x, y, z)`; (0, 0) is the first pixel's outer corner.
        rpcs: Rational polynomial coefficients, under GDAL's names.
        lookup: For each cell of a map grid, the scene's `(row, col)` counted from 1, or 0 outside the scene.
        geotransform: Of that grid.
    """

    crs: str | None = None
    points: np.ndarray | None = None
    rpcs: Mapping[str, str] | None = None
    lookup: Cube | None = None
    geotransform: tuple[float, ...] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Scene:
    """A cube with optional labels and metadata. Change one with `dataclasses.replace`.

    Attributes:
        cube: `(rows, cols, bands)`, in the sensor's own values. An `xarray.DataArray` is turned that way by its
            dimensions' names, and supplies the metadata that is not given.
        labels: `(rows, cols)` class ids; 0 is unlabelled. None if the scene has no labels. A DataArray is aligned
            with the cube by its dimensions' names and its coordinates.
        class_names: Class id to name.
        class_colors: Class id to `(red, green, blue)`, each 0 to 255.
        wavelengths: Band centres in nanometres.
        nodata: The value that marks a missing measurement. NaN always does.
        bad_bands: 0-based indices of the bands that the file flags as bad.
        crs: The coordinate reference system as WKT.
        geotransform: `(a, b, c, d, e, f)` with `x = a*col + b*row + c` and `y = d*col + e*row + f`.
        name: A catalogue name or a file name.
        scale: Per band, as the file declares it: `cube * scale + offset` is the physical quantity. None if undeclared.
        offset: Per band; None exactly when `scale` is.
        calibrated: Whether the cube is reflectance computed from white and dark references.
        placement: The control points, RPCs or lookup table of a scene that has no grid. Its maps carry them.
    """

    cube: Cube
    labels: np.ndarray | None = None
    class_names: Mapping[int, str] = field(default_factory=dict, kw_only=True)
    class_colors: Mapping[int, tuple[int, int, int]] = field(default_factory=dict, kw_only=True)
    wavelengths: np.ndarray | None = field(default=None, kw_only=True)
    nodata: float | None = field(default=None, kw_only=True)
    bad_bands: tuple[int, ...] = field(default=(), kw_only=True)
    crs: str | None = field(default=None, kw_only=True)
    geotransform: tuple[float, ...] | None = field(default=None, kw_only=True)
    name: str = field(default="scene", kw_only=True)
    scale: np.ndarray | None = field(default=None, kw_only=True)
    offset: np.ndarray | None = field(default=None, kw_only=True)
    calibrated: bool = field(default=False, kw_only=True)
    placement: Placement | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        given = self.cube
        if is_data_array(self.cube):
            self._adopt_data_array()
        shape = tuple(getattr(self.cube, "shape", ()))
        if len(shape) != 3 or 0 in shape:
            raise InputError(f"A cube is an array of shape (rows, cols, bands), but {self.name} has shape {shape}.")
        if self.cube.dtype.kind not in "iuf":
            raise InputError(f"{self.name} holds {self.cube.dtype} values. Convert it to integers or real numbers.")
        if self.labels is not None:
            labels = as_labels(self._aligned(self.labels, given) if is_data_array(self.labels) else self.labels)
            if labels.shape != shape[:2]:
                raise InputError(
                    f"The labels are {labels.shape[0]}x{labels.shape[1]} pixels but {self.name} is "
                    f"{shape[0]}x{shape[1]}. Use labels on the cube's own grid."
                )
            object.__setattr__(self, "labels", labels)
        if self.wavelengths is not None:
            wavelengths = np.asarray(self.wavelengths, dtype=np.float64)
            if wavelengths.shape != shape[2:]:
                raise InputError(f"{self.name} has {shape[2]} bands but {wavelengths.size} wavelengths. Give one each.")
            object.__setattr__(self, "wavelengths", wavelengths)
        if self.scale is not None or self.offset is not None:
            for name, value, neutral in (("scale", self.scale, 1.0), ("offset", self.offset, 0.0)):
                values = np.ravel(neutral if value is None else value).astype(np.float64)
                if values.size not in (1, shape[2]):
                    raise InputError(f"{self.name} has {shape[2]} bands but {values.size} {name}s. Give one each.")
                object.__setattr__(self, name, np.resize(values, shape[2]))

    def _adopt_data_array(self) -> None:
        from hsikeras.io._cubes import read_cube

        found = read_cube(self.cube, nodata=self.nodata)
        for item in fields(self):
            given = getattr(self, item.name)
            if item.name == "cube" or given is None or (isinstance(given, str | tuple) and given == item.default):
                object.__setattr__(self, item.name, getattr(found, item.name))

    def _aligned(self, labels: Any, cube: Any) -> np.ndarray:
        """Each pixel takes the label whose cell it lies in. Without coordinates on both sides, positions count."""
        from hsikeras.io._cubes._xarray import map_dims

        labels = labels.squeeze([dim for dim, size in labels.sizes.items() if size == 1][: labels.ndim - 2])
        if labels.ndim != 2:
            return labels
        centres: list[Any] = [None, None]
        dims = map_dims(cube) if is_data_array(cube) else ()
        labels = labels.transpose(*(dims if set(dims) == set(labels.dims) else map_dims(labels)))
        if dims:
            centres = [cube.indexes.get(dim) for dim in dims]
        elif (grid := self.geotransform) and not (grid[1] or grid[3]):
            centres = [
                grid[c] + grid[s] * (np.arange(n) + 0.5) for c, s, n in ((5, 4, self.shape[0]), (2, 0, self.shape[1]))
            ]
        labels = labels.where(labels != labels.attrs.get("_FillValue", 0), 0)
        for dim, wanted in zip(labels.dims, centres, strict=True):
            own = labels.indexes.get(dim)
            if wanted is not None and own is not None and own.dtype.kind in "iuf" and len(own) > 1:
                reach = np.abs(np.diff(own)).max() / 2
                if own.min() - reach > wanted.max() or own.max() + reach < wanted.min():
                    raise InputError(
                        f"The labels' {dim} runs from {own.min():.9g} to {own.max():.9g}, which is off {self.name}. "
                        "Give them the cube's coordinates, or pass their `.values` to go by position."
                    )
                labels = labels.sortby(dim).reindex(
                    {dim: np.asarray(wanted)}, method="nearest", tolerance=reach, fill_value=0
                )
        return labels

    @property
    def shape(self) -> tuple[int, int, int]:
        """`(rows, cols, bands)`."""
        rows, cols, bands = self.cube.shape
        return rows, cols, bands

    @property
    def class_ids(self) -> tuple[int, ...]:
        """The ids that occur in the labels, ascending. A model's output k stands for the k-th."""
        return () if self.labels is None else ids_in(self.labels)

    def __repr__(self) -> str:
        rows, cols, bands = self.shape
        return f"Scene({self.name!r}, {rows}x{cols}x{bands} {self.cube.dtype}, {len(self.class_ids)} classes)"


def is_data_array(value: Any) -> bool:
    """Whether this is an `xarray.DataArray`, without importing xarray."""
    return all(hasattr(value, name) for name in ("dims", "coords", "attrs", "dtype"))


def as_scene(source: Scene | Cube) -> Scene:
    return source if isinstance(source, Scene) else Scene(source)


def as_labels(values: Any) -> np.ndarray:
    """Check a label map and return it as int32. NaN counts as unlabelled."""
    if values is None:
        raise InputError("This needs labels, and the scene has none. Give them with --labels (labels= in Python).")
    labels = np.asarray(values)
    if labels.ndim != 2 or labels.dtype.kind not in "biuf":
        raise InputError(f"Labels are a 2-D map of class ids, but these are {labels.dtype} of shape {labels.shape}.")
    if labels.dtype.kind == "f":
        labels = np.where(np.isnan(labels), 0, labels)
        fractional = labels[labels != np.round(labels)]
        if fractional.size:
            raise InputError(
                f"Labels must be whole class ids, but {fractional.size} pixels are fractional (such as "
                f"{fractional[0]:g}). If the map was resampled, do it again with nearest neighbour."
            )
    if labels.size and (labels.min() < 0 or float(labels.max()) > MAX_CLASS_ID):
        raise InputError(
            f"Class ids run from 1 to {MAX_CLASS_ID}, but these labels run from {labels.min():g} to "
            f"{labels.max():g}. Set unlabelled pixels to 0, or declare their value as the file's nodata."
        )
    return labels.astype(np.int32, copy=False)


def ids_in(labels: np.ndarray) -> tuple[int, ...]:
    return tuple(int(i) for i in np.unique(labels[labels > 0]))


def class_name(class_id: int, names: Mapping[int, str] | None) -> str:
    return (names or {}).get(class_id) or f"Class {class_id}"


def check_classes(labels: np.ndarray) -> tuple[int, ...]:
    ids = ids_in(labels)
    if len(ids) < 2:
        found = f"only class {ids[0]}" if ids else "no labelled pixel"
        raise InputError(
            f"Training needs at least 2 classes, but the labels hold {found}. 0 means unlabelled, so if 0 is a "
            "class or a background to learn, give it another id."
        )
    if len(ids) > MAX_CLASSES:
        raise InputError(
            f"The labels hold {len(ids)} different values, and at most {MAX_CLASSES} classes are supported. "
            "Check that this is a map of class ids, not an image or a field of feature ids."
        )
    return ids


def has_data(spectra: np.ndarray, nodata: float | None) -> np.ndarray:
    """Which pixels of `(..., bands)` are measurements.

    One band that is NaN, huge or nodata spoils a pixel. A nodata value of 0 is the exception: 0 is also what a
    dark band reads, so there the whole spectrum must be 0.
    """
    valid: Any = is_number(spectra).all(axis=-1) if spectra.dtype.kind == "f" else np.ones(spectra.shape[:-1], bool)
    if nodata is not None:
        missing = is_nodata(spectra, nodata)
        valid &= ~(missing.all(axis=-1) if nodata == 0 else missing.any(axis=-1))
    return valid


def is_number(values: np.ndarray) -> np.ndarray:
    """False for NaN, and for the huge values that programs fill with, which would overflow in any model."""
    return np.abs(values) < np.float32(LARGEST_VALUE)


def is_nodata(values: np.ndarray, nodata: float) -> np.ndarray:
    # Headers print float32 fill values with fewer digits than a float64 has, so compare in the data's precision.
    with np.errstate(over="ignore"):
        return values == (values.dtype.type(nodata) if values.dtype.kind == "f" else nodata)


def as_floats(spectra: np.ndarray, nodata: float | None) -> np.ndarray:
    """A float32 copy with NaN for nodata, so that arithmetic leaves missing values missing."""
    with np.errstate(over="ignore"):
        values = spectra.astype(np.float32)
    if nodata is not None:
        missing = is_nodata(spectra, nodata)
        values[missing.all(axis=-1) if nodata == 0 else missing] = np.nan
    return values


def windows(shape: tuple[int, ...], side: int) -> Iterator[Window]:
    """Square windows that cover a grid once, row by row; those at the far edges are smaller."""
    rows, cols = shape[:2]
    for top in range(0, rows, side):
        for left in range(0, cols, side):
            yield slice(top, min(top + side, rows)), slice(left, min(left + side, cols))
