"""Where a scene's pixels lie on the ground, and how large they are."""

from __future__ import annotations

import re
import uuid
from typing import Any

import numpy as np

from hsikeras._utils._progress import log
from hsikeras.io import _map_info
from hsikeras.io._gdal import crs_from, settings
from hsikeras.scene import Placement, Scene

_POINTS_PER_SIDE = 16
_EQUAL_AREA = "EPSG:6933"
_MERCATOR = re.compile(r'(PROJECTION|METHOD)\["(Mercator|Popular.Visualisation)')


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
    """Square metres per pixel of a projected grid in any linear unit; None for any other scene."""
    from rasterio import CRS

    if scene.crs is None or scene.geotransform is None or not (crs := CRS.from_user_input(scene.crs)).is_projected:
        return None
    a, b, _, d, e, _ = scene.geotransform[:6]
    return abs(a * e - b * d) * crs.linear_units_factor[1] ** 2


def row_areas(scene: Scene) -> np.ndarray | None:
    """Square metres per pixel in each row; None if the scene has no grid or no CRS.

    A pixel's size changes with latitude in degrees and in Mercator's projection, so there it is measured on the globe.
    """
    from rasterio import CRS, warp

    if scene.crs is None or scene.geotransform is None:
        return None
    (rows, cols, _), crs = scene.shape, CRS.from_user_input(scene.crs)
    if not crs.is_geographic and not _MERCATOR.search(crs.to_wkt()):
        return None if (area := pixel_area(scene)) is None else np.full(rows, area)
    x, y = on_grid(
        scene.geotransform, np.arange(rows)[:, None] + [0, 0, 1], cols // 2 + np.array([0, 1, 0])
    )  # 3 corners
    with settings():
        projected = warp.transform(crs, _EQUAL_AREA, x.ravel(), (y.clip(-90, 90) if crs.is_geographic else y).ravel())
    (across_x, down_x), (across_y, down_y) = ((v[:, 1:] - v[:, :1]).T for v in np.reshape(projected, (2, rows, 3)))
    return np.abs(across_x * down_y - across_y * down_x)
