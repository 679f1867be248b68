"""What the model sees at some pixels of its scenes, computed once for any number of fits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from hsikeras._utils._threads import side_by_side
from hsikeras.preprocessing import Transform
from hsikeras.preprocessing._mnf import view_columns
from hsikeras.preprocessing._scene_set import SceneSet
from hsikeras.recipes._kernel_design import Design
from hsikeras.splits._positions import Positions
from hsikeras.training._kernel._filter import edge_mean, edges, inner, mean_weights
from hsikeras.training._kernel._solver import Solution


@dataclass(frozen=True)
class LabelledPixels:
    """The pixels of a list.

    Attributes:
        features: `(sites, 2, components)` context and pixel features, at the pixels and their neighbours.
        sites: For each pixel, those of the square around it.
        weights: With which its scores are averaged from theirs.
        relit: `(lights, pixels, 2, components)`: the pixels' own features in the scene's light, and in other lights.
    """

    features: np.ndarray
    sites: np.ndarray
    weights: np.ndarray
    relit: np.ndarray

    @classmethod
    def read(
        cls, design: Design, transform: Transform, scenes: SceneSet, at: Positions, padding: str, gains: Sequence[float]
    ) -> LabelledPixels:
        """Read only the parts of the scenes near the pixels. Memory grows with their count."""
        mean, features = transform.mean @ transform.matrix, list[np.ndarray]()

        def describe(part: tuple[np.ndarray, np.ndarray, np.ndarray]) -> tuple[np.ndarray, ...]:
            padded, wanted, own = part
            found, around, blend = _describe(padded, wanted, design)
            lights = [found[around[:, around.shape[1] // 2]]]
            for gain in gains:
                context, pixel, _ = _views((gain * padded + (gain - 1) * mean) * padded.any(-1, keepdims=True), design)
                lights.append(np.stack([inner(view, design.score_radius)[wanted] for view in (context, pixel)], axis=1))
            return own, found, around, blend, np.array(lights)

        square, width = (2 * design.score_radius + 1) ** 2, len(mean[view_columns(len(mean))[1]])
        sites, weights = np.empty((len(at), square), int), np.empty((len(at), square), np.float32)
        relit = np.empty((1 + len(gains), len(at), 2, width), np.float32)
        parts = scenes.around(at, transform, design.reach, padding)
        for own, found, around, blend, lights in side_by_side(describe, parts):
            sites[own], weights[own], relit[:, own] = around + sum(map(len, features)), blend, lights
            features.append(found)
        return cls(np.concatenate(features), sites, weights, relit)

    def probabilities(self, solution: Solution, chosen: np.ndarray) -> np.ndarray:
        sites, around = np.unique(self.sites[chosen], return_inverse=True)
        scores, choice = solution.scores(self.features[sites])[around.reshape(-1, self.sites.shape[1])], solution.choice
        own, mean = scores[:, scores.shape[1] // 2], np.einsum("ps,psc->pc", self.weights[chosen], scores)
        return special.softmax((own + choice.mix * (mean - own)) / choice.temperature, axis=1)


def _views(padded: np.ndarray, design: Design) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The context features, the pixel features and the edges, with only the scores' margin left around them."""
    guide, context, pixel = (padded[..., columns] for columns in view_columns(padded.shape[-1]))
    passes, radius = edges(guide, design), design.context_radius
    return edge_mean(context, passes, radius), inner(pixel, radius), inner(passes, radius)


def _describe(padded: np.ndarray, wanted: np.ndarray, design: Design) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """`features`, `sites` and `weights` for one box."""
    (*views, passes), steps = _views(padded, design), np.arange(2 * design.score_radius + 1)
    rows, cols = (axis[:, None, None] for axis in np.nonzero(wanted))
    sites, around = np.unique((rows + steps[:, None]) * views[0].shape[1] + cols + steps, return_inverse=True)
    weights = mean_weights(passes, design.score_radius, wanted).reshape(len(rows), -1)
    features = np.stack([view[np.divmod(sites, view.shape[1])] for view in views], axis=1)
    return features, around.reshape(weights.shape), weights
