"""From the coordinates in which labels were drawn to a scene's pixels, and back."""

from __future__ import annotations

import functools
import re
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras.io._geometry import on_grid
from hsikeras.scene import Scene

DEGREES = "EPSG:4326"


@functools.lru_cache(maxsize=16)
def as_crs(text: str) -> Any:
    """From WKT or an authority's code. GDAL's own parser would also fetch an address or open a file."""
    from rasterio import CRS

    if "[" in text:
        return CRS.from_wkt(text)
    if match := re.search(r"(EPSG|ESRI|IGNF)\W(?:.*\W)?(\w+)$", text.strip(), re.IGNORECASE):
        return CRS.from_authority(match[1].upper(), match[2])
    if match := re.search(r"CRS:?(84|83|27)$", text.strip(), re.IGNORECASE):
        return CRS.from_epsg({"84": 4326, "83": 4269, "27": 4267}[match[1]])
    raise InputError(f"Cannot use the CRS {text[:80]!r}. Declare it by its EPSG code, as in EPSG:32633.")


def crs_name(text: str | None) -> str:
    if text is None:
        return "no CRS"
    code = as_crs(text).to_authority()
    return ":".join(code) if code else text.split('"')[1]


def on_earth(crs: str | None) -> bool:
    """Whether coordinates can be converted to and from a CRS, unlike a local or undefined one."""
    return bool(crs) and not re.match(r'LOCAL_CS|ENGCRS|\w+\["Undefined', str(crs), re.IGNORECASE)


def is_placed(scene: Scene) -> bool:
    return scene.geotransform is not None


def convert(xy: np.ndarray, source: str | None, target: str | None) -> np.ndarray:
    """`(n, 2)` coordinates in another CRS, with NaN where it cannot hold them. None stands for the other one."""
    if not (on_earth(source) and on_earth(target) and len(xy)) or as_crs(source) == as_crs(target):
        return xy
    from rasterio import warp
    from rasterio._err import CPLE_BaseError

    valid = np.isfinite(xy).all(axis=1) & ~(as_crs(source).is_geographic & (np.abs(xy[:, 1]) > 90))
    converted = np.full_like(xy, np.nan)
    try:
        converted[valid] = np.column_stack(warp.transform(as_crs(source), as_crs(target), *xy[valid].T))
    except CPLE_BaseError as error:
        if "coordinate operations" in str(error):  # there is no way between the two
            raise
        if len(xy) > 1:  # one point that is out of range fails them all
            converted = np.concatenate([convert(half, source, target) for half in np.array_split(xy, 2)])
    return np.where(np.isfinite(converted), converted, np.nan)


def apply(geotransform: Any, xy: np.ndarray, *, inverse: bool = False) -> np.ndarray:
    from rasterio import Affine

    grid = ~Affine(*geotransform) if inverse else geotransform
    return np.column_stack(on_grid(tuple(grid), rows=xy[:, 1], cols=xy[:, 0]))


def to_pixels(xy: np.ndarray, scene: Scene) -> np.ndarray:
    """Coordinates in the scene's CRS as fractional columns and rows."""
    return apply(scene.geotransform, xy, inverse=True)


def to_map(xy: np.ndarray, scene: Scene) -> np.ndarray:
    return apply(scene.geotransform, xy)
