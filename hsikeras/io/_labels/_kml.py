"""KML, as Google Earth and GIS exports write it. Network links are counted, and never followed."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

import shapely

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras.io._labels._base import Request
from hsikeras.io._labels._classes import as_columns, clean
from hsikeras.io._labels._features import Features, as_shapes, line, polygon
from hsikeras.io._labels._fields import classes_in
from hsikeras.io._labels._frames import DEGREES
from hsikeras.io._labels._shapes import Shapes
from hsikeras.io._xml import read_xml

_BARE_RINGS = ("LinearRing", ".//MultiGeometry/LinearRing")
_NUMBERED = re.compile(r"|.*\d\)?")
_UNTITLED = re.compile(r"untitled|s(in|em) título|sans titre|unbenannt|senza titolo|без названия|未命名|無題", re.I)


def read(request: Request) -> Features:
    request.source.refuse_member()
    root = read_xml(request.source.path)
    placemarks = list(_placemarks(root, ""))
    if links := len(root.findall(".//NetworkLink")):
        problem = f"{request.path.name} has {links} network links, which are never followed."
        remedy = "In Google Earth, copy their places into a folder of your own and save that."
        if not placemarks:
            raise InputError(f"{problem} {remedy}")
        log.warning(f"{problem} {remedy}")
    data = as_columns([_data(mark) for mark, _ in placemarks])
    own = {part: [clean(mark.findtext(part)) for mark, _ in placemarks] for part in ("name", "description")}
    own["folder"] = [folder for _, folder in placemarks]
    outlines = as_shapes(_shape(mark) for mark, _ in placemarks)
    # In any language, Google Earth gives all the places of one geometry the same name, whatever their folder.
    kinds = [(getattr(shape, "geom_type", ""), name) for shape, name in zip(outlines, own["name"], strict=True)]
    spread = Counter(name for name, _ in set(zip(own["name"], own["folder"], strict=True)))
    default = {name for _, name in kinds if spread[name] > 1} if len(set(kinds)) == len(dict(kinds)) else set()
    own["name"] = ["" if name in default or _UNTITLED.search(name) else name for name in own["name"]]
    by_folder = len(set(own["folder"])) > 1 and all(map(_NUMBERED.fullmatch, own["name"]))
    fallback = None if data else "folder" if by_folder else "name"
    if len(set(own["folder"])) == 1 and request.field is None and (data or any(own["name"])):
        del own["folder"]
    classes = classes_in(own | data, len(placemarks), request, fallback)
    shapes = Shapes(outlines, DEGREES, request)
    return Features(request, classes, shapes, shapes.usable, "placemarks")


def _placemarks(parent: Element, folder: str) -> Iterator[tuple[Element, str]]:
    for child in parent:
        if child.tag == "Placemark":
            yield child, folder
        elif child.tag in ("Folder", "Document"):
            yield from _placemarks(child, clean(child.findtext("name")) or folder)


def _data(placemark: Element) -> dict[str, str | None]:
    typed = {item.get("name", ""): item.text for item in placemark.iter("SimpleData")}
    return typed | {item.get("name", ""): item.findtext("value") for item in placemark.iter("Data")}


def _shape(placemark: Element) -> Any:
    try:
        parts = [shapely.MultiPoint(_points(item)) for item in placemark.iter("Point")]
        parts += [line(_points(item)) for item in placemark.iter("LineString")]
        parts += [polygon(_points(item)) for path in _BARE_RINGS for item in placemark.iterfind(path)]
        for item in placemark.iter("Polygon"):
            holes = [_points(ring) for ring in item.iterfind("innerBoundaryIs/LinearRing")]
            parts += [polygon(_points(ring), holes) for ring in item.iterfind("outerBoundaryIs")]
    except ValueError:
        return None
    parts = [part for part in parts if part is not None and not part.is_empty]
    return parts[0] if len(parts) == 1 else shapely.GeometryCollection(parts)


def _points(element: Element) -> list[tuple[float, float]]:
    """Longitude, latitude and perhaps height, joined by commas; spaces separate the points."""
    tuples = re.sub(r"\s*,\s*", ",", element.findtext(".//coordinates") or "").split()
    return [(float(x), float(y)) for x, y, *_ in (text.split(",") for text in tuples)]
