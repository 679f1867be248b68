"""Importing the code that a user names on the command line. Nothing that a run folder names comes here."""

from __future__ import annotations

import importlib
import importlib.util
import sys
from contextlib import suppress
from pathlib import Path
from types import ModuleType

from hsikeras._utils._errors import InputError


def import_named(place: str) -> ModuleType:
    """FILE.py, which is run anew and may import the files beside it; or a module, also from the working folder."""
    file = Path(place).expanduser().absolute() if place.endswith(".py") else None
    if file and not file.is_file():
        raise InputError(f"{place} does not exist. Give the path of a Python file, as in --model nets.py:MyNet.")
    if (folder := str(file.parent if file else Path.cwd())) not in sys.path:
        sys.path.append(folder)
    try:
        return _run(file) if file else importlib.import_module(place)
    except Exception as error:
        raise InputError(f"Cannot import {place}: {type(error).__name__}: {error}") from error


def _run(file: Path) -> ModuleType:
    name = file.stem.replace(".", "_")
    module = sys.modules.get(name)
    ours = module is not None and "__hsikeras_file__" in vars(module)
    other = getattr(module, "__file__", "") if module else getattr(importlib.util.find_spec(name), "origin", str(file))
    module = ModuleType(name if ours or other == str(file) else f"own_{name}")  # it must not hide an installed one
    vars(module).update(__file__=str(file), __hsikeras_file__=True)
    sys.modules[module.__name__] = module
    exec(compile(file.read_bytes(), str(file), "exec"), vars(module))
    with suppress(ImportError):  # Dask's workers do not have the file
        importlib.import_module("cloudpickle").register_pickle_by_value(module)
    return module
