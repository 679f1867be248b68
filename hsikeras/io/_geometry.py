"""Where a scene's pixels lie on the ground, and how large they are."""

from __future__ import annotations

import uuid
from typing import Any

import numpy as np

from hsikeras._utils._progress import log
from hsikeras.io import _map_info
from hsikeras.io._gdal import crs_from, settings
from hsikeras.scene import Placement, Scene

_POINTS_PER_SIDE = 16
_RADIUS, _ECCENTRICITY_SQUARED = 6378137.0, 0.00669437999014
_GAUSS = 0.5 + np.array([-1, 1]) / 12**0.5  # the two places within a row whose mean is best


def from_map_info(text: str, stated_crs: str | None, name: str) -> tuple[str | None, tuple[float, ...] | None]:
    """The CRS and the grid of a `map info` that is found elsewhere than in the header of raw data."""
    from rasterio import MemoryFile

    crs = crs_from(stated_crs)
    place = _map_info.parse(text, has_crs=crs is not None)
    for doubt in place.doubts:
        log.warning(f"{name}: {doubt}.")
    if crs is None and place.grid:  # GDAL knows ENVI's projections and datums, and is asked with a one-pixel image
        header, folder = f"ENVI\nsamples = 1\nlines = 1\nbands = 1\nmap info = {{{place.text}}}\n", uuid.uuid4().hex
        with (
            settings(),
            MemoryFile(header.encode(), folder, "pixel.hdr"),
            MemoryFile(bytes(2), folder, "pixel.img") as file,
            file.open(driver="ENVI") as dataset,
        ):
            crs = (
                dataset.crs.to_wkt()
                if dataset.crs and (dataset.crs.is_projected or dataset.crs.is_geographic)
                else None
            )
    return crs if place.grid else None, place.grid


def control_points(x: np.ndarray, y: np.ndarray, *, crs: str | None, degrees: bool) -> Placement | None:
    """A lattice of points out of every pixel centre's coordinates; None if too few are valid."""
    lines = [np.unique(np.linspace(0, size - 1, _POINTS_PER_SIDE).round().astype(int)) for size in x.shape]
    rows, cols = (index.ravel() for index in np.meshgrid(*lines, indexing="ij"))
    points = np.column_stack([rows + 0.5, cols + 0.5, x[rows, cols], y[rows, cols], np.zeros(len(rows))])
    points = points[(np.abs(points[:, 2:4]) <= ((360, 90) if degrees else np.inf)).all(axis=1)]
    if len(points) < 3 or not np.ptp(points[:, 2:4], axis=0).all():
        return None
    if degrees and np.ptp(points[:, 2]) > 180 > np.ptp(points[:, 2] % 360):  # across the 180th meridian
        points[:, 2] %= 360
    return Placement(crs, points)


def map_coordinates(scene: Scene, rows: Any, cols: Any) -> tuple[np.ndarray, np.ndarray] | None:
    """`(x, y)` of pixel centres in `scene.crs`; None if the scene has no grid."""
    if scene.geotransform is None:
        return None
    return on_grid(scene.geotransform, np.add(rows, 0.5), np.add(cols, 0.5))


def on_grid(grid: tuple[float, ...], rows: np.ndarray, cols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    a, b, c, d, e, f = grid[:6]
    return a * cols + b * rows + c, d * cols + e * rows + f


def pixel_area(scene: Scene) -> float | None:
    """The mean square metres of ground per pixel of a projected grid; None for any other scene."""
    areas = row_areas(scene) if scene.crs and not scene.crs.startswith("GEOG") else None
    return None if areas is None else float(areas.mean())


def row_areas(scene: Scene) -> np.ndarray | None:
    """The mean square metres of ground per pixel in each row; None if the scene has no grid or no place on the Earth.

    Projections stretch the ground, so small steps across and down are measured on the WGS 84 ellipsoid.
    """
    from hsikeras.io._labels._frames import DEGREES, convert, on_earth

    if scene.geotransform is None or not on_earth(scene.crs):
        return None
    (height, width, _), step = scene.shape, 0.02
    measured = np.unique(np.linspace(0, height - 1, 256).round())
    rows, cols = np.meshgrid(measured[:, None] + _GAUSS, (np.arange(8) + 0.5) * width / 8, indexing="ij")
    rows, cols = rows[..., None] + [0, 0, -step / 2, step / 2], cols[..., None] + [-step / 2, step / 2, 0, 0]
    try:
        with settings():
            degrees = convert(
                np.column_stack(on_grid(scene.geotransform, rows.ravel(), cols.ravel())), scene.crs, DEGREES
            )
    except Exception:  # there is no way to the Earth from another planet; rasterio keeps that error's class private
        return None
    lon, lat = np.radians(degrees).T.reshape(2, len(measured), -1, 4)
    east, north = ((v[..., 1::2] - v[..., ::2] + np.pi) % (2 * np.pi) - np.pi for v in (lon, lat))  # across 180 degrees
    sine, cosine = np.sin(lat[..., 0]), np.cos(lat[..., 0]).clip(0)
    element = _RADIUS**2 * (1 - _ECCENTRICITY_SQUARED) * cosine / (1 - _ECCENTRICITY_SQUARED * sine**2) ** 2
    areas = np.ma.masked_invalid(element * abs(east[..., 0] * north[..., 1] - east[..., 1] * north[..., 0])).mean(
        axis=1
    )
    return np.interp(np.arange(height), measured, areas.filled(0)) / step**2 if areas.count() else None
