"""The one path of `train`, `classify` and the studies: fit, map, score, store."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hsikeras._runs._destination import Destination
from hsikeras._runs._folder import RunFolder
from hsikeras._runs._records import make_record, split_scores, training_summary
from hsikeras._utils._files import write_text
from hsikeras._utils._progress import log
from hsikeras._utils._tensorflow import load_tensorflow
from hsikeras._workflows._mapping import Drawn, Mapped
from hsikeras.preprocessing import Transform
from hsikeras.recipes import Recipe
from hsikeras.recipes._registry import entry
from hsikeras.scene import Scene
from hsikeras.splits import Split
from hsikeras.splits._packing import atlas_of

if TYPE_CHECKING:
    from hsikeras.classifier import Classifier
    from hsikeras.training._estimators import ClassicalClassifier


@dataclass(frozen=True)
class Fitted:
    """A model with what it was fitted on. `scene` may stand for several. A classical model has no history."""

    model: Classifier | ClassicalClassifier
    scene: Scene
    split: Split
    seed: int
    seconds: float
    history: list[dict[str, float]] = field(default_factory=list)

    @property
    def classifier(self) -> Classifier:
        from hsikeras.classifier import Classifier

        assert isinstance(self.model, Classifier)
        return self.model


def described(scene: Scene) -> str:
    size = f"{scene.shape[2]} bands" if atlas_of(scene) else "x".join(map(str, scene.shape))
    return f"{scene.name} ({size})"


def fit(
    recipe: Recipe,
    scene: Scene,
    split: Split | None,
    seed: int,
    *,
    init: Classifier | None = None,
    transform: Transform | None = None,
    checkpoint: Path | None = None,
    precision: str = "float32",
    verbose: bool = True,
) -> Fitted:
    """A network draws its own split if there is none, and goes on from the checkpoint if that exists."""
    if entry(recipe.model).builder is None:
        from hsikeras.training._estimators import ClassicalClassifier

        assert split is not None
        began = time.perf_counter()
        return Fitted(ClassicalClassifier(recipe, scene, split, seed), scene, split, seed, time.perf_counter() - began)
    load_tensorflow()
    from hsikeras.classifier import Classifier

    network = Classifier(recipe)
    network.fit(
        scene,
        split,
        seed=seed,
        init=init,
        transform=transform,
        checkpoint=checkpoint,
        precision=precision,
        verbose=verbose,
    )
    assert isinstance(network.split, Split)
    return Fitted(network, scene, network.split, seed, sum(row["seconds"] for row in network.history), network.history)


def record_of(fitted: Fitted, scores: dict[str, Any], seconds: float, pixels: int) -> dict[str, Any]:
    """The content of metrics.json, for a model that mapped this many pixels in that time."""
    recipe = fitted.model.recipe
    record = make_record(
        fitted.scene, recipe, scores, fitted.seed, {"train": fitted.seconds, "predict": seconds}, pixels
    )
    if fitted.history:
        record["training"] = training_summary(fitted.history, recipe)
        record["parameters"] = fitted.classifier.model.count_params()
    return record


def tested(fitted: Fitted, predicted: np.ndarray) -> dict[str, Any]:
    """The scores on the split's test pixels."""
    return split_scores(fitted.scene, fitted.model.recipe, fitted.split, predicted)


def store(draft: RunFolder, fitted: Fitted, record: dict[str, Any]) -> None:
    """Write what every run holds. The record lists the draft's files, so the others come first."""
    if fitted.history:
        fitted.classifier.save(draft.path, overwrite=True)
        draft.write_history(fitted.history)
    draft.write_split(fitted.split, fitted.scene)
    draft.write_record(record)


def publish(
    folder: Destination,
    fitted: Fitted,
    maps: Iterable[Mapped],
    score: Callable[[Drawn], dict[str, Any]],
    *,
    analyst: bool,
) -> dict[str, Any]:
    """Store a run with its maps, report and export, and return its record, which `score` makes from the maps.

    An analyst's run has confidence maps and areas too.
    """
    from hsikeras.reporting._html import Report

    classifier = fitted.classifier
    with folder.draft() as draft:
        drawn = Drawn.of(fitted.scene, classifier, maps, draft, analyst=analyst)
        record = score(drawn)
        if analyst:
            doubtful = record["map"]["min_confidence"] > 0
            ids, names = classifier.class_ids, classifier.class_names
            draft.write_areas(
                record["classes"], {c.name: c.areas(ids, names, doubtful=doubtful) for c in drawn.coverage}
            )
        report = Report(record, fitted.scene, fitted.split, drawn.on_labels, fitted.history, drawn.views)
        draft.picture.write_bytes(report.picture())
        write_text(draft.report, report.page())
        log.info("Exporting the SavedModel.")
        classifier.export(draft.saved_model)
        store(draft, fitted, record)
    return record
