"""The labelled parts of several scenes side by side on one sheet, for the code that needs a single map.

Each part has its real surroundings, and a gap lies between parts, so no patch crosses into another scene. One scene
is its own sheet. Checkpoints and study plans hold digests of sheets: a change of the layout stops them from resuming.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hsikeras.scene import Window
from hsikeras.splits._positions import Positions

_LEAST_MARGIN = 12  # enough for most models, so that a study keeps its layout when one is added
_CELL = 4
_CUT_SIDE = 128
_WASTE = 4

# A scene, a window of it, and the pixels of the list that this window stands for.
_Part = tuple[int, Window, np.ndarray]


@dataclass(frozen=True)
class Layout:
    """How to pack.

    Attributes:
        reach: The surroundings that every pixel needs.
        compact: Cut long parts, where whole ones would leave most of the sheet empty. Format 2 never did.
    """

    reach: int = 0
    compact: bool = True


@dataclass(frozen=True)
class Piece:
    """The window `source` of scene number `scene`, laid at `target`."""

    scene: int
    source: Window
    target: Window


class Sheet:
    """A layout of these pixels. Its methods take any list of some of them."""

    def __init__(self, at: Positions, layout: Layout) -> None:
        margin = max(layout.reach, _LEAST_MARGIN)
        if len(at.grids) == 1:
            rows, cols = at.grids[0].shape
            parts = [(0, (slice(0, rows), slice(0, cols)), np.arange(len(at)))]
        else:
            parts, cut = list(_clusters(at, margin)), list(boxes(at, _CUT_SIDE, margin))
            if layout.compact and math.prod(_shelve(parts, margin)[1]) > _WASTE * math.prod(_shelve(cut, margin)[1]):
                parts = cut
        targets, self.shape = _shelve(parts, margin)
        self.pieces = [Piece(k, source, target) for (k, source, _), target in zip(parts, targets, strict=True)]
        self._keys, self._shifts = at.keys, np.empty((len(at), 2), np.int32)
        for piece, (_, _, own) in zip(self.pieces, parts, strict=True):
            self._shifts[own] = [laid.start - real.start for real, laid in zip(piece.source, piece.target, strict=True)]

    def locate(self, at: Positions) -> np.ndarray:
        """The `(row, col)` of each pixel on the sheet."""
        return at.places[:, 1:] + self._shifts[np.searchsorted(self._keys, at.keys)]

    def pack(self, at: Positions, values: np.ndarray | None = None) -> np.ndarray:
        """A map of the pixels' classes, or of other values for them."""
        packed = np.zeros(self.shape, np.int32)
        packed[tuple(self.locate(at).T)] = at.ids if values is None else values
        return packed

    def pick(self, at: Positions, packed: np.ndarray) -> np.ndarray:
        return packed[tuple(self.locate(at).T)]


def _clusters(at: Positions, margin: int) -> Iterator[_Part]:
    """Each cluster of labels whose patches could touch."""
    from scipy import ndimage

    for scene, span in at.scenes():
        (rows, cols), own = at.grids[scene].shape, tuple(at.places[span, 1:].T // _CELL)
        cells = np.zeros((math.ceil(rows / _CELL), math.ceil(cols / _CELL)), bool)
        cells[own] = True
        grown = ndimage.maximum_filter(cells, 2 * math.ceil(margin / _CELL) + 1, mode="constant")
        clusters, _ = ndimage.label(grown, np.ones((3, 3)))
        for (down, across), members in zip(ndimage.find_objects(clusters), _groups(clusters[own]), strict=True):
            window = (
                slice(down.start * _CELL, min(down.stop * _CELL, rows)),
                slice(across.start * _CELL, min(across.stop * _CELL, cols)),
            )
            yield scene, window, members + span.start


def boxes(at: Positions, side: int, margin: int = 0) -> Iterator[_Part]:
    """The pixels in each square of this side, with the least window that holds them and their margin."""
    for scene, span in at.scenes():
        pixels, shape = at.places[span, 1:], at.grids[scene].shape
        for members in _groups(pixels[:, 0] // side * shape[1] + pixels[:, 1] // side):
            top, left = np.maximum(pixels[members].min(axis=0) - margin, 0).tolist()
            bottom, right = np.minimum(pixels[members].max(axis=0) + margin + 1, shape).tolist()
            yield scene, (slice(top, bottom), slice(left, right)), members + span.start


def _groups(values: np.ndarray) -> list[np.ndarray]:
    """The indices of each distinct value, the smallest value first."""
    order = np.argsort(values, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(values[order])) + 1)


def _shelve(parts: Sequence[_Part], margin: int) -> tuple[list[Window], tuple[int, int]]:
    """Lay the parts in rows, in their order, to fill about a square. Returns their places and the whole size."""
    sizes, gap = [(down.stop - down.start, across.stop - across.start) for _, (down, across), _ in parts], 2 * margin
    area = sum((rows + gap) * (cols + gap) for rows, cols in sizes)
    width, places = max(math.isqrt(area), *(cols for _, cols in sizes)), []
    top = left = bottom = 0
    for rows, cols in sizes:
        if left + cols > width:
            top, left = bottom + gap, 0
        places.append((slice(top, top + rows), slice(left, left + cols)))
        left, bottom = left + cols + gap, max(bottom, top + rows)
    return places, (bottom, max(across.stop for _, across in places))
