"""The one training path that runs every recipe."""

from __future__ import annotations

import dataclasses
import hashlib
import inspect
import json
import math
import operator
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import keras
import numpy as np
import tensorflow as tf

from hsikeras import models
from hsikeras._utils._errors import InputError, unknown
from hsikeras._utils._internals import own_generator
from hsikeras._utils._progress import Update, log, progress
from hsikeras.models._tiles import TilePredictor
from hsikeras.preprocessing._patches import Patches
from hsikeras.preprocessing._pixels import PixelTable
from hsikeras.preprocessing._transform import fitted_range
from hsikeras.recipes import Recipe
from hsikeras.recipes._recipe import patch_geometry, split_rule
from hsikeras.recipes._registry import builder_path, entry
from hsikeras.recipes._released import earlier_versions, identifying_fields
from hsikeras.scene import windows
from hsikeras.training import _setup
from hsikeras.training._checkpoint import Checkpoint, stored_identity
from hsikeras.training._prepare import Prepared, prepare


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Fix the initial weights and dropout of the layers built in this block, whatever a Dask worker's threads do."""
    keras.utils.set_random_seed(seed)
    with own_generator(seed):
        yield


def build_model(recipe: Recipe, bands: int, classes: int) -> keras.Model:
    builder = operator.attrgetter(builder_path(recipe.model))(models)
    defaults = {name: item.default for name, item in list(inspect.signature(builder).parameters.items())[2:]}
    for name, value in recipe.model_args.items():
        if name not in defaults:
            raise unknown(f"argument of {recipe.model}", name, defaults or ["(it has none)"])
        if isinstance(defaults[name], bool) and not isinstance(value, bool):
            raise InputError(f"{name} must be true or false, not {value!r}.")
    try:
        return builder((recipe.patch_size, recipe.patch_size, bands), classes, **recipe.model_args)
    except InputError:
        raise
    except (TypeError, ValueError, ZeroDivisionError) as error:
        raise InputError(f"Cannot build {recipe.model} with {dict(recipe.model_args)}: {error}") from error


def fit(
    model: keras.Model,
    ready: Prepared,
    *,
    seed: int,
    checkpoint: Path | None,
    callbacks: Sequence[keras.callbacks.Callback],
    verbose: bool,
) -> list[dict[str, float]]:
    """Train on `split.train`, validate on `split.val`, and return one row of history per epoch."""
    recipe, table, split, class_ids = ready.recipe, ready.table, ready.split, ready.class_ids
    if recipe.monitor and not split.val.any():
        log.warning("There are no validation pixels to choose an epoch by, so the last one is kept.")
        recipe = recipe.replace(monitor=None)
    patches = Patches(table, split.train, class_ids, patch_geometry(recipe), split.blocks)
    count = recipe.epoch_patches or len(patches)
    steps = math.ceil(count / recipe.batch_size)

    _setup.compile_model(model, recipe)
    model.optimizer.build(model.trainable_variables)  # if the first step made its variables, it would be traced twice
    stock = _setup.callbacks(recipe)
    state = Checkpoint(checkpoint, _identity(ready, seed), recipe.epochs, stock[-1] if recipe.monitor else None)
    done = len(state.history)
    if done:
        log.info(f"Resuming after epoch {done}.")
    validation = [_Validation(recipe, table, split.val, class_ids)] if split.val.any() else []
    if isinstance(tf.distribute.get_strategy(), tf.distribute.MultiWorkerMirroredStrategy):
        validation.insert(0, _AverageStatistics())

    if state.finished:  # only the best weights are left to restore
        chain = keras.callbacks.CallbackList([*stock, state], model=model)
        chain.on_train_begin()
        chain.on_train_end()
        return state.history

    epoch_seeds = tf.data.Dataset.range(done, recipe.epochs).map(lambda epoch: epoch + seed * 2**24)
    dataset = patches.dataset(
        epoch_seeds, recipe.epochs - done, count, recipe.batch_size, shuffle=True, augment=recipe.augment
    )
    title = f"Training {entry(recipe.model).title}"
    with progress(title, recipe.epochs * steps, show=verbose, start=done * steps) as update:
        model.fit(
            dataset,
            epochs=recipe.epochs,
            initial_epoch=done,
            steps_per_epoch=steps,
            shuffle=False,
            verbose=0,
            callbacks=[_Monitor(update, recipe, steps), *validation, *stock, state, *callbacks],
        )
    return state.history


