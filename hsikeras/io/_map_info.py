"""ENVI's `map info`, which GDAL reads rightly in one spelling only, and without rotation only."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

_NAMED = re.compile(r"(units|rotation)\b[\s=:]*(.*)", re.IGNORECASE)
_ZONE = re.compile(r"(\d+)(?:\.0*)?\s*([a-z]*)", re.IGNORECASE)
_DATUMS = {
    "WGS-84": r"(d|gcs)?wgs(19)?84|worldgeodeticsystem1984",
    "WGS-72": r"wgs(19)?72",
    "North America 1983": r"(nad|northamerican?(datum)?)(19)?83",
    "North America 1927": r"(nad|northamerican?(datum)?)(19)?27.*",
    "European 1950": r"european1950.*|ed50",
    "Geocentric Datum of Australia 1994": r"geocentricdatumofaustralia1994|gda94",
    "Australian Geodetic 1984": r"australiangeodetic1984",
    "Ordnance Survey of Great Britain '36": r"ordnancesurveyofgreatbritain36",
    "SAD-69/Brazil": r"sad69.*",
    "Nouvelle Triangulation Francaise IGN": r"nouvelletriangulationfrancaise.*",
}
_ANGLES = {"sec": 3600, "min": 60, "rad": math.pi / 180}
_BAND_S_NORTHINGS = (3.54e6, 4.44e6)  # 32 to 40 degrees north


@dataclass(frozen=True)
class MapInfo:
    """The geotransform, the field as GDAL needs it to find the CRS, and what had to be assumed."""

    grid: tuple[float, ...] | None = None
    text: str = ""
    doubts: tuple[str, ...] = ()


def parse(text: str, *, has_crs: bool) -> MapInfo:
    """`has_crs` says that the CRS is given in full elsewhere, so that the zone and the datum here do not matter."""
    fields = [" ".join(field.split()) for field in text.strip("{} \n").split(",")]
    named = {match[1].lower(): match[2] for field in fields if (match := _NAMED.fullmatch(field))}
    projection, *plain = [field for field in fields if not _NAMED.fullmatch(field)] or [""]
    try:
        col, row, x, y, width, height = map(float, plain[:6])
        degrees = float(named.get("rotation") or 0)
        if not (width and height and math.isfinite(col + row + x + y + width + height + degrees)):
            raise ValueError(text)
    except ValueError:
        return MapInfo(doubts=("its `map info` lacks a tie point and a pixel size in numbers, so it is ignored",))
    doubts = []
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    a, b, d, e = width * cos, height * sin, width * sin, -height * cos
    if abs(degrees) == 180:
        doubts.append("`rotation=180` is read as GDAL writes it: rows run from south to north, columns from the west")
        a, b, d, e = width, 0.0, 0.0, height
    grid: tuple[float, ...] = (a, b, x - a * (col - 1) - b * (row - 1), d, e, y - d * (col - 1) - e * (row - 1))
    if per_degree := _ANGLES.get(named.get("units", "").lower().removeprefix("arc").strip(" -_")[:3]):
        grid, named["units"] = tuple(value / per_degree for value in grid), ""

    kind, rest = projection.lower(), [field for field in plain[6:] if field]
    if kind.startswith(("arbitrary", "pixel")) and abs(grid[2]) <= abs(width) and abs(grid[5]) <= abs(height):
        return MapInfo()  # pixel coordinates, which some cameras write for want of any
    if not has_crs and kind.startswith("utm"):
        rest = _zone(rest, y, doubts)
        projection, rest = ("UTM", [*rest[:2], _datum(rest[2:], doubts)]) if rest else ("Arbitrary", [])
    elif not has_crs and kind.startswith("geographic"):
        projection, rest = "Geographic Lat/Lon", [_datum(rest, doubts)]
    units = [f"units={named['units']}"] if named.get("units") else []
    return MapInfo(grid, ", ".join([projection, *plain[:6], *rest, *units]), tuple(doubts))


def _zone(fields: list[str], northing: float, doubts: list[str]) -> list[str]:
    """The fields with a plain zone number and North or South in front; none if there is no zone."""
    match = _ZONE.fullmatch(fields[0]) if fields else None
    if not match or not 1 <= int(match[1]) <= 60:
        doubts.append("its `map info` gives no UTM zone, so it has no CRS")
        return []
    side, rest = match[2].lower(), fields[1:]
    if not side and rest and re.fullmatch(r"[a-z]|(north|south)(ern)?( hemisphere)?", rest[0], re.IGNORECASE):
        side = rest.pop(0).lower()
    if not side:
        doubts.append("its `map info` names no hemisphere, so North is assumed")
    elif side == "s" and _BAND_S_NORTHINGS[0] < northing < _BAND_S_NORTHINGS[1]:
        doubts.append("the S in its `map info` is read as the latitude band S, which is North. Otherwise write South")
        side = "north"
    south = side == "s" or side.startswith("south") or (len(side) == 1 and side < "n")  # bands C to M are south
    return [match[1], "South" if south else "North", *rest]


def _datum(fields: list[str], doubts: list[str]) -> str:
    given = re.sub(r"[\W_]", "", fields[0].lower()) if fields else ""
    known = next((name for name, pattern in _DATUMS.items() if re.fullmatch(pattern, given)), None)
    if known is None:
        found = f"the unknown datum {fields[0]}" if fields else "no datum"
        doubts.append(f"its `map info` names {found}, so WGS 84 is assumed; another can lie hundreds of metres away")
    return known or "WGS-84"
