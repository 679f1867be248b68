"""A run folder's files: what they are called, what they say of its state, and how they are published."""

from __future__ import annotations

import csv
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._files import atomic, check_output, read_json, scratch_beside, write_json, write_text
from hsikeras._utils._tables import as_csv
from hsikeras.scene import Scene
from hsikeras.splits import Split
from hsikeras.splits._packing import atlas_of
from hsikeras.splits._scene_splits import SceneSplits

Rows = Sequence[Mapping[str, Any]]
# What `train` wrote before a record listed its run's files.
_UNLISTED = ("split.npz", "map.tif", "map.tif.aux.xml", "map.png", "history.csv", "report.html")


class _File:
    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, folder: RunFolder, kind: type) -> Path:
        return folder.path / self._name


@dataclass(frozen=True)
class RunFolder:
    """It is unfinished while it has a checkpoint, and finished once it has a record and none."""

    path: Path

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

    def split(self) -> Split | SceneSplits | None:
        if self._splits.is_file():
            return SceneSplits.load(self._splits)
        return Split.load(self._split) if self._split.is_file() else None

    def check(self, *, overwrite: bool, resume: bool = False) -> None:
        """Fail now if a run cannot be written here."""
        if resume and overwrite:
            raise InputError("--resume goes on with a run and --overwrite starts it again. Give only one.")
        check_output(self.path, overwrite=True, folder=True)
        if self.checkpoint.exists() and not (resume or overwrite):
            raise InputError(
                f"{self.path} holds an unfinished run. Go on with `train --resume`, or start again with --overwrite."
            )
        is_run = self.checkpoint.exists() or self.metrics.exists()
        only_leftovers = self.path.is_dir() and all(file.name.endswith(".partial") for file in self.path.iterdir())
        check_output(self.path, overwrite=overwrite or only_leftovers or (resume and is_run), folder=True)
        check_output(self.checkpoint, overwrite=True)

    def write_split(self, split: Split, scene: Scene) -> None:
        if atlas := atlas_of(scene):
            SceneSplits.of(atlas, split).save(self._splits)
        else:
            split.save(self._split)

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
        write_json(self.metrics, {**record, "files": sorted(self._own_files())})

    @contextmanager
    def draft(self) -> Iterator[RunFolder]:
        """Yield an empty folder to write a whole run into. If the block succeeds, that run replaces this one.

        A new folder appears in one step. In an existing one, other files stay, and the record comes last.
        """
        if not self.path.exists():
            with atomic(self.path) as path:
                path.mkdir()
                yield RunFolder(path)
            return
        with scratch_beside(self.metrics) as path:
            yield RunFolder(path)
            self._take(RunFolder(path))
        for leftover in self.path.glob(".*.partial"):  # of an earlier attempt that was killed
            shutil.rmtree(leftover, ignore_errors=True)
        self.checkpoint.unlink(missing_ok=True)

    def _own_files(self) -> set[str]:
        files = (file for file in self.path.rglob("*") if file.is_file() and self.saved_model not in file.parents)
        return {file.relative_to(self.path).as_posix() for file in files}

    def _take(self, draft: RunFolder) -> None:
        from hsikeras.io._maps import remove_side_files

        new = draft._own_files()
        try:
            earlier = self.record()
            stale = set(earlier.get("files", _UNLISTED) if earlier else ())
        except (InputError, AttributeError, TypeError):  # a damaged record is no reason to keep the new run out
            stale = set()
        stale = (stale & self._own_files()) - new
        for version in draft.saved_model.glob("*"):
            self.saved_model.mkdir(exist_ok=True)
            taken = [int(old.name) for old in self.saved_model.iterdir() if old.name.isdecimal()]
            version.rename(self.saved_model / str(1 + max(taken, default=0)))
        for name in new | stale:
            if name.endswith(".tif"):
                remove_side_files(self.path / name)
        for name in stale:
            (self.path / name).unlink(missing_ok=True)
        for name in sorted(new, key=lambda name: name == self.metrics.name):
            (self.path / name).parent.mkdir(exist_ok=True)
            (draft.path / name).replace(self.path / name)
