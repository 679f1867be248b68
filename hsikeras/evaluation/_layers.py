"""A vector file's shapes and all its attributes. The readers of labels keep only the class, and need one."""

from __future__ import annotations

import json
import logging
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras.io._labels._base import Request
from hsikeras.io._labels._frames import on_earth
from hsikeras.io._source import Source
from hsikeras.io._text import read_lines

# GDAL picks a driver by content, and some drivers follow links, so a file must begin as its ending says.
_MARKS = {".shp": b"\0\0\x27\x0a", ".gpkg": b"SQLite format 3\0", ".fgb": b"fgb\x03fgb"}


@dataclass(frozen=True)
class Layer:
    """Its `shapes` are the label readers' `Shapes`, which can be laid on any scene."""

    columns: dict[str, Any]
    shapes: Any


@contextmanager
def without_notes() -> Iterator[None]:
    """Silence what the label readers say about classes, when only the places are wanted."""

    def only_errors(record: logging.LogRecord) -> bool:
        return record.levelno >= logging.ERROR

    log.addFilter(only_errors)
    try:
        yield
    finally:
        log.removeFilter(only_errors)


def read_layer(source: Source) -> Layer | None:
    """None if the file is no GeoPackage, Shapefile, FlatGeobuf or GeoJSON."""
    if source.suffix in _MARKS:
        return _by_gdal(source)
    return _geojson(source) if source.suffix in (".geojson", ".json") else None


def _by_gdal(source: Source) -> Layer:
    import pyogrio
    import shapely

    from hsikeras.io._labels._features import as_shapes
    from hsikeras.io._labels._shapes import Shapes

    path = source.path
    if not source.head.startswith(_MARKS[source.suffix]):
        raise InputError(f"{path} is not what its ending {source.suffix} says. Export it again.")
    layers = [name for name, geometry in pyogrio.list_layers(path.absolute()) if geometry]
    if not layers:
        raise InputError(f"{path} has no layer with geometries. Export the points or polygons again.")
    if source.member not in layers and (source.member or len(layers) > 1):
        raise InputError(f"{path} has the layers {', '.join(layers)}. Name one: {shlex.quote(f'{path}:{layers[0]}')}")
    meta, _, geometries, values = pyogrio.raw.read(path.absolute(), layer=source.member or layers[0], force_2d=True)
    shapes = as_shapes(shapely.from_wkb(np.asarray(geometries, object), on_invalid="fix"))
    crs = meta["crs"] if on_earth(meta["crs"]) else None
    return Layer(dict(zip(meta["fields"], values, strict=True)), Shapes(shapes, crs, Request(source, path)))


def _geojson(source: Source) -> Layer | None:
    from hsikeras.io._labels._classes import as_columns
    from hsikeras.io._labels._features import as_shapes
    from hsikeras.io._labels._geojson import _crs, _shape
    from hsikeras.io._labels._shapes import Shapes

    try:
        document = json.loads("\n".join(read_lines(source.path)), strict=False)
    except json.JSONDecodeError as error:
        raise InputError(f"{source.path} is not valid JSON ({error}). Correct it, or export it again.") from error
    if not isinstance(document, dict) or "type" not in document or document["type"] == "Topology":
        return None
    features = document.get("features", [document if "geometry" in document else {"geometry": document}])
    request, shapes = Request(source, source.path), as_shapes(_shape(item.get("geometry")) for item in features)
    columns = as_columns([item.get("properties") or {} for item in features])
    return Layer(columns, Shapes(shapes, _crs(document, request), request))
