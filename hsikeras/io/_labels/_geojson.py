"""GeoJSON. It is not left to GDAL, which wants UTF-8, mends broken geometries in silence and fetches a linked CRS."""

from __future__ import annotations

import json
from typing import Any

import shapely

from hsikeras._utils._errors import InputError
from hsikeras.io._labels._base import Request
from hsikeras.io._labels._classes import as_columns
from hsikeras.io._labels._features import Features, as_shapes
from hsikeras.io._labels._frames import DEGREES, as_crs
from hsikeras.io._labels._points import features

# The members that GDAL is shown of GeoJSON's two relatives.
_RELATIVES = {
    "TopoJSON": ("type", "transform", "objects", "arcs"),
    "ESRIJSON": ("geometryType", "spatialReference", "fields", "features"),
}


def is_own(document: Any) -> bool:
    if isinstance(document, list):
        return bool(document) and all(isinstance(item, dict) and item.get("type") == "Feature" for item in document)
    return isinstance(document, dict) and ("features" in document or document.get("type") in ("Feature", "Topology"))


def read(document: Any, request: Request) -> Features:
    document = {"features": document} if isinstance(document, list) else document
    if document.get("type") == "Topology" or "geometryType" in document:
        from hsikeras.io._labels._vector import read_copy

        driver = "TopoJSON" if "arcs" in document else "ESRIJSON"
        shown = {name: document[name] for name in _RELATIVES[driver] if name in document}
        return read_copy(json.dumps(shown).encode(), f"{driver}:", request)
    items = document.get("features", [document])
    shapes = as_shapes(_shape(item.get("geometry")) for item in items)
    return features(shapes, _crs(document, request), as_columns([_attributes(item) for item in items]), request)


def _attributes(feature: dict[str, Any]) -> dict[str, Any]:
    attributes = ({"id": feature["id"]} if "id" in feature else {}) | (feature.get("properties") or {})
    if isinstance(nested := attributes.get("classification"), dict):  # QuPath
        attributes |= {"class": nested.get("name"), "color": nested.get("color")}
    return {name: value for name, value in attributes.items() if not isinstance(value, dict)}


def _shape(geometry: Any) -> Any:
    try:
        return shapely.force_2d(shapely.geometry.shape(geometry))
    except (shapely.errors.ShapelyError, AttributeError, LookupError, TypeError, ValueError):
        return None


def _crs(document: dict[str, Any], request: Request) -> str:
    declared = document.get("crs")
    if not declared:
        return DEGREES
    described = declared.get("properties", {}) if isinstance(declared, dict) else {"name": declared}
    name = f"EPSG:{described['code']}" if "code" in described else described.get("name") or described.get("href")
    try:
        as_crs(str(name))
    except InputError as error:
        raise InputError(f"{request.path}: {error}") from error
    return str(name)
