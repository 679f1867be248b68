"""What a user names as a model: its learner, and its recipe for some scenes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from hsikeras._utils._errors import InputError
from hsikeras.datasets._catalogue import CATALOGUE
from hsikeras.preprocessing._scene_set import SceneSet
from hsikeras.recipes import Recipe
from hsikeras.recipes._recipe import OWN_PREFIX
from hsikeras.recipes._registry import entry
from hsikeras.training._estimators import EstimatorLearner
from hsikeras.training._kernel._learner import KernelLearner
from hsikeras.training._learner import Learner
from hsikeras.training._network_learner import NetworkLearner
from hsikeras.training._own import OwnNetwork, imported, own_learner

_KINDS: dict[str, type[Learner]] = {"network": NetworkLearner, "kernel": KernelLearner, "estimator": EstimatorLearner}
_DEFAULT_PATCH = 9


def learner_named(model: str) -> Learner:
    """For the name in a recipe. It never imports anything, so a user's own model can be restored but not fitted."""
    if model.startswith(OWN_PREFIX):
        return OwnNetwork(model.removeprefix(OWN_PREFIX), None)
    return _KINDS[entry(model).kind](entry(model))


@dataclass(frozen=True)
class Choice:
    """A model and the user's changes to its recipe. Without a learner, the scenes decide."""

    learner: Learner | None
    recipe: Recipe | None = None
    changes: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, model: Any) -> Choice:
        """From a name, FILE.py:NAME, a Recipe, a builder, an estimator, an unfitted Classifier, or None."""
        if model is None:
            return cls(None)
        if isinstance(model, cls):
            return model
        if hasattr(model, "_as_choice"):
            return model._as_choice()
        if isinstance(model, Recipe):
            return cls(learner_named(model.model), model)
        if isinstance(model, str):
            return cls(own_learner(*imported(model)) if ":" in model else learner_named(model))
        return cls(own_learner(model))

    def on(
        self, scenes: SceneSet, *, paper: bool = False, catalogue: bool = True, start: Any = None
    ) -> tuple[Learner, Recipe]:
        """The paper's recipe on a `catalogue` scene or on request, and otherwise one fitted to the scenes.

        With `start`, a trained model to fine-tune, the network and its input are that one's. The changes come later.
        """
        name, learner = scenes.common.name if catalogue else "", self.learner or (start.learner if start else None)
        if start and start.learner.unstorable:
            raise InputError(f"{start.learner.entry.title} cannot be fine-tuned. Fit it anew.")
        if learner and self.recipe:
            return learner, self.recipe
        usual = name in CATALOGUE or paper or 16 <= scenes.common.shape[2] <= 256
        learner, chosen = learner or learner_named("dbda" if usual else "mffdan"), learner is not None
        recipe = learner.entry.recipe
        if name in CATALOGUE:
            recipe = recipe.replace(**learner.entry.scenes.get(name, {}))
            if scenes.common.class_names != CATALOGUE[name].classes:  # reading a label file replaces the names
                recipe = recipe.replace(published=None)
        elif not paper:
            recipe = learner.adapt(recipe if chosen else recipe.replace(patch_size=_DEFAULT_PATCH), scenes)
        if start:
            recipe = recipe.replace(published=None, **learner.inherited(start.recipe))
        return learner, recipe
