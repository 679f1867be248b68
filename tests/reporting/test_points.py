import dataclasses

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from matplotlib.text import Text
from rasterio import CRS, warp
from support import toy_scene

import hsikeras as hk
from hsikeras.reporting._points import PointsFile, plot_points

UTM = toy_scene(crs=CRS.from_epsg(32633).to_wkt(), geotransform=(2, 0, 500000, 0, -2, 4000000), name="east")
WEST = dataclasses.replace(UTM, crs=CRS.from_epsg(32632).to_wkt(), name="west")
PLAIN = toy_scene(name="plain")
POINTS = pd.DataFrame({"row": [1, 20], "col": [3, 28], "note": ["=1+1", "b"]})


def write(path, points, scenes, **options):
    backgrounds = {scene.name: (np.ones((12, 15, 3)), scene.shape) for scene in scenes}
    file = PointsFile.checked(path, **{"overwrite": False, **options})
    file.write(points, scenes, plot_points(points, backgrounds))
    meta, _, shapes, values = pyogrio.raw.read(path)
    xy = None if shapes is None else shapely.bounds(shapely.from_wkb(shapes))[:, :2]
    return meta["crs"], xy, dict(zip(meta["fields"], values, strict=True))


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".csv"])
def test_a_gis_finds_the_points_at_their_pixels_centres(suffix, tmp_path):
    crs, xy, columns = write(tmp_path / f"p{suffix}", POINTS, [UTM])
    assert np.allclose(warp.transform(crs, UTM.crs, *xy.T), [[500007, 500057], [3999997, 3999959]], rtol=0, atol=0.01)
    assert list(columns)[:6] == ["point", "class", "row", "col", "x", "y"]
    assert columns["point"].tolist() == [1, 2] and columns["class"].dtype == object and not any(columns["class"])
    assert columns["note"][0] == ("'=1+1" if suffix == ".csv" else "=1+1")
    assert (tmp_path / "p.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("suffix", [".gpkg", ".geojson", ".csv"])
@pytest.mark.parametrize("scenes", [[UTM], [PLAIN], [UTM, WEST]], ids=["placed", "plain", "two systems"])
def test_filled_points_are_labels_of_their_own_pixels(suffix, scenes, tmp_path):
    points = POINTS.assign(scene=[scenes[0].name, scenes[-1].name], **{"class": ["3", "4"]})
    write(tmp_path / f"p{suffix}", points, scenes)
    for scene in scenes:
        own = points[points["scene"] == scene.name]
        labels = hk.io.read_labels(tmp_path / f"p{suffix}", scene).labels
        assert np.argwhere(labels).tolist() == own[["row", "col"]].to_numpy().tolist()


def test_points_of_a_scene_without_a_place_lie_where_a_gis_shows_it(tmp_path):
    crs, xy, columns = write(tmp_path / "p.gpkg", POINTS, [PLAIN])
    assert crs is None and xy.tolist() == [[3.5, -1.5], [28.5, -20.5]] and "x" not in columns


def test_nothing_is_replaced_unasked_and_an_input_never(tmp_path):
    write(tmp_path / "p.csv", POINTS, [UTM])
    with pytest.raises(hk.InputError, match=r"p\.png already exists"):
        PointsFile.checked(tmp_path / "p.gpkg", overwrite=False)
    with pytest.raises(hk.InputError, match=r"p\.png"):
        PointsFile.checked(tmp_path / "p.gpkg", [tmp_path / "p.png"], overwrite=True)
    with pytest.raises(hk.InputError, match=r"End it in \.gpkg"):
        PointsFile.checked(tmp_path / "p.shp", overwrite=True)
    assert write(tmp_path / "p.csv", POINTS, [PLAIN], overwrite=True)[0] is None
    assert not (tmp_path / "p.prj").exists()


def test_each_scene_has_a_panel_with_its_own_numbers():
    points = POINTS.assign(point=[7, 9], scene=["west", "east"])
    figure = plot_points(points, {name: (np.ones((24, 30, 3)), (24, 30)) for name in ("east", "west")})
    found = [(axes.get_title(), [(t.get_text(), *t.xy) for t in axes.texts]) for axes in figure.axes]
    assert found == [("east", [("9", 28, 20)]), ("west", [("7", 3, 1)])]


def test_the_numbers_of_neighbouring_points_do_not_run_together():
    points = pd.DataFrame({"point": [127, 148, 203, 99], "row": [50, 50, 51, 51], "col": [50, 51, 50, 51]})
    figure = plot_points(points, {"scene": (np.ones((100, 100, 3)), (100, 100))})
    figure.draw_without_rendering()
    boxes = [Text.get_window_extent(text) for text in figure.axes[0].texts]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 4


def test_numbers_at_the_edges_are_not_cut_off():
    points = pd.DataFrame({"point": [184, 159], "row": [5, 50], "col": [0, 144]})
    figure = plot_points(points, {"scene": (np.zeros((145, 145, 3)), (145, 145))})
    figure.draw_without_rendering()
    frame, boxes = figure.axes[0].bbox, [text.get_window_extent() for text in figure.axes[0].texts]
    assert [frame.x0 <= box.x0 and box.x1 <= frame.x1 for box in boxes] == [True, True]
