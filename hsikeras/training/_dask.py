"""Tiles classified on a Dask cluster. The client reads and writes, so workers need no access to the files."""

from __future__ import annotations

import collections
import tempfile
import threading
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hsikeras._runs import _stored
from hsikeras._utils._cluster import as_completed, connect, pack, share, submit
from hsikeras.training._streaming import ScenePredictor, Tile, TileMapper

_TILES_IN_FLIGHT_PER_THREAD = 3
_loading = threading.Lock()
_loaded: dict[str, ScenePredictor] = {}  # on a worker: the classifier of the latest job


@contextmanager
def on_cluster(scheduler: Any, trained: _stored.Trained) -> Iterator[TileMapper]:
    """Yield a function that maps tiles to their probabilities, in order and with few in flight."""
    with connect(scheduler) as client, tempfile.TemporaryDirectory() as folder:
        _stored.write(trained, Path(folder))
        job = uuid.uuid4().hex
        files = share(client, pack(Path(folder)))
        limit = _TILES_IN_FLIGHT_PER_THREAD * max(1, sum(client.nthreads().values()))

        def result(future: Any) -> np.ndarray:
            return next(as_completed(client, [future])).result()

        def mapper(tiles: Iterable[Tile]) -> Iterator[np.ndarray]:
            flying: collections.deque[Any] = collections.deque()
            for tile in tiles:
                flying.append(submit(client, _classify, files, job, tile))
                if len(flying) >= limit:
                    yield result(flying.popleft())
            while flying:
                yield result(flying.popleft())

        yield mapper


def _classify(files: dict[str, bytes], job: str, tile: Tile) -> np.ndarray:
    with _loading:
        if job not in _loaded:
            with tempfile.TemporaryDirectory() as folder:
                for name in _stored.FILES:
                    Path(folder, name).write_bytes(files[name])
                trained = _stored.read(Path(folder))
            _loaded.clear()
            _loaded[job] = ScenePredictor(trained.transform, trained.model)
        predictor = _loaded[job]
    return predictor.classify(tile)
