"""Labelled pixels as a list: in their own scenes, and on one grid for all, so that distances hold between scenes."""

from __future__ import annotations

import functools
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

_APART = 2**12  # pixels between scenes that have no common ground
_NEIGHBOURLY = 0.2  # in radii of the Earth; a scene further away than this is not projected into another's CRS


@dataclass(frozen=True)
class Grid:
    """A scene's rows and columns, and where they lie."""

    shape: tuple[int, int]
    crs: str | None = None
    geotransform: tuple[float, ...] | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "shape", (int(self.shape[0]), int(self.shape[1])))
        if self.geotransform is not None:
            object.__setattr__(self, "geotransform", tuple(map(float, self.geotransform)))

    @property
    def placed(self) -> bool:
        return bool(self.crs and self.geotransform)


@dataclass(frozen=True, eq=False)
class Positions:
    """Pixels of some scenes, in the order of scene, row and column.

    Attributes:
        places: Rows of `(scene, row, col)`.
        ids: Their classes.
    """

    grids: tuple[Grid, ...]
    places: np.ndarray
    ids: np.ndarray

    @classmethod
    def of(cls, maps: np.ndarray | Iterable[np.ndarray | None], grids: Sequence[Grid] = ()) -> Positions:
        """The non-zero pixels of one label map, or of one for each of the `grids`. The maps are taken one at a time."""
        if isinstance(maps, np.ndarray):
            return cls.of([maps], grids or [Grid((maps.shape[0], maps.shape[1]))])
        places, ids = [np.empty((0, 3), np.int32)], [np.empty(0, np.int32)]
        for scene, labels in enumerate(maps):
            if labels is not None:
                places.append(np.insert(np.argwhere(labels).astype(np.int32), 0, scene, axis=1))
                ids.append(labels[labels > 0])
        return cls(tuple(grids), np.concatenate(places), np.concatenate(ids))

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, chosen: np.ndarray | slice) -> Positions:
        return Positions(self.grids, self.places[chosen], self.ids[chosen])

    def __or__(self, other: Positions) -> Positions:
        """The pixels of both. Where they share one, it has this one's class."""
        first = np.unique(np.concatenate([self.keys, other.keys]), return_index=True)[1]
        return Positions(self.grids, np.vstack([self.places, other.places]), np.append(self.ids, other.ids))[first]

    @property
    def keys(self) -> np.ndarray:
        """A number for each pixel, ascending, which is the same in any list of these scenes' pixels."""
        shapes = np.array([grid.shape for grid in self.grids], np.int64)
        scene, row, col = self.places.T
        return (np.cumsum(shapes.prod(axis=1)) - shapes.prod(axis=1))[scene] + row * shapes[scene, 1] + col

    def span(self, scene: int) -> slice:
        """Where this scene's pixels are in the list."""
        return slice(*np.searchsorted(self.places[:, 0], [scene, scene + 1]).tolist())

    def scenes(self) -> Iterator[tuple[int, slice]]:
        """Each scene that has any of the pixels, with its `span`."""
        return ((scene, self.span(scene)) for scene in np.unique(self.places[:, 0]).tolist())

    def pick(self, scene: int, values: np.ndarray) -> np.ndarray:
        """From a map of this scene, the values at its pixels."""
        return values[tuple(self.places[self.span(scene), 1:].T)]

    def as_map(self, scene: int) -> np.ndarray:
        labels, own = np.zeros(self.grids[scene].shape, np.int32), self.span(scene)
        labels[tuple(self.places[own, 1:].T)] = self.ids[own]
        return labels

    @functools.cached_property
    def ground(self) -> np.ndarray:
        """`(row, col)` on the common grid."""
        ground = self.places[:, 1:].astype(np.int64)
        for scene, own in self.scenes() if len(self.grids) > 1 else ():
            frame = _frames(self.grids)[scene]
            ground[own] = np.floor((ground[own] + 0.5) @ frame[:, :2].T + frame[:, 2])
        return ground

    def within(self, reach: int, of: np.ndarray, among: np.ndarray) -> np.ndarray:
        """Which of the pixels `among` lie within `reach` rows and columns of one of the pixels `of`. All are masks."""
        from scipy.spatial import KDTree

        found = np.zeros_like(among)
        if of.any() and among.any():
            stretch = max(1.0, round(float(np.abs(_frames(self.grids)[:, :, :2]).sum(axis=2).max()), 3))
            limit, asked, others = np.ceil(reach * stretch) + 0.5, self.ground[among], self.ground[of]
            others = others[((others > asked.min(axis=0) - limit) & (others < asked.max(axis=0) + limit)).all(axis=1)]
            found[among] = np.isfinite(KDTree(others).query(asked, p=np.inf, distance_upper_bound=limit)[0])
        return found


