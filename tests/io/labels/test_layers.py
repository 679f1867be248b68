"""Several label files for one scene, and points that were handed out to be labelled."""

import dataclasses
import json

import numpy as np
import pytest
import shapely
from cube_files import emit
from label_files import (
    BOXES,
    LABELS,
    NAMES,
    PLACED,
    UNPLACED,
    UTM,
    assert_fields,
    geojson,
    named,
    on_map,
    outlines,
    read,
    write_vector,
)
from PIL import Image
from support import write_tiff

import hsikeras as hk


@pytest.fixture
def crops(tmp_path):
    return write_vector(tmp_path / "crops.gpkg", outlines(UTM), crop=list(BOXES))


def later(folder, *classes):
    """Points along the first row."""
    (folder / "next.csv").write_text("row;col;class\n" + "".join(f"0;{k};{text}\n" for k, text in enumerate(classes)))
    return folder / "next.csv"


@pytest.mark.parametrize("fields", [{"id": [1, 2]}, {"Id": [0, 0]}, {"id": [1, 2], "area": [3.5, 4.5]}, {}])
def test_a_file_for_each_class(tmp_path, caplog, fields):
    files = [tmp_path / f"{name}.shp" for name in BOXES]
    for file, shape in zip(files, outlines(UTM), strict=True):
        write_vector(file, [shape, shape], **fields)
    (tmp_path / "._water.shp").write_bytes(b"\0\5\x16\7")
    assert_fields(read(tmp_path))
    assert_fields(read(files))
    assert not caplog.text


def test_a_mask_for_each_class(tmp_path):
    for i, name in NAMES.items():
        Image.fromarray(np.uint8(255) * (i == LABELS)).save(tmp_path / f"{name}.png")
    assert_fields(read(tmp_path))


def test_a_folder_of_other_scenes_labels_is_not_one_of_classes(tmp_path):
    for name in ("a", "b"):
        np.save(tmp_path / f"{name}_gt.npy", LABELS + (name == "a"))
    with pytest.raises(hk.InputError, match="named after a scene, nor is each one class"):
        read(tmp_path)
    assert_fields(read(tmp_path, scene=dataclasses.replace(PLACED, name="b.hdr")), {})


@pytest.mark.parametrize(
    ("typed", "ids"),
    [
        (["Water", " MEA DOW ", ""], [3, 2, 0]),
        (["3", "2,0", ""], [3, 2, 0]),
        (["3", "meadow", "Class 1"], [3, 2, 1]),
        (["asphalt", "Asphalt", "water"], [4, 4, 3]),
    ],
)
def test_typed_classes_join_those_before(tmp_path, caplog, crops, typed, ids):
    cube = write_tiff(tmp_path / "c.tif", np.ones((24, 30, 2)), UTM, PLACED.geotransform)
    scene = hk.read_scene(cube, [crops, later(tmp_path, *typed)], label_field="crop")
    assert scene.labels[0, :3].tolist() == ids
    np.testing.assert_array_equal(scene.labels[1:], LABELS[1:])
    assert scene.class_names == NAMES | ({4: "asphalt"} if 4 in ids else {})
    assert caplog.messages == ["Left out 1 of 3 entries in next.csv that have no class."] * (0 in ids)


def test_an_unknown_id_is_refused_and_a_slip_pointed_out(tmp_path, caplog, crops):
    with pytest.raises(hk.InputError, match="class 4, but those before it are 1 barley, 2 meadow, 3 water"):
        read([crops, later(tmp_path, "4", "asphalt")])
    assert read([crops, later(tmp_path, "medow")]).class_names[4] == "medow"
    assert "If 'meadow' is meant" in caplog.text


def test_ids_without_names_take_more_ids_and_names(tmp_path, caplog):
    np.save(tmp_path / "l.npy", LABELS)
    scene = read([tmp_path / "l.npy", later(tmp_path, "2", "4", "sand")])
    assert (scene.labels[0, :3].tolist(), scene.class_names) == ([2, 4, 5], {5: "sand"})
    assert "give its id" in caplog.text


def test_files_that_number_their_names_differently_are_joined_by_name(tmp_path):
    a = write_vector(tmp_path / "a.gpkg", outlines(UTM)[:2], class_id=[1, 2], class_name=["barley", "meadow"])
    b = write_vector(tmp_path / "b.gpkg", outlines(UTM)[1:], class_id=[1, 2], class_name=["meadow", "water"])
    assert_fields(read([a, b]))


