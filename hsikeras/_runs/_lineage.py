"""Which pixels of which scenes a stored run has seen."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hsikeras._runs._folder import RunFolder
from hsikeras._runs._pretrained import locate
from hsikeras._runs._records import fingerprint
from hsikeras._utils._progress import log
from hsikeras.scene import Scene
from hsikeras.splits import Split
from hsikeras.splits._positions import Grid, Positions
from hsikeras.splits._scene_splits import TRAIN, SceneSplits

PRETRAINED = "pretrained:"


@dataclass(frozen=True)
class Lineage:
    """What a run's record says of each of its scenes, their splits, and whether its start had seen yet other pixels."""

    scenes: Sequence[Mapping[str, Any]] = ()
    splits: SceneSplits | None = None
    inherited: bool = False

    @classmethod
    def of(cls, run: str, *, warn: bool = True) -> Lineage:
        """`run` is a folder, or pretrained:MODEL."""
        path, shipped = locate(run.removeprefix(PRETRAINED)) if run.startswith(PRETRAINED) else (Path(run), None)
        record, splits = shipped or RunFolder(path).record(), RunFolder(path).splits()
        if record is None or splits is None:
            if warn:
                log.warning(f"{run} does not record its split. If these labels trained it, the scores are too high.")
            return cls()
        named = record.get("scenes") or [{"name": None, "fingerprint": record.get("scene_fingerprint")}]
        scenes = [{**a, **b} for a, b in zip(named, record.get("sources") or named, strict=True)]
        grids = tuple(
            Grid(grid.shape, scene.get("crs"), scene.get("geotransform"))
            for grid, scene in zip(splits.at.grids, scenes, strict=True)
        )
        placed = dataclasses.replace(splits, at=dataclasses.replace(splits.at, grids=grids))
        return cls(scenes, placed, record.get("leakage", {}).get("inherited", False))

    def numbers_of(self, scene: Scene) -> list[int]:
        """The run's scenes that this one may be. Before format 3, only names tell mostly empty scenes apart."""
        own = fingerprint(scene)
        found = [
            k
            for k, known in enumerate(self.scenes)
            if known["fingerprint"] == own
            and ("rows" not in known or known["digest"] == fingerprint(scene, known["rows"]))
        ]
        return [k for k in found if self.scenes[k]["name"] == scene.name] or found

    def split_of(self, numbers: Sequence[int]) -> Split | None:
        """The split of that scene; or, for several, one that tests no pixel that any of them was trained on."""
        if self.splits is None or len(numbers) < 2:
            return self.splits[numbers[0]] if self.splits and numbers else None
        train, val, test = np.max([[s.train, s.val, s.test] for s in map(self.splits.__getitem__, numbers)], axis=0)
        return Split(train, val * (train == 0), test * (train + val == 0))

    def near_training(self, at: Positions, reach: int, own: Sequence[int]) -> np.ndarray:
        """Which of one scene's pixels lie on the ground within `reach` of a training pixel of a scene not in `own`."""
        if self.splits is None or not at.grids[0].placed:
            return np.zeros(len(at), bool)
        train = self.splits.part(TRAIN)
        train = train[~np.isin(train.places[:, 0], own)]
        places = np.vstack([train.places, at.places + np.array([len(train.grids), 0, 0])])
        asked = np.arange(len(places)) >= len(train)
        return Positions(train.grids + at.grids, places, np.append(train.ids, at.ids)).within(reach, ~asked, asked)[
            asked
        ]
