"""The three files that hold a trained classifier, and their format version."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import keras

from hsikeras._runs._folder import RunFolder
from hsikeras._runs._network import read_network, write_network
from hsikeras._utils._errors import InputError
from hsikeras._utils._files import read_json, write_json
from hsikeras._utils._palette import Color
from hsikeras._utils._tensorflow import check_backend
from hsikeras._version import __version__
from hsikeras.preprocessing import Transform
from hsikeras.recipes import Recipe
from hsikeras.training._fit import build_model

FORMAT_VERSION = 2  # 2 only added to 1, whose files are read as they are: recipe fields, units, several scenes
FILES = ("classifier.json", "model.keras", "transform.npz")


@dataclass(frozen=True)
class Trained:
    """All that prediction needs."""

    recipe: Recipe
    transform: Transform
    model: keras.Model
    class_ids: tuple[int, ...]
    class_names: Mapping[int, str]
    class_colors: Mapping[int, Color]


def write(trained: Trained, folder: Path) -> None:
    """Write into an existing folder. classifier.json comes last, so a folder that has it is complete."""
    write_network(trained.model, folder / "model.keras")
    trained.transform.save(folder / "transform.npz", overwrite=True)
    write_json(folder / "classifier.json", describe(trained))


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


def read(folder: Path) -> Trained:
    check_backend()
    for name in FILES:
        if not (folder / name).is_file():
            problem = f"it has no {name}" if folder.is_dir() else "there is no such folder"
            resume = (
                " Its training is unfinished: go on with --resume." if RunFolder(folder).checkpoint.exists() else ""
            )
            raise InputError(f"{folder} is not a run: {problem}.{resume or ' Give one made by `classify` or `train`.'}")
    content = read_json(folder / "classifier.json")
    _check_version(content, folder)
    transform = Transform.load(folder / "transform.npz")

    def rebuild() -> keras.Model:
        with _damage_reported():
            return build_model(Recipe(**content["recipe"]), transform.matrix.shape[1], len(content["classes"]))

    return assemble(content, transform, read_network(folder / "model.keras", rebuild))


def assemble(content: Any, transform: Transform, model: keras.Model) -> Trained:
    """The inverse of `describe`."""
    with _damage_reported():
        classes = content["classes"]
        names = {item["id"]: item["name"] for item in classes if item["name"]}
        colors = {item["id"]: tuple(item["color"]) for item in classes if item["color"]}
        trained = Trained(Recipe(**content["recipe"]), transform, model, tuple(c["id"] for c in classes), names, colors)
    if (model.inputs[0].shape[-1], model.outputs[0].shape[-1]) != (transform.matrix.shape[1], len(classes)):
        raise InputError(f"The run's files do not belong together. Take all of {', '.join(FILES)} from one run.")
    return trained


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        yield
    except (KeyError, TypeError) as error:
        raise InputError(f"The run's classifier.json is damaged ({error!r}). Restore it from a copy.") from error


def _check_version(content: Any, folder: Path) -> None:
    version = content.get("format_version") if isinstance(content, dict) else None
    if not isinstance(version, int):
        raise InputError(f"{folder / 'classifier.json'} has no format_version. Restore it from a copy.")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} has format version {version}, and hsikeras {__version__} reads up to {FORMAT_VERSION}. "
            "Upgrade hsikeras."
        )
