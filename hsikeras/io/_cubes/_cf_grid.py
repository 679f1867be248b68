"""Where a variable lies: by its coordinates, its grid mapping, or each pixel's latitude and longitude."""

from __future__ import annotations

import functools
import re
from contextlib import ExitStack, suppress
from typing import Any

import numpy as np

from hsikeras._utils._progress import log
from hsikeras.io._cubes._hints import Order
from hsikeras.io._cubes._variables import Store
from hsikeras.io._gdal import crs_from, from_gdal_order, open_dataset, settings
from hsikeras.io._geometry import control_points
from hsikeras.io._lazy import DerivedCube
from hsikeras.io._source import Source
from hsikeras.scene import Placement, Window

_LONGITUDE, _LATITUDE = r"lon|longitude|degrees?_?e(ast)?", r"lat|latitude|degrees?_?n(orth)?"
_AXES = {
    "x": rf"x|xdim|{_LONGITUDE}|easting|projection_x_coordinate|col(umn)?s?|samples?|cross_?track|pixels(_per_line)?",
    "y": rf"y|ydim|{_LATITUDE}|northing|projection_y_coordinate|rows?|(\w+_)?lines?|(down|along)_?track|scans",
    "band": r"(\w*_)?(bands?|wavelengths?|wavenumbers?|channels?)(_\w*)?|wv?l|lambda|spectral|nm|nanomet\w+",
}
_CRS_KEYS = ("crs_wkt", "spatial_ref", "_crs", "crs", "epsg_code", "epsg", "proj4", "proj4_string", "proj:epsg")


def axis_kind(store: Store, dim: str) -> str | None:
    """Whether a dimension is "x", "y" or "band"."""
    return next((kind for kind, pattern in _AXES.items() if _is_called(store, dim, pattern)), None)


def _is_called(store: Store, dim: str, pattern: str) -> bool:
    attrs = [store.variables[path].attrs for path in store.find(dim.lower())]
    words = [dim, *(str(own.get(key, "")) for own in attrs for key in ("standard_name", "axis", "units"))]
    return any(re.fullmatch(pattern, word.lower()) for word in words)


def locate(store: Store, name: str, order: Order, *, turn: bool) -> tuple[dict[str, Any], bool]:
    """The Scene's fields that say where it lies, and whether they need its rows turned over."""
    variable = store.variables[name]
    size, dims = (variable.shape[order[0]], variable.shape[order[1]]), [variable.dims[axis] for axis in order[:2]]
    y, x = (_coordinate(store, name, dim, length) for dim, length in zip(dims, size, strict=True))
    if (x is None or _counts(x)) and (looked_up := _lookup(store, name)):
        return {"placement": looked_up}, False
    grid = _stated(mapping := _mapping(store, name))
    # GDAL calls the axes lon and lat whenever it knows no CRS.
    degrees = x is not None and y is not None and abs(x).max() <= 360 and abs(y).max() <= 90
    degrees = degrees and _is_called(store, dims[1], _LONGITUDE)
    crs = _crs(store, name, mapping) or (crs_from(4326) if degrees else None)
    by_gdal = turn and "gdal" in store.groups[""]  # it stores every raster from the bottom up

    if x is None or y is None or min(size) < 2 or (_counts(x) and _counts(y) and not degrees):
        if grid is None or grid == (1, 0, 0, 0, 1, 0):
            return {"placement": _swath(store, size)}, by_gdal and y is None
        return {"crs": crs, "geotransform": grid}, by_gdal and y is None
    on_map = crs is not None or by_gdal or _is_called(store, dims[0], "projection_y_coordinate")
    upside_down = bool(turn and on_map and y[0] < y[-1])
    y = y[::-1] if upside_down else y
    if not (_is_even(x) and _is_even(y)):
        placement = control_points(*np.broadcast_arrays(x, y[:, None]), crs=crs, degrees=degrees) if on_map else None
        return {"placement": placement}, upside_down
    width, height = ((float(v[-1]) - float(v[0])) / (len(v) - 1) for v in (x, y))
    found = (width, 0.0, float(x[0]) - width / 2, 0.0, height, float(y[0]) - height / 2)
    # The stated grid is exact, but stale once the array has been cropped.
    exact = grid and np.allclose(grid, found, 0, np.tile([1 / max(size), 1 / max(size), 1], 2) * abs(width) / 10)
    swath = None if crs else _swath(store, size)
    return {"placement": swath} if swath else {"crs": crs, "geotransform": grid if exact else found}, upside_down


