"""Tiles classified on a Dask cluster. The client reads and writes, so workers need no access to the files."""

from __future__ import annotations

import pickle
import threading
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from hsikeras._utils._cluster import as_completed, connect, seal, share, submit
from hsikeras._utils._threads import ahead
from hsikeras.training._streaming import ScenePredictor, Tile, TileMapper

_TILES_IN_FLIGHT_PER_THREAD = 3
_loading = threading.Lock()
_loaded: dict[str, ScenePredictor] = {}  # on a worker: the predictor of the latest job


@contextmanager
def on_cluster(scheduler: Any, predictor: ScenePredictor) -> Iterator[TileMapper]:
    """Yield a function that maps tiles to their probabilities, in order and with few in flight."""
    with connect(scheduler) as client:
        job, sealed = uuid.uuid4().hex, share(client, seal(predictor))
        limit = _TILES_IN_FLIGHT_PER_THREAD * max(1, sum(client.nthreads().values()))

        def mapper(tiles: Iterable[Tile]) -> Iterator[np.ndarray]:
            for future in ahead((submit(client, _classify, sealed, job, tile) for tile in tiles), limit):
                yield next(as_completed(client, [future])).result()

        yield mapper


def _classify(sealed: bytes, job: str, tile: Tile) -> np.ndarray:
    with _loading:
        if job not in _loaded:
            _loaded.clear()
            _loaded[job] = pickle.loads(sealed)
        predictor = _loaded[job]
    return predictor.classify(tile)
