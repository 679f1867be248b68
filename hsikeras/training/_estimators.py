"""The learner of scikit-learn estimators, which classify each pixel from its own spectrum."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras.preprocessing._light import LOG_GAIN
from hsikeras.recipes import Recipe
from hsikeras.recipes._entry import Entry
from hsikeras.recipes._recipe import class_weights, patch_geometry
from hsikeras.splits._geometry import Geometry
from hsikeras.training._job import Job
from hsikeras.training._learner import Fit, Learner, Model
from hsikeras.training._streaming import Tiles

_BLUR_DEVIATIONS = 3  # from the centre of the patch to its edge
_BLUR_PADDING = "symmetric"


class EstimatorLearner(Learner):
    """Only `smoothed-linear` has a patch, within which the transformed scene is blurred first."""

    unstorable = "an estimator can only be stored as a pickle, and opening a pickle runs code."
    fields = tuple(name for name in Learner.fields if name != "border")

    def __init__(self, entry: Entry) -> None:
        super().__init__(entry)
        self.reads_patches = entry.recipe.patch_size > 1

    def estimator(self, job: Job) -> Any:
        from sklearn.ensemble import RandomForestClassifier
        from sklearn.linear_model import LogisticRegression
        from sklearn.model_selection import GridSearchCV, KFold
        from sklearn.pipeline import make_pipeline
        from sklearn.preprocessing import StandardScaler
        from sklearn.svm import SVC

        if self.name == "random-forest":
            return RandomForestClassifier(200, random_state=job.options.seed)
        if self.name != "svm":
            return make_pipeline(StandardScaler(), LogisticRegression(max_iter=1000))
        if len(job.train) < 12:  # too few to cross-validate
            return SVC(C=100.0)
        grid = {"C": [1, 10, 100, 1000], "gamma": [factor / job.bands for factor in (0.01, 0.1, 1)]}
        return GridSearchCV(SVC(), grid, cv=KFold(3, shuffle=True, random_state=job.options.seed))

    def check(self, recipe: Recipe, bands: int, classes: int) -> str | None:
        if recipe.patch_size > 1 and not self.reads_patches:
            raise InputError(f"{self.entry.title} classifies one pixel's spectrum, so it has no patch_size to set.")
        return None

    def fit(self, job: Job) -> Fit:
        from sklearn.exceptions import ConvergenceWarning

        self.check(job.recipe, job.bands, len(job.class_ids))
        model = Estimator(self.estimator(job), patch_geometry(job.recipe), len(job.class_ids))
        features = np.empty((len(job.train), job.bands), np.float32)
        for padded, wanted, own in job.scenes.around(job.train, job.transform, model.geometry.reach, _BLUR_PADDING):
            features[own] = model.features(padded)[wanted]
        if job.recipe.any_light:
            features *= np.exp(np.random.default_rng(job.options.seed).uniform(-LOG_GAIN, LOG_GAIN, (len(features), 1)))
        targets, weights = np.searchsorted(job.class_ids, job.train.ids), {}  # some estimators need classes from 0
        if job.recipe.class_weight:
            weights[self._weight_argument(model.native)] = class_weights(job.recipe, job.train.ids)[targets]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            model.native.fit(features, targets, **weights)
        return Fit(model, job, [])

    def _weight_argument(self, estimator: Any) -> str:
        from sklearn.utils.validation import has_fit_parameter

        if hasattr(estimator, "steps"):
            return f"{estimator.steps[-1][0]}__{self._weight_argument(estimator.steps[-1][1])}"
        if has_fit_parameter(estimator, "sample_weight"):
            return "sample_weight"
        if hasattr(estimator, "param_grid"):
            return self._weight_argument(estimator.estimator)
        raise InputError(f"{self.entry.title} takes no sample weights, so it cannot use class_weight. Leave that out.")


class Estimator(Model):
    side = 128

    def __init__(self, estimator: Any, geometry: Geometry, classes: int) -> None:
        self._estimator, self.geometry, self.classes = estimator, geometry, classes
        self._temperature, self._graded = 1.0, True

    @property
    def native(self) -> Any:
        return self._estimator

    def padding(self, border: str) -> str:
        return _BLUR_PADDING

    def tiles(self, *, graded: bool) -> Tiles:
        tiles = Estimator(self._estimator, self.geometry, self.classes)
        tiles._temperature, tiles._graded = self._temperature, graded
        return tiles

    def scale_temperature(self, factor: float) -> None:
        self._temperature *= factor

    def features(self, padded: np.ndarray) -> np.ndarray:
        from scipy.ndimage import gaussian_filter

        if not (reach := self.geometry.reach):
            return padded
        sigma = reach / _BLUR_DEVIATIONS
        return gaussian_filter(padded, (sigma, sigma, 0), truncate=_BLUR_DEVIATIONS)[reach:-reach, reach:-reach]

    def __call__(self, padded: np.ndarray, wanted: np.ndarray) -> np.ndarray:
        from scipy.special import softmax

        estimator, x = self._estimator, self.features(padded)[wanted]
        if self._graded and hasattr(estimator, "predict_proba"):
            logits = np.log(np.maximum(estimator.predict_proba(x), 1e-30))
        elif self._graded and hasattr(estimator, "decision_function"):
            logits = estimator.decision_function(x)
            logits = np.column_stack([np.zeros(len(x)), logits]) if logits.ndim == 1 else logits
        else:
            logits = np.log(1e-6 + np.eye(self.classes))[np.ravel(estimator.predict(x)).astype(int)]
        if logits.shape != (len(x), self.classes):
            raise InputError(
                f"The estimator gives {logits.shape[-1]} scores for {self.classes} classes. It needs one each."
            )
        probabilities = np.zeros((*wanted.shape, self.classes), np.float32)
        probabilities[wanted] = softmax(logits / self._temperature, axis=1)
        return probabilities
