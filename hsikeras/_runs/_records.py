"""The content of metrics.json."""

from __future__ import annotations

import dataclasses
import hashlib
import platform
from importlib import metadata
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._version import __version__
from hsikeras.evaluation import score_split
from hsikeras.evaluation._regions import Regions
from hsikeras.recipes import Recipe
from hsikeras.scene import Scene
from hsikeras.splits import Split
from hsikeras.splits._packing import atlas_of
from hsikeras.splits._positions import Positions


def check_seed(seed: int) -> None:
    if not 0 <= seed < 2**32:
        raise InputError(f"The seed must be a whole number from 0 to {2**32 - 1}, not {seed}.")


def split_scores(scene: Scene, recipe: Recipe, split: Split, predicted: np.ndarray) -> dict[str, Any]:
    """The scores on the test pixels, with OA's interval and the leakage."""
    scores = score_split(split, predicted, recipe.patch_size, per_pixel=recipe.per_pixel, class_names=scene.class_names)
    scores["split"]["rule"] = f"{recipe.sampling}:{recipe.train}"
    at = Positions.of(split.train + split.val + split.test, scene)
    found, tested = predicted[tuple(at.pixels.T)], split.test[tuple(at.pixels.T)] > 0
    interval = Regions.of(at).interval(tested & (found > 0), found == at.ids)
    return {**scores, "oa_interval": interval, "optimistic": scores["leakage"]["inside"] > 0}


def make_record(
    scene: Scene, recipe: Recipe, scores: dict[str, Any], seed: int, seconds: dict[str, float], pixels: int
) -> dict[str, Any]:
    record = {
        "model": recipe.model,
        "scene": scene.name,
        "scene_fingerprint": fingerprint(scene),
        "seed": int(seed),
        **scores,
        "recipe": dataclasses.asdict(recipe),
        "seconds": {name: round(value, 2) for name, value in seconds.items()},
        "predicted_pixels": pixels,
        "versions": _versions(),
    }
    if atlas := atlas_of(scene):
        record["scenes"] = [{"name": own.name, "fingerprint": fingerprint(own)} for own in atlas.scenes]
    return record


def fingerprint(scene: Scene) -> str:
    """Recognises a cube in any file format, by its shape and three of its rows. Stored in runs: never change it."""
    digest = hashlib.sha256(str(tuple(map(int, scene.shape))).encode())
    for quarter in (1, 2, 3):
        row = scene.shape[0] * quarter // 4
        digest.update(np.nan_to_num(scene.cube[row : row + 1, :].astype("<f4")).tobytes())
    return digest.hexdigest()[:16]


def training_summary(history: list[dict[str, float]], recipe: Recipe) -> dict[str, Any]:
    """How many epochs ran, and the one whose weights were kept."""
    kept, candidates = history[-1], history[recipe.monitor_after :]
    if recipe.monitor and recipe.monitor in kept and candidates:
        monitor = recipe.monitor
        kept = (min if monitor == "val_loss" else max)(candidates, key=lambda row: row[monitor])
    return {"epochs": len(history), "kept_epoch": kept["epoch"], "val_accuracy": kept.get("val_accuracy")}


def _versions() -> dict[str, str]:
    versions = {"hsikeras": __version__, "python": platform.python_version()}
    for package in ("tensorflow", "tensorflow-cpu", "keras", "numpy", "scikit-learn"):
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return versions
