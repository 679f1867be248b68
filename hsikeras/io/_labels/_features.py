"""Points, lines, polygons and regions: the pixels that each covers, and an account of those that cover none."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras.io._gdal import settings
from hsikeras.io._labels._base import Legend, NoLabelsError, Request, some, which
from hsikeras.io._labels._classes import Classes
from hsikeras.scene import Scene, class_name

Cover = tuple[Any, np.ndarray, np.ndarray]  # a feature's index, or one for each pixel; then rows and columns


@dataclass
class Features:
    """A `LabelFile` of features. A pixel that two classes claim is left unlabelled, unless they are `layered`.

    Attributes:
        locate: Gives the pixels that the features cover in a scene; those beyond its edges are dropped.
        usable: Which features have a geometry. None if all do.
        what: The features' name in messages.
        hint: The remedy if they all lie outside.
        layered: Later features hide earlier ones, and one without a class erases.
        scenes: The scene that each feature names, if the file has such a column.
    """

    request: Request
    classes: Classes
    locate: Callable[[Scene], Iterable[Cover]]
    usable: np.ndarray | None = None
    what: str = "features"
    hint: str = "Check the CRS of both in your GIS."
    layered: bool = False
    scenes: Iterable[Any] = ()
    _scenes: list[str] = field(default_factory=list)
    _kept: set[int] = field(default_factory=set)
    _contested: int = 0

    def __post_init__(self) -> None:
        self._landed = np.zeros(len(self.classes[0]), bool)

    def place(self, scene: Scene) -> tuple[np.ndarray, Legend]:
        ids, legend = self.classes
        labels, contested = np.zeros(scene.shape[:2], np.int32), np.zeros(scene.shape[:2], bool)
        with settings():
            for index, rows, cols in self.locate(scene):
                index = np.broadcast_to(index, rows.shape)
                kept = _inside(cols, rows, scene) & (self.layered | (ids[index] > 0))
                index, rows, cols = index[kept], rows[kept].astype(np.intp), cols[kept].astype(np.intp)
                before, new = labels[rows, cols], ids[index]
                labels[rows, cols] = new
                clash = (new != 0) & (((before != 0) & (before != new)) | (labels[rows, cols] != new))
                contested[rows[clash], cols[clash]] = self._landed[index] = True
        if not self.layered:
            labels[contested] = 0
        self._scenes.append(scene.name)
        self._contested += int(np.count_nonzero(contested))
        self._kept.update(np.unique(labels[labels > 0]).tolist())
        return labels, legend

    def account(self) -> None:
        (ids, legend), name, what = self.classes, self.request.path.name, self.what
        placeable = ids > 0 if self.usable is None else (ids > 0) & self.usable
        total, outside = np.count_nonzero(placeable), np.count_nonzero(placeable & ~self._landed)
        if shapeless := np.count_nonzero(ids) - total:
            log.warning(
                f"Left out {shapeless} of {len(ids)} {what} in {name} that have no geometry, or an unusable one."
            )
        if not total:
            raise NoLabelsError(f"{self.request.path} holds no labelled {what}. Check that it is the right file.")
        if outside == total:
            raise InputError(f"All {total} {what} in {name} lie outside {which(self._scenes)}. {self.hint}")
        if outside:
            log.warning(f"{outside} of the {total} {what} in {name} lie outside {which(self._scenes)}.")
        if self._contested and self.layered:
            log.warning(f"Classes in {name} overlap in {self._contested} pixels. There, the one drawn last is used.")
        elif self._contested:
            log.warning(f"Left out {self._contested} pixels to which {name} gives more than one class.")
        if lost := [class_name(i, legend.names) for i in sorted(set(ids.tolist()) - self._kept - {0})]:
            log.warning(f"No pixel is left for these classes of {name}: {some(lost)}.")


def reaches(xy: np.ndarray, scene: Scene) -> bool:
    return bool(_inside(xy[:, 0], xy[:, 1], scene).any())


def _inside(x: np.ndarray, y: np.ndarray, scene: Scene) -> np.ndarray:
    """Which pixel coordinates lie in the scene. Pixel (0, 0) spans 0 to 1."""
    return (x >= 0) & (x < scene.shape[1]) & (y >= 0) & (y < scene.shape[0])


def as_shapes(geometries: Iterable[Any]) -> np.ndarray:
    """An array of geometries, with None for each that is empty or has a coordinate that is no number."""
    shapes = np.fromiter(geometries, object)
    coordinates, owners = shapely.get_coordinates(shapes, return_index=True)
    shapes[owners[~np.isfinite(coordinates).all(axis=1)]] = None
    shapes[shapely.is_empty(shapes)] = None
    return shapes


def polygon(outline: Any, holes: Iterable[Any] = ()) -> Any:
    """None if the corners are too few, or are not numbers."""
    try:
        return shapely.Polygon(outline, [hole for hole in holes if len(hole) > 2]) if len(outline) > 2 else None
    except (shapely.errors.ShapelyError, TypeError, ValueError):
        return None


def line(points: Any) -> Any:
    return shapely.LineString(points) if len(points) > 1 else None


def cover(shapes: np.ndarray, scene: Scene, indices: np.ndarray | None = None) -> Iterator[Cover]:
    """The pixels of geometries in pixel coordinates. `indices` says which feature each is, if not its position."""
    indices = np.arange(len(shapes)) if indices is None else indices
    rows, cols, _ = scene.shape
    bounds, points = shapely.bounds(shapes), shapely.get_type_id(shapes) == shapely.GeometryType.POINT
    yield indices[points], bounds[points, 1], bounds[points, 0]
    boxes = np.clip(np.floor(bounds) + np.array([0, 0, 1, 1]), 0, (cols, rows, cols, rows))
    near = ~points & np.isfinite(bounds).all(axis=1) & (boxes[:, 2:] > boxes[:, :2]).all(axis=1)
    for i in np.flatnonzero(near):
        yield indices[i], *_covered(shapes[i], *boxes[i].astype(int))


def _covered(shape: Any, left: int, top: int, right: int, bottom: int) -> tuple[np.ndarray, np.ndarray]:
    """A polygon covers the pixels whose centres it holds or, if there are none, the pixel that it lies in.

    It is rasterised within its own bounds, so the cost does not grow with the scene.
    """
    from rasterio import Affine
    from rasterio.features import rasterize

    mask = rasterize([shape], (bottom - top, right - left), transform=Affine.translation(left, top), dtype="uint8")
    rows, cols = np.nonzero(mask)
    if rows.size:
        return rows + top, cols + left
    x, y = shapely.get_coordinates(shape.representative_point()).T
    return y, x
