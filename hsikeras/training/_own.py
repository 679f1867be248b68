"""Models of the user's own: a function that builds a Keras network, or a scikit-learn-style estimator."""

from __future__ import annotations

import copy
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from hsikeras._utils._digest import digest_of
from hsikeras._utils._errors import InputError, unknown
from hsikeras._utils._importing import import_named
from hsikeras._utils._tensorflow import check_backend
from hsikeras.preprocessing import Transform
from hsikeras.recipes import Recipe
from hsikeras.recipes._own import users_estimator, users_network
from hsikeras.recipes._recipe import transform_fields
from hsikeras.training._estimators import EstimatorLearner
from hsikeras.training._job import Job
from hsikeras.training._learner import Builder, Fit, Learner
from hsikeras.training._network_learner import NetworkLearner
from hsikeras.training._trained import Trained


def imported(text: str) -> tuple[Any, str]:
    """What FILE.py:NAME or module:NAME stands for, and NAME."""
    place, _, name = text.rpartition(":")
    module = import_named(place)
    if not hasattr(module, name):
        raise InputError(f"{place} defines no {name!r}. After the colon, name a builder or an estimator in it.")
    return getattr(module, name), name


def own_learner(model: Any, name: str | None = None) -> Learner:
    keras = sys.modules.get("keras")
    kind = model if isinstance(model, type) else type(model)
    if keras and isinstance(model, keras.Model):
        raise InputError(
            f"{model.name} is a built Keras model, but each seed and fold needs a new one. Give the function "
            "(input_shape, classes) that builds it. If it is trained already, use Classifier.from_keras."
        )
    name = name or getattr(model, "__name__", None) or getattr(getattr(model, "func", kind), "__name__", kind.__name__)
    name = str(name).strip("<>")
    if hasattr(model, "fit") and hasattr(model, "predict") and not (keras and issubclass(kind, keras.Model)):
        return OwnEstimator(name, model() if isinstance(model, type) else model)
    if not callable(model):
        raise InputError(
            f"Cannot use {model!r} as a model. Give a name from `hsikeras models`, a function (input_shape, classes) "
            "that returns a Keras model, or an estimator with fit and predict."
        )
    return OwnNetwork(name, model)


def adopted(model: Any, transform: Transform, class_ids: Sequence[int], names: Mapping[int, str]) -> Trained:
    """Around a network that the user has trained. Of its recipe, only the input is known."""
    check_backend()
    from hsikeras.models._foreign import as_functional, check_fits
    from hsikeras.training._network import Network

    geometry, ids = check_fits(model, transform, class_ids), tuple(sorted(set(map(int, class_ids))))
    network = as_functional(model, model.name, tuple(model.inputs[0].shape[1:]), tuple(model.outputs[0].shape[1:]))
    learner = OwnNetwork(model.name, None)
    recipe = learner.entry.recipe.replace(
        patch_size=geometry.size, per_pixel=geometry.per_pixel, **transform_fields(transform)
    )
    named = {i: str(names[i]) for i in ids if i in names}
    return Trained(learner, recipe, transform, Network(network), ids, named, {})


class OwnNetwork(NetworkLearner):
    """Without a builder, it can only restore a stored network."""

    def __init__(self, name: str, builder: Builder | None) -> None:
        super().__init__(users_network(name))
        self._builder = builder

    def build(self, recipe: Recipe, bands: int, classes: int) -> Any:
        if self._builder is None:
            raise InputError(
                f"A run holds no code, so {self.entry.title} cannot be built from it. Give its builder as the model."
            )
        check_backend()
        from hsikeras.models._foreign import as_functional
        from hsikeras.training._fit import build_model

        built = build_model(recipe, bands, classes, self._builder)
        shape = (recipe.patch_size, recipe.patch_size, bands)
        outputs = (*shape[:2], classes) if recipe.per_pixel else (classes,)
        return as_functional(built, self.entry.title, shape, outputs)

    def check(self, recipe: Recipe, bands: int, classes: int) -> str:
        check_backend()
        from hsikeras.models._foreign import description
        from hsikeras.training._fit import seeded

        with seeded(0):
            return digest_of(description(self.build(recipe, bands, classes), self.entry.title))

    def fit(self, job: Job) -> Fit:
        return self._fit(job, self.check(job.recipe, job.bands, len(job.class_ids)))


class OwnEstimator(EstimatorLearner):
    """The user's object is copied for each fit, and never changed."""

    def __init__(self, name: str, estimator: Any) -> None:
        from sklearn.base import clone

        super().__init__(users_estimator(name))
        if _is_regressor(estimator):
            raise InputError(f"{name} is a regressor, and class ids are not quantities. Use a classifier.")
        self._estimator = clone(estimator, safe=False)

    def estimator(self, job: Job) -> Any:
        """Where it has no `random_state`, that is the run's seed."""
        estimator = copy.deepcopy(self._estimator)
        if hasattr(estimator, "get_params"):
            unset = [k for k, v in estimator.get_params().items() if k.split("__")[-1] == "random_state" and v is None]
            estimator.set_params(**{**dict.fromkeys(unset, job.options.seed), **job.recipe.model_args})
        return estimator

    def check(self, recipe: Recipe, bands: int, classes: int) -> str:
        super().check(recipe, bands, classes)
        known = self._estimator.get_params() if hasattr(self._estimator, "get_params") else {}
        for name in recipe.model_args.keys() - known.keys():
            raise unknown(f"argument of {self.entry.title}", name, known or ["(it has none)"])
        return digest_of(self._estimator)


def _is_regressor(estimator: Any) -> bool:
    from sklearn.base import RegressorMixin

    return isinstance(estimator.steps[-1][1] if hasattr(estimator, "steps") else estimator, RegressorMixin)
