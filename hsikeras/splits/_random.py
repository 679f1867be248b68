"""Random pixels of each class: the papers' protocols."""

from __future__ import annotations

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from hsikeras._utils._errors import InputError, unknown
from hsikeras.scene import as_labels
from hsikeras.splits._split import Split, check_shares, only, pixels_by_class

ROUNDINGS: dict[str, Callable[[Fraction], int]] = {
    "floor": math.floor,
    "ceil": math.ceil,
    "nearest": lambda x: math.floor(x + Fraction(1, 2)),
}


def by_fraction(
    labels: np.ndarray,
    train: float,
    val: float = 0.0,
    *,
    minimum: int = 1,
    rounding: str = "floor",
    val_of_rest: bool = False,
    seed: int = 0,
) -> Split:
    """Draw a share of each class at random; the remainder is the test set.

    A class too small for its counts keeps one test pixel if it has two; training is served before validation.

    Args:
        labels: The label map.
        train: The training share of each class.
        val: The validation share of each class.
        minimum: The least count per class, for training and for validation.
        rounding: "floor", "ceil" or "nearest" (halves up).
        val_of_rest: Take `val` of what training leaves, not of the whole class.
        seed: The same seed gives the same split.
    """
    check_shares(train, val, disjoint=not val_of_rest)
    if rounding not in ROUNDINGS:
        raise unknown("rounding", rounding, ROUNDINGS)

    def count(share: float, size: int) -> int:
        # Through its decimal text, so that 0.29 of 100 is 29 and not 28.999...
        return max(ROUNDINGS[rounding](Fraction(str(share)) * size), minimum, 1) if share else 0

    def counts(size: int) -> tuple[int, int]:
        training = count(train, size)
        return training, count(val, size - training if val_of_rest else size)

    return _draw(labels, counts, seed)


def per_class(labels: np.ndarray, train: int, val: int = 0, *, seed: int = 0) -> Split:
    """Draw the same number of pixels from each class. Small classes are treated as in `by_fraction`."""
    if train < 1 or val < 0 or train % 1 or val % 1:
        raise InputError(f"Pixels per class are whole numbers, at least 1 for training, not {train} and {val}.")
    return _draw(labels, lambda size: (int(train), int(val)), seed)


def _draw(labels: np.ndarray, counts: Callable[[int], tuple[int, int]], seed: int) -> Split:
    labels, rng = as_labels(labels), np.random.default_rng(seed)
    parts = []
    for pixels in pixels_by_class(labels).values():
        train, val = counts(len(pixels))
        available = max(1, len(pixels) - 1)
        parts.append(np.split(rng.permutation(pixels), [min(train, available), min(train + val, available)]))
    return Split(*(only(labels, list(part)) for part in zip(*parts, strict=True)))
