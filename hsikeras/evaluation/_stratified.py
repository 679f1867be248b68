"""Estimates from a stratified random sample, whose strata need not be the map's classes.

The estimators and standard errors are those of Stehman (2014), doi:10.1080/01431161.2014.930207. Where the strata
are the map's classes, they equal those of Olofsson et al. (2014), doi:10.1016/j.rse.2014.02.015.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

_TAIL = 0.025


class Estimates(NamedTuple):
    """Shares with their standard errors and 95% intervals; NaN where no point bears on one."""

    value: np.ndarray
    se: np.ndarray
    low: np.ndarray
    high: np.ndarray


@dataclass(frozen=True)
class Design:
    """How the points were drawn.

    Attributes:
        strata: Each point's index into `sizes`. Every stratum has a point.
        sizes: The pixels of each stratum.
        areas: Of each point's pixel, in any unit. A point of area 0 lies outside the ground to be measured.
    """

    strata: np.ndarray
    sizes: np.ndarray
    areas: np.ndarray

    @property
    def counts(self) -> np.ndarray:
        return np.bincount(self.strata, minlength=len(self.sizes))

    @property
    def weights(self) -> np.ndarray:
        """The ground that each point stands for."""
        return (self.sizes / self.counts)[self.strata] * self.areas

    def ratio(
        self, part: np.ndarray, whole: np.ndarray, could_hide: np.ndarray | None = None, *, exact: bool = False
    ) -> Estimates:
        """The share of the ground in `whole` that is in `part`, for each column of these `(points, shares)` booleans.

        `could_hide` marks the points that stand for ground where more of `whole`, but not of `part`, may lie unseen.
        By default they are those of `part`. `exact` is as for `interval`.
        """
        weights, counts = self.weights, self.counts[:, None]
        total = weights @ whole
        total = np.where(total > 0, total, np.nan)
        value = np.minimum(weights @ part / total, 1)

        residuals = (part - value * whole) * weights[:, None]
        sums, squares = np.zeros((2, len(self.sizes), part.shape[1]))
        np.add.at(sums, self.strata, residuals)
        np.add.at(squares, self.strata, (residuals - (sums / counts)[self.strata]) ** 2)
        # One point shows no spread, so its stratum is given the largest that it could have.
        alone = np.bincount(self.strata, weights**2, len(self.sizes))[:, None] / 4
        spread = np.where(counts > 1, squares * counts / np.maximum(counts - 1, 1), alone)
        variance = (1 - self.counts / self.sizes) @ spread / total**2

        unseen = weights - self.areas  # a point's own pixel is known

        def typical(points: np.ndarray) -> np.ndarray:
            points = np.where(points.any(axis=0), points, whole)
            return (weights * unseen) @ points / np.maximum(weights @ points, np.finfo(float).tiny) / total

        falling, rising = typical(part if could_hide is None else could_hide), typical(whole & ~part)
        return Estimates(value, np.sqrt(variance), *interval(value, variance, falling, rising, exact=exact))


def interval(
    share: np.ndarray, variance: np.ndarray, falling: np.ndarray, rising: np.ndarray, *, exact: bool
) -> tuple[np.ndarray, np.ndarray]:
    """A 95% interval on the effective sample size, which is `share * (1 - share) / variance`.

    It is Jeffreys's or, if `exact`, Clopper and Pearson's. Jeffreys's is narrower and right on average, but covers as
    little as 91% where a sample holds about four errors, as one of a good map does.

    A stratum in which the sample met no error adds nothing to the variance, though it may hold errors. So each limit
    allows for one more point that tells against the estimate, with the weight `falling` or `rising` as a share of the
    whole. That leaves the size of a simple random sample as it is, and defines it where the variance is 0.
    """
    from scipy.special import betaincinv

    def limit(weight: np.ndarray, level: float, hits: float) -> np.ndarray:
        doubt = variance + weight**2
        size = (share * (1 - share) + weight) / np.where(doubt > 0, doubt, np.nan)
        return betaincinv(size * share + hits, size * (1 - share) + 1 - hits, level)

    low, high = limit(falling, _TAIL, 0 if exact else 0.5), limit(rising, 1 - _TAIL, 1 if exact else 0.5)
    if exact:
        # Errors that are certain, as in a class that is wholly wrong, must not use up the room for unseen ones. So the
        # margin is at least that of a simple random sample with the same weights and variance.
        size = 1 / np.where((falling > 0) & (share > 0.5), falling, np.nan)
        rate = 0.5 - np.sqrt(np.maximum(0.25 - variance * (size - 1), 0))
        margin = betaincinv(size * rate + 1, size * (1 - rate), 1 - _TAIL) - rate
        low = np.fmin(low, np.maximum(share - margin, 0))
    return np.fmin(low, share), np.fmax(high, share)  # a limit is NaN where no doubt is left on its side


def accuracies(design: Design, mapped: np.ndarray, truth: np.ndarray, ids: np.ndarray) -> dict[str, Estimates]:
    """Overall accuracy, and for each of `ids` the user's accuracy, the producer's accuracy and the share of ground."""
    in_map, in_truth = mapped[:, None] == ids, truth[:, None] == ids
    right = (mapped == truth)[:, None]
    return {
        "oa": design.ratio(right, np.ones_like(right), exact=True),
        "precision": design.ratio(in_map & in_truth, in_map),
        "recall": design.ratio(in_map & in_truth, in_truth, could_hide=~in_map),
        "share": design.ratio(in_truth, np.ones_like(in_truth)),
    }
