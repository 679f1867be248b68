"""The Indian Pines runs that ship with the package."""

from __future__ import annotations

import hashlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hsikeras._utils._errors import InputError, unknown
from hsikeras._utils._files import read_json

if TYPE_CHECKING:
    from hsikeras.classifier import Classifier


def weights_folder() -> Path:
    """Inside the package when it is installed, beside it in a checkout."""
    inside = Path(__file__).parents[1] / "weights"
    return inside if inside.is_dir() else inside.parent.parent / "weights"


def manifest() -> dict[str, Any]:
    return read_json(weights_folder() / "manifest.json")


def locate(model: str, scene: str = "indian_pines") -> tuple[Path, dict[str, Any]]:
    """The verified folder of a shipped run, and its entry in the manifest."""
    scenes = manifest()
    if scene not in scenes:
        raise unknown("pretrained scene", scene, scenes)
    if model not in scenes[scene]:
        raise unknown("pretrained model", model, scenes[scene])
    folder, entry = weights_folder() / scene / model, scenes[scene][model]
    for name, checksum in entry["sha256"].items():
        if not (folder / name).is_file() or hashlib.sha256((folder / name).read_bytes()).hexdigest() != checksum:
            raise InputError(f"{folder / name} is missing or does not match its checksum. Reinstall hsikeras.")
    return folder, entry


def pretrained(model: str, scene: str = "indian_pines") -> Classifier:
    """A model as we trained it with our first seed. Its `recipe` and `split` are those of that run.

    The weights fit that scene's sensor, bands and classes only. For other data, pass the result as `init` to
    `Classifier.fit`, or train from scratch.
    """
    from hsikeras._runs import _stored
    from hsikeras.classifier import from_trained
    from hsikeras.preprocessing import Transform
    from hsikeras.recipes import Recipe
    from hsikeras.splits import Split
    from hsikeras.training._fit import build_model

    folder, entry = locate(model, scene)
    transform = Transform.load(folder / "transform.npz")
    network = build_model(Recipe(**entry["recipe"]), transform.matrix.shape[1], len(entry["classes"]))
    with np.load(folder / "weights.npz", allow_pickle=False) as stored:
        for layer in network.layers:
            layer.set_weights([stored[f"{layer.name}.{i}"].astype(np.float32) for i in range(len(layer.weights))])
    classifier = from_trained(_stored.assemble(entry, transform, network))
    classifier.split = Split.load(folder / "split.npz")
    return classifier
