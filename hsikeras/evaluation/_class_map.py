"""A class map that is to be checked: ours or another program's, in a file of any size or in memory."""

from __future__ import annotations

import dataclasses
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._words import counted
from hsikeras.evaluation._rasters import Raster, as_raster, strips
from hsikeras.io._geometry import row_areas
from hsikeras.scene import MAX_CLASS_ID, MAX_CLASSES, Scene, Window

_USUAL_FILL = (99, 127, 254, 255, 999, 9999, 32767, 65535, 99999, MAX_CLASS_ID)
_SQUARE_METRES_PER_HECTARE = 10_000


@dataclass(frozen=True)
class Census:
    """The pixels and, if the grid gives them, the hectares of each class; and doubts about how the map was read."""

    pixels: dict[int, int]
    hectares: dict[int, float] | None
    warnings: list[str]


class ClassMap:
    """0, NaN, negative values and the file's nodata value all mean that a pixel is unclassified.

    Attributes:
        grid: A scene without values that has the map's size, place, name and class names.
        row_hectares: The size of a pixel in each row; None if the grid does not give it.
    """

    def __init__(self, given: Any, scene: Scene | None = None) -> None:
        self.raster: Raster = as_raster(given, "class map")
        self.grid = self.raster.grid
        if scene is not None:
            if scene.shape[:2] != self.raster.shape:
                raise InputError(
                    f"The map is {self.raster.shape[0]}x{self.raster.shape[1]} pixels, but {scene.name} is "
                    f"{scene.shape[0]}x{scene.shape[1]}. Give the scene that was mapped, or none."
                )
            place = scene if self.grid.geotransform is None else self.grid
            names = {**scene.class_names, **self.grid.class_names}
            self.grid = dataclasses.replace(
                self.grid, crs=place.crs, geotransform=place.geotransform, class_names=names
            )
        areas = row_areas(self.grid)
        self.row_hectares = None if areas is None else areas / _SQUARE_METRES_PER_HECTARE

    def strips(self) -> Iterator[tuple[Window, np.ndarray]]:
        """Class ids from the top down, with 0 for unclassified pixels."""
        with self.raster.opened() as read:
            for window in strips(self.raster.shape):
                yield window, self._ids(read(window))

    def _ids(self, values: np.ndarray) -> np.ndarray:
        values = np.maximum(values, 0)
        odd = values[values != np.round(values)] if values.dtype.kind == "f" else values[:0]
        if odd.size or float(values.max()) > MAX_CLASS_ID:
            raise InputError(
                f"Class ids are whole numbers up to {MAX_CLASS_ID}, but {self.grid.name} holds "
                f"{odd[0] if odd.size else values.max():g}. Check that it is a class map, that it was resampled only "
                "by nearest neighbour, and that it declares its nodata value."
            )
        return values.astype(np.int32)

    def census(self) -> Census:
        pixels: Counter[int] = Counter()
        hectares: dict[int, float] = {}
        for (rows, _), classes in self.strips():
            ids, counts = np.unique(classes, return_counts=True)
            pixels.update(dict(zip(ids.tolist(), counts.tolist(), strict=True)))
            if len(pixels) > MAX_CLASSES + 1:
                raise InputError(
                    f"{self.grid.name} holds more than {MAX_CLASSES} different values. Check that it is a map of "
                    "class ids, and not an image."
                )
            if self.row_hectares is not None:
                sizes = np.repeat(self.row_hectares[rows], classes.shape[1])
                for i, area in zip(
                    ids.tolist(), np.bincount(np.searchsorted(ids, classes.ravel()), sizes), strict=True
                ):
                    hectares[i] = hectares.get(i, 0) + float(area)
        classified = {i: pixels[i] for i in sorted(pixels) if i}
        if not classified:
            raise InputError(f"No pixel of {self.grid.name} has a class. Check that it is the right map.")
        areas = None if self.row_hectares is None else {i: hectares[i] for i in classified}
        return Census(classified, areas, self._doubts(classified))

    def _doubts(self, pixels: dict[int, int]) -> list[str]:
        name, found, (*others, last) = self.grid.name, [], pixels
        if last in _USUAL_FILL and last not in self.grid.class_names and last > 2 * max(others, default=last):
            found.append(
                f"{last} is taken as a class in {name} ({counted(pixels[last], 'pixel')}), but looks like a fill "
                "value. If it is one, declare it as the file's nodata value, or set those pixels to 0."
            )
        if zeros := self.raster.count_zeros():
            found.append(
                f"{name} declares {self.raster.nodata:g} as its nodata value, but its {counted(zeros, 'pixel')} of "
                "value 0 are taken as unclassified too. If 0 is a class, give it another number."
            )
        return found

    def at(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        """The classes of these pixels."""
        found = np.zeros(len(rows), np.int32)
        for (span, _), classes in self.strips():
            here = (rows >= span.start) & (rows < span.stop)
            found[here] = classes[rows[here] - span.start, cols[here]]
        return found
