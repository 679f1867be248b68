"""Labels in map coordinates on a scene that has no grid: they are laid on a grid that stands in for it."""

from __future__ import annotations

from typing import Any

import numpy as np

from hsikeras._utils._progress import log
from hsikeras.io._labels._base import LabelFile, Legend, NotOnMapError, StandIn
from hsikeras.scene import Placement, Scene

_MOST_MISFIT = 0.5  # pixels


def place(file: LabelFile, scene: Scene, name: str) -> tuple[np.ndarray, Legend]:
    """`file.place`, through the scene's lookup table or control points if the labels need a map."""
    placement = scene.placement
    grid = placement and scene.geotransform is None and (placement.geotransform or _fitted(placement))
    if not (placement and grid):
        return file.place(scene)
    size = (scene.cube if placement.lookup is None else placement.lookup).shape[:2]
    blank = np.broadcast_to(np.uint8(0), (*size, 1))
    stand_in = StandIn(blank, crs=placement.crs, geotransform=grid, name=scene.name, swath=scene)
    try:
        values, legend = file.place(stand_in)
    except NotOnMapError:
        return file.place(scene)
    how = "control points" if placement.lookup is None else "lookup table"
    log.info(f"{name} is laid on the cube by its {how}.")
    return values if placement.lookup is None else _carried_back(values, placement.lookup, scene, name), legend


def _fitted(placement: Placement) -> tuple[float, ...] | None:
    """The grid on which all control points lie, if there is one."""
    if placement.points is None:
        return None
    pixels = np.column_stack([placement.points[:, [1, 0]], np.ones(len(placement.points))])
    affine, _, rank, _ = np.linalg.lstsq(pixels, placement.points[:, 2:4], rcond=None)
    if rank < 3 or np.linalg.matrix_rank(affine[:2]) < 2:
        return None
    misfit = (pixels @ affine - placement.points[:, 2:4]) @ np.linalg.inv(affine[:2])
    return tuple(affine.T.ravel().tolist()) if np.abs(misfit).max() <= _MOST_MISFIT else None


def _carried_back(values: np.ndarray, lookup: Any, scene: Scene, name: str) -> np.ndarray:
    """Several cells may show one pixel of the swath. It is left out if they give it different classes."""
    labelled = values > 0
    (rows, cols), ids = np.asarray(lookup)[labelled].astype(np.intp).T - 1, values[labelled]
    shown = (rows >= 0) & (cols >= 0) & (rows < scene.shape[0]) & (cols < scene.shape[1])
    rows, cols, ids = rows[shown], cols[shown], ids[shown]
    labels = np.zeros(scene.shape[:2], np.int32)
    labels[rows, cols] = ids
    clash = labels[rows, cols] != ids
    labels[rows[clash], cols[clash]] = 0
    if lost := len(shown) - np.count_nonzero(labels[rows, cols]):
        log.warning(
            f"{lost} of the {len(shown)} map cells that {name} labels lie off the swath of {scene.name}, or share a "
            "pixel with another class, and are left out."
        )
    return labels
