"""Scores on the test pixels of a set of scenes, with all that qualifies them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from hsikeras.evaluation._metrics import audit, score
from hsikeras.evaluation._regions import Regions
from hsikeras.recipes import Recipe
from hsikeras.recipes._recipe import patch_geometry
from hsikeras.splits._scene_splits import TEST, SceneSplits


def split_scores(splits: SceneSplits, found: np.ndarray, recipe: Recipe, names: Mapping[int, str]) -> dict[str, Any]:
    """As `score_split`, with OA's interval. `found` has the predicted class of each pixel of the splits."""
    truth, test = splits.at.ids, splits.sets == TEST
    leakage = audit(truth[test], found[test], *splits.exposure(patch_geometry(recipe))[:, test])
    return {
        **score(truth[None, test], found[None, test], names),
        "leakage": leakage,
        "split": {**splits.sizes, "untested": splits.untested, "rule": f"{recipe.sampling}:{recipe.train}"},
        "oa_interval": Regions.of(splits.at).interval(test & (found > 0), found == truth),
        "optimistic": leakage["inside"] > 0,
    }
