"""ENVI maps: a Classification, or confidence as a plain band."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from hsikeras._utils._errors import InputError
from hsikeras._utils._palette import Color
from hsikeras._utils._progress import log
from hsikeras.io._gdal import settings
from hsikeras.io._maps._grid import Grid, create
from hsikeras.io._maps._legend import Append, Legend
from hsikeras.scene import Scene

_MOST_SHIFT = 0.01  # pixels, anywhere in the map
_SUBSET = dict.fromkeys(("TILE_ROW_OFFSET", "TILE_COL_OFFSET", "ENVI_RPC_EMULATION"), "0")  # GDAL needs these


@contextmanager
def write(path: Path, scene: Scene, legend: Legend | None) -> Iterator[Append]:
    grid = Grid.of(scene)
    if problem := _beyond_map_info(grid):
        raise InputError(f"The grid of {scene.name} {problem}, which an ENVI header cannot hold. Write a .tif.")
    if grid.points is not None and not grid.crs:
        log.warning(f"{path.name} is not placed: ENVI needs control points in a known CRS. A .tif keeps them.")
    with create(path, "ENVI", grid, legend) as (dataset, append):
        if grid.rpcs:
            dataset.update_tags(ns="RPC", **{**_SUBSET, **grid.rpcs})
        yield append
    path.with_name(f"{path.name}.aux.xml").unlink(missing_ok=True)
    header = path.with_suffix(".hdr")  # GDAL describes the file by its path, here a temporary one
    text = header.read_text(encoding="utf-8").replace(str(path), path.name) + _placement(grid)
    header.write_text(text, encoding="utf-8")
    if legend:
        _make_classification(header, legend.names, legend.colors)


def _beyond_map_info(grid: Grid) -> str | None:
    """`map info` has a pixel size and an angle, and programs disagree on all but the plainest uses of both."""
    if grid.geotransform is None:
        return None
    a, b, _, d, e, _ = grid.geotransform
    width, height = math.hypot(a, d), math.hypot(b, e)
    slack = _MOST_SHIFT * min(width, height) / max(grid.size)
    upright = max(abs(b), abs(d)) <= slack
    if a * e - b * d > 0:
        return "is mirrored"
    if upright:
        return "is turned by 180 degrees" if a < 0 else None
    if abs(a * b + d * e) > slack * width:
        return "is sheared"
    return "has rotated oblong pixels" if abs(width - height) > slack else None


def _placement(grid: Grid) -> str:
    """Control points count pixels from 1, and are in latitude and longitude."""
    from rasterio import warp

    if grid.points is None or not grid.crs:
        return ""
    rows, cols, x, y, _ = grid.points.T
    with settings():
        lon, lat = warp.transform(grid.crs, "EPSG:4326", x, y)
    points = (", ".join(map(str, point)) for point in zip(cols + 1, rows + 1, lat, lon, strict=True))
    return "geo points = {" + ",\n ".join(points) + "}\n"


def _make_classification(path: Path, names: Mapping[int, str], colors: Mapping[int, Color]) -> None:
    """Turn the header that GDAL wrote into an ENVI Classification's. Its lists have an entry for every id from 0."""
    ids = range(1, max(colors, default=0) + 1)
    # The format cannot quote, so its own punctuation is replaced.
    safe = [" ".join(names.get(i, "Unused").translate(str.maketrans(",{}", ";()")).split()) for i in ids]
    lookup = [", ".join(map(str, colors.get(i, (0, 0, 0)))) for i in ids]
    text = path.read_text(encoding="utf-8").replace("ENVI Standard", "ENVI Classification")
    text += f"classes = {len(ids) + 1}\n"
    text += "class names = {" + ",\n ".join(["Unclassified", *safe]) + "}\n"
    text += "class lookup = {" + ",\n ".join(["0, 0, 0", *lookup]) + "}\n"
    path.write_text(text, encoding="utf-8")
