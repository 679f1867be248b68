"""Which unlabelled pixels a model would learn most from."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras._utils._threads import one_blas_thread
from hsikeras.preprocessing._scene_set import SceneSet
from hsikeras.scene import windows
from hsikeras.splits._positions import Positions
from hsikeras.training._trained import Trained

_CANDIDATES = 2000
_MOST_POINTS = 1000
_SIDE = 32
_MOST_SQUARES = 200  # candidates come from so many squares of that side, so that a large scene is read only in part


def suggest(
    trained: Trained, scenes: SceneSet, free: Callable[[int], np.ndarray], count: int, ridge: float | None, seed: int
) -> Positions:
    """Pixels whose `ids` are their ranks, from 1 for the most useful. `free` gives the mask of a scene's choices."""
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or not 1 <= count <= _MOST_POINTS:
        raise InputError(f"Ask for 1 to {_MOST_POINTS} points, not {count!r}. Rounds of about 20 work best.")
    at = _candidates(scenes, free, trained.transform.bands, np.random.default_rng(seed))
    if not len(at):
        raise InputError("No unlabelled pixel with data is left to suggest. Check --within (within= in Python).")
    if len(at) < count:
        log.warning(f"Only {len(at)} unlabelled pixels with data were found, so there are no more points than that.")
    with one_blas_thread():
        posterior = trained.model.posterior(scenes, at, trained.transform, trained.recipe.border, ridge)
    ranked = np.sort(posterior.probabilities if posterior else trained.predictor().at(scenes, at), axis=1)
    doubt, count = (1 - ranked[:, -1] + ranked[:, -2]) * (ranked[:, -1] > 0), min(count, len(at))
    with one_blas_thread():
        chosen = most_informative(*posterior[1:], doubt, count) if posterior else _spaced(at, doubt, count)
    ranks = np.zeros(len(at), np.int32)
    ranks[chosen] = np.arange(1, count + 1)
    return Positions(at.grids, at.places, ranks)[ranks > 0]


def _candidates(
    scenes: SceneSet, free: Callable[[int], np.ndarray], bands: np.ndarray, rng: np.random.Generator
) -> Positions:
    """Random free pixels, from squares that are drawn in proportion to how many they have."""
    squares: list[tuple[float, np.ndarray]] = []
    for number in range(len(scenes)):
        mask = free(number)
        found = [(window, size) for window in windows(mask.shape, _SIDE) if (size := np.count_nonzero(mask[window]))]
        keys = rng.exponential(size=len(found)) / [size for _, size in found]
        for k in np.argsort(keys)[:_MOST_SQUARES]:
            (rows, cols), _ = found[k]
            places = np.argwhere(mask[rows, cols]) + np.array([rows.start, cols.start])
            squares.append((keys[k], np.insert(places, 0, number, axis=1)))
        squares = sorted(squares, key=lambda square: square[0])[:_MOST_SQUARES]
    places = rng.permutation(np.concatenate([np.empty((0, 3), int), *(places for _, places in squares)]))
    places = np.unique(places[: 10 * _CANDIDATES], axis=0)  # many may have no data
    at = Positions(scenes.labelled.grids, places.astype(np.int32), np.ones(len(places), np.int32))
    return at[np.sort(rng.permutation(np.flatnonzero(scenes.have_data(at, bands)))[:_CANDIDATES])]


def most_informative(covariance: np.ndarray, noise: float, doubt: np.ndarray, count: int) -> list[int]:
    """In turn, the label that would remove the most variance from the others, weighted by their doubt (Cohn 1996).

    Each choice is then taken as known, which spreads a batch out. `covariance` is used up.
    """
    from scipy.linalg.blas import sger

    chosen, weights = list[int](), doubt.astype(np.float32) + 1e-6
    explained = weights @ np.square(covariance)
    for _ in range(count):
        gains = explained / (np.maximum(covariance.diagonal(), 0) + noise)
        gains[chosen] = -np.inf
        chosen.append(best := int(gains.argmax()))
        step = covariance[best] / np.sqrt(max(covariance[best, best], 0) + noise)
        explained += step * (step * (weights @ np.square(step)) - 2 * ((weights * step) @ covariance))
        covariance = sger(-1, step, step, a=covariance.T, overwrite_a=True).T
    return chosen


def _spaced(at: Positions, doubt: np.ndarray, count: int) -> list[int]:
    """The most doubtful pixels that lie a third as far apart as evenly spread ones would, or as far as they can."""
    area = len(np.unique(at.ground // 8, axis=0)) * 8**2
    spacing, nearest, chosen = max(math.sqrt(area / count) / 3, 2), np.full(len(at), np.inf), list[int]()
    for _ in range(count):
        chosen.append(best := int(np.argmax(np.where(nearest >= min(spacing, nearest.max()), doubt, -1))))
        nearest = np.minimum(nearest, np.linalg.norm(at.ground - at.ground[best], axis=1))
        nearest[best] = -1
    return chosen