def as_begun(ready: Prepared, seed: int, checkpoint: Path, *, drawn: bool) -> Prepared:
    """`ready`, or the same under the recipe of an earlier release, if that is what began this checkpoint.

    `drawn` says that the recipe drew the split, which then changes with it.
    """
    identity = stored_identity(checkpoint)
    if identity in (None, _identity(ready, seed)):
        return ready
    redrawn: list[tuple[dict[str, Any], Prepared]] = [(split_rule(ready.recipe), ready)]
    for recipe in earlier_versions(ready.recipe):
        if drawn and split_rule(recipe) not in (rule for rule, _ in redrawn):
            redrawn.append((split_rule(recipe), prepare(recipe, ready.scene, None, seed, ready.transform)))
        same_split = next((item for rule, item in redrawn if rule == split_rule(recipe)), ready)
        if _identity(earlier := dataclasses.replace(same_split, recipe=recipe), seed) == identity:
            log.info("An earlier hsikeras began this run, so it goes on with the recipe of that version.")
            return earlier
    return ready


def _identity(ready: Prepared, seed: int) -> str:
    """What must be the same for a checkpoint to apply. The bands' extremes stand for the scene: they are exact."""
    digest = hashlib.sha256(json.dumps([identifying_fields(ready.recipe), seed], sort_keys=True).encode())
    for array in (ready.split.train, ready.split.val, *fitted_range(ready.transform)):
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()


class _AverageStatistics(keras.callbacks.Callback):
    """Keras keeps batch norm's statistics per worker. Averaged, all validate alike and so stop in the same epoch."""

    def on_epoch_end(self, epoch: int, logs: Any = None) -> None:
        strategy = tf.distribute.get_strategy()
        for weight in self.model.non_trainable_weights:
            local = strategy.run(tf.identity, (weight.value,))
            weight.assign(strategy.reduce("MEAN", local, axis=None))


class _Validation(keras.callbacks.Callback):
    """Adds `val_loss` and `val_accuracy` to the logs, by the path that draws the map and so with its shared work."""

    def __init__(self, recipe: Recipe, table: PixelTable, labels: np.ndarray, class_ids: Sequence[int]) -> None:
        super().__init__()
        self._table, self._labels, self._class_ids, self._loss = table, labels, class_ids, _setup.loss_of(recipe)

    def on_train_begin(self, logs: Any = None) -> None:
        self._predictor = TilePredictor(self.model)

    def on_epoch_end(self, epoch: int, logs: Any = None) -> None:
        geometry, predicted, truth = self._predictor.geometry, [], []
        for window in windows(self._labels.shape, self._predictor.side):
            wanted = self._labels[window] > 0
            if wanted.any():
                padded = self._table.around(window, geometry.before, geometry.after)
                predicted.append(self._predictor(padded, wanted)[wanted])
                truth.append(np.searchsorted(self._class_ids, self._labels[window][wanted]))
        probabilities, targets = np.concatenate(predicted), np.concatenate(truth)
        logs["val_loss"] = float(np.mean(self._loss.call(tf.constant(targets), tf.constant(probabilities))))
        logs["val_accuracy"] = float(np.mean(probabilities.argmax(axis=-1) == targets))


class _Monitor(keras.callbacks.Callback):
    """Moves the progress bar, and ends a run whose loss is no longer a number."""

    def __init__(self, update: Update, recipe: Recipe, steps: int) -> None:
        super().__init__()
        self._update, self._recipe, self._steps = update, recipe, steps

    def on_epoch_begin(self, epoch: int, logs: Any = None) -> None:
        self._epoch = epoch

    def on_train_batch_end(self, batch: int, logs: Any = None) -> None:
        limit = f"at most {self._recipe.epochs}" if self._recipe.patience else self._recipe.epochs
        detail = f"epoch {self._epoch + 1} of {limit}, loss {float(logs['loss']):.3f}"
        self._update(self._epoch * self._steps + batch + 1, detail)

    def on_epoch_end(self, epoch: int, logs: Any = None) -> None:
        if not math.isfinite(logs["loss"]):
            raise InputError(
                f"Training diverged in epoch {epoch + 1}: the loss is not a number. Lower the rate, as in "
                f"--set learning_rate={self._recipe.learning_rate / 10:g}."
            )
