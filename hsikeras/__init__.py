"""Published hyperspectral image classifiers as Functional Keras models.

Importing this package does not import TensorFlow: each name below loads its module on first use.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from hsikeras._utils import _tensorflow
from hsikeras._utils._errors import InputError
from hsikeras._version import __version__

if TYPE_CHECKING:
    from hsikeras import (
        datasets,
        evaluation,
        export,
        io,
        layers,
        models,
        preprocessing,
        recipes,
        reporting,
        splits,
        training,
    )
    from hsikeras._workflows._classify import classify
    from hsikeras._workflows._compare import compare
    from hsikeras.classifier import Classifier, load, pretrained
    from hsikeras.io import read_scene
    from hsikeras.preprocessing._patches import patch_dataset
    from hsikeras.scene import Scene

__all__ = [
    "Classifier",
    "InputError",
    "Scene",
    "__version__",
    "classify",
    "compare",
    "datasets",
    "evaluation",
    "export",
    "io",
    "layers",
    "load",
    "models",
    "patch_dataset",
    "preprocessing",
    "pretrained",
    "read_scene",
    "recipes",
    "reporting",
    "splits",
    "training",
]

_HOMES = {
    "Classifier": "classifier",
    "Scene": "scene",
    "classify": "_workflows._classify",
    "compare": "_workflows._compare",
    "load": "classifier",
    "patch_dataset": "preprocessing._patches",
    "pretrained": "classifier",
    "read_scene": "io",
}
_NEED_TENSORFLOW = {"export", "layers", "models", "patch_dataset", "training"}


def __getattr__(name: str) -> Any:
    if name in _NEED_TENSORFLOW:
        _tensorflow.load_tensorflow()
        if name not in ("patch_dataset", "training"):  # these serve a model on any backend
            _tensorflow.check_backend()
    if name in _HOMES:
        return getattr(importlib.import_module(f"hsikeras.{_HOMES[name]}"), name)
    if name in __all__:
        return importlib.import_module(f"hsikeras.{name}")
    raise AttributeError(f"module 'hsikeras' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)


_tensorflow.prepare()
