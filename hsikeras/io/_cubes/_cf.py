"""A scene from variables that follow the CF conventions, or the habits of xarray, GDAL and sensor products."""

from __future__ import annotations

import collections
import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras.io._arrays import choose, shape_text
from hsikeras.io._cubes._cf_grid import axis_kind, locate
from hsikeras.io._cubes._fill import with_fill
from hsikeras.io._cubes._hints import Hints, Order, axis_order, fitting_orders
from hsikeras.io._cubes._variables import Store, UpsideDown, Variable, plain, value_type
from hsikeras.io._cubes._wavelengths import described, in_nanometres, is_spectral_unit, per_band
from hsikeras.io._source import Source
from hsikeras.scene import Cube, Scene

_CENTRES = ("wavelength", "wavelengths", "wl", "wvl", "wavelength_3d", "central_wavelength", "lambda", "wavenumber")
_FLAGS = ("good_wavelengths", "bbl")
_FILLS = ("_fillvalue", "missing_value", "data_ignore_value", "nodata", "nodatavals")
LIMITS = ("valid_min", "valid_max", "valid_range")
_ANCILLARY = re.compile(r"(^|_)(unc(ert\w*)?|err(ors?)?|masks?|flags?|qual(ity)?|qa|bounds|bnds)($|_)", re.IGNORECASE)
_NUMBERED = re.compile(r"(.*?)(\d+)")


def find_cube(store: Store, source: Source, hints: Hints) -> list[str]:
    """The variable that is the cube, or those that are its bands; none if the file has neither."""
    shapes = {name: item.shape for name, item in store.variables.items() if item.dtype.kind in "biuf"}
    cubes = [name for name, shape in shapes.items() if min(shape, default=0) and len(_long_axes(shape)) == 3]
    series = _band_series(store, list(shapes))
    if source.member in series or (series and not cubes and source.member is None):
        sizes = {prefix: (*shapes[names[0]], len(names)) for prefix, names in series.items()}
        return series[choose(source, sizes, list(series), "cube")]
    cubes = cubes or [name for name, shape in shapes.items() if len(shape) > 3]
    if not cubes or (source.member in shapes and len(shapes[source.member]) < 3):
        return []
    several = len(cubes) > 1 and source.member is None
    cubes = [name for name in cubes if not _ANCILLARY.search(name.rpartition("/")[2])] or cubes
    cubes = [name for name in cubes if fitting_orders(shapes[name], hints)] or cubes
    cubes = [name for name in cubes if "band" in _kinds(store, name)] or cubes
    chosen = choose(source, shapes, cubes, "cube")
    if several:
        log.info(f"Taking the cube from the variable {chosen!r} of {store.name}.")
    return [chosen]


def _band_series(store: Store, names: Sequence[str]) -> dict[str, list[str]]:
    """Maps such as Band1, Band2, as GDAL writes a cube, or rhos_443, rhos_490; by the start of their names."""
    found = collections.defaultdict(list)
    for name in names:
        variable = store.variables[name]
        if (match := _NUMBERED.fullmatch(name)) and len(variable.dims) == 2 and all(variable.dims):
            found[match[1], variable.dims].append((int(match[2]), name))
    return {key[0]: [name for _, name in sorted(items)] for key, items in found.items() if len(items) > 1}


def _long_axes(shape: tuple[int, ...]) -> list[int]:
    """Without the surplus axes of length 1, such as a single time."""
    axes = list(range(len(shape)))
    for axis in [axis for axis in axes if shape[axis] == 1][: max(0, len(shape) - 3)]:
        axes.remove(axis)
    return axes


def _kinds(store: Store, name: str) -> list[str | None]:
    return [axis_kind(store, dim) for dim in store.variables[name].dims]


def order_of(store: Store, name: str, hints: Hints) -> Order:
    """From the user, else the dimensions' names, else the number of wavelengths, else the shape."""
    variable, kinds = store.variables[name], _kinds(store, name)
    if len(variable.shape) == 2:
        return (1, 0) if kinds == ["x", "y"] else (0, 1)
    axes = _long_axes(variable.shape)
    if len(axes) != 3:
        dims = f" ({', '.join(variable.dims)})" if all(variable.dims) else ""
        raise InputError(
            f"{store.name} holds {shape_text(variable.shape)} values{dims}, but a cube has three axes. Save one time "
            "or layer of it as a file of its own."
        )
    named = {kinds[axis]: axis for axis in axes if kinds[axis] and kinds.count(kinds[axis]) == 1}
    if not named and not fitting_orders(variable.shape, hints):
        listed = [axis for axis in axes if _listed(store, name, axis, _CENTRES)]
        named = {"band": listed[0]} if len(listed) == 1 else {}
    if hints.axes is None and ("band" in named or len(named) == 2):
        others = [axis for axis in axes if axis not in named.values()]
        return tuple(named[kind] if kind in named else others.pop(0) for kind in ("y", "x", "band"))
    return tuple(axes[i] for i in axis_order(tuple(variable.shape[axis] for axis in axes), hints, store.name))


