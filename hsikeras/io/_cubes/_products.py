"""Sensors' HDF5 and NetCDF products: what each keeps in a place of its own. A reader gives None for other files."""

from __future__ import annotations

import functools
import re
from dataclasses import replace

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras.io._cubes._cf import scene_of
from hsikeras.io._cubes._hints import BANDS_BETWEEN, BANDS_FIRST, BANDS_LAST, Hints
from hsikeras.io._cubes._variables import Store
from hsikeras.io._gdal import crs_from
from hsikeras.io._geometry import from_map_info
from hsikeras.io._lazy import DerivedCube
from hsikeras.scene import Scene, Window


def _cubes(store: Store, pattern: str, member: str | None) -> list[str]:
    """The variables with three axes and such a path; none if the user named another."""
    names = [name for name, item in store.variables.items() if len(item.shape) == 3 and re.fullmatch(pattern, name)]
    return names if member in (None, *names) else []


def _pace_level_1(store: Store, member: str | None, hints: Hints) -> Scene | None:
    """Three detectors. Level 2 needs nothing beyond the CF conventions."""
    names = _cubes(store, r"observation_data/(rhot|Lt)_(blue|red|SWIR)", member)
    if not names:
        return None
    names = [member] if member else names
    centres = [store.read(f"sensor_band_parameters/{name.rpartition('_')[2]}_wavelength") for name in names]
    scene = replace(scene_of(store, names, BANDS_FIRST, hints), wavelengths=np.concatenate(centres))
    return _by_wavelength(scene)


def _neon(store: Store, member: str | None, hints: Hints) -> Scene | None:
    names = _cubes(store, r"[^/]+/Reflectance/Reflectance_Data", member)
    if not names or (len(names) > 1 and not member):
        return None
    name = member or names[0]
    scene, group = scene_of(store, [name], BANDS_LAST, hints), name.rpartition("/")[0]
    system = f"{group}/Metadata/Coordinate_System"
    stated = crs_from(store.text(f"{system}/EPSG Code")) or store.text(f"{system}/Coordinate_System_String")
    text = store.text(f"{system}/Map_Info")
    crs, grid = from_map_info(text, stated, store.name) if text else (None, None)
    bad = set(scene.bad_bands)
    for key, window in store.groups.get(group, {}).items():
        if key.startswith("band_window_") and scene.wavelengths is not None:  # water vapour absorbs there
            bad.update(np.flatnonzero((min(window) <= scene.wavelengths) & (scene.wavelengths <= max(window))).tolist())
    scale = None if scene.scale is None else 1 / scene.scale  # NEON's Scale_Factor divides
    return replace(scene, crs=crs, geotransform=grid, bad_bands=tuple(sorted(bad)), scale=scale)


def _tanager(store: Store, member: str | None, hints: Hints) -> Scene | None:
    names = _cubes(store, r"HDFEOS/(GRIDS|SWATHS)/HYP/Data Fields/(surface_reflectance|toa_radiance)", member)
    if not names:
        return None
    name = member or min(names)
    fields, mask = name.rpartition("/")[0], None
    if f"{fields}/nodata_pixels" in store.variables:
        mask = DerivedCube(store.cube([f"{fields}/nodata_pixels"], (0, 1)), _is_zero, bool)
    scene = scene_of(store, [name], BANDS_FIRST, hints, mask=mask)
    text = store.text("HDFEOS INFORMATION/StructMetadata.0")
    corners = [re.search(rf"{key}\s*=\s*\((.*?),(.*?)\)", text) for key in ("UpperLeftPointMtrs", "LowerRightMtrs")]
    if "/GRIDS/" not in name or not all(corners):
        return scene
    (left, top), (right, bottom) = (map(float, corner.groups()) for corner in corners if corner)
    zone = re.search(r"ZoneCode\s*=\s*(-?)(\d+)", text)  # negative in the south
    code = store.groups[fields.rpartition("/")[0]].get(
        "epsg_code", zone and (32700 if zone[1] else 32600) + int(zone[2])
    )
    grid = ((right - left) / scene.shape[1], 0.0, left, 0.0, (bottom - top) / scene.shape[0], top)
    return replace(scene, crs=crs_from(code), geotransform=grid, placement=None)


def _is_zero(values: np.ndarray, window: Window) -> np.ndarray:
    return values == 0


def _prisma(store: Store, member: str | None, hints: Hints) -> Scene | None:
    """Both detectors, whichever is named; unless its axes are given too, or a model was trained on that one alone."""
    names, attrs = _cubes(store, r"HDFEOS/SWATHS/PRS_L\w+_HCO/Data Fields/(VNIR|SWIR)_Cube", member), store.groups[""]
    if not names or (member and (hints.axes or store.variables[member].shape[1] == hints.bands)):
        return None
    names.sort(reverse=True)
    centres, scales, offsets = [], [], []
    for name in names:
        detector, count = name[-9:-5].lower(), store.variables[name].shape[1]
        listed = np.ravel(attrs.get(f"list_cw_{detector}", ()))
        if len(listed) != count:
            raise InputError(
                f"{store.name} is a PRISMA product, but List_Cw_{detector.title()} does not list its {count} bands. "
                "Download it again, or name one cube and give --axes rows,bands,cols."
            )
        centres.append(listed * (np.ravel(attrs.get(f"list_cw_{detector}_flags", 1)) != 0))
        if f"l2scale{detector}max" in attrs:
            offset = attrs.get(f"l2scale{detector}min", 0.0)
            scale = (attrs[f"l2scale{detector}max"] - offset) / 65535
        else:
            scale, offset = 1 / attrs.get(f"scalefactor_{detector}", 1.0), -attrs.get(f"offset_{detector}", 0.0)
        scales += [scale] * count
        offsets += [offset] * count
    scene = scene_of(store, names, BANDS_BETWEEN, hints)
    scene = replace(scene, wavelengths=np.concatenate(centres), scale=np.array(scales), offset=np.array(offsets))
    scene = _by_wavelength(replace(scene, nodata=0.0))
    corners = [f"product_{corner}corner_{axis}" for corner in ("ul", "lr") for axis in ("easting", "northing")]
    if "_L2D_" not in names[0] or not all(key in attrs for key in (*corners, "epsg_code")):
        return scene
    left, top, right, bottom = (float(attrs[key]) for key in corners)  # of pixel centres
    width, height = (right - left) / (scene.shape[1] - 1), (bottom - top) / (scene.shape[0] - 1)
    grid = (width, 0.0, left - width / 2, 0.0, height, top - height / 2)
    return replace(scene, crs=crs_from(attrs["epsg_code"]), geotransform=grid, placement=None)


def _by_wavelength(scene: Scene) -> Scene:
    """With the bands of all detectors in rising order, and without those that are switched off and listed as 0."""
    centres = np.asarray(scene.wavelengths)
    bands = np.array([band for band in np.argsort(centres, kind="stable") if centres[band] > 0])
    return replace(
        scene,
        cube=DerivedCube(scene.cube, functools.partial(_take, bands), scene.cube.dtype, len(bands)),
        wavelengths=centres[bands],
        bad_bands=tuple(np.flatnonzero(np.isin(bands, scene.bad_bands)).tolist()),
        scale=None if scene.scale is None else scene.scale[bands],
        offset=None if scene.offset is None else scene.offset[bands],
    )


def _take(bands: np.ndarray, values: np.ndarray, window: Window) -> np.ndarray:
    return values[..., bands]


PRODUCTS = (_pace_level_1, _neon, _tanager, _prisma)
