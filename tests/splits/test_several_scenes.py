import dataclasses

import numpy as np
import pytest
from rasterio import CRS
from rasterio.warp import transform
from scipy.spatial.distance import cdist
from support import toy_scene

import hsikeras as hk
from hsikeras.evaluation import _folds
from hsikeras.evaluation._regions import Regions
from hsikeras.preprocessing._pixels import PixelTable
from hsikeras.preprocessing._scene_set import SceneSet
from hsikeras.recipes._splitting import draw_splits
from hsikeras.splits._geometry import Geometry
from hsikeras.splits._packing import Layout, Sheet
from hsikeras.splits._positions import Grid, Positions
from hsikeras.splits._scene_splits import TEST, VAL, SceneSplits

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


def labelled(scenes):
    return SceneSet.of(scenes).labelled


def draw(at, model="dbda", **changes):
    return draw_splits(hk.recipes.get(model).replace(**changes), at, Sheet(at, Layout()), 0)[1]


@pytest.mark.parametrize("shapes", [[(70, 150), (5, 9), (120, 40), (30, 30)], [(900, 5), (5, 900), (5, 9), (30, 30)]])
@pytest.mark.parametrize("padding", ["constant", "reflect"])
def test_every_labelled_patch_on_the_sheet_is_that_of_its_own_scene(shapes, padding):
    rng, scenes = np.random.default_rng(0), []
    for shape in shapes:
        labels = rng.integers(1, 4, shape) * (rng.random(shape) < (0.001 if min(shape) > 5 else 0.1))
        cube = rng.integers(1, 1000, (*shape, 3)).astype(np.int16)
        cube[0, 0] = -1
        scenes.append(hk.Scene(cube, labels if shape != (30, 30) else None, nodata=-1))
    at = labelled(scenes)
    assert len(at) == sum(np.count_nonzero(s.labels) for s in scenes[:3]) > 15
    sheet = Sheet(at, Layout(13))
    pieces = [(scenes[piece.scene], piece.source, piece.target) for piece in sheet.pieces]
    table = PixelTable.read(pieces, np.ones(sheet.shape, bool), 27, None, 13 * (padding == "reflect"))
    padded = [np.pad(np.maximum(scene.cube, 0), ((13, 13), (13, 13), (0, 0)), padding) for scene in scenes]
    for (top, left), (k, row, col), i in zip(sheet.locate(at), at.places, at.ids, strict=True):
        patch = table.around((slice(top, top + 1), slice(left, left + 1)), 13, 13)
        np.testing.assert_array_equal(patch, padded[k][row : row + 27, col : col + 27])
        assert scenes[k].labels[row, col] == i


def test_the_sheet_follows_the_labels():
    labels = np.zeros((2000, 2000), int)
    labels[5, 5] = labels[1500, 900] = 1
    assert np.prod(Sheet(Positions.of([labels] * 3, [Grid((2000, 2000))] * 3), Layout()).shape) < 6 * 60**2
    lines = [np.ones((4000, 40), int), np.ones((40, 4000), int)]
    at = Positions.of(lines, [Grid(line.shape) for line in lines])
    assert np.prod(Sheet(at, Layout()).shape) < 6 * len(at)


def test_a_region_goes_on_across_neighbours_but_not_between_unplaced_scenes():
    for placed, regions in ((True, 3), (False, 12)):
        assert Regions.of(labelled(tiles(placed=placed))).whole.max() + 1 == regions


@pytest.mark.parametrize("far_away", [None, 32616, 4326])
def test_neighbours_in_another_crs_are_still_neighbours_whatever_else_is_in_the_set(far_away):
    first, second = tiles(2)
    (x,), (y,) = transform(UTM, "EPSG:3857", [500000], [4000000 - 48])
    moved = dataclasses.replace(second, crs=CRS.from_epsg(3857).to_wkt(), geotransform=(2.48, 0, x, 0, -2.49, y))
    grid = first.geotransform if far_away != 4326 else (1e-5, 0, 105, 0, -1e-5, 0)
    others = [dataclasses.replace(first, crs=CRS.from_epsg(far_away).to_wkt(), geotransform=grid)] if far_away else []
    at = labelled([*others, first, moved])
    of = at.places[:, 0] == len(others)
    near = at.within(5, of, ~of)
    assert (at.places[near, 1].max() in (4, 5), set(at.places[near, 0])) == (True, {len(others) + 1})


