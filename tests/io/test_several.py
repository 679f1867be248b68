import functools
import pickle

import numpy as np
import pytest
from label_files import (
    BOXES,
    COLORS,
    GRID,
    LABELS,
    NAMES,
    PICTURE,
    UNPLACED,
    UTM,
    labelme,
    named,
    outlines,
    read,
    write_vector,
)
from PIL import Image
from support import write_envi, write_tiff

import hsikeras as hk
from hsikeras.io._several import join_classes, read_scenes

OPEN = functools.partial(hk.read_scene, lazy=True)
STRIPS = [LABELS[top : top + 8] for top in (0, 8, 16)]  # one class in each


def several(paths, *labels, **options):
    return read_scenes(paths if isinstance(paths, list) else [paths], labels, open_cube=OPEN, **options)


def whole(scenes):
    return np.concatenate([scene.labels for scene in scenes])


@pytest.fixture
def tiles(tmp_path):
    """A folder of three scenes, one below the other, beside an empty one for labels."""
    for name in ("images", "labels"):
        (tmp_path / name).mkdir()
    for k in range(3):
        write_tiff(
            tmp_path / f"images/t{k}.tif",
            np.arange(1200, dtype=np.int16).reshape(8, 30, 5),
            UTM,
            (*GRID[:5], GRID[5] - 240 * k),
        )
    return tmp_path / "images"


def points(folder, *texts, header="class"):
    paths = [folder / f"p{k}.csv" for k in range(len(texts))]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(f"row,col,{header}\n" + "".join(f"0,{c},{cell}\n" for c, cell in enumerate(text.split())))
    return paths


@pytest.mark.parametrize(
    "pattern", ["t{}.png", "T{}_gt.png", "t{}-Mask.bmp", "labels_t{}.tif", "t{}.tif.png", "t{}GT.png"]
)
def test_a_folder_is_matched_by_name(tiles, caplog, pattern):
    for k, strip in enumerate(STRIPS):
        Image.fromarray(strip).save(tiles.parent / "labels" / pattern.format(k))
    (tiles.parent / "labels/README.txt").write_text("notes")
    scenes = several(tiles, tiles.parent / "labels")
    np.testing.assert_array_equal(whole(scenes), LABELS)
    assert ([scene.name for scene in scenes], scenes.class_ids) == (["t0", "t1", "t2"], (1, 2, 3))
    assert not caplog.text


def test_side_files_are_no_partners_and_those_left_over_are_named(tiles, caplog):
    folder = tiles.parent / "labels"
    write_vector(folder / "t0.shp", outlines(UTM)[:1], crop=[1])
    write_envi(folder / "t1_gt.img", STRIPS[1][..., None])
    write_tiff(folder / "t22.tif", STRIPS[2])
    np.testing.assert_array_equal(whole(several(tiles, folder)), LABELS * (LABELS < 3))
    assert "1 of 3 scenes have no label file" in caplog.text
    assert "label no scene: t22.tif." in caplog.text


def test_labels_may_lie_among_the_scenes(tiles):
    for k, strip in enumerate(STRIPS):
        write_tiff(tiles / f"t{k}_gt.tif", strip)
        Image.fromarray(PICTURE).save(tiles / f"t{k}.png")
    np.testing.assert_array_equal(whole(several(tiles, tiles)), LABELS)


def test_masks_among_the_scenes_may_have_their_very_names(tiles):
    for k, strip in enumerate(STRIPS):
        Image.fromarray(strip).save(tiles / f"t{k}.png")
    np.testing.assert_array_equal(whole(several(tiles, tiles)), LABELS)


def test_what_cannot_be_paired_is_refused(tiles):
    folder = tiles.parent / "labels"
    with pytest.raises(hk.InputError, match=r"named after a scene.*t0_labels"):
        several(tiles, folder)
    files = [write_tiff(folder / name, STRIPS[0]) for name in ("t0.tif", "t0_gt.tif")]
    with pytest.raises(hk.InputError, match=r"could be t0\.tif or t0_gt\.tif"):
        several(tiles, folder)
    with pytest.raises(hk.InputError, match="Give one --labels for each scene"):
        several(tiles, *files)
    for in_pixels in (files[0], *points(folder, "a")):
        with pytest.raises(hk.InputError, match="cannot label several scenes"):
            several(tiles, in_pixels)
    with pytest.raises(hk.InputError, match="more than once"):
        several([tiles, tiles / "t1.tif"])


def test_an_order_that_the_names_contradict_is_pointed_out(tiles, caplog):
    several(tiles, *(write_tiff(tiles.parent / f"t{k}_gt.tif", STRIPS[k]) for k in (0, 2, 1)))
    assert "t1.tif takes its labels from t2_gt.tif" in caplog.text


def test_one_file_of_features_for_all(tiles, caplog):
    shapes = [*outlines(UTM)[[0, 2]], outlines("EPSG:32632")[0]]
    scenes = several(tiles, write_vector(tiles.parent / "v.gpkg", shapes, crop=["barley", "water", "water"]))
    np.testing.assert_array_equal(whole(scenes), np.array([0, 1, 0, 2])[LABELS])
    assert [scene.class_names for scene in scenes] == [{1: "barley", 2: "water"}] * 3
    assert caplog.messages == ["1 of the 3 features in v.gpkg lie outside the 3 scenes."]


def test_one_raster_for_all(tiles):
    path = write_tiff(tiles.parent / "l.tif", LABELS[:15], UTM, GRID)
    np.testing.assert_array_equal(whole(several(tiles, path)), LABELS * (LABELS < 3))
    with pytest.raises(hk.InputError, match="does not overlap the 3 scenes"):
        several(tiles, write_tiff(path, LABELS, "EPSG:32632", GRID))


