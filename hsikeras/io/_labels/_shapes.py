"""Geometries as a GIS stores them: in a declared CRS, in none, or drawn on an image that has no place on a map."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import shapely

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras.io._labels._base import NotOnMapError, Request, StandIn
from hsikeras.io._labels._features import Cover, cover, reaches
from hsikeras.io._labels._frames import DEGREES, as_crs, convert, is_placed, on_earth, to_pixels
from hsikeras.scene import Scene

_LEAST_SPAN = 2  # pixels; fields and plots span far less than this many degrees


class Shapes:
    """Geometries in one CRS; None stands for the scene's own. Calling it gives the pixels that they cover."""

    def __init__(self, shapes: np.ndarray, crs: str | None, request: Request) -> None:
        self._shapes, self._crs, self._request = shapes, crs, request
        self._xy = shapely.get_coordinates(shapes)
        self._converted: dict[tuple[str | None, str | None], np.ndarray] = {}  # many scenes share a CRS

    @property
    def usable(self) -> np.ndarray:
        return ~shapely.is_missing(self._shapes)

    def __call__(self, scene: Scene) -> Iterator[Cover]:
        return cover(self.on(scene), scene)

    def on(self, scene: Scene) -> np.ndarray:
        """The geometries in the scene's pixel coordinates."""
        if not len(self._xy):
            return self._shapes
        if isinstance(scene, StandIn) and self._drawn_on_swath(scene):
            raise NotOnMapError
        xy = self._from_map(scene) if is_placed(scene) else self._from_image(scene)
        return shapely.set_coordinates(self._shapes.copy(), xy)

    def _from_map(self, scene: Scene) -> np.ndarray:
        path, latitudes = self._request.path, np.abs(self._xy[:, 1])
        if self._crs is not None and not on_earth(scene.crs):
            raise self._unplaced(scene, "coordinate reference system")
        if self._crs is not None and as_crs(self._crs).is_geographic and latitudes.max() > 90:
            raise InputError(
                f"{path} should be in degrees, but has a latitude of {self._xy[latitudes.argmax(), 1]:.10g}. "
                "Check the order of the coordinates, or declare the CRS that they are really in."
            )
        pixels = self._pixels(self._crs, scene)
        may_be_degrees = self._crs is None and on_earth(scene.crs) and (np.abs(self._xy) <= (180, 90)).all()
        if may_be_degrees and not reaches(pixels, scene):
            in_degrees = self._pixels(DEGREES, scene)
            if reaches(in_degrees, scene):
                log.warning(f"The coordinates in {path.name} fit only as longitude and latitude, and are taken so.")
                return in_degrees
        return pixels

    def _pixels(self, crs: str | None, scene: Scene) -> np.ndarray:
        if (crs, scene.crs) not in self._converted:
            self._converted[crs, scene.crs] = convert(self._xy, crs, scene.crs)
        return to_pixels(self._converted[crs, scene.crs], scene)

    def _from_image(self, scene: Scene) -> np.ndarray:
        if not self._could_be_pixels(scene):
            raise self._unplaced(scene, "georeferencing")
        self._request.in_pixels(scene)
        (log.info if self._crs is None else log.warning)(
            f"{scene.name} has no map grid, so in {self._request.path.name} x is taken as the column and y as "
            f"{'minus ' * is_flipped(self._xy)}the row{'' if self._crs is None else ', whatever CRS it declares'}."
        )
        return on_image(self._xy)

    def _drawn_on_swath(self, scene: StandIn) -> bool:
        return self._could_be_pixels(scene.swath) and not reaches(self._pixels(self._crs, scene), scene)

    def _could_be_pixels(self, scene: Scene) -> bool:
        xy, margin = on_image(self._xy), max(scene.shape[:2]) / 10  # outlines stray over the edge
        near = ((xy >= -margin) & (xy <= np.add(scene.shape[1::-1], margin))).all(axis=1)
        if self._crs is None and (xy == np.round(xy)).all():
            return bool(near.any())
        # GeoJSON claims degrees unless told otherwise, and a GIS gives a new layer its project's CRS.
        return bool(near.mean() >= 0.5 and np.ptp(xy, axis=0).max() >= _LEAST_SPAN)

    def _unplaced(self, scene: Scene, lacks: str) -> InputError:
        name = self._request.path.name
        if scene.placement is not None:
            return InputError(
                f"{name} is in map coordinates, but {scene.name} is a swath that no single grid fits. Project the cube "
                "first, as gdalwarp does, or draw the labels on a picture of the swath."
            )
        return InputError(
            f"{name} is in map coordinates, but {scene.name} has no {lacks}. "
            "Use a georeferenced cube, or labels that were drawn on this one."
        )


def is_flipped(xy: np.ndarray) -> bool:
    """A GIS shows an image that has no place below the origin, so that y is minus the row. Other tools count down."""
    return bool(np.nanmedian(xy[:, 1]) < 0)


def on_image(xy: np.ndarray) -> np.ndarray:
    return xy * (1, -1 if is_flipped(xy) else 1)
