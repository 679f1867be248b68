"""EdgeKernel's learner, which solves for the weights in one step from the training pixels alone."""

from __future__ import annotations

import dataclasses
import functools
import time
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError, unknown
from hsikeras._utils._keras_weights import stored_weights
from hsikeras._utils._threads import one_blas_thread, side_by_side
from hsikeras.evaluation._folds import Fold
from hsikeras.evaluation._held_out import Prediction
from hsikeras.evaluation._regions import connected
from hsikeras.preprocessing._mnf import view_columns
from hsikeras.preprocessing._pixels import BORDERS
from hsikeras.preprocessing._scene_set import SceneSet
from hsikeras.recipes import Recipe
from hsikeras.recipes._kernel_design import CENTRES, Design
from hsikeras.recipes._recipe import class_weights
from hsikeras.splits._positions import Positions
from hsikeras.training._job import Job
from hsikeras.training._kernel._labelled import LabelledPixels
from hsikeras.training._kernel._model import Kernel
from hsikeras.training._kernel._sampling import thin
from hsikeras.training._kernel._solver import Solution, solve
from hsikeras.training._learner import Fit, Learner, Model, Weights
from hsikeras.training._network_learner import NetworkLearner

_OTHER_GAINS = (0.7, 1.4)
_MOST_COPIES = 1500
_FEWEST_CENTRES = 600


class KernelLearner(Learner):
    uses_validation = False
    cheap_folds = True
    maps_in_any_light = True

    def adapt(self, recipe: Recipe, scenes: SceneSet) -> Recipe:
        """It has no training to shorten."""
        return recipe.replace(sampling="spatial", train=0.5, border="mirror")

    def inherited(self, recipe: Recipe) -> dict[str, Any]:
        """The number of centres suited the earlier labels."""
        arguments = {name: value for name, value in recipe.model_args.items() if name != "centres"}
        return {**super().inherited(recipe), "model_args": arguments}

    def check(self, recipe: Recipe, bands: int, classes: int) -> None:
        _design(recipe)

    def fit(self, job: Job) -> Fit:
        """The recipe gets the number of centres that were taken. Callbacks see the fit as a single epoch."""
        began, train = time.perf_counter(), job.train[thin(job.train.ids, job.options.seed)]
        relit = _read(job, train).relit
        with one_blas_thread() if len(train) <= _MOST_COPIES else nullcontext():
            solution = _solve(job, train, relit)
        (centres, classes), choice = solution.coefficients.shape, solution.choice
        recipe = job.recipe.replace(model_args={**job.recipe.model_args, "centres": centres})
        guide, context, pixel = (np.eye(job.bands)[:, columns] for columns in view_columns(job.bands))
        weights = {
            "guide": [guide],
            "context": [context @ solution.projections[0]],
            "pixel": [pixel @ solution.projections[1]],
            "scores": [solution.centres, np.array([choice.mix, 1 - choice.mix]), solution.coefficients],
            **({"score_mean": [np.array([choice.mix])]} if _design(recipe).score_radius else {}),
            "softmax": [np.eye(classes) / choice.temperature, np.zeros(classes)],
        }
        model = self.restore(recipe, job.bands, classes, weights)
        row = {"epoch": 1, **dataclasses.asdict(choice), "seconds": time.perf_counter() - began}
        if job.options.callbacks:
            _call_back(job.options.callbacks, model, row)
        return Fit(model, dataclasses.replace(job, recipe=recipe), [row])

    def held_out(self, job: Job, folds: Sequence[Fold]) -> Iterator[Prediction]:
        """The features are computed once for all folds. Each fold is tuned on its own training pixels."""
        kept = thin(job.train.ids, job.options.seed)
        used = np.any([kept, *(fold.test for fold in folds)], axis=0)
        pixels = _read(job, job.train[used])

        def predict(fold: Fold) -> Prediction:
            solution = _solve(job, job.train[fold.train & kept], pixels.relit[:, (fold.train & kept)[used]])
            return solution.class_ids, pixels.probabilities(solution, fold.test[used])

        return side_by_side(predict, folds)

    def restore(self, recipe: Recipe, bands: int, classes: int, source: Path | Weights) -> Model:
        """Keras is needed only for a file whose layers are not those of the recipe."""
        as_network, design = (
            functools.partial(NetworkLearner(self.entry).restore, recipe, bands, classes),
            _design(recipe),
        )
        weights = stored_weights(source) if isinstance(source, Path) else source
        names = {"guide", "context", "pixel", "scores", "softmax", *["score_mean"] * design.score_radius}
        if weights.keys() != names or (len(weights["guide"][0]), len(weights["softmax"][1])) != (bands, classes):
            return as_network(source)
        return Kernel(design, {k: [array.astype(np.float32) for array in v] for k, v in weights.items()}, as_network)


def _design(recipe: Recipe) -> Design:
    if recipe.transform != "mnf+pca":
        raise InputError(
            f"{recipe.model} is solved on the transform 'mnf+pca', not {recipe.transform!r}. Leave that as it is; "
            "`components` sets its size."
        )
    names = [item.name for item in dataclasses.fields(Design)][1:]
    for name in recipe.model_args:
        if name not in names:
            raise unknown(f"argument of {recipe.model}", name, names)
    return Design(recipe.patch_size, **recipe.model_args)


def _read(job: Job, at: Positions) -> LabelledPixels:
    gains = _OTHER_GAINS if job.recipe.any_light else ()
    return LabelledPixels.read(_design(job.recipe), job.transform, job.scenes, at, BORDERS[job.recipe.border], gains)


def _solve(job: Job, train: Positions, relit: np.ndarray) -> Solution:
    """Few labels are learnt in every light. Of many, each is learnt in one."""
    lights, pixels = np.divmod(np.arange(len(relit) * len(train)), len(train))
    if len(lights) > _MOST_COPIES:
        pixels = np.arange(len(train))
        lights = np.random.default_rng(job.options.seed).permutation(pixels) % len(relit)
    weights = class_weights(job.recipe, train.ids)
    centres = job.recipe.model_args.get("centres") or _centres_needed(train)
    return solve(relit[lights, pixels], train.ids[pixels], train.places[pixels], weights, centres, job.options.seed)


def _centres_needed(train: Positions) -> int:
    """Mapping takes time in proportion to them, and the pixels of one labelled region repeat each other."""
    regions = connected(train.ground, train.ids).max() + 1
    return int(np.clip(max(3 * regions, len(train) // 3), _FEWEST_CENTRES, CENTRES))


def _call_back(callbacks: Sequence[Any], model: Model, row: dict[str, float]) -> None:
    import keras

    chain = keras.callbacks.CallbackList(list(callbacks), model=model.native, epochs=1, steps=1, verbose=0)
    chain.on_train_begin()
    chain.on_epoch_begin(0)
    chain.on_epoch_end(0, dict(row))
    chain.on_train_end(dict(row))
