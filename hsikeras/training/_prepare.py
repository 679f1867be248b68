"""From a scene and a recipe to all that training reads: checked before any of it starts."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras.preprocessing import Transform
from hsikeras.preprocessing._pixels import PixelTable
from hsikeras.preprocessing._survey import measured_labels
from hsikeras.preprocessing._transform import conform
from hsikeras.recipes import Recipe
from hsikeras.recipes._recipe import patch_geometry
from hsikeras.scene import Scene, as_labels, check_classes
from hsikeras.splits import Split
from hsikeras.training._adapt import draw_split, fit_transform


@dataclass(frozen=True)
class Prepared:
    recipe: Recipe
    transform: Transform
    split: Split
    class_ids: tuple[int, ...]
    scene: Scene

    @functools.cached_property
    def table(self) -> PixelTable:
        """The pixels of the training and validation patches, read when first needed."""
        geometry, split = patch_geometry(self.recipe), self.split
        origins = np.concatenate([geometry.origins(split.train, split.blocks), geometry.origins(split.val)])
        return PixelTable.read(
            self.scene, geometry.footprint(origins, split.train.shape), geometry.size, self.transform
        )


def prepare(recipe: Recipe, scene: Scene, split: Split | None, seed: int, transform: Transform | None) -> Prepared:
    """Fit the transform unless one is given, and draw the split unless one is given."""
    given = as_labels(scene.labels) if split is None else split.train
    if given.shape != scene.shape[:2]:
        raise InputError(f"The split is {given.shape} but the scene is {scene.shape[:2]}. Draw it from this scene.")
    check_classes(given)
    as_given = scene
    if transform is None:
        recipe, transform = fit_transform(recipe, scene)
    else:
        scene = conform(transform, scene)

    drawn = split is None
    if split is None:
        recipe, split = draw_split(recipe, measured_labels(scene, given, transform.bands), seed, as_given)
    else:
        usable = measured_labels(scene, split.train + split.val + split.test, transform.bands) > 0
        split = Split(split.train * usable, split.val * usable, split.test * usable, blocks=split.blocks)
    class_ids = check_classes(split.train)
    if drawn and not split.test.any():
        raise InputError("The split leaves no pixel to test on. Label more pixels, or use a smaller training share.")
    split = Split(split.train, split.val * np.isin(split.val, class_ids), split.test, blocks=split.blocks)
    return Prepared(recipe, transform, split, class_ids, scene)
