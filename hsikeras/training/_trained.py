"""A fitted model with its transform and classes, and the one path that makes one."""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._palette import Color
from hsikeras._utils._precision import granted
from hsikeras._utils._progress import log
from hsikeras.preprocessing import Transform
from hsikeras.preprocessing._checks import conform_and_sample
from hsikeras.preprocessing._scene_set import SceneSet
from hsikeras.recipes import Recipe
from hsikeras.scene import Scene, Window
from hsikeras.splits._scene_splits import SceneSplits
from hsikeras.training._job import Job
from hsikeras.training._learner import Learner, Model
from hsikeras.training._light_check import light_warning
from hsikeras.training._streaming import ScenePredictor


@dataclass(frozen=True)
class Trained:
    """All that prediction needs."""

    learner: Learner
    recipe: Recipe
    transform: Transform
    model: Model
    class_ids: tuple[int, ...]
    class_names: Mapping[int, str]
    class_colors: Mapping[int, Color]

    def network(self, purpose: str) -> Any:
        """The Keras model, which is to be "saved" or "exported"."""
        if self.learner.unstorable:
            raise InputError(f"{self.learner.entry.title} cannot be {purpose}: {self.learner.unstorable}")
        return self.model.native

    def flops(self) -> int | None:
        """For one patch; None where they cannot be counted."""
        if self.learner.unstorable:
            return None
        network = self.model.native
        from hsikeras.models._flops import flops

        return flops(network)

    def predictor(
        self, border: str | None = None, precision: str = "float32", *, graded: bool = True
    ) -> ScenePredictor:
        border = self.recipe.border if border is None else self.recipe.replace(border=border).border
        return ScenePredictor(self.transform, self.model, border, precision, graded=graded)

    def stream(
        self,
        scene: Scene,
        *,
        where: np.ndarray | None = None,
        border: str | None = None,
        scheduler: Any = None,
        precision: str = "float32",
        graded: bool = True,
        familiar: bool = False,
        verbose: bool = False,
    ) -> Iterator[tuple[Window, np.ndarray]]:
        """Each tile's window and probabilities, row by row. A `familiar` scene is checked and in the right units."""
        scene, spectra = (scene, None) if familiar else conform_and_sample(self.transform, scene)
        if where is not None and np.shape(where) != scene.shape[:2]:
            raise InputError(f"`where` has shape {np.shape(where)}, but the scene is {scene.shape[:2]}.")
        refusal = self.learner.against_bfloat16(training=False, here=scheduler is None)
        predictor = self.predictor(border, granted(precision, "Mapping", refusal), graded=graded)
        if spectra is not None and (warning := light_warning(predictor, scene, spectra, self.learner.light_squares)):
            log.warning(warning)
        with ExitStack() as stack:
            mapper = None
            if scheduler is not None:
                from hsikeras.training._dask import on_cluster

                mapper = stack.enter_context(on_cluster(scheduler, predictor))
            wanted = None if where is None else np.asarray(where) != 0
            yield from predictor.stream(scene, wanted, verbose=verbose, mapper=mapper)


@dataclass(frozen=True)
class Fitted:
    """A model with what it was fitted on."""

    trained: Trained
    scenes: SceneSet
    splits: SceneSplits
    seed: int
    seconds: float
    history: list[dict[str, float]]


def fit(learner: Learner, job: Job) -> Fitted:
    began, options, common = time.perf_counter(), job.options, job.scenes.common
    precision = granted(options.precision, "Training", learner.against_bfloat16(training=True))
    model, job, history = learner.fit(
        dataclasses.replace(job, options=dataclasses.replace(options, precision=precision))
    )
    seconds = sum(row["seconds"] for row in history) if history else time.perf_counter() - began
    names = {i: str(common.class_names[i]) for i in job.class_ids if i in common.class_names}
    colors = {i: common.class_colors[i] for i in job.class_ids if i in common.class_colors}
    trained = Trained(learner, job.recipe, job.transform, model, job.class_ids, names, colors)
    return Fitted(trained, job.scenes, job.splits, options.seed, seconds, history)
