"""The mix, the ridge and the temperature, chosen by leaving out blocks of training pixels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, special

# Pairs of mix and ridge. The first is taken when nothing can be held out. Scenes that want context want a small ridge.
_CANDIDATES = (
    (0.6, 0.1), (0.6, 0.02), (0.9, 0.1), (0.9, 0.02), (0.97, 0.01), (0.3, 0.1), (0.3, 0.02),
    (0.1, 0.4), (0.1, 0.1), (0.1, 0.02), (0.0, 0.03), (0.0, 0.4), (0.0, 2.0),
)  # fmt: skip
# Added to a candidate's error, times its mix squared. Held-out blocks lie near training pixels, where context flatters.
_CAUTION = 0.015
_BLOCK = 12
_USUAL_TEMPERATURE = 0.1


@dataclass(frozen=True)
class Choice:
    """What tuning chose.

    Attributes:
        mix: The context's share of the kernel. The scores' mean over neighbours gets the same share.
        loss: The log loss on the held-out blocks; NaN if no class is labelled in two blocks.
        accuracy: Likewise.
    """

    mix: float
    ridge: float
    temperature: float = _USUAL_TEMPERATURE
    loss: float = np.nan
    accuracy: float = np.nan


def targets_of(classes: np.ndarray, count: int) -> np.ndarray:
    """One-hot rows with a mean of 0."""
    return (classes[:, None] == np.arange(count)) - np.float32(1 / count)


def tune(kernels: Sequence[np.ndarray], classes: np.ndarray, places: np.ndarray, weights: np.ndarray) -> Choice:
    """The candidate with the least squared error, and the temperature with the least log loss.

    `kernels` are the context's and the pixel's matrices, and `weights` say how many labels each pixel stands for. A
    class that lies in one block is unknown to the model that leaves it out, so its pixels judge nothing.
    """
    blocks = np.unique(places // (1, _BLOCK, _BLOCK), axis=0, return_inverse=True)[1].ravel()
    judges = (np.bincount(np.unique([classes, blocks], axis=1)[0]) > 1)[classes]
    if not judges.any():
        return Choice(*_CANDIDATES[0])
    targets, weights = targets_of(classes, classes.max() + 1), weights[judges] / weights[judges].sum()
    groups, residuals, difference = _by_size(blocks), [], kernels[0] - kernels[1]
    for mix, ridge in _CANDIDATES:
        ridged = mix * difference
        ridged += kernels[1]
        ridged.flat[:: len(ridged) + 1] += ridge
        residuals.append(held_out_residuals(ridged, targets, groups)[judges])
    errors = np.square(residuals).sum(axis=-1) @ weights
    best = int(np.argmin(errors + _CAUTION * np.square(_CANDIDATES)[:, 0]))
    return Choice(*_CANDIDATES[best], *_calibrate(targets[judges] - residuals[best], classes[judges], weights))


def held_out_residuals(ridged: np.ndarray, targets: np.ndarray, groups: Sequence[np.ndarray]) -> np.ndarray:
    """Each pixel's residual under the fit that leaves out its block, with no refit.

    With A the inverse of the ridged kernel matrix, that of block g is `A[g, g]^-1 (A Y)[g]`. Each of `groups` is
    `(blocks, size)` positions.
    """
    # With W the inverse of the Cholesky factor, A is W'W, of which only those blocks are needed.
    factor = linalg.cholesky(ridged.T, lower=True, check_finite=False)
    columns = linalg.lapack.strtri(factor, lower=True, overwrite_c=True)[0].T
    residuals = columns @ (columns.T @ targets)
    for group in groups:
        own = columns[group]
        residuals[group] = np.linalg.solve(own @ own.swapaxes(1, 2), residuals[group])
    return residuals


def _by_size(blocks: np.ndarray) -> list[np.ndarray]:
    """The blocks' positions, stacked by their size so that each stack is solved in one call."""
    order = np.argsort(blocks, kind="stable")
    sizes = np.bincount(blocks)[blocks[order]]
    return [order[sizes == size].reshape(-1, size) for size in np.unique(sizes)]


def _calibrate(scores: np.ndarray, classes: np.ndarray, weights: np.ndarray) -> tuple[float, float, float]:
    """The temperature, its log loss, and the accuracy. A prior keeps a few right answers from meaning certainty."""

    def loss(log_ratio: float) -> float:
        logs = special.log_softmax(scores / (_USUAL_TEMPERATURE * np.exp(log_ratio)), axis=1)
        return float(-weights @ logs[np.arange(len(classes)), classes])

    best = optimize.minimize_scalar(lambda t: loss(t) + t**2 / len(classes), bounds=(-1.5, 3), method="bounded").x
    return _USUAL_TEMPERATURE * float(np.exp(best)), loss(best), float(weights @ (scores.argmax(axis=1) == classes))
