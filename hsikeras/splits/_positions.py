"""Where labelled pixels lie: in their own scene, and on one grid for all, so that distances hold between scenes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hsikeras.preprocessing._scene_set import Member
from hsikeras.scene import Scene
from hsikeras.splits._packing import atlas_of

_APART = 2**12  # pixels between scenes that have no common ground


@dataclass(frozen=True)
class Positions:
    """The non-zero pixels of a label map, in its row-major order.

    Attributes:
        pixels: `(row, col)` in that map.
        ids: Their classes.
        places: `(scene, row, col)` in the real scenes.
        ground: `(row, col)` on the common grid.
        stretch: The most steps on the common grid that one step in any scene takes.
    """

    pixels: np.ndarray
    ids: np.ndarray
    places: np.ndarray
    ground: np.ndarray
    stretch: float = 1.0

    @classmethod
    def of(cls, labels: np.ndarray, scene: Scene | None = None) -> Positions:
        pixels, atlas = np.argwhere(labels), None if scene is None else atlas_of(scene)
        ids = labels[tuple(pixels.T)]
        if atlas is None:
            return cls(pixels, ids, np.insert(pixels, 0, 0, axis=1), pixels)
        places, frames = atlas.locate(pixels), _frames(atlas.scenes.facts)
        ground = np.empty_like(pixels)
        for k in np.unique(places[:, 0]):
            own = places[:, 0] == k
            ground[own] = np.floor((places[own, 1:] + 0.5) @ frames[k, :, :2].T + frames[k, :, 2])
        stretch = float(np.abs(frames[:, :, :2]).sum(axis=2).max())
        return cls(pixels, ids, places, ground, max(1.0, round(stretch, 3)))

    def within(self, reach: int, of: np.ndarray, among: np.ndarray) -> np.ndarray:
        """Which of the pixels `among` lie within `reach` rows and columns of one of the pixels `of`. All are masks."""
        from scipy.spatial import KDTree

        found = np.zeros_like(among)
        if of.any() and among.any():
            limit = np.ceil(reach * self.stretch) + 0.5
            distance, _ = KDTree(self.ground[of]).query(self.ground[among], p=np.inf, distance_upper_bound=limit)
            found[among] = np.isfinite(distance)
        return found

    def as_map(self, chosen: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """The label map with only the chosen pixels."""
        labels = np.zeros(shape[:2], np.int32)
        labels[tuple(self.pixels[chosen].T)] = self.ids[chosen]
        return labels


def _frames(scenes: Sequence[Member]) -> np.ndarray:
    """For each scene, the 2x3 affine map from its `(row, col)` to the common grid.

    That grid is the coarsest georeferenced scene's. Scenes without a grid and a CRS lie far from all others.
    """
    placed = [scene for scene in scenes if scene.crs and scene.geotransform]
    frames, taken = np.tile(np.eye(2, 3), (len(scenes), 1, 1)), 0.0
    if placed:
        local = [_frame(scene, placed[0]) for scene in placed]
        coarsest = local[int(np.argmax([round(abs(np.linalg.det(frame[:2, :2])), 2) for frame in local]))]
        numbers = [k for k, scene in enumerate(scenes) if scene.crs and scene.geotransform]
        frames[numbers] = (np.linalg.inv(coarsest) @ local)[:, :2]
        taken = max(frames[k, 0, 2] + np.abs(frames[k, 0, :2]) @ scenes[k].shape[:2] for k in numbers)
    for k, scene in enumerate(scenes):
        if not (scene.crs and scene.geotransform):
            frames[k, 0, 2] = np.ceil(taken) + _APART
            taken = frames[k, 0, 2] + scene.shape[0]
    return frames


def _frame(scene: Member, reference: Member) -> np.ndarray:
    """The 3x3 map from one scene's `(row, col, 1)` to another's; for another CRS, the best fit at its corners."""
    corners = np.array([(row, col, 1) for row in (0, scene.shape[0]) for col in (0, scene.shape[1])], float)
    ours, theirs = (np.reshape([*(s.geotransform or ()), 0, 0, 1], (3, 3))[:, [1, 0, 2]] for s in (scene, reference))
    points = corners @ ours.T
    if scene.crs != reference.crs:
        from rasterio.warp import transform

        points[:, :2] = np.transpose(transform(scene.crs, reference.crs, points[:, 0], points[:, 1]))
    return np.linalg.lstsq(corners, np.linalg.solve(theirs, points.T).T, rcond=None)[0].T
