"""A run folder's files: what they are called, and what they say of its state."""

from __future__ import annotations

import csv
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hsikeras._utils._files import read_json, write_json, write_text
from hsikeras._utils._tables import as_csv
from hsikeras.splits import Split
from hsikeras.splits._scene_splits import SceneSplits

Rows = Sequence[Mapping[str, Any]]


class _File:
    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, folder: RunFolder, kind: type) -> Path:
        return folder.path / self._name


@dataclass(frozen=True)
class RunFolder:
    """It is unfinished while it has a checkpoint, and finished once it has a record and none."""

    path: Path

    description = _File("classifier.json")
    network = _File("model.keras")
    transform = _File("transform.npz")
    checkpoint = _File("checkpoint.npz")
    plan = _File("plan.json")
    metrics = _File("metrics.json")
    history = _File("history.csv")
    report = _File("report.html")
    picture = _File("map.png")
    map_array = _File("map.npy")
    areas = _File("areas.csv")
    scene_areas = _File("areas-by-scene.csv")
    saved_model = _File("saved_model")
    _split = _File("split.npz")
    _splits = _File("splits.npz")

    def map(self, scene: str | None = None) -> Path:
        """The map of the only scene, or of the named one of several."""
        return self.path / ("map.tif" if scene is None else f"maps/{scene}.tif")

    def confidence(self, scene: str | None = None) -> Path:
        return self.path / ("confidence.tif" if scene is None else f"confidence/{scene}.tif")

    def record(self) -> dict[str, Any] | None:
        return read_json(self.metrics) if self.metrics.exists() else None

    @property
    def model_files(self) -> list[Path]:
        return [self.description, self.network, self.transform]

    def splits(self) -> SceneSplits | None:
        """None if it has none, or if they are not those of the model that it holds now."""
        if not (self._splits.is_file() or self._split.is_file()):
            return None
        found = SceneSplits.load(self._splits) if self._splits.is_file() else SceneSplits.of([Split.load(self._split)])
        model = read_json(self.description) if self.description.is_file() else {}
        if "split" in model:
            return found if model["split"] == found.digest() else None
        recipes = [content["recipe"] for content in (model, self.record() or {}) if "recipe" in content]  # format 2
        return found if recipes[:1] == recipes[-1:] else None

    def split(self) -> Split | SceneSplits | None:
        """The split of the only scene, or those of several."""
        found = self.splits()
        return found[0] if found and len(found) == 1 else found

    def own_files(self) -> set[str]:
        """The names of the files that it holds, without the SavedModels."""
        files = (file for file in self.path.rglob("*") if file.is_file() and self.saved_model not in file.parents)
        return {file.relative_to(self.path).as_posix() for file in files}

    def all_files(self, scenes: Sequence[str]) -> list[Path]:
        """Every file that a run on the scenes with these names may write."""
        fixed = [getattr(self, name) for name, value in vars(RunFolder).items() if isinstance(value, _File)]
        names: Sequence[str | None] = scenes if len(scenes) > 1 else [None]
        return [*fixed, *map(self.map, names), *map(self.confidence, names)]

    def write_splits(self, splits: SceneSplits) -> None:
        splits.save(self._splits) if len(splits) > 1 else splits[0].save(self._split)

    def write_history(self, history: Sequence[dict[str, float]]) -> None:
        write_text(self.history, as_csv(list(history[0]), [list(row.values()) for row in history]))

    def read_history(self) -> list[dict[str, float]]:
        rows = csv.DictReader(self.history.read_text(encoding="utf-8-sig").splitlines())
        return [{name: float(value) for name, value in row.items()} for row in rows]

    def write_areas(self, total: Rows, by_scene: Mapping[str, Rows]) -> None:
        """Hectares are left empty where the grid does not give them."""
        keys = ["id", "name", "pixels", "share", "hectares"]
        write_text(self.areas, as_csv(keys, ([row[key] for key in keys] for row in total)))
        if len(by_scene) > 1:
            lines = ([scene, *(row[key] for key in keys)] for scene, rows in by_scene.items() for row in rows)
            write_text(self.scene_areas, as_csv(["scene", *keys], lines))

    def write_map_array(self, classes: np.ndarray) -> None:
        np.save(self.map_array, classes)

    def write_record(self, record: dict[str, Any]) -> None:
        """Last of all, since it lists the run's files."""
        write_json(self.metrics, {**record, "files": sorted(self.own_files())})
