"""Two of DA-IMRN's rivals, which were published on splits without leakage."""

from __future__ import annotations

from typing import Any

import keras
from keras import KerasTensor

from hsikeras._utils._errors import InputError
from hsikeras.layers._pooling import AveragePooling3D
from hsikeras.models._blocks import Blocks, Shape, as_volume, global_average, norm, patch_input
from hsikeras.preprocessing._unlabelled import ignoring_unlabelled

# The cells that Auto-CNN's authors found. Each node sums two operations on earlier nodes, of which 0 and 1 are the
# cell's inputs. A number is a separable convolution of that length.
_NORMAL = (((7, 0), ("pool", 1)), ((3, 0), (7, 1)), ((5, 1), (5, 3)), ((7, 3), (5, 2)))
_REDUCING = (((7, 0), ("pool", 1)), ((7, 0), ("pool", 2)), ((7, 0), ("pool", 1)), (("pool", 1), ("skip", 0)))


def SS3FCN(input_shape: Shape, classes: int, *, filters: int = 64) -> keras.Model:
    """The spectral-spatial 3-D fully convolutional network (Zou et al. 2020). It labels every pixel.

    Args:
        input_shape: `(rows, cols, bands)`, with at least 6 bands.
        classes: The number of outputs.
        filters: The stem's width, of which the other layers' are multiples.
    """
    patches, blocks = patch_input("SS3FCN", input_shape, classes, min_bands=6), Blocks("he_normal")
    depth = 10 if patches.shape[-1] > 150 else 6
    spatial = spectral = blocks.cbr(as_volume(patches), filters, (1, 1, depth), "stem", strides=(1, 1, depth // 2))
    halving: dict[str, Any] = {"strides": (1, 1, 2), "padding": "same"}
    for i, (wide, narrow) in enumerate(((1, 1), (2, 2), (4, 4), (4, 8)), 1):
        spatial = blocks.cbr(spatial, wide * filters, 3, f"spatial{i}", **halving)
        spectral = blocks.cbr(spectral, narrow * filters, (1, 1, 3), f"spectral{i}", **halving)
    spectral = blocks.cbr(spectral, 4 * filters, (1, 1, 3), "spectral5", padding="same")
    votes = blocks.softmax(keras.layers.Concatenate(name="fusion")([spatial, spectral]), classes, "votes")
    mean = AveragePooling3D((1, 1, votes.shape[3]), dtype="float32", name="band_average")(votes)
    probabilities = keras.layers.Reshape((*mean.shape[1:3], classes), dtype="float32", name="probabilities")(mean)
    return ignoring_unlabelled(keras.Model(patches, probabilities, name="ss3fcn"))


def AutoCNN(input_shape: Shape, classes: int, *, cells: int = 3, drop_path: float = 0.1) -> keras.Model:
    """The 1-D Auto-CNN (Chen et al. 2019) with its authors' released cells, for single pixels `(1, 1, bands)`.

    Args:
        input_shape: `(1, 1, bands)`.
        classes: The number of outputs.
        cells: Those at a third and at two thirds of the depth halve the length and double the width.
        drop_path: The rate at which a cell's operations are dropped in training.
    """
    patches, blocks = patch_input("Auto-CNN", input_shape, classes), Blocks("torch")
    if patches.shape[1:3] != (1, 1):
        raise InputError("Auto-CNN reads single pixels. Leave its patch_size at 1.")
    x = keras.layers.Reshape((32, 1, 1), name="sequence")(blocks.cbr(patches, 32, 1, "bands", relu=False))
    older = newer = blocks.cbr(x, 48, (3, 1), "stem", relu=False, padding="same")
    width = 16
    for i in range(cells):
        name, reducing = f"cell{i + 1}", i in (cells // 3, 2 * cells // 3)
        width *= 1 + reducing
        nodes = [
            _entry(blocks, x, width, x.shape[1] > newer.shape[1], f"{name}_in{j}") for j, x in enumerate((older, newer))
        ]
        for pair in _REDUCING if reducing else _NORMAL:
            node, parts = f"{name}_node{len(nodes)}", []
            for side, (kind, source) in zip("ab", pair, strict=True):
                y = _operation(blocks, nodes[source], kind, 2 if reducing and source < 2 else 1, node + side)
                parts.append(keras.layers.Dropout(drop_path, (None, 1, 1, 1), name=f"{node}{side}_drop")(y))
            nodes.append(keras.layers.Add(name=node)(parts))
        older, newer = newer, keras.layers.Concatenate(name=name)(nodes[2:])
    return keras.Model(patches, blocks.softmax(global_average(newer, "pool"), classes), name="auto_cnn")


def _entry(blocks: Blocks, x: KerasTensor, width: int, halve: bool, name: str) -> KerasTensor:
    """ReLU, 1x1, batch norm. To halve the length, half of the filters read the even positions and half the odd."""
    x = keras.layers.Activation("relu", name=f"{name}_relu")(x)
    if not halve:
        return blocks.cbr(x, width, 1, name, relu=False)
    starts = {"even": x, "odd": keras.layers.Cropping2D(((1, 0), (0, 0)), name=f"{name}_shift")(x)}
    halves = [
        blocks.conv(y, width // 2, 1, f"{name}_{key}", strides=(2, 1), use_bias=False) for key, y in starts.items()
    ]
    return norm(keras.layers.Concatenate(name=f"{name}_concat")(halves), None, name)


def _operation(blocks: Blocks, x: KerasTensor, kind: object, stride: int, name: str) -> KerasTensor:
    if kind == "skip":
        return _entry(blocks, x, x.shape[-1], True, name)
    if kind == "pool":
        return keras.layers.AveragePooling2D((3, 1), (stride, 1), "same", name=f"{name}_pool")(x)
    x = keras.layers.Activation("relu", name=f"{name}_relu")(x)
    x = keras.layers.DepthwiseConv2D((kind, 1), stride, "same", use_bias=False, name=f"{name}_depthwise")(x)
    return blocks.cbr(x, x.shape[-1], 1, name, relu=False)
