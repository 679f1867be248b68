"""A paper's whole protocol as data."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hsikeras import splits
from hsikeras._utils._errors import InputError, unknown
from hsikeras._utils._progress import log
from hsikeras.preprocessing import PCA, FactorAnalysis, Standardize, Transform
from hsikeras.preprocessing._mnf import MNF, KernelViews
from hsikeras.preprocessing._pixels import BORDERS
from hsikeras.splits._geometry import Geometry
from hsikeras.splits._random import ROUNDINGS

OWN_PREFIX = "own/"  # before the name of a user's model, which no registry holds
INPUT_FIELDS = ("model_args", "per_pixel", "patch_size", "transform", "components", "whiten", "rotation", "any_light")
SPLIT_FIELDS = (
    "sampling",
    "train",
    "val",
    "minimum",
    "rounding",
    "val_of_rest",
    "block_labels",
    "every_class",
    "buffer",
)
_CHOICES: dict[str, tuple[str | None, ...]] = {
    "transform": ("standardize", "pca", "standardize+pca", "fa", "mnf", "mnf+pca"),
    "sampling": ("random", "per-class", "blocks", "spatial"),
    "border": tuple(BORDERS),
    "rounding": tuple(ROUNDINGS),
    "optimizer": ("adam", "nadam", "sgd", "momentum", "nesterov", "rmsprop"),
    "schedule": ("constant", "cosine", "step"),
    "loss": ("crossentropy", "focal"),
    "monitor": (None, "val_loss", "val_accuracy"),
}
_TYPES: dict[str, tuple[tuple[type, ...], str]] = {
    "int": ((int, np.integer), "a whole number above 0"),
    "float": ((int, float, np.number), "a number"),
    "bool": ((bool,), "true or false"),
    "str": ((str,), "a name"),
}


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """How to prepare, split and train. Get one from `recipes.get` and change it with `replace`.

    Attributes:
        model: The model's name, such as "dbda".
        model_args: Keyword arguments for its builder.
        per_pixel: Whether the model labels every pixel of its patch.
        patch_size: The patches' side.
        border: What a patch holds beyond the scene's edge: "zeros", as in the papers, or the scene's "mirror" image.
        transform: "standardize", "pca", "standardize+pca", "fa", "mnf", or "mnf+pca" (both, side by side).
        components: For all but "standardize"; cut down to the scene's band count.
        whiten: For PCA and MNF.
        rotation: For factor analysis.
        any_light: Make the model blind to changes of light between scenes. The transform discards gain, offset and
            their tilts, and training varies the brightness at random.
        sampling: The split rule: "random", "per-class", "blocks" or "spatial".
        train: The training share of each class or, for "per-class", the count.
        val: The validation share or count.
        minimum: For "random" and "blocks", the least count per class.
        rounding: For "random": "floor", "ceil" or "nearest".
        val_of_rest: For "random": `val` is a share of what training leaves.
        block_labels: For "blocks", the most labels in a training block, whose side is `patch_size + 2`.
        every_class: For "blocks": small classes too are trained on two blocks, validated and tested.
        buffer: For "spatial". None means just enough to keep test pixels out of the training patches.
        optimizer: "adam", "nadam", "rmsprop" or "sgd"; "momentum" and "nesterov" are SGD with a momentum of 0.9.
        learning_rate: The rate at the start.
        schedule: "constant"; "cosine", which reaches 0 after `period` epochs and then rises again; or "step".
        period: In epochs. None means all of `epochs`.
        decay: For "step", the factor applied after each period.
        loss: "crossentropy" or "focal".
        class_weight: How much each class's pixels count in the loss: a weight for some class ids, where the others
            have 1, or "balanced" for weights inverse to the classes' sizes. None weights all pixels alike.
        batch_size: Patches per step.
        epochs: The most epochs.
        epoch_patches: Patches per epoch. None means each training patch once.
        augment: Flip and turn the patches at random.
        monitor: "val_loss" or "val_accuracy": the best epoch by this is kept. None keeps the last.
        monitor_after: Leave this many epochs out of that choice, and of `patience`. A shorter run keeps its last.
        patience: Stop after this many epochs without a better one. None never stops early.
        published: The paper's `oa`, `aa` and `kappa` for this protocol and scene, as fractions. Never our results.
            They are as printed: in DBDA's tables, `aa` is mean precision.
    """

    model: str
    model_args: Mapping[str, Any] = field(default_factory=dict)
    per_pixel: bool = False
    patch_size: int
    border: str = "zeros"
    transform: str = "standardize"
    components: int | None = None
    whiten: bool = True
    rotation: str | None = None
    any_light: bool = False
    sampling: str = "random"
    train: float
    val: float = 0
    minimum: int = 1
    rounding: str = "floor"
    val_of_rest: bool = False
    block_labels: int = 9
    every_class: bool = False
    buffer: int | None = None
    optimizer: str = "adam"
    learning_rate: float
    schedule: str = "constant"
    period: int | None = None
    decay: float = 1.0
    loss: str = "crossentropy"
    class_weight: str | Mapping[int, float] | None = None
    batch_size: int
    epochs: int
    epoch_patches: int | None = None
    augment: bool = False
    monitor: str | None = None
    monitor_after: int | None = None
    patience: int | None = None
    published: Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        for item in dataclasses.fields(self):
            value, kind = getattr(self, item.name), str(item.type).removesuffix(" | None")
            if item.name in _CHOICES and value not in _CHOICES[item.name]:
                raise unknown(item.name, value, _CHOICES[item.name])
            if kind in _TYPES and not (value is None and kind != item.type):
                types, wanted = _TYPES[kind]
                fits = isinstance(value, types) and isinstance(value, bool) == (kind == "bool")
                if not fits or (kind == "int" and value < (item.name != "buffer")):
                    raise InputError(f"{item.name} must be {wanted}, not {value!r}.")
                if isinstance(value, np.generic):
                    object.__setattr__(self, item.name, value.item())
        if not (0 < self.learning_rate < math.inf and 0 < self.decay < math.inf):
            raise InputError(f"learning_rate and decay must be above 0, not {self.learning_rate} and {self.decay}.")
        if self.class_weight not in (None, "balanced"):
            object.__setattr__(self, "class_weight", _checked_weights(self.class_weight))
        if self.patch_size % 2 == self.per_pixel and (self.per_pixel or not self.model.startswith(OWN_PREFIX)):
            parity = "an even" if self.per_pixel else "an odd"
            raise InputError(f"{self.model} needs {parity} patch_size, such as {self.patch_size + 1}.")
        if self.transform != "standardize" and self.components is None:
            raise InputError(f"The transform {self.transform!r} needs a number of components, such as components=30.")

    def replace(self, **changes: Any) -> Recipe:
        """A copy with these fields changed. The published scores are dropped if anything differs."""
        names = [item.name for item in dataclasses.fields(self)]
        for name in changes:
            if name not in names:
                raise unknown("recipe field", name, names)
        changed = dataclasses.replace(self, **changes)
        return changed if changed == self or "published" in changes else dataclasses.replace(changed, published=None)

    def split(self, labels: np.ndarray, seed: int = 0) -> splits.Split:
        """Divide the labelled pixels by this recipe's rule."""
        if self.sampling == "per-class":
            return splits.per_class(labels, self.train, self.val, seed=seed)  # type: ignore[arg-type]
        if self.sampling == "blocks":
            sizes = {"side": self.patch_size + 2, "max_labels": self.block_labels, "minimum": self.minimum}
            return splits.by_blocks(labels, self.train, self.val, every_class=self.every_class, seed=seed, **sizes)
        if self.sampling == "spatial":
            return splits.spatial(labels, self.train, self.val, buffer=buffer_of(self), seed=seed)
        options: dict[str, Any] = {"minimum": self.minimum, "rounding": self.rounding, "val_of_rest": self.val_of_rest}
        return splits.by_fraction(labels, self.train, self.val, seed=seed, **options)

    def make_transform(self) -> Transform:
        """This recipe's spectral transform, not yet fitted."""
        if self.transform == "standardize" or self.components is None:
            return Standardize(any_light=self.any_light)
        if self.transform == "fa":
            return FactorAnalysis(self.components, rotation=self.rotation, any_light=self.any_light)
        if self.transform == "mnf":
            return MNF(self.components, whiten=self.whiten, any_light=self.any_light)
        if self.transform == "mnf+pca":
            return KernelViews(self.components, any_light=self.any_light)
        return PCA(self.components, whiten=self.whiten, standardize=self.transform != "pca", any_light=self.any_light)

    def rate(self, epoch: int) -> float:
        """The learning rate in an epoch, counted from 0."""
        period = self.period or self.epochs
        if self.schedule == "cosine":
            return self.learning_rate * (1 + math.cos(math.pi * epoch / period)) / 2
        return self.learning_rate * (self.decay ** (epoch // period) if self.schedule == "step" else 1.0)


def transform_fields(transform: Transform) -> dict[str, Any]:
    """The inverse of `Recipe.make_transform`. A loaded transform does not say its kind, so it counts as PCA."""
    kinds = {Standardize: "standardize", FactorAnalysis: "fa", MNF: "mnf", KernelViews: "mnf+pca"}
    kind = kinds.get(type(transform), "standardize+pca" if getattr(transform, "standardize", False) else "pca")
    given = {name: value for name, value in vars(transform).items() if name in INPUT_FIELDS}
    return {"transform": kind, "components": None if kind == "standardize" else transform.matrix.shape[1], **given}


def _checked_weights(given: Any) -> dict[int, float]:
    try:
        weights = {int(i): float(weight) for i, weight in given.items()}
    except (AttributeError, TypeError, ValueError):
        weights = {}
    if not weights or not all(0 < weight < math.inf for weight in weights.values()):
        raise InputError(
            f'class_weight is "balanced", or weights above 0 by class id, as in {{"3": 5}}; not {given!r}.'
        )
    return weights


def class_weights(recipe: Recipe, trained: np.ndarray) -> np.ndarray:
    """The weight of each class, in the order of their ids. `trained` has the training pixels' ids."""
    ids, counts = np.unique(trained, return_counts=True)
    if isinstance(recipe.class_weight, str):
        return counts.mean() / counts
    if strangers := sorted(set(recipe.class_weight or ()) - set(ids.tolist())):
        log.warning(f"class_weight names class {', '.join(map(str, strangers))}, which has no training pixel.")
    return np.array([(recipe.class_weight or {}).get(i, 1.0) for i in ids.tolist()])


def patch_geometry(recipe: Recipe) -> Geometry:
    return Geometry(recipe.patch_size, recipe.per_pixel)


def split_rule(recipe: Recipe) -> dict[str, Any]:
    return {name: getattr(recipe, name) for name in SPLIT_FIELDS}


def buffer_of(recipe: Recipe) -> int:
    """The pixels that a spatial split keeps between its two sides."""
    return patch_geometry(recipe).reach if recipe.buffer is None else recipe.buffer
