"""`hsikeras train`: from a scene to a complete run folder."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hsikeras._runs._destination import Destination
from hsikeras._runs._folder import RunFolder
from hsikeras._runs._lineage import Lineage
from hsikeras._runs._records import make_record
from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras._workflows import _run
from hsikeras._workflows._inputs import SceneArguments, apply_settings, open_run
from hsikeras._workflows._mapping import Drawn, map_scenes
from hsikeras.classifier import trained_of
from hsikeras.evaluation._audit import split_scores
from hsikeras.preprocessing._scene_set import SceneSet
from hsikeras.recipes import Recipe
from hsikeras.recipes._recipe import patch_geometry
from hsikeras.recipes._splitting import with_rule
from hsikeras.scene import check_classes
from hsikeras.splits import by_fraction
from hsikeras.splits._packing import Layout, Sheet
from hsikeras.splits._positions import Positions
from hsikeras.splits._scene_splits import TEST, VAL, SceneSplits
from hsikeras.training._choice import Choice
from hsikeras.training._job import Options
from hsikeras.training._trained import Fitted


def train(
    source: SceneArguments,
    out: Path,
    *,
    model: str | None,
    rule: str | None,
    test_labels: str | None,
    settings: Mapping[str, Any],
    seed: int,
    init: str | None,
    resume: bool,
    overwrite: bool,
    precision: str = "float32",
) -> dict[str, Any]:
    """Returns the content of metrics.json."""
    folder = RunFolder(out)
    options = Options(seed, None, folder.checkpoint, (), precision, verbose=True)
    destination = Destination.checked(out, overwrite=overwrite, resume=resume)
    if resume and not folder.checkpoint.exists() and (finished := folder.record()):
        if "estimate" in finished:
            raise InputError(
                f"{out} was made by `hsikeras classify`, so there is nothing to resume. Use another --out."
            )
        log.info(f"{out} is already complete, so nothing is trained. These are its stored scores.")
        return {name: value for name, value in finished.items() if name != "missing"}
    choice = Choice.of(model)  # a wrong name fails before the scene is read
    if rule is not None and test_labels is not None:
        raise InputError("--test-labels already gives the split. Leave out --split.")

    scenes = SceneSet(opened := source.open_all())
    check_classes(scenes.require_labels().ids)
    start = None if init is None else trained_of(open_run(init))
    if start and choice.learner and choice.learner.name != start.recipe.model:
        raise InputError(f"--init is a {start.recipe.model} run, so it cannot start {model}. Leave out --model.")
    inputs = [*source.files(opened, test_labels), *(RunFolder(Path(init)).model_files if init else ())]
    destination = destination.sparing(inputs, scenes.names)
    learner, recipe = choice.on(scenes, paper=rule == "paper", start=start)
    if rule not in (None, "paper"):
        recipe = with_rule(recipe, str(rule), validate=recipe.val > 0)
    recipe, splits = apply_settings(recipe, settings), None
    if test_labels is not None:
        recipe = recipe.replace(published=None)
        splits = _given_splits(scenes, source, test_labels, recipe, seed)
    log.info(f"{learner.entry.title} on {scenes}, seed {seed}.")

    if not resume:
        folder.checkpoint.unlink(missing_ok=True)
    options = dataclasses.replace(options, init=start.model if start else None)
    fitted = _run.fit(recipe, learner, scenes, splits, options, start.transform if start else None)

    def score(drawn: Drawn) -> dict[str, Any]:
        scores = split_scores(fitted.splits, drawn.found, fitted.trained.recipe, scenes.common.class_names)
        if test_labels is not None:
            scores["split"]["rule"] = "given"
        if init is not None and _saw_other_pixels(Lineage.of(init), fitted):
            scores["leakage"]["inherited"] = scores["optimistic"] = True
        got = {
            name: "float32" if learner.against_bfloat16(training=training) else precision
            for name, training in (("precision", True), ("map_precision", False))
        }
        return {**make_record(fitted, scores, drawn.seconds, drawn.pixels), "init": init, **got}

    return _run.publish(destination, fitted, map_scenes(fitted, precision=precision), score, analyst=False)


def _given_splits(scenes: SceneSet, source: SceneArguments, path: str, recipe: Recipe, seed: int) -> SceneSplits:
    """Train on all the labels that are not test labels, less a tenth for validation if the recipe needs it.

    The scenes also get the names of the classes that only the test labels have.
    """
    tested, labelled = source.relabel(scenes.common, path), scenes.labelled
    test = Positions.of((item.labels for item in tested), labelled.grids)
    if not len(test):
        raise InputError(f"{path} has no labelled pixel. Check that it is the right file.")
    both = np.isin(labelled.keys, test.keys)
    if disagree := np.count_nonzero(labelled.ids[both] != test.ids[np.isin(test.keys, labelled.keys)]):
        raise InputError(
            f"{disagree} pixels have one class in the training labels and another in {path}. If that split numbers "
            "its classes in its own way, give its training file as --labels."
        )
    if both.all():
        raise InputError(
            f"Every training pixel is also in {path}, which leaves none to train on. Give two separate sets."
        )
    if both.any():
        log.warning(f"{np.count_nonzero(both)} pixels are in both label files. They are tested and not trained on.")
    at = labelled | test
    sets = np.isin(at.keys, test.keys) * TEST
    if recipe.monitor:
        sheet = Sheet(at, Layout(patch_geometry(recipe).reach))
        sets[sheet.pick(at, by_fraction(sheet.pack(labelled[~both]), 0.9, rounding="ceil", seed=seed).test) > 0] = VAL
    scenes.common = dataclasses.replace(
        scenes.common, class_names={**tested[0].class_names, **scenes.common.class_names}
    )
    return SceneSplits(at, sets)


def _saw_other_pixels(start: Lineage, fitted: Fitted) -> bool:
    """Whether the starting run learnt from, or was chosen on, pixels that the new splits keep from training."""
    for scene, ours in zip(fitted.scenes, fitted.splits, strict=True):
        earlier = start.split_of(start.numbers_of(scene))
        if earlier and (start.inherited or earlier.train[ours.train == 0].any() or earlier.val[ours.test > 0].any()):
            return True
    return False
