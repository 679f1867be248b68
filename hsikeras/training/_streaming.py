"""A scene of any size, read and classified one tile at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import keras
import numpy as np

from hsikeras._utils._precision import arithmetic
from hsikeras._utils._progress import progress
from hsikeras.models._tiles import TilePredictor
from hsikeras.preprocessing import Transform
from hsikeras.preprocessing._pixels import with_context
from hsikeras.preprocessing._transform import apply_transform
from hsikeras.scene import Scene, Window, windows


@dataclass(frozen=True)
class Tile:
    """Raw values with their context, the zero padding still due at the scene's edge, and the pixels to classify."""

    raw: np.ndarray
    padding: tuple[tuple[int, int], ...]
    wanted: np.ndarray
    nodata: float | None
    precision: str


TileMapper = Callable[[Iterable[Tile]], Iterable[np.ndarray]]


class ScenePredictor:
    """A transform and a model, applied to raw tiles."""

    def __init__(self, transform: Transform, model: keras.Model) -> None:
        self.transform, self.tiles = transform, TilePredictor(model)

    def classify(self, tile: Tile) -> np.ndarray:
        """`(rows, cols, classes)` probabilities; all 0 where a pixel is not wanted or has no data."""
        spectra, valid = apply_transform(self.transform, tile.raw, tile.nodata)
        (rows, cols), before = tile.wanted.shape, self.tiles.geometry.before
        wanted = tile.wanted & np.pad(valid, tile.padding)[before : before + rows, before : before + cols]
        if not wanted.any():
            return np.zeros((rows, cols, self.tiles.classes), np.float32)
        with arithmetic(tile.precision):
            return self.tiles(np.pad(spectra, (*tile.padding, (0, 0))), wanted)

    def stream(
        self,
        scene: Scene,
        where: np.ndarray | None,
        *,
        verbose: bool,
        mapper: TileMapper | None = None,
        precision: str = "float32",
    ) -> Iterator[tuple[Window, np.ndarray]]:
        """Each tile's window and probabilities, row by row. Tiles with no pixel in `where` are not even read."""
        todo = [window for window in windows(scene.shape, self.tiles.side) if where is None or where[window].any()]
        tiles = (self._read(scene, window, where, precision) for window in todo)
        results = map(self.classify, tiles) if mapper is None else mapper(tiles)
        total, done = scene.shape[0] * scene.shape[1] if where is None else int(where.sum()), 0
        with progress("Mapping", total, show=verbose) as update:
            for window, probabilities in zip(todo, results, strict=True):
                done += probabilities[..., 0].size if where is None else int(where[window].sum())
                update(done, "")
                yield window, probabilities

    def _read(self, scene: Scene, window: Window, where: np.ndarray | None, precision: str) -> Tile:
        inside, padding = with_context(scene.shape, window, self.tiles.geometry.before, self.tiles.geometry.after)
        wanted = np.ones([part.stop - part.start for part in window], bool) if where is None else where[window]
        return Tile(scene.cube[inside], padding, wanted, scene.nodata, precision)


def decide(probabilities: np.ndarray, class_ids: tuple[int, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's class id and its probability; 0 and 0 where it was not classified."""
    confidence = probabilities.max(axis=-1)
    return np.where(confidence > 0, np.array(class_ids, np.int32)[probabilities.argmax(axis=-1)], 0), confidence
