"""The three files that hold a trained classifier, and their format version."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from hsikeras._runs._folder import RunFolder
from hsikeras._utils._errors import InputError
from hsikeras._utils._files import read_json, write_json
from hsikeras._version import __version__
from hsikeras.preprocessing import Transform
from hsikeras.recipes import Recipe
from hsikeras.splits._scene_splits import SceneSplits
from hsikeras.training._choice import learner_named
from hsikeras.training._learner import Weights
from hsikeras.training._trained import Trained

FORMAT_VERSION = 3  # each has only added to the one before, whose files are read as they are


def write(trained: Trained, splits: SceneSplits | None, folder: RunFolder) -> None:
    """Into a draft. `splits` are those that it was trained on: a split beside it is believed only if it is the same."""
    from hsikeras.models._keras_file import write_network

    write_network(trained.network("saved"), folder.network)
    trained.transform.save(folder.transform)
    write_json(folder.description, {**describe(trained), "split": splits and splits.digest()})


def describe(trained: Trained) -> dict[str, Any]:
    return {
        "format_version": FORMAT_VERSION,
        "hsikeras": __version__,
        "recipe": dataclasses.asdict(trained.recipe),
        "classes": [
            {"id": i, "name": trained.class_names.get(i), "color": trained.class_colors.get(i)}
            for i in trained.class_ids
        ],
    }


def read(folder: RunFolder) -> Trained:
    if missing := next((file for file in folder.model_files if not file.is_file()), None):
        if reason := (folder.record() or {}).get("no_model"):
            raise InputError(f"{folder.path} holds a map and its scores, but no model: {reason} Fit it again to map.")
        problem = f"it has no {missing.name}" if folder.path.is_dir() else "there is no such folder"
        remedy = "Give one made by `classify` or `train`."
        if folder.checkpoint.exists():
            remedy = "Its training is unfinished: go on with --resume."
        raise InputError(f"{folder.path} is not a run: {problem}. {remedy}")
    content = read_json(folder.description)
    _check_version(content, folder)
    return assemble(content, Transform.load(folder.transform), folder.network)


def assemble(content: Any, transform: Transform, source: Path | Weights) -> Trained:
    """The inverse of `describe`."""
    with _damage_reported():
        classes, recipe = content["classes"], Recipe(**content["recipe"])
        ids = tuple(item["id"] for item in classes)
        names = {item["id"]: item["name"] for item in classes if item["name"]}
        colors = {item["id"]: tuple(item["color"]) for item in classes if item["color"]}
    learner = learner_named(recipe.model)
    model = learner.restore(recipe, transform.matrix.shape[1], len(ids), source)
    return Trained(learner, recipe, transform, model, ids, names, colors)


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        yield
    except (KeyError, TypeError) as error:
        raise InputError(f"The run's classifier.json is damaged ({error!r}). Restore it from a copy.") from error


def _check_version(content: Any, folder: RunFolder) -> None:
    version = content.get("format_version") if isinstance(content, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{folder.description} has no format_version. Restore it from a copy.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder.path} has format version {version}, and hsikeras {__version__} reads up to {FORMAT_VERSION}. "
            "Upgrade hsikeras."
        )
