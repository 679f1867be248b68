"""The content of metrics.json."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import platform
from collections.abc import Sequence
from importlib import metadata
from typing import Any

import numpy as np

from hsikeras._version import __version__
from hsikeras.recipes import Recipe
from hsikeras.scene import Scene
from hsikeras.splits._positions import Positions
from hsikeras.training._trained import Fitted


def make_record(fitted: Fitted, scores: dict[str, Any], seconds: float, pixels: int) -> dict[str, Any]:
    """For a model that mapped this many pixels in that time."""
    trained, scenes = fitted.trained, fitted.scenes
    known = [
        ({"name": s.name, "fingerprint": fingerprint(s)}, source(s, fitted.splits.at, k)) for k, s in enumerate(scenes)
    ]
    record = {
        "model": trained.recipe.model,
        "title": trained.learner.entry.title,
        "scene": scenes.common.name,
        "scene_fingerprint": known[0][0]["fingerprint"],
        "seed": int(fitted.seed),
        **scores,
        "recipe": dataclasses.asdict(trained.recipe),
        "learner": list(trained.learner.fields),
        "parameters": trained.model.parameters,
        "seconds": {"train": round(fitted.seconds, 2), "predict": round(seconds, 4)},
        "predicted_pixels": pixels,
        "versions": dict(_versions()),
        "sources": [facts for _, facts in known],
    }
    if len(scenes) > 1:
        record["scenes"] = [named for named, _ in known]
    if fitted.history:
        record["training"] = training_summary(fitted.history, trained.recipe)
    if trained.learner.unstorable:
        record["no_model"] = trained.learner.unstorable
    return record


def source(scene: Scene, labelled: Positions, number: int) -> dict[str, Any]:
    """A scene's place, and a digest of rows that have labels. The fingerprint's rows may hold nothing but fill."""
    rows = labelled.places[labelled.span(number), 1]
    chosen = sorted({int(rows[len(rows) * quarter // 4]) for quarter in (1, 2, 3) if len(rows)})
    return {
        "rows": chosen,
        "digest": fingerprint(scene, chosen),
        "crs": scene.crs,
        "geotransform": labelled.grids[number].geotransform,
    }


def fingerprint(scene: Scene, rows: Sequence[int] | None = None) -> str:
    """Recognises a cube in any file format, by its shape and three of its rows. Stored in runs: never change it."""
    digest = hashlib.sha256(str(tuple(map(int, scene.shape))).encode())
    for row in [scene.shape[0] * quarter // 4 for quarter in (1, 2, 3)] if rows is None else rows:
        digest.update(np.nan_to_num(scene.cube[row : row + 1, :].astype("<f4")).tobytes())
    return digest.hexdigest()[:16]


def training_summary(history: list[dict[str, float]], recipe: Recipe) -> dict[str, Any]:
    """How many epochs ran, and the one whose weights were kept."""
    kept, candidates = history[-1], history[recipe.monitor_after :]
    if recipe.monitor and recipe.monitor in kept and candidates:
        monitor = recipe.monitor
        kept = (min if monitor == "val_loss" else max)(candidates, key=lambda row: row[monitor])
    return {"epochs": len(history), "kept_epoch": kept["epoch"], "val_accuracy": kept.get("val_accuracy")}


@functools.cache
def _versions() -> dict[str, str]:
    versions = {"hsikeras": __version__, "python": platform.python_version()}
    for package in ("tensorflow", "tensorflow-cpu", "keras", "numpy", "scikit-learn"):
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            continue
    return versions
