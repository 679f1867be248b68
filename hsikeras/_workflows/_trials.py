"""One model on one split with one seed: the resumable unit of every study."""

from __future__ import annotations

import dataclasses
import hashlib
import json
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hsikeras._runs._destination import Destination
from hsikeras._runs._folder import RunFolder
from hsikeras._runs._records import fingerprint
from hsikeras._utils._cluster import as_completed, connect, pack, share, submit
from hsikeras._utils._errors import InputError
from hsikeras._utils._files import read_json, write_json
from hsikeras._utils._progress import log
from hsikeras._utils._tensorflow import load_tensorflow
from hsikeras._workflows import _run
from hsikeras.preprocessing._survey import measured_labels, survey
from hsikeras.recipes import Recipe
from hsikeras.recipes._recipe import split_rule
from hsikeras.recipes._registry import entry
from hsikeras.recipes._released import earlier_versions, identifying_fields
from hsikeras.scene import Scene
from hsikeras.splits._packing import sample_of, scenes_of
from hsikeras.training._adapt import draw_split

_one_at_a_time = threading.Lock()  # the random seeds belong to the process, which a Dask worker's threads share


@dataclass(frozen=True)
class Trial:
    """`label` names a row of the study's table. `protocol` is the recipe whose rule draws the split."""

    label: str
    recipe: Recipe
    protocol: Recipe
    seed: int
    whole_map: bool = False

    @property
    def folder_name(self) -> str:
        return "".join(c if c.isalnum() or c in ".-=" else "_" for c in self.label) + f"-seed{self.seed}"

    def plan(self, data: list[str]) -> Any:
        """What must be the same for a stored result to count as this trial's. `data` is from `_identify`."""
        return [_fields(self.recipe), _fields(self.protocol), data]

    def stored(self, data: list[str], folder: RunFolder) -> dict[str, Any] | None:
        """The record, if this trial has finished in `folder`."""
        if folder.plan.exists() and read_json(folder.plan) != self.plan(data):
            raise InputError(
                f"{folder.path} holds a run with another scene, split rule or recipe. "
                "Repeat the earlier arguments to go on with it, or choose another --out."
            )
        return folder.record()


def _fields(recipe: Recipe) -> Any:
    return json.loads(json.dumps(identifying_fields(recipe)))


def _identify(scene: Scene) -> list[str]:
    labels = hashlib.sha256(np.ascontiguousarray(np.asarray(scene.labels)).data)
    return [*map(fingerprint, scenes_of(scene)), labels.hexdigest()]


def run_trial(trial: Trial, scene: Scene, path: Path, *, verbose: bool) -> dict[str, Any]:
    """Train and score, going on from whatever `path` holds. A network's folder ends as a run that `load` opens."""
    folder, data = RunFolder(path), _identify(scene)
    if record := trial.stored(data, folder):
        return record
    labels = measured_labels(scene, scene.labels, survey(sample_of(scene)).bands)
    protocol, split = draw_split(trial.protocol, labels, trial.seed, scene)
    write_json(folder.plan, trial.plan(data))
    recipe = trial.recipe.replace(**split_rule(protocol))
    fitted = _run.fit(recipe, scene, split, trial.seed, checkpoint=folder.checkpoint, verbose=verbose)

    began = time.perf_counter()
    if fitted.history:
        predicted = fitted.classifier.predict(scene, where=None if trial.whole_map else split.test, verbose=verbose)
    else:
        predicted = fitted.model.predict(scene)
    seconds, pixels = time.perf_counter() - began, int(np.count_nonzero(predicted))
    record = {"label": trial.label, **_run.record_of(fitted, _run.tested(fitted, predicted), seconds, pixels)}
    with Destination(folder, overwrite=True).draft() as draft:
        draft.write_map_array(predicted)
        _run.store(draft, fitted, record)
    return record


def run_trials(trials: Sequence[Trial], scene: Scene, parent: Path, scheduler: str | None) -> list[dict[str, Any]]:
    """Every trial's record, from `parent` where it is already there."""
    trials, data = _as_begun(trials, parent), _identify(scene)
    todo = [trial for trial in trials if trial.stored(data, RunFolder(parent / trial.folder_name)) is None]
    if len(todo) < len(trials):
        log.info(f"{len(trials) - len(todo)} of {len(trials)} runs are already done.")
    _check_buildable(todo, scene)
    finished = _here(todo, scene, parent) if scheduler is None else _on_cluster(todo, scene, parent, scheduler)
    for number, trial in enumerate(finished, len(trials) - len(todo) + 1):
        oa = read_json(RunFolder(parent / trial.folder_name).metrics)["oa"]
        log.info(f"Run {number} of {len(trials)}: {trial.label}, seed {trial.seed}, OA {100 * oa:.2f}%")
    return [read_json(RunFolder(parent / trial.folder_name).metrics) for trial in trials]


def _as_begun(trials: Sequence[Trial], parent: Path) -> list[Trial]:
    """A study that an earlier release began keeps that release's recipes, also for the runs that are still to start."""
    found: list[tuple[Recipe, Recipe]] = []  # today's, and as begun
    for trial in trials:
        if (file := RunFolder(parent / trial.folder_name).plan).exists():
            for recipe, stored in zip((trial.recipe, trial.protocol), read_json(file), strict=False):
                if stored != _fields(recipe) and recipe not in (known for known, _ in found):
                    found += [(recipe, old) for old in earlier_versions(recipe, trial.label) if _fields(old) == stored]
    if found:
        log.info("An earlier hsikeras began this study, so it goes on with the recipes of that version.")

    def begun(recipe: Recipe) -> Recipe:
        return next((old for known, old in found if known == recipe), recipe)

    return [dataclasses.replace(trial, recipe=begun(trial.recipe), protocol=begun(trial.protocol)) for trial in trials]


def _check_buildable(trials: Sequence[Trial], scene: Scene) -> None:
    """A wrong setting for the last model should not wait for the others to train."""
    networks = {trial.label: trial.recipe for trial in trials if entry(trial.recipe.model).builder}
    if len(networks) > 1:
        load_tensorflow()
        from hsikeras.training._fit import build_model

        for recipe in networks.values():
            build_model(recipe, min(scene.shape[2], recipe.components or scene.shape[2]), len(scene.class_ids))


def _here(trials: Sequence[Trial], scene: Scene, parent: Path) -> Iterator[Trial]:
    for trial in trials:
        run_trial(trial, scene, parent / trial.folder_name, verbose=True)
        yield trial


def _on_cluster(trials: Sequence[Trial], scene: Scene, parent: Path, scheduler: str) -> Iterator[Trial]:
    with connect(scheduler, networks=any(entry(trial.recipe.model).builder for trial in trials)) as client:
        shared = share(client, scene)
        futures = {submit(client, _run_remotely, shared, trial): trial for trial in trials}
        for future in as_completed(client, futures):
            files, trial = future.result(), futures.pop(future)
            with Destination(RunFolder(parent / trial.folder_name), overwrite=True).draft() as draft:
                for name, content in files.items():
                    (draft.path / Path(name).name).write_bytes(content)
            yield trial


def _run_remotely(scene: Scene, trial: Trial) -> dict[str, bytes]:
    with _one_at_a_time, tempfile.TemporaryDirectory() as folder:
        run_trial(trial, scene, Path(folder), verbose=False)
        return pack(Path(folder))
