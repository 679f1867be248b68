"""Features whose attributes may also say where they lie: in which scene, and by further pairs of coordinates."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple, NoReturn

import numpy as np
import shapely

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras.io._labels._base import Request, StandIn
from hsikeras.io._labels._classes import clean, key
from hsikeras.io._labels._features import Cover, Features, as_shapes, reaches
from hsikeras.io._labels._fields import Columns, classes_in
from hsikeras.io._labels._frames import DEGREES, is_placed, on_earth
from hsikeras.io._labels._names import scene_key
from hsikeras.io._labels._shapes import Shapes, on_image
from hsikeras.scene import Scene


def features(
    shapes: np.ndarray, crs: str | None, columns: Columns, request: Request, fallback: str | None = None
) -> Features:
    """Geometries with their attributes. Points that were handed out to be labelled also state their pixels."""
    classes, by_key = classes_in(columns, len(shapes), request, fallback), {key(k): v for k, v in columns.items()}
    whole = Shapes(shapes, crs, request)

    def on_map(scene: Scene) -> Iterable[Cover]:
        if crs is None and is_placed(scene):
            log.warning(f"{request.path.name} has no CRS, so it is taken to be in that of the cube.")
        return whole(scene)

    def handed_out(own: np.ndarray, request: Request, scene: Scene) -> Iterable[Cover]:
        pixels = np.array([by_key["col"], by_key["row"]], float).T[own]
        drawn = on_image(np.nan_to_num(shapely.bounds(shapes[own])[:, :2], nan=-1))
        as_image = (np.floor(drawn) == pixels).all(axis=1).mean() >= 0.5  # some may have been moved or added
        if is_placed(scene) and not as_image and whole.usable[own].any():
            return Shapes(shapes[own], crs if on_earth(scene.crs) else None, request)(scene)
        request.in_pixels(scene)
        cols, rows = (drawn if as_image else pixels).T
        return [(np.arange(len(own)), rows, cols)]

    if {"point", "row", "col"} <= by_key.keys():
        scenes = by_key.get("scene", [""] * len(shapes))
        return Features(request, classes, by_scene(scenes, request, handed_out), what="points", scenes=scenes)
    return Features(request, classes, on_map, whole.usable)


def by_scene(listed: Any, request: Request, locate: Callable[..., Iterable[Cover]]) -> Callable[[Scene], Any]:
    """Call `locate(indices, request, scene)` for the rows whose `listed` scene is that one, or is empty."""
    names = np.array([scene_key(clean(name)) for name in listed])

    def covers(scene: Scene) -> Iterator[Cover]:
        named = names == scene_key(scene.name)
        if not (named.any() or request.shared) and len(other := set(names) - {""}) == 1:
            log.warning(f"{request.path.name} was made for the scene {min(other)}, and is laid on {scene.name}.")
            named = names != ""
        for own, shared in ((np.flatnonzero(named), False), (np.flatnonzero(names == ""), request.shared)):
            for index, rows, cols in locate(own, replace(request, shared=shared), scene) if own.size else ():
                yield own[index], rows, cols

    return covers


class Pair(NamedTuple):
    """Two columns' names, and their `(n, 2)` values with NaN for a missing point."""

    title: str
    xy: np.ndarray


class Points:
    """Calling it gives each point's pixel. Map coordinates win over columns that look like pixel indices."""

    def __init__(self, pairs: dict[str, Pair], request: Request) -> None:
        self._request, self._name = request, request.path.name
        self._from_zero = pairs.get("from 0")
        self._indices = [
            Pair(pairs[system].title, pairs[system].xy - first)
            for first, system in enumerate(("from 0", "from 1"))
            if system in pairs
        ]
        self._titles = {system: pair.title for system, pair in pairs.items()}
        self._mapped = {
            system: Shapes(as_shapes(shapely.points(pairs[system].xy)), crs, request)
            for system, crs in (("map", None), ("degrees", DEGREES))
            if system in pairs
        }
        self._plain = pairs.get("map")
        if self._plain and any(_gap(Pair("", abs(self._plain.xy)), i).max(initial=0) <= 1 for i in self._indices):
            self._plain = None  # x and y only repeat the pixel
            del self._mapped["map"]

    def __call__(self, scene: Scene) -> Iterator[Cover]:
        mapped = {system: shapes for system, shapes in self._mapped.items() if on_earth(scene.crs) or system == "map"}
        if is_placed(scene) and mapped:
            chosen = self._on_map([self._in_pixels(system, scene) for system in mapped], scene)
        elif self._indices or self._plain:
            chosen = self._on_image(scene)
        else:
            chosen = self._in_pixels("degrees", scene)
        yield np.arange(len(chosen.xy)), chosen.xy[:, 1], chosen.xy[:, 0]

    def _in_pixels(self, system: str, scene: Scene) -> Pair:
        return Pair(self._titles[system], shapely.bounds(self._mapped[system].on(scene))[:, :2])

    def _on_map(self, options: list[Pair], scene: Scene) -> Pair:
        chosen = options[0]
        if len(options) == 2 and (gap := _gap(*options)).size:
            if np.median(gap) > max(scene.shape[:2]):  # x and y are in another CRS, or are no coordinates
                if reaches(chosen.xy, scene):
                    self._refuse(*options)
                chosen = options[1]
                log.info(f"Placing the points of {self._name} by {chosen.title}: {options[0].title} lie elsewhere.")
            elif gap.max() > 1.5:
                log.warning(
                    f"Placing the points of {self._name} by {chosen.title}. By {options[1].title} they lie up to "
                    f"{gap.max():.1f} pixels away."
                )
        for other in () if isinstance(scene, StandIn) else self._indices:
            # Where both name the same pixels, the indices are free of rounding at a pixel's edge.
            gap = _gap(chosen, Pair("", np.floor(other.xy) + 0.5))
            if gap.size and gap.max() < 0.51 and not np.isnan(other.xy).any():
                return other
            log.warning(f"Placing the points of {self._name} by {chosen.title}, not by {other.title}.")
        return chosen

    def _on_image(self, scene: Scene) -> Pair:
        self._request.in_pixels(scene)
        options = list(self._indices)
        if self._plain:
            options.append(Pair(self._plain.title, on_image(self._plain.xy)))
        chosen, *others = options
        for other in others:
            if _gap(chosen, other).max(initial=0) > 1 and reaches(other.xy, scene):
                self._refuse(chosen, other)
        if unused := [self._titles[system] for system in self._mapped if self._titles[system] != chosen.title]:
            log.warning(
                f"{scene.name} has no map grid, so the points of {self._name} are placed by {chosen.title}, not "
                f"by {unused[0]}. Check that those count its pixels."
            )
        if (self._from_zero or not self._indices) and np.nanmin(chosen.xy) >= 1:
            suspect = (np.nanmax(chosen.xy, axis=0) == scene.shape[1::-1]).any()
            (log.warning if suspect else log.info)(
                f"Counting the pixels in {self._name} from 0. If they count from 1, name the columns line and sample."
            )
        return chosen

    def _refuse(self, first: Pair, second: Pair) -> NoReturn:
        raise InputError(
            f"{self._request.path} is ambiguous: {first.title} put the points in other places than {second.title}. "
            "Rename the columns that are not the points' coordinates."
        )


def _gap(first: Pair, second: Pair) -> np.ndarray:
    """How far apart, along either axis, two pairs put each point that both give."""
    gap = np.abs(first.xy - second.xy).max(axis=1)
    return gap[~np.isnan(gap)]