def test_a_later_file_wins_with_a_warning(tmp_path, caplog, crops):
    (tmp_path / "p.csv").write_text("row,col,class\n3,5,water\n3,6,barley\n")
    assert read([crops, tmp_path / "p.csv"]).labels[3, 5:7].tolist() == [3, 1]
    assert "p.csv gives 1 pixels another class" in caplog.text


def test_the_ids_of_a_classifier_apply_to_all_files(tmp_path, crops):
    known = {5: "water", 6: "barley", 7: "meadow", 8: "sand"}
    assert read([crops, later(tmp_path, "sand", "WATER")], class_names=known).labels[0, :2].tolist() == [8, 5]


PIXELS = np.array([(0, 0), (7, 9), (8, 1), (9, 11)])


def hand_out(path, places, crs, typed, scene="cube"):
    rows, cols = PIXELS.T.tolist()
    fields = {
        "point": [1, 2, 3, 4],
        "row": rows,
        "col": cols,
        "scene": [scene] * 4,
        "likely": [*"abcd"],
        "class": typed,
    }
    if path.suffix == ".gpkg":
        return write_vector(path, shapely.points(places), crs, **fields)
    records = [dict(zip(fields, values, strict=True)) for values in zip(*fields.values(), strict=True)]
    if path.suffix == ".geojson":
        path.write_text(json.dumps(geojson(shapely.points(places), records)))
    else:
        lines = [
            [*map(str, record.values()), *map(str, xy)] for record, xy in zip(records, places.tolist(), strict=True)
        ]
        text = "\r\n".join(map(";".join, [[*fields, "x", "y"], *lines]))
        path.write_text(text.replace(".", ","), encoding="utf-8-sig")
    return path


@pytest.mark.parametrize("ending", ["gpkg", "geojson", "csv"])
@pytest.mark.parametrize("kind", ["placed", "no crs", "unplaced", "swath"])
def test_points_that_were_handed_out(tmp_path, caplog, ending, kind):
    centres, crs = PIXELS[:, ::-1] + 0.5, UTM if kind == "placed" else None
    places = centres * (1, -1)
    scene = {"placed": PLACED, "no crs": dataclasses.replace(PLACED, crs=None), "unplaced": UNPLACED}.get(kind)
    if scene is None:
        scene = hk.read_scene(emit(tmp_path / "e.nc"))
    elif scene.geotransform:
        places = on_map(centres, "EPSG:4326" if crs and ending == "geojson" else UTM)
    path = hand_out(tmp_path / f"next.{ending}", places, crs, ["2", "", "1", ""], scene.name.split(".")[0])
    assert named(read(path, scene=scene)) == {(0, 0): 2, (8, 1): 1}
    assert caplog.messages == [f"Left out 2 of 4 entries in {path.name} that have no class."]


@pytest.mark.parametrize("scene", [PLACED, UNPLACED])
def test_a_point_that_was_moved_counts_where_it_now_lies(tmp_path, scene):
    centres = PIXELS[:, ::-1] + 0.5
    centres[1] += (1, 0)
    places, crs = (on_map(centres), UTM) if scene.crs else (centres * (1, -1), None)
    path = hand_out(tmp_path / "next.gpkg", places, crs, ["", "ash", "", ""], scene.name)
    assert named(read(path, scene=scene)) == {(7, 10): "ash"}


def test_points_of_which_none_is_filled_in(tmp_path, caplog, crops):
    path = hand_out(tmp_path / "next.gpkg", on_map(PIXELS[:, ::-1] + 0.5), UTM, [""] * 4)
    assert_fields(read([crops, path]))
    assert "next.gpkg holds no labels" in caplog.text
    with pytest.raises(hk.InputError, match="no labelled points"):
        read(path)


def test_rows_name_their_scene(tmp_path, caplog):
    text = "scene,row,col,class\n7,1,1,ash\nlab,2,2,oak\nLAB.hdr,3,3,elm\n"
    assert named(read(tmp_path / "p.csv", text, UNPLACED)) == {(2, 2): "oak", (3, 3): "elm"}
    assert named(read(tmp_path / "p.csv", text, dataclasses.replace(UNPLACED, name="007.raw"))) == {(1, 1): "ash"}
    assert named(read(tmp_path / "p.csv", "scene,row,col,class\nold,1,1,ash", UNPLACED)) == {(1, 1): "ash"}
    assert "made for the scene old, and is laid on lab.hdr" in caplog.text
