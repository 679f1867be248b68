"""Each paper's comparison table: its rivals, with the input and training that they have there."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from hsikeras import recipes
from hsikeras._utils._errors import InputError
from hsikeras.recipes._entry import with_scores
from hsikeras.recipes._published import RIVAL_SCORES
from hsikeras.recipes._recipe import INPUT_FIELDS, Recipe
from hsikeras.recipes._registry import entry

_INPUT = ("model", *INPUT_FIELDS)


@dataclass(frozen=True)
class Comparison:
    """One paper's table. A rival has its own input, and the paper's split and training, but for its changes.

    Attributes:
        repeats: The runs behind each of the paper's figures; 1 where it gives neither a count nor a spread.
        rivals: Changes to the recipe, by model.
        scenes: Further changes, by model and scene.
        caveat: What a reader of our table beside theirs must know.
    """

    repeats: int
    rivals: Mapping[str, Mapping[str, Any]]
    scenes: Mapping[tuple[str, str], Mapping[str, Any]] = field(default_factory=dict)
    caveat: str = ""


def _training(optimizer: str, rate: float, batch_size: int, epochs: int, **others: Any) -> dict[str, Any]:
    """A rival's own training, with nothing left of the paper's but what it monitors."""
    plain = {"schedule": "constant", "period": None, "decay": 1.0, "loss": "crossentropy", "augment": False}
    given = {"optimizer": optimizer, "learning_rate": rate, "batch_size": batch_size, "epochs": epochs}
    return {**plain, "monitor_after": None, "patience": None, **given, **others}


_FOR_ALL: dict[str, Any] = {"patch_size": 15, "transform": "standardize+pca", "components": 30}  # in MFFDAN's paper
# fmt: off
COMPARISONS = {
    "dbda": Comparison(1, {"svm": {}, "cdcnn": {}, "ssrn": {}, "fdssc": {}, "dbma": {}}),
    "hpff-ca": Comparison(
        1,
        {"cnn-3d": {"learning_rate": 2e-4}, "hybridsn": {}, "ssrn": {}, "mcnn-cp": {}, "a2s2k": {}, "oct-mcnn-hs": {}},
        {("hybridsn", "pavia_university"): {"components": 15}, ("hybridsn", "salinas"): {"components": 15}},
        "The paper gives no settings for its rivals. Each has its authors' input and HPFF-CA's training, but the "
        "3-D CNN needs a tenth of that learning rate.",
    ),
    "3dsa-mfn": Comparison(
        1,
        {
            "svm": {},
            "cnn-3d": {"patch_size": 11, "learning_rate": 5e-3, "batch_size": 100},
            "ssan": {"train": 0.1, "learning_rate": 0.01, "batch_size": 100},
            "ssrn": {"patch_size": 11, "learning_rate": 5e-3, "batch_size": 64},
            "hsi-bert": {
                "sampling": "per-class", "train": 200, "val": 0, "monitor": None,
                "model_args": {"heads": 2, "dropout": 0.2}, "learning_rate": 3e-4, "batch_size": 128,
            },
        },
        caveat="As in the paper, ssan trains on 10% and hsi-bert on 200 pixels a class, so their splits are their "
        "own. A class of up to 200 pixels leaves hsi-bert one to test.",
    ),
    "da-imrn": Comparison(
        5,
        {
            "cnn-1d": _training("adam", 1e-4, 64, 200, patience=15),
            "auto-cnn": _training(
                "adam", 4e-3, 32, 500, schedule="step", period=100, decay=0.5, monitor="val_loss", monitor_after=400
            ),
            "ss3fcn": _training(
                "adam", 1e-3, 64, 150, schedule="step", period=35, decay=0.1, loss="focal", augment=True, patience=20
            ),
        },
        caveat="The paper's figures for its rivals are from other splits, with the training shares of its Table 2. "
        "Ours are all on DA-IMRN's blocks.",
    ),
    "mffdan": Comparison(
        5,
        {
            "svm": {}, "logistic": {}, "random-forest": {},
            "cnn-2d": _FOR_ALL,
            "presnet": _training(
                "momentum", 0.1, 100, 200, schedule="step", period=150, decay=0.1, model_args={"weight_decay": 1e-4},
                **_FOR_ALL,
            ),
            "ssrn": _training("rmsprop", 3e-4, 16, 200, patch_size=15),
            "hybridsn": _training("adam", 1e-3, 256, 100, **_FOR_ALL),
        },
        {("ssrn", "ksc"): {"learning_rate": 1e-4}},
    ),
}
# fmt: on


def comparison(paper: str) -> Comparison:
    if paper not in COMPARISONS:
        raise InputError(
            f"{entry(paper).title} has no paper's table here. --rivals and --seeds paper are for "
            f"{', '.join(COMPARISONS)}."
        )
    return COMPARISONS[paper]


def rival_recipes(paper: str, scene: str) -> dict[str, Recipe]:
    """By name, each with the scores that the paper prints for it on this scene."""
    table, protocol, found = comparison(paper), recipes.get(paper, scene), {}
    for name, stated in table.rivals.items():
        own, scores = recipes.get(name, scene), RIVAL_SCORES[paper].get(scene, {}).get(name)
        changes = {**{key: getattr(own, key) for key in _INPUT}, **stated, **table.scenes.get((name, scene), {})}
        if entry(name).builder is None:
            changes["monitor"] = None
        found[name] = protocol.replace(**(with_scores(*scores, **changes) if scores else changes))
    return found


def table_notes(paper: str, scene: str) -> list[str]:
    """Sentences to print under the paper's table."""
    table, scenes = comparison(paper), RIVAL_SCORES[paper]
    missing = [
        f"{name} (the paper's OA: {scores[0]:.2f})" if scene in scenes else name
        for name, scores in scenes.get(scene, next(iter(scenes.values()))).items()
        if name not in table.rivals
    ]
    notes = [table.caveat] if table.caveat else []
    if scene not in scenes:
        notes.append(f"The paper does not use {scene}, so it has no figures for it.")
    return [*notes, f"Not implemented: {', '.join(missing)}."] if missing else notes


def published_scores(recipe: Mapping[str, Any]) -> dict[str, float]:
    """From a recipe's fields, the paper's scores under the names of our measures.

    What DBDA's tables call AA is mean precision. A score is known to be theirs by its value, since stored runs do
    not say which table it is from.
    """
    scores, model = dict(recipe.get("published") or {}), recipe["model"]
    if model == "dbda" or model in COMPARISONS["dbda"].rivals:
        theirs = [values.get("published", {}).get("aa") for values in entry(model).scenes.values()]
        if "aa" in scores and scores["aa"] in theirs:
            scores["mean_precision"] = scores.pop("aa")
    return scores
