"""A fitted EdgeKernel. It maps in NumPy, and becomes a Keras model only when one is asked for."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, special

from hsikeras._utils._threads import side_by_side
from hsikeras.preprocessing import Transform
from hsikeras.preprocessing._scene_set import SceneSet
from hsikeras.recipes._kernel_design import Design
from hsikeras.splits._geometry import Geometry
from hsikeras.splits._positions import Positions
from hsikeras.training._kernel._filter import edge_mean, edges, inner
from hsikeras.training._kernel._similarity import composite, weighted_sums
from hsikeras.training._learner import Weights
from hsikeras.training._streaming import Model, Posterior, Tiles

_USUAL_RIDGE = 0.1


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

    def posterior(
        self, scenes: SceneSet, at: Positions, transform: Transform, border: str, ridge: float | None
    ) -> Posterior:
        """The centres stand for the training pixels. Unless there are very many labels, they are all of them."""
        weights = self.weights
        tiles, (centres, (mix, _), coefficients) = _Tiles(self._design, weights), weights["scores"]
        x, ridge = np.empty((2, len(at), centres.shape[-1]), np.float32), ridge or _USUAL_RIDGE
        parts = scenes.around(at, transform, self._design.reach, self.padding(border))
        for own, views in side_by_side(lambda part: (part[2], tiles.views(*part[:2])), parts):
            x[:, own] = views
        lower = linalg.cholesky(
            composite(centres, centres, mix) + ridge * np.eye(centres.shape[1], dtype="f"), lower=True
        )
        between = composite(x, centres, mix)
        logits = between @ coefficients @ weights["softmax"][0] + weights["softmax"][1]
        known = linalg.solve_triangular(lower, between.T, lower=True, check_finite=False)
        return Posterior(special.softmax(logits, axis=1), composite(x, x, mix) - known.T @ known, ridge)

    def scale_temperature(self, factor: float) -> None:
        weights, self._network = self.weights, None
        self._weights = {**weights, "softmax": [array / np.float32(factor) for array in weights["softmax"]]}


class _Tiles:
    """The layers of `models.EdgeKernel`."""

    side = 96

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

    def views(self, padded: np.ndarray, wanted: np.ndarray) -> list[np.ndarray]:
        """The context and pixel features of some pixels."""
        padded, radius = inner(padded, self._design.score_radius), self._design.context_radius
        context = edge_mean(self._view(padded, "context"), edges(self._view(padded, "guide"), self._design), radius)
        return [context[wanted], self._view(inner(padded, radius)[wanted], "pixel")]

    def _view(self, values: np.ndarray, name: str) -> np.ndarray:
        """A solved model's views each read a few of the columns."""
        (matrix,) = self._weights[name]
        used = np.flatnonzero(matrix.any(axis=1))
        part = slice(used[0], used[-1] + 1) if len(used) else slice(0, 1)
        return (values.reshape(-1, len(matrix))[:, part] @ matrix[part]).reshape(*values.shape[:-1], -1)
