"""From scenes and a recipe to all that a learner reads: checked before any training starts."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._precision import check_precision
from hsikeras._utils._progress import log
from hsikeras.preprocessing import Transform
from hsikeras.preprocessing._methods import most_components
from hsikeras.preprocessing._scene_set import SceneSet
from hsikeras.preprocessing._survey import survey
from hsikeras.recipes import Recipe
from hsikeras.recipes._recipe import patch_geometry
from hsikeras.recipes._splitting import draw_splits
from hsikeras.scene import check_classes
from hsikeras.splits._packing import Layout, Sheet
from hsikeras.splits._positions import Positions
from hsikeras.splits._scene_splits import TEST, TRAIN, VAL, SceneSplits

if TYPE_CHECKING:
    from hsikeras.training._learner import Model


@dataclass(frozen=True)
class Options:
    """How to run a fit. `Classifier.fit` describes most of these."""

    seed: int = 0
    init: Model | None = None
    checkpoint: Path | None = None
    callbacks: Sequence[Any] = ()
    precision: str = "float32"
    verbose: bool = False
    layout: Layout = dataclasses.field(default_factory=Layout)

    def __post_init__(self) -> None:
        if not 0 <= self.seed < 2**32:
            raise InputError(f"The seed must be a whole number from 0 to {2**32 - 1}, not {self.seed}.")
        check_precision(self.precision)


@dataclass(frozen=True)
class Job:
    """One fit.

    Attributes:
        splits: Without the pixels that have no data.
        given: The caller's splits; None if the recipe drew them.
    """

    recipe: Recipe
    transform: Transform
    scenes: SceneSet
    splits: SceneSplits
    given: SceneSplits | None
    options: Options

    @functools.cached_property
    def train(self) -> Positions:
        return self.splits.part(TRAIN)

    @functools.cached_property
    def class_ids(self) -> tuple[int, ...]:
        return check_classes(self.train.ids)

    @property
    def bands(self) -> int:
        return self.transform.matrix.shape[1]

    def sheet(self) -> Sheet:
        at = self.scenes.labelled if self.given is None else self.scenes.labelled | self.given.at
        return _sheet(at, self.recipe, self.options.layout)


def _sheet(at: Positions, recipe: Recipe, layout: Layout) -> Sheet:
    return Sheet(at, dataclasses.replace(layout, reach=max(layout.reach, patch_geometry(recipe).reach)))


def prepare(
    recipe: Recipe, scenes: SceneSet, given: SceneSplits | None, transform: Transform | None, options: Options
) -> Job:
    """Fit the transform unless one is given, and draw the splits unless they are."""
    check_classes((scenes.require_labels() if given is None else given.part(TRAIN)).ids)
    if transform is None:
        recipe, transform = fit_transform(recipe, scenes)
    else:
        if recipe.any_light and not transform.any_light:
            raise InputError(
                "any_light is part of the transform, and the one that is given or fine-tuned from was fitted without "
                "it. Fit a new model with any_light, or leave it out."
            )
        recipe = recipe.replace(any_light=transform.any_light)
        scenes = scenes.for_transform(transform)
        scenes.reconciled(0)  # other bands are refused now

    if given is None:
        at = scenes.labelled[scenes.measured(scenes.labelled, transform.bands)]
        recipe, splits = draw_splits(recipe, at, _sheet(scenes.labelled, recipe, options.layout), options.seed)
    else:
        splits = given.only(scenes.measured(given.at, transform.bands))
    trained = np.isin(splits.at.ids, check_classes(splits.part(TRAIN).ids))
    if given is None and TEST not in splits.sets:
        raise InputError("The split leaves no pixel to test on. Label more pixels, or use a smaller training share.")
    return Job(recipe, transform, scenes, splits.only(trained | (splits.sets != VAL)), given, options)


def fit_transform(recipe: Recipe, scenes: SceneSet) -> tuple[Recipe, Transform]:
    """The recipe, cut down to as many components as the scenes have usable bands, and its fitted transform."""
    sample = scenes.sample()
    found = survey(sample)
    usable = most_components(len(found.bands), any_light=recipe.any_light)
    if recipe.transform != "standardize" and (recipe.components or 0) > usable:
        log.info(f"The {len(found.bands)} usable bands give {usable} components, not {recipe.components}.")
        recipe = recipe.replace(components=usable)
    return recipe, scenes.fit(recipe.make_transform(), sample, found)
