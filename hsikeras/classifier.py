"""A spectral transform, a Keras model and the classes, as one object."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self

import keras
import numpy as np

from hsikeras._runs import _stored
from hsikeras._runs._destination import Destination
from hsikeras._runs._folder import RunFolder
from hsikeras._runs._records import check_seed
from hsikeras._utils._errors import InputError
from hsikeras._utils._files import PathLike, check_output
from hsikeras._utils._precision import arithmetic, granted, obstacle
from hsikeras.preprocessing import Transform
from hsikeras.preprocessing._transform import conform
from hsikeras.recipes import Recipe
from hsikeras.recipes._recipe import patch_geometry
from hsikeras.recipes._registry import entry
from hsikeras.scene import Cube, Scene, Window, as_scene
from hsikeras.splits import Split
from hsikeras.splits._packing import as_one_scene
from hsikeras.splits._scene_splits import unpack_split, with_splits
from hsikeras.training._adapt import inherit, recipe_for
from hsikeras.training._calibrate import is_head
from hsikeras.training._fit import as_begun, build_model, fit, seeded
from hsikeras.training._prepare import prepare
from hsikeras.training._solve import solve_model
from hsikeras.training._streaming import ScenePredictor, decide

__all__ = ["Classifier", "load"]


class Classifier:
    """Trains a recipe on a scene, and maps scenes from their raw values.

    Args:
        model: A model's name, a `Recipe`, or None to choose by the scene. A name means the paper's recipe on a
            catalogue scene, and one fitted to the scene's size on any other.
        **changes: Recipe fields to change, such as `epochs=10` or `model_args={"activation": "relu"}`.

    Attributes:
        split: The split that `fit` used, without pixels that have no data. None if a loaded folder has none.
            For several scenes, a sequence of splits.
        history: One dict per epoch of `fit`. Empty after loading.
    """

    def __init__(self, model: str | Recipe | None = None, **changes: Any) -> None:
        if isinstance(model, str):
            entry(model)
        self._requested, self._changes = model, changes
        self._state: _stored.Trained | None = None
        self._cached_predictor: ScenePredictor | None = None
        self.split: Any = None
        self.history: list[dict[str, float]] = []

    @property
    def _trained(self) -> _stored.Trained:
        if self._state is None:
            raise InputError("This classifier is not trained yet. Call fit, or load one with hsikeras.load.")
        return self._state

    @property
    def model(self) -> keras.Model:
        """The Keras model. It takes patches after the transform."""
        return self._trained.model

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
        check_seed(seed)
        listed, requested = isinstance(scene, Sequence), self._requested
        scene = as_one_scene(scene)
        if isinstance(requested, Recipe):
            recipe = requested
        else:
            recipe = recipe_for(requested or (init.recipe.model if init else None), scene)
            recipe = inherit(recipe, init.recipe) if init else recipe
        if init is not None and transform is not None:
            raise InputError("`init` brings its own transform. Give only one of `init` and `transform`.")
        recipe = recipe.replace(**self._changes)
        if listed:
            scene, split = with_splits(scene, split, patch_geometry(recipe).reach)
        if split is not None and not isinstance(split, Split):
            raise InputError(f"One scene takes one Split, not a {type(split).__name__}. See hsikeras.splits.")
        precision = granted(precision, "Training", _against_training(recipe))
        ready = prepare(recipe, scene, split, seed, init.transform if init else transform)

        if entry(recipe.model).solved:
            recipe, model, self.history = solve_model(ready, seed=seed, callbacks=callbacks)
        else:
            file = None if checkpoint is None else check_output(checkpoint, overwrite=True)
            if file is not None:
                ready = as_begun(ready, seed, file, drawn=split is None)
            with seeded(seed):
                model = build_model(recipe := ready.recipe, ready.transform.matrix.shape[1], len(ready.class_ids))
            if init is not None:
                _copy_body(init.model, model)
            with arithmetic(precision):
                self.history = fit(model, ready, seed=seed, checkpoint=file, callbacks=callbacks, verbose=verbose)

        names = {i: str(scene.class_names[i]) for i in ready.class_ids if i in scene.class_names}
        colors = {i: scene.class_colors[i] for i in ready.class_ids if i in scene.class_colors}
        self._state = _stored.Trained(recipe, ready.transform, model, ready.class_ids, names, colors)
        self.split, self._cached_predictor = unpack_split(scene, ready.split) if listed else ready.split, None
        return self

    def predict(
        self,
        scene: Scene | Cube,
        *,
        where: np.ndarray | None = None,
        scheduler: Any = None,
        precision: str = "float32",
        verbose: bool = False,
    ) -> np.ndarray:
        """The `(rows, cols)` map of class ids; 0 where the scene has no data.

        Args:
            scene: Raw values with the bands of the training scene. The stored transform is applied, never refitted.
            where: Classify only the non-zero pixels of this map, such as `split.test`; the others are 0.
            scheduler: The address of a Dask scheduler, or a `distributed.Client`, to send tiles to.
            precision: "bfloat16" is faster on a processor that has it, and changes a few pixels in a thousand.
            verbose: Show progress on stderr.
        """
        scene = as_scene(scene)
        result = np.zeros(scene.shape[:2], np.int32)
        for window, probabilities in stream(self, scene, where, scheduler, verbose, precision):
            result[window], _ = decide(probabilities, self.class_ids)
        return result

    def predict_proba(
        self,
        scene: Scene | Cube,
        *,
        where: np.ndarray | None = None,
        scheduler: Any = None,
        precision: str = "float32",
        verbose: bool = False,
    ) -> np.ndarray:
        """`(rows, cols, classes)` probabilities in the order of `class_ids`; all 0 where `predict` gives 0."""
        scene = as_scene(scene)
        result = np.zeros((*scene.shape[:2], len(self.class_ids)), np.float32)
        for window, probabilities in stream(self, scene, where, scheduler, verbose, precision):
            result[window] = probabilities
        return result

    def save(self, folder: PathLike, *, overwrite: bool = False) -> None:
        """Write classifier.json, model.keras and transform.npz to a new folder, which `hsikeras.load` reads.

        With `overwrite`, those three are replaced in an existing folder and its other files stay.
        """
        path = check_output(folder, overwrite=overwrite, folder=True)
        with Destination(RunFolder(path), overwrite).draft() as draft:
            _stored.write(self._trained, draft.path)

    def export(self, folder: PathLike) -> Path:
        """Write a SavedModel for TF Serving to the next free version below `folder`, and return that path."""
        from hsikeras.export import export_model

        return export_model(self.model, folder, self.transform, self.class_ids, class_names=self.class_names)


def load(folder: PathLike) -> Classifier:
    """Open a run folder, or what `Classifier.save` wrote."""
    classifier = from_trained(_stored.read(Path(folder)))
    classifier.split = RunFolder(Path(folder)).split()
    return classifier


def from_trained(trained: _stored.Trained) -> Classifier:
    classifier = Classifier(trained.recipe)
    classifier._state = trained
    return classifier


def trained_of(classifier: Classifier) -> _stored.Trained:
    return classifier._trained


def stream(
    classifier: Classifier, scene: Scene, where: np.ndarray | None, scheduler: Any, verbose: bool, precision: str
) -> Iterator[tuple[Window, np.ndarray]]:
    """Each tile's window and probabilities, row by row."""
    scene = conform(classifier.transform, scene)
    if where is not None and np.shape(where) != scene.shape[:2]:
        raise InputError(f"`where` has shape {np.shape(where)}, but the scene is {scene.shape[:2]}.")
    wanted = None if where is None else np.asarray(where) != 0
    precision = granted(precision, "Mapping", _against_mapping(classifier.recipe, here=scheduler is None))
    if classifier._cached_predictor is None:
        classifier._cached_predictor = ScenePredictor(classifier.transform, classifier.model)
    if scheduler is None:
        yield from classifier._cached_predictor.stream(scene, wanted, verbose=verbose, precision=precision)
    else:
        from hsikeras.training._dask import on_cluster

        with on_cluster(scheduler, classifier._trained) as mapper:
            yield from classifier._cached_predictor.stream(
                scene, wanted, verbose=verbose, mapper=mapper, precision=precision
            )


