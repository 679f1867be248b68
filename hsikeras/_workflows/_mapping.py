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
from hsikeras.training._streaming import decide
from hsikeras.training._trained import Fitted, Trained

if TYPE_CHECKING:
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


def legend_of(trained: Trained) -> Legend:
    return Legend.of(trained.class_ids, trained.class_names, trained.class_colors)


def strips(
    trained: Trained, scene: Scene, min_confidence: float = 0, **options: Any
) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
    """The rows, class ids and confidence of each full-width row of tiles. The options are those of `stream`."""
    decided = (
        (window[0], *decide(probabilities, trained.class_ids))
        for window, probabilities in trained.stream(scene, **options)
    )
    for rows, tiles in itertools.groupby(decided, lambda tile: tile[0]):
        _, ids, top = zip(*tiles, strict=True)
        confidence = np.hstack(top)
        yield rows, np.hstack(ids) * (confidence >= min_confidence), confidence


def map_scenes(
    fitted: Fitted, min_confidence: float = 0, *, precision: str = "float32", verbose: bool = True
) -> Iterator[Mapped]:
    scenes, model = fitted.scenes, fitted.trained.model
    options: dict[str, Any] = {"precision": precision, "verbose": verbose and len(scenes) == 1, "familiar": True}
    with progress("Mapping", len(scenes), show=verbose and len(scenes) > 1) as update:
        for number, scene in enumerate(scenes):
            began = time.perf_counter() - model.startup
            classes, confidence = np.zeros(scene.shape[:2], np.int32), np.zeros(scene.shape[:2], np.float32)
            for rows, ids, top in strips(fitted.trained, scenes.reconciled(number), min_confidence, **options):
                classes[rows], confidence[rows] = ids, top
            yield Mapped(scene, classes, confidence, time.perf_counter() - model.startup - began)
            update(number + 1, f"scene {number + 1} of {len(scenes)}")


@dataclass
class Drawn:
    """What is kept of the maps.

    Attributes:
        found: The class of each pixel of the splits.
        first: The map of the first scene.
        coverage: Each scene's areas.
        views: Small pictures of the first scenes.
    """

    found: np.ndarray
    first: np.ndarray = field(default_factory=lambda: np.empty(0))
    coverage: list[Coverage] = field(default_factory=list)
    views: list[View] = field(default_factory=list)
    seconds: float = 0
    pixels: int = 0

    @classmethod
    def of(cls, fitted: Fitted, maps: Iterable[Mapped], into: RunFolder | None, *, analyst: bool) -> Drawn:
        """Go through the maps, and write each if there is a folder. An analyst also gets confidence and areas."""
        trained, at, count = fitted.trained, fitted.splits.at, len(fitted.scenes)
        drawn, reach = cls(np.zeros(len(at), np.int32)), patch_geometry(trained.recipe).reach
        for number, mapped in enumerate(maps):
            scene, name = mapped.scene, mapped.scene.name if count > 1 else None
            drawn.found[at.span(number)] = at.pick(number, mapped.classes)
            drawn.first = drawn.first if number else mapped.classes
            drawn.seconds += mapped.seconds
            drawn.pixels += int(np.count_nonzero(mapped.confidence))
            if analyst:
                drawn.coverage.append(Coverage.of(scene, mapped.classes, mapped.confidence, trained.class_ids, reach))
            if into is None:
                continue
            from hsikeras.reporting._viewer import MOST_VIEWS, View

            with open_map(into.map(name), scene, legend_of(trained)) as append:
                append(mapped.classes)
            if analyst:
                with open_map(into.confidence(name), scene, None) as append:
                    append(mapped.confidence)
            if number < MOST_VIEWS:
                drawn.views.append(View.of(scene, mapped.classes, mapped.confidence, min(count, MOST_VIEWS)))
        return drawn
