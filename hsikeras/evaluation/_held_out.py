"""Predictions for labelled pixels by models that did not train on them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from hsikeras.evaluation._folds import Fold

# For a fold: the class ids of its training pixels, and their probabilities at its test pixels.
Prediction = tuple[Sequence[int], np.ndarray]

_TINY = 1e-30
_TEMPERATURES = (0.75, 20.0)  # people label the clearest pixels, so held-out ones are no ground for much more certainty


@dataclass(frozen=True)
class HeldOut:
    """`probabilities` has a row for each pixel of the mask `scored`, and a column for each of `class_ids`."""

    scored: np.ndarray
    class_ids: np.ndarray
    probabilities: np.ndarray

    @classmethod
    def of(cls, folds: Sequence[Fold], ids: np.ndarray, predictions: Iterator[Prediction]) -> HeldOut:
        scored, class_ids = np.zeros(len(ids), bool), np.unique(ids)
        for fold in folds:
            scored |= fold.test
        probabilities = np.zeros((np.count_nonzero(scored), len(class_ids)), np.float32)
        for fold in folds:
            trained, values = next(predictions)
            place = np.ix_(np.flatnonzero(fold.test[scored]), np.searchsorted(class_ids, trained))
            probabilities[place] = np.maximum(values, _TINY)
        return cls(scored, class_ids, probabilities)

    @property
    def predicted(self) -> np.ndarray:
        """For every labelled pixel, its predicted class; 0 where it was not held out."""
        predicted = np.zeros(len(self.scored), np.int32)
        predicted[self.scored] = self.class_ids[self.probabilities.argmax(axis=1)]
        return predicted


def temperature(parts: Sequence[tuple[HeldOut, float]], ids: np.ndarray, regions: int) -> float:
    """The factor on the softmax temperature at which confidence best matches being right, on held-out pixels.

    Args:
        parts: Predictions, each with its weight.
        ids: The true classes.
        regions: How many were held out. Half a region more counts as wrong, or a faultless few would mean certainty.
    """
    from scipy.optimize import minimize_scalar
    from scipy.special import softmax

    doubt, cases = 0.5 / (regions + 1), []
    for held, weight in parts:
        with np.errstate(divide="ignore"):
            logits = np.log(held.probabilities.astype(np.float64))
        right = (held.predicted == ids)[held.scored]
        cases.append((logits, right * (1 - doubt), weight))

    def loss(log_factor: float) -> float:
        return sum(
            weight * np.mean((softmax(logits / np.exp(log_factor), axis=1).max(axis=1) - right) ** 2)
            for logits, right, weight in cases
        )

    return float(np.exp(minimize_scalar(loss, bounds=np.log(_TEMPERATURES), options={"xatol": 0.02}).x))
