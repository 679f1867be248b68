"""What the model sees at a scene's labelled pixels, computed once for any number of fits."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from hsikeras._utils._errors import InputError, unknown
from hsikeras.preprocessing import Transform
from hsikeras.preprocessing._mnf import view_columns
from hsikeras.preprocessing._pixels import with_context
from hsikeras.preprocessing._transform import apply_transform
from hsikeras.recipes import Recipe
from hsikeras.recipes._kernel_design import Design
from hsikeras.scene import Scene, Window, windows
from hsikeras.training._kernel._filter import edge_mean, edges, mean_weights
from hsikeras.training._kernel._solver import Solution, solve

_READ_SIDE = 160


def design_of(recipe: Recipe) -> Design:
    if recipe.transform != "mnf+pca":
        raise InputError(
            f"{recipe.model} is solved on the transform 'mnf+pca', not {recipe.transform!r}. Leave that as it is; "
            "`components` sets its size."
        )
    names = [item.name for item in dataclasses.fields(Design)][1:]
    for name in recipe.model_args:
        if name not in names:
            raise unknown(f"argument of {recipe.model}", name, names)
    return Design(recipe.patch_size, **recipe.model_args)


@dataclass(frozen=True)
class LabelledPixels:
    """The labelled pixels in row-major order.

    Attributes:
        places: `(labelled, 2)` rows and columns.
        labels: Their class ids.
        features: `(sites, 2, components)` context and pixel features, at the labelled pixels and their neighbours.
        own: Each labelled pixel's site.
        blend: `(labelled, sites)`: the weights with which each labelled pixel's scores are averaged from the sites'.
    """

    design: Design
    places: np.ndarray
    labels: np.ndarray
    features: np.ndarray
    own: np.ndarray
    blend: sparse.csr_array

    @classmethod
    def read(cls, recipe: Recipe, transform: Transform, scene: Scene, labels: np.ndarray) -> LabelledPixels:
        """Read only the parts of the scene near labels. Memory grows with their count, which `thin` bounds."""
        design, places, own, blends = design_of(recipe), [], [], []
        features: list[np.ndarray] = []
        for box in _boxes(labels):
            padded = _read(transform, scene, box, design.reach)
            part, centre, blend = _describe(padded, labels[box] > 0, design)
            places.append(np.argwhere(labels[box]) + np.array([box[0].start, box[1].start]))
            own.append(centre + sum(map(len, features)))
            features.append(part)
            blends.append(blend)
        where = np.concatenate(places)
        order = np.lexsort(where.T[::-1])
        where, blend = where[order], sparse.block_diag(blends, "csr")[order]
        return cls(design, where, labels[tuple(where.T)], np.concatenate(features), np.concatenate(own)[order], blend)

    def solve(self, train: np.ndarray, seed: int) -> Solution:
        """Tune and fit on the labelled pixels where the `(rows, cols)` map `train` is not 0."""
        chosen = np.flatnonzero(train[tuple(self.places.T)])
        return solve(
            self.features[self.own[chosen]], self.labels[chosen], self.places[chosen], self.design.centres, seed
        )

    def held_out(self, train: np.ndarray, test: np.ndarray, seed: int) -> tuple[tuple[int, ...], np.ndarray]:
        """The class ids in `train`, and what a model fitted on it gives for the labelled pixels of `test`."""
        solution, chosen = self.solve(train, seed), np.flatnonzero(test[tuple(self.places.T)])
        blend, choice = self.blend[chosen], solution.choice
        sites = np.unique(blend.indices)
        scores = solution.scores(self.features[sites])
        own = scores[np.searchsorted(sites, self.own[chosen])]
        logits = (own + choice.mix * (blend[:, sites] @ scores - own)) / choice.temperature
        return solution.class_ids, special.softmax(logits, axis=1)


def _boxes(labels: np.ndarray) -> Iterator[Window]:
    """Bounded boxes that hold each label once."""
    for rows, cols in windows(labels.shape, _READ_SIDE):
        if len(found := np.argwhere(labels[rows, cols]) + np.array([rows.start, cols.start])):
            (top, left), (bottom, right) = found.min(axis=0).tolist(), found.max(axis=0).tolist()
            yield slice(top, bottom + 1), slice(left, right + 1)


def _read(transform: Transform, scene: Scene, box: Window, reach: int) -> np.ndarray:
    inside, padding = with_context(scene.shape, box, reach, reach)
    return np.pad(apply_transform(transform, scene.cube[inside], scene.nodata)[0], (*padding, (0, 0)))


def _describe(
    padded: np.ndarray, wanted: np.ndarray, design: Design
) -> tuple[np.ndarray, np.ndarray, sparse.csr_array]:
    """`features`, `own` and `blend` for one box."""
    guide, context, pixel = (padded[..., columns] for columns in view_columns(padded.shape[-1]))
    passes, labelled = edges(guide, design), np.flatnonzero(np.pad(wanted, design.reach))
    blend = mean_weights(passes, design.score_radius, labelled)
    sites = np.unique(blend.indices)
    views = [edge_mean(context, passes, design.context_radius, sites), pixel[np.divmod(sites, pixel.shape[1])]]
    return np.stack(views, axis=1), np.searchsorted(sites, labelled), blend[:, sites]
