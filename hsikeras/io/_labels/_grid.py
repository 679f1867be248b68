"""A map of class ids, laid on a scene as it is, or cropped and resampled to it."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras.io._gdal import settings
from hsikeras.io._labels._base import Legend, NotOnMapError, Request, StandIn, which
from hsikeras.io._labels._frames import apply, convert, crs_name, is_placed, on_earth, to_map
from hsikeras.io._labels._resample import FINER, Mapping, Reader, footprint, resample
from hsikeras.scene import Scene, as_labels, is_nodata

_SAME_PLACE = 0.75  # pixels: no more than a disagreement over whether a pixel's corner or its centre is meant
_NO_CLASS = re.compile(r"^un|^no|ground|ignor|void|mask|fill|other|null|n/?a$|^\W*(class\W*)?0?$", re.IGNORECASE)


@dataclass
class Grid:
    """A `LabelFile` of pixels.

    Attributes:
        opened: Yields a function that reads a window of the values.
        fill: The values that the file declares as unlabelled.
    """

    request: Request
    shape: tuple[int, ...]
    opened: Callable[[], AbstractContextManager[Reader]]
    legend: Legend = field(default_factory=Legend)
    fill: tuple[float | None, ...] = ()
    crs: str | None = None
    geotransform: tuple[float, ...] | None = None
    _missed: list[str] = field(default_factory=list)
    _missed_extent: str = ""
    _reached: bool = False

    def place(self, scene: Scene) -> tuple[np.ndarray, Legend]:
        with settings(), self.opened() as read:
            if self.geotransform is None or not is_placed(scene):
                self._check_size(scene)
            elif self.shape != scene.shape[:2] or not self._shift(scene) <= _SAME_PLACE:
                return self._resampled(read, scene), self.legend
            self._reached = True
            return self._ids(read((slice(0, self.shape[0]), slice(0, self.shape[1])))), self.legend

    def account(self) -> None:
        name = self.request.path.name
        if not self._reached:
            own = _extent(apply(self.geotransform, _corners(self.shape)), self.crs)
            raise InputError(
                f"{self.request.path} does not overlap {which(self._missed)}. It covers {own}, and {self._missed[0]} "
                f"covers {self._missed_extent}. Check that it is the right file, and the CRS of both."
            )
        if (zero := self.legend.names.get(0)) and not _NO_CLASS.search(zero):
            log.warning(f"{name} calls its value 0 {zero!r}, but 0 means unlabelled. Renumber it if it is a class.")

    def _check_size(self, scene: Scene) -> None:
        if self.geotransform is not None and self.shape != scene.shape[:2] and scene.shape[:2] != self.shape[::-1]:
            raise InputError(
                f"{self.request.path} is {self.shape[0]}x{self.shape[1]} pixels on a map, but {scene.name} is "
                f"{scene.shape[0]}x{scene.shape[1]} and has no map grid to resample it to. Use labels on the cube's "
                "own grid, or a map-projected cube."
            )
        self.request.in_pixels(scene, self.shape)

    def _ids(self, values: np.ndarray) -> np.ndarray:
        for fill in (*self.fill, None if self.legend.by_name else self.request.nodata):
            if fill is not None:
                values = np.where(is_nodata(values, fill), 0, values)
        if values.dtype.kind in "if" and (negative := values[values < 0]).size:
            raise InputError(
                f"Class ids run from 1, but {self.request.path} holds {negative.min():g}. If that marks unlabelled "
                f"pixels, give --label-nodata={negative.min()!s}."
            )
        try:
            return as_labels(values)
        except InputError as error:
            raise InputError(f"{self.request.path}: {error}") from error

    def _from_scene(self, xy: np.ndarray, scene: Scene) -> np.ndarray:
        return apply(self.geotransform, convert(to_map(xy, scene), scene.crs, self.crs), inverse=True)

    def _shift(self, scene: Scene) -> float:
        corners = _corners(self.shape)
        return float(np.abs(self._from_scene(corners, scene) - corners).max())

    def _resampled(self, read: Reader, scene: Scene) -> np.ndarray:
        from_scene = functools.partial(self._from_scene, scene=scene)
        found = resample(lambda window: self._ids(read(window)), self.shape, from_scene, scene.shape[:2])
        if found is None and isinstance(scene, StandIn) and self.shape == scene.swath.shape[:2]:
            log.warning(f"{self.request.path.name} lies off the swath but has its size, so it is used as it is.")
            raise NotOnMapError
        if found is None:
            self._missed_extent = self._missed_extent or _extent(to_map(_corners(scene.shape), scene), scene.crs)
            self._missed.append(scene.name)
            return np.zeros(scene.shape[:2], np.int32)
        self._reached, (labels, seen) = True, found
        self._note_method(from_scene, scene)
        if lost := sorted(seen - set(np.unique(labels).tolist())):
            log.warning(
                f"Classes {', '.join(map(str, lost))} of {self.request.path.name} are the majority in no pixel of "
                f"{scene.name}, and so are left out. To keep small patches, give them as points or polygons."
            )
        return labels

    def _note_method(self, from_scene: Mapping, scene: Scene) -> None:
        name = self.request.path.name
        if on_earth(self.crs) != on_earth(scene.crs):
            log.warning(f"Only one of {name} and the cube has a CRS, so both are taken to be in that one.")
        origin, *steps = from_scene(np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]]))
        if np.allclose(steps - origin, np.eye(2), atol=1e-6) and np.abs(origin - np.round(origin)).max() < 1e-3:
            log.info(f"{name} covers other ground than the cube, and is cropped to it.")
        else:
            method = "majority" if max(footprint(from_scene, scene.shape[:2])) > FINER else "nearest neighbour"
            crs = {crs_name(self.crs), crs_name(scene.crs)} - {crs_name(None)}
            moved = f" from {crs_name(self.crs)} to {crs_name(scene.crs)}" if len(crs) == 2 else ""
            log.info(f"{name} is on another grid than the cube, and is resampled{moved} by {method}.")


def in_memory(values: np.ndarray) -> Callable[[], AbstractContextManager[Reader]]:
    return lambda: nullcontext(values.__getitem__)


def _corners(shape: tuple[int, ...]) -> np.ndarray:
    return np.array([[0, 0], [shape[1], 0], [0, shape[0]], [shape[1], shape[0]]], np.float64)


def _extent(corners: np.ndarray, crs: str | None) -> str:
    (west, south), (east, north) = corners.min(axis=0), corners.max(axis=0)
    return f"x {west:.9g} to {east:.9g}, y {south:.9g} to {north:.9g} ({crs_name(crs)})"
