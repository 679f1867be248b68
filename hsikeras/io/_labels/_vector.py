"""GeoPackage, Shapefile and FlatGeobuf files, read by GDAL."""

from __future__ import annotations

import shlex
from typing import Any

import pyogrio
import shapely

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras.io._labels._base import Request
from hsikeras.io._labels._features import Features, as_shapes
from hsikeras.io._labels._fields import classes_in
from hsikeras.io._labels._frames import is_placed, on_earth
from hsikeras.io._labels._shapes import Shapes
from hsikeras.io._source import files_in
from hsikeras.io._xml import read_xml
from hsikeras.scene import Scene

# GDAL picks a driver by content, and some follow links. These marks hold a zero byte, past which none of those looks.
_MARKS = {".shp": b"\0\0\x27\x0a", ".gpkg": b"SQLite format 3\0", ".fgb": b"fgb\x03fgb"}


def read(request: Request) -> Features:
    source = request.source
    if not source.head.startswith(_MARKS[source.suffix]):
        raise InputError(f"{request.path} is not what its ending {source.suffix} says. Export the labels again.")
    if source.suffix == ".shp":
        beside = files_in(source.path.parent)
        if lost := [end for end in (".shx", ".dbf") if f"{source.path.stem}{end}".lower() not in beside]:
            raise InputError(f"{request.path} lacks its {' and '.join(lost)}. Keep a Shapefile's files together.")
    return read_layer(str(source.path.absolute()), request)


def read_layer(name: str, request: Request) -> Features:
    """`name` is the one by which GDAL may open the file."""
    meta, _, geometries, values = pyogrio.raw.read(name, layer=_layer(name, request), force_2d=True)
    columns = dict(zip(meta["fields"], values, strict=True))
    classes = classes_in(columns | _macroclasses(columns, request), len(geometries), request)
    crs = meta["crs"] if on_earth(meta["crs"]) else None
    shapes = Shapes(as_shapes(shapely.from_wkb(geometries, on_invalid="fix")), crs, request)

    def locate(scene: Scene) -> Any:
        if crs is None and is_placed(scene):
            log.warning(f"{request.path.name} has no CRS, so it is taken to be in that of the cube.")
        return shapes(scene)

    return Features(request, classes, locate, shapes.usable)


def _layer(name: str, request: Request) -> str:
    path, member = request.path, request.source.member
    layers = [layer for layer, geometry in pyogrio.list_layers(name) if geometry]
    if member in layers or (member is None and len(layers) == 1):
        return member or layers[0]
    if not layers:
        raise InputError(f"{path} has no layer with geometries. Export the points or polygons again.")
    problem = f"no layer {member!r}; it has" if member else "several layers:"
    raise InputError(f"{path} has {problem} {', '.join(layers)}. Name one: {shlex.quote(f'{path}:{layers[0]}')}")


def _macroclasses(columns: dict[str, Any], request: Request) -> dict[str, Any]:
    """The names and colours that the Semi-Automatic Classification Plugin keeps beside the polygons of a .scpx."""
    side = request.source.path.with_name("macroclasses.xml")
    if "macroclass_id" not in columns or not side.is_file():
        return {}
    known = {item.get("id"): item.attrib for item in read_xml(side).iter("macroclass")}
    described = [known.get(str(i), {}) for i in columns["macroclass_id"]]
    return {f"macroclass_{part}": [item.get(part) for item in described] for part in ("name", "color")}
