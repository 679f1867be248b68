"""The transformed pixels that some patches need, each held once."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from hsikeras.preprocessing._survey import READ_SIDE
from hsikeras.preprocessing._transform import Transform, apply_transform
from hsikeras.scene import Scene, Window, has_data, windows

BORDERS = {"zeros": "constant", "mirror": "reflect"}  # each border's padding, as `np.pad` names it


@dataclass(frozen=True)
class Surroundings:
    """A window with its context: the part `inside` the scene, and which of those rows and columns go where."""

    inside: Window
    picks: tuple[np.ndarray, ...]  # -1 for a blank

    @classmethod
    def of(cls, shape: tuple[int, ...], window: Window, before: int, after: int, padding: Any) -> Surroundings:
        inside, picks = [], []
        for part, size in zip(window, shape, strict=False):
            line = np.pad(np.arange(1, size + 1), (before, after), padding)[part.start : part.stop + before + after]
            inside.append(slice(int(line[line > 0].min()) - 1, int(line.max())))
            picks.append(np.maximum(line - 1 - inside[-1].start, -1))
        return cls((inside[0], inside[1]), tuple(picks))

    def fill(self, values: np.ndarray, blank: float = 0) -> np.ndarray:
        """From the values inside to the whole."""
        if values.shape[:2] != tuple(map(len, self.picks)):
            values = values[np.ix_(*self.picks)]
            values[self.picks[0] < 0] = values[:, self.picks[1] < 0] = blank
        return values


@dataclass(frozen=True)
class PixelTable:
    """`spectra[index[row + margin, col + margin]]` is a pixel. Entry 0 is zeros: padding, nodata, or not needed."""

    spectra: np.ndarray
    index: np.ndarray
    margin: int

    @classmethod
    def read(
        cls,
        pieces: Iterable[tuple[Scene, Window, Window]],
        needed: np.ndarray,
        margin: int,
        transform: Transform | None = None,
        mirrored: int = 0,
    ) -> PixelTable:
        """Read only the parts where `needed` is set.

        Each piece is a scene, a window of it, and that window's place in `needed`. Where it ends at the scene's edge,
        it is `mirrored` outwards by so many pixels.
        """
        spectra, index, filled = np.empty(0), np.zeros(np.add(needed.shape, 2 * margin), np.int32), 1
        for scene, source, target in pieces:
            if not spectra.size:
                width = scene.shape[2] if transform is None else transform.matrix.shape[1]
                spectra = np.zeros((np.count_nonzero(needed) + 1, width), np.float32)
            wanted = needed[target]
            own = np.zeros(wanted.shape, np.int32)
            for window in windows(wanted.shape, READ_SIDE):
                if wanted[window].any():
                    real = tuple(
                        slice(w.start + s.start, w.stop + s.start) for w, s in zip(window, source, strict=True)
                    )
                    values = scene.cube[real][wanted[window]]
                    if transform is None:
                        valid = has_data(values, scene.nodata)
                    else:
                        values, valid = apply_transform(transform, values, scene.nodata)
                    spectra[filled : filled + len(values)] = values
                    own[window][wanted[window]] = np.arange(filled, filled + len(values)) * valid
                    filled += len(values)
            ends = mirrored * np.array([(s.start == 0, s.stop == n) for s, n in zip(source, scene.shape, strict=False)])
            place = (slice(t.start + margin - a, t.stop + margin + b) for t, (a, b) in zip(target, ends, strict=True))
            index[tuple(place)] = np.pad(own, ends, "reflect")
        return cls(spectra, index, margin)

    def around(self, window: Window, before: int, after: int) -> np.ndarray:
        rows, cols = (slice(part.start + self.margin - before, part.stop + self.margin + after) for part in window)
        return self.spectra[self.index[rows, cols]]
