import dataclasses
import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import NAMES, toy_scene

import hsikeras as hk
from hsikeras.preprocessing._scene_set import SceneSet
from hsikeras.training._job import fit_transform

TRUTH = [toy_scene(14 + k, 18, 8, seed=k) for k in range(3)]
FILL = np.s_[4:7, 1:4]


def names_on(classifier, classes):
    return np.array([classifier.class_names.get(i, "") for i in range(classes.max() + 1)])[classes]


@st.composite
def stored(draw, k):
    """Scene number k as someone might have stored it, and the class names that its map should have."""
    scene, ids = TRUTH[k], draw(st.sampled_from([(2, 5, 9), (9, 2, 5), (1, 2, 3)]))
    nodata, scale = draw(st.sampled_from([None, 0, -9999, 255])), draw(st.sampled_from([1e-4, 1e-2, None]))
    cube = (scene.cube * 1e-4 / (scale or 1)).astype(np.float32)  # undeclared, it is the reflectance itself
    cube[FILL] = np.nan if nodata is None else nodata
    labels = np.select([scene.labels == i for i in NAMES], ids)
    expected = np.array(list(NAMES.values()))[np.arange(18) // 6][None].repeat(len(cube), 0)
    expected[FILL] = ""
    turns, flip = draw(st.integers(0, 3)), draw(st.sampled_from([1, -1]))
    cube, labels, expected = (np.rot90(part[::flip], turns).copy() for part in (cube, labels, expected))
    names = dict(zip(ids, NAMES.values(), strict=True))
    return hk.Scene(cube, labels, class_names=names, nodata=nodata, scale=scale), expected


@settings(max_examples=25, deadline=None, derandomize=True, database=None)
@given(st.tuples(*map(stored, range(3))), st.permutations(range(3)), st.booleans())
def test_order_orientation_numbering_nodata_and_scale_do_not_change_what_a_map_means(three, order, with_splits):
    scenes, expected = zip(*(three[k] for k in order), strict=True)
    if with_splits:
        splits = [hk.splits.by_fraction(scene.labels, 0.3) for scene in scenes]
        classifier = hk.Classifier("edge-kernel", patch_size=5).fit(scenes, splits, verbose=False)
        maps = [classifier.predict(scene) for scene in scenes]
    else:
        result = hk.classify(scenes, folds=0, patch_size=5, verbose=False)
        classifier, maps = result.classifier, result.map
    for classes, names in zip(maps, expected, strict=True):
        np.testing.assert_array_equal(names_on(classifier, classes), names)


def test_the_splits_of_an_earlier_fit_are_not_renumbered_again():
    first, second = toy_scene(), toy_scene(seed=1)
    swapped = np.select([second.labels == 2, second.labels == 9], [9, 2], second.labels)
    scenes = [first, dataclasses.replace(second, labels=swapped, class_names={9: NAMES[2], 5: NAMES[5], 2: NAMES[9]})]
    splits = hk.Classifier("logistic", sampling="random", train=0.2).fit(scenes).split
    again = hk.Classifier("logistic").fit(scenes, splits)
    assert [again.class_names[again.predict(scene)[10, 2]] for scene in scenes] == ["water"] * 2


@pytest.mark.parametrize("other", [0, None])
def test_one_scenes_nodata_value_is_a_measurement_in_another(other):
    first, second = (np.clip(toy_scene(seed=k).cube / 6, 1, 254).astype(np.uint8) for k in (0, 1))
    first[FILL], second[:, 20:, 3] = 255, 255
    scenes = [hk.Scene(first, toy_scene().labels, nodata=255), hk.Scene(second, toy_scene().labels, nodata=other)]
    result = hk.classify(scenes, folds=0, verbose=False)
    assert result.metrics["labels"]["pixels"] == 2 * 690 - 9
    for classes in (result.map[1], result.classifier.predict(second)):
        np.testing.assert_array_equal(classes[1:], toy_scene().labels[1:])
    assert np.count_nonzero(result.map[0] == 0) == np.count_nonzero(result.classifier.predict(first) == 0) == 9


def test_an_export_knows_the_nodata_values_that_any_scene_declares(tmp_path):
    import tensorflow as tf

    scenes = [toy_scene(), toy_scene(seed=1, nodata=-9999), toy_scene(seed=2, nodata=1000)]
    hk.classify(scenes, folds=0, patch_size=3, verbose=False).classifier.save(tmp_path / "run")
    folder, tile = hk.load(tmp_path / "run").export(tmp_path / "served"), toy_scene().cube
    tile[2, 2, 5], tile[3, 3], tile[4, 4, 5], tile[5, 5] = -9999, 1000, 1000, -3.4e38
    served = tf.saved_model.load(str(folder)).signatures["classify_scene"](tile=tile[None])
    assert np.argwhere(served["class_ids"][0] == 0).tolist() == [[2, 2], [3, 3], [5, 5]]
    assert np.isfinite(served["confidence"]).all()
    assert json.loads((folder / "assets.extra/hsikeras.json").read_text())["nodata"] == -9999


def test_one_transform_is_fitted_over_all_scenes_labelled_or_not():
    first, second = toy_scene(), toy_scene(seed=1)
    second = dataclasses.replace(second, cube=second.cube + 500, labels=None)
    _, fitted = fit_transform(hk.recipes.get("dbda"), SceneSet.of([first, second]))
    np.testing.assert_allclose(fitted.mean, np.mean([first.cube, second.cube], axis=(0, 1, 2)), rtol=1e-4)


@pytest.mark.parametrize(("divisor", "scale"), [(10, 1e-3), (10_000, None), (1, None)])
@pytest.mark.parametrize("step", [1, -1])
def test_scenes_in_other_units_are_converted(divisor, scale, step):
    first = toy_scene(scale=1e-4)
    second = dataclasses.replace(first, cube=first.cube / divisor, scale=scale, offset=None)
    scenes = pickle.loads(pickle.dumps(SceneSet.of([first, second][::step])))
    np.testing.assert_allclose(*(scenes.reconciled(k).cube[:, :] for k in (0, 1)), rtol=1e-5)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (toy_scene(bands=15, name="odd.tif"), "odd has 15 bands"),
        (toy_scene(name="odd.tif", wavelengths=np.arange(16) * 10 + 900), "of odd is at 900 nm"),
    ],
)
def test_other_bands_are_refused_by_name(other, message):
    with pytest.raises(hk.InputError, match=message):
        SceneSet.of([toy_scene(), toy_scene(wavelengths=np.arange(16) * 10 + 400), other])
