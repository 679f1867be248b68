"""COCO's JSON: polygons and run-length masks in pixel coordinates, on images that are found by name."""

from __future__ import annotations

import shlex
from collections.abc import Iterator
from pathlib import PureWindowsPath
from typing import Any

import numpy as np
import shapely
from shapely.affinity import rotate

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras.io._labels._base import Legend, Request, some
from hsikeras.io._labels._classes import Classes, classes_from
from hsikeras.io._labels._features import Cover, Features, as_shapes, cover, polygon
from hsikeras.io._labels._fields import classes_in
from hsikeras.io._labels._names import Partners
from hsikeras.scene import Scene


def is_own(document: Any) -> bool:
    return isinstance(document, dict) and "annotations" in document and "images" in document


def read(document: dict[str, Any], request: Request) -> Features:
    items, images = document["annotations"], document["images"]
    if any("segments_info" in item for item in items):
        raise InputError(f"{request.path} is panoptic COCO, whose masks are other files. Export it as instances.")
    names = [PureWindowsPath(image.get("file_name", "")).name for image in images]
    partners = Partners(names)
    owners = np.array([str(item["image_id"]) for item in items])
    shapes = as_shapes(map(_shape, items))
    encoded = np.array([isinstance(item.get("segmentation"), dict) for item in items], bool)
    boxes = np.array([not item.get("segmentation") for item in items], bool) & ~shapely.is_missing(shapes)

    def locate(scene: Scene) -> Iterator[Cover]:
        if (image := _image(names, partners, scene, request)) is not None:
            size, own = (images[image].get("height"), images[image].get("width")), owners == str(images[image]["id"])
            request.in_pixels(scene, (int(size[0]), int(size[1])) if all(size) else None, by_name=True)
            if count := np.count_nonzero(boxes & own):
                log.warning(f"{count} annotations in {request.path.name} have no outline, so whole boxes are used.")
            if not request.shared:  # the other images' annotations are not missed
                classes[0][~own] = 0
            yield from cover(shapes[own], scene, np.flatnonzero(own))
            for i in np.flatnonzero(own & encoded):
                yield i, *_decode(items[i]["segmentation"]["counts"], scene, request)

    classes, hint = _classes(document, request), f"Its images are {some(names)}: name the scenes after them."
    return Features(request, classes, locate, encoded | ~shapely.is_missing(shapes), "annotations", hint)


def _classes(document: dict[str, Any], request: Request) -> Classes:
    """The categories' ids are kept, unless it lists a category 0."""
    described = {category["id"]: category for category in document.get("categories", [])}
    ids = [item["category_id"] for item in document["annotations"]]
    if not ids:
        return np.zeros(0, np.int32), Legend()
    columns = {f"category_{part}": [described.get(i, {}).get(part) for i in ids] for part in ("name", "color")}
    columns["category_id"] = ids
    if 0 in (*described, *ids):
        log.info(f"{request.path.name} has a category 0, which means unlabelled here, so every id is raised by 1.")
        columns["category_id"] = [i + 1 for i in ids]
    return classes_in(columns, len(ids), request) if request.field else classes_from(columns, "category_id", request)


def _image(names: list[str], partners: Partners, scene: Scene, request: Request) -> int | None:
    member = request.source.member
    if len(names) == 1 and not request.shared and not member:
        return 0
    found = [names.index(member)] if member in names else partners.of(member or scene.name)
    if len(found) == 1 and not (member and request.shared):
        return found[0]
    if request.shared and not found and not member:
        return None
    example = shlex.quote(f"{request.path}:{names[found[0] if found else 0]}") if names else "it has none"
    raise InputError(
        f"Cannot tell which image in {request.path} ({some(names)}) is {scene.name}. Give one --labels for each scene "
        f"and name its image: {example}"
    )


def _shape(item: dict[str, Any]) -> Any:
    outlines = item.get("segmentation")
    if isinstance(outlines, dict):
        return None
    if not outlines:
        x, y, width, height = item.get("bbox") or (0, 0, 0, 0)
        turn = float((item.get("attributes") or {}).get("rotation") or 0)  # CVAT's: clockwise, as rows run down
        return rotate(shapely.box(x, y, x + width, y + height), turn) if width and height else None
    outlines = outlines if isinstance(outlines[0], list) else [outlines]
    parts = [polygon(np.reshape(outline, (-1, 2))) for outline in outlines if len(outline) % 2 == 0]
    return shapely.MultiPolygon([part for part in parts if part is not None])


def _decode(counts: str | list[int], scene: Scene, request: Request) -> tuple[np.ndarray, np.ndarray]:
    """Runs of pixels that are outside and inside in turn, down each column."""
    runs = _unpack(counts) if isinstance(counts, str) else counts
    if min(runs, default=0) < 0 or sum(runs) != scene.shape[0] * scene.shape[1]:
        raise InputError(f"A mask in {request.path} does not have the size of its image. Export the file again.")
    cols, rows = np.divmod(np.flatnonzero(np.repeat(np.arange(len(runs)) % 2 == 1, runs)), scene.shape[0])
    return rows, cols


def _unpack(text: str) -> list[int]:
    """Each character, less 48, holds five bits of a signed number, lowest first, and a sixth if more follow.

    From the fourth on, a number is the difference from the run two before it.
    """
    runs: list[int] = []
    value = bits = 0
    for code in text.encode():
        more, digit = divmod(code - 48, 32)
        value, bits = value + (digit << bits), bits + 5
        if not more:
            runs.append(value - (digit >= 16) * (1 << bits) + (runs[-2] if len(runs) > 2 else 0))
            value = bits = 0
    return runs
