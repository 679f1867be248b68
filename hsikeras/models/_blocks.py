"""Pieces that several builders share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import keras
from keras import KerasTensor

from hsikeras._utils._errors import InputError, unknown
from hsikeras.layers import BatchNorm, Conv3D

Shape = Sequence[int]


def patch_input(model: str, input_shape: Shape, classes: int, *, min_side: int = 1, min_bands: int = 1) -> KerasTensor:
    """Check a builder's arguments and return its input, `(batch, rows, cols, bands)`."""
    if len(input_shape) != 3 or None in input_shape:
        raise InputError(f"{model} takes input_shape=(rows, cols, bands), such as (9, 9, 200), not {input_shape}.")
    rows, cols, bands = map(int, input_shape)
    if min(rows, cols) < min_side:
        raise InputError(f"{model} needs patches of at least {min_side}x{min_side}, not {rows}x{cols}. Enlarge them.")
    if bands < min_bands:
        raise InputError(f"{model} needs at least {min_bands} bands, not {bands}. Use more, or a model such as mffdan.")
    if classes < 2:
        raise InputError(f"{model} needs at least 2 classes, not {classes}.")
    return keras.Input((rows, cols, bands), name="patches")


def check_choice(argument: str, value: object, *choices: object) -> None:
    if value not in choices:
        raise unknown(argument, value, choices)


def as_volume(x: KerasTensor, name: str = "volume") -> KerasTensor:
    """Make everything after rows and columns the band axis of a volume with one filter."""
    return keras.layers.Reshape((*x.shape[1:3], math.prod(x.shape[3:]), 1), name=name)(x)


def as_image(x: KerasTensor, name: str) -> KerasTensor:
    """Merge a volume's bands and filters into the channels of a 2-D map."""
    return keras.layers.Reshape((*x.shape[1:3], math.prod(x.shape[3:])), name=name)(x)


@dataclass(frozen=True)
class Blocks:
    """Named layers that share a kernel initialiser: a Keras one, or "torch" for PyTorch's default."""

    initializer: Any = "glorot_uniform"

    def _fresh_initializer(self) -> Any:
        # An initialiser object repeats its values, so each layer gets its own.
        if self.initializer == "torch":
            return keras.initializers.VarianceScaling(1 / 3, "fan_in", "uniform")
        return keras.initializers.get(self.initializer)

    def conv(self, x: KerasTensor, filters: int, kernel: int | Shape, name: str, **options: Any) -> KerasTensor:
        """A 3-D convolution on a volume, a 2-D one on a map."""
        layer = Conv3D if len(x.shape) == 5 else keras.layers.Conv2D
        return layer(filters, kernel, kernel_initializer=self._fresh_initializer(), name=name, **options)(x)

    def cbr(
        self, x: KerasTensor, filters: int, kernel: int | Shape, name: str, relu: bool = True, **options: Any
    ) -> KerasTensor:
        """Convolution, batch norm, ReLU. Batch norm would cancel a bias, so there is none."""
        x = self.conv(x, filters, kernel, f"{name}_conv", use_bias=False, **options)
        return BatchNorm("relu", name=f"{name}_bn_relu")(x) if relu else BatchNorm(name=f"{name}_bn")(x)

    def dense_block(
        self, x: KerasTensor, layers: Sequence[int], growth: int, kernel: int | Shape, activation: str, name: str
    ) -> KerasTensor:
        """DenseNet layers, numbered by `layers`: batch norm, activation, padded convolution, concatenation."""
        for i in layers:
            y = norm(x, activation, f"{name}{i}")
            y = self.conv(y, growth, kernel, f"{name}{i}_conv", padding="same")
            x = keras.layers.Concatenate(name=f"{name}{i}_concat")([x, y])
        return x

    def hidden(self, x: KerasTensor, units: Sequence[int], dropout: float, batch_norm: bool = False) -> KerasTensor:
        """Flatten, then dense ReLU layers, each followed by dropout."""
        x = keras.layers.Flatten(name="flatten")(x)
        for i, width in enumerate(units, 1):
            options = {"use_bias": False} if batch_norm else {"activation": "relu"}
            x = keras.layers.Dense(width, kernel_initializer=self._fresh_initializer(), name=f"fc{i}", **options)(x)
            if batch_norm:
                x = norm(x, "relu", f"fc{i}")
            if dropout:
                x = keras.layers.Dropout(dropout, name=f"fc{i}_dropout")(x)
        return x

    def softmax(self, x: KerasTensor, classes: int, name: str = "probabilities") -> KerasTensor:
        initializer = self._fresh_initializer()
        return keras.layers.Dense(classes, "softmax", kernel_initializer=initializer, dtype="float32", name=name)(x)


def norm(x: KerasTensor, activation: str | None, name: str) -> KerasTensor:
    """Batch norm, then "relu", "mish", "prelu" (one slope per filter) or nothing."""
    if activation == "prelu":
        spatial = list(range(1, len(x.shape) - 1))
        return keras.layers.PReLU(shared_axes=spatial, name=f"{name}_prelu")(norm(x, None, name))
    return BatchNorm(activation, name=f"{name}_bn_{activation}" if activation else f"{name}_bn")(x)


def add_relu(inputs: list[KerasTensor], name: str) -> KerasTensor:
    return keras.layers.Activation("relu", name=f"{name}_relu")(keras.layers.Add(name=f"{name}_add")(inputs))


def global_average(x: KerasTensor, name: str) -> KerasTensor:
    pool = keras.layers.GlobalAveragePooling3D if len(x.shape) == 5 else keras.layers.GlobalAveragePooling2D
    return pool(name=name)(x)
