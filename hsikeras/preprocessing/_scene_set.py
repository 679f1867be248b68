"""The scenes that a model is fitted on: the one place where their classes, units and nodata are made to agree."""

from __future__ import annotations

import copy
import dataclasses
import functools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras.io._labels._join import renumber
from hsikeras.io._several import join_classes
from hsikeras.preprocessing._checks import conform
from hsikeras.preprocessing._conform import Level, to_units, without_fills
from hsikeras.preprocessing._pixels import Surroundings
from hsikeras.preprocessing._strips import sample_scenes
from hsikeras.preprocessing._survey import READ_SIDE, Survey
from hsikeras.preprocessing._transform import Transform, apply_transform, fit_on_sample
from hsikeras.scene import Cube, Scene, as_labels, as_scene, has_data, ids_in
from hsikeras.splits import Split
from hsikeras.splits._packing import boxes
from hsikeras.splits._positions import Grid, Positions
from hsikeras.splits._scene_splits import SceneSplits

_BOX_SIDE = 96
_KEPT_OPEN = 16
_SAMPLE_VALUES = 10**7


def grid_of(scene: Scene) -> Grid:
    return Grid(scene.shape[:2], scene.crs, scene.geotransform)


class SceneSet(Sequence[Scene]):
    """One scene or several with the same bands, opened one at a time. Indexing gives a scene's values as stored.

    Attributes:
        names: Each scene's.
        labelled: The labelled pixels of all.
        common: Has the bands, units, class names and colours that all share, and the name of the whole set.
        fills: The nodata values that the scenes declare.
    """

    def __init__(self, scenes: Sequence[Scene]) -> None:
        """`scenes` agree on their class ids already."""
        if not len(scenes):
            raise InputError("The list of scenes is empty. Give at least one.")
        self._scenes = scenes if len(scenes) > 1 else [scenes[0]]
        self._open: dict[int, Scene] = {}
        self._transform: Transform | None = None
        self.common, self.names = dataclasses.replace(self[0], labels=None), list[str]()
        self.fills, grids = list[float](), list[Grid]()

        def labels() -> Iterator[np.ndarray | None]:
            for scene in self:
                self.common = _shared(self.common, scene)
                self.names.append(scene.name)
                grids.append(grid_of(scene))
                if scene.nodata is not None and math.isfinite(scene.nodata) and scene.nodata not in self.fills:
                    self.fills.append(scene.nodata)
                yield scene.labels

        self.labelled = dataclasses.replace(Positions.of(labels()), grids=tuple(grids))
        self._reference = self.common
        if len(self) > 1:
            self.common = dataclasses.replace(self.common, name=f"{len(self)} scenes")

    @classmethod
    def of(cls, source: SceneSet | Scene | Cube | Sequence[Scene]) -> SceneSet:
        """From what a Python user gives: a scene, or a list of them whose classes are yet to be joined."""
        return source if isinstance(source, SceneSet) else cls.with_splits(source, None)[0]

    @classmethod
    def with_splits(cls, source: Any, given: Any) -> tuple[SceneSet, SceneSplits | None]:
        """As `of`, with the user's split of each scene, if any, under the joint class ids."""
        listed = isinstance(source, Sequence) and not isinstance(source, str)
        scenes = [as_scene(item) for item in source] if listed else [as_scene(source)]
        if not (listed or given is None or isinstance(given, Split)):
            raise InputError(f"One scene takes one Split, not a {type(given).__name__}. See hsikeras.splits.")
        splits = [given] if isinstance(given, Split) else given
        if splits is not None and [s.train.shape for s in splits] != (sizes := [s.shape[:2] for s in scenes]):
            if listed:
                raise InputError(f"{len(scenes)} scenes take a list of as many splits, each of its own scene's size.")
            raise InputError(f"The split is {given.train.shape} but the scene is {sizes[0]}. Draw it from this scene.")
        if len(scenes) > 1:
            extra = [()] * len(scenes) if splits is None else list(map(_own_ids, scenes, splits))
            scenes, moves = join_classes(scenes, extra)
            splits = splits and [
                Split(*(renumber(part, move) for part in (s.train, s.val, s.test)), blocks=s.blocks) if ids else s
                for s, move, ids in zip(splits, moves, extra, strict=True)
            ]
        whole = cls(scenes)
        return whole, None if splits is None else SceneSplits.of(splits, whole.labelled.grids)

    def __len__(self) -> int:
        return len(self._scenes)

    def __getitem__(self, number: Any) -> Any:
        return self._scenes[number]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_open": {}}

    def __str__(self) -> str:
        size = f"{self.common.shape[2]} bands" if len(self) > 1 else "x".join(map(str, self.common.shape))
        return f"{self.common.name} ({size})"

    def require_labels(self) -> Positions:
        if not len(self.labelled):
            if len(self) > 1:
                raise InputError("None of the scenes has a labelled pixel. Give --labels (labels= in Python).")
            as_labels(self[0].labels)
        return self.labelled

    def for_transform(self, transform: Transform) -> SceneSet:
        """The same scenes, read in the units of a transform that was fitted on others."""
        other = copy.copy(self)
        other._transform, other._open = transform, {}
        return other

    def reconciled(self, number: int) -> Scene:
        """A scene without its labels, in the common units.

        Each keeps its own nodata value. In one that declares none, a pixel has no data if another scene's nodata
        value fills its whole spectrum.
        """
        if (scene := self._open.pop(number, None)) is None:
            scene = dataclasses.replace(self[number], labels=None)
            if len(self) > 1:
                scene = without_fills(scene, self.fills) if scene.nodata is None else scene
                scene = to_units(scene, self.common, self._reference.name, lambda: self._level)
            scene = scene if self._transform is None else conform(self._transform, scene)
        self._open = {**dict(list(self._open.items())[1 - _KEPT_OPEN :]), number: scene}
        return scene

    @functools.cached_property
    def _level(self) -> Level:
        return Level.of(self._reference)

    def sample(self) -> Scene:
        """What a transform is fitted on: the only scene, or strips from all over each of several."""
        if len(self) == 1:
            return self.reconciled(0)
        strips = sample_scenes(map(self.reconciled, range(len(self))), _SAMPLE_VALUES).cube
        return dataclasses.replace(self.common, cube=strips, nodata=None)

    def fit(self, transform: Transform, sample: Scene, survey: Survey) -> Transform:
        """Fit it on a survey of the `sample`, and tell it how these scenes mark missing data."""
        return fit_on_sample(transform, sample, survey, self.fills if len(self) > 1 else ())

    def have_data(self, at: Positions, bands: np.ndarray) -> np.ndarray:
        """Which of these pixels have data in these bands."""
        found = np.ones(len(at), bool)
        for number, box, own in boxes(at, READ_SIDE):
            scene = self.reconciled(number)
            if scene.nodata is not None or scene.cube.dtype.kind == "f":
                rows, cols = (at.places[own, 1:] - (box[0].start, box[1].start)).T
                found[own] = has_data(scene.cube[box][rows, cols][:, bands], scene.nodata)
        return found

    def measured(self, at: Positions, bands: np.ndarray) -> np.ndarray:
        """As `have_data`, for labelled pixels, whose loss the user must hear of."""
        found = self.have_data(at, bands)
        lost, name = np.count_nonzero(~found), self.common.name if len(self) == 1 else "their scene"
        if lost and lost == len(at):
            raise InputError(f"All {lost} labelled pixels lie where {name} has no data. Check that the grids match.")
        if lost:
            log.warning(f"Left out {lost} labelled pixels that lie where {name} has no data.")
        return found

    def around(
        self, at: Positions, transform: Transform, reach: int, padding: str
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Transformed boxes that hold each pixel once, with `reach` more on every side.

        With each come the mask of its pixels, without those margins, and their indices in the list.
        """
        for number, box, own in boxes(at, _BOX_SIDE):
            scene = self.reconciled(number)
            near = Surroundings.of(scene.shape, box, reach, reach, padding)
            wanted = np.zeros([part.stop - part.start for part in box], bool)
            wanted[tuple((at.places[own, 1:] - (box[0].start, box[1].start)).T)] = True
            yield near.fill(apply_transform(transform, scene.cube[near.inside], scene.nodata)[0]), wanted, own


def _own_ids(scene: Scene, split: Split) -> tuple[int, ...]:
    """The ids in a split; none if it numbers the classes unlike its scene, as those of an earlier fit do."""
    ids = split.train + split.val + split.test
    differs = scene.labels is not None and ((ids != scene.labels) & (ids > 0) & (scene.labels > 0))
    return () if np.count_nonzero(differs) > np.count_nonzero(ids) / 100 else ids_in(ids)


def _shared(first: Scene, scene: Scene) -> Scene:
    """`first` with what `scene` adds to the set's facts. The units are those of the first scene that declares any."""
    remedy = "Give only scenes with the same bands; map the others afterwards with `hsikeras predict --resample`."
    if scene.shape[2] != first.shape[2]:
        raise InputError(f"{scene.name} has {scene.shape[2]} bands, but {first.name} has {first.shape[2]}. {remedy}")
    if scene.calibrated != first.calibrated:
        done, raw = (scene, first) if scene.calibrated else (first, scene)
        raise InputError(
            f"{done.name} is calibrated to reflectance and {raw.name} is not. Put white and dark references beside "
            "every capture, or give one pair for all with --white and --dark."
        )
    ours, theirs = first.wavelengths, scene.wavelengths
    if ours is not None and theirs is not None and len(ours) > 1:
        worst = int(np.abs(ours - theirs).argmax())
        if abs(ours[worst] - theirs[worst]) > np.median(np.abs(np.diff(ours))) / 2:
            raise InputError(
                f"Band {worst + 1} of {scene.name} is at {theirs[worst]:g} nm, but at {ours[worst]:g} nm in "
                f"{first.name}. {remedy}"
            )
    base = dataclasses.replace(scene, labels=None) if first.scale is None and scene.scale is not None else first
    bad_bands = tuple(sorted({*first.bad_bands, *scene.bad_bands}))
    return dataclasses.replace(base, wavelengths=theirs if ours is None else ours, bad_bands=bad_bands)
