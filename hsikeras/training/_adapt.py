"""Recipes for scenes that no paper covers, and the split rules of the command line."""

from __future__ import annotations

import math

import numpy as np

from hsikeras import recipes
from hsikeras._utils import _words
from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras.datasets._catalogue import CATALOGUE
from hsikeras.preprocessing import Transform
from hsikeras.preprocessing._survey import survey
from hsikeras.preprocessing._transform import fit_on_sample
from hsikeras.recipes._recipe import Recipe, buffer_of
from hsikeras.recipes._registry import entry
from hsikeras.scene import Scene, as_labels, ids_in
from hsikeras.splits import Split
from hsikeras.splits._packing import atlas_of, facts_of, sample_of
from hsikeras.splits._scene_splits import buffered, by_scenes
from hsikeras.splits._spatial import draw_spatial, warn_untested

DEFAULT_MODEL = "dbda"
_EPOCHS = 24
_BUDGET_MINUTES = 3
_TRACING_MINUTES = 0.2
_VALIDATION_SHARE = 0.1
_MOST_VALIDATION_PIXELS = 600


def recipe_for(model: str | None, scene: Scene, *, paper: bool = False) -> Recipe:
    """The paper's recipe for a catalogue scene or on request; otherwise one fitted to the scene."""
    if scene.name in CATALOGUE:
        recipe = recipes.get(model or DEFAULT_MODEL, scene.name)
        own_labels = scene.class_names != CATALOGUE[scene.name].classes  # reading a label file replaces the names
        return recipe.replace(published=None) if own_labels else recipe
    if paper:
        return recipes.get(model or DEFAULT_MODEL)
    return adapted(model, scene)


