"""`hsikeras classify` and `hk.classify`: a map from all the labels, and how far to trust it."""

from __future__ import annotations

import dataclasses
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hsikeras._runs._destination import Destination
from hsikeras._runs._records import make_record
from hsikeras._utils import _words
from hsikeras._utils._display import Shown, Table
from hsikeras._utils._errors import InputError
from hsikeras._utils._files import PathLike
from hsikeras._utils._progress import log, progress, stderr
from hsikeras._workflows import _run
from hsikeras._workflows._inputs import SceneArguments, apply_settings, as_settings
from hsikeras._workflows._mapping import Drawn, Mapped, check_min_confidence, map_scenes
from hsikeras.classifier import Classifier, from_trained
from hsikeras.evaluation._coverage import Coverage, share_near_labels
from hsikeras.evaluation._estimate import Assessment, Plan
from hsikeras.evaluation._folds import Fold
from hsikeras.io._geometry import map_coordinates
from hsikeras.io._lazy import files_of
from hsikeras.preprocessing._scene_set import SceneSet
from hsikeras.recipes._recipe import patch_geometry
from hsikeras.reporting import _trust
from hsikeras.scene import Scene
from hsikeras.splits._scene_splits import SceneSplits
from hsikeras.training import _job
from hsikeras.training._choice import Choice
from hsikeras.training._learner import Learner
from hsikeras.training._trained import Fitted, fit

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_MODEL = "edge-kernel"
_LEAST_BANDS = 12  # for any_light by default: with fewer, brightness is much of all that is known


class Options:
    """Checked as they are made, before any file is read."""

    def __init__(self, model: Any, folds: int, min_confidence: float, seed: int, settings: Mapping[str, Any]) -> None:
        if not isinstance(folds, int | np.integer) or folds < 0 or folds == 1:
            raise InputError(f"Cross-validation needs 2 or more folds, or 0 to skip it, not {folds}.")
        self.choice = Choice.of(DEFAULT_MODEL if model is None else model)
        self.folds, self.min_confidence, self.run = int(folds), check_min_confidence(min_confidence), _job.Options(seed)
        self.settings = {**as_settings(self.choice.changes), **settings}


@dataclass(frozen=True)
class _Assessed:
    """A model fitted on every label, and what the folds said."""

    fitted: Fitted
    assessment: Assessment
    options: Options

    def record(self, drawn: Drawn) -> dict[str, Any]:
        fitted, total, options = self.fitted, Coverage.total(drawn.coverage), self.options
        labels, trained, mapped = fitted.splits.at.ids, fitted.trained, max(int(total.pixels.sum()), 1)
        areas = total.areas(trained.class_ids, trained.class_names, doubtful=options.min_confidence > 0)
        scores = {
            "estimate": self.assessment.estimate,
            "folds": options.folds,
            "reach": patch_geometry(trained.recipe).reach,
            "temperature": self.assessment.temperature,
            "labels": {"pixels": len(labels), **self.assessment.findings},
            "map": {
                "near_share": total.near / mapped,
                "agreement": float(np.mean(drawn.found == labels)),
                "mean_confidence": total.confidence / mapped,
                "min_confidence": options.min_confidence,
                "doubtful_share": float(total.pixels[0] / mapped),
            },
            "classes": [{**row, "labelled": int(np.count_nonzero(labels == row["id"]))} for row in areas],
        }
        return make_record(fitted, scores, drawn.seconds, drawn.pixels)

    def publish(self, destination: Destination, maps: Iterable[Mapped]) -> dict[str, Any]:
        return _run.publish(destination, self.fitted, maps, self.record, analyst=True)


def _assess(scenes: SceneSet, options: Options, *, verbose: bool) -> _Assessed:
    learner, recipe = options.choice.on(scenes, catalogue=False)
    log.info(f"{learner.entry.title} on {scenes}, seed {options.run.seed}.")
    if learner.maps_in_any_light and not options.choice.recipe and scenes.common.shape[2] >= _LEAST_BANDS:
        recipe = recipe.replace(any_light=True)
    recipe = apply_settings(recipe, options.settings).replace(val=0, monitor=None)
    every = SceneSplits.training_on(scenes.require_labels())
    job = _job.prepare(recipe, scenes, every, None, dataclasses.replace(options.run, verbose=verbose))
    assessment = _cross_validate(learner, job, options.folds)
    for suspect in assessment.findings["suspects"]:
        own = scenes[suspect["scene"]]
        point = map_coordinates(own, np.array([suspect["row"]]), np.array([suspect["col"]]))
        suspect.update(scene=own.name, xy=point and [float(axis[0]) for axis in point])
    fitted = fit(learner, job)
    if assessment.temperature is not None:
        fitted.trained.model.scale_temperature(assessment.temperature)
    return _Assessed(fitted, assessment, options)


