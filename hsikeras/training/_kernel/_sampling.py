"""Bounded samples of labelled pixels in which no class is lost."""

from __future__ import annotations

import numpy as np

MOST_LABELS = 20_000


def sample(classes: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """At most `count` positions, ascending, shared among the classes by the square roots of their sizes.

    Every class gets one, even if that is more than `count`.
    """
    if len(classes) <= count:
        return np.arange(len(classes))
    order = rng.permutation(len(classes))
    order = order[np.argsort(classes[order], kind="stable")]
    _, starts, sizes = np.unique(classes[order], return_index=True, return_counts=True)
    turn = (np.arange(len(order)) - np.repeat(starts, sizes)) / np.repeat(np.sqrt(sizes), sizes)
    return np.sort(order[np.argsort(turn, kind="stable")[: max(count, len(sizes))]])


def thin(labels: np.ndarray, seed: int) -> np.ndarray:
    """The label map or, if it has more than `MOST_LABELS` labels, a sample of that many."""
    if np.count_nonzero(labels) <= MOST_LABELS:
        return labels
    places = np.flatnonzero(labels)
    kept = places[sample(labels.flat[places], MOST_LABELS, np.random.default_rng(seed))]
    result = np.zeros(labels.shape, labels.dtype)
    result.flat[kept] = labels.flat[kept]
    return result
