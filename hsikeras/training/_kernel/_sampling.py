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


def thin(classes: np.ndarray, seed: int) -> np.ndarray:
    """A mask of all the pixels or, if there are more than `MOST_LABELS`, of a sample of that many."""
    kept = np.zeros(len(classes), bool)
    kept[sample(classes, MOST_LABELS, np.random.default_rng(seed))] = True
    return kept
