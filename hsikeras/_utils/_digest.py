"""A digest of a user's object that is the same in another process, and changes with its settings or its code."""

from __future__ import annotations

import functools
import hashlib
import sys
import sysconfig
import types
from collections.abc import Mapping
from typing import Any

import numpy as np


def digest_of(value: Any) -> str:
    return hashlib.sha256(repr(_plain(value, ())).encode()).hexdigest()[:16]


def _plain(value: Any, above: tuple[int, ...]) -> Any:
    """Nested lists of numbers and text, with no address in them."""
    if id(value) in above or len(above) > 60:
        return "..."
    inner = functools.partial(_plain, above=(*above, id(value)))
    if value is None or isinstance(value, bool | int | float | str | bytes | np.generic):
        return value.item() if isinstance(value, np.generic) else value
    if isinstance(value, np.ndarray):
        return inner(value.tolist()) if value.dtype.hasobject else hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, Mapping):
        return sorted(([inner(key), inner(item)] for key, item in value.items()), key=repr)
    if isinstance(value, list | tuple | set | frozenset):
        return sorted(map(inner, value), key=repr) if isinstance(value, set | frozenset) else list(map(inner, value))
    if isinstance(value, functools.partial):
        return inner([value.func, value.args, value.keywords])
    if isinstance(value, types.ModuleType):
        return value.__name__
    if isinstance(value, types.CodeType):
        return inner([value.co_code, value.co_consts, value.co_names])
    if isinstance(value, type | types.FunctionType):
        return [value.__qualname__, None if _is_installed(value) else inner(_code_of(value))]
    if isinstance(value, np.random.RandomState):
        return inner(value.get_state())
    state = value.get_params(deep=False) if hasattr(value, "get_params") else getattr(value, "__dict__", None)
    return [inner(type(value)), getattr(value, "__name__", None), inner(state) if _has_settings(value) else None]


def _has_settings(value: Any) -> bool:
    return not type(value).__module__.startswith(("logging", "tensorflow", "keras"))


def _is_installed(value: type | types.FunctionType) -> bool:
    file = getattr(sys.modules.get(value.__module__), "__file__", None)
    if file is None:
        return value.__module__ in sys.builtin_module_names
    return "-packages" in file or file.startswith(sysconfig.get_path("stdlib"))


def _code_of(value: type | types.FunctionType) -> list[Any]:
    """A class's methods and constants; or a function's code, with its defaults and the outer values that it reads."""
    if isinstance(value, type):
        kept = (types.FunctionType, int, float, tuple)
        members = {name: item for name, item in vars(value).items() if isinstance(item, kept)}
        return [value.__bases__, {name: item for name, item in members.items() if name != "__firstlineno__"}]
    outer = {name: value.__globals__[name] for name in value.__code__.co_names if name in value.__globals__}
    cells = [cell.cell_contents for cell in value.__closure__ or ()]
    return [value.__code__, value.__defaults__, value.__kwdefaults__, cells, outer]
