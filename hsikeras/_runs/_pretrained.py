"""The Indian Pines runs that ship with the package."""

from __future__ import annotations

import hashlib
from pathlib import Path
from typing import Any

import numpy as np

from hsikeras._runs import _stored
from hsikeras._runs._folder import RunFolder
from hsikeras._utils._errors import InputError, unknown
from hsikeras._utils._files import read_json
from hsikeras.preprocessing import Transform
from hsikeras.splits._scene_splits import SceneSplits
from hsikeras.training._trained import Trained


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


def read(model: str, scene: str = "indian_pines") -> tuple[Trained, SceneSplits | None]:
    folder, entry = locate(model, scene)
    weights: dict[str, list[np.ndarray]] = {}
    with np.load(folder / "weights.npz", allow_pickle=False) as stored:
        for layer, number in sorted((name.rpartition(".")[0], int(name.rpartition(".")[2])) for name in stored):
            weights.setdefault(layer, []).append(stored[f"{layer}.{number}"].astype(np.float32))
    return _stored.assemble(entry, Transform.load(RunFolder(folder).transform), weights), RunFolder(folder).splits()
