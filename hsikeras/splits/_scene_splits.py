"""The splits of a set of scenes, kept as one list of pixels."""

from __future__ import annotations

import dataclasses
import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hsikeras._utils._files import PathLike, read_arrays, write_arrays
from hsikeras.splits import _leakage
from hsikeras.splits._geometry import Geometry
from hsikeras.splits._packing import Sheet
from hsikeras.splits._positions import Grid, Positions
from hsikeras.splits._split import Split

TRAIN, VAL, TEST = range(3)


@dataclass(frozen=True, eq=False, repr=False)
class SceneSplits(Sequence[Split]):
    """A split for each scene, made into maps when it is asked for.

    Attributes:
        sets: For each pixel, `TRAIN`, `VAL` or `TEST`.
        blocks: For a block split, the `(scene, top, left, side)` of each training block.
    """

    at: Positions
    sets: np.ndarray
    blocks: np.ndarray | None = None

    @classmethod
    def of(cls, splits: Sequence[Split], grids: Sequence[Grid] = ()) -> SceneSplits:
        grids = grids or [Grid((split.train.shape[0], split.train.shape[1])) for split in splits]
        at = Positions.of((split.train + split.val + split.test for split in splits), grids)
        sets = [(at.pick(k, s.val) > 0) * VAL + (at.pick(k, s.test) > 0) * TEST for k, s in enumerate(splits)]
        blocks = [np.insert(s.blocks, 0, k, axis=1) for k, s in enumerate(splits) if s.blocks is not None]
        return cls(at, np.concatenate(sets), np.concatenate(blocks) if blocks else None)

    @classmethod
    def training_on(cls, at: Positions) -> SceneSplits:
        return cls(at, np.full(len(at), TRAIN))

    @classmethod
    def unpacked(cls, split: Split, sheet: Sheet, at: Positions) -> SceneSplits:
        """From a split of the sheet's map of these pixels."""
        held = np.array([sheet.pick(at, part) > 0 for part in (split.train, split.val, split.test)])
        blocks = None
        if split.blocks is not None:  # each moves as the first of its training pixels does
            number = sheet.pack(at, np.arange(1, len(at) + 1) * held[TRAIN])
            inside = np.array([number[r : r + side, c : c + side].max() for r, c, side in split.blocks]) - 1
            corners = split.blocks[:, :2] + (at.places[:, 1:] - sheet.locate(at))[inside]
            blocks = np.column_stack([at.places[inside, 0], corners, split.blocks[:, 2]])
        return cls(at, held.argmax(axis=0), blocks).only(held.sum(axis=0) > 0)

    def packed(self, sheet: Sheet) -> Split:
        """The inverse of `unpacked`."""
        blocks, train = self.blocks, self.part(TRAIN)
        if blocks is not None:
            shifts, corners = sheet.locate(train) - train.places[:, 1:], blocks[:, 1:].copy()
            for corner, scene in zip(corners, blocks[:, 0], strict=True) if len(self) > 1 else ():
                offsets = train.places - (scene, *corner[:2])
                corner[:2] += shifts[((offsets >= 0) & (offsets < (1, corner[2], corner[2]))).all(axis=1).argmax()]
            blocks = corners
        return Split(*(sheet.pack(self.part(k)) for k in (TRAIN, VAL, TEST)), blocks=blocks)

    def part(self, which: int) -> Positions:
        return self.at[self.sets == which]

    def only(self, kept: np.ndarray) -> SceneSplits:
        return dataclasses.replace(self, at=self.at[kept], sets=self.sets[kept])

    def buffered(self, buffer: int) -> SceneSplits:
        """Without the test pixels that lie on the ground within `buffer` of the training side, in whichever scene."""
        return self.only(~self.at.within(buffer, self.sets != TEST, self.sets == TEST))

    def exposure(self, geometry: Geometry) -> np.ndarray:
        """For each pixel: whether it lies inside a training patch, and whether its own patch overlaps one.

        The patches of other scenes count too, by where they lie on the ground.
        """
        found, training = np.zeros((2, len(self.at)), bool), self.sets == TRAIN
        confined = geometry.per_pixel and self.blocks is not None  # such patches stay inside their blocks
        reaches = np.array([1 - confined, 2 - confined]) * geometry.reach
        for scene, own in self.at.scenes():
            here = self.at.places[:, 0] == scene
            for row, mask, reach in zip(found, _leakage.exposure(self[scene], geometry), reaches, strict=True):
                row[own] = self.at.pick(scene, mask)
                if self.at.grids[scene].placed:
                    row |= self.at.within(reach, training & ~here, here)
        return found

    @property
    def untested(self) -> list[int]:
        return np.setdiff1d(self.part(TRAIN).ids, self.part(TEST).ids).tolist()

    @property
    def sizes(self) -> dict[str, int]:
        return dict(zip(("train", "val", "test"), np.bincount(self.sets, minlength=3).tolist(), strict=True))

    def digest(self) -> str:
        return hashlib.sha256(self._table().tobytes()).hexdigest()[:16]

    def _table(self) -> np.ndarray:
        return np.column_stack([self.at.places, self.at.ids, self.sets]).astype("<i4")

    def __len__(self) -> int:
        return len(self.at.grids)

    def __getitem__(self, scene: Any) -> Any:
        if isinstance(scene, slice):
            return [self[k] for k in range(len(self))[scene]]
        scene = range(len(self))[scene]
        maps, own = np.zeros((3, *self.at.grids[scene].shape), np.int32), self.at.span(scene)
        maps[self.sets[own], *self.at.places[own, 1:].T] = self.at.ids[own]
        return Split(*maps, blocks=None if self.blocks is None else self.blocks[self.blocks[:, 0] == scene, 1:])

    def __repr__(self) -> str:
        return "Splits of {} scenes ({train} training, {val} validation, {test} test pixels)".format(
            len(self), **self.sizes
        )

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """`pixels` has rows of scene, row, column, class id and set."""
        arrays = {"shapes": [grid.shape for grid in self.at.grids], "pixels": self._table(), "blocks": self.blocks}
        write_arrays(path, arrays, overwrite=overwrite)

    @classmethod
    def load(cls, path: PathLike) -> SceneSplits:
        with read_arrays(path, "the splits of several scenes", "Restore it from a copy.") as file:
            table = file["pixels"][np.lexsort(file["pixels"].T[2::-1])]
            at = Positions(tuple(map(Grid, file["shapes"])), table[:, :3], table[:, 3])
            return cls(at, table[:, 4], file.get("blocks"))
