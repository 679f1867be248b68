"""Baselines in which a patch's pixels attend to each other."""

from __future__ import annotations

from typing import Any

import keras
from keras import KerasTensor

from hsikeras._utils._errors import InputError
from hsikeras.layers import BatchNorm
from hsikeras.layers._baselines import PixelAttention, PositionCode
from hsikeras.models._blocks import Blocks, Shape, as_image, as_volume, patch_input

_SSAN_NORM: dict[str, Any] = {"momentum": 0.95, "epsilon": 1e-5}
_BERT_WIDTH = 100


def SSAN(input_shape: Shape, classes: int) -> keras.Model:
    """The spectral-spatial attention network (Sun et al. 2020)."""
    patches, blocks = patch_input("SSAN", input_shape, classes), Blocks()

    def attend(x: KerasTensor, name: str) -> KerasTensor:
        parts = [blocks.conv(x, 64, 1, f"{name}_{part}", activation="relu") for part in ("query", "key", "value")]
        y = blocks.conv(PixelAttention(name=f"{name}_mix")(parts), x.shape[-1], 1, f"{name}_out", activation="relu")
        y = BatchNorm(gamma_initializer="zeros", name=f"{name}_bn", **_SSAN_NORM)(y)
        return keras.layers.Add(name=f"{name}_add")([x, y])

    x = as_volume(patches)
    for i in (1, 2):
        x = blocks.conv(x, 32, (1, 1, 7), f"spectral{i}", padding="same", activation="relu")
    x = attend(as_image(x, "reshape"), "attention0")
    for i in (1, 2):
        x = blocks.conv(x, 64, 3, f"spatial{i}_conv", padding="same", use_bias=False)
        x = attend(BatchNorm("relu", name=f"spatial{i}_bn_relu", **_SSAN_NORM)(x), f"attention{i}")
    x = keras.layers.Dense(256, use_bias=False, name="fc1")(keras.layers.Flatten(name="flatten")(x))
    x = keras.layers.Dropout(0.5, name="fc1_dropout")(BatchNorm("relu", name="fc1_bn_relu", **_SSAN_NORM)(x))
    return keras.Model(patches, blocks.softmax(x, classes), name="ssan")


def HSIBERT(input_shape: Shape, classes: int, *, heads: int = 10, layers: int = 2, dropout: float = 0.3) -> keras.Model:
    """A transformer whose tokens are the patch's spectra (He et al. 2020).

    Args:
        input_shape: `(rows, cols, bands)`.
        classes: The number of outputs.
        heads: Attention heads; a divisor of 100.
        layers: Encoder layers.
        dropout: The rate after each residual sum.
    """
    patches, blocks = patch_input("HSI-BERT", input_shape, classes), Blocks()
    if heads < 1 or _BERT_WIDTH % heads:
        raise InputError(f"{heads} heads cannot share {_BERT_WIDTH} channels. Choose a divisor of {_BERT_WIDTH}.")

    def project(x: KerasTensor, name: str) -> KerasTensor:
        return blocks.conv(x, _BERT_WIDTH, 1, name, use_bias=False, activation="tanh")

    def join(x: KerasTensor, y: KerasTensor, name: str) -> KerasTensor:
        x = keras.layers.Dropout(dropout, name=f"{name}_dropout")(keras.layers.Add(name=f"{name}_add")([x, y]))
        return keras.layers.LayerNormalization(name=f"{name}_ln")(x)

    x = PositionCode(name="position")(project(patches, "embedding"))
    for name in (f"encoder{i}" for i in range(1, layers + 1)):
        parts = [project(x, f"{name}_{part}") for part in ("query", "key", "value")]
        y = project(PixelAttention(heads, scaled=True, name=f"{name}_mix")(parts), f"{name}_out")
        x = join(x, y, f"{name}_attention")
        y = blocks.conv(x, 2 * _BERT_WIDTH, 1, f"{name}_expand", activation="relu")
        x = join(x, blocks.conv(y, _BERT_WIDTH, 1, f"{name}_reduce"), f"{name}_forward")
    return keras.Model(patches, blocks.softmax(keras.layers.Flatten(name="flatten")(x), classes), name="hsi_bert")
