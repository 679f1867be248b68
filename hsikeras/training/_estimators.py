"""scikit-learn classifiers to set beside the networks."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter
from sklearn.ensemble import RandomForestClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from hsikeras.preprocessing._transform import apply_transform
from hsikeras.recipes import Recipe
from hsikeras.recipes._registry import reads_one_pixel
from hsikeras.scene import Scene
from hsikeras.splits import Split
from hsikeras.training._adapt import fit_transform

_BLUR_DEVIATIONS = 3  # from the centre of the patch to its edge


class ClassicalClassifier:
    """A per-pixel classifier on the recipe's transform, which only `smoothed-linear` blurs first.

    Unlike the networks, it holds the whole transformed scene in memory.
    """

    def __init__(self, recipe: Recipe, scene: Scene, split: Split, seed: int) -> None:
        self.recipe, self._transform = fit_transform(recipe, scene)
        features, valid = self._features(scene)
        training = (split.train > 0) & valid
        self._estimator = _estimator(recipe.model, features.shape[-1], split.train[training], seed)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            self._estimator.fit(features[training], split.train[training])

    def predict(self, scene: Scene) -> np.ndarray:
        """From the raw cube, as a network does, so that their speeds compare."""
        features, valid = self._features(scene)
        predicted = np.zeros(valid.shape, np.int32)
        predicted[valid] = self._estimator.predict(features[valid])
        return predicted

    def _features(self, scene: Scene) -> tuple[np.ndarray, np.ndarray]:
        features, valid = apply_transform(self._transform, scene.cube[:, :], scene.nodata)
        if self.recipe.patch_size > 1 and not reads_one_pixel(self.recipe.model):
            sigma = self.recipe.patch_size // 2 / _BLUR_DEVIATIONS
            features = gaussian_filter(features, (sigma, sigma, 0), truncate=_BLUR_DEVIATIONS)
        return features, valid


def _estimator(name: str, bands: int, targets: np.ndarray, seed: int) -> Any:
    if name == "random-forest":
        return RandomForestClassifier(200, random_state=seed)
    if name != "svm":
        return make_pipeline(StandardScaler(), LogisticRegression(max_iter=1000))
    if len(targets) < 12:  # too few to cross-validate
        return SVC(C=100.0)
    grid = {"C": [1, 10, 100, 1000], "gamma": [factor / bands for factor in (0.01, 0.1, 1)]}
    return GridSearchCV(SVC(), grid, cv=KFold(3, shuffle=True, random_state=seed))
