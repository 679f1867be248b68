import zipfile

import numpy as np
import pytest
import shapely
from label_files import (
    BOXES,
    COLORS,
    NAMES,
    UTM,
    assert_fields,
    binary_roi,
    named,
    outlines,
    read,
)
from rasterio import CRS

import hsikeras as hk

ROI = """; ENVI Output of ROIs (4.8)
; Number of ROIs: 2
; File Dimension: 30 x 24
;
; ROI name: wheat
; ROI rgb value: {255, 0, 0}
; ROI npts: 2
;
; ROI name: bare soil
; ROI rgb value: {0, 9, 0}
; ROI npts: 1
;   ID   X   Y   B1
     1   1   1   0.5
     2   8   6   0.5

     1   3   2   0.5
"""


@pytest.mark.parametrize(
    "text", [ROI, ROI.replace("ID   X   Y", "File X, File Y,").replace("\n     1 ", "\n").replace("\n     2 ", "\n")]
)
def test_roi_with_all_descriptions_first(tmp_path, text):
    scene = read(tmp_path / "roi.txt", text)
    assert named(scene) == {(0, 0): "wheat", (5, 7): "wheat", (1, 2): "bare soil"}
    assert scene.class_colors == {1: (255, 0, 0), 2: (0, 9, 0)}


@pytest.mark.parametrize(("text", "message"), [(ROI[:-22], "announces 3"), (ROI.replace("30 x 24", "9 x 6"), "6x9")])
def test_bad_roi(tmp_path, text, message):
    with pytest.raises(hk.InputError, match=message):
        read(tmp_path / "roi.txt", text)


def corners(shape):
    return shapely.get_coordinates(shape)


def ring(shape):
    return f"<LinearRing><Coordinates>\n{' '.join(map(str, corners(shape).ravel()))}\n</Coordinates></LinearRing>"


def roi_xml(*definitions):
    regions = [
        f'<Region name="{NAMES[i]}" color="{",".join(map(str, COLORS[i]))}">{definition}</Region>'
        for i, definition in enumerate(definitions, 1)
    ]
    return f'<?xml version="1.0" encoding="UTF-8"?><RegionsOfInterest>{"".join(regions)}</RegionsOfInterest>'


def geometry(shape, crs="none", hole=None):
    inner = f"<Interior>{ring(hole)}</Interior>" if hole else ""
    polygon = f"<Polygon><Exterior>{ring(shape)}</Exterior>{inner}</Polygon>"
    return f"<GeometryDef><CoordSysStr>{crs}</CoordSysStr>{polygon}</GeometryDef>"


def test_xml_regions_each_in_their_own_frame(tmp_path):
    degrees = CRS.from_epsg(4326).to_wkt(version="WKT1_ESRI")
    frames = [geometry(outlines(UTM)[0], UTM), geometry(outlines("EPSG:4326")[1], degrees), geometry(outlines()[2])]
    (tmp_path / "plot.hdr").write_text("ENVI")  # the cube's, with the same stem
    scene = read(tmp_path / "plot.xml", roi_xml(*frames))
    assert_fields(scene)
    assert scene.class_colors == COLORS


PIXELS = (
    "<PixelDef><SpatialRef>tiePoint=0,0,500000,5200000 pixelSize=30,30 dims=30,24</SpatialRef>"
    "<Coordinates>29 0 7 23</Coordinates></PixelDef>"
)


def test_xml_holes_pixels_and_thresholds(tmp_path, caplog):
    holed = geometry(shapely.box(0, 0, 3, 1), hole=shapely.box(1.1, 0.1, 1.9, 0.9))
    scene = read(tmp_path / "r.xml", roi_xml(holed, PIXELS, "<ThresholdDef/>"))
    assert named(scene) == {(0, 0): "barley", (0, 2): "barley", (0, 29): "meadow", (23, 7): "meadow"}
    assert "1 of 3 regions" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (roi_xml(PIXELS.replace("30,24", "60,48")), "48x60"),
        (roi_xml(PIXELS.replace("500000", "500300")), "another grid"),
        ('<!DOCTYPE r [<!ENTITY a "b">]><RegionsOfInterest>&a;</RegionsOfInterest>', "entities"),
    ],
)
def test_bad_xml(tmp_path, text, message):
    with pytest.raises(hk.InputError, match=message):
        read(tmp_path / "r.xml", text)


REGIONS = [(name, round(shape.area), corners(shape)) for name, shape in zip(BOXES, outlines(), strict=True)]


def test_binary_regions_alone_and_zipped(tmp_path):
    assert_fields(read(tmp_path / "r.roi", binary_roi(REGIONS)))
    with zipfile.ZipFile(tmp_path / "r.zip", "w") as archive:
        archive.write(tmp_path / "r.roi", "r.roi")
        archive.writestr("copyright.txt", "mine")
    assert_fields(read(tmp_path / "r.zip"))


def test_binary_regions_hold_the_centres_on_their_edges(tmp_path):
    scene = read(tmp_path / "r.roi", binary_roi([("a", 10, [(0, 0), (4, 4), (0, 4), (0, 0)])]))
    np.testing.assert_array_equal(scene.labels[:4, :4], np.tri(4))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (binary_roi(REGIONS)[:-9], "ends too early"),
        (binary_roi(REGIONS, points=3), "points or lines.*as text"),
        (binary_roi([("a", 30, REGIONS[0][2])]), "should have 30 pixels.*cover 24"),
        (binary_roi(REGIONS, (30, 24)), "30x24"),
        (b"Iout\0\xe3", "ImageJ"),
    ],
)
def test_bad_binary_regions(tmp_path, data, message):
    with pytest.raises(hk.InputError, match=message):
        read(tmp_path / "r.roi", data)


@pytest.mark.parametrize(("origin", "values"), [(0, True), (1, True), (0, False)])
def test_the_csv_of_envi_5_is_placed_by_its_values_or_with_a_warning(tmp_path, caplog, origin, values):
    scene = hk.Scene(np.arange(24 * 30 * 2.0).reshape(24, 30, 2))
    text = "; File Dimension: 30 x 24\n; ROI name: crop\n; ROI npts: 2\n;\n; ROI name: water\n; ROI npts: 1\n"
    text += "File X, File Y, Map X, Map Y" + ", B1" * values
    for row, col in ((16, 18), (23, 29), (5, 2)):
        text += f"\n{col + origin}, {row + origin}, 1.5, 2.5" + f", {scene.cube[row, col, 0]}" * values
    assert named(read(tmp_path / "r.csv", text, scene)) == {(16, 18): "crop", (23, 29): "crop", (5, 2): "water"}
    assert ("taken to count from 0" in caplog.text) != values