def _cross_validate(learner: Learner, job: _job.Job, folds: int) -> Assessment:
    reach, began = patch_geometry(job.recipe).reach, time.monotonic()
    plan = Plan(job.train, folds, reach, job.options.seed, thorough=learner.cheap_folds)
    verbose = job.options.verbose and len(plan) > 0
    learner.check(job.recipe, job.bands, len(job.class_ids))
    if slow := verbose and learner.has_epochs:
        log.warning(
            f"{learner.entry.title} is trained {len(plan) + 1} times, once for each fold and once for the map: about "
            f"{_words.minutes((len(plan) + 1) * learner.minutes(job))} on two cores. --folds 2 is quicker, and "
            "--folds 0 skips the estimates."
        )
    with progress("Cross-validating", len(plan), show=verbose) as update:

        def predict(todo: Sequence[Fold]) -> Iterator[tuple[Sequence[int], np.ndarray]]:
            for done, result in enumerate(learner.held_out(job, todo), 1):
                update(done, f"fold {done} of {len(plan)}")
                if slow and done == 1:
                    minutes = (time.monotonic() - began) / 60 * len(plan)
                    stderr.print(f"At this pace, the rest takes {_words.minutes(minutes)}.")
                yield result

        near_share = share_near_labels(job.scenes, job.train, reach, job.transform.bands) if len(plan) else 1
        return plan.run(predict, job.scenes.common.class_names, near_share)


def classify_into(source: SceneArguments, out: Path, options: Options, *, overwrite: bool) -> dict[str, Any]:
    """The command, which holds one scene's maps at a time. Returns the content of metrics.json."""
    destination = Destination.checked(out, overwrite=overwrite)
    scenes = SceneSet(opened := source.open_all())
    destination = destination.sparing(source.files(opened), scenes.names)
    assessed = _assess(scenes, options, verbose=True)
    return assessed.publish(destination, map_scenes(assessed.fitted, options.min_confidence))


class Classification(Shown):
    """What `classify` returns. It prints as the verdict, and shows as a table in a notebook.

    Attributes:
        map: `(rows, cols)` class ids; 0 where there is no data or too little confidence. A list, for a list of scenes.
        confidence: The probability of each pixel's class, likewise.
        estimate: `near` and `far`, each with `oa`, `low` and `high` as fractions, or None where it cannot be had.
        metrics: The content of metrics.json.
        classifier: Fitted on every label, for other scenes from the same sensor.
    """

    def __init__(self, assessed: _Assessed, maps: list[Mapped], *, as_lists: bool) -> None:
        self._assessed, self._maps = assessed, maps
        self.classifier: Classifier = from_trained(assessed.fitted.trained, assessed.fitted.splits)
        self.classifier.history = assessed.fitted.history
        self.map: Any = [item.classes for item in maps] if as_lists else maps[0].classes
        self.confidence: Any = [item.confidence for item in maps] if as_lists else maps[0].confidence
        self.metrics = assessed.record(Drawn.of(assessed.fitted, maps, None, analyst=True))
        self.estimate: dict[str, Any] = self.metrics["estimate"]

    def suggest(self, count: int = 20, *, within: Any = None, seed: int = 0) -> pd.DataFrame:
        """The unlabelled pixels whose labels would improve the map most, spread out, with the most useful first.

        Args:
            count: How many.
            within: The ground that you can reach: a `(rows, cols)` mask, or a file with a mask or polygons. For a list
                of scenes, it may be a list too.
            seed: For the random pixels that they are chosen among.

        Returns:
            A row for each: `point`, an empty `class`, `row` and `col`; and `x`, `y` and `scene` where they apply.
        """
        from hsikeras._workflows._suggest import points_to_label

        fitted = self._assessed.fitted
        labelled = fitted.scenes.labelled.as_map
        return points_to_label(fitted.trained, fitted.scenes, labelled, fitted.history, count, within, seed)

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write the run folder that `hsikeras classify` writes."""
        scenes = self._assessed.fitted.scenes
        inputs = [file for scene in scenes for file in files_of(scene.cube)]
        destination = Destination.checked(Path(folder), overwrite=overwrite).sparing(inputs, scenes.names)
        _run.check_complete(self._assessed.publish(destination, self._maps), folder)

    def _parts(self) -> list[str | Table]:
        return _trust.whole_verdict(self.metrics)


def classify(
    scene: Scene | Sequence[Scene],
    model: Any = DEFAULT_MODEL,
    *,
    folds: int = 5,
    min_confidence: float = 0,
    seed: int = 0,
    verbose: bool = True,
    **changes: Any,
) -> Classification:
    """Map a scene with a model fitted on all its labels, and estimate the map's accuracy near them and far from them.

    Args:
        scene: With labels; or a list of scenes with the same bands, whose classes are joined by name or id.
        model: A name from `recipes.names`, or anything else that `Classifier` takes. A network is trained once for
            each fold, which takes minutes each.
        folds: For each of the two estimates; 0 skips them, and leaves the confidence uncalibrated.
        min_confidence: Pixels whose class has a lower probability are 0 in the map.
        seed: For the folds and the model.
        verbose: Show progress on stderr.
        **changes: Recipe fields to change, such as `patch_size=11`. EdgeKernel has `any_light=True` here, on scenes
            of 12 bands or more.
    """
    if isinstance(model, np.ndarray):
        raise InputError(
            "The second argument is the model. Put the labels in the scene: classify(Scene(cube, labels))."
        )
    options = Options(model, folds, min_confidence, seed, as_settings(changes))
    assessed = _assess(SceneSet.of(scene), options, verbose=verbose)
    maps = list(map_scenes(assessed.fitted, min_confidence, verbose=verbose))
    return Classification(assessed, maps, as_lists=isinstance(scene, Sequence))
