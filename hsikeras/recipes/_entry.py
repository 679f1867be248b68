"""What the registry knows about one model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from hsikeras.recipes._recipe import Recipe


@dataclass(frozen=True)
class Ablation:
    """A row of a paper's ablation study: changes to the recipe, and the published OA in percent by scene."""

    changes: Mapping[str, Any]
    published: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Entry:
    """One model.

    Attributes:
        builder: Its path below `hsikeras.models`; None for a classical method.
        kind: Its learner, in the table of `training._choice`.
        recipe: For Indian Pines, and for any scene that `scenes` does not list.
        scenes: Changes to the recipe, by catalogue name.
        min_patch: The smallest patch that the network accepts.
        budget: The patches, at the recipe's size and Indian Pines' bands, that two cores train on in 3 minutes.
        trains_in_bfloat16: Whether that was measured to be faster, and to learn as well.
    """

    title: str
    source: str
    builder: str | None
    kind: str = "network"
    recipe: Recipe
    scenes: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    ablations: Mapping[str, Ablation] = field(default_factory=dict)
    min_patch: int = 1
    budget: int = 24_000
    trains_in_bfloat16: bool = False


def with_scores(oa: float, aa: float, kappa: float | None = None, **changes: Any) -> dict[str, Any]:
    """A scene's changes to a recipe, with the scores that a paper prints, in percent."""
    scores = {"oa": oa, "aa": aa, "kappa": kappa}
    return {**changes, "published": {name: round(value / 100, 4) for name, value in scores.items() if value}}
