"""Rows of cells under a header that names coordinates: what CSV files and workbooks share."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras.io._labels._base import NoLabelsError, Request
from hsikeras.io._labels._classes import clean, key, no_number
from hsikeras.io._labels._features import Features, as_shapes
from hsikeras.io._labels._fields import classes_in
from hsikeras.io._labels._points import Pair, Points
from hsikeras.io._labels._shapes import Shapes
from hsikeras.io._text import numbers

LINES_ABOVE_HEADER = 50
HEADER_HINT = (
    "Start it with row,col,class for pixels counted from 0, x,y,class for the cube's own CRS, lon,lat,class for "
    "degrees, or WKT,class for polygons."
)
_DEGREES = r"(gps|gnss|decimal|wgs84|dd|point|plot|site|sample|cent\w+)?({})(itude)?(dd|deg|degrees|decimal|wgs84|gps)?"
_MAP = r"(utm\d*|gps|gnss|map|point|coord|cent\w+)?({})(utm\d*|m|map|coord|coordinate)?|utm\d*{}"
# Each system's names for the horizontal and the vertical column.
_SYSTEMS = {
    "degrees": (_DEGREES.format("lon|long|lng"), _DEGREES.format("lat")),
    "map": (_MAP.format("x|east|easting", "e"), _MAP.format("y|north|northing", "n")),
    "from 0": (r"(pixel|image)?(col|column)(index|idx)?|pixelx|xpixel", r"(pixel|image)?row(index|idx)?|pixely|ypixel"),
    "from 1": ("sample", "line"),
}
_GEOMETRY = ("wkt", "wktgeom", "geomwkt", "geometrywkt", "geometry", "geom", "thegeom")
_WKT = re.compile(r"(?:SRID=(\d+);)?\s*((MULTI)?(POINT|LINESTRING|POLYGON).*|GEOMETRYCOLLECTION.*)", re.I | re.S)


def _pairs(header: Sequence[str]) -> Iterator[tuple[str, int, int]]:
    for system, patterns in _SYSTEMS.items():
        across, down = ([i for i, name in enumerate(header) if re.fullmatch(p, key(name))] for p in patterns)
        if across and down:  # x is meant before centroid_x
            x, y = (min(found, key=lambda i: len(key(header[i]))) for found in (across, down))
            yield system, x, y


def is_header(cells: Sequence[str]) -> bool:
    return any(_pairs(cells)) or (len(cells) > 1 and any(key(cell) in _GEOMETRY for cell in cells))


def read_table(
    header: list[str], rows: list[list[str]], places: list[str], request: Request, mark: str | None
) -> Features:
    """`places` says where each row stands. `mark` is the decimal mark to assume if the cells allow both."""
    keys = [key(name) for name in header]
    if twice := next((name for name in header if key(name) and keys.count(key(name)) > 1), None):
        raise InputError(f"{request.path} has two columns named {twice!r}. Rename or remove one.")
    if not rows:
        raise NoLabelsError(f"{request.path} has a header but no points. Check that it is the right file.")
    cells = [list(column) for column in zip(*rows, strict=True)]
    outlines = next((c for k, c in zip(keys, cells, strict=True) if k in _GEOMETRY and any(map(_WKT.match, c))), None)
    placing = "|".join([*_GEOMETRY, *(pattern for patterns in _SYSTEMS.values() for pattern in patterns)])
    columns = {
        name: column
        for name, column in zip(header, cells, strict=True)
        if name == request.field or not re.fullmatch(placing, key(name))
    }
    if outlines:
        shapes = _shapes(outlines, request)
        hint = "Give them in the cube's own CRS, or start each with its SRID, as in SRID=4326;POLYGON."
        return Features(request, classes_in(columns, len(rows), request), shapes, shapes.usable, hint=hint)

    pairs: dict[str, Pair] = {}
    for system, across, down in _pairs(header):
        try:
            xy = _coordinates(cells[across], cells[down], places, system, mark)
        except InputError:
            if not pairs or not system.startswith("from"):
                raise
            continue  # beside map coordinates, a line named A is no pixel
        if not np.isnan(xy).all():
            pairs[system] = Pair(f"{header[across]} and {header[down]}", xy)
    if not pairs:
        raise InputError(f"No row of {request.path} has coordinates. {HEADER_HINT}")
    points = Points(pairs, request)
    hint = "Name the columns row and col for pixels, x and y for the cube's own CRS, or lon and lat for degrees."
    return Features(request, classes_in(columns, len(rows), request), points, points.usable, "points", hint)


def _coordinates(x: list[str], y: list[str], places: list[str], system: str, mark: str | None) -> np.ndarray:
    """`(n, 2)`, with NaN where either is missing."""
    given = [i for i in range(len(x)) if not (no_number(x[i]) or no_number(y[i]))]
    texts, xy = [column[i] for column in (x, y) for i in given], np.full((len(x), 2), np.nan)
    if system == "degrees":  # "1.234" and "1,234" are ambiguous, but degrees never reach a thousand
        mark = "," if any("," in text for text in texts) else "."
    xy[given] = numbers(texts, [places[i] for i in given] * 2, mark).reshape(2, -1).T
    return xy


def _shapes(cells: list[str], request: Request) -> Shapes:
    matches = [_WKT.match(clean(cell)) for cell in cells]
    codes = {match[1] for match in matches if match and match[1]}
    if len(codes) > 1:
        raise InputError(f"The geometries in {request.path} have different SRIDs. Export them in one CRS.")
    shapes = as_shapes(shapely.from_wkt([match and match[2] for match in matches], on_invalid="fix"))
    log.info(f"Placing the features of {request.path.name} by their WKT.")
    return Shapes(shapely.force_2d(shapes), f"EPSG:{codes.pop()}" if codes else None, request)