def scene_of(
    store: Store, names: Sequence[str], order: Order, hints: Hints, *, mask: Cube | None = None, turn: bool = True
) -> Scene:
    """`turn` allows rows that are stored from south to north to be turned over, as GDAL turns them."""
    parts, cube = [store.variables[name] for name in names], store.cube(names, order)
    if cube.dtype.kind not in "iuf":
        raise InputError(f"{store.name} holds {cube.dtype} values. Convert it to integers or real numbers.")
    place, upside_down = locate(store, names[0], order, turn=turn)
    count, counts = cube.shape[2], [math.prod(part.shape[axis] for axis in order[2:]) for part in parts]

    def each_band(key: str, default: float) -> np.ndarray:
        pairs = zip(parts, counts, strict=True)
        return np.concatenate([_numbers(part, key, default, size) for part, size in pairs])

    scale, offset = each_band("scale_factor", 1), each_band("add_offset", 0)
    declared = (scale != 1).any() or offset.any()
    centres, units = _band_list(store, names, order, _CENTRES) or _other_centres(store, names, order)
    good = per_band((_band_list(store, names, order, _FLAGS) or ([], ""))[0], count, "bad-band flags", store.name)
    scene = Scene(
        UpsideDown(cube) if upside_down else cube,
        wavelengths=in_nanometres(per_band(centres, count, "wavelengths", store.name), units, store.name),
        bad_bands=() if good is None else tuple(np.flatnonzero(good == 0).tolist()),
        scale=scale if declared else None,
        offset=offset if declared else None,
        name=store.name,
        **place,
    )
    fills = [each_band(key, math.nan) for key in _FILLS]
    if value_type(parts[0]) != parts[0].dtype:
        fills = [fill % 2 ** (8 * cube.dtype.itemsize) for fill in fills]
    return with_fill(scene, hints, fills, mask, np.repeat([_limits(part) for part in parts], counts, axis=0).T)


def _limits(variable: Variable) -> np.ndarray:
    """The lowest and the highest valid value, as stored. Real numbers beside packed integers are in unpacked units."""
    attrs, dtype = variable.attrs, value_type(variable)
    limits = np.array([_numbers(variable, "valid_min", -math.inf, 1), _numbers(variable, "valid_max", math.inf, 1)])
    limits = _numbers(variable, "valid_range", 0, 2) if np.size(attrs.get("valid_range", ())) == 2 else limits.ravel()
    if dtype.kind != "f" and any(np.asarray(attrs.get(key, 0)).dtype.kind == "f" for key in LIMITS):
        return np.sort((limits - _numbers(variable, "add_offset", 0, 1)) / _numbers(variable, "scale_factor", 1, 1))
    return limits + (dtype != variable.dtype) * (limits < 0) * 2.0 ** (8 * dtype.itemsize)


def _numbers(variable: Variable, key: str, default: float, count: int) -> np.ndarray:
    try:
        return np.resize(np.array(variable.attrs.get(key, default), np.float64), count)
    except (TypeError, ValueError):
        return np.full(count, default, np.float64)


def _band_list(store: Store, names: Sequence[str], order: Order, keys: Sequence[str]) -> tuple[Any, str] | None:
    """One value for each band, and their unit."""
    found = [_listed(store, name, order[2] if len(order) == 3 else None, keys) for name in names]
    lists = [item for item in found if item]
    return (np.concatenate([values for values, _ in lists]), lists[0][1]) if lists else None


def _listed(store: Store, name: str, axis: int | None, keys: Sequence[str]) -> tuple[Any, str] | None:
    """A list as long as an axis: from a variable along it, an attribute, or any variable of that length."""
    variable = store.variables[name]
    size, dim = (1, None) if axis is None else (variable.shape[axis], variable.dims[axis])
    fitting = [
        path
        for path in store.find(*keys)
        if (item := store.variables[path]).dtype.kind in "biuf" and math.prod(item.shape) == size > 1
    ]
    along = [path for path in fitting if dim and store.variables[path].dims == (dim,)]
    for attrs in () if along else (variable.attrs, store.groups[""]):
        for key in (key for key in keys if key in attrs):
            values = attrs[key].strip("{}[] ").replace(",", " ").split() if isinstance(attrs[key], str) else attrs[key]
            if np.size(values) == size:
                return np.ravel(values), str(attrs.get(f"{key}_units") or attrs.get("wavelength_units", ""))
    for path in along or fitting:
        attrs = store.variables[path].attrs
        units = attrs.get("units") or variable.attrs.get("wavelength_units") or "cm-1" * path.endswith("wavenumber")
        return store.read(path).ravel(), str(units)
    return None


def _other_centres(store: Store, names: Sequence[str], order: Order) -> tuple[Any, str]:
    """From the band axis's own coordinate if its unit or its size shows it to be one, or from the bands' names."""
    variable = store.variables[names[0]]
    for path in store.find(variable.dims[order[2]].lower()) if len(order) == 3 else ():
        item, units = store.variables[path], str(store.variables[path].attrs.get("units", ""))
        if item.dtype.kind in "OSU" and len(item.shape) == 1 and not (store.path and store.path.is_dir()):  # not Zarr's
            return described([str(plain(text)) for text in store.read(path)])
        if item.dtype.kind in "iuf" and item.shape == (variable.shape[order[2]],):
            values = store.read(path)
            spectral = axis_kind(store, variable.dims[order[2]]) == "band"
            if spectral and (
                is_spectral_unit(units) or (not units and values.min() >= 300 and np.ptp(values) > len(values))
            ):
                return values, units
    titles = [title for name in names for title in np.ravel(store.variables[name].attrs.get("long_name", ""))]
    return next((found for texts in (titles, names) if len((found := described([*map(str, texts)]))[0]) > 1), ([], ""))
