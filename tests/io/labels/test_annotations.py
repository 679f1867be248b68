"""LabelMe and COCO."""

import base64
import io

import numpy as np
import pytest
import shapely
from label_files import (
    BOXES,
    LABELS,
    PLACED,
    UNPLACED,
    assert_fields,
    labelme,
    named,
    outlines,
    read,
)
from PIL import Image

import hsikeras as hk

CORNERS = [shapely.get_coordinates(shape)[:-1].tolist() for shape in outlines()]


@pytest.mark.parametrize("scene", [PLACED, UNPLACED])
def test_labelme_polygons_rectangles_and_masks(tmp_path, scene):
    shapes = ("water", "mask", [[19, 17], [27, 22]]), ("meadow", "rectangle", [[22, 15], [14, 10]])
    document, picture = labelme(*shapes, ("barley", "polygon", CORNERS[0])), io.BytesIO()
    Image.fromarray(LABELS[17:23, 19:28] // 3).save(picture, "PNG")
    document["shapes"][0]["mask"] = base64.b64encode(picture.getvalue()).decode()
    assert_fields(read(tmp_path / "a.json", document, scene))


def test_labelme_circles_lines_and_points(tmp_path):
    shapes = (
        ("1", "circle", [[10, 10], [10, 14]]),
        ("2", "line", [[0.5, 0.5], [3.5, 0.5]]),
        ("7", "point", [[29.2, 3.9]]),
    )
    rows, cols = np.indices((24, 30)) + 0.5
    expected = 1 * (np.hypot(rows - 10, cols - 10) < 4)
    expected[0, :4], expected[3, 29] = 2, 7
    np.testing.assert_array_equal(read(tmp_path / "a.json", labelme(*shapes)).labels, expected)


def test_labelme_shapes_lie_above_earlier_ones(tmp_path, caplog):
    layers = [("apple", 0, 4), ("bruise", 1, 2), ("_background_", 2, 3)]
    scene = read(tmp_path / "a.json", labelme(*((name, "rectangle", [[a, 0], [b, 1]]) for name, a, b in layers)))
    assert named(scene) == {(0, 0): "apple", (0, 1): "bruise", (0, 3): "apple"}
    assert "overlap in 1 pixels" in caplog.text


def test_labelme_of_another_size(tmp_path):
    with pytest.raises(hk.InputError, match=r"48x60.*24x30"):
        read(tmp_path / "a.json", labelme(("a", "polygon", CORNERS[0]), size=(48, 60)))


def coco(segmentations, images=("lab.png",), first=1):
    return {
        "images": [{"id": i, "file_name": name, "height": 24, "width": 30} for i, name in enumerate(images)],
        "categories": [{"id": i, "name": name} for i, name in enumerate(BOXES, first)],
        "annotations": [
            {"image_id": k % len(images), "category_id": first + k, "segmentation": segmentation}
            for k, segmentation in enumerate(segmentations)
        ],
    }


POLYGONS = [[np.ravel(corners).tolist()] for corners in CORNERS]


@pytest.mark.parametrize("first", [0, 1])
def test_coco_polygons_and_both_kinds_of_runs(tmp_path, first):
    listed = {"size": [24, 30], "counts": [346, *[5, 19] * 7, 5, 201]}
    packed = {"size": [24, 30], "counts": "a?6b00000000000000o0"}
    assert_fields(read(tmp_path / "a.json", coco([POLYGONS[0], listed, packed], first=first), UNPLACED))


def test_coco_images_are_found_by_name(tmp_path):
    document = coco(POLYGONS, ["a.jpg", "day 1\\lab_png.rf.3fa9.jpg", "b.png"])
    assert read(tmp_path / "a.json", document, UNPLACED).class_names == {2: "meadow"}
    with pytest.raises(hk.InputError, match=r"which image.*a\.json:a\.jpg"):
        read(tmp_path / "a.json")
    assert read(tmp_path / "a.json:b.png").class_names == {3: "water"}


def test_coco_boxes_alone_are_pointed_out(tmp_path, caplog):
    document = coco([[], *POLYGONS[1:]])
    document["annotations"][0]["bbox"] = [4, 2, 6, 4]
    assert_fields(read(tmp_path / "a.json", document))
    assert "whole boxes" in caplog.text


def test_a_dragged_labelme_mask_is_rounded(tmp_path):
    document, picture = labelme(("leaf", "mask", [[9.92, 8.4], [10.92, 8.4]])), io.BytesIO()
    Image.fromarray(np.ones((1, 2), np.uint8)).save(picture, "PNG")
    document["shapes"][0]["mask"] = base64.b64encode(picture.getvalue()).decode()
    assert named(read(tmp_path / "a.json", document)) == {(8, 10): "leaf", (8, 11): "leaf"}


@pytest.mark.parametrize(("angle", "pixels"), [(90, [(7, 12), (12, 12)]), (45, [(8, 10), (11, 14)])])
def test_a_box_that_cvat_turned(tmp_path, angle, pixels):
    document = coco([[]])
    document["annotations"][0] |= {"bbox": [9.5, 9.4, 6, 1.2], "attributes": {"rotation": angle}}
    found = sorted(named(read(tmp_path / "a.json", document)))
    assert [found[0], found[-1]] == pixels


def test_coco_ids_follow_the_listed_categories(tmp_path):
    document = coco(POLYGONS, first=0)
    del document["annotations"][0]
    assert read(tmp_path / "a.json", document).class_names == {2: "meadow", 3: "water"}


def test_the_other_images_of_a_coco_file_do_not_matter(tmp_path, caplog):
    document = coco([POLYGONS[0], [], POLYGONS[2]], ["lab.png", "other.png"])
    document["images"][1] |= {"height": None, "width": None}
    document["annotations"][1]["bbox"] = [1, 1, 2, 2]
    np.testing.assert_array_equal(read(tmp_path / "a.json", document, UNPLACED).labels, LABELS * (LABELS != 2))
    assert not caplog.text
