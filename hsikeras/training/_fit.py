"""The one training loop, which runs the recipe of every network."""

from __future__ import annotations

import dataclasses
import hashlib
import inspect
import json
import math
import operator
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import keras
import numpy as np
import tensorflow as tf
from scipy.ndimage import maximum_filter

from hsikeras import models
from hsikeras._utils._errors import InputError, unknown
from hsikeras._utils._internals import own_generator
from hsikeras._utils._progress import Update, log, progress
from hsikeras.models._tiles import TilePredictor
from hsikeras.preprocessing import _light
from hsikeras.preprocessing._patches import Patches
from hsikeras.preprocessing._pixels import PixelTable
from hsikeras.recipes import Recipe
from hsikeras.recipes._recipe import class_weights, patch_geometry, split_rule
from hsikeras.recipes._registry import entry
from hsikeras.recipes._released import earlier_versions, identifying_fields
from hsikeras.scene import windows
from hsikeras.splits import Split
from hsikeras.splits._packing import Sheet
from hsikeras.training import _setup
from hsikeras.training._checkpoint import Checkpoint, stored_identity
from hsikeras.training._job import Job, prepare
from hsikeras.training._learner import Builder


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Fix the initial weights and dropout of the layers built in this block, whatever a Dask worker's threads do."""
    keras.utils.set_random_seed(seed)
    with own_generator(seed):
        yield


def build_model(recipe: Recipe, bands: int, classes: int, builder: Builder | None = None) -> keras.Model:
    """By the builder that the recipe names, unless another is given."""
    builder = builder or operator.attrgetter(str(entry(recipe.model).builder))(models)
    arguments = list(inspect.signature(builder).parameters.values())
    defaults = {item.name: item.default for item in arguments[2:]}
    for name, value in recipe.model_args.items():
        if name not in defaults and not any(item.kind is item.VAR_KEYWORD for item in arguments):
            raise unknown(f"argument of {recipe.model}", name, defaults or ["(it has none)"])
        if isinstance(defaults.get(name), bool) and not isinstance(value, bool):
            raise InputError(f"{name} must be true or false, not {value!r}.")
    shape = (recipe.patch_size, recipe.patch_size, bands)
    try:
        return builder(shape, classes, **recipe.model_args)
    except InputError:
        raise
    except (TypeError, ValueError, ZeroDivisionError) as error:
        given = f" with {dict(recipe.model_args)}" if recipe.model_args else ""
        raise InputError(f"Cannot build {recipe.model} for patches of {shape}{given}: {error}") from error


def fit(model: keras.Model, job: Job, title: str, digest: str) -> list[dict[str, float]]:
    """Train on the job's training pixels, validate on its validation pixels, and return a row for each epoch."""
    recipe, class_ids, options, sheet = job.recipe, job.class_ids, job.options, job.sheet()
    split, seed = job.splits.packed(sheet), options.seed
    table = _read_patches(job, sheet, split)
    if recipe.monitor and not split.val.any():
        log.warning("There are no validation pixels to choose an epoch by, so the last one is kept.")
        recipe = recipe.replace(monitor=None)
    patches = Patches(table, split.train, class_ids, patch_geometry(recipe), split.blocks)
    count = recipe.epoch_patches or len(patches)
    steps = math.ceil(count / recipe.batch_size)

    _setup.compile_model(model, recipe)
    model.optimizer.build(model.trainable_variables)  # if the first step made its variables, it would be traced twice
    stock = _setup.callbacks(recipe)
    state = Checkpoint(
        options.checkpoint, _identity(job, split, digest), recipe.epochs, stock[-1] if recipe.monitor else None
    )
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
    if recipe.any_light:
        dataset = _in_random_light(dataset, job, done * steps)
    if recipe.class_weight:
        weights = tf.constant(class_weights(recipe, job.train.ids), tf.float32)
        dataset = dataset.map(lambda patches, targets: (patches, targets, tf.gather(weights, tf.maximum(targets, 0))))
    with progress(f"Training {title}", recipe.epochs * steps, show=options.verbose, start=done * steps) as update:
        model.fit(
            dataset,
            epochs=recipe.epochs,
            initial_epoch=done,
            steps_per_epoch=steps,
            shuffle=False,
            verbose=0,
            callbacks=[_Monitor(update, recipe, steps), *validation, *stock, state, *options.callbacks],
        )
    return state.history


