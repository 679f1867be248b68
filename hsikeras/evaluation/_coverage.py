"""What a map holds: each class's area, and how much of it lies near a label."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hsikeras.io._geometry import row_areas
from hsikeras.scene import Scene, class_name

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
        ids, has_data = np.array([0, *class_ids]), confidence > 0
        rows = zip(classes, has_data, strict=True)
        by_row = np.array([np.bincount(np.searchsorted(ids, row[valid]), minlength=len(ids)) for row, valid in rows])
        areas = row_areas(scene)
        hectares = None if areas is None else areas @ by_row / _SQUARE_METRES_PER_HECTARE
        near = 0 if scene.labels is None else int(np.count_nonzero(near_labels(scene.labels, reach) & has_data))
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


def near_labels(labels: np.ndarray, reach: int) -> np.ndarray:
    """The pixels within `reach` rows and columns of a label."""
    from scipy.ndimage import maximum_filter

    return maximum_filter(labels > 0, 2 * reach + 1, mode="constant")
