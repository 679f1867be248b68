"""Keeping the targets of -1, which mark a patch's unlabelled pixels, out of a model's loss and accuracy."""

from __future__ import annotations

import functools
import inspect
from typing import Any

import keras
from keras import ops

from hsikeras._utils._internals import mark_higher_as_better
from hsikeras._utils._progress import log


def targets_for(y_true: Any, y_pred: Any) -> Any:
    return ops.reshape(ops.cast(y_true, "int32"), ops.shape(y_pred)[:-1])


@keras.saving.register_keras_serializable("hsikeras")
class LabelledAccuracy(keras.metrics.Mean):
    """The share of labelled pixels that are classified correctly.

    Negative targets are ignored, and so are one-hot targets that are all 0.
    """

    def __init__(self, name: str = "accuracy", dtype: Any = None) -> None:
        super().__init__(name=name, dtype=dtype)
        mark_higher_as_better(self)

    def update_state(self, y_true: Any, y_pred: Any, sample_weight: Any = None) -> None:
        y_true, y_pred = ops.convert_to_tensor(y_true), ops.convert_to_tensor(y_pred)
        if len(y_true.shape) == len(y_pred.shape) and y_true.shape[-1] == y_pred.shape[-1] != 1:
            y_true = ops.where(ops.any(y_true > 0, axis=-1), ops.argmax(y_true, axis=-1), -1)
        targets = targets_for(y_true, y_pred)
        weights = ops.cast(targets >= 0, self.dtype)
        if sample_weight is not None:
            extra_axes = (1,) * (len(weights.shape) - len(sample_weight.shape))
            weights *= ops.reshape(ops.cast(sample_weight, self.dtype), (*ops.shape(sample_weight), *extra_axes))
        super().update_state(ops.cast(ops.equal(ops.argmax(y_pred, axis=-1), targets), self.dtype), weights)


def ignoring_unlabelled(model: keras.Model) -> keras.Model:
    """The same model, whose `compile` now takes Keras's accuracy and cross-entropy to mean those of labelled pixels.

    Only the arguments change, so the model's class and description stay Keras's own, and a compiled one is saved right.
    """
    stock = model.compile

    @functools.wraps(stock)
    def compile_labelled(*args: Any, **kwargs: Any) -> None:
        call = inspect.signature(stock).bind(*args, **kwargs)
        for name, replace in (("loss", _loss), ("metrics", _metric), ("weighted_metrics", _metric)):
            if name in call.arguments:
                call.arguments[name] = keras.tree.map_structure(replace, call.arguments[name])
        stock(*call.args, **call.kwargs)

    model.compile = compile_labelled
    return model


def _loss(loss: Any) -> Any:
    stock = keras.losses.SparseCategoricalCrossentropy
    if _keras_name(loss) != "sparsecategoricalcrossentropy":
        return loss
    settings = loss.get_config() if isinstance(loss, stock) else {}
    return loss if settings.get("ignore_class") is not None else stock.from_config({**settings, "ignore_class": -1})


def _metric(metric: Any) -> Any:
    kind = _keras_name(metric)
    if kind == "sparsetopkcategoricalaccuracy":
        log.warning("Keras's top-k accuracy counts unlabelled pixels as mistakes. Use metrics=['accuracy'] instead.")
    if kind == "sparsecategoricalaccuracy":
        return LabelledAccuracy(getattr(metric, "name", "sparse_categorical_accuracy"))
    return LabelledAccuracy(metric) if isinstance(metric, str) and kind in ("accuracy", "acc") else metric


def _keras_name(item: Any) -> str:
    """One spelling for a loss or metric of Keras's own, whether it comes as a string, a function or an object."""
    if not isinstance(item, str):
        source = item if inspect.isfunction(item) else type(item)
        item = source.__name__ if source.__module__.startswith("keras.") else ""
    return item.lower().replace("_", "")
