"""The learner of Keras networks. It loads TensorFlow only when a network is needed."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from hsikeras._utils import _words
from hsikeras._utils._errors import InputError
from hsikeras._utils._precision import arithmetic, obstacle
from hsikeras._utils._progress import stderr
from hsikeras._utils._tensorflow import check_backend
from hsikeras.preprocessing._scene_set import SceneSet
from hsikeras.recipes import Recipe
from hsikeras.training._job import Job
from hsikeras.training._learner import BUDGET_MINUTES, Fit, Learner, Model, Weights

_TRACING_MINUTES = 0.2


class NetworkLearner(Learner):
    has_epochs = True
    light_squares = 2
    fields = tuple(item.name for item in dataclasses.fields(Recipe) if item.name != "published")

    def build(self, recipe: Recipe, bands: int, classes: int) -> Any:
        check_backend()
        from hsikeras.training._fit import build_model

        return build_model(recipe, bands, classes)

    def adapt(self, recipe: Recipe, scenes: SceneSet) -> Recipe:
        """Its patches also suit the scenes' size, and mirror their edges."""
        side = int(np.median([min(grid.shape) for grid in scenes.labelled.grids]))
        patch = recipe.patch_size if recipe.per_pixel else max(self.entry.min_patch, 3, side // 6 | 1)
        return super().adapt(recipe.replace(patch_size=min(recipe.patch_size, patch), border="mirror"), scenes)

    def minutes(self, job: Job) -> float:
        patches = job.recipe.epochs * (job.recipe.epoch_patches or len(job.train))
        return BUDGET_MINUTES * patches / self._budget(job.recipe, job.transform.input_bands) + _TRACING_MINUTES

    def check(self, recipe: Recipe, bands: int, classes: int) -> str | None:
        self.build(recipe, bands, classes)
        return None

    def against_bfloat16(self, *, training: bool, here: bool = True) -> str | None:
        if training and not self.entry.trains_in_bfloat16:
            return "it is not known to help this model"
        return obstacle() if here else None

    def fit(self, job: Job) -> Fit:
        return self._fit(job, "")

    def _fit(self, job: Job, digest: str) -> Fit:
        """A checkpoint applies only to a network with the same `digest`."""
        check_backend()
        from hsikeras.training import _fit, _network

        job = _fit.as_begun(job, digest)
        with _fit.seeded(job.options.seed):
            network = self.build(job.recipe, job.bands, len(job.class_ids))
        if job.options.init is not None:
            _network.copy_body(job.options.init.native, network)
        if job.options.verbose and (minutes := self.minutes(job)) >= 2:
            limit = "up to about" if job.recipe.patience else "about"
            stderr.print(f"Training {self.entry.title} takes {limit} {_words.minutes(minutes)} on two cores.")
        with arithmetic(job.options.precision):
            history = _fit.fit(network, job, self.entry.title, digest)
        return Fit(_network.Network(network), job, history)

    def restore(self, recipe: Recipe, bands: int, classes: int, source: Path | Weights) -> Model:
        check_backend()
        from hsikeras.models._keras_file import read_network
        from hsikeras.training._network import Network

        if isinstance(source, Path):
            network = read_network(source, lambda: self.build(recipe, bands, classes))
            if (network.inputs[0].shape[-1], network.outputs[0].shape[-1]) != (bands, classes):
                raise InputError(f"The files in {source.parent} do not belong together. Take all of them from one run.")
            return Network(network)
        network = self.build(recipe, bands, classes)
        for layer in network.layers:
            layer.set_weights(source.get(layer.name, []))
        return Network(network)
