"""One model on one split with one seed: the resumable unit of every study."""

from __future__ import annotations

import dataclasses
import hashlib
import itertools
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
from hsikeras._runs._records import fingerprint, make_record, source
from hsikeras._utils._cluster import as_completed, connect, pack, share, submit
from hsikeras._utils._digest import digest_of
from hsikeras._utils._errors import InputError
from hsikeras._utils._files import read_json, write_json
from hsikeras._utils._progress import log
from hsikeras._workflows import _run
from hsikeras.evaluation._audit import split_scores
from hsikeras.preprocessing._scene_set import SceneSet
from hsikeras.preprocessing._survey import survey
from hsikeras.recipes import Recipe
from hsikeras.recipes._recipe import patch_geometry, split_rule
from hsikeras.recipes._released import earlier_versions, identifying_fields
from hsikeras.recipes._splitting import draw_splits
from hsikeras.splits._packing import Layout, Sheet
from hsikeras.splits._scene_splits import TEST
from hsikeras.training._choice import learner_named
from hsikeras.training._job import Options
from hsikeras.training._learner import Learner
from hsikeras.training._streaming import decide
from hsikeras.training._trained import Fitted

_one_at_a_time = threading.Lock()  # the random seeds belong to the process, which a Dask worker's threads share
_CHANGES = {
    "reading": "with other bad bands, nodata, units or values in its scene",
    "model": "of a model whose code or settings have changed since",
}


@dataclass(frozen=True)
class Trial:
    """One run of the row of a study's table that `label` names.

    Attributes:
        protocol: The recipe whose rule draws the split.
        own: The learner, if the recipe's name does not give it.
        digest: Of a user's own model.
    """

    label: str
    recipe: Recipe
    protocol: Recipe
    seed: int
    whole_map: bool = False
    own: Learner | None = None
    digest: str | None = None

    @property
    def learner(self) -> Learner:
        return self.own or learner_named(self.recipe.model)

    @property
    def folder_name(self) -> str:
        return "".join(c if c.isalnum() or c in ".-=" else "_" for c in self.label) + f"-seed{self.seed}"

    def plan(self, data: Data) -> list[Any]:
        """What must be the same for a stored result to count as this trial's. Format 3 added the last item."""
        return [
            _fields(self.recipe),
            _fields(self.protocol),
            data.identity,
            {"reading": data.reading, "model": self.digest},
        ]

    def stored(self, data: Data, folder: RunFolder) -> dict[str, Any] | None:
        """The record, if this trial has finished in `folder`."""
        if folder.plan.exists():
            stored, plan = read_json(folder.plan), self.plan(data)
            changes = [what for key, what in _CHANGES.items() for more in stored[3:] if more[key] != plan[3][key]]
            if stored[:3] != plan[:3] or changes:
                what = "with another scene, split rule or recipe" if stored[:3] != plan[:3] else changes[0]
                raise InputError(
                    f"{folder.path} holds a run {what}. Repeat the earlier arguments to go on with it, remove that "
                    "row's runs to redo them, or choose another --out."
                )
        return folder.record()


def _fields(recipe: Recipe) -> Any:
    return json.loads(json.dumps(identifying_fields(recipe)))


class Data:
    """A study's scenes, and the one sheet on which all its splits are drawn and its maps are kept."""

    def __init__(self, scenes: SceneSet, layout: Layout) -> None:
        self.scenes, self.layout, self.sheet = scenes, layout, Sheet(scenes.labelled, layout)
        self.identity = [*map(fingerprint, scenes), hashlib.sha256(self.sheet.pack(scenes.labelled).data).hexdigest()]
        facts = ("bad_bands", "nodata", "scale", "offset", "calibrated", "wavelengths")
        self.reading = digest_of(
            [
                [source(scene, scenes.labelled, k)["digest"], *(np.array(getattr(scene, f), float) for f in facts)]
                for k, scene in enumerate(scenes)
            ]
        )


def run_trial(trial: Trial, data: Data, path: Path, *, verbose: bool) -> dict[str, Any]:
    """Train and score, going on from whatever `path` holds. A network's folder ends as a run that `load` opens."""
    folder, scenes = RunFolder(path), data.scenes
    if record := trial.stored(data, folder):
        return record
    at = scenes.labelled[scenes.measured(scenes.labelled, survey(scenes.sample()).bands)]
    protocol, splits = draw_splits(trial.protocol, at, data.sheet, trial.seed)
    if not folder.plan.exists():
        write_json(folder.plan, trial.plan(data))
    options = Options(trial.seed, checkpoint=folder.checkpoint, verbose=verbose, layout=data.layout)
    fitted = _run.fit(trial.recipe.replace(**split_rule(protocol)), trial.learner, scenes, splits, options)

    predicted, seconds = _map_sheet(fitted, data.sheet, whole=trial.whole_map, verbose=verbose)
    found, trained = data.sheet.pick(fitted.splits.at, predicted), fitted.trained
    scores = split_scores(fitted.splits, found, trained.recipe, scenes.common.class_names)
    record = make_record(fitted, scores, seconds, int(np.count_nonzero(predicted)))
    record = {"label": trial.label, **record, "flops": trained.flops()}
    with Destination(folder, overwrite=True).draft() as draft:
        draft.write_map_array(predicted)
        _run.store(draft, fitted, record)
    return record


