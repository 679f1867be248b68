"""How the runs of a study were split, prepared and trained, in words. It reads only their records."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from hsikeras._utils._words import counted
from hsikeras.recipes._recipe import Recipe

Record = Mapping[str, Any]
Rows = Mapping[str, Sequence[Record]]  # the runs of each row of a table

TIMES = "\N{MULTIPLICATION SIGN}"
_DEFAULTS = {item.name: item.default for item in dataclasses.fields(Recipe) if item.default is not dataclasses.MISSING}
_SPLIT = ("sampling", "train", "val", "minimum", "rounding", "val_of_rest", "block_labels", "every_class", "buffer")
_INPUT = ("per_pixel", "patch_size", "transform", "components", "whiten", "rotation", "any_light", "border")
_TRAINING = (
    "optimizer", "learning_rate", "schedule", "period", "decay", "loss", "batch_size", "epochs", "epoch_patches",
    "augment", "monitor", "monitor_after", "patience",
)  # fmt: skip
_WORDED = {"model", "model_args", "published", *_SPLIT, *_INPUT, *_TRAINING}
_ROUNDINGS = {"floor": "rounded down", "ceil": "rounded up", "nearest": "rounded to the nearest pixel"}
_TRANSFORMS = {
    "pca": "{} principal components",
    "standardize+pca": "{} principal components of standardised bands",
    "fa": "{} factors from factor analysis",
    "mnf": "{} minimum noise fraction components",
    "mnf+pca": "{} minimum noise fraction components and as many principal components",
}
_OPTIMIZERS = {
    "adam": "Adam",
    "nadam": "Nadam",
    "sgd": "SGD",
    "momentum": "SGD with momentum",
    "nesterov": "SGD with Nesterov momentum",
    "rmsprop": "RMSprop",
}
_MONITORS = {"val_loss": "validation loss", "val_accuracy": "validation accuracy"}


def _recipe(run: Record) -> dict[str, Any]:
    """A stored recipe lacks the fields that were added after it."""
    return _DEFAULTS | dict(run["recipe"])


def _share(value: float) -> str:
    return f"{100 * value:.4g}%"


def _range(values: Iterable[int]) -> str:
    low, *_, high = sorted([*values] * 2)
    return f"{low:,}" if low == high else f"{low:,} to {high:,}"


def split_of(run: Record) -> tuple[str, int, int, int]:
    """The rule and the sizes of the three sets. Two runs of one seed that agree in these have the same split."""
    return split_rule(run), run["split"]["train"], run["split"]["val"], run["split"]["test"]


def split_rule(run: Record) -> str:
    recipe = _recipe(run)
    sampling, train, val = recipe["sampling"], recipe["train"], recipe["val"]
    if sampling == "per-class":
        text = f"{counted(int(train), 'random pixel')} of each class for training"
        return text + (f" and {int(val):,} for validation" if val else "")
    if sampling == "spatial":
        text = f"a spatial split with up to {_share(train)} of each class on the training side"
        if run.get("scenes"):
            text = f"a spatial split of {len(run['scenes'])} scenes with about {_share(train)} on the training side"
        if val:
            text += f", {_share(val)} of which validates"
        return text if recipe["buffer"] is None else f"{text}, and a buffer of {counted(recipe['buffer'], 'pixel')}"
    text = f"{_share(train)} of each class for training"
    if val:
        text += f" and {_share(val)}{' of the rest' * (recipe['val_of_rest'] and sampling == 'random')} for validation"
    if sampling == "blocks":
        return f"random blocks with {text}"
    least = f", at least {recipe['minimum']}" * (recipe["minimum"] > 1)
    return f"a random {text} ({_ROUNDINGS[recipe['rounding']]}{least})"


def split_sentences(rows: Rows) -> list[str]:
    """One sentence for each rule. It names rows or seeds only where the rule is not that of all."""
    by_rule: dict[str, dict[str, list[Record]]] = {}
    for label, runs in rows.items():
        for run in runs:
            by_rule.setdefault(split_rule(run), {}).setdefault(label, []).append(run)
    sentences = []
    for rule, users in by_rule.items():
        runs = [run for own in users.values() for run in own]
        whose = f" of {', '.join(users)}" if len(users) < len(rows) else ""
        if any(len(own) < len(rows[label]) for label, own in users.items()):
            whose += f" with seed {', '.join(map(str, sorted({run['seed'] for run in runs})))}"
        train, val, test = (_range(run["split"][name] for run in runs) for name in ("train", "val", "test"))
        sizes = f"{train} training, {val} validation and" if val != "0" else f"{train} training and"
        sentences.append(f"Split{whose}: {rule}, which gives {sizes} {test} test pixels.")
    return sentences


def patch(runs: Sequence[Record]) -> str:
    return _each(runs, lambda recipe: f"{recipe['patch_size']}{TIMES}{recipe['patch_size']}")


def transform(runs: Sequence[Record]) -> str:
    return _each(runs, _transform)


def _each(runs: Sequence[Record], describe: Callable[[Record], str]) -> str:
    return " or ".join(dict.fromkeys(describe(_recipe(run)) for run in runs))


def _transform(recipe: Record) -> str:
    name = recipe["transform"]
    parts = ["standardised bands"]
    if name != "standardize":
        parts = [_TRANSFORMS.get(name, name + ", {}").format(recipe["components"])]
    if name in ("pca", "standardize+pca", "mnf") and recipe["whiten"]:
        parts.append("whitened")
    if name == "fa" and recipe["rotation"]:
        parts.append(f"{recipe['rotation']} rotation")
    parts += [f"{key}={recipe[key]}" for key in ("any_light", "border") if recipe.get(key) != _DEFAULTS.get(key)]
    return ", ".join(parts)


def training(runs: Sequence[Record]) -> str:
    """Only what had an effect: a support vector machine's recipe holds a number of epochs too."""
    recipe, epochs = _recipe(runs[0]), [run["training"]["epochs"] for run in runs if run.get("training")]
    used = runs[0].get("learner")
    if used is None:
        used = list(recipe) if max(epochs, default=0) > 1 else []
    if "epochs" in used:
        parts = _descent(recipe, epochs or [recipe["epochs"]])
        if recipe["monitor"] and runs[0]["split"]["val"] and max(epochs, default=1) > (recipe["monitor_after"] or 0):
            parts.append(f"best epoch by {_MONITORS[recipe['monitor']]}")
    else:  # without the list, a solver's record is like that of a network trained for one epoch
        parts = ["fitted in one pass" if epochs and "learner" not in runs[0] else "fitted without epochs"]
    parts += [f"{key}={recipe[key]}" for key in used if key not in _WORDED and recipe.get(key) != _DEFAULTS.get(key)]
    for key in recipe.get("model_args", {}):
        values = [run["recipe"]["model_args"].get(key) for run in runs]
        text = _range(values) if all(type(value) is int for value in values) else str(values[0])
        parts.append(f"{key}={text if len(text) <= 60 else text[:57] + '...'}")
    return ", ".join(parts)