@functools.lru_cache(4)
def _frames(grids: tuple[Grid, ...]) -> np.ndarray:
    """For each scene, the 2x3 affine map from its `(row, col)` to the common grid.

    Scenes that can share a CRS lie on the grid of the coarsest of them. Such groups lie far from each other, and a
    scene without a grid and a CRS is a group of its own.
    """
    groups: list[list[int]] = []
    for k in sorted(range(len(grids)), key=lambda k: not grids[k].placed):
        group = next((group for group in groups if _neighbours(grids[k], grids[group[0]])), None)
        groups.append([k]) if group is None else group.append(k)
    frames, taken = np.tile(np.eye(2, 3), (len(grids), 1, 1)), None
    for group in groups:
        if len(group) > 1:
            local = [_frame(grids[k], grids[group[0]]) for k in group]
            coarsest = local[int(np.argmax([round(abs(np.linalg.det(frame[:2, :2])), 2) for frame in local]))]
            frames[group] = (np.linalg.inv(coarsest) @ local)[:, :2]
        heights = np.array([np.abs(frames[k, 0, :2]) @ grids[k].shape for k in group])
        if taken is not None:
            frames[group, 0, 2] += np.ceil(taken - (frames[group, 0, 2] - heights).min()) + _APART
        taken = (frames[group, 0, 2] + heights).max()
    return frames


def _neighbours(grid: Grid, other: Grid) -> bool:
    if not (grid.placed and other.placed):
        return False
    return grid.crs == other.crs or bool(np.linalg.norm(_on_globe(grid) - _on_globe(other)) < _NEIGHBOURLY)


@functools.lru_cache(1024)
def _on_globe(grid: Grid) -> np.ndarray:
    """The unit vector to the scene's middle; NaN if its CRS is not on the Earth."""
    from rasterio.warp import transform

    x, y, _ = _matrix(grid) @ [grid.shape[0] / 2, grid.shape[1] / 2, 1]
    try:
        lon, lat = np.radians(transform(grid.crs, "EPSG:4326", [x], [y])).ravel()
    except Exception:  # GDAL's errors have no public base class
        return np.full(3, np.nan)
    return np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def _matrix(grid: Grid) -> np.ndarray:
    """From `(row, col, 1)` to `(x, y, 1)`."""
    return np.reshape([*(grid.geotransform or ()), 0, 0, 1], (3, 3))[:, [1, 0, 2]]


def _frame(grid: Grid, reference: Grid) -> np.ndarray:
    """The 3x3 map from one scene's `(row, col, 1)` to another's; for another CRS, the best fit at its corners."""
    corners = np.array([(row, col, 1) for row in (0, grid.shape[0]) for col in (0, grid.shape[1])], float)
    points = corners @ _matrix(grid).T
    if grid.crs != reference.crs:
        from rasterio.warp import transform

        points[:, :2] = np.transpose(transform(grid.crs, reference.crs, points[:, 0], points[:, 1]))
    return np.linalg.lstsq(corners, np.linalg.solve(_matrix(reference), points.T).T, rcond=None)[0].T
