"""A run's model.keras, written and read so that it opens under every supported version of Keras."""

from __future__ import annotations

import json
import re
import shutil
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import keras

from hsikeras import layers  # noqa: F401  (registers them for loading)
from hsikeras._utils._errors import InputError
from hsikeras._utils._files import atomic
from hsikeras._utils._internals import mark_called
from hsikeras.layers._pooling import AveragePooling3D
from hsikeras.preprocessing._unlabelled import ignoring_unlabelled

# Arguments that older versions of Keras reject, each with the default that makes it safe to leave out.
_NEWER_ARGUMENTS = {
    "input_axes": None,
    "optional": False,
    "output_axes": None,
    "quantization_config": None,
    "ragged": False,
    "renorm": False,
    "renorm_clipping": None,
    "renorm_momentum": 0.99,
}
_LOADING_ERRORS = (OSError, ValueError, TypeError, LookupError, AttributeError, ImportError, zipfile.BadZipFile)


def write_network(model: keras.Model, file: Path) -> None:
    """The layers without the optimiser, which would triple the file."""
    with atomic(file) as draft:
        whole = draft.with_name("whole.keras")
        keras.Model(model.input, model.output, name=model.name).save(whole)
        with zipfile.ZipFile(whole) as source, zipfile.ZipFile(draft, "w") as target:
            for item in source.infolist():
                if item.filename == "config.json":
                    target.writestr(item, json.dumps(json.loads(source.read(item), object_hook=_without_newer)))
                else:
                    with source.open(item) as content, target.open(item, "w") as copy:
                        shutil.copyfileobj(content, copy)
        whole.unlink()


def _without_newer(config: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in config.items() if (key, value) not in _NEWER_ARGUMENTS.items()}


def read_network(file: Path, rebuild: Callable[[], keras.Model]) -> keras.Model:
    """The stored model or, if this Keras does not understand its description, `rebuild()` with the stored weights."""
    try:
        with zipfile.ZipFile(file) as archive:
            writer = json.loads(archive.read("metadata.json"))["keras_version"]
            stored = [layer["config"]["name"] for layer in json.loads(archive.read("config.json"))["config"]["layers"]]
            if archive.testzip():
                raise ValueError("a checksum is wrong")
    except _LOADING_ERRORS as error:
        raise InputError(f"Cannot read {file}: it is not a whole .keras file. Restore it from a copy.") from error
    try:
        return _as_built_today(keras.saving.load_model(file, compile=False, safe_mode=True))
    except _LOADING_ERRORS:
        model = rebuild()
    try:
        # Weights are stored by their layers' order, so other layers could take them without an error.
        if list(map(_stem, stored)) != [_stem(operation.name) for operation in model.operations]:
            raise ValueError("the layers differ")
        model.load_weights(file)
    except _LOADING_ERRORS as error:
        remedy = "Restore it from a copy" if writer == keras.__version__ else f"Install Keras {writer}, which wrote it"
        raise InputError(
            f"Keras {keras.__version__} cannot load {file}, and its weights do not fit the run's recipe. {remedy}."
        ) from error
    return model


def _as_built_today(model: keras.Model) -> keras.Model:
    """Restore what the builders add. No file holds a per-pixel model's `compile`, nor an old one our pooling."""
    mark_called(model)
    if model.name not in ("da_imrn", "ss3fcn"):
        return model
    for layer in model.layers:
        if type(layer) is keras.layers.AveragePooling3D:
            layer.__class__ = AveragePooling3D
    return ignoring_unlabelled(model)


def _stem(name: str) -> str:
    """Without the number that Keras gives to a layer with no name of its own."""
    return re.sub(r"_\d+$", "", name)
