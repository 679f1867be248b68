import numpy as np
import pytest
from support import toy_scene

import hsikeras as hk
from hsikeras.preprocessing._scene_set import SceneSet
from hsikeras.recipes._splitting import draw_splits
from hsikeras.splits._packing import Layout, Sheet
from hsikeras.splits._positions import Positions
from hsikeras.training._choice import Choice


def recipe_for(model, scene):
    return Choice.of(model).on(SceneSet.of(scene))[1]


def draw_split(recipe, labels, seed):
    recipe, (split,) = draw_splits(recipe, at := Positions.of(labels), Sheet(at, Layout()), seed)
    return recipe, split


def test_values_and_scores_by_scene():
    pavia = hk.recipes.get("hpff-ca", "pavia_university")
    assert (pavia.patch_size, pavia.components, pavia.published["oa"]) == (19, 20, 0.89)
    assert hk.recipes.get("mffdan", "indian_pines").published is None


def test_a_changed_recipe_no_longer_claims_the_papers_scores():
    recipe = hk.recipes.get("dbda", "indian_pines")
    assert recipe.replace(epochs=200).published
    assert recipe.replace(epochs=3).published is None


def test_other_labels_on_a_benchmark_scene_do_not_either(indian_pines, tmp_path):
    np.save(tmp_path / "mine.npy", np.minimum(indian_pines.labels, 2))
    assert recipe_for("dbda", indian_pines).published
    assert recipe_for("dbda", hk.io.read_labels(tmp_path / "mine.npy", indian_pines)).published is None


def test_rate_schedules():
    dbda, imrn, mffdan = (hk.recipes.get(name) for name in ("dbda", "da-imrn", "mffdan"))
    assert [dbda.rate(e) for e in range(40)] == pytest.approx(2.5e-4 * (1 + np.cos(np.pi * np.arange(40) / 15)))
    assert [imrn.rate(e) for e in (14, 15, 30)] == pytest.approx([1e-3, 1e-4, 1e-5])
    assert [mffdan.rate(e) for e in (49, 50)] == pytest.approx([0.05, 0.0495])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"patch_size": 8}, "odd"),
        ({"epochs": 0}, "whole number"),
        ({"learning_rate": "fast"}, "a number"),
        ({"optimizer": "adma"}, "Did you mean 'adam'"),
        ({"transform": "pca"}, "components"),
        ({"epoch": 3}, "Did you mean 'epochs'"),
    ],
)
def test_bad_fields(change, message):
    with pytest.raises(hk.InputError, match=message):
        hk.recipes.get("dbda").replace(**change)


def test_training_on_a_users_scene_does_not_grow_with_its_labels():
    few, many = (recipe_for(None, toy_scene(side, side)) for side in (100, 400))
    assert (few.sampling, few.epochs * few.epoch_patches) == ("spatial", many.epochs * many.epoch_patches)


def test_a_scene_too_small_for_a_spatial_split_says_so(caplog):
    labels = np.zeros((30, 30), int)
    labels[:3, :3], labels[-3:, -3:] = 1, 2
    recipe, split = draw_split(recipe_for("hpff-ca", toy_scene(30, 30)), labels, 0)
    assert (recipe.sampling, split.untested) == ("random", ())
    assert "optimistic" in caplog.text


def test_a_roomy_scene_gets_the_recipes_own_spatial_split_and_hears_of_untested_classes(caplog):
    labels = np.zeros((60, 60), int)
    labels[:20], labels[40:], labels[30, 30:32] = 1, 2, 3
    recipe, split = draw_split(recipe_for("dbda", toy_scene(60, 60)), labels, 1)
    assert (recipe.sampling, split.untested) == ("spatial", (3,))
    assert caplog.text.count("no test pixel for class 3") == 1
    np.testing.assert_array_equal(split.train, recipe.split(labels, 1).train)
