"""Every model by name."""

from __future__ import annotations

from hsikeras._utils._errors import InputError, unknown
from hsikeras.recipes._baselines import BASELINES
from hsikeras.recipes._entry import Entry
from hsikeras.recipes._own import OWN
from hsikeras.recipes._papers import PAPERS

ENTRIES = {**PAPERS, **OWN, **BASELINES}


def entry(model: str) -> Entry:
    if model not in ENTRIES:
        raise unknown("model", model, ENTRIES)
    return ENTRIES[model]


def builder_path(model: str) -> str:
    """Where a network's builder is, below `hsikeras.models`."""
    if (path := entry(model).builder) is None:
        raise InputError(f"{model} is not a network, so it has no run to save. Use it with `hsikeras compare`.")
    return path


def reads_one_pixel(model: str) -> bool:
    """Whether this is a classical method that has no use for a patch."""
    return entry(model).builder is None and entry(model).recipe.patch_size == 1
