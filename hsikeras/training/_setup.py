"""A recipe's optimiser, loss, rate schedule and stopping rule as stock Keras objects."""

from __future__ import annotations

from typing import Any

import keras
import tensorflow as tf

from hsikeras._utils._internals import replace_strategy
from hsikeras.recipes import Recipe
from hsikeras.training._losses import FocalLoss, LabelledAccuracy


def compile_model(model: keras.Model, recipe: Recipe) -> None:
    """Compile with the recipe's optimiser and loss, and an `accuracy` metric.

    This also lets `model.fit` run under `MultiWorkerMirroredStrategy`, which Keras 3 alone does not.
    """
    if recipe.optimizer in ("sgd", "momentum", "nesterov"):
        momentum = 0.0 if recipe.optimizer == "sgd" else 0.9
        optimizer = keras.optimizers.SGD(recipe.learning_rate, momentum, nesterov=recipe.optimizer == "nesterov")
    elif recipe.optimizer == "rmsprop":
        optimizer = keras.optimizers.RMSprop(recipe.learning_rate)
    else:
        kind = keras.optimizers.Adam if recipe.optimizer == "adam" else keras.optimizers.Nadam
        optimizer = kind(recipe.learning_rate, epsilon=1e-8)
    model.compile(optimizer, loss_of(recipe), metrics=[LabelledAccuracy()])
    if isinstance(model.distribute_strategy, tf.distribute.MultiWorkerMirroredStrategy):
        replace_strategy(model, _WorkerView(model.distribute_strategy))


class _WorkerView:
    """A multi-worker strategy as one model's `fit` sees it.

    Keras asks the strategy to average its first batch, of which it needs only the shapes, and each step's logs. Both
    calls fail across workers, so they get this worker's values. Gradients are reduced by the strategy itself.
    """

    def __init__(self, strategy: tf.distribute.Strategy) -> None:
        self._strategy = strategy

    def __getattr__(self, name: str) -> Any:
        return getattr(self._strategy, name)

    def reduce(self, operation: str, value: Any, axis: int | None = None) -> Any:
        return self._strategy.experimental_local_results(value)[0]


def loss_of(recipe: Recipe) -> keras.losses.Loss:
    if recipe.loss == "focal":
        return FocalLoss()
    return keras.losses.SparseCategoricalCrossentropy(ignore_class=-1 if recipe.per_pixel else None)


def callbacks(recipe: Recipe) -> list[keras.callbacks.Callback]:
    """The recipe's rate schedule and, if it monitors validation, early stopping that restores the best epoch."""
    chosen = [keras.callbacks.LearningRateScheduler(lambda epoch, _: recipe.rate(epoch))]
    if recipe.monitor:
        stopper = keras.callbacks.EarlyStopping(
            recipe.monitor,
            patience=recipe.patience or recipe.epochs,
            mode="min" if recipe.monitor == "val_loss" else "max",
            restore_best_weights=True,
            start_from_epoch=recipe.monitor_after or 0,
        )
        chosen.append(stopper)
    return chosen
