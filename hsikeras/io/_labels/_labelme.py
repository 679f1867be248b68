"""LabelMe's JSON: shapes in pixel coordinates on one image, the later above the earlier."""

from __future__ import annotations

import base64
import io
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import shapely

from hsikeras.io._labels._base import NoLabelsError, Request
from hsikeras.io._labels._classes import as_columns, classes_from
from hsikeras.io._labels._features import Cover, Features, as_shapes, cover, line, polygon
from hsikeras.io._labels._fields import classes_in
from hsikeras.scene import Scene

_ERASERS = ("_background_", "__ignore__")


def is_own(document: Any) -> bool:
    return isinstance(document, dict) and isinstance(document.get("shapes"), list)


def read(document: dict[str, Any], request: Request) -> Features:
    items = document["shapes"]
    drawn = np.array([item["label"] not in _ERASERS for item in items], bool)
    if not drawn.any():
        raise NoLabelsError(f"{request.path} holds no labelled shapes. Check that it is the right file.")
    columns = as_columns([item for item in items if item["label"] not in _ERASERS])
    numbered, legend = classes_in(columns, 1, request) if request.field else classes_from(columns, "label", request)
    ids = np.zeros(len(items), np.int32)
    ids[drawn] = numbered
    shapes = as_shapes(_shape(item.get("shape_type") or "polygon", item.get("points") or []) for item in items)
    size = document.get("imageHeight"), document.get("imageWidth")

    def locate(scene: Scene) -> Iterator[Cover]:
        request.in_pixels(scene, (int(size[0]), int(size[1])) if size[0] and size[1] else None)
        for i, item in enumerate(items):
            if item.get("mask") and shapes[i] is not None:
                yield i, *_mask(item["mask"], *shapes[i].bounds[:2])
            else:
                yield from cover(shapes[i : i + 1], scene, np.array([i]))

    hint = "Draw them on a picture of this cube, at its own size."
    return Features(request, (ids, legend), locate, ~shapely.is_missing(shapes), "shapes", hint, layered=True)


def _shape(kind: str, points: list[list[float]]) -> Any:
    if kind in ("point", "points"):
        return shapely.MultiPoint(points)
    if kind in ("line", "linestrip"):
        return line(points)
    if kind in ("rectangle", "mask") and len(points) == 2:
        return shapely.box(*points[0], *points[1])
    if kind == "circle" and len(points) == 2:
        return shapely.Point(points[0]).buffer(math.dist(points[0], points[1]), quad_segs=64)
    return polygon(points)


def _mask(encoded: str, left: float, top: float) -> tuple[np.ndarray, np.ndarray]:
    """A PNG that fills the shape's box."""
    from PIL import Image

    with Image.open(io.BytesIO(base64.b64decode(encoded)), formats=["PNG"]) as picture:
        rows, cols = np.nonzero(np.asarray(picture.convert("L")))
    return rows + round(top), cols + round(left)
