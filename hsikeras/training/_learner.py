"""The one interface of every kind of model: a learner fits a model, and a model classifies tiles."""

from __future__ import annotations

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras.evaluation._folds import Fold
from hsikeras.evaluation._held_out import Prediction
from hsikeras.preprocessing._scene_set import SceneSet
from hsikeras.recipes import Recipe
from hsikeras.recipes._entry import Entry
from hsikeras.recipes._recipe import INPUT_FIELDS, SPLIT_FIELDS
from hsikeras.recipes._splitting import VALIDATION_SHARE
from hsikeras.splits._scene_splits import SceneSplits
from hsikeras.training._job import Job, Options
from hsikeras.training._streaming import Model as Model
from hsikeras.training._streaming import ScenePredictor

BUDGET_MINUTES = 3
_EPOCHS = 24
_MOST_VALIDATION_PIXELS = 600


class Fit(NamedTuple):
    """A model, the job as it was really run, and one row of history for each epoch."""

    model: Model
    job: Job
    history: list[dict[str, float]]


class Learner(ABC):
    """How one model is fitted. Code outside asks for its tags, never for its kind.

    Attributes:
        has_epochs: Whether it learns by degrees. Such a fit takes minutes, and has curves and a checkpoint.
        uses_validation: Whether its recipe's validation share is meant for it, and so for a study that it leads.
        unstorable: Why a fitted model cannot be stored or exported; None if it can.
        reads_patches: Whether it looks beyond the pixel itself.
        cheap_folds: Whether more folds cost so little that they are run to look for mislabelled regions.
        maps_in_any_light: Whether `any_light` costs it so little that `classify` turns it on.
        light_squares: How many squares of pixels it classifies in a moment, to check a scene's light.
        fields: The recipe fields that have an effect on it.
    """

    has_epochs = False
    uses_validation = True
    unstorable: str | None = None
    reads_patches = True
    cheap_folds = False
    maps_in_any_light = False
    light_squares = 4
    fields: Sequence[str] = ("model", *INPUT_FIELDS, "border", "class_weight", *SPLIT_FIELDS)

    def __init__(self, entry: Entry) -> None:
        self.entry = entry

    @property
    def name(self) -> str:
        return self.entry.recipe.model

    def adapt(self, recipe: Recipe, scenes: SceneSet) -> Recipe:
        """For scenes that no paper covers: a spatial split, and a fixed amount of training however many labels."""
        labelled = len(scenes.labelled)
        patches = min(self._budget(recipe, scenes.common.shape[2]) / _EPOCHS, max(labelled, 256))
        return recipe.replace(
            sampling="spatial",
            train=0.5,
            val=round(min(VALIDATION_SHARE, 2 * _MOST_VALIDATION_PIXELS / max(labelled, 1)), 6),
            schedule="cosine",
            period=None,
            epochs=_EPOCHS,
            epoch_patches=math.ceil(patches / recipe.batch_size) * recipe.batch_size,
            augment=True,
            monitor=None,
            patience=None,
        )

    def _budget(self, recipe: Recipe, bands: int) -> float:
        """The patches that two cores train on in `BUDGET_MINUTES`."""
        cost = (recipe.patch_size / self.entry.recipe.patch_size) ** 2
        return self.entry.budget / max(cost * (bands / 200 if recipe.components is None else 1), 0.5)

    def inherited(self, recipe: Recipe) -> dict[str, Any]:
        """The fields that fine-tuning keeps from the recipe of the model that it starts from."""
        return {name: getattr(recipe, name) for name in INPUT_FIELDS}

    def minutes(self, job: Job) -> float:
        """Roughly how long two cores take for the fit."""
        return 0

    def check(self, recipe: Recipe, bands: int, classes: int) -> str | None:
        """Fail now if it cannot run this recipe. A user's own model returns a digest of what it would fit."""
        return None

    def against_bfloat16(self, *, training: bool, here: bool = True) -> str | None:
        """Why training or mapping would gain nothing from it, in this process or on a cluster."""
        return "this model's arithmetic needs every digit"

    @abstractmethod
    def fit(self, job: Job) -> Fit:
        """Learn from the job's training pixels, and never from its test pixels."""

    def held_out(self, job: Job, folds: Sequence[Fold]) -> Iterator[Prediction]:
        """For each fold of the job's training pixels, what a model predicts that is fitted and tuned on the rest."""
        for fold in folds:
            splits = SceneSplits.training_on(job.train[fold.train])
            model, done, _ = self.fit(dataclasses.replace(job, splits=splits, options=Options(job.options.seed)))
            yield (
                done.class_ids,
                ScenePredictor(job.transform, model, job.recipe.border).at(job.scenes, job.train[fold.test]),
            )

    def restore(self, recipe: Recipe, bands: int, classes: int, source: Path | Weights) -> Model:
        """A stored model, from its .keras file or from its weights."""
        raise InputError(f"A {self.entry.title} run holds no model: {self.unstorable}")


Weights = Mapping[str, list[np.ndarray]]  # by layer name
Builder = Callable[..., Any]
