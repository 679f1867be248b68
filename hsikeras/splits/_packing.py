"""The labelled parts of several scenes, laid out as one scene that is read on demand.

Each part comes with its real surroundings, and no data lies between parts. So a labelled pixel's patch is the same
as in its own scene, no patch crosses into another scene, and splits and training need not know that there are several.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras.preprocessing._scene_set import Member, Members
from hsikeras.scene import Cube, Scene, Window, as_scene

_LEAST_MARGIN = 12  # enough for every registered model, so that a study keeps its layout when a model is added
_CELL = 4


@dataclass(frozen=True)
class Piece:
    """The window `source` of scene number `scene`, laid at `target`."""

    scene: int
    source: Window
    target: Window


class Atlas:
    """A cube of pieces, as float32 with NaN for no data.

    Attributes:
        margin: The surroundings that every labelled pixel has, in pixels.
        owner: For each pixel, the number of the piece that stands for it; -1 for surroundings and gaps.
    """

    dtype = np.dtype(np.float32)

    def __init__(self, scenes: Members, parts: Sequence[tuple[int, Window, np.ndarray]], margin: int) -> None:
        self.scenes, self.margin = scenes, margin
        targets, size = _shelve([own.shape for _, _, own in parts], 2 * margin)
        self.shape = (*size, scenes.facts[0].shape[2])
        self.pieces = [Piece(k, source, target) for (k, source, _), target in zip(parts, targets, strict=True)]
        self.owner = np.full(size, -1, np.int32)
        for number, (target, (_, _, own)) in enumerate(zip(targets, parts, strict=True)):
            self.owner[target][own] = number
        self._bounds = np.array([[r.start, r.stop, c.start, c.stop] for r, c in targets])

    def __getitem__(self, key: Any) -> np.ndarray:
        (top, bottom, _), (left, right, _) = (part.indices(size) for part, size in zip(key, self.shape, strict=False))
        values = np.full((max(bottom - top, 0), max(right - left, 0), self.shape[2]), np.nan, np.float32)
        edges = self._bounds.T
        for number in np.flatnonzero((edges[0] < bottom) & (edges[1] > top) & (edges[2] < right) & (edges[3] > left)):
            piece, into, source = self.pieces[number], [], []
            for low, high, laid, real in zip((top, left), (bottom, right), piece.target, piece.source, strict=True):
                start, stop = max(low, laid.start), min(high, laid.stop)
                into.append(slice(start - low, stop - low))
                source.append(slice(start - laid.start + real.start, stop - laid.start + real.start))
            values[tuple(into)] = self.scenes.read(piece.scene, (source[0], source[1]))
        return values

    def paste(self, into: np.ndarray, scene: int, values: np.ndarray) -> None:
        """Copy from a map of one scene into a map of the atlas."""
        for number, piece in self._pieces_of(scene):
            own = self.owner[piece.target] == number
            into[piece.target][own] = values[piece.source][own]

    def pack(self, maps: Iterable[np.ndarray | None]) -> np.ndarray:
        """One label map for each scene, as a label map of the atlas."""
        packed = np.zeros(self.shape[:2], np.int32)
        for scene, values in enumerate(maps):
            if values is not None:
                self.paste(packed, scene, values)
        return packed

    def locate(self, pixels: np.ndarray) -> np.ndarray:
        """The `(scene, row, col)` of labelled `(row, col)` pixels of the atlas."""
        shifts = np.array(
            [
                (p.scene, *(real.start - laid.start for real, laid in zip(p.source, p.target, strict=True)))
                for p in self.pieces
            ]
        )
        return shifts[self.owner[tuple(pixels.T)]] + np.insert(pixels, 0, 0, axis=1)

    def _pieces_of(self, scene: int) -> Iterator[tuple[int, Piece]]:
        return ((number, piece) for number, piece in enumerate(self.pieces) if piece.scene == scene)


def gather(scenes: Sequence[Scene], *, reach: int = 0, also: Iterable[np.ndarray | None] | None = None) -> Scene:
    """The scene to fit on: the only one, or an atlas of them all.

    Args:
        scenes: With the same class ids, names and colours. They are opened one at a time.
        reach: How far from a pixel the model looks.
        also: For each scene, more pixels to take in, such as test labels.
    """
    if not len(scenes):
        raise InputError("The list of scenes is empty. Give at least one.")
    if len(scenes) == 1:
        return scenes[0]
    members = scenes if isinstance(scenes, Members) else Members(scenes)
    margin, parts, labels = max(reach, _LEAST_MARGIN), [], []
    for k, (scene, more) in enumerate(zip(members, also or [None] * len(members), strict=True)):
        own = np.zeros(scene.shape[:2], np.int32) if scene.labels is None else scene.labels
        for window, mask in _labelled_parts(own > 0 if more is None else (own > 0) | (more > 0), margin):
            parts.append((k, window, mask))
            labels.append(own[window][mask])
    if not parts:
        raise InputError("None of the scenes has a labelled pixel. Give labels with --labels (labels= in Python).")
    atlas = Atlas(members, parts, margin)
    packed = np.zeros(atlas.shape[:2], np.int32)
    for piece, (_, _, mask), values in zip(atlas.pieces, parts, labels, strict=True):
        packed[piece.target][mask] = values
    return members.as_one(atlas, packed)


def reaching(scene: Scene, reach: int) -> Scene:
    """`scene`, gathered anew if it is an atlas whose margin is less than `reach`."""
    atlas = atlas_of(scene)
    return scene if atlas is None or atlas.margin >= reach else gather(atlas.scenes, reach=reach)


def as_one_scene(source: Scene | Cube | Sequence[Scene]) -> Scene:
    """What a Python user gives to fit on: a scene, or a list of them whose classes are yet to be joined."""
    if not isinstance(source, Sequence) or isinstance(source, str):
        return as_scene(source)
    from hsikeras.io._several import join_classes

    return gather(join_classes([as_scene(item) for item in source]))


def atlas_of(scene: Scene) -> Atlas | None:
    return scene.cube if isinstance(scene.cube, Atlas) else None


def scenes_of(scene: Scene) -> Sequence[Scene]:
    """The real scenes that a scene to fit on stands for."""
    return atlas.scenes if (atlas := atlas_of(scene)) else [scene]


def facts_of(scene: Scene) -> Sequence[Member]:
    return atlas.scenes.facts if (atlas := atlas_of(scene)) else [Member.of(scene)]


def _labelled_parts(labelled: np.ndarray, margin: int) -> Iterator[tuple[Window, np.ndarray]]:
    """Each cluster of labels whose patches could touch: its window with the margin, and its own pixels in that."""
    from scipy import ndimage

    rows, cols = labelled.shape
    cells = np.zeros((math.ceil(rows / _CELL), math.ceil(cols / _CELL)), bool)
    cells[tuple(index // _CELL for index in np.nonzero(labelled))] = True
    grown = ndimage.maximum_filter(cells, 2 * math.ceil(margin / _CELL) + 1, mode="constant")
    clusters, _ = ndimage.label(grown, np.ones((3, 3)))
    for number, (down, across) in enumerate(ndimage.find_objects(clusters), 1):
        window = (
            slice(down.start * _CELL, min(down.stop * _CELL, rows)),
            slice(across.start * _CELL, min(across.stop * _CELL, cols)),
        )
        own = (clusters[down, across] == number).repeat(_CELL, 0).repeat(_CELL, 1)
        yield window, own[: window[0].stop - window[0].start, : window[1].stop - window[1].start]


def _shelve(sizes: Sequence[tuple[int, ...]], gap: int) -> tuple[list[Window], tuple[int, int]]:
    """Lay rectangles in rows, in their order, to fill about a square. Returns their places and the whole size."""
    area = sum((rows + gap) * (cols + gap) for rows, cols in sizes)
    width, places = max(math.isqrt(area), *(cols for _, cols in sizes)), []
    top = left = bottom = 0
    for rows, cols in sizes:
        if left + cols > width:
            top, left = bottom + gap, 0
        places.append((slice(top, top + rows), slice(left, left + cols)))
        left, bottom = left + cols + gap, max(bottom, top + rows)
    return places, (bottom, max(across.stop for _, across in places))


def sample_of(scene: Scene) -> Scene:
    """What a transform is fitted on: the scene or, for an atlas, blocks from all over every scene."""
    atlas = atlas_of(scene)
    return scene if atlas is None else dataclasses.replace(scene, cube=atlas.scenes.sample(), labels=None)