def _in_random_light(dataset: tf.data.Dataset, job: Job, first_step: int) -> tf.data.Dataset:
    """Give each patch a random gain and tilt, which the transform shrinks but cannot remove."""
    transform = job.transform
    slope = _light.ramp(transform.bands, transform.wavelengths)
    tilting = _light.tilting(transform.matrix, slope, transform._high - transform._low).astype(np.float32)

    def relight(step: tf.Tensor, batch: tuple[tf.Tensor, tf.Tensor]) -> tuple[tf.Tensor, tf.Tensor]:
        (patches, targets), seed = batch, tf.stack([step, tf.constant(job.options.seed, tf.int64)])
        draws = tf.random.stateless_uniform((2, tf.shape(patches)[0], 1, 1, 1), seed, -1, 1)
        tilted = patches + _light.TILT * draws[0] * tf.tensordot(patches, tilting, 1)
        return tilted * tf.exp(_light.LOG_GAIN * draws[1]), targets

    return dataset.enumerate(first_step).map(relight)


def _read_patches(job: Job, sheet: Sheet, split: Split) -> PixelTable:
    """The pixels of the training and validation patches."""
    geometry = patch_geometry(job.recipe)
    origins = np.concatenate([geometry.origins(split.train, split.blocks), geometry.origins(split.val)])
    needed, mirrored = geometry.footprint(origins, sheet.shape), geometry.reach * (job.recipe.border == "mirror")
    if mirrored and geometry.per_pixel:  # such a patch can hang further over the edge than it reaches in
        needed = maximum_filter(needed, 2 * mirrored + 1)
    pieces = ((job.scenes.reconciled(piece.scene), piece.source, piece.target) for piece in sheet.pieces)
    return PixelTable.read(pieces, needed, geometry.size, job.transform, mirrored)


def as_begun(job: Job, digest: str) -> Job:
    """`job`, or the same under the recipe and the layout of an earlier release, if that began its checkpoint."""
    identity = job.options.checkpoint and stored_identity(job.options.checkpoint)
    if identity in (None, _identity(job, job.splits.packed(job.sheet()), digest)):
        return job
    for compact in (True, False)[: len(job.scenes)]:
        options = dataclasses.replace(job.options, layout=dataclasses.replace(job.options.layout, compact=compact))
        drawn: dict[str, tuple[Job, Split]] = {}  # by split rule
        for recipe in (job.recipe, *earlier_versions(job.recipe)):
            if (rule := str(job.given is None and split_rule(recipe))) not in drawn:
                other = prepare(recipe, job.scenes, job.given, job.transform, options)
                drawn[rule] = other, other.splits.packed(other.sheet())
            if (
                _identity(earlier := dataclasses.replace(drawn[rule][0], recipe=recipe), drawn[rule][1], digest)
                == identity
            ):
                log.info("An earlier hsikeras began this run, so it goes on with the recipe of that version.")
                return earlier
    return job


def _identity(job: Job, split: Split, digest: str) -> str:
    """What must be the same for a checkpoint to apply. The bands' extremes stand for the scene: they are exact."""
    found = hashlib.sha256(
        (json.dumps([identifying_fields(job.recipe), job.options.seed], sort_keys=True) + digest).encode()
    )
    for array in (split.train, split.val, job.transform._low, job.transform._high):
        found.update(np.ascontiguousarray(array).data)
    return found.hexdigest()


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
