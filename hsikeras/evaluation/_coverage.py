"""What a map holds: each class's area, and how much of it lies near a label."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hsikeras.io._geometry import row_areas
from hsikeras.preprocessing._scene_set import SceneSet
from hsikeras.scene import Scene, class_name, has_data
from hsikeras.splits._positions import Positions

_SAMPLE_VALUES = 2 * 10**7
_SQUARE_METRES_PER_HECTARE = 10_000


@dataclass(frozen=True)
class Coverage:
    """One scene's map, counted over the pixels that have data.

    Attributes:
        pixels: Of the doubtful ones, then of each class.
        hectares: Likewise; None where the grid does not give areas.
        near: The pixels within reach of a label.
        confidence: Its sum.
    """

    name: str
    pixels: np.ndarray
    hectares: np.ndarray | None
    near: int
    confidence: float

    @classmethod
    def of(
        cls, scene: Scene, classes: np.ndarray, confidence: np.ndarray, class_ids: Sequence[int], reach: int
    ) -> Coverage:
        ids, mapped = np.array([0, *class_ids]), confidence > 0
        rows = zip(classes, mapped, strict=True)
        by_row = np.array([np.bincount(np.searchsorted(ids, row[valid]), minlength=len(ids)) for row, valid in rows])
        areas = row_areas(scene)
        hectares = None if areas is None else areas @ by_row / _SQUARE_METRES_PER_HECTARE
        near = 0 if scene.labels is None else int(np.count_nonzero(near_labels(scene.labels, reach) & mapped))
        return cls(scene.name, by_row.sum(axis=0), hectares, near, float(confidence.sum(dtype=np.float64)))

    @classmethod
    def total(cls, parts: Sequence[Coverage]) -> Coverage:
        measured = [part.hectares for part in parts if part.hectares is not None]
        return cls(
            "all",
            np.sum([part.pixels for part in parts], axis=0),
            np.sum(measured, axis=0) if len(measured) == len(parts) else None,
            sum(part.near for part in parts),
            sum(part.confidence for part in parts),
        )

    def areas(self, class_ids: Sequence[int], names: Mapping[int, str], *, doubtful: bool) -> list[dict[str, Any]]:
        """A row for each class, and last for the doubtful pixels, if those are wanted."""
        rows = [
            {
                "id": i,
                "name": class_name(i, names) if i else "Doubtful",
                "pixels": int(self.pixels[k]),
                "share": float(self.pixels[k] / max(self.pixels.sum(), 1)),
                "hectares": None if self.hectares is None else float(f"{self.hectares[k]:.9g}"),
            }
            for k, i in enumerate([0, *class_ids])
        ]
        return rows[1:] + rows[:doubtful]


def share_near_labels(scenes: SceneSet, labelled: Positions, reach: int, bands: np.ndarray) -> float:
    """Of the pixels that have data in these bands, those within reach of a label. Large scenes give some rows."""
    counts = np.zeros(2)
    step = math.ceil(sum(math.prod(grid.shape) for grid in labelled.grids) * scenes.common.shape[2] / _SAMPLE_VALUES)
    for number in range(len(scenes)):
        scene, near = scenes.reconciled(number), near_labels(labelled.as_map(number), reach)
        if scene.nodata is None and scene.cube.dtype.kind != "f":
            counts += np.array([np.count_nonzero(near), near.size])
            continue
        rows = range(min(step, len(near)) // 2, len(near), step)
        for part in [slice(row, row + 1) for row in rows] if step > 1 else [slice(None)]:
            valid = has_data(scene.cube[part, :][..., bands], scene.nodata)
            counts += np.array([np.count_nonzero(near[part] & valid), np.count_nonzero(valid)]) * len(near) / len(rows)
    return float(counts[0] / max(counts[1], 1))


def near_labels(labels: np.ndarray, reach: int) -> np.ndarray:
    """The pixels within `reach` rows and columns of a label."""
    from scipy.ndimage import maximum_filter

    return maximum_filter(labels > 0, 2 * reach + 1, mode="constant")
