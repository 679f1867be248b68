"""A run's model.keras, written and read so that it opens under every supported version of Keras."""

from __future__ import annotations

import json
import re
import shutil
import sys
import tempfile
import zipfile
from collections.abc import Callable, Iterator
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
        keras.Model(model.inputs[0], model.outputs[0], name=model.name).save(whole)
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
            config = json.loads(archive.read("config.json"))
            stored = [layer["config"]["name"] for layer in config["config"]["layers"]]
            if archive.testzip():
                raise ValueError("a checksum is wrong")
    except _LOADING_ERRORS as error:
        raise InputError(f"Cannot read {file}: it is not a whole .keras file. Restore it from a copy.") from error
    custom = dict(_resolve(item, file) for item in _objects_in(config["config"]) if _is_custom(item))
    try:
        return _as_built_today(keras.saving.load_model(file, custom, compile=False, safe_mode=True))
    except _LOADING_ERRORS as error:
        try:
            model = rebuild()
        except InputError as reason:
            raise InputError(f"Keras cannot load {file}: {str(error).splitlines()[-1]} {reason}") from error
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


def _objects_in(config: Any) -> Iterator[dict[str, Any]]:
    if isinstance(config, dict) and "class_name" in config:
        yield config
    for item in config.values() if isinstance(config, dict) else config if isinstance(config, list) else ():
        yield from _objects_in(item)


def _is_custom(item: dict[str, Any]) -> bool:
    """Whether it is neither Keras's own nor registered with Keras, which might then import the module that it names."""
    if item["class_name"] == "__lambda__":
        raise InputError(
            "This run's network has a Lambda layer, which is code, so it is not opened. Use a layer class."
        )
    name = item.get("config") if item["class_name"] == "function" else item.get("registered_name")
    known = str(item.get("module") or "keras").split(".")[0] == "keras" and item.get("module", "") is not None
    return not (known or item["class_name"].startswith("__") or keras.saving.get_registered_object(str(name)))


def _resolve(item: dict[str, Any], file: Path) -> tuple[str, Any]:
    """A Keras class that the user has imported or defined. Nothing is imported for it."""
    kinds = keras.Operation, keras.Initializer, keras.Regularizer, keras.constraints.Constraint
    function, home = item["class_name"] == "function", item.get("module")
    name = str(item.get("config") if function else item["class_name"])
    theirs = [module for module in list(sys.modules.values()) if "__hsikeras_file__" in getattr(module, "__dict__", ())]
    for module in [sys.modules.get(str(home)), *theirs, sys.modules.get("__main__")]:
        found = getattr(module, "__dict__", {}).get(name)
        if isinstance(found, type) and issubclass(found, kinds):
            return str(item.get("registered_name") or name), found
    where = (
        f"the module {home}" if home not in (None, "__main__", "builtins") else "the script or notebook that made it"
    )
    mark = ", marked with @keras.saving.register_keras_serializable()," if function else ""
    raise InputError(
        f"{file} needs {name} from {where}, and opening a run never imports code. Import or define {name}{mark} "
        "first. On the command line, add --import FILE.py."
    )


def layers_of(model: keras.layers.Layer) -> Iterator[keras.layers.Layer]:
    """Its layers, and those of the models inside it."""
    for layer in getattr(model, "layers", ()):
        yield layer
        yield from layers_of(layer)


def custom_objects(model: keras.Model) -> dict[str, Any]:
    """The user's layer classes and activations in it."""
    found = [item for layer in layers_of(model) for item in (type(layer), getattr(layer, "activation", None)) if item]
    own = (item for item in found if getattr(item, "__module__", "keras").split(".")[0] not in ("keras", "hsikeras"))
    return {keras.saving.get_registered_name(item): item for item in own if hasattr(item, "__name__")}


def to_bytes(model: keras.Model) -> tuple[bytes, dict[str, Any]]:
    """For a pickle, which may hold code."""
    with tempfile.TemporaryDirectory() as folder:
        write_network(model, file := Path(folder, "model.keras"))
        return file.read_bytes(), custom_objects(model)


def from_bytes(content: bytes, custom: dict[str, Any]) -> keras.Model:
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "model.keras")).write_bytes(content)
        return _as_built_today(keras.saving.load_model(file, custom, compile=False, safe_mode=False))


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
