"""Each paper's protocol as data: transform, patch size, split rule, optimiser, schedule and published scores."""

from __future__ import annotations

from hsikeras._utils._errors import unknown
from hsikeras.datasets import names as _scene_names
from hsikeras.recipes import _registry
from hsikeras.recipes._recipe import Recipe

__all__ = ["Recipe", "get", "names"]


def names() -> list[str]:
    """The five papers' models, then the baselines."""
    return list(_registry.ENTRIES)


def get(model: str, scene: str | None = None) -> Recipe:
    """A model's recipe, with its paper's values and scores for a catalogue scene.

    Without a scene, or for one that the paper does not use, the values are those for Indian Pines.
    """
    entry = _registry.entry(model)
    if scene is not None and scene not in _scene_names():
        raise unknown("catalogue scene", scene, _scene_names())
    return entry.recipe.replace(**entry.scenes.get(scene or "", {}))