def test_scenes_in_indiana_and_ghana_are_far_apart():
    places = {32616: (30, 0, 500000, 0, -30, 4480000), 32630: (30, 0, 800000, 0, -30, 620000)}
    at = labelled([toy_scene(crs=CRS.from_epsg(code).to_wkt(), geotransform=grid) for code, grid in places.items()])
    assert not at.within(1000, at.places[:, 0] == 0, at.places[:, 0] == 1).any()


@pytest.mark.parametrize("placed", [True, False])
def test_whole_scenes_are_held_out_with_the_buffer_between_neighbours(placed):
    at = labelled(tiles(placed=placed))
    ground = np.column_stack([at.places[:, 0] * (24 if placed else 100) + at.places[:, 1], at.places[:, 2]])
    splits = draw(at, sampling="spatial", train=0.5, val=0.1, buffer=6)
    side, test = (np.isin(at.keys, splits.at.keys[(splits.sets == TEST) == tested]) for tested in (False, True))
    assert (len(set(at.places[side, 0])), VAL in splits.sets) == (2, True)
    assert np.array_equal(test, cdist(ground, ground[side], "chebyshev").min(axis=1) > 6)

    folds = _folds.far_folds(at, Regions.of(at), 5, 0, 6)
    assert sorted(tuple(set(at.places[fold.test, 0])) for fold in folds) == [(0,), (1,), (2,), (3,)]
    for fold in folds:
        assert np.array_equal(fold.train, cdist(ground, ground[fold.test], "chebyshev").min(axis=1) > 6)


def test_scenes_of_one_class_each_still_train_and_test_every_class():
    scenes = [dataclasses.replace(tile, labels=tile.labels * 0 + k % 3 + 1) for k, tile in enumerate(tiles(6, False))]
    splits = draw(labelled(scenes), sampling="spatial", train=0.5, val=0)
    assert [np.bincount(splits.part(k).ids)[1:].tolist() for k in (0, TEST)] == [[720] * 3] * 2


def test_leakage_is_audited_by_position_on_the_ground():
    first = tiles(1)[0]
    second = dataclasses.replace(first, geotransform=(2, 0, 500000, 0, -2, 4000000 - 2 * 20))  # 4 rows overlap
    nothing = np.zeros_like(first.labels)
    given = [hk.splits.Split(first.labels, nothing, nothing), hk.splits.Split(nothing, nothing, second.labels)]
    _, splits = SceneSet.with_splits([first, second], given)
    inside, overlap = splits.exposure(Geometry(5))[:, splits.sets == TEST]
    rows = splits.part(TEST).places[:, 1]
    np.testing.assert_array_equal([inside, overlap], [rows <= 3 + 2, rows <= 3 + 4])


def test_splits_go_in_and_come_out_scene_by_scene(tmp_path):
    scenes = tiles(3)
    given = [hk.splits.by_fraction(scene.labels, 0.2, 0.1, seed=k) for k, scene in enumerate(scenes)]
    SceneSet.with_splits(scenes, given)[1].save(tmp_path / "splits.npz")
    for ours, theirs in zip(SceneSplits.load(tmp_path / "splits.npz"), given, strict=True):
        np.testing.assert_array_equal([ours.train, ours.val, ours.test], [theirs.train, theirs.val, theirs.test])
    with pytest.raises(hk.InputError, match="3 scenes take a list of as many splits"):
        SceneSet.with_splits(scenes, given[0])


def test_blocks_come_off_the_sheet_and_go_back_to_the_same_place():
    at, recipe = labelled(tiles(3)), hk.recipes.get("da-imrn")
    sheet, splits = Sheet(at, Layout()), draw(at, "da-imrn")
    np.testing.assert_array_equal(splits.packed(sheet).blocks, recipe.split(sheet.pack(at), 0).blocks)
    inside, _ = splits.exposure(Geometry(4, per_pixel=True))
    assert (inside[splits.sets == 0].all(), inside[splits.sets == TEST].any()) == (True, False)
