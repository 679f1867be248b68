"""The benchmark scenes by name."""

from __future__ import annotations

import dataclasses
from pathlib import Path

import numpy as np

from hsikeras._utils._errors import InputError, unknown
from hsikeras.datasets._catalogue import CATALOGUE
from hsikeras.datasets._fetch import fetch
from hsikeras.scene import Scene

__all__ = ["load", "names"]


def names() -> list[str]:
    """The scenes that `load` knows."""
    return list(CATALOGUE)


def load(name: str) -> Scene:
    """A benchmark scene with its labels and class names.

    Indian Pines is installed with the package. The others are read from the folder `HSIKERAS_DATA` (by default the
    user's cache), and downloaded to it if they are not there.
    """
    if name not in CATALOGUE:
        raise unknown("catalogue scene", name, CATALOGUE)
    dataset = CATALOGUE[name]
    if not dataset.files:
        return dataclasses.replace(_indian_pines(), class_names=dict(dataset.classes), name=name)

    from hsikeras.io import read_scene

    cube, *label_files = (fetch(file) for file in dataset.files)
    scene = read_scene(cube)
    labels = np.maximum.reduce([_labels(file, scene) for file in label_files])
    return dataclasses.replace(scene, labels=labels, class_names=dict(dataset.classes), name=name)


def _labels(path: Path, scene: Scene) -> np.ndarray:
    from hsikeras.io._labels import read_labels

    try:
        return np.asarray(read_labels(path, scene).labels)
    except InputError as error:
        if path.suffix not in (".roi", ".zip"):
            raise
        raise InputError(
            f"{error} Without ENVI, put the same labels beside it as {path.stem}.tif, a map of class ids, which is how "
            "they come with many papers' code."
        ) from error


def _indian_pines() -> Scene:
    from tensorly.datasets import load_indian_pines

    data = load_indian_pines()
    return Scene(np.ascontiguousarray(data.tensor, np.uint16), data.ticks[0], wavelengths=data.ticks[1])
