"""Where a model's patches lie. Training, prediction and the leakage audit all take it from here."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hsikeras._utils._errors import InputError


@dataclass(frozen=True)
class Geometry:
    """Square patches: one around each pixel or, for a model that labels every pixel, a half-overlapping grid.

    On the grid each pixel lies in exactly four patches, wherever it is in the scene.
    """

    size: int
    per_pixel: bool = False

    def __post_init__(self) -> None:
        if self.size < 1 or (self.per_pixel and self.size % 2):
            wanted = "even" if self.per_pixel else "at least 1"
            raise InputError(f"The patch size must be {wanted} here, not {self.size}.")

    @property
    def stride(self) -> int:
        return self.size // 2 if self.per_pixel else 1

    @property
    def before(self) -> int:
        """How far the patches of an area that starts on the grid reach above it and to its left."""
        return self.size // 2

    @property
    def after(self) -> int:
        """How far they reach below it and to its right."""
        return self.size - 1 if self.per_pixel else (self.size - 1) // 2

    @property
    def reach(self) -> int:
        """The furthest that a pixel can be from another that shares its patch."""
        return max(self.before, self.after)

    def origins(self, wanted: np.ndarray, blocks: np.ndarray | None = None) -> np.ndarray:
        """The `(top, left)` of the patches that serve the non-zero pixels; they may hang over the scene's edge.

        With `blocks`, a per-pixel model's patches slide inside those blocks instead.
        """
        if self.per_pixel and blocks is not None:
            if (blocks[:, 2] < self.size).any():
                raise InputError(f"Patches of {self.size} do not fit this split's blocks. Draw it with a larger side.")
            inside = {
                (row, col)
                for top, left, side in blocks.tolist()
                for row in range(top, top + side - self.size + 1)
                for col in range(left, left + side - self.size + 1)
                if wanted[max(row, 0) : max(row + self.size, 0), max(col, 0) : max(col + self.size, 0)].any()
            }
            return np.array(sorted(inside), np.intp).reshape(-1, 2)
        pixels = np.argwhere(wanted)
        if not self.per_pixel:
            return pixels - self.before
        cells = np.unique(pixels // self.stride, axis=0)
        return np.unique((cells[:, None] - [(0, 0), (0, 1), (1, 0), (1, 1)]).reshape(-1, 2), axis=0) * self.stride

    def footprint(self, origins: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
        """The pixels that lie in any of these patches."""
        mask = np.zeros(shape, bool)
        for top, left in origins.tolist():
            mask[max(top, 0) : top + self.size, max(left, 0) : left + self.size] = True
        return mask
