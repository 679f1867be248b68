"""How TensorFlow and Keras get loaded: late, quietly, on the right backend, and with our layers registered."""

from __future__ import annotations

import importlib
import logging
import os
import platform
import sys
import tempfile
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

import wrapt

from hsikeras._utils._errors import InputError


def prepare() -> None:
    """Set defaults that TensorFlow reads when it loads. A variable that the user has set is left alone."""
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    os.environ.setdefault("TF_FORCE_GPU_ALLOW_GROWTH", "true")  # else the first process takes all of a GPU's memory
    if platform.machine().lower() in ("x86_64", "amd64"):
        os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "1")
    if PathFinder in sys.meta_path:
        sys.meta_path.insert(sys.meta_path.index(PathFinder), _Finder())
    # `keras.models.load_model` must know our layers after a bare `import hsikeras`, whichever is imported first.
    wrapt.register_post_import_hook(_register_with_keras, "keras")


def _register_with_keras(keras: Any) -> None:
    if getattr(keras, "__version__", "").split(".")[0] == "3" and keras.config.backend() == "tensorflow":
        for module in ("hsikeras.layers", "hsikeras.training._losses"):
            if module not in sys.modules:
                importlib.import_module(module)


def load_tensorflow() -> None:
    """Import TensorFlow and Keras now."""
    importlib.import_module("tensorflow")
    importlib.import_module("keras")


def check_backend() -> None:
    """Keras cannot change its backend once the user has imported it."""
    load_tensorflow()
    backend = importlib.import_module("keras").config.backend()
    if backend != "tensorflow":
        raise InputError(
            f"The models of hsikeras need Keras's TensorFlow backend, but Keras was imported with {backend!r}, from "
            'KERAS_BACKEND or "backend" in keras.json. Set KERAS_BACKEND=tensorflow, and restart Python.'
        )


class _Finder:
    """Gives TensorFlow and Keras our loader, whoever imports them."""

    def find_spec(self, name: str, path: Any = None, target: ModuleType | None = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path, target) if name in ("keras", "tensorflow") else None
        if spec is not None and type(spec.loader) is SourceFileLoader:
            spec.loader = _Loader(name, spec.loader.path)
        return spec


class _Loader(SourceFileLoader):
    """Holds back the banners that TensorFlow prints before it reads its log level."""

    def exec_module(self, module: ModuleType) -> None:
        with _tensorflow_backend() if _imported_for_us() else nullcontext(), _stderr_held_back():
            super().exec_module(module)


def _imported_for_us() -> bool:
    """A user who imports Keras on another backend may want only our readers, and keeps that backend."""
    callers = (frame for frame, _ in traceback.walk_stack(sys._getframe(2)))
    return any(
        frame.f_globals.get("__name__", "").startswith("hsikeras.") and frame.f_code.co_name != "exec_module"
        for frame in callers
    )


@contextmanager
def _tensorflow_backend() -> Iterator[None]:
    """The variable overrules keras.json. It is put back for the programs that this one starts."""
    chosen = os.environ.get("KERAS_BACKEND")
    if chosen and chosen != "tensorflow":
        logging.getLogger("hsikeras").warning(f"hsikeras runs on TensorFlow, so KERAS_BACKEND={chosen} is ignored.")
    os.environ["KERAS_BACKEND"] = "tensorflow"
    try:
        yield
    finally:
        if chosen is None:
            del os.environ["KERAS_BACKEND"]
        else:
            os.environ["KERAS_BACKEND"] = chosen


@contextmanager
def _stderr_held_back() -> Iterator[None]:
    """Discard what native code writes to stderr, unless the block fails or the user asked for TensorFlow's log."""
    if os.environ.get("TF_CPP_MIN_LOG_LEVEL") != "3" or sys.__stderr__ is None:
        yield
        return
    sys.__stderr__.flush()
    original = os.dup(2)
    with tempfile.TemporaryFile() as held:
        os.dup2(held.fileno(), 2)
        try:
            yield
        except BaseException:
            held.seek(0)
            os.write(original, held.read())
            raise
        finally:
            os.dup2(original, 2)
            os.close(original)
