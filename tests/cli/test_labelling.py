import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from PIL import Image
from rasterio import CRS, warp
from support import NAMES, toy_scene, write_tiff

import hsikeras as hk
from hsikeras._runs._folder import RunFolder
from hsikeras.splits._scene_splits import SceneSplits

GRID = (10, 0, 500000, 0, -10, 4000000)
SCENE = toy_scene(48, 60, 1, crs=CRS.from_epsg(32633).to_wkt(), geotransform=GRID)
MAP = SCENE.labels
TRUTH = np.where(np.arange(60) < 10, 5, MAP)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    hk.io.write_map("map.tif", MAP, SCENE)


@pytest.fixture
def sample():
    points = hk.evaluation.draw_sample(MAP, 60, scene=SCENE)
    return points.assign(**{"class": TRUTH[points["row"], points["col"]]})


@pytest.fixture
def assessed(cli):
    def run(class_map, labels):
        code, printed, error = cli("assess", class_map, "--labels", labels, "--json")
        assert code == 0, error
        return json.loads(printed)

    return run


@pytest.mark.filterwarnings("ignore:Normalized/laundered", "ignore:.crs. was not provided")
@pytest.mark.parametrize(
    ("name", "out"), [("m.tif", "s.gpkg"), ("m.hdr", "s.geojson"), ("m.png", "s.gpkg"), ("m.npy", "s.geojson")]
)
def test_a_sample_filled_in_a_gis_goes_back_in(name, out, cli, assessed, sample):
    hk.io.write_map(name, MAP, SCENE)
    code, printed, error = cli("sample", name, "--out", out, "--count", 60)
    assert (code, error) == (0, "") and "leaves out 60 pixels" in printed and "percentage points wide" in printed
    meta, _, shapes, values = pyogrio.raw.read(out)
    placed = name in ("m.tif", "m.hdr")
    values[1] = np.array([NAMES[i] if placed else str(i) for i in TRUTH[values[2], values[3]]], object)
    for filled in (f"filled-{out}", "filled.shp"):
        pyogrio.raw.write(filled, shapes, values, meta["fields"], crs=meta["crs"], geometry_type="Point")
        found = assessed(name, filled)
        assert found["oa"] == pytest.approx(hk.evaluation.assess(MAP, sample)["oa"]) and not found["warnings"]
        assert found["hectares"] == (pytest.approx(28.2, rel=1e-3) if placed else None)


def test_the_picture_shows_no_class(cli):
    np.save("a.npy", MAP)
    assert cli("sample", "a.npy", "--out", "a.csv", "--count", 6)[0] == 0
    colours, counts = np.unique(
        np.asarray(Image.open("a.png").convert("RGB")).reshape(-1, 3), axis=0, return_counts=True
    )
    assert colours[counts > counts.sum() / 50].tolist() == [[205, 210, 216], [255, 255, 255]]


def test_a_sample_saved_by_a_spreadsheet(assessed, sample, tmp_path):
    wanted = hk.evaluation.assess("map.tif", sample)
    text = sample.sort_values("class").rename(columns=str.upper).to_csv(sep=";", decimal=",", index=False)
    (tmp_path / "a.csv").write_text(f"Field check;;\n{text};;;\n", encoding="utf-16", newline="\r\n")
    pyogrio.raw.write("a.xlsx", None, [sample[name].to_numpy() for name in sample], list(sample), driver="XLSX")
    for name in ("a.csv", "a.xlsx"):
        found = assessed("map.tif", name)
        assert (found["oa"], found["low"], found["warnings"]) == (
            pytest.approx(wanted["oa"]),
            pytest.approx(wanted["low"]),
            [],
        )


def test_another_program_s_map_and_sample(cli, assessed, sample):
    write_tiff("other.tif", np.where(MAP, MAP, -9999).astype(np.float32), SCENE.crs, GRID, nodata=-9999)
    lon, lat = warp.transform(SCENE.crs, "EPSG:4326", sample["x"], sample["y"])
    sample[["class", "stratum", "stratum_pixels"]].assign(Longitude=lon, Latitude=lat).to_csv("a.csv")
    found = assessed("other.tif", "a.csv")
    assert found["oa"] == pytest.approx(hk.evaluation.assess(MAP, sample)["oa"])
    assert found["whole_map"] and not found["warnings"]

    write_tiff("zero.tif", np.where(MAP, MAP - 2, 255).astype(np.uint8), nodata=255)
    assert "940 pixels of value 0 are taken as unclassified" in cli("sample", "zero.tif", "--out", "b.csv")[2]
    write_tiff("fill.tif", np.where(MAP, MAP, 255).astype(np.uint8))
    assert "255 is taken as a class" in cli("sample", "fill.tif", "--out", "c.csv")[2]


