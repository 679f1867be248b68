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
from hsikeras.io._labels._features import Cover, Features, as_shapes
from hsikeras.io._labels._fields import classes_in
from hsikeras.io._labels._points import Pair, Points, by_scene
from hsikeras.io._labels._shapes import Shapes
from hsikeras.io._text import numbers
from hsikeras.scene import Scene

LINES_ABOVE_HEADER = 50
HEADER_HINT = (
    "Start it with row,col,class for pixels counted from 0, x,y,class for the cube's own CRS, lon,lat,class for "
    "degrees, or WKT,class for polygons."
)
_DEGREES = (
    r"(gps|gnss|decimal|wgs84|dd|point|plot|site|sample|cent\w+)?({})(itude)?(dd|dms|deg|degrees|decimal|wgs84|gps)?"
)
_MAP = r"(utm\d*|gps|gnss|map|point|coord|cent\w+)?({})(utm\d*|m|map|coord|coordinate)?|utm\d*{}"
# Each system's names for the horizontal and the vertical column.
_SYSTEMS = {
    "degrees": (_DEGREES.format("lon|long|lng"), _DEGREES.format("lat")),
    "map": (_MAP.format("x|east|easting", "e"), _MAP.format("y|north|northing", "n")),
    "from 0": (r"(pixel|image)?(col|column)(index|idx)?|pixelx|xpixel", r"(pixel|image)?row(index|idx)?|pixely|ypixel"),
    "from 1": ("sample", "line"),
}
_PART = r"(\d+(?:\.\d*)?)(?![\d.])[\s:°º˚'\"\u2019\u201d\u2032\u2033\u00b4]*"
_ANGLE = re.compile(rf"([-+NSEW]?)\s*{_PART}(?:{_PART})?(?:{_PART})?([NSEW]?)")
_GEOMETRY = ("wkt", "wktgeom", "geomwkt", "geometrywkt", "geometry", "geom", "thegeom")
_WKT = re.compile(r"(?:SRID=(\d+);)?\s*((MULTI)?(POINT|LINESTRING|POLYGON).*|GEOMETRYCOLLECTION.*)", re.I | re.S)


def _pairs(header: Sequence[str]) -> list[tuple[str, int, int]]:
    """Each system's two columns. A GIS puts the layer's name in front of both, as in Plots_Lat and Plots_Lon."""
    prefixes = dict.fromkeys(name[: cut.end()] for name in header for cut in re.finditer("[_.: ]", name))
    found = {system: pair for system in _SYSTEMS if (pair := _pair(header, system, ""))}
    for system in ("degrees",) if found else ("degrees", "map"):
        if len(pairs := {pair for prefix in prefixes if (pair := _pair(header, system, prefix))}) == 1:
            found.setdefault(system, *pairs)
    return [(system, *found[system]) for system in _SYSTEMS if system in found]


def _pair(header: Sequence[str], system: str, prefix: str) -> tuple[int, int] | None:
    keys = sorted(
        (len(k := key(name[len(prefix) :])), i, k) for i, name in enumerate(header) if name.startswith(prefix)
    )
    x, y = ([i for _, i, k in keys if re.fullmatch(p, k)] for p in _SYSTEMS[system])  # x is meant before centroid_x
    return (x[0], y[0]) if x and y else None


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
    paired = {header[i] for _, *pair in _pairs(header) for i in pair}
    columns = {
        name: column
        for name, column in zip(header, cells, strict=True)
        if name == request.field or not (name in paired or re.fullmatch(placing, key(name)))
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
    scenes = cells[keys.index("scene")] if "scene" in keys and "from 0" in pairs else [""] * len(rows)

    def locate(own: np.ndarray, request: Request, scene: Scene) -> Iterator[Cover]:
        given = {system: Pair(title, xy[own]) for system, (title, xy) in pairs.items() if not np.isnan(xy[own]).all()}
        return Points(given, request)(scene) if given else iter(())

    points, usable = by_scene(scenes, request, locate), np.any([np.isfinite(p.xy[:, 0]) for p in pairs.values()], 0)
    hint = "Name the columns row and col for pixels, x and y for the cube's own CRS, or lon and lat for degrees."
    return Features(request, classes_in(columns, len(rows), request), points, usable, "points", hint, scenes=scenes)


def _coordinates(x: list[str], y: list[str], places: list[str], system: str, mark: str | None) -> np.ndarray:
    """`(n, 2)`, with NaN where either is missing."""
    given = [i for i in range(len(x)) if not (no_number(x[i]) or no_number(y[i]))]
    texts, xy = [column[i] for column in (x, y) for i in given], np.full((len(x), 2), np.nan)
    if system == "degrees":  # "1.234" and "1,234" are ambiguous, but degrees never reach a thousand
        texts, mark = [_decimal(text, "EW" if k < len(given) else "NS") for k, text in enumerate(texts)], "."
    xy[given] = numbers(texts, [places[i] for i in given] * 2, mark).reshape(2, -1).T
    return xy


def _decimal(text: str, sides: str) -> str:
    """Degrees with a decimal point, also from degrees, minutes and seconds. What is neither stays as it is."""
    match = _ANGLE.fullmatch(plain := text.replace(",", ".").replace("\u2212", "-").upper())
    if not match or (side := match[1] + match[5]) not in ("", "-", "+", *sides):
        return plain.replace(" ", "_")
    degrees, minutes, seconds = (float(part or 0) for part in match.groups()[1:4])
    total = (degrees + minutes / 60 + seconds / 3600) * (-1 if side in ("-", "S", "W") else 1)
    return repr(total) if max(minutes, seconds) <= 60 else plain.replace(" ", "_")


def _shapes(cells: list[str], request: Request) -> Shapes:
    matches = [_WKT.match(clean(cell)) for cell in cells]
    codes = {match[1] for match in matches if match and match[1]}
    if len(codes) > 1:
        raise InputError(f"The geometries in {request.path} have different SRIDs. Export them in one CRS.")
    shapes = as_shapes(shapely.from_wkt([match and match[2] for match in matches], on_invalid="fix"))
    log.info(f"Placing the features of {request.path.name} by their WKT.")
    return Shapes(shapely.force_2d(shapes), f"EPSG:{codes.pop()}" if codes else None, request)
