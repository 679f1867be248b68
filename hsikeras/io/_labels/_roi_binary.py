"""ENVI Classic's binary .roi, whose layout is not published. This one reproduces a file's text export exactly.

Numbers are 4 bytes, big-endian. After `JoeB` comes the number of regions, and for each:

- the length of its name, twice, and the name, padded to a multiple of 4 bytes;
- columns, rows, a 0, its number of pixels, its colour's index, and three numbers for its fill pattern;
- a length and that many bytes (128, all 0);
- four counts, of which the second is its polygons; the others were 0 in every region seen;
- for each polygon: its number of corners, the type code 4 (float), every x, and every y.

Whatever departs from this is refused, and so is a region that does not come to its stated number of pixels.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NoReturn

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras.io._labels._base import Request
from hsikeras.io._labels._classes import in_order
from hsikeras.io._labels._features import Cover, Features
from hsikeras.scene import Scene

_FLOAT = 4
_REMEDY = "In ENVI, save the regions as XML or as text (Output ROIs to ASCII)."
_TOLERANCE = 0.02  # of a region's pixels: rounding may decide centres that lie exactly on an edge otherwise
# The entries of ENVI's colour table that the text export shows.
_COLORS = {
    0: (0, 0, 0), 1: (255, 255, 255), 2: (255, 0, 0), 5: (255, 255, 0), 6: (0, 255, 255), 9: (46, 139, 87),
    11: (255, 127, 80), 14: (160, 82, 45), 15: (127, 255, 0), 16: (216, 191, 216), 19: (139, 0, 0), 21: (0, 205, 0),
    22: (0, 139, 0), 40: (85, 26, 139), 42: (238, 154, 0),
}  # fmt: skip


class _Stream:
    def __init__(self, request: Request) -> None:
        self._path, self._data, self._at = request.path, request.source.path.read_bytes(), 4

    def take(self, size: int) -> bytes:
        if size < 0 or self._at + size > len(self._data):
            self.refuse("it ends too early")
        start, self._at = self._at, self._at + size + -size % 4
        return self._data[start : start + size]

    def integers(self, count: int) -> list[int]:
        return np.frombuffer(self.take(4 * count), ">i4").tolist()

    def refuse(self, cause: str) -> NoReturn:
        raise InputError(f"{self._path} is a binary ENVI ROI file that cannot be read: {cause}. {_REMEDY}")


def read(request: Request) -> Features:
    request.source.refuse_member()
    stream = _Stream(request)
    names, colors, regions = [], [], []
    for _ in range(stream.integers(1)[0]):
        length = stream.integers(1)[0]
        names.append(_text(stream.take(stream.integers(1)[0] if length else 0)))
        cols, rows, _, pixels, color, _, _, _, length = stream.integers(9)
        stream.take(length)
        before, count, *after = stream.integers(4)
        if before or any(after):
            stream.refuse(f"{names[-1]!r} has points or lines, and only the layout of polygons is known")
        colors.append(_COLORS.get(color))
        regions.append(((rows, cols), pixels, [_corners(stream, max(rows, cols)) for _ in range(count)]))

    def locate(scene: Scene) -> Iterator[Cover]:
        for i, (size, stated, polygons) in enumerate(regions):
            request.in_pixels(scene, size)
            mask = np.zeros(size, bool)
            for row, start, stop in (run for corners in polygons for run in _runs(corners) if 0 <= run[0] < size[0]):
                mask[row, max(start, 0) : max(stop, 0)] = True
            if (found := np.count_nonzero(mask)) != stated:
                cause = f"{names[i]!r} should have {stated} pixels, but its polygons cover {found}"
                if abs(found - stated) > _TOLERANCE * stated:
                    stream.refuse(cause)
                log.warning(f"In {request.path.name}, {cause}. {_REMEDY}")
            rows, cols = np.nonzero(mask)
            yield i, rows, cols

    usable = np.array([bool(polygons or pixels) for _, pixels, polygons in regions], bool)
    return Features(request, in_order(names, colors), locate, usable, "regions", "Draw them on this cube.")


def _text(data: bytes) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("cp1252", errors="replace")


def _corners(stream: _Stream, side: int) -> np.ndarray:
    count, kind = stream.integers(2)
    corners = np.frombuffer(stream.take(8 * count), ">f4").astype(np.float32).reshape(2, -1).T
    if kind != _FLOAT or not (np.abs(corners) <= 2 * side).all():
        stream.refuse("a polygon is stored in an unknown way")
    return corners


def _runs(corners: np.ndarray) -> Iterator[tuple[int, int, int]]:
    """Row, first column and end of each run of pixels whose centres lie in a polygon or on its edge.

    ENVI walks down each edge in single precision, whose rounding decides the centres that lie on one.
    """
    crossings = defaultdict(list)
    for edge in pairwise([*corners, *corners[:1]]):
        (x, top), (end, bottom) = sorted(edge, key=lambda corner: corner[1])
        if rows := range(math.ceil(top - 0.5), math.ceil(bottom - 0.5)):
            slope = (end - x) / (bottom - top)
            x += slope * (np.float32(rows[0] + 0.5) - top)
            for row in rows:
                crossings[row].append(float(x))
                x += slope
    for row, found in crossings.items():
        found.sort()
        for left, right in zip(found[::2], found[1::2], strict=True):
            yield row, math.ceil(left - 0.5), math.floor(right + 0.5)