def test_a_later_map_on_a_finer_grid_keeps_the_hectares(assessed, sample):
    write_tiff(
        "later.tif",
        np.kron(TRUTH * (MAP > 0), np.ones((3, 3), np.int32)),
        SCENE.crs,
        (10 / 3, 0, 500000, 0, -10 / 3, 4e6),
    )
    sample.to_csv("a.csv")
    first, later = assessed("map.tif", "a.csv"), assessed("later.tif", "a.csv")
    assert later["oa"] == pytest.approx(1) and later["whole_map"] and "another grid" in later["warnings"][0]
    assert [c["hectares"] for c in later["classes"]] == pytest.approx([c["hectares"] for c in first["classes"]])


def test_a_later_map_of_a_part_of_the_ground(assessed, sample):
    write_tiff("part.tif", MAP[:, :40], SCENE.crs, GRID)
    sample.to_csv("a.csv")
    found = assessed("part.tif", "a.csv")
    assert found["hectares"] == pytest.approx(18.8, rel=1e-3) and "does not reach 20 points" in found["warnings"][0]


def test_moved_and_added_points_are_named(assessed, sample):
    sample.loc[4, "y"] += 10 if sample["row"][4] > 1 else -10
    pd.concat([sample, pd.DataFrame({"point": [61], "class": [2], "x": [500005], "y": [3999905]})]).to_csv("a.csv")
    added, moved = assessed("map.tif", "a.csv")["warnings"][:2]
    assert "1 point (61) with no stratum" in added and "1 point (5) no longer match" in moved


def test_within_and_confidence_from_files(cli, tmp_path):
    box = warp.transform_geom(SCENE.crs, "EPSG:4326", shapely.box(500000, 3999800, 500300, 4000000))
    (tmp_path / "farm.geojson").write_text(json.dumps(box))
    write_tiff("sure.tif", np.random.default_rng(0).random(MAP.shape).astype(np.float32), SCENE.crs, GRID)
    arguments = ["sample", "map.tif", "--within", "farm.geojson", "--confidence", "sure.tif", "--count", 50]
    assert "2,250 pixels that --within excludes" in cli(*arguments, "--out", "a.csv")[1]
    points = pd.read_csv("a.csv")
    sizes = points.groupby("stratum")["stratum_pixels"].first()
    assert points["row"].max() < 20 and points["col"].max() < 30 and (len(sizes), sizes.sum()) == (4, 570)
    code, _, error = cli(*arguments, "--out", "farm.geojson", "--overwrite")
    assert code == 2 and "one of the inputs" in error


@pytest.mark.parametrize("several", [False, True])
def test_points_that_the_model_was_trained_on_are_named(several, assessed, sample, tmp_path):
    def warnings(chosen):
        run, train = RunFolder(tmp_path / f"run{len(chosen)}"), np.zeros_like(MAP)
        train[chosen["row"], chosen["col"]] = chosen["class"]
        splits = [hk.splits.Split(train, 0 * train, 0 * train)]
        if several:
            splits.insert(0, hk.splits.per_class(toy_scene(bands=1).labels, 2))
        hk.io.write_map(path := run.map("scene" if several else None), MAP, SCENE)
        run.write_splits(SceneSplits.of(splits))
        run.write_record({"scenes": [{"name": "other"}, {"name": "scene"}]})
        return assessed(path, "a.csv")["warnings"]

    sample.to_csv("a.csv")
    assert "on 1 of the 60 answered points, about as many as chance gives" in warnings(sample[:1])[0]
    assert "accuracy is too high" in warnings(sample[:30])[0]


def test_the_verdict_is_in_words_and_needs_no_tensorflow(sample):
    sample.to_csv("a.csv")
    code = """
import contextlib, sys
from hsikeras.cli import main
for arguments in ("sample map.tif --out s.gpkg --count 9", "assess map.tif --labels a.csv"):
    with contextlib.suppress(SystemExit):
        main(arguments.split())
print({"tensorflow", "keras"} & set(sys.modules))
"""
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert f"Overall accuracy is {hk.evaluation.assess(MAP, sample)['oa']:.1%}, with a 95% interval of" in printed
    assert printed.endswith("2,820 pixels (28.2 hectares).\nset()\n")


@pytest.mark.parametrize("out", ["a.csv", "a.gpkg"])
def test_a_sample_is_replaced_only_on_request(out, cli):
    assert cli("sample", "map.tif", "--out", out, "--count", 6)[0] == 0
    assert "already exists" in cli("sample", "map.tif", "--out", out, "--count", 9)[2]
    assert cli("sample", "map.tif", "--out", out, "--count", 9, "--overwrite")[0] == 0
    found = pyogrio.read_info(out)
    assert found["features"] == 9 and CRS.from_user_input(found["crs"]).to_epsg() == 32633
