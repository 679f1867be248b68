"""A scene of any size, read and classified one tile at a time."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from hsikeras._utils import _words
from hsikeras._utils._precision import arithmetic
from hsikeras._utils._progress import log, progress
from hsikeras._utils._threads import side_by_side
from hsikeras.preprocessing import Transform
from hsikeras.preprocessing._pixels import BORDERS, Surroundings
from hsikeras.preprocessing._scene_set import SceneSet
from hsikeras.preprocessing._transform import apply_transform
from hsikeras.scene import Scene, Window, windows
from hsikeras.splits._geometry import Geometry
from hsikeras.splits._packing import boxes
from hsikeras.splits._positions import Positions

_SECONDS_TO_JUDGE = 3
_MINUTES_TO_MENTION = 1.5


class Tiles(Protocol):
    """A function from a transformed tile with its context, and a mask of the tile, to the probabilities there."""

    geometry: Geometry
    side: int
    classes: int

    def __call__(self, padded: np.ndarray, wanted: np.ndarray) -> np.ndarray: ...


class Posterior(NamedTuple):
    """At some pixels: the classes' probabilities, the covariance of the scores, and the variance of a label."""

    probabilities: np.ndarray
    covariance: np.ndarray
    noise: float


class Model(ABC):
    """What a learner fits. It can be pickled.

    Attributes:
        threaded: Whether several tiles should be classified at once, since one keeps only one core busy.
        startup: The seconds that went into preparing to classify, and not into pixels.
    """

    threaded = False

    @property
    def startup(self) -> float:
        return 0

    @property
    @abstractmethod
    def native(self) -> Any:
        """The Keras model, or the estimator."""

    @property
    def parameters(self) -> int | None:
        return None

    def padding(self, border: str) -> str:
        return BORDERS[border]

    def posterior(
        self, scenes: SceneSet, at: Positions, transform: Transform, border: str, ridge: float | None
    ) -> Posterior | None:
        """What it believes of these pixels, if it is a Gaussian process."""
        return None

    @abstractmethod
    def tiles(self, *, graded: bool) -> Tiles:
        """With its present weights. Unless `graded`, only the largest probability's class need be right."""

    @abstractmethod
    def scale_temperature(self, factor: float) -> None:
        """Above 1, the model grows less sure."""


@dataclass(frozen=True)
class Tile:
    """Raw values with their context, and the pixels to classify."""

    raw: np.ndarray
    near: Surroundings
    wanted: np.ndarray
    nodata: float | None


TileMapper = Callable[[Iterable[Tile]], Iterable[np.ndarray]]


class ScenePredictor:
    """A transform and a model, applied to raw tiles in the units that the transform was fitted in."""

    def __init__(
        self, transform: Transform, model: Model, border: str, precision: str = "float32", *, graded: bool = True
    ) -> None:
        self._arguments, self._graded = (transform, model, border, precision), graded
        self.transform, self._model, self._precision = transform, model, precision
        self._tiles, self._padding = model.tiles(graded=graded), model.padding(border)
        self.geometry = self._tiles.geometry
        self._map: Any = side_by_side if model.threaded else map

    def __getstate__(self) -> Any:
        return self._arguments, self._graded

    def __setstate__(self, state: Any) -> None:
        ScenePredictor.__init__(self, *state[0], graded=state[1])

    def classify(self, tile: Tile) -> np.ndarray:
        """`(rows, cols, classes)` probabilities; all 0 where a pixel is not wanted, has no data or has no result."""
        spectra, valid = map(tile.near.fill, apply_transform(self.transform, tile.raw, tile.nodata))
        (rows, cols), before = tile.wanted.shape, self.geometry.before
        wanted = tile.wanted & valid[before : before + rows, before : before + cols]
        if not wanted.any():
            return np.zeros((rows, cols, self._tiles.classes), np.float32)
        with arithmetic(self._precision), np.errstate(all="ignore"):
            probabilities = self._tiles(spectra, wanted)
            return np.where(np.isfinite(probabilities.sum(axis=-1, keepdims=True)), probabilities, 0)

    def read(self, scene: Scene, window: Window, wanted: np.ndarray | None = None) -> Tile:
        near = Surroundings.of(scene.shape, window, self.geometry.before, self.geometry.after, self._padding)
        wanted = np.ones([part.stop - part.start for part in window], bool) if wanted is None else wanted
        return Tile(scene.cube[near.inside], near, wanted, scene.nodata)

    def stream(
        self, scene: Scene, where: np.ndarray | None = None, *, verbose: bool = False, mapper: TileMapper | None = None
    ) -> Iterator[tuple[Window, np.ndarray]]:
        """Each tile's window and probabilities, row by row. Tiles with no pixel in `where` are not even read."""
        todo = [window for window in windows(scene.shape, self._tiles.side) if where is None or where[window].any()]
        tiles = (self.read(scene, window, None if where is None else where[window]) for window in todo)
        total, done = scene.shape[0] * scene.shape[1] if where is None else int(where.sum()), 0
        began, judged = time.monotonic() - self._model.startup, False
        results = mapper(tiles) if mapper else self._map(self.classify, tiles)
        with progress("Mapping", total, show=verbose) as update:
            for window, probabilities in zip(todo, results, strict=True):
                done += probabilities[..., 0].size if where is None else int(where[window].sum())
                update(done, "")
                if not judged and (seconds := time.monotonic() - self._model.startup - began) > _SECONDS_TO_JUDGE:
                    judged, minutes = True, seconds / 60 * (total - done) / done
                    if minutes > _MINUTES_TO_MENTION:
                        log.warning(f"Mapping {scene.name} will take about {_words.minutes(minutes)} more.")
                yield window, probabilities

    def at(self, scenes: SceneSet, at: Positions) -> np.ndarray:
        """`(pixels, classes)` probabilities."""
        found = np.zeros((len(at), self._tiles.classes), np.float32)
        squares = list(boxes(at, self._tiles.side))

        def tiles() -> Iterator[Tile]:
            for number, (rows, cols), own in squares:  # a tile starts on the model's grid
                top, left = (part.start - part.start % self.geometry.stride for part in (rows, cols))
                wanted = np.zeros((rows.stop - top, cols.stop - left), bool)
                wanted[tuple((at.places[own, 1:] - (top, left)).T)] = True
                yield self.read(scenes.reconciled(number), (slice(top, rows.stop), slice(left, cols.stop)), wanted)

        for (_, _, own), values in zip(
            squares, self._map(lambda tile: self.classify(tile)[tile.wanted], tiles()), strict=True
        ):
            found[own] = values
        return found


def decide(probabilities: np.ndarray, class_ids: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's class id and its probability; 0 and 0 where it was not classified."""
    best = probabilities.argmax(axis=-1)
    confidence = np.take_along_axis(probabilities, best[..., None], -1)[..., 0]
    return np.where(confidence > 0, np.array(class_ids, np.int32)[best], 0), confidence
