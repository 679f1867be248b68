"""A split by place, with a buffer between the training side and the test side."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras.scene import as_labels
from hsikeras.splits._split import Split, check_shares, only, pixels_by_class

_LAYOUTS = 12
_DIRECTIONS = 8
_RESERVED_SHARE = 0.3  # of a class's test side, which no neighbour's buffer may eat


def spatial(labels: np.ndarray, train: float = 0.5, val: float = 0.0, *, buffer: int, seed: int = 0) -> Split:
    """Cut each class in two along a straight line, and drop the test pixels that lie near the other side.

    Several layouts are drawn, and the one that tests the most classes, then the most of each class, is kept. Only
    the label map decides. Classes that end with no test pixel are logged and listed in `Split.untested`.

    Args:
        labels: The label map.
        train: The share of each class on the training side. Less is taken where it would leave nothing to test.
        val: The share of the training side to set aside, at random, for validation.
        buffer: No test pixel lies within this many rows and columns of the training side. `patch_size // 2` keeps
            test pixels out of the training patches; `patch_size - 1` keeps their whole patches apart.
        seed: The same seed gives the same split.
    """
    split = draw_spatial(labels, train, val, buffer, seed)
    warn_untested(split.untested, buffer)
    return split


def warn_untested(untested: Sequence[int], buffer: int) -> None:
    if untested:
        log.warning(
            f"A buffer of {buffer} pixels leaves no test pixel for class {', '.join(map(str, untested))}: "
            "trained, but not scored. Label it in a second place, or use a smaller patch."
        )


def draw_spatial(labels: np.ndarray, train: float, val: float, buffer: int, seed: int) -> Split:
    check_shares(train, val, disjoint=False)
    if buffer < 0:
        raise InputError(f"The buffer is a number of pixels, 0 or more, not {buffer}.")
    labels, rng = as_labels(labels), np.random.default_rng(seed)
    classes = sorted(pixels_by_class(labels).values(), key=len)

    def quality(layout: list[tuple[np.ndarray, np.ndarray]]) -> tuple[int, float]:
        shares = [len(near) * len(far) / len(pixels) ** 2 for (near, far), pixels in zip(layout, classes, strict=True)]
        return sum(share > 0 for share in shares), float(np.sum(np.sqrt(shares)))

    layout = max((_layout(labels.shape, classes, train, buffer, rng) for _ in range(_LAYOUTS)), key=quality)
    sides = [np.split(rng.permutation(near), [int(val * len(near))]) for near, _ in layout]
    return Split(
        train=only(labels, [rest for _, rest in sides]),
        val=only(labels, [held_out for held_out, _ in sides]),
        test=only(labels, [far for _, far in layout]),
    )


class _Zone:
    """The pixels within `buffer` of those added so far."""

    def __init__(self, shape: tuple[int, ...], buffer: int) -> None:
        self._mask, self._buffer = np.zeros(shape, bool), buffer

    def add(self, pixels: np.ndarray) -> None:
        from scipy.ndimage import maximum_filter

        if not len(pixels):
            return
        rows, cols = np.unravel_index(pixels, self._mask.shape)
        top, left = max(0, rows.min() - self._buffer), max(0, cols.min() - self._buffer)
        view = self._mask[top : rows.max() + self._buffer + 1, left : cols.max() + self._buffer + 1]
        marks = np.zeros_like(view)
        marks[rows - top, cols - left] = True
        view |= maximum_filter(marks, 2 * self._buffer + 1, mode="constant")

    def outside(self, pixels: np.ndarray) -> np.ndarray:
        return pixels[~self._mask.ravel()[pixels]]


def _layout(
    shape: tuple[int, ...], classes: list[np.ndarray], share: float, buffer: int, rng: np.random.Generator
) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each class, rarest first, its training side and its test pixels."""
    near_training, near_test = _Zone(shape, buffer), _Zone(shape, buffer)

    # First one training pixel and one test pixel for every class, so that large classes cannot crowd out small ones.
    ordered, anchors = [], []
    for pixels in classes:
        rows, cols = np.unravel_index(pixels, shape)
        for angle in rng.uniform(0, 2 * np.pi) + np.arange(_DIRECTIONS) * 2 * np.pi / _DIRECTIONS:
            line = pixels[np.argsort(rows * np.cos(angle) + cols * np.sin(angle), kind="stable")]
            first, last = near_test.outside(line)[:1], near_training.outside(line)[-1:]
            if len(first) and len(last) and _distance(first, last, shape) > buffer:
                near_test.add(last)
                break
        anchor = first if len(first) else line[:1]
        near_training.add(anchor)
        ordered.append(line)
        anchors.append(anchor)

    sides = []
    for line, anchor in zip(ordered, anchors, strict=True):
        for scale in (1, 0.8, 0.6, 0.4, 0.2):  # give way where the buffer would leave too little to test
            side = np.union1d(anchor, near_test.outside(line)[: max(1, round(scale * share * len(line)))])
            trial = _Zone(shape, buffer)
            trial.add(side)
            free = near_training.outside(line)
            if len(trial.outside(free)) >= min(_RESERVED_SHARE * scale * (1 - share) * len(line), len(free) / 4):
                break
        else:
            if not len(trial.outside(free)):  # it cannot be tested in any case
                side = np.union1d(anchor, near_test.outside(line)[: max(1, round(share * len(line)))])
        near_training.add(side)
        near_test.add(near_training.outside(line)[::-1][: round(_RESERVED_SHARE * (1 - share) * len(line))])
        sides.append(side)
    return [(side, near_training.outside(line)) for side, line in zip(sides, ordered, strict=True)]


def _distance(a: np.ndarray, b: np.ndarray, shape: tuple[int, ...]) -> int:
    return int(np.abs(np.subtract(np.unravel_index(a, shape), np.unravel_index(b, shape))).max())
