"""A spectral transform, a model and the classes, as one object."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hsikeras._runs import _pretrained, _stored
from hsikeras._runs._destination import Destination
from hsikeras._runs._folder import RunFolder
from hsikeras._utils._errors import InputError
from hsikeras._utils._files import PathLike, check_output
from hsikeras.preprocessing import Transform
from hsikeras.preprocessing._scene_set import SceneSet
from hsikeras.recipes import Recipe
from hsikeras.scene import Cube, Scene, Window, as_scene
from hsikeras.splits import Split
from hsikeras.splits._scene_splits import SceneSplits
from hsikeras.training._choice import Choice
from hsikeras.training._job import Options, prepare
from hsikeras.training._own import adopted
from hsikeras.training._streaming import decide
from hsikeras.training._trained import Trained, fit

if TYPE_CHECKING:
    import keras

__all__ = ["Classifier", "load", "pretrained"]


class Classifier:
    """Trains a recipe on a scene, and maps scenes from their raw values.

    Args:
        model: A model's name, a `Recipe`, a model of your own, or None to choose by the scene. A name means the paper's
            recipe on a catalogue scene, and one fitted to the scene's size on any other. Your own model is a function
            `(input_shape, classes)` that builds a Keras network, or a scikit-learn-style estimator.
        **changes: Recipe fields to change, such as `epochs=10` or `model_args={"activation": "relu"}`.

    Attributes:
        split: The split that `fit` used, without pixels that have no data. None if a loaded folder has none.
            For several scenes, a sequence of splits.
        history: One dict per epoch of `fit`. Empty after loading.
    """

    def __init__(self, model: Any = None, **changes: Any) -> None:
        chosen = Choice.of(model)
        self._choice = Choice(chosen.learner, chosen.recipe, {**chosen.changes, **changes})
        self._state: Trained | None = None
        self._splits: SceneSplits | None = None
        self.split: Any = None
        self.history: list[dict[str, float]] = []

    @staticmethod
    def from_keras(
        model: keras.Model,
        transform: Transform,
        class_ids: Sequence[int],
        *,
        class_names: Mapping[int, str] | None = None,
    ) -> Classifier:
        """A classifier around a network that you trained with `model.fit`, to map with, save and export.

        Args:
            model: From square patches to probabilities.
            transform: The fitted transform that the model's input went through.
            class_ids: Output k stands for the k-th smallest, as in `patch_dataset`.
            class_names: Class id to name.
        """
        return from_trained(adopted(model, transform, class_ids, class_names or {}))

    def _as_choice(self) -> Choice:
        if self._state is not None:
            raise InputError("This Classifier is trained already, and would be trained anew. Give an unfitted one.")
        return self._choice

    @property
    def _trained(self) -> Trained:
        if self._state is None:
            raise InputError("This classifier is not trained yet. Call fit, or load one with hsikeras.load.")
        return self._state

    @property
    def model(self) -> keras.Model:
        """The Keras model, which takes patches after the transform; or the fitted estimator."""
        return self._trained.model.native

    @property
    def transform(self) -> Transform:
        """The fitted spectral transform."""
        return self._trained.transform

    @property
    def recipe(self) -> Recipe:
        """The recipe as it was run."""
        return self._trained.recipe

    @property
    def class_ids(self) -> tuple[int, ...]:
        """The id that each model output stands for."""
        return self._trained.class_ids

    @property
    def class_names(self) -> Mapping[int, str]:
        """Class id to name, where the training labels had names."""
        return self._trained.class_names

    def fit(
        self,
        scene: Scene | Sequence[Scene],
        split: Split | Sequence[Split] | None = None,
        *,
        seed: int = 0,
        init: Classifier | None = None,
        transform: Transform | None = None,
        checkpoint: PathLike | None = None,
        callbacks: Sequence[keras.callbacks.Callback] = (),
        precision: str = "float32",
        verbose: bool = True,
    ) -> Self:
        """Fit the transform, then build and train the model. Works inside a `tf.distribute` strategy's scope.

        "edge-kernel" is solved in one step from the training pixels alone. It writes no checkpoint, takes only the
        transform from `init`, and leaves a history of one row.

        Args:
            scene: The scene. Only the parts near training and validation pixels are kept in memory. Or a list of
                scenes with the same bands, whose classes are joined by name or id.
            split: By default the recipe draws one from the labels. Test pixels are never used. For a list of scenes,
                a list of splits.
            seed: For the split, the initial weights, the order of patches and dropout. It is also set as the global
                seed of Python, NumPy and TensorFlow.
            init: Fine-tune: start from this classifier's network, transform and weights, with a new last layer.
            transform: A fitted transform of the kind that the recipe names, to use in place of fitting one.
            checkpoint: A file to save the state to after epochs. If it exists, training goes on from it.
            callbacks: More Keras callbacks.
            precision: "bfloat16" is used where the processor has it and the model gains. Weights stay float32.
            verbose: Show progress on stderr.
        """
        if init is not None and transform is not None:
            raise InputError("`init` brings its own transform. Give only one of `init` and `transform`.")
        start = init._trained if init else None
        file = None if checkpoint is None else check_output(checkpoint, overwrite=True)
        options = Options(seed, start.model if start else None, file, callbacks, precision, verbose)
        scenes, given = SceneSet.with_splits(scene, split)
        learner, recipe = self._choice.on(scenes, start=start)
        recipe = recipe.replace(**self._choice.changes)
        fitted = fit(learner, prepare(recipe, scenes, given, start.transform if start else transform, options))
        self._state, self._splits, self.history = fitted.trained, fitted.splits, fitted.history
        self.split = fitted.splits if isinstance(scene, Sequence) else fitted.splits[0]
        return self

    def predict(
        self,
        scene: Scene | Cube,
        *,
        where: np.ndarray | None = None,
        border: str | None = None,
        scheduler: Any = None,
        precision: str = "float32",
        verbose: bool = False,
    ) -> np.ndarray:
        """The `(rows, cols)` map of class ids; 0 where the scene has no data.

        Args:
            scene: Raw values with the bands of the training scene. The stored transform is applied, never refitted.
            where: Classify only the non-zero pixels of this map, such as `split.test`; the others are 0.
            border: What patches hold beyond the scene's edge: "zeros" or "mirror". By default, as in training.
            scheduler: The address of a Dask scheduler, or a `distributed.Client`, to send tiles to.
            precision: "bfloat16" is faster on a processor that has it, and changes a few pixels in a thousand.
            verbose: Show progress on stderr.
        """
        scene = as_scene(scene)
        result = np.zeros(scene.shape[:2], np.int32)
        options = {"where": where, "border": border, "scheduler": scheduler, "precision": precision, "verbose": verbose}
        for window, probabilities in self._stream(scene, graded=False, **options):
            result[window], _ = decide(probabilities, self.class_ids)
        return result

    def predict_proba(
        self,
        scene: Scene | Cube,
        *,
        where: np.ndarray | None = None,
        border: str | None = None,
        scheduler: Any = None,
        precision: str = "float32",
        verbose: bool = False,
    ) -> np.ndarray:
        """`(rows, cols, classes)` probabilities in the order of `class_ids`; all 0 where `predict` gives 0."""
        scene = as_scene(scene)
        result = np.zeros((*scene.shape[:2], len(self.class_ids)), np.float32)
        options = {"where": where, "border": border, "scheduler": scheduler, "precision": precision, "verbose": verbose}
        for window, probabilities in self._stream(scene, **options):
            result[window] = probabilities
        return result

    def _stream(self, scene: Scene, **options: Any) -> Iterator[tuple[Window, np.ndarray]]:
        return self._trained.stream(scene, **options)

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write classifier.json, model.keras and transform.npz to a new folder, which `hsikeras.load` reads.

        With `overwrite`, those three are replaced in an existing folder and its other files stay. Another model's
        split among them is no longer believed.
        """
        path = check_output(folder, overwrite=overwrite, folder=True)
        with Destination(RunFolder(path), overwrite).draft() as draft:
            _stored.write(self._trained, self._splits, draft)

    def export(self, folder: PathLike) -> Path:
        """Write a SavedModel for TF Serving to the next free version below `folder`, and return that path."""
        network, border = self._trained.network("exported"), self.recipe.border
        from hsikeras.export import export_model

        return export_model(
            network, folder, self.transform, self.class_ids, class_names=self.class_names, border=border
        )


def load(folder: PathLike) -> Classifier:
    """Open a run folder, or what `Classifier.save` wrote. No code is imported or unpickled for it."""
    return from_trained(_stored.read(run := RunFolder(Path(folder))), run.splits())


def pretrained(model: str, scene: str = "indian_pines") -> Classifier:
    """A model as we trained it with our first seed. Its `recipe` and `split` are those of that run.

    The weights fit that scene's sensor, bands and classes only. For other data, pass the result as `init` to
    `Classifier.fit`, or train from scratch.
    """
    return from_trained(*_pretrained.read(model, scene))


def from_trained(trained: Trained, splits: SceneSplits | None = None) -> Classifier:
    classifier = Classifier(Choice(trained.learner, trained.recipe))
    classifier._state, classifier._splits = trained, splits
    classifier.split = splits[0] if splits and len(splits) == 1 else splits
    return classifier


def trained_of(classifier: Classifier) -> Trained:
    return classifier._trained
