"""Keeping the models right whatever the user's Keras settings are."""

from __future__ import annotations

import functools
import inspect
import sys
from collections.abc import Callable
from typing import Any

import keras

from hsikeras._utils._internals import mark_called
from hsikeras._utils._tensorflow import check_backend


def guard_builders(package: str) -> None:
    """Make each public builder of `package`, and of its public sub-packages, build with the bands last.

    Keras's layers take their data format from keras.json. The user's own layers still do.
    """
    module = sys.modules[package]
    for name in module.__all__:
        member = getattr(module, name)
        if inspect.ismodule(member):
            guard_builders(member.__name__)
        elif inspect.isfunction(member):
            guarded = _bands_last(member)
            guarded.__module__ = package  # where pickle finds it
            setattr(module, name, guarded)


def _bands_last(builder: Callable[..., keras.Model]) -> Callable[..., keras.Model]:
    @functools.wraps(builder)
    def build(*args: Any, **kwargs: Any) -> keras.Model:
        check_backend()
        chosen = keras.config.image_data_format()
        keras.config.set_image_data_format("channels_last")
        try:
            return mark_called(builder(*args, **kwargs))
        finally:
            keras.config.set_image_data_format(chosen)

    return build
