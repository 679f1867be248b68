"""Kernel ridge regression on every training pixel, through a bounded number of centres."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from hsikeras.training._kernel._sampling import sample
from hsikeras.training._kernel._similarity import composite, fit_projections, matern, project, weighted_sums
from hsikeras.training._kernel._tuning import Choice, targets_of, tune

_TUNING_PIXELS = 900
_CHUNK = 2048
_JITTER = 1e-3  # keeps the coefficients of like centres small enough for float32


@dataclass(frozen=True)
class Solution:
    """The weights of a solved model.

    Attributes:
        projections: `(2, components, components)`, for the context and the pixel features.
        centres: `(2, centres, components)`, projected.
        coefficients: `(centres, classes)`.
    """

    class_ids: tuple[int, ...]
    projections: np.ndarray
    centres: np.ndarray
    coefficients: np.ndarray
    choice: Choice

    def scores(self, features: np.ndarray) -> np.ndarray:
        """`(pixels, classes)` for `(pixels, 2, components)`."""
        x, mix = project(features, self.projections), (self.choice.mix, 1 - self.choice.mix)
        views = [weighted_sums(x[v], self.centres[v], self.coefficients * mix[v]) for v in (0, 1) if mix[v]]
        return np.sum(views, axis=0)


def solve(
    features: np.ndarray, labels: np.ndarray, places: np.ndarray, weights: np.ndarray, centres: int, seed: int
) -> Solution:
    """Tune on a sample of these training pixels, then fit on all of them.

    Each class counts for as much in the fit as it does in the sample. So where labels are many, the large classes do
    not drown the small ones. That is multiplied by the class's entry in `weights`.
    """
    rng, (ids, classes) = np.random.default_rng(seed), np.unique(labels, return_inverse=True)
    some = sample(classes, _TUNING_PIXELS, rng)
    sampled = np.bincount(classes[some]) / np.bincount(classes)
    projections = fit_projections(features[some], classes[some])
    x = project(features, projections)
    kernels = [matern(view, view) for view in x[:, some]]
    choice = tune(kernels, classes[some], places[some], 1 / sampled[classes[some]])

    kept = x[:, sample(classes, centres, rng)]
    counts = (sampled * weights)[classes]
    roots = np.sqrt(counts / counts.mean())[:, None]
    normal = choice.ridge * (composite(kept, kept, choice.mix) + _JITTER * np.eye(kept.shape[1]))
    right = np.zeros((kept.shape[1], len(ids)))
    for start in range(0, len(classes), _CHUNK):
        part = slice(start, start + _CHUNK)
        rows = composite(x[:, part], kept, choice.mix) * roots[part]  # float64: the product squares the condition
        normal += rows.T @ rows
        right += rows.T @ (targets_of(classes[part], len(ids)) * roots[part])
    coefficients = linalg.cho_solve(linalg.cho_factor(normal, overwrite_a=True), right)
    return Solution(tuple(ids.tolist()), projections, kept, coefficients.astype(np.float32), choice)
