"""`hsikeras train`: from a scene to a complete run folder."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hsikeras import splits
from hsikeras._runs._destination import Destination
from hsikeras._runs._folder import RunFolder
from hsikeras._runs._lineage import Lineage
from hsikeras._utils._errors import InputError
from hsikeras._utils._precision import check_precision
from hsikeras._utils._progress import log
from hsikeras._workflows import _run
from hsikeras._workflows._inputs import SceneArguments, apply_settings, open_run
from hsikeras._workflows._mapping import Drawn, map_scenes
from hsikeras.recipes import Recipe
from hsikeras.recipes._recipe import patch_geometry
from hsikeras.recipes._registry import builder_path, entry
from hsikeras.scene import Scene, as_labels, check_classes
from hsikeras.splits import Split
from hsikeras.splits._packing import atlas_of, gather, reaching, scenes_of
from hsikeras.splits._scene_splits import unpack_split
from hsikeras.training._adapt import inherit, recipe_for, with_rule

if TYPE_CHECKING:
    from hsikeras.classifier import Classifier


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
    check_precision(precision)
    folder = RunFolder(out)
    destination = Destination.checked(out, overwrite=overwrite, resume=resume)
    if resume and not folder.checkpoint.exists() and (finished := folder.record()):
        if "estimate" in finished:
            raise InputError(
                f"{out} was made by `hsikeras classify`, so there is nothing to resume. Use another --out."
            )
        log.info(f"{out} is already complete, so nothing is trained. These are its stored scores.")
        return finished
    if model is not None:
        builder_path(model)  # a wrong name fails before the scene is read
    if rule is not None and test_labels is not None:
        raise InputError("--test-labels already gives the split. Leave out --split.")

    scene = gather(source.open_all())
    check_classes(as_labels(scene.labels))
    start = None if init is None else open_run(init)
    recipe = _choose_recipe(scene, model, rule, settings, start)
    scene, split = reaching(scene, patch_geometry(recipe).reach), None
    if test_labels is not None:
        recipe = recipe.replace(published=None)
        scene, split = _given_split(scene, source, test_labels, validate=bool(recipe.monitor), seed=seed)
    log.info(f"{entry(recipe.model).title} on {_run.described(scene)}, seed {seed}.")

    if not resume:
        folder.checkpoint.unlink(missing_ok=True)
    fitted = _run.fit(recipe, scene, split, seed, init=start, checkpoint=folder.checkpoint, precision=precision)

    def score(drawn: Drawn) -> dict[str, Any]:
        from hsikeras.classifier import precisions_used

        scores = _run.tested(fitted, drawn.on_labels)
        if test_labels is not None:
            scores["split"]["rule"] = "given"
        if init is not None and _saw_other_pixels(Lineage.of(init), scene, fitted.split):
            scores["leakage"]["inherited"] = scores["optimistic"] = True
        record = _run.record_of(fitted, scores, drawn.seconds, drawn.pixels)
        return {**record, "init": init, **precisions_used(recipe, precision)}

    return _run.publish(
        destination, fitted, map_scenes(fitted.classifier, scene, precision=precision), score, analyst=False
    )


def _choose_recipe(
    scene: Scene, model: str | None, rule: str | None, settings: Mapping[str, Any], start: Classifier | None
) -> Recipe:
    if start is not None and model not in (None, start.recipe.model):
        raise InputError(f"--init is a {start.recipe.model} run, so it cannot start {model}. Leave out --model.")
    recipe = recipe_for(model if start is None else start.recipe.model, scene, paper=rule == "paper")
    if start is not None:
        recipe = inherit(recipe, start.recipe)
    if rule not in (None, "paper"):
        recipe = with_rule(recipe, str(rule), validate=recipe.val > 0)
    return apply_settings(recipe, settings)


def _given_split(scene: Scene, source: SceneArguments, path: str, *, validate: bool, seed: int) -> tuple[Scene, Split]:
    """Train on all the labels that are not test labels, less a tenth for validation if the recipe needs it."""
    tested = source.relabel(scene, path)
    if atlas := atlas_of(scene):
        scene = gather(atlas.scenes, reach=atlas.margin, also=(item.labels for item in tested))
    atlas, labels = atlas_of(scene), as_labels(scene.labels)
    test = atlas.pack(item.labels for item in tested) if atlas else as_labels(tested[0].labels)
    both = (labels > 0) & (test > 0)
    if not test.any():
        raise InputError(f"{path} has no labelled pixel. Check that it is the right file.")
    if disagree := np.count_nonzero(labels[both] != test[both]):
        raise InputError(
            f"{disagree} pixels have one class in the training labels and another in {path}. If that split numbers "
            "its classes in its own way, give its training file as --labels."
        )
    if np.count_nonzero(both) == np.count_nonzero(labels):
        raise InputError(
            f"Every training pixel is also in {path}, which leaves none to train on. Give two separate sets."
        )
    if both.any():
        log.warning(f"{np.count_nonzero(both)} pixels are in both label files. They are tested and not trained on.")
    train = labels * ~both
    val = splits.by_fraction(train, 0.9, rounding="ceil", seed=seed).test if validate else np.zeros_like(train)
    names = {**tested[0].class_names, **scene.class_names}
    return dataclasses.replace(scene, class_names=names), Split(train - val, val, test)


def _saw_other_pixels(start: Lineage, scene: Scene, split: Split) -> bool:
    """Whether the starting run learnt from, or was chosen on, pixels that `split` keeps from training."""
    for own, ours in zip(scenes_of(scene), unpack_split(scene, split), strict=True):
        earlier = start.split_on(own)
        if earlier and (start.inherited or earlier.train[ours.train == 0].any() or earlier.val[ours.test > 0].any()):
            return True
    return False
