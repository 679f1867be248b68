"""`hsikeras classify` and `hk.classify`: a map from all the labels, and how far to trust it."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hsikeras._runs._destination import Destination
from hsikeras._runs._records import check_seed
from hsikeras._utils._display import Shown, Table
from hsikeras._utils._errors import InputError
from hsikeras._utils._files import PathLike
from hsikeras._utils._progress import log
from hsikeras._workflows import _run
from hsikeras._workflows._fold_models import fold_model
from hsikeras._workflows._inputs import SceneArguments, apply_settings, as_settings
from hsikeras._workflows._mapping import Drawn, Mapped, check_min_confidence, map_scenes
from hsikeras.evaluation._coverage import Coverage, near_labels
from hsikeras.evaluation._estimate import Assessment, Plan
from hsikeras.io._geometry import map_coordinates
from hsikeras.preprocessing._survey import measured_labels
from hsikeras.recipes._recipe import patch_geometry
from hsikeras.recipes._registry import builder_path, entry
from hsikeras.reporting import _trust
from hsikeras.scene import Scene, as_labels, check_classes
from hsikeras.splits import Split
from hsikeras.splits._packing import as_one_scene, facts_of, gather, reaching, scenes_of
from hsikeras.splits._positions import Positions
from hsikeras.training._adapt import adapted, fit_transform

if TYPE_CHECKING:
    from hsikeras.classifier import Classifier

DEFAULT_MODEL = "edge-kernel"


@dataclass(frozen=True)
class Options:
    """Checked as they are made, before any file is read."""

    model: str = DEFAULT_MODEL
    folds: int = 5
    min_confidence: float = 0
    seed: int = 0
    settings: Mapping[str, Any] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        builder_path(self.model)
        check_min_confidence(self.min_confidence)
        check_seed(self.seed)
        if not isinstance(self.folds, int | np.integer) or self.folds < 0 or self.folds == 1:
            raise InputError(f"Cross-validation needs 2 or more folds, or 0 to skip it, not {self.folds}.")


@dataclass(frozen=True)
class _Assessed:
    """A model fitted on every label, and what the folds said."""

    fitted: _run.Fitted
    assessment: Assessment
    options: Options

    def record(self, drawn: Drawn) -> dict[str, Any]:
        fitted, total, options = self.fitted, Coverage.total(drawn.coverage), self.options
        labels, classifier, mapped = fitted.split.train, fitted.classifier, max(int(total.pixels.sum()), 1)
        areas = total.areas(classifier.class_ids, classifier.class_names, doubtful=options.min_confidence > 0)
        labelled = dict(zip(*np.unique(labels[labels > 0], return_counts=True), strict=True))
        scores = {
            "estimate": self.assessment.estimate,
            "folds": int(options.folds),
            "reach": patch_geometry(classifier.recipe).reach,
            "temperature": self.assessment.temperature,
            "labels": {"pixels": int(np.count_nonzero(labels)), **self.assessment.findings},
            "map": {
                "near_share": total.near / mapped,
                "agreement": float(np.mean((drawn.on_labels == labels)[labels > 0])),
                "mean_confidence": total.confidence / mapped,
                "min_confidence": float(options.min_confidence),
                "doubtful_share": float(total.pixels[0] / mapped),
            },
            "classes": [{**row, "labelled": int(labelled.get(row["id"], 0))} for row in areas],
        }
        return _run.record_of(fitted, scores, drawn.seconds, drawn.pixels)

    def publish(self, folder: Destination, maps: Iterable[Mapped]) -> dict[str, Any]:
        return _run.publish(folder, self.fitted, maps, self.record, analyst=True)


def _assess(scene: Scene, options: Options, *, verbose: bool) -> _Assessed:
    check_classes(as_labels(scene.labels))
    recipe = apply_settings(adapted(options.model, scene), options.settings).replace(val=0, monitor=None)
    reach = patch_geometry(recipe).reach
    scene = reaching(scene, reach)
    recipe, transform = fit_transform(recipe, scene)
    labels = measured_labels(scene, scene.labels, transform.bands)
    check_classes(labels)

    at = Positions.of(labels, scene)
    plan = Plan(at, options.folds, reach, options.seed, thorough=entry(recipe.model).solved)
    near_share = near_labels(labels, reach).sum() / sum(np.prod(facts.shape[:2]) for facts in facts_of(scene))
    with fold_model(recipe, transform, scene, at, plan, options.seed, verbose=verbose) as model:
        assessment = plan.run(model, scene.class_names, min(float(near_share), 1))
    for suspect in assessment.findings["suspects"]:
        own = scenes_of(scene)[suspect["scene"]]
        point = map_coordinates(own, np.array([suspect["row"]]), np.array([suspect["col"]]))
        suspect.update(scene=own.name, xy=point and [float(axis[0]) for axis in point])

    nothing = np.zeros_like(labels)
    fitted = _run.fit(
        recipe, scene, Split(labels, nothing, nothing), options.seed, transform=transform, verbose=verbose
    )
    if assessment.temperature is not None:
        from hsikeras.training._calibrate import scale_temperature

        scale_temperature(fitted.classifier.model, assessment.temperature)
    return _Assessed(fitted, assessment, options)


def classify_into(source: SceneArguments, out: Path, options: Options, *, overwrite: bool) -> dict[str, Any]:
    """The command, which holds one scene's maps at a time. Returns the content of metrics.json."""
    folder = Destination.checked(out, overwrite=overwrite)
    scene = gather(source.open_all())
    log.info(f"{entry(options.model).title} on {_run.described(scene)}, seed {options.seed}.")
    assessed = _assess(scene, options, verbose=True)
    fitted = assessed.fitted
    return assessed.publish(folder, map_scenes(fitted.classifier, fitted.scene, options.min_confidence))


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
        self.classifier: Classifier = assessed.fitted.classifier
        self.map: Any = [item.classes for item in maps] if as_lists else maps[0].classes
        self.confidence: Any = [item.confidence for item in maps] if as_lists else maps[0].confidence
        self.metrics = assessed.record(Drawn.of(assessed.fitted.scene, self.classifier, maps, None, analyst=True))
        self.estimate: dict[str, Any] = self.metrics["estimate"]

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write the run folder that `hsikeras classify` writes."""
        run = Destination.checked(Path(folder), overwrite=overwrite)
        self._assessed.publish(run, self._maps)

    def _parts(self) -> list[str | Table]:
        return [*_trust.verdict(self.metrics), _trust.class_table(self.metrics)]


def classify(
    scene: Scene | Sequence[Scene],
    model: str = DEFAULT_MODEL,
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
        model: A name from `recipes.names`. A network is trained once for each fold, which takes minutes each.
        folds: For each of the two estimates; 0 skips them, and leaves the confidence uncalibrated.
        min_confidence: Pixels whose class has a lower probability are 0 in the map.
        seed: For the folds and the model.
        verbose: Show progress on stderr.
        **changes: Recipe fields to change, such as `patch_size=11`.
    """
    options = Options(model, folds, min_confidence, seed, as_settings(changes))
    assessed = _assess(as_one_scene(scene), options, verbose=verbose)
    fitted = assessed.fitted
    maps = list(map_scenes(fitted.classifier, fitted.scene, min_confidence, verbose=verbose))

    return Classification(assessed, maps, as_lists=isinstance(scene, Sequence))
