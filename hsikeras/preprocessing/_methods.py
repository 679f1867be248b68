"""The transforms that the papers use. Each needs only the bands' covariance, so a scene's size does not matter."""

from __future__ import annotations

import warnings

import numpy as np

from hsikeras._utils._errors import InputError, unknown
from hsikeras.preprocessing._light import changes_removed
from hsikeras.preprocessing._transform import Transform

_ROTATIONS = (None, "varimax", "promax", "oblimin", "oblimax", "quartimin", "quartimax", "equamax")
NOISE_FLOOR = 1e-9  # of the largest variance: below it, whitening would only magnify rounding errors


class Standardize(Transform):
    """Zero mean and unit variance for each band. With `any_light`, changes of light are removed first."""

    def _solve(self, covariance: np.ndarray) -> np.ndarray:
        return np.diag(1 / np.sqrt(covariance.diagonal()))


class PCA(Transform):
    """Principal components.

    Args:
        components: How many to keep.
        whiten: Give each component unit variance.
        standardize: Standardise the bands first.
        any_light: Ignore changes of light, as `Transform` describes.
    """

    def __init__(
        self, components: int, *, whiten: bool = True, standardize: bool = False, any_light: bool = False
    ) -> None:
        super().__init__(any_light=any_light)
        self.components, self.whiten, self.standardize = components, whiten, standardize

    def _solve(self, covariance: np.ndarray) -> np.ndarray:
        check_components(self, self.components, len(covariance))
        scale = 1 / np.sqrt(covariance.diagonal()) if self.standardize else np.ones(len(covariance))
        variances, axes = principal_axes(covariance * np.outer(scale, scale), self.components)
        return scale[:, None] * (axes / np.sqrt(variances) if self.whiten else axes)


class FactorAnalysis(Transform):
    """Maximum-likelihood factor scores, estimated by scikit-learn.

    `rotation` and `adequacy` import `factor_analyzer`, which is under the GPL. Nothing else does.

    Args:
        components: The number of factors.
        rotation: None, "varimax", "promax", "oblimin", "oblimax", "quartimin", "quartimax" or "equamax".
        any_light: Ignore changes of light, as `Transform` describes.
    """

    def __init__(self, components: int, *, rotation: str | None = None, any_light: bool = False) -> None:
        super().__init__(any_light=any_light)
        if rotation not in _ROTATIONS:
            raise unknown("rotation", rotation, _ROTATIONS)
        self.components, self.rotation = components, rotation

    def _solve(self, covariance: np.ndarray) -> np.ndarray:
        from sklearn import decomposition
        from sklearn.exceptions import ConvergenceWarning

        check_components(self, self.components, len(covariance))
        scale = 1 / np.sqrt(covariance.diagonal())
        self._stand_in = _points_with_covariance(covariance * np.outer(scale, scale))
        estimator = decomposition.FactorAnalysis(
            self.components,
            tol=1e-4 * len(self._stand_in),  # the log-likelihood gained per point
            max_iter=200,
            svd_method="lapack" if len(covariance) <= 300 else "randomized",
            noise_variance_init=np.full(len(covariance), 0.01),
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)  # the last iterations barely move the factors
            estimator.fit(self._stand_in)
        loadings = fix_signs(estimator.components_.T)
        weighted = loadings / np.maximum(estimator.noise_variance_, NOISE_FLOOR)[:, None]
        scores = weighted @ np.linalg.inv(np.eye(self.components) + loadings.T @ weighted)
        if self.rotation and self.components > 1:
            from factor_analyzer import Rotator

            # Rotated loadings are `loadings @ turn`; the scores turn the opposite way, also when it is oblique.
            turn = np.linalg.lstsq(loadings, Rotator(method=self.rotation).fit_transform(loadings), rcond=None)[0]
            scores = scores @ np.linalg.pinv(turn).T
        return scale[:, None] * scores

    def adequacy(self) -> float:
        """The Kaiser-Meyer-Olkin measure of the fitted bands, from 0 to 1. Below 0.6, factors describe them poorly."""
        from factor_analyzer import calculate_kmo

        if not hasattr(self, "_stand_in"):
            raise InputError("This transform is not fitted yet. Call fit first.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # it always announces a pseudo-inverse for this many bands
            return float(calculate_kmo(self._stand_in)[1])


def principal_axes(covariance: np.ndarray, components: int) -> tuple[np.ndarray, np.ndarray]:
    """The largest variances, kept above rounding errors, and their axes as columns."""
    variances, axes = np.linalg.eigh(covariance)
    variances, axes = variances[::-1][:components], fix_signs(axes[:, ::-1][:, :components])
    return np.maximum(variances, NOISE_FLOOR * variances[0]), axes


def most_components(bands: int, *, any_light: bool) -> int:
    return bands - (changes_removed(bands) if any_light else 0)


def check_components(transform: Transform, components: int, bands: int) -> None:
    if not 1 <= components <= (most := most_components(bands, any_light=transform.any_light)):
        raise InputError(f"Cannot take {components} components from {bands} usable bands. Ask for 1 to {most}.")


def fix_signs(columns: np.ndarray) -> np.ndarray:
    """Make each column's largest entry positive, so that the result does not depend on the LAPACK build."""
    return columns * np.where(columns[np.abs(columns).argmax(axis=0), range(columns.shape[1])] < 0, -1, 1)


def _points_with_covariance(covariance: np.ndarray) -> np.ndarray:
    """Two points per band with zero mean and exactly this covariance: to a Gaussian model, the same as the scene."""
    variances, axes = np.linalg.eigh(covariance)
    half = (axes * np.sqrt(np.maximum(variances, NOISE_FLOOR) * len(covariance))).T
    return np.concatenate([half, -half])
