"""Drawing a recipe's split for a set of scenes, and the split rules of the command line."""

from __future__ import annotations

import numpy as np

from hsikeras._utils import _words
from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras.recipes._recipe import Recipe, buffer_of
from hsikeras.splits import Split, by_fraction
from hsikeras.splits._packing import Sheet
from hsikeras.splits._positions import Positions
from hsikeras.splits._scene_splits import TEST, SceneSplits
from hsikeras.splits._spatial import draw_spatial, warn_untested
from hsikeras.splits._split import check_shares

VALIDATION_SHARE = 0.1
_LAYOUTS = 200


def with_rule(recipe: Recipe, rule: str, *, validate: bool) -> Recipe:
    """Apply `random:SHARE`, `per-class:COUNT` or `spatial:SHARE`, with a validation set if `validate`."""
    sampling, _, text = rule.partition(":")
    try:
        amount = int(text) if sampling == "per-class" else float(text)
        usable = amount >= 1 if sampling == "per-class" else sampling in ("random", "spatial") and 0 < amount < 1
    except ValueError:
        usable = False
    if not usable:
        raise InputError(
            f"Cannot read the split rule {rule!r}. Use paper, random:SHARE, per-class:COUNT or spatial:SHARE, "
            "with a share between 0 and 1, as in random:0.1, per-class:5 or spatial:0.5."
        )
    val = {
        "per-class": amount,
        "random": round(min(amount, VALIDATION_SHARE, (1 - amount) / 2), 6),
        "spatial": recipe.val if recipe.sampling == "spatial" else VALIDATION_SHARE,
    }[sampling]
    return recipe.replace(
        sampling=sampling, train=amount, val=val if validate else 0, minimum=1, rounding="nearest", val_of_rest=False
    )


def draw_splits(recipe: Recipe, at: Positions, sheet: Sheet, seed: int) -> tuple[Recipe, SceneSplits]:
    """The recipe's split of these pixels; or, where they lie too close together for a spatial one, a random one.

    Of several scenes, a spatial split holds out whole ones.
    """
    labels, buffer, classes = sheet.pack(at), buffer_of(recipe), len(np.unique(at.ids))

    def tests_enough(test: Positions) -> bool:
        return len(test) >= 0.1 * (1 - recipe.train) * len(at) and len(np.unique(test.ids)) >= max(2, classes / 2)

    if recipe.sampling == "spatial":
        if len(at.grids) > 1:
            side = sheet.pack(at[_training_scenes(at, recipe.train, recipe.val, seed)])
            held = by_fraction(side, 1 - recipe.val, rounding="ceil", seed=seed).test if recipe.val else 0 * side
            splits = SceneSplits.unpacked(Split(side - held, held, labels - side), sheet, at).buffered(buffer)
            if tests_enough(splits.part(TEST)):
                if splits.untested:
                    log.warning(
                        f"No held-out scene has class {', '.join(map(str, splits.untested))}: trained, but not scored. "
                        "Label it in more scenes."
                    )
                return recipe, splits
            log.warning("Too few classes lie in two scenes to hold out whole scenes, so the split cuts through them.")
        split = draw_spatial(labels, recipe.train, recipe.val, buffer, seed)
        splits = SceneSplits.unpacked(split, sheet, at).buffered(buffer)
        if tests_enough(test := splits.part(TEST)):
            warn_untested(splits.untested, buffer)
            return recipe, splits
        log.warning(
            f"The labelled area is too small for a spatial split: a buffer of {buffer} pixels leaves "
            f"{_words.pixels(len(test))} in {len(np.unique(test.ids))} of {classes} classes. "
            "Using random pixels instead, so the score is optimistic."
        )
        recipe = with_rule(recipe, f"random:{recipe.train}", validate=recipe.val > 0)
    return recipe, SceneSplits.unpacked(recipe.split(labels, seed), sheet, at)


def _training_scenes(at: Positions, train: float, val: float, seed: int) -> np.ndarray:
    """Which pixels lie in the scenes to train on.

    Of many random choices that train every class, the one that tests the most classes, then the one whose shares of
    the classes are nearest to `train`, is kept. Only the labels decide.
    """
    check_shares(train, val, disjoint=False)
    rng = np.random.default_rng(seed)
    _, scenes = np.unique(at.places[:, 0], return_inverse=True)
    _, classes = np.unique(at.ids, return_inverse=True)
    counts = np.zeros((scenes.max() + 1, classes.max() + 1))
    np.add.at(counts, (scenes, classes), 1)

    def layout() -> np.ndarray:
        chosen = np.zeros(len(counts), bool)
        for k in rng.permutation(len(counts)):
            have = counts[chosen].sum(axis=0)
            chosen[k] = counts[k, have == 0].any() or have.sum() + counts[k].sum() / 2 <= train * counts.sum()
        return chosen

    def quality(chosen: np.ndarray) -> tuple[int, float]:
        shares = counts[chosen].sum(axis=0) / counts.sum(axis=0)
        return int(np.sum(shares < 1)), -round(float(np.abs(shares - train).mean()), 1)  # seeds settle ties

    return max((layout() for _ in range(_LAYOUTS)), key=quality)[scenes]
