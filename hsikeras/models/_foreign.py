"""A user's Keras model, checked before anything relies on it."""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from typing import Any

import keras
import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras.models._keras_file import custom_objects, layers_of
from hsikeras.models._tiles import geometry_of
from hsikeras.preprocessing import Transform
from hsikeras.splits._geometry import Geometry


def check_fits(model: keras.Model, transform: Transform, class_ids: Sequence[int]) -> Geometry:
    """That a trained model goes with this transform and these classes."""
    geometry = geometry_of(model)
    if not hasattr(transform, "matrix"):
        raise InputError("The transform is not fitted. Pass the one that prepared the model's training data.")
    bands, classes = model.inputs[0].shape[-1], model.outputs[0].shape[-1]
    if (bands, classes) != (transform.matrix.shape[1], len(set(class_ids))):
        raise InputError(
            f"The model has {bands} input bands and {classes} outputs, but the transform gives "
            f"{transform.matrix.shape[1]} bands and there are {len(set(class_ids))} class ids. "
            "Pass those that it was trained with."
        )
    return geometry


def as_functional(model: Any, title: str, patch: tuple[int, ...], outputs: tuple[int, ...]) -> keras.Model:
    """The model as a Functional one from patches of this shape to probabilities of that shape."""
    if not isinstance(model, keras.Model):
        raise InputError(
            f"{title} gave {type(model).__name__}, not a keras.Model. End it with `return keras.Model(...)`."
        )
    shapes = [tuple(x.shape[1:]) for x in getattr(model, "inputs", None) or ()]
    if shapes != [patch] or isinstance(model, keras.Sequential):
        try:
            x = inputs = keras.Input(patch)
            for layer in model.layers if isinstance(model, keras.Sequential) and shapes in ([], [patch]) else [model]:
                x = layer(x)
            model = keras.Model(inputs, x, name=model.name)
        except (TypeError, ValueError, RuntimeError) as error:
            raise InputError(
                f"{title} does not take patches of {patch}. Start it with keras.Input(input_shape), and add any "
                f"other axis by a Reshape layer. Keras says: {error}"
            ) from error
    if (found := [tuple(x.shape[1:]) for x in model.outputs]) != [outputs]:
        remedy = 'End it with one pooling or flattening layer, and Dense(classes, activation="softmax").'
        if found == [(*patch[:2], outputs[-1])]:
            remedy += " If it is to label every pixel of its patch, set per_pixel=True and an even patch_size."
        raise InputError(
            f"{title} gives {' and '.join(map(str, found))} for a patch, and {outputs} is needed. {remedy}"
        )
    values = np.asarray(model(np.random.default_rng(0).normal(size=(2, *patch)).astype(np.float32)), np.float32)
    if not (values.min() >= 0 and np.allclose(values.sum(axis=-1), 1, atol=0.01)):
        raise InputError(
            f"{title} gives logits or other scores, not probabilities that add up to 1. "
            'Give its last layer activation="softmax".'
        )
    return model


def description(model: keras.Model, title: str) -> list[Any]:
    """All that decides what a newly built model learns: its layers, their code, and its first weights."""
    try:
        config = json.dumps(keras.saving.serialize_keras_object(model)["config"]["layers"])
    except (TypeError, ValueError, NotImplementedError) as error:
        raise InputError(f"{title} could not be saved after training. Give its layers a get_config: {error}") from error
    if any(isinstance(layer, keras.layers.Lambda) for layer in layers_of(model)):
        log.warning(
            f"{title} has a Lambda layer, which is code, so its run will not open again. Use keras.ops or a class."
        )
    numbers: dict[str, int] = {}  # Keras numbers the layers that have no name of their own anew each time
    names = set(re.findall(r'"name": "([^"]*)"', config))
    config = re.sub(r', "shared_object_id": \d+|"(code|module|registered_name)": "[^"]*"', "", config)
    config = re.sub(
        r'"([^"]*)"', lambda m: f"{numbers.setdefault(m[1], len(numbers))}" if m[1] in names else m[0], config
    )
    functions = [layer.function for layer in layers_of(model) if isinstance(layer, keras.layers.Lambda)]
    sizes = [float(f"{np.abs(weight).mean():.3g}") for weight in model.get_weights()]
    return [config, custom_objects(model), functions, sizes]