def _map_sheet(fitted: Fitted, sheet: Sheet, *, whole: bool, verbose: bool) -> tuple[np.ndarray, float]:
    """The classes on the whole sheet or at the test pixels, and the seconds that took without the model's start-up."""
    predictor, test = fitted.trained.predictor(graded=False), fitted.splits.part(TEST)
    predicted, began = np.zeros(sheet.shape, np.int32), time.perf_counter() - fitted.trained.model.startup
    for number, group in itertools.groupby(sheet.pieces, lambda piece: piece.scene):
        pieces, classes, where = list(group), np.zeros(test.grids[number].shape, np.int32), test.as_map(number) > 0
        for piece in pieces if whole else ():
            where[piece.source] = True
        for window, probabilities in predictor.stream(fitted.scenes.reconciled(number), where, verbose=verbose):
            classes[window], _ = decide(probabilities, fitted.trained.class_ids)
        for piece in pieces:
            predicted[piece.target] = classes[piece.source]
    return predicted, time.perf_counter() - fitted.trained.model.startup - began


def as_begun(trials: Sequence[Trial], scenes: SceneSet, parent: Path) -> tuple[list[Trial], Data]:
    """A study that an earlier release began keeps that release's recipes and layout, also for runs still to start."""
    reach = max(patch_geometry(trial.recipe).reach for trial in trials)
    data, found = Data(scenes, Layout(reach)), list[tuple[Recipe, Recipe]]()  # today's, and as begun
    for trial in trials:
        if (file := RunFolder(parent / trial.folder_name).plan).exists() and len(plan := read_json(file)) == 3:
            if plan[2] != data.identity and data.layout.compact:
                data = Data(scenes, Layout(reach, compact=False))
            for recipe, stored in zip((trial.recipe, trial.protocol), plan, strict=False):
                if stored != _fields(recipe) and recipe not in (known for known, _ in found):
                    found += [(recipe, old) for old in earlier_versions(recipe, trial.label) if _fields(old) == stored]
    if found:
        log.info("An earlier hsikeras began this study, so it goes on with the recipes of that version.")

    def begun(recipe: Recipe) -> Recipe:
        return next((old for known, old in found if known == recipe), recipe)

    return [dataclasses.replace(t, recipe=begun(t.recipe), protocol=begun(t.protocol)) for t in trials], data


def run_trials(trials: Sequence[Trial], data: Data, parent: Path, scheduler: str | None) -> list[dict[str, Any]]:
    """Every trial's record, from `parent` where it is already there."""
    bands, classes = data.scenes.common.shape[2], len(np.unique(data.scenes.labelled.ids))
    rows = {t.label: t for t in trials if t.own or not RunFolder(parent / t.folder_name).metrics.exists()}
    # A wrong setting for the last model should not wait for the others to train.
    digests = {k: t.learner.check(t.recipe, min(bands, t.recipe.components or bands), classes) for k, t in rows.items()}
    trials = [dataclasses.replace(trial, digest=digests.get(trial.label)) for trial in trials]
    todo = [trial for trial in trials if trial.stored(data, RunFolder(parent / trial.folder_name)) is None]
    if len(todo) < len(trials):
        log.info(f"{len(trials) - len(todo)} of {len(trials)} runs are already done.")
    finished = _here(todo, data, parent) if scheduler is None else _on_cluster(todo, data, parent, scheduler)
    for number, trial in enumerate(finished, len(trials) - len(todo) + 1):
        oa = read_json(RunFolder(parent / trial.folder_name).metrics)["oa"]
        log.info(f"Run {number} of {len(trials)}: {trial.label}, seed {trial.seed}, OA {100 * oa:.2f}%")
    return [read_json(RunFolder(parent / trial.folder_name).metrics) for trial in trials]


def _here(trials: Sequence[Trial], data: Data, parent: Path) -> Iterator[Trial]:
    for trial in trials:
        run_trial(trial, data, parent / trial.folder_name, verbose=True)
        yield trial


def _on_cluster(trials: Sequence[Trial], data: Data, parent: Path, scheduler: str) -> Iterator[Trial]:
    with connect(scheduler, networks=any(not trial.learner.unstorable for trial in trials)) as client:
        shared = share(client, data)
        futures = {submit(client, _run_remotely, shared, trial): trial for trial in trials}
        for future in as_completed(client, futures):
            files, trial = future.result(), futures.pop(future)
            with Destination(RunFolder(parent / trial.folder_name), overwrite=True).draft() as draft:
                for name, content in files.items():
                    if name != draft.plan.name or not (parent / trial.folder_name / name).exists():
                        (draft.path / Path(name).name).write_bytes(content)
            yield trial


def _run_remotely(data: Data, trial: Trial) -> dict[str, bytes]:
    with _one_at_a_time, tempfile.TemporaryDirectory() as folder:
        run_trial(trial, data, Path(folder), verbose=False)
        return pack(Path(folder))
