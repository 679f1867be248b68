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

from hsikeras.recipes import Recipe
from hsikeras.recipes._adapt import fit_transform
from hsikeras.scene import Scene
from hsikeras.splits import Split

_BLUR_DEVIATIONS = 3  # from the centre of the patch to its edge


class ClassicalClassifier:
    """A per-pixel classifier on the recipe's transform, blurred first if its patch is larger than a pixel.

    Unlike the networks, it holds the whole transformed scene in memory.
    """

    def __init__(self, recipe: Recipe, scene: Scene, split: Split, seed: int) -> None:
        self.recipe, transform = fit_transform(recipe, scene)
        self._features, self._valid = transform._apply(scene.cube[:, :], scene.nodata)
        if recipe.patch_size > 1:
            sigma = recipe.patch_size // 2 / _BLUR_DEVIATIONS
            self._features = gaussian_filter(self._features, (sigma, sigma, 0), truncate=_BLUR_DEVIATIONS)
        training = (split.train > 0) & self._valid
        self._estimator = _estimator(recipe.model, self._features.shape[-1], split.train[training], seed)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            self._estimator.fit(self._features[training], split.train[training])

    def predict(self) -> np.ndarray:
        predicted = np.zeros(self._valid.shape, np.int32)
        predicted[self._valid] = self._estimator.predict(self._features[self._valid])
        return predicted


def _estimator(name: str, bands: int, targets: np.ndarray, seed: int) -> Any:
    if name == "random-forest":
        return RandomForestClassifier(200, random_state=seed)
    if name != "svm":
        return make_pipeline(StandardScaler(), LogisticRegression(max_iter=1000))
    if len(targets) < 12:  # too few to cross-validate
        return SVC(C=100.0)
    grid = {"C": [1, 10, 100, 1000], "gamma": [factor / bands for factor in (0.01, 0.1, 1)]}
    return GridSearchCV(SVC(), grid, cv=KFold(3, shuffle=True, random_state=seed))
