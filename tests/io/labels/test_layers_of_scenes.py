"""Label files that are laid over those of several scenes."""

import numpy as np
import pandas as pd
import pytest
from label_files import BOXES, GRID, LABELS, NAMES, UTM, outlines, write_vector
from matplotlib.figure import Figure
from rasterio import CRS
from support import write_tiff

from hsikeras._workflows._inputs import SceneArguments
from hsikeras.reporting._points import PointsFile

CUBE = np.random.default_rng(0).random((24, 30, 3))


def opened(scenes, *labels, **options):
    return SceneArguments([*map(str, scenes)], [*map(str, labels)], **options).open_all()


def filled_in(path, scenes, classes):
    """The package's own points, one in the first scene and the others in the last."""
    names = [scenes[0].name, *[scenes[-1].name] * 2]
    table = pd.DataFrame({"row": [0, 1, 0], "col": [1, 0, 3], "scene": names, "class": classes})
    PointsFile(path, False).write(table if len(scenes) > 1 else table.drop(columns="scene"), scenes, Figure((1, 1)))
    return path


@pytest.mark.parametrize("ending", ["gpkg", "geojson", "csv"])
@pytest.mark.parametrize("systems", [[None, None], [UTM, UTM], [UTM, CRS.from_epsg(32632).to_wkt()], [UTM, None]])
def test_points_are_laid_over_a_file_for_each_scene(tmp_path, caplog, ending, systems):
    cubes, labels = [tmp_path / day / "cube.tif" for day in "ab"], [tmp_path / f"{day}.npy" for day in "ab"]
    for cube, file, crs in zip(cubes, labels, systems, strict=True):
        cube.parent.mkdir()
        write_tiff(cube, CUBE, crs, crs and GRID)
        np.save(file, LABELS)
    points = filled_in(tmp_path / f"next.{ending}", opened(cubes), ["2", "3", ""])
    caplog.clear()
    first, second = opened(cubes, *labels, points)
    assert [np.argwhere(scene.labels != LABELS).tolist() for scene in (first, second)] == [[[0, 1]], [[1, 0]]]
    assert (first.labels[0, 1], second.labels[1, 0]) == (2, 3)
    assert caplog.messages == [f"Left out 1 of 3 entries in next.{ending} that have no class."]


@pytest.mark.parametrize("count", [1, 2, 3])
@pytest.mark.parametrize("by_class", [False, True])
def test_points_are_laid_over_labels_for_all_scenes(tmp_path, count, by_class):
    cubes = [write_tiff(tmp_path / f"t{k}.tif", CUBE, UTM, GRID) for k in range(count)]
    base = write_vector(tmp_path / "crops.gpkg", outlines(UTM), crop=list(BOXES))
    if by_class:
        (base := tmp_path / "plots").mkdir()
        for name, shape in zip(BOXES, outlines(UTM), strict=True):
            write_vector(base / f"{name}.shp", [shape], id=[1])
    scenes = opened(cubes, base, filled_in(tmp_path / "next.gpkg", opened(cubes), ["Water", "2", "asphalt"]))
    assert scenes[0].class_names == NAMES | {4: "asphalt"}
    assert (scenes[0].labels[0, 1], scenes[-1].labels[1, 0], scenes[-1].labels[0, 3]) == (3, 2, 4)
    assert sum(np.count_nonzero(scene.labels != LABELS) for scene in scenes) == 3


def test_points_of_which_none_is_filled_in_change_nothing(tmp_path, caplog):
    cubes = [write_tiff(tmp_path / f"t{k}.tif", CUBE, UTM, GRID) for k in range(2)]
    base = write_vector(tmp_path / "crops.gpkg", outlines(UTM), crop=list(BOXES))
    for scene in opened(cubes, base, filled_in(tmp_path / "next.csv", opened(cubes), [""] * 3)):
        np.testing.assert_array_equal(scene.labels, LABELS)
    assert "next.csv holds no labels" in caplog.text


def test_labels_in_the_scenes_own_folder(tmp_path):
    cube = write_tiff(tmp_path / "plot.tif", CUBE)
    np.save(tmp_path / "plot_gt.npy", LABELS)
    np.testing.assert_array_equal(opened([cube], tmp_path)[0].labels, LABELS)