def precisions_used(recipe: Recipe, asked: str) -> dict[str, str]:
    """For a run's record: what its training and its map get in this process."""
    reasons = {"precision": _against_training(recipe), "map_precision": _against_mapping(recipe, here=True)}
    return {key: "float32" if reason else asked for key, reason in reasons.items()}


def _against_training(recipe: Recipe) -> str | None:
    return obstacle() if entry(recipe.model).trains_in_bfloat16 else "it is not known to help this model"


def _against_mapping(recipe: Recipe, *, here: bool) -> str | None:
    if entry(recipe.model).solved:
        return "this model's distances need every digit"
    return obstacle() if here else None


def _copy_body(source: keras.Model, target: keras.Model) -> None:
    """Copy the weights of every layer but the softmax heads."""
    theirs = {layer.name: layer for layer in source.layers}
    for layer in target.layers:
        if layer.weights and not is_head(layer):
            shapes = [w.shape for w in theirs[layer.name].weights] if layer.name in theirs else None
            if shapes != [w.shape for w in layer.weights]:
                raise InputError(
                    f"Cannot start {target.name} from this {source.name} run: the layer {layer.name} differs. "
                    "When fine-tuning, leave the model, its arguments and the patch size as they were."
                )
            layer.set_weights(theirs[layer.name].get_weights())
