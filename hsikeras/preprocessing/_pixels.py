"""The transformed pixels that some patches need, each held once."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hsikeras.preprocessing._survey import READ_SIDE
from hsikeras.preprocessing._transform import Transform, apply_transform
from hsikeras.scene import Scene, Window, has_data, windows


def with_context(
    shape: tuple[int, ...], window: Window, before: int, after: int
) -> tuple[tuple[slice, ...], tuple[tuple[int, int], ...]]:
    """A window widened by its context: the part inside a scene of this shape, and the padding due beyond it."""
    spans = [(part.start - before, part.stop + after, size) for part, size in zip(window, shape, strict=False)]
    inside = tuple(slice(max(start, 0), min(stop, size)) for start, stop, size in spans)
    return inside, tuple((max(-start, 0), max(stop - size, 0)) for start, stop, size in spans)


@dataclass(frozen=True)
class PixelTable:
    """`spectra[index[row + margin, col + margin]]` is a pixel. Entry 0 is zeros: padding, nodata, or not needed."""

    spectra: np.ndarray
    index: np.ndarray
    margin: int

    @classmethod
    def read(cls, scene: Scene, needed: np.ndarray, margin: int, transform: Transform | None = None) -> PixelTable:
        """Read only the parts of the scene where `needed` is set."""
        width = scene.shape[2] if transform is None else transform.matrix.shape[1]
        spectra = np.zeros((np.count_nonzero(needed) + 1, width), np.float32)
        index, filled = np.zeros(needed.shape, np.int32), 1
        for window in windows(needed.shape, READ_SIDE):
            if needed[window].any():
                values = scene.cube[window][needed[window]]
                if transform is None:
                    valid = has_data(values, scene.nodata)
                else:
                    values, valid = apply_transform(transform, values, scene.nodata)
                spectra[filled : filled + len(values)] = values
                index[window][needed[window]] = np.arange(filled, filled + len(values)) * valid
                filled += len(values)
        return cls(spectra, np.pad(index, margin), margin)

    def around(self, window: Window, before: int, after: int) -> np.ndarray:
        rows, cols = (slice(part.start + self.margin - before, part.stop + self.margin + after) for part in window)
        return self.spectra[self.index[rows, cols]]
