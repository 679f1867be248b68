"""released.json was written by version 0.1.0 and is never regenerated.

Each line is a model, a scene, the settings, and a digest of the recipe of each row of `reproduce --ablations`.
"""

import dataclasses
import hashlib
import json
from pathlib import Path

import hsikeras as hk
from hsikeras._workflows._studies import plan_reproduction
from hsikeras.recipes._recipe import split_rule
from hsikeras.recipes._registry import entry
from hsikeras.recipes._released import earlier_versions, identifying_fields


def digest(recipe):
    return hashlib.sha256(json.dumps(identifying_fields(recipe), sort_keys=True).encode()).hexdigest()[:8]


def test_every_released_recipe_is_recognised_from_its_command_line():
    for model, scene, settings, digests in json.loads(Path(__file__).with_name("released.json").read_text()):
        trials = plan_reproduction(model, scene, settings, 1, ablations=bool(entry(model).ablations))
        for trial, released in zip(trials, digests.split(), strict=True):
            known = map(digest, [trial.recipe, *earlier_versions(trial.recipe)])
            assert released in known, (trial.label, scene, settings)


def test_a_model_on_da_imrns_split_finds_the_released_blocks():
    shared = hk.recipes.get("dbda").replace(**split_rule(hk.recipes.get("da-imrn")))
    assert [(r.every_class, r.minimum) for r in earlier_versions(shared)] == [(False, 5), (False, 6)]
    assert identifying_fields(shared)["every_class"] is True


def test_another_command_line_is_not_mistaken_for_an_earlier_version():
    assert earlier_versions(hk.recipes.get("dbda").replace(train=0.05, val=0.05)) == []
    assert {r.epochs for r in earlier_versions(hk.recipes.get("3dsa-mfn").replace(epochs=3))} == {3}


def test_a_study_of_hpff_cas_rivals_finds_the_3d_cnns_released_rate():
    trials = plan_reproduction("hpff-ca", "indian_pines", {}, 1, ablations=False, rivals=True)
    (today,) = (trial.recipe for trial in trials if trial.label == "cnn-3d")
    assert today.learning_rate == 2e-4
    assert dataclasses.replace(today, learning_rate=2e-3) in earlier_versions(today)
