"""A fitted EdgeKernel. It maps in NumPy, and becomes a Keras model only when one is asked for."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from hsikeras.recipes._kernel_design import Design
from hsikeras.splits._geometry import Geometry
from hsikeras.training._kernel._filter import edge_mean, edges, inner
from hsikeras.training._kernel._similarity import weighted_sums
from hsikeras.training._learner import Weights
from hsikeras.training._streaming import Model, Tiles


class Kernel(Model):
    """`build` makes the Keras model from the weights. From then on, that holds them, since a user may train it."""

    threaded = True

    def __init__(self, design: Design, weights: Weights, build: Callable[[Weights], Model]) -> None:
        self._design, self._weights, self._build = design, weights, build
        self._network: Model | None = None

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_weights": self.weights, "_network": None}

    @property
    def weights(self) -> Weights:
        if self._network is None:
            return self._weights
        return {layer.name: layer.get_weights() for layer in self.native.layers if layer.weights}

    @property
    def native(self) -> Any:
        self._network = self._network or self._build(self._weights)
        return self._network.native

    @property
    def parameters(self) -> int:
        return sum(array.size for arrays in self._weights.values() for array in arrays)

    def tiles(self, *, graded: bool) -> Tiles:
        return _Tiles(self._design, self.weights)

    def scale_temperature(self, factor: float) -> None:
        weights, self._network = self.weights, None
        self._weights = {**weights, "softmax": [array / np.float32(factor) for array in weights["softmax"]]}


class _Tiles:
    """The layers of `models.EdgeKernel`."""

    side = 128

    def __init__(self, design: Design, weights: Weights) -> None:
        self._design, self._weights = design, weights
        self.geometry, self.classes = Geometry(design.patch_size), len(weights["softmax"][1])

    def __call__(self, padded: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        weights, radius, last = self._weights, self._design.context_radius, self._design.score_radius
        centres, mix, coefficients = weights["scores"]
        passes = edges(self._view(padded, "guide"), self._design)
        needed = np.zeros(np.add(wanted.shape, 2 * last), bool)
        for top, left in np.ndindex(2 * last + 1, 2 * last + 1):
            needed[top : top + len(wanted), left : left + wanted.shape[1]] |= wanted
        scores = np.zeros((*needed.shape, self.classes), np.float32)
        if mix[0]:
            context = edge_mean(self._view(padded, "context"), passes, radius)
            scores[needed] += weighted_sums(context[needed], centres[0], coefficients * mix[0])
        pixel = self._view(inner(padded, radius)[needed], "pixel")
        scores[needed] += weighted_sums(pixel, centres[1], coefficients * mix[1])
        if last:
            own, share = inner(scores, last), weights["score_mean"][0]
            scores = own + share * (edge_mean(scores, inner(passes, radius), last) - own)
        return special.softmax(scores @ weights["softmax"][0] + weights["softmax"][1], axis=-1) * wanted[..., None]

    def _view(self, values: np.ndarray, name: str) -> np.ndarray:
        """A solved model's views each read a few of the columns."""
        (matrix,) = self._weights[name]
        used = np.flatnonzero(matrix.any(axis=1))
        part = slice(used[0], used[-1] + 1) if len(used) else slice(0, 1)
        return (values.reshape(-1, len(matrix))[:, part] @ matrix[part]).reshape(*values.shape[:-1], -1)
