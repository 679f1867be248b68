"""DA-IMRN's split into small square blocks."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras.scene import Window, as_labels
from hsikeras.splits._split import Split, check_shares, only, pixels_by_class

_KEPT_FREE = 1 / 3  # of each class, outside the training blocks


def by_blocks(
    labels: np.ndarray,
    train: float,
    val: float = 0.0,
    *,
    side: int = 6,
    max_labels: int = 9,
    minimum: int = 1,
    every_class: bool = False,
    seed: int = 0,
) -> Split:
    """Draw square blocks around random pixels of each class; test on what lies outside all of them.

    Training blocks may overlap each other and keep at most `max_labels` random labels each; their other labels go
    unused. Validation blocks keep all their labels and never touch a training block. Blocks stop coming for a class
    when it has its share, or when one more would take its last test pixel.

    Args:
        labels: The label map.
        train: The share of each class to keep as training labels.
        val: The share of each class to put into validation blocks.
        side: The blocks' side in pixels.
        max_labels: The most labels that a training block keeps.
        minimum: The least training labels to aim for in each class.
        every_class: Draw as DA-IMRN's authors do, so that a small class is trained on two blocks or more, validated
            and tested, wherever its size allows. Blocks then lie around any pixel of their class, `max_labels` holds
            on average, and a validation block may overlap a training block and keeps the labels outside it.
        seed: The same seed gives the same split.
    """
    check_shares(train, val)
    labels, rng = as_labels(labels), np.random.default_rng(seed)
    if not 1 <= side <= min(labels.shape) or max_labels < 1:
        raise InputError(
            f"Cannot draw blocks of side {side} with {max_labels} labels from {labels.shape[0]}x{labels.shape[1]} "
            "pixels. Use a smaller patch size, and at least 1 label per block."
        )
    classes = sorted(pixels_by_class(labels).items(), key=lambda item: len(item[1]))
    quota = {i: max(minimum, 1, round(train * len(pixels))) for i, pixels in classes}
    if every_class:
        return _Drawing(labels, dict(classes), side, rng).split(train, val, quota, max_labels)
    training, validation, test = np.zeros_like(labels), np.zeros_like(labels), labels.copy()
    covered, blocks = np.zeros(labels.shape, bool), []
    left_to_test = {i: len(pixels) for i, pixels in classes}
    owed = dict(quota)

    def candidates(chosen: np.ndarray, wanted: Mapping[int, float]) -> Iterator[tuple[int, Window]]:
        """Blocks around free pixels, class by class, while the class has fewer chosen pixels than wanted."""
        for i, pixels in classes:
            for pixel in rng.permutation(pixels):
                if np.count_nonzero(chosen.flat[pixels]) >= wanted[i]:
                    break
                if test.flat[pixel]:
                    yield pixel, _around(pixel, labels.shape, side)

    def claim(block: Window, *, force: bool = False) -> bool:
        """Take a block out of the test set, unless some class would lose its last test pixel."""
        taken = dict(zip(*np.unique(test[block][test[block] > 0], return_counts=True), strict=True))
        if not force and any(count == left_to_test[i] for i, count in taken.items()):
            return False
        for i, count in taken.items():
            left_to_test[i] -= count
        test[block] = 0
        return True

    def add_training_block(pixel: int, block: Window, *, force: bool) -> None:
        room = max_labels - np.count_nonzero(training[block])
        rows, cols = np.nonzero(test[block])
        free = np.ravel_multi_index((rows + block[0].start, cols + block[1].start), labels.shape)
        if room > 0 and claim(block, force=force):
            for kept in (pixel, *rng.permutation(free[free != pixel])):
                if room and owed[labels.flat[kept]]:
                    training.flat[kept] = labels.flat[kept]
                    owed[labels.flat[kept]] -= 1
                    room -= 1
            covered[block] = True
            blocks.append((block[0].start, block[1].start, side))

    for pixel, block in candidates(training, quota):
        add_training_block(pixel, block, force=False)
    for pixel, block in candidates(training, dict.fromkeys(quota, 1)):  # a tiny class is trained rather than tested
        add_training_block(pixel, block, force=True)
    for _, block in candidates(validation, {i: val * len(pixels) for i, pixels in classes}):
        if not covered[block].any() and claim(block):
            validation[block] = labels[block]
    return Split(training, validation, test, blocks=np.array(blocks, np.int32).reshape(-1, 3))


def _around(pixel: int, shape: tuple[int, ...], side: int) -> Window:
    top, left = np.clip(np.array(np.unravel_index(pixel, shape)) - side // 2, 0, np.array(shape) - side)
    return slice(top, top + side), slice(left, left + side)


class _Drawing:
    """The `every_class` rule. `classes` holds each class's pixels, smallest class first."""

    def __init__(
        self, labels: np.ndarray, classes: Mapping[int, np.ndarray], side: int, rng: np.random.Generator
    ) -> None:
        self.labels, self.classes, self.side, self.rng = labels, classes, side, rng
        self.free, self.left = labels.copy(), {i: len(pixels) for i, pixels in classes.items()}

    def split(self, train: float, val: float, quota: Mapping[int, int], max_labels: int) -> Split:
        blocks, chosen = self._training_blocks(train, max_labels), []
        for i, pixels in self.classes.items():
            centres = np.array([pixel for pixel in blocks if self.labels.flat[pixel] == i], np.intp)
            others = self.rng.permutation(np.setdiff1d(pixels[self.free.flat[pixels] == 0], centres))
            chosen += [centres, others[: max(quota[i] - len(centres), 0)]]
        outside = self.free.copy()
        self._validation_blocks(val)
        corners = np.array([(rows.start, cols.start, self.side) for rows, cols in blocks.values()], np.int32)
        return Split(only(self.labels, chosen), outside - self.free, self.free, blocks=corners.reshape(-1, 3))

    def _training_blocks(self, train: float, max_labels: int) -> dict[int, Window]:
        """By their centres: two for each class, then as many as hold its share at `max_labels` to a block."""
        blocks: dict[int, Window] = {}
        density, own = np.zeros(self.labels.shape), dict.fromkeys(self.classes, 0)
        roomy = {i: max(2, _KEPT_FREE * count) for i, count in self.left.items()}
        tight, none = dict.fromkeys(self.classes, 1), dict.fromkeys(self.classes, 0)
        for floors, least, share in ((roomy, 2, 0), (tight, 1, 0), (none, 1, 0), (roomy, 2, train)):
            for i, pixels in self.classes.items():
                for pixel in self.rng.permutation(pixels):
                    if own[i] >= least and density.flat[pixels].sum() >= share * len(pixels):
                        break
                    block = _around(pixel, self.labels.shape, self.side)
                    if block not in blocks.values() and self._take(block, floors):
                        blocks[pixel], own[i] = block, own[i] + 1
                        density[block] = min(1, max_labels / np.count_nonzero(self.labels[block]))
        return blocks

    def _validation_blocks(self, val: float) -> None:
        """A block for each class, then its share. Half of what training has left stays for testing, if it can."""
        before = dict(self.left)
        roomy, tight = {i: max(1, count / 2) for i, count in before.items()}, dict.fromkeys(before, 1)
        for floors, share in ((roomy, 0), (tight, 0), (roomy, val)) if val else ():
            for i, pixels in self.classes.items():
                for pixel in self.rng.permutation(pixels):
                    if before[i] - self.left[i] >= max(1, share * len(pixels)):
                        break
                    block = _around(pixel, self.labels.shape, self.side)
                    if (self.free[block] == i).any():
                        self._take(block, floors)

    def _take(self, block: Window, floors: Mapping[int, float]) -> bool:
        """Take a block's free pixels, unless that leaves some class fewer than its floor."""
        taken = dict(zip(*np.unique(self.free[block][self.free[block] > 0], return_counts=True), strict=True))
        if any(self.left[i] - count < floors[i] for i, count in taken.items()):
            return False
        for i, count in taken.items():
            self.left[i] -= count
        self.free[block] = 0
        return True
