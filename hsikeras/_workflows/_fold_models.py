"""A recipe's model, fitted anew for each fold of a cross-validation."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from hsikeras._utils._progress import log, progress, stderr
from hsikeras._workflows import _run
from hsikeras.evaluation._estimate import Plan
from hsikeras.evaluation._folds import Fold
from hsikeras.evaluation._held_out import FoldModel
from hsikeras.preprocessing import Transform
from hsikeras.recipes import Recipe
from hsikeras.recipes._registry import entry
from hsikeras.scene import Scene
from hsikeras.splits import Split
from hsikeras.splits._positions import Positions
from hsikeras.training._adapt import expected_minutes


@contextmanager
def fold_model(
    recipe: Recipe, transform: Transform, scene: Scene, at: Positions, plan: Plan, seed: int, *, verbose: bool
) -> Iterator[FoldModel]:
    """Yield the function from a fold to its predictions. It tunes on that fold's training pixels alone."""
    solved, done, began = entry(recipe.model).solved, 0, time.monotonic()
    model = (_solved if solved and len(plan) else _trained)(recipe, transform, scene, at, plan, seed)
    slow = verbose and not solved and len(plan) > 0
    if slow:
        total = (len(plan) + 1) * expected_minutes(recipe, scene)
        log.warning(
            f"{entry(recipe.model).title} is trained {len(plan) + 1} times, once for each fold and once for the map: "
            f"about {_minutes(total)} on two cores. --folds 2 is quicker, and --folds 0 skips the estimates."
        )

    with progress("Cross-validating", len(plan), show=verbose and len(plan) > 0) as update:

        def counted(fold: Fold) -> tuple[Sequence[int], np.ndarray]:
            nonlocal done
            result, done = model(fold), done + 1
            update(done, f"fold {done} of {len(plan)}")
            if slow and done == 1:
                stderr.print(f"At this pace, the rest takes {_minutes((time.monotonic() - began) / 60 * len(plan))}.")
            return result

        yield counted


def _minutes(minutes: float) -> str:
    return f"{round(minutes)} minutes" if minutes >= 1.5 else "1 minute"


def _solved(recipe: Recipe, transform: Transform, scene: Scene, at: Positions, plan: Plan, seed: int) -> FoldModel:
    """Features are computed once for all folds, and no Keras model is built."""
    from hsikeras.training._kernel import LabelledPixels, thin

    kept = thin(at.as_map(np.ones(len(at.ids), bool), scene.shape), seed)[tuple(at.pixels.T)] > 0
    pixels = LabelledPixels.read(recipe, transform, scene, at.as_map(kept | plan.sample, scene.shape))

    def predict(fold: Fold) -> tuple[Sequence[int], np.ndarray]:
        train, test = (at.as_map(mask, scene.shape) > 0 for mask in (fold.train & kept, fold.test))
        return pixels.held_out(train, test, seed)

    return predict


def _trained(recipe: Recipe, transform: Transform, scene: Scene, at: Positions, plan: Plan, seed: int) -> FoldModel:
    def predict(fold: Fold) -> tuple[Sequence[int], np.ndarray]:
        from hsikeras.classifier import stream

        train, test = at.as_map(fold.train, scene.shape), at.as_map(fold.test, scene.shape)
        split = Split(train, np.zeros_like(train), np.zeros_like(train))
        classifier = _run.fit(recipe, scene, split, seed, transform=transform, verbose=False).classifier
        order = np.cumsum(test > 0).reshape(test.shape) - 1
        probabilities = np.empty((np.count_nonzero(test), len(classifier.class_ids)), np.float32)
        for window, values in stream(classifier, scene, test, None, False, "float32"):
            probabilities[order[window][test[window] > 0]] = values[test[window] > 0]
        return classifier.class_ids, probabilities

    return predict
