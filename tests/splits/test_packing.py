import dataclasses
import pickle

import numpy as np
import pytest
from rasterio import CRS
from rasterio.warp import transform
from scipy.spatial.distance import cdist
from support import toy_scene

import hsikeras as hk
from hsikeras.evaluation import _folds
from hsikeras.evaluation._regions import Regions
from hsikeras.splits._packing import atlas_of, gather
from hsikeras.splits._positions import Positions
from hsikeras.splits._scene_splits import SceneSplits, by_scenes, unpack_split, with_splits
from hsikeras.training._adapt import fit_transform

UTM = CRS.from_epsg(32633).to_wkt()


def tiles(count=4, placed=True):
    """One tall scene cut into tiles of 24 rows."""
    whole = toy_scene(24 * count)
    return [
        hk.Scene(
            whole.cube[24 * k : 24 * k + 24],
            whole.labels[24 * k : 24 * k + 24],
            name=f"t{k}",
            **({"crs": UTM, "geotransform": (2, 0, 500000, 0, -2, 4000000 - 48 * k)} if placed else {}),
        )
        for k in range(count)
    ]


def test_every_labelled_patch_is_that_of_its_own_scene():
    rng, scenes = np.random.default_rng(0), []
    for shape in [(70, 150), (5, 9), (120, 40), (30, 30)]:
        labels = rng.integers(1, 4, shape) * (rng.random(shape) < (0.001 if min(shape) > 5 else 0.5))
        cube = rng.integers(1, 1000, (*shape, 3)).astype(np.int16)
        cube[0, 0] = -1
        scenes.append(hk.Scene(cube, labels if shape != (30, 30) else None, nodata=-1))
    scene = pickle.loads(pickle.dumps(gather(scenes, reach=13)))
    at = Positions.of(scene.labels, scene)
    assert len(at.ids) == sum(np.count_nonzero(s.labels) for s in scenes[:3]) > 20

    def patch(cube, row, col):
        values = np.where(cube == -1, np.nan, cube)
        return np.pad(values, ((13, 13), (13, 13), (0, 0)), constant_values=np.nan)[row : row + 27, col : col + 27]

    for (row, col), (k, *place), i in zip(at.pixels, at.places, at.ids, strict=True):
        np.testing.assert_array_equal(patch(scene.cube[:, :], row, col), patch(scenes[k].cube, *place))
        assert scenes[k].labels[tuple(place)] == i


def test_the_atlas_holds_the_labelled_parts_alone():
    labels = np.zeros((2000, 2000), int)
    labels[5, 5] = labels[1500, 900] = 1
    scene = gather([hk.Scene(np.broadcast_to(1.0, (2000, 2000, 2)), labels)] * 3)
    assert np.prod(scene.shape[:2]) < 6 * 60**2


def test_one_transform_is_fitted_over_all_scenes_labelled_or_not():
    first, second = toy_scene(), toy_scene(seed=1)
    second = dataclasses.replace(second, cube=second.cube + 500, labels=None)
    _, fitted = fit_transform(hk.recipes.get("dbda"), gather([first, second]))
    np.testing.assert_allclose(fitted.mean, np.mean([first.cube, second.cube], axis=(0, 1, 2)), rtol=1e-4)


def test_scenes_that_declare_other_units_are_converted():
    first = toy_scene(scale=np.full(16, 1e-4), offset=np.zeros(16))
    second = dataclasses.replace(first, cube=first.cube / 10, scale=np.full(16, 1e-3))
    values = gather([first, second]).cube[:, :]
    np.testing.assert_allclose(*np.split(values[np.isfinite(values)], 2), rtol=1e-5)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (toy_scene(bands=15, name="odd.tif"), "odd.tif has 15 bands"),
        (toy_scene(name="odd.tif", wavelengths=np.arange(16) * 10 + 900), "of odd.tif is at 900 nm"),
    ],
)
def test_other_bands_are_refused_by_name(other, message):
    with pytest.raises(hk.InputError, match=message):
        gather([toy_scene(), toy_scene(wavelengths=np.arange(16) * 10 + 400), other])


def test_a_region_goes_on_across_neighbours_but_not_between_unplaced_scenes():
    for placed, regions in ((True, 3), (False, 12)):
        scene = gather(tiles(placed=placed))
        assert Regions.of(Positions.of(scene.labels, scene)).whole.max() + 1 == regions


def test_neighbours_in_another_crs_are_still_neighbours():
    first, second = tiles(2)
    (x,), (y,) = transform(UTM, "EPSG:3857", [500000], [4000000 - 48])
    moved = dataclasses.replace(second, crs=CRS.from_epsg(3857).to_wkt(), geotransform=(2.48, 0, x, 0, -2.49, y))
    scene = gather([first, moved])
    at = Positions.of(scene.labels, scene)
    near = at.within(5, at.places[:, 0] == 0, at.places[:, 0] == 1)
    assert at.places[near, 1].max() in (4, 5)


@pytest.mark.parametrize("placed", [True, False])
def test_whole_scenes_are_held_out_with_the_buffer_between_neighbours(placed):
    scene = gather(tiles(placed=placed))
    at = Positions.of(scene.labels, scene)
    ground = np.column_stack([at.places[:, 0] * (24 if placed else 100) + at.places[:, 1], at.places[:, 2]])
    split = by_scenes(scene, scene.labels, 0.5, 0.1, 6, 0)
    side, test = ((part[tuple(at.pixels.T)] > 0) for part in (split.train + split.val, split.test))
    assert (len(set(at.places[side, 0])), split.val.any()) == (2, True)
    assert np.array_equal(test, cdist(ground, ground[side], "chebyshev").min(axis=1) > 6)

    folds = _folds.far_folds(at, Regions.of(at), 5, 0, 6)
    assert sorted(tuple(set(at.places[fold.test, 0])) for fold in folds) == [(0,), (1,), (2,), (3,)]
    for fold in folds:
        assert np.array_equal(fold.train, cdist(ground, ground[fold.test], "chebyshev").min(axis=1) > 6)


def test_scenes_of_one_class_each_still_train_and_test_every_class():
    scenes = [dataclasses.replace(tile, labels=tile.labels * 0 + k % 3 + 1) for k, tile in enumerate(tiles(6, False))]
    scene = gather(scenes)
    split = by_scenes(scene, scene.labels, 0.5, 0, 6, 0)
    assert np.bincount(split.train.ravel())[1:].tolist() == np.bincount(split.test.ravel())[1:].tolist() == [720] * 3


def test_splits_go_in_and_come_out_scene_by_scene(tmp_path):
    scenes = tiles(3)
    given = [hk.splits.by_fraction(scene.labels, 0.2, 0.1, seed=k) for k, scene in enumerate(scenes)]
    scene, split = with_splits(gather(scenes), given, 20)
    assert atlas_of(scene).margin == 20
    unpack_split(scene, split).save(tmp_path / "splits.npz")
    for ours, theirs in zip(SceneSplits.load(tmp_path / "splits.npz"), given, strict=True):
        np.testing.assert_array_equal([ours.train, ours.val, ours.test], [theirs.train, theirs.val, theirs.test])
    with pytest.raises(hk.InputError, match="3 scenes take a list of as many splits"):
        with_splits(scene, given[0], 4)
