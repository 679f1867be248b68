"""Fitting for a model whose weights are solved for: the solver's result, put into the Keras model."""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Sequence

import keras
import numpy as np

from hsikeras.preprocessing._mnf import view_columns
from hsikeras.recipes import Recipe
from hsikeras.training._fit import build_model
from hsikeras.training._kernel import LabelledPixels, thin
from hsikeras.training._prepare import Prepared


def solve_model(
    ready: Prepared, *, seed: int, callbacks: Sequence[keras.callbacks.Callback]
) -> tuple[Recipe, keras.Model, list[dict[str, float]]]:
    """The recipe with the number of centres that were taken, the model, and a history of one row.

    Only training pixels are used. Callbacks see the fit as a single epoch.
    """
    began, width, train = time.perf_counter(), ready.transform.matrix.shape[1], thin(ready.split.train, seed)
    solution = LabelledPixels.read(ready.recipe, ready.transform, ready.scene, train).solve(train, seed)
    (centres, classes), choice = solution.coefficients.shape, solution.choice
    recipe = ready.recipe.replace(model_args={**ready.recipe.model_args, "centres": centres})
    model = build_model(recipe, width, classes)

    guide, context, pixel = (np.eye(width, dtype=np.float32)[:, columns] for columns in view_columns(width))
    weights = {
        "guide": [guide],
        "context": [context @ solution.projections[0]],
        "pixel": [pixel @ solution.projections[1]],
        "scores": [solution.centres, np.array([choice.mix, 1 - choice.mix]), solution.coefficients],
        "score_mean": [np.array([choice.mix])],
        "softmax": [np.eye(classes) / choice.temperature, np.zeros(classes)],
    }
    for layer in model.layers:
        layer.set_weights(weights.get(layer.name, []))
    row = {"epoch": 1, **dataclasses.asdict(choice), "seconds": time.perf_counter() - began}

    chain = keras.callbacks.CallbackList(list(callbacks), model=model, epochs=1, steps=1, verbose=0)
    chain.on_train_begin()
    chain.on_epoch_begin(0)
    chain.on_epoch_end(0, dict(row))
    chain.on_train_end(dict(row))
    return recipe, model, [row]
