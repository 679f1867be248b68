"""EdgeKernel: our own model, and no paper's."""

from __future__ import annotations

from typing import Any

import keras

from hsikeras._utils._errors import InputError
from hsikeras.layers import CompositeKernel, EdgeMean, Edges
from hsikeras.models._blocks import Shape, patch_input
from hsikeras.preprocessing._mnf import view_columns
from hsikeras.recipes._kernel_design import CENTRES, SOFTNESS, TOLERANCE, Design


def EdgeKernel(
    input_shape: Shape,
    classes: int,
    *,
    centres: int = CENTRES,
    tolerance: float = TOLERANCE,
    softness: float = SOFTNESS,
) -> keras.Model:
    """A kernel classifier on each pixel and on the mean of the neighbours that no edge separates from it.

    `Classifier.fit` solves for its weights directly. It also learns under `model.fit`, after any transform.

    Args:
        input_shape: `(side, side, bands)` with an odd side, which sets how far the means reach.
        classes: The number of outputs.
        centres: How many examples it stores. Unless you set it, `Classifier.fit` takes as many as the labels need.
        tolerance: The squared distance between neighbours up to which there is no edge, in medians of the scene.
        softness: The further squared distance that divides a neighbour's weight by e.

    Returns:
        A model from patches to `(batch, classes)` probabilities.
    """
    patches = patch_input("EdgeKernel", input_shape, classes)
    _, rows, cols, bands = patches.shape
    if rows != cols or rows % 2 == 0:
        raise InputError(f"EdgeKernel needs square patches with an odd side, such as 21x21, not {rows}x{cols}.")
    design = Design(rows, centres, tolerance, softness)
    exact: dict[str, Any] = {"dtype": "float32"}  # distances are small differences of large sums

    def view(name: str, width: int) -> keras.KerasTensor:
        start = keras.initializers.RandomNormal(0, (bands * width) ** -0.5)  # unit variances give a total of 1
        return keras.layers.Dense(width, use_bias=False, kernel_initializer=start, name=name, **exact)(patches)

    guides, components, _ = (columns.stop - columns.start for columns in view_columns(max(bands, 3)))
    guide, context, pixel = view("guide", guides), view("context", components), view("pixel", components)
    edges = Edges(tolerance, softness, name="edges", **exact)(guide)
    if design.context_radius:
        context = EdgeMean(design.context_radius, name="context_mean", **exact)([context, edges])
    scores = CompositeKernel(classes, centres, name="scores", **exact)([context, pixel])
    if design.score_radius:
        scores = EdgeMean(design.score_radius, partial=True, name="score_mean", **exact)([scores, edges])
    x = keras.layers.Dense(classes, "softmax", kernel_initializer="identity", name="softmax", **exact)(scores)
    return keras.Model(patches, keras.layers.Reshape((classes,), name="probabilities", **exact)(x), name="edge_kernel")
