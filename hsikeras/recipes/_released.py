"""Recognises the recipes of earlier releases, by which their checkpoints and study plans identify their runs."""

from __future__ import annotations

import dataclasses
import itertools
from collections.abc import Mapping
from typing import Any

from hsikeras.recipes._recipe import Recipe
from hsikeras.recipes._registry import entry

_LATER_FIELDS = ("every_class", "border", "class_weight", "any_light")
_DBDA_VALIDATION_SHARES = (0.03, 0.005, 0.01)
_DBDA_ON_SALINAS = {"aa": 0.98}


def identifying_fields(recipe: Recipe) -> dict[str, Any]:
    """The recipe's fields, without those added since the release while they hold their defaults."""
    fields = dataclasses.asdict(recipe)
    for item in dataclasses.fields(recipe):
        if item.name in _LATER_FIELDS and fields[item.name] == item.default:
            del fields[item.name]
    return fields


def earlier_versions(recipe: Recipe, label: str = "") -> list[Recipe]:
    """The other recipes that the released version could have made from the command line that now makes this one.

    A value that is today's default may also have been given with --set, so each such field appears both ways.
    `label` is that of a study's row, which tells whether the training share was swept.
    """
    options: dict[str, list[Any]] = {}
    if recipe.model == "3dsa-mfn":
        options["epochs"] = [22, 45] if recipe.epochs == 45 else [recipe.epochs]
        options["period"] = [18, 36] if recipe.period == 36 else [recipe.period]
    if recipe.model == "cnn-3d" and recipe.learning_rate == 2e-4:  # as HPFF-CA's rival
        options["learning_rate"] = [2e-3, 2e-4]
    if recipe.every_class:
        options["every_class"] = [False, True] if recipe.border == "mirror" else [False]
        options["minimum"] = [5, 6] if recipe.minimum == 6 else [recipe.minimum]
    if " train=" in label and recipe.sampling == "random" and recipe.val == validation_share(recipe.train):
        options["val"] = [*_DBDA_VALIDATION_SHARES, recipe.val]
    options["published"] = _published(recipe, restored=bool(options))
    if recipe.border == "mirror":
        options["border"] = ["zeros"]

    found: list[Recipe] = []
    for values in itertools.product(*options.values()):
        earlier = dataclasses.replace(recipe, **dict(zip(options, values, strict=True)))
        if earlier != recipe and earlier not in found:
            found.append(earlier)
    return found


def validation_share(train: float) -> float:
    """As large as the training share, as in DBDA's paper, while that leaves as much again for testing."""
    return min(train, round((1 - train) / 2, 6))


def _published(recipe: Recipe, *, restored: bool) -> list[Mapping[str, float] | None]:
    """A setting that departs from today's recipe drops its scores, but may have been the released default."""
    if recipe.published:
        on_salinas = recipe.model == "dbda" and recipe.published.get("aa") == _DBDA_ON_SALINAS["aa"]
        return [_DBDA_ON_SALINAS if on_salinas else recipe.published, None]
    if not restored or recipe.model not in ("3dsa-mfn", "da-imrn"):
        return [None]
    item = entry(recipe.model)
    rows = [{"oa": round(oa / 100, 4)} for row in item.ablations.values() for oa in row.published.values()]
    return [None, *(values["published"] for values in item.scenes.values()), *rows]
