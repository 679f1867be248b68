"""The XML in which ENVI 5 saves regions of interest: geometries on the map or the image, and lists of pixels."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from hsikeras._utils._errors import InputError
from hsikeras.io._labels._base import Request
from hsikeras.io._labels._classes import color_of, in_order
from hsikeras.io._labels._features import Cover, Features, as_shapes, cover, line, polygon
from hsikeras.io._labels._frames import on_earth, to_pixels
from hsikeras.io._labels._shapes import Shapes
from hsikeras.io._xml import read_xml
from hsikeras.scene import Scene


def read(request: Request) -> Features:
    request.source.refuse_member()
    regions = read_xml(request.source.path).findall(".//Region")
    ids, legend = in_order([item.get("name") for item in regions], [color_of(item.get("color")) for item in regions])
    # A region with nothing that can be placed, such as a band threshold, still counts as one feature.
    parts = [(i, *part) for i, region in enumerate(regions) for part in [*_parts(region)] or [(None, None)]]
    shapes = as_shapes(shape for _, _, shape in parts)
    frames = {}
    for frame in dict.fromkeys(frame for _, frame, _ in parts):
        indices = np.flatnonzero([other == frame for _, other, _ in parts])
        frames[frame] = indices, Shapes(shapes[indices], frame, request) if isinstance(frame, str) else None

    def locate(scene: Scene) -> Iterator[Cover]:
        for frame, (indices, mapped) in frames.items():
            if mapped is None and not shapely.is_missing(shapes[indices]).all():
                _check_grid(frame, scene, request)
            yield from cover(shapes[indices] if mapped is None else mapped.on(scene), scene, indices)

    classes = ids[[i for i, _, _ in parts]], legend
    return Features(request, classes, locate, ~shapely.is_missing(shapes), "regions", "Draw them on this cube.")


def _parts(region: Element) -> Iterator[tuple[Any, Any]]:
    """Each geometry with its frame: a CRS as WKT, None for the image, or the grid that a list of pixels states."""
    for definition in region:
        if definition.tag == "GeometryDef":
            crs = (definition.findtext("CoordSysStr") or "").strip()
            for item in definition:
                if item.tag != "CoordSysStr":
                    yield crs if "[" in crs and on_earth(crs) else None, _shape(item)
        elif definition.tag == "PixelDef":
            pixels = np.concatenate([_points(item) for item in definition.iter("Coordinates")] or [np.empty((0, 2))])
            stated = dict(re.findall(r"(dims|tiePoint)=([-+\d.,eE]+)", definition.findtext("SpatialRef") or ""))
            grid = (tuple(float(n) for n in stated.get(name, "").split(",") if n) for name in ("dims", "tiePoint"))
            yield tuple(grid), shapely.multipoints(pixels + 0.5) if len(pixels) else None
        else:
            yield None, None


def _shape(item: Element) -> Any:
    try:
        if (outline := item.find("Exterior")) is not None:
            return polygon(_points(outline), map(_points, item.iterfind("Interior//Coordinates")))
        if "point" in item.tag.lower():
            return shapely.MultiPoint([point for part in item.iter("Coordinates") for point in _points(part)])
        return line(_points(item)) if "line" in item.tag.lower() else None
    except ValueError:
        return None


def _points(element: Element) -> np.ndarray:
    return np.array(" ".join(element.itertext()).replace(",", " ").split(), np.float64).reshape(-1, 2)


def _check_grid(frame: Any, scene: Scene, request: Request) -> None:
    """Pixel lists hold only on the grid that they were made on."""
    size, tie = frame if frame else ([], [])
    request.in_pixels(scene, (int(size[1]), int(size[0])) if len(size) == 2 else None)
    if len(tie) != 4 or scene.geotransform is None:
        return
    if np.abs(to_pixels(np.array([tie[2:]]), scene) - tie[:2]).max() > 1.5:  # tie pixels count from 0 or from 1
        raise InputError(
            f"The pixels in {request.path} were picked on another grid than that of {scene.name}. "
            "In ENVI, open the regions on this cube and export them as text or as a classification image."
        )
