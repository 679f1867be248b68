"""Two cross-validations, near and far, and all that is learnt from them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from hsikeras.evaluation import _findings, _folds, score
from hsikeras.evaluation._folds import Fold
from hsikeras.evaluation._held_out import HeldOut, Prediction, temperature
from hsikeras.evaluation._regions import Regions
from hsikeras.splits._positions import Positions

_MOST_SCORED = 30_000
_FEWEST_REGIONS = 4


@dataclass(frozen=True)
class Assessment:
    """Plain data for metrics.json.

    Attributes:
        estimate: `near` and `far`: the scores with `low` and `high`, or None.
        findings: About the labels.
        temperature: The factor that calibrates a model fitted on all of them; None without an estimate.
    """

    estimate: dict[str, dict[str, Any] | None]
    findings: dict[str, Any]
    temperature: float | None


class Plan:
    """The folds, drawn from the labels alone.

    Args:
        at: The labelled pixels.
        count: The most folds for each estimate; 0 for none.
        reach: How far from a pixel the model looks.
        seed: For the folds.
        thorough: Also hold out large regions in one piece, to find those that are mislabelled.
    """

    def __init__(self, at: Positions, count: int, reach: int, seed: int, *, thorough: bool) -> None:
        self._at, self._regions, self._reach = at, Regions.of(at), reach
        drawn: dict[str, list[Fold]] = {"near": [], "far": [], "whole": []}
        if count:
            drawn["near"] = self._enough(_folds.near_folds(at, self._regions, count, seed))
            drawn["far"] = self._enough(_folds.far_folds(at, self._regions, count, seed, reach))
        if thorough and drawn["near"]:
            drawn["whole"] = _folds.whole_region_folds(at, self._regions, count, seed)
        self._tested = {name: self._classes(folds) for name, folds in drawn.items()}
        sample = np.random.default_rng(seed).permutation(len(at.ids)) < _MOST_SCORED  # of the pixels to score
        self._folds = {
            name: [Fold(fold.train, test) for fold in folds if (test := fold.test & sample).any()]
            for name, folds in drawn.items()
        }

    def __len__(self) -> int:
        return sum(map(len, self._folds.values()))

    def _classes(self, folds: list[Fold]) -> set[int]:
        return {int(i) for fold in folds for i in np.unique(self._at.ids[fold.test])}

    def _enough(self, folds: list[Fold]) -> list[Fold]:
        """The folds, or none if what they test is too little to speak for a map."""
        blocks = {block for fold in folds for block in np.unique(self._regions.block[fold.test])}
        return folds if len(blocks) >= _FEWEST_REGIONS and len(self._classes(folds)) > 1 else []

    def run(
        self, predict: Callable[[Sequence[Fold]], Iterable[Prediction]], names: Mapping[int, str], near_share: float
    ) -> Assessment:
        """`near_share` of the map lies within reach of a label: confidence is calibrated for that mix."""
        at = self._at
        every = [fold for folds in self._folds.values() for fold in folds]
        predictions = iter(list(predict(every)) if every else ())
        held = {name: HeldOut.of(folds, at.ids, predictions) for name, folds in self._folds.items() if folds}
        estimate = {name: self._scores(name, held[name], names) if name in held else None for name in ("near", "far")}
        count, suspects = _findings.suspect_regions(
            at, self._regions, [held[k] for k in ("near", "whole") if k in held]
        )
        findings = {
            "regions": int(self._regions.whole.max()) + 1,
            "single_pixels": _findings.single_pixels(at),
            "one_place": _findings.in_one_place(at, self._regions, self._reach),
            "one_scene": _findings.in_one_scene(at),
            "confused": _findings.confused_pairs(estimate["near"]) if estimate["near"] else [],
            "suspect_count": count,
            "suspects": suspects,
        }
        weights = {"near": max(near_share, 0.01), "far": max(1 - near_share, 0.01)}
        parts = [(held[name], weight) for name, weight in weights.items() if name in held]
        regions = max((scores["regions"] for scores in estimate.values() if scores), default=0)
        return Assessment(estimate, findings, temperature(parts, at.ids, regions) if parts else None)

    def _scores(self, name: str, held: HeldOut, names: Mapping[int, str]) -> dict[str, Any]:
        predicted, ids = held.predicted, self._at.ids
        scores = score(ids[None], predicted[None], names)
        return {
            "oa": scores["oa"],
            **self._regions.interval(held.scored, predicted == ids),
            "folds": len(self._folds[name]),
            "untested": sorted(set(np.unique(ids).tolist()) - self._tested[name]),
            **scores,
        }
