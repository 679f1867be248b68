"""GeoPackage, Shapefile, GPX and the other vector files that GDAL reads."""

from __future__ import annotations

import re
import shlex
import tempfile
from pathlib import Path
from typing import Any

import pyogrio
import shapely

from hsikeras._utils._errors import InputError
from hsikeras.io._labels._base import Request
from hsikeras.io._labels._features import Features, as_shapes
from hsikeras.io._labels._formats import VECTORS
from hsikeras.io._labels._frames import on_earth
from hsikeras.io._labels._points import features
from hsikeras.io._source import files_in
from hsikeras.io._xml import read_xml


def read(request: Request) -> Features:
    source = request.source
    if not re.match(VECTORS[source.suffix], source.head, re.IGNORECASE | re.DOTALL):
        raise InputError(f"{request.path} is not what its ending {source.suffix} says. Export the labels again.")
    if source.suffix == ".shp":
        beside = files_in(source.path.parent)
        if lost := [end for end in (".shx", ".dbf") if f"{source.path.stem}{end}".lower() not in beside]:
            raise InputError(f"{request.path} lacks its {' and '.join(lost)}. Keep a Shapefile's files together.")
    if source.suffix in (".gpx", ".gml"):
        read_xml(source.path)  # refuses entities, and a file that is cut short
    if source.suffix == ".gml":  # GDAL would fetch the schema that it names, and write a file beside it
        return read_copy(source.path.read_bytes().replace(b"schemaLocation", b"unused"), "", request)
    return read_layer(str(source.path.absolute()), request)


def read_copy(content: bytes, driver: str, request: Request) -> Features:
    with tempfile.TemporaryDirectory(prefix="hsikeras-") as folder:
        (copy := Path(folder, f"labels{request.source.suffix}")).write_bytes(content)
        return read_layer(f"{driver}{copy}", request)


def read_layer(name: str, request: Request) -> Features:
    """`name` is the one by which GDAL may open the file."""
    meta, _, geometries, values = pyogrio.raw.read(name, layer=_layer(name, request), force_2d=True)
    columns = dict(zip(meta["fields"], values, strict=True))
    shapes, crs = as_shapes(shapely.from_wkb(geometries, on_invalid="fix")), on_earth(meta["crs"]) and meta["crs"]
    fallback = ("type" if any(columns["type"]) else "name") if request.source.suffix == ".gpx" else None
    return features(shapes, crs or None, columns | _macroclasses(columns, request), request, fallback)


def _layer(name: str, request: Request) -> str:
    path, member = request.path, request.source.member
    layers = [layer for layer, geometry in pyogrio.list_layers(name) if geometry]
    if member is None and request.source.suffix == ".gpx":  # waypoints or, if there are none, routes or tracks
        layers = [own for own in layers if len(pyogrio.raw.read(name, layer=own, max_features=1)[2])][:1]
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