def _descent(recipe: Record, epochs: Sequence[int]) -> list[str]:
    period = recipe["period"] or recipe["epochs"]
    parts = [f"{_OPTIMIZERS.get(recipe['optimizer'], recipe['optimizer'])} at {recipe['learning_rate']:g}"]
    if recipe["schedule"] == "cosine":
        parts.append(f"cosine decay over {counted(period, 'epoch')}")
    if recipe["schedule"] == "step":
        parts.append(f"multiplied by {recipe['decay']:g} every {counted(period, 'epoch')}")
    if recipe["loss"] != "crossentropy":
        parts.append(f"{recipe['loss']} loss")
    parts.append(f"batches of {recipe['batch_size']}")
    length = counted(recipe["epochs"], "epoch")
    if recipe["epoch_patches"]:
        length += f" of {recipe['epoch_patches']:,} patches"
    parts.append(length if min(epochs) == recipe["epochs"] else f"up to {length} ({_range(epochs)} ran)")
    if recipe["augment"]:
        parts.append("flips and turns")
    return parts


def setup_columns(rows: Rows) -> dict[str, list[str]]:
    columns = {"Patch": patch, "Transform": transform, "Training": training}
    return {"Model": list(rows)} | {title: list(map(words, rows.values())) for title, words in columns.items()}