def adapted(model: str | None, scene: Scene) -> Recipe:
    """A spatial split, patches that suit the scene's size, and a fixed amount of training however many labels."""
    side, bands = int(np.median([min(facts.shape[:2]) for facts in facts_of(scene)])), scene.shape[2]
    item = entry(model or (DEFAULT_MODEL if 16 <= bands <= 256 else "mffdan"))
    paper = item.recipe
    if item.solved:  # it has no training to shorten, and pixels beyond the scene's edge carry no weight in it
        return paper.replace(sampling="spatial", train=0.5)
    patch = paper.patch_size
    if item.builder is not None and not paper.per_pixel:
        patch = min(patch, max(item.min_patch, 3, side // 6 | 1), 9 if model is None else patch)
    labelled = 0 if scene.labels is None else int(np.count_nonzero(scene.labels))
    patches = min(_budget(paper.replace(patch_size=patch), bands) / _EPOCHS, max(labelled, 256))
    return paper.replace(
        patch_size=patch,
        sampling="spatial",
        train=0.5,
        val=round(min(_VALIDATION_SHARE, 2 * _MOST_VALIDATION_PIXELS / max(labelled, 1)), 6),
        schedule="cosine",
        period=None,
        epochs=_EPOCHS,
        epoch_patches=math.ceil(patches / paper.batch_size) * paper.batch_size,
        augment=True,
        monitor=None,
        patience=None,
    )


def _budget(recipe: Recipe, bands: int) -> float:
    """The patches that two cores train on in `_BUDGET_MINUTES`."""
    item = entry(recipe.model)
    cost = (recipe.patch_size / item.recipe.patch_size) ** 2 * (bands / 200 if recipe.components is None else 1)
    return item.budget / max(cost, 0.5)


def expected_minutes(recipe: Recipe, scene: Scene) -> float:
    """Roughly how long two cores take to train a network on all the scene's labels."""
    patches = recipe.epochs * (recipe.epoch_patches or np.count_nonzero(as_labels(scene.labels)))
    return float(_BUDGET_MINUTES * patches / _budget(recipe, scene.shape[2]) + _TRACING_MINUTES)


def with_rule(recipe: Recipe, rule: str, *, validate: bool) -> Recipe:
    """Apply `random:SHARE`, `per-class:COUNT` or `spatial:SHARE`, with a validation set if `validate`."""
    sampling, _, text = rule.partition(":")
    try:
        amount = int(text) if sampling == "per-class" else float(text)
        usable = amount >= 1 if sampling == "per-class" else sampling in ("random", "spatial") and 0 < amount < 1
    except ValueError:
        usable = False
    if not usable:
        raise InputError(
            f"Cannot read the split rule {rule!r}. Use paper, random:SHARE, per-class:COUNT or spatial:SHARE, "
            "with a share between 0 and 1, as in random:0.1, per-class:5 or spatial:0.5."
        )
    val = {
        "per-class": amount,
        "random": round(min(amount, _VALIDATION_SHARE, (1 - amount) / 2), 6),
        "spatial": recipe.val if recipe.sampling == "spatial" else _VALIDATION_SHARE,
    }[sampling]
    return recipe.replace(
        sampling=sampling, train=amount, val=val if validate else 0, minimum=1, rounding="nearest", val_of_rest=False
    )


def draw_split(recipe: Recipe, labels: np.ndarray, seed: int, scene: Scene | None = None) -> tuple[Recipe, Split]:
    """The recipe's split; or, where the labels lie too close together for a spatial one, a random one.

    If `scene` stands for several, a spatial split holds out whole scenes.
    """

    def tests_enough(split: Split) -> bool:
        many = np.count_nonzero(split.test) >= 0.1 * (1 - recipe.train) * np.count_nonzero(labels)
        return bool(many) and len(ids_in(split.test)) >= max(2, len(ids_in(labels)) / 2)

    if recipe.sampling == "spatial":
        several = scene if scene is not None and atlas_of(scene) else None
        if several:
            split = by_scenes(several, labels, recipe.train, recipe.val, buffer_of(recipe), seed)
            if tests_enough(split):
                if split.untested:
                    log.warning(
                        f"No held-out scene has class {', '.join(map(str, split.untested))}: trained, but not scored. "
                        "Label it in more scenes."
                    )
                return recipe, split
            log.warning("Too few classes lie in two scenes to hold out whole scenes, so the split cuts through them.")
        split = draw_spatial(labels, recipe.train, recipe.val, buffer_of(recipe), seed)
        split = buffered(several, split, buffer_of(recipe)) if several else split
        tested, classes, pixels = len(ids_in(split.test)), len(ids_in(labels)), np.count_nonzero(split.test)
        if tests_enough(split):
            warn_untested(split, buffer_of(recipe))
            return recipe, split
        log.warning(
            f"The labelled area is too small for a spatial split: a buffer of {buffer_of(recipe)} pixels leaves "
            f"{_words.pixels(int(pixels))} in {tested} of {classes} classes. "
            "Using random pixels instead, so the score is optimistic."
        )
        recipe = with_rule(recipe, f"random:{recipe.train}", validate=recipe.val > 0)
    return recipe, recipe.split(labels, seed)


def inherit(recipe: Recipe, source: Recipe) -> Recipe:
    """For fine-tuning: `recipe`'s training on `source`'s network and input."""
    kept = ("model_args", "patch_size", "transform", "components", "whiten", "rotation")
    if entry(source.model).solved:  # its number of centres suited the earlier labels
        source = source.replace(model_args={k: v for k, v in source.model_args.items() if k != "centres"})
    return recipe.replace(published=None, **{name: getattr(source, name) for name in kept})


def fit_transform(recipe: Recipe, scene: Scene) -> tuple[Recipe, Transform]:
    """The recipe, cut down to as many components as the scene has usable bands, and its fitted transform."""
    scene = sample_of(scene)
    sample = survey(scene)
    usable = len(sample.bands)
    if recipe.transform != "standardize" and (recipe.components or 0) > usable:
        log.info(f"{scene.name} has {usable} usable bands, so it gives {usable} components, not {recipe.components}.")
        recipe = recipe.replace(components=usable)
    return recipe, fit_on_sample(recipe.make_transform(), scene, sample)