def test_one_coco_file_for_all(tiles):
    images = [{"id": k, "file_name": f"t{k}.png", "height": 8, "width": 30} for k in (2, 0)]
    drawn = [{"image_id": k, "category_id": k + 5, "segmentation": [[0, 0, 1, 0, 1, 1, 0, 1]]} for k in (0, 2)]
    (path := tiles.parent / "a.json").write_text(str({"images": images, "annotations": drawn}).replace("'", '"'))
    assert [named(scene) for scene in several(tiles, path)] == [{(0, 0): 5}, {}, {(0, 0): 7}]


def test_names_are_joined_and_a_file_may_be_empty(tiles):
    files = points(tiles.parent, "Water oats", "water barley")
    with pytest.raises(hk.InputError, match="no labelled shapes"):
        read(empty := tiles.parent / "e.json", labelme())
    scenes = several(tiles, *files, empty)
    assert scenes[2].class_names == {1: "barley", 2: "oats", 3: "Water"}
    assert [scene.labels[0, :2].tolist() for scene in scenes] == [[3, 2], [3, 1], [0, 0]]
    scenes = several(tiles, *files, empty, class_names={7: "water", 9: "oats"})
    assert [scene.labels[0, :2].tolist() for scene in scenes] == [[7, 9], [7, 10], [0, 0]]


def test_names_take_the_ids_that_other_files_give_them(tiles):
    with_ids = points(tiles.parent / "labels", "40,oats", "7,rye 40,", header="class_id,class_name")
    scenes = several(tiles, *with_ids, *points(tiles.parent, "oats hay"))
    assert scenes.class_names == {7: "rye", 40: "oats", 41: "hay"}
    assert scenes[2].labels[0, :2].tolist() == [40, 41]


@pytest.mark.parametrize(
    ("second", "third", "message"),
    [
        ("1,rye", "oats", r"Class 1 is 'oats' in .*p0\.csv but 'rye' in .*p1\.csv"),
        ("2,Oats", "oats", "'Oats' is class 1 .* but class 2"),
        ("2,", "hay", r"ids without names \(2\).*names without ids \(hay\)"),
    ],
)
def test_conflicts_are_refused(tiles, second, third, message):
    with_ids = points(tiles.parent / "labels", "1,oats", second, header="class_id,class_name")
    with pytest.raises(hk.InputError, match=message):
        several(tiles, *with_ids, *points(tiles.parent, third))


@pytest.mark.parametrize("paletted", [False, True])
def test_colour_masks_are_joined_by_colour(tiles, paletted):
    painted = PICTURE.copy()
    painted[8, 0] = COLORS[3]
    for k, part in enumerate(np.split(painted, 3)):
        colours, indices = np.unique(part.reshape(-1, 3), axis=0, return_inverse=True)
        picture = Image.fromarray(indices.reshape(8, 30).astype(np.uint8) if paletted else part)
        if paletted:
            picture.putpalette(colours.tobytes())
        picture.save(tiles.parent / f"labels/t{k}.png")
    scenes = several(tiles, tiles.parent / "labels")
    np.testing.assert_array_equal(np.array([(0, 0, 0), *scenes.class_colors.values()])[whole(scenes)], painted)


def test_names_are_unique_and_safe(tmp_path):
    paths = [tmp_path / name for name in ("a/cube.npy", "b/Cube.npy", "x/a/cube.npy", "c/a<b>?.npy", "c/CON.npy")]
    for path in paths:
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, np.zeros((2, 2, 3)))
    scenes = several(paths)
    assert scenes.names == ("a-cube", "b-Cube", "a-cube-2", "a_b_", "_CON")
    assert scenes[0].labels is None


def test_many_scenes_stay_small_and_quiet(tmp_path, caplog):
    for k in range(30):
        np.save(tmp_path / f"s{k}.npy", np.zeros((200, 200, 1), np.uint8))
    files = points(tmp_path, *["a NA b"] * 30)
    scenes = several([tmp_path / f"s{k}.npy" for k in range(30)], *files)
    assert len(stored := pickle.dumps(scenes)) < 30 * 1000
    assert named(pickle.loads(stored)[-3:][0]) == {(0, 0): "a", (0, 2): "b"}
    assert len(caplog.messages) == 4
    assert "26 more like this" in caplog.text


def test_scenes_that_were_read_one_by_one(tmp_path):
    first, second = (read(path, scene=UNPLACED) for path in points(tmp_path, "water oats", "water barley rye"))
    joined, _ = join_classes([first, second, UNPLACED], [()] * 3)
    assert [named(scene) for scene in joined] == [named(first), named(second), {}]
    assert [scene.class_names for scene in joined] == [{1: "barley", 2: "oats", 3: "rye", 4: "water"}] * 3
    assert [scene.name for scene in joined] == ["lab", "lab-2", "lab-3"]


def test_ids_that_agree_are_kept():
    scenes = [
        hk.Scene(UNPLACED.cube, LABELS * 10 * (k != LABELS), class_names={10 * k: NAMES[k] for k in (1, 2)})
        for k in (1, 2)
    ]
    for before, after in zip(scenes, join_classes(scenes, [()] * 2)[0], strict=True):
        np.testing.assert_array_equal(before.labels, after.labels)
        assert list(after.class_names.values()) == [*BOXES][:2]


def test_enmap_tiles(samples):
    scenes = several(samples / "tiles/images", samples / "tiles/labels")
    assert (len(scenes), scenes.class_ids, np.count_nonzero(whole(scenes))) == (6, (1, 2, 3, 4, 5), 2485)
    cropped = several(samples / "tiles/images", samples / "tiles/enmap_landcover_unstyled.tif")
    np.testing.assert_array_equal(whole(cropped), whole(scenes))
