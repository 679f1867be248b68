"""Splits of several scenes: by whole scenes, and stored scene by scene."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._files import PathLike, read_arrays, write_arrays
from hsikeras.scene import Scene
from hsikeras.splits import Split, by_fraction
from hsikeras.splits._packing import Atlas, atlas_of, facts_of, gather, reaching, scenes_of
from hsikeras.splits._positions import Positions
from hsikeras.splits._split import check_shares

_LAYOUTS = 200
_PARTS = ("train", "val", "test")


def by_scenes(scene: Scene, labels: np.ndarray, train: float, val: float, buffer: int, seed: int) -> Split:
    """Train on whole scenes of an atlas and test on the others, less the pixels within `buffer` of a training one.

    Of many random choices that train every class, the one that tests the most classes, then the one whose shares of
    the classes are nearest to `train`, is kept. Only the labels decide.
    """
    check_shares(train, val, disjoint=False)
    at, rng = Positions.of(labels, scene), np.random.default_rng(seed)
    _, scenes = np.unique(at.places[:, 0], return_inverse=True)
    _, classes = np.unique(at.ids, return_inverse=True)
    counts = np.zeros((scenes.max() + 1, classes.max() + 1))
    np.add.at(counts, (scenes, classes), 1)

    def layout() -> np.ndarray:
        chosen = np.zeros(len(counts), bool)
        for k in rng.permutation(len(counts)):
            have = counts[chosen].sum(axis=0)
            chosen[k] = counts[k, have == 0].any() or have.sum() + counts[k].sum() / 2 <= train * counts.sum()
        return chosen

    def quality(chosen: np.ndarray) -> tuple[int, float]:
        shares = counts[chosen].sum(axis=0) / counts.sum(axis=0)
        return int(np.sum(shares < 1)), -round(float(np.abs(shares - train).mean()), 1)  # seeds settle ties

    side = max((layout() for _ in range(_LAYOUTS)), key=quality)[scenes]
    training = at.as_map(side, labels.shape)
    held = by_fraction(training, 1 - val, rounding="ceil", seed=seed).test if val else np.zeros_like(training)
    return buffered(scene, Split(training - held, held, labels - training), buffer)


def buffered(scene: Scene, split: Split, buffer: int) -> Split:
    """Without the test pixels that lie on the ground within `buffer` of the training side, in whichever scene."""
    at = Positions.of(split.train + split.val + split.test, scene)
    test = split.test[tuple(at.pixels.T)] > 0
    return Split(split.train, split.val, at.as_map(test & ~at.within(buffer, ~test, test), split.test.shape))


def with_splits(scene: Scene, splits: Split | Sequence[Split] | None, reach: int) -> tuple[Scene, Split | None]:
    """A scene that stands for a list of them, with at least this reach, and their splits as one split of it."""
    if splits is None:
        return reaching(scene, reach), None
    splits, facts = [splits] if isinstance(splits, Split) else splits, facts_of(scene)
    if [split.train.shape for split in splits] != [own.shape[:2] for own in facts]:
        raise InputError(f"{len(facts)} scenes take a list of as many splits, each of its own scene's size.")
    if len(facts) == 1:
        return scene, splits[0]
    scene = gather(scenes_of(scene), reach=reach, also=(s.train + s.val + s.test for s in splits))
    atlas = atlas_of(scene)
    assert atlas is not None
    return scene, Split(*(atlas.pack(getattr(split, part) for split in splits) for part in _PARTS))


def unpack_split(scene: Scene, split: Split) -> Sequence[Split]:
    """The split of each scene that `scene` stands for."""
    return SceneSplits.of(atlas, split) if (atlas := atlas_of(scene)) else [split]


@dataclass(frozen=True)
class SceneSplits(Sequence[Split]):
    """A split for each scene, kept as lists of pixels and made into maps when it is asked for.

    Attributes:
        shapes: Each scene's rows and columns.
        pixels: Rows of scene, row, column, class id and set (0 training, 1 validation, 2 test).
    """

    shapes: np.ndarray
    pixels: np.ndarray

    @classmethod
    def of(cls, atlas: Atlas, split: Split) -> SceneSplits:
        rows = []
        for number, part in enumerate(_PARTS):
            labels = getattr(split, part)
            pixels = np.argwhere(labels)
            rows.append(np.column_stack([atlas.locate(pixels), labels[labels > 0], np.full(len(pixels), number)]))
        shapes = np.array([scene.shape[:2] for scene in atlas.scenes.facts])
        return cls(shapes, np.concatenate(rows).astype(np.int32))

    def __len__(self) -> int:
        return len(self.shapes)

    def __getitem__(self, scene: Any) -> Any:
        if isinstance(scene, slice):
            return [self[k] for k in range(len(self))[scene]]
        maps = np.zeros((3, *self.shapes[scene]), np.int32)
        _, rows, cols, ids, parts = self.pixels[self.pixels[:, 0] == range(len(self))[scene]].T
        maps[parts, rows, cols] = ids
        return Split(*maps)

    def __repr__(self) -> str:
        train, val, test = np.bincount(self.pixels[:, 4], minlength=3)
        return f"Splits of {len(self)} scenes ({train} training, {val} validation, {test} test pixels)"

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        write_arrays(path, vars(self), overwrite=overwrite)

    @classmethod
    def load(cls, path: PathLike) -> SceneSplits:
        with read_arrays(path, "the splits of several scenes", "Restore it from a copy.") as file:
            return cls(file["shapes"], file["pixels"])