def _mapping(store: Store, name: str) -> dict[str, Any]:
    named = str(store.variables[name].attrs.get("grid_mapping", "")).split(":")[0].lower()
    return next((store.variables[path].attrs for path in store.find(named, "spatial_ref", "crs")), {})


def _stated(attrs: dict[str, Any]) -> tuple[float, ...] | None:
    values = text.replace(",", " ").split() if isinstance(text := attrs.get("geotransform", ""), str) else text
    return from_gdal_order(values) if np.size(values) == 6 else None


def _lookup(store: Store, name: str) -> Placement | None:
    """A table that gives each cell of a map its pixel of the swath, as EMIT's and AVIRIS's files hold one."""
    table = [path for path in store.find("glt_y", "glt_x", "line", "sample") if len(store.variables[path].shape) == 2]
    if len(table) != 2 or name in table:
        return None
    for attrs in (_mapping(store, table[0]), store.groups[""], *(item.attrs for item in store.variables.values())):
        if grid := _stated(attrs):
            fill = store.variables[table[0]].attrs.get("_fillvalue", -9999)
            lookup = DerivedCube(store.cube(table, (0, 1)), functools.partial(_pixels, fill), np.int32)
            crs = _crs(store, table[0], attrs) or (crs_from(4326) if abs(grid[5]) <= 90 else None)
            return Placement(crs, lookup=lookup, geotransform=grid)
    return None


def _pixels(fill: float, values: np.ndarray, window: Window) -> np.ndarray:
    """A minus sign marks a cell that shows its nearest pixel."""
    return np.abs(np.nan_to_num(values)) * (values != fill)


def _coordinate(store: Store, name: str, dim: str, length: int) -> np.ndarray | None:
    """Of the variable's own group if it has one. Kilometres become metres."""
    group = name.rpartition("/")[0]
    for path in sorted(store.find(dim.lower()), key=lambda path: path.rpartition("/")[0] != group):
        item = store.variables[path]
        if item.shape == (length,) and item.dtype.kind in "iuf":
            return _unpacked(store, path) * (1000 if item.attrs.get("units") == "km" else 1)
    return None


def _unpacked(store: Store, path: str) -> np.ndarray:
    attrs = store.variables[path].attrs
    return store.read(path) * attrs.get("scale_factor", 1.0) + attrs.get("add_offset", 0.0)


def _counts(values: np.ndarray) -> bool:
    """Whether a coordinate merely numbers the pixels."""
    return bool(0 <= values[0] <= 1 and (np.diff(values) == 1).all())


def _is_even(values: np.ndarray) -> bool:
    line = np.linspace(float(values[0]), float(values[-1]), len(values))
    tolerance = max(abs(line[1] - line[0]) / 10, 2 * float(np.spacing(np.abs(values).max())))
    return bool(line[0] != line[-1] and np.abs(values - line).max() <= tolerance)


def _crs(store: Store, name: str, mapping: dict[str, Any]) -> str | None:
    for attrs in (mapping, store.variables[name].attrs, store.groups[""]):
        for value in (attrs[key] for key in _CRS_KEYS if key in attrs):
            if crs := crs_from(value.get("wkt") if isinstance(value, dict) else value):
                return crs
    if store.path and "grid_mapping_name" in mapping:
        with settings(), ExitStack() as stack, suppress(OSError):  # GDAL knows the projections' CF parameters
            part = Source.parse(f"{store.path}:{name}", folder=True)
            if crs := open_dataset(part, stack).crs:
                return crs.to_wkt()
    if "grid_mapping_name" in mapping:
        log.warning(f"The grid mapping of {store.name} cannot be read, so it has no CRS. Give it a crs_wkt attribute.")
    return None


def _swath(store: Store, size: tuple[int, int]) -> Placement | None:
    found = []
    for pattern in (_LONGITUDE, _LATITUDE):
        maps = [path for path, item in store.variables.items() if item.shape == size]
        named = [path for path in maps if re.fullmatch(rf"(.*/)?(nav_)?({pattern})s?(_vnir)?", path.lower())]
        path = next(iter(named or [path for path in maps if _is_called(store, path.rpartition("/")[2], pattern)]), None)
        if path is None:
            return None
        found.append(_unpacked(store, path))
    return control_points(found[0], found[1], crs=crs_from(4326), degrees=True)
