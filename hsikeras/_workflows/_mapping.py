"""Whole maps of a run's scenes, one scene at a time, and the little that is kept of each."""

from __future__ import annotations

import itertools
import time
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from hsikeras._runs._folder import RunFolder
from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import progress
from hsikeras.evaluation._coverage import Coverage
from hsikeras.io._maps import Legend, open_map
from hsikeras.recipes._recipe import patch_geometry
from hsikeras.scene import Scene
from hsikeras.splits._packing import atlas_of, facts_of, scenes_of

if TYPE_CHECKING:
    from hsikeras.classifier import Classifier
    from hsikeras.reporting._viewer import View


@dataclass(frozen=True)
class Mapped:
    """A scene's classes and confidence. Both are 0 where it has no data; the class alone is 0 where it is doubtful."""

    scene: Scene
    classes: np.ndarray
    confidence: np.ndarray
    seconds: float


def check_min_confidence(value: float) -> float:
    if not 0 <= value <= 1:
        raise InputError(f"The least confidence is a probability from 0 to 1, such as 0.8 for 80%, not {value:g}.")
    return float(value)


def legend_of(classifier: Classifier) -> Legend:
    from hsikeras.classifier import trained_of

    return Legend.of(classifier.class_ids, classifier.class_names, trained_of(classifier).class_colors)


def strips(
    classifier: Classifier,
    scene: Scene,
    scheduler: Any = None,
    min_confidence: float = 0,
    *,
    precision: str,
    verbose: bool = True,
) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
    """The rows, class ids and confidence of each full-width row of tiles."""
    from hsikeras.classifier import stream
    from hsikeras.training._streaming import decide

    decided = (
        (window[0], *decide(probabilities, classifier.class_ids))
        for window, probabilities in stream(classifier, scene, None, scheduler, verbose, precision)
    )
    for rows, tiles in itertools.groupby(decided, lambda tile: tile[0]):
        _, ids, top = zip(*tiles, strict=True)
        confidence = np.hstack(top)
        yield rows, np.hstack(ids) * (confidence >= min_confidence), confidence


def map_scenes(
    classifier: Classifier,
    fitted_on: Scene,
    min_confidence: float = 0,
    *,
    precision: str = "float32",
    verbose: bool = True,
) -> Iterator[Mapped]:
    scenes = scenes_of(fitted_on)
    alone = len(scenes) == 1
    with progress("Mapping", len(scenes), show=verbose and not alone) as update:
        for done, scene in enumerate(scenes, 1):
            began = time.perf_counter()
            classes, confidence = np.zeros(scene.shape[:2], np.int32), np.zeros(scene.shape[:2], np.float32)
            for rows, ids, top in strips(
                classifier, scene, None, min_confidence, precision=precision, verbose=verbose and alone
            ):
                classes[rows], confidence[rows] = ids, top
            yield Mapped(scene, classes, confidence, time.perf_counter() - began)
            update(done, f"scene {done} of {len(scenes)}")


@dataclass
class Drawn:
    """What is kept of the maps.

    Attributes:
        on_labels: The classes, on the grid that the model was fitted on.
        coverage: Each scene's areas.
        views: Small pictures of the first scenes.
    """

    on_labels: np.ndarray
    coverage: list[Coverage] = field(default_factory=list)
    views: list[View] = field(default_factory=list)
    seconds: float = 0
    pixels: int = 0

    @classmethod
    def of(
        cls, fitted_on: Scene, classifier: Classifier, maps: Iterable[Mapped], into: RunFolder | None, *, analyst: bool
    ) -> Drawn:
        """Go through the maps, and write each if there is a folder. An analyst also gets confidence and areas."""
        from hsikeras.reporting._viewer import MOST_VIEWS, View

        atlas, legend, facts = atlas_of(fitted_on), legend_of(classifier), facts_of(fitted_on)
        drawn = cls(np.zeros(fitted_on.shape[:2], np.int32))
        for number, mapped in enumerate(maps):
            scene, name = mapped.scene, facts[number].name if atlas else None
            if atlas:
                atlas.paste(drawn.on_labels, number, mapped.classes)
            else:
                drawn.on_labels = mapped.classes
            drawn.seconds += mapped.seconds
            drawn.pixels += int(np.count_nonzero(mapped.confidence))
            if analyst:
                reach = patch_geometry(classifier.recipe).reach
                drawn.coverage.append(
                    Coverage.of(scene, mapped.classes, mapped.confidence, classifier.class_ids, reach)
                )
            if into is None:
                continue
            with open_map(into.map(name), scene, legend) as append:
                append(mapped.classes)
            if analyst:
                with open_map(into.confidence(name), scene, None) as append:
                    append(mapped.confidence)
            if number < MOST_VIEWS:
                drawn.views.append(View.of(scene, mapped.classes, mapped.confidence, min(len(facts), MOST_VIEWS)))
        return drawn
