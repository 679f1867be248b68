"""DA-IMRN: Zou, Zhang, Du, Lei, Xue and Wang 2022, doi:10.3390/rs14030530."""

from __future__ import annotations

from collections.abc import Sequence

import keras
from keras import KerasTensor

from hsikeras._utils._errors import InputError
from hsikeras.layers import SAM, SCAM
from hsikeras.layers._pooling import AveragePooling3D
from hsikeras.models._blocks import Blocks, Shape, add_relu, as_image, as_volume, check_choice, patch_input
from hsikeras.preprocessing._unlabelled import ignoring_unlabelled


def DAIMRN(
    input_shape: Shape,
    classes: int,
    *,
    branches: str = "both",
    scam: bool = True,
    sam: bool = True,
    multiscale_spatial: bool = True,
    multiscale_spectral: bool = True,
    fusion: str = "feature",
    gate_relu: bool = True,
    filters: Sequence[int] = (64, 64, 128, 128, 256, 256),
    band_stride: int | None = None,
    initializer: str = "he_normal",
) -> keras.Model:
    """The dual-attention-guided interactive multi-scale residual network (Table 1). It labels every pixel.

    Args:
        input_shape: `(side, side, bands)` with an even side.
        classes: The number of outputs.
        branches: "both", or "spatial" or "spectral" for one sub-network alone.
        scam: Feed the spatial branch, through SCAM, into the spectral one.
        sam: Feed the spectral branch, through SAM, into the spatial one.
        multiscale_spatial: Use MSpaRB; otherwise a plain residual block with one 3x3x1 convolution.
        multiscale_spectral: Use MSpeRB; otherwise a plain residual block with one 1x1x3 convolution.
        fusion: "feature" concatenates the branches; "decision" averages their probabilities.
        gate_relu: Put a ReLU before the gates' sigmoid, as the equations do and the released code does not.
        filters: The width of each stage.
        band_stride: Of the first stage. By default whatever leaves nearest to 100 bands.
        initializer: For convolution and dense kernels: a Keras initialiser's name, or "torch" for PyTorch's default.

    Returns:
        A model from patches to `(batch, rows, cols, classes)` probabilities. Its `compile` leaves unlabelled pixels out
        of Keras's accuracy and cross-entropy.
    """
    check_choice("branches", branches, "both", "spatial", "spectral")
    check_choice("fusion", fusion, "feature", "decision")
    patches = patch_input("DA-IMRN", input_shape, classes, min_side=2)
    _, side, cols, bands = patches.shape
    if side != cols or side % 2:
        raise InputError(f"DA-IMRN needs square patches with an even side, such as 4x4 or 8x8, not {side}x{cols}.")
    blocks = Blocks(initializer)
    spatial_sizes = ((1, 3) if side <= 4 else (3, 5, 7)) if multiscale_spatial else (3,)
    kernels = {
        "spatial": [(k, k, 1) for k in spatial_sizes],
        "spectral": [(1, 1, k) for k in ((3, 5, 7) if multiscale_spectral else (3,))],
    }

    features = dict.fromkeys(kernels if branches == "both" else [branches], as_volume(patches))
    for stage, width in enumerate(filters, 1):
        inputs = dict(features)
        if branches == "both":
            for used, block, source, target in ((sam, SAM, "spectral", "spatial"), (scam, SCAM, "spatial", "spectral")):
                if used:
                    guide = block(gate_relu=gate_relu, name=f"stage{stage}_{block.__name__.lower()}")(features[source])
                    inputs[target] = keras.layers.Concatenate(name=f"stage{stage}_{target}_in")([inputs[target], guide])
        stride = (band_stride or max(1, round(bands / 100))) if stage == 1 else 2
        features = {name: _residual(blocks, x, width, kernels[name], stride, stage, name) for name, x in inputs.items()}

    def head(x: KerasTensor, name: str, output: str) -> KerasTensor:
        x = AveragePooling3D((1, 1, x.shape[3]), name=f"{name}_band_average")(x)
        return blocks.softmax(as_image(x, f"{name}_pixels"), classes, output)

    if branches != "both":
        probabilities = head(features[branches], branches, "probabilities")
    elif fusion == "feature":
        probabilities = head(keras.layers.Concatenate(name="fusion")(list(features.values())), "fused", "probabilities")
    else:
        decisions = [head(x, name, f"{name}_decision") for name, x in features.items()]
        probabilities = keras.layers.Average(name="probabilities")(decisions)
    return ignoring_unlabelled(keras.Model(patches, probabilities, name="da_imrn"))


def _residual(
    blocks: Blocks, x: KerasTensor, width: int, kernels: Sequence[Shape], stride: int, stage: int, branch: str
) -> KerasTensor:
    """MSpaRB or MSpeRB (Figure 4), by its kernels."""
    name = f"stage{stage}_{branch}"
    shortcut = blocks.cbr(x, width, 1, f"{name}_entry", relu=False, strides=(1, 1, stride))
    each = width // 2 if len(kernels) > 1 else width
    # The linear layers that follow end in batch norm, which would cancel a bias.
    scales = [blocks.conv(shortcut, each, k, f"{name}_k{max(k)}", padding="same", use_bias=False) for k in kernels]
    y = keras.layers.Concatenate(name=f"{name}_scales")(scales) if len(scales) > 1 else scales[0]
    y = add_relu([shortcut, blocks.cbr(y, width, 1, f"{name}_merge", relu=False)], name)
    return blocks.cbr(y, width, (1, 1, 1 + _surplus_bands(y.shape[3], stage)), f"{name}_exit")


def _surplus_bands(depth: int, stage: int) -> int:
    """Bands that a stage's last convolution trims, so that the depth runs 100, 50, 24, 12, 6, 3 where it can."""
    if stage == 1 and 100 < depth <= 106:
        return depth - 100
    return int(stage == 3 and depth > 1 and depth % 2 == 1)
