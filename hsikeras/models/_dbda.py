"""DBDA: Li, Zheng, Duan, Yang and Wang 2020, doi:10.3390/rs12030582."""

from __future__ import annotations

import keras
from keras import KerasTensor

from hsikeras._utils._errors import InputError
from hsikeras.layers import ChannelSelfAttention, SpatialSelfAttention
from hsikeras.models._blocks import Blocks, Shape, as_volume, check_choice, global_average, norm, patch_input


def DBDA(
    input_shape: Shape,
    classes: int,
    *,
    spectral_attention: bool = True,
    spatial_attention: bool = True,
    activation: str = "mish",
    variant: str = "paper",
    last_activation: bool = False,
    query_reduction: int = 8,
    dropout: float = 0.5,
    initializer: str = "torch",
) -> keras.Model:
    """The double-branch dual-attention network (Tables 1 and 2).

    Args:
        input_shape: `(rows, cols, bands)`, with at least 7 bands.
        classes: The number of outputs.
        spectral_attention: Keep the channel attention block of the spectral branch.
        spatial_attention: Keep the spatial attention block of the spatial branch.
        activation: "mish" or "relu".
        variant: "paper", or "released" for the authors' code: each attention output is multiplied by its input, the
            activation follows the last batch norms, and the channel softmax is inverted.
        last_activation: Put the activation after the last batch norms, as Figure 6 does and Tables 1 and 2 do not.
        query_reduction: The spatial attention's query and key have `60 // query_reduction` channels. Section 2.4.2
            has 1, and the authors' code 8.
        dropout: The rate before each global average.
        initializer: For convolution and dense kernels: a Keras initialiser's name, or "torch" for PyTorch's default.

    Returns:
        A model from patches to `(batch, classes)` probabilities.
    """
    check_choice("variant", variant, "paper", "released")
    check_choice("activation", activation, "mish", "relu")
    if not isinstance(query_reduction, int) or query_reduction < 1:
        raise InputError(f"query_reduction must be a whole number above 0, not {query_reduction!r}.")
    patches = patch_input("DBDA", input_shape, classes, min_bands=7)
    blocks, released, volume = Blocks(initializer), variant == "released", as_volume(patches)

    def pooled(x: KerasTensor, attention: keras.Layer | None, name: str) -> KerasTensor:
        if attention is not None:
            x = keras.layers.Multiply(name=f"{name}_gated")([attention(x), x]) if released else attention(x)
        x = norm(x, activation if released or last_activation else None, f"{name}_out")
        return global_average(keras.layers.Dropout(dropout, name=f"{name}_dropout")(x), f"{name}_pool")

    x = blocks.conv(volume, 24, (1, 1, 7), "spectral_conv", strides=(1, 1, 2))
    x = blocks.dense_block(x, (1, 2, 3), 12, (1, 1, 7), activation, "spectral_dense")
    x = blocks.conv(norm(x, activation, "spectral_reduce"), 60, (1, 1, x.shape[3]), "spectral_reduce_conv")
    attention = ChannelSelfAttention(released, name="spectral_attention") if spectral_attention else None
    spectral = pooled(x, attention, "spectral")

    x = blocks.conv(volume, 24, (1, 1, volume.shape[3]), "spatial_conv")
    x = blocks.dense_block(x, (1, 2, 3), 12, (3, 3, 1), activation, "spatial_dense")
    attention = SpatialSelfAttention(query_reduction, name="spatial_attention") if spatial_attention else None
    spatial = pooled(x, attention, "spatial")

    fused = keras.layers.Concatenate(name="fusion")([spectral, spatial])
    return keras.Model(patches, blocks.softmax(fused, classes), name="dbda")
