import json
import logging
import zipfile

import numpy as np
import pytest
import shapely
from label_files import (
    BOXES,
    COLORS,
    LABELS,
    NAMES,
    POINTS,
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

import hsikeras as hk
from hsikeras.io._labels import _archive, _json

DEGREES = outlines("EPSG:4326")
CHANNELS = dict(zip(("RED", "GREEN", "BLUE"), zip(*COLORS.values(), strict=True), strict=True))


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "fgb"])
@pytest.mark.parametrize("classes", [["a", "b", "c", "a"], [4, 9, 30, 4]])
def test_vectors_are_reprojected(tmp_path, caplog, suffix, classes):
    spot = shapely.Point(0.5, 5.5)
    shapes = [shapely.box(1, 1, 4, 3), shapely.box(7.1, 5.8, 7.2, 5.9), spot.buffer(0.1) if suffix == "shp" else spot]
    shapes = shapely.transform([*shapes, shapely.box(900, 0, 910, 9)], lambda xy: on_map(xy, "EPSG:4326"))
    expected = {(r, c): classes[0] for r in (1, 2) for c in (1, 2, 3)} | {(5, 7): classes[1], (5, 0): classes[2]}
    assert named(read(write_vector(tmp_path / f"v.{suffix}", shapes, "EPSG:4326", crop=classes))) == expected
    assert "1 of the 4 features" in caplog.text


@pytest.mark.parametrize("codes", [["W3", "W2", "W1"], ["3", "2", "1"], ["", "", ""]])
def test_arcgis_training_samples(tmp_path, caplog, codes):
    caplog.set_level(logging.INFO)
    fields = {"Classcode": codes, "Classname": [*BOXES], "Classvalue": [80, 70, 10], **CHANNELS, "Count": [24, 40, 48]}
    scene = read(write_vector(tmp_path / "v.shp", outlines(UTM), **fields))
    np.testing.assert_array_equal(scene.labels, np.array([0, 80, 70, 10])[LABELS])
    assert scene.class_names == {80: "barley", 70: "meadow", 10: "water"}
    assert scene.class_colors == {80: COLORS[1], 70: COLORS[2], 10: COLORS[3]}
    assert "the field 'Classvalue'" in caplog.text


@pytest.mark.parametrize(
    "titles",
    [
        ("MC_ID", "MC_name", "C_ID", "C_name"),
        ("MC_ID", "MC_info", "C_ID", "C_info"),
        ("macroclass_id", "macroclass_name", "class_id", "class_name"),
    ],
)
def test_both_levels_of_scp(tmp_path, caplog, titles):
    caplog.set_level(logging.INFO)
    fields = dict(zip(titles, ([1, 1, 2], ["land", "land", "wet"], [1, 2, 3], [*BOXES]), strict=True))
    path = write_vector(tmp_path / "v.gpkg", outlines(UTM), **fields)
    assert_fields(read(path))
    assert f"--label-field {titles[0]}" in caplog.text
    coarse = read(path, label_field=titles[0])
    assert (np.bincount(coarse.labels.ravel())[1:].tolist(), coarse.class_names) == ([64, 48], {1: "land", 2: "wet"})


def test_macroclasses_are_not_merged_or_misnamed(tmp_path):
    path = write_vector(tmp_path / "v.gpkg", outlines(UTM), MC_ID=[1, 1, 2], C_ID=[1, 2, 1], class_name=[*BOXES])
    with pytest.raises(hk.InputError, match="--label-field MC_ID"):
        read(path)
    assert read(path, label_field="MC_ID").class_names == {}


def zipped(path, files, extra=()):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in files:
            archive.write(file, f"export/{file.name}")
        for name, text in dict(extra).items():
            archive.writestr(name, text)
    return path


def test_scp_training_input(tmp_path):
    polygons = write_vector(tmp_path / "geometry.gpkg", outlines(UTM), macroclass_id=[1, 1, 2], class_id=[1, 2, 3])
    names = '<macroclasses><macroclass id="1" name="land" color="#010203"/></macroclasses>'
    path = zipped(tmp_path / "t.scpx", [polygons], {"export/macroclasses.xml": names})
    scene = read(path, label_field="macroclass_id")
    assert (scene.class_ids, scene.class_names, scene.class_colors) == ((1, 2), {1: "land"}, {1: (1, 2, 3)})


def test_zipped_shapefiles(tmp_path):
    write_vector(tmp_path / "a.shp", outlines(UTM), crop=[*BOXES])
    assert_fields(read(zipped(tmp_path / "1.zip", tmp_path.glob("a.*"), {"__MACOSX/._a.shp": "x", "../a.txt": "x"})))
    write_vector(tmp_path / "b.shp", outlines(UTM), crop=[7, 8, 9])
    with pytest.raises(hk.InputError, match=r"several.*2\.zip:export/"):
        read(zipped(tmp_path / "2.zip", tmp_path.glob("[ab].*")))
    assert read(tmp_path / "2.zip:export/b.shp").class_ids == read(tmp_path / "2.zip:b").class_ids == (7, 8, 9)
    with pytest.raises(hk.InputError, match=r"lacks its \.shx and \.dbf"):
        read(zipped(tmp_path / "3.zip", [tmp_path / "a.shp"]))


VRT = '<OGRVRTDataSource><OGRVRTLayer name="a"><SrcDataSource>a.csv</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>'


@pytest.mark.parametrize("name", ["v.gpkg", "v.shp", "v.geojson", "v.vrt"])
def test_a_vrt_is_not_followed_under_any_name(tmp_path, name):
    with pytest.raises(hk.InputError, match=r"not what its ending|not valid JSON|holds no Shapefile") as error:
        read(zipped(tmp_path / "v.zip", [], {name: VRT}))
    assert "v.zip" in str(error.value)


def test_size_limits(tmp_path, monkeypatch):
    monkeypatch.setattr(_archive, "MAX_BYTES", 1000)
    monkeypatch.setattr(_json, "MAX_BYTES", 1000)
    for name in ("v.zip", "v.kmz", "v.xlsx"):
        with pytest.raises(hk.InputError, match=r"unpacks to 5,000 bytes.*limit is 1,000"):
            read(zipped(tmp_path / name, [], {"doc.kml": " " * 5000}))
    with pytest.raises(hk.InputError, match="at most 1,000"):
        read(tmp_path / "v.json", " " * 5000)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_geojson_in_any_encoding(tmp_path, encoding):
    text = json.dumps(geojson(DEGREES)).replace("meadow", "pré")
    assert_fields(read(tmp_path / "v.geojson", text.encode(encoding)), {**NAMES, 2: "pré"})


@pytest.mark.parametrize("name", ["urn:ogc:def:crs:EPSG::32633", "EPSG:32633", "/def/crs/EPSG/0/32633"])
def test_geojson_with_a_crs(tmp_path, name):
    assert_fields(read(tmp_path / "v.json", geojson(outlines(UTM), crs={"type": "name", "properties": {"name": name}})))


def test_esri_json(tmp_path):
    rings = [{"rings": [shapely.get_coordinates(shape).tolist()]} for shape in outlines(UTM)]
    features = [{"attributes": {"class": name}, "geometry": ring} for name, ring in zip(BOXES, rings, strict=True)]
    document = {"geometryType": "esriGeometryPolygon", "spatialReference": {"wkid": 32633}, "features": features}
    document["fields"] = [{"name": "class", "type": "esriFieldTypeString"}]
    assert_fields(read(tmp_path / "v.json", document))


@pytest.mark.parametrize(
    "broken", [None, shapely.Polygon(), {"type": "Polygon", "coordinates": [[[15, 47]]]}, {"type": "Point"}]
)
def test_features_without_geometry_are_counted(tmp_path, caplog, broken):
    assert read(tmp_path / "v.geojson", geojson([broken, *DEGREES[1:]])).class_ids == (2, 3)
    assert "1 of 3 features in v.geojson that have no geometry" in caplog.text
    assert "classes of v.geojson: barley" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (geojson(DEGREES, crs={"type": "link", "properties": {"href": "a.prj"}}), "EPSG code"),
        (geojson(outlines(UTM)), "should be in degrees"),
        ({"type": "FeatureCollection", "features": []}, "no features"),
        ({"name": "settings"}, "not GeoJSON, LabelMe or COCO"),
        ({"shapes": [{"points": []}]}, "looks like LabelMe.*'label'"),
        ('{"features": [', "not valid JSON"),
        pytest.param("[" * 100_000, "too deeply", id="deep"),
    ],
)
def test_bad_json(tmp_path, content, message):
    with pytest.raises(hk.InputError, match=message):
        read(tmp_path / "v.json", content)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("suffix", "crs"), [("gpkg", None), ("shp", None), ("gpkg", UTM), ("geojson", "EPSG:4326")])
def test_polygons_drawn_on_a_cube_with_no_place(tmp_path, suffix, crs, sign):
    shapes = shapely.transform(outlines(), lambda xy: xy * (1, sign))
    assert_fields(read(write_vector(tmp_path / f"v.{suffix}", shapes, crs, crop=[*BOXES]), scene=UNPLACED))


@pytest.mark.parametrize(("shapes", "crs"), [(DEGREES, "EPSG:4326"), (DEGREES, None), (outlines(UTM), None)])
def test_map_coordinates_are_not_taken_for_pixels(tmp_path, shapes, crs):
    large = hk.Scene(np.zeros((100, 100, 1)))  # it has a column 15 and a row 46
    with pytest.raises(hk.InputError, match="no georeferencing"):
        read(write_vector(tmp_path / "v.gpkg", shapes, crs, crop=[*BOXES]), scene=large)


def placemark(shape, name, data=""):
    points = " ".join(f"{x},{y},0" for x, y in shapely.get_coordinates(shape))
    outline = f"<outerBoundaryIs><LinearRing><coordinates>\n{points}\n</coordinates></LinearRing></outerBoundaryIs>"
    return f"<Placemark><name>{name}</name><ExtendedData>{data}</ExtendedData><Polygon>{outline}</Polygon></Placemark>"


def kml(part, extra=""):
    body = "".join(part(shape, name) for shape, name in zip(DEGREES, BOXES, strict=True))
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>a.kml</name>{body}{extra}</Document></kml>'


@pytest.mark.parametrize(
    "part",
    [
        placemark,
        lambda shape, name: f"<Folder><name>{name}</name>{placemark(shape, 'Untitled Polygon')}</Folder>",
        lambda shape, name: f"<Folder><name>site {len(name)}</name>{placemark(shape, name)}</Folder>",
        lambda shape, name: placemark(shape, "plot", f'<Data name="class"><value>{name}</value></Data>'),
        lambda shape, name: placemark(
            shape, "", f'<SchemaData><SimpleData name="crop">{name}</SimpleData></SchemaData>'
        ),
    ],
)
def test_kml_and_kmz(tmp_path, part):
    assert_fields(read(tmp_path / "v.kml", kml(part)))
    assert_fields(read(zipped(tmp_path / "v.kmz", [], {"doc.kml": kml(part), "files/icon.png": "x"})))


def test_kml_links_are_counted_and_not_followed(tmp_path, caplog):
    (tmp_path / "more.kml").write_text(kml(lambda shape, name: placemark(shape, "other")))
    link = "<NetworkLink><Link><href>more.kml</href></Link></NetworkLink>"
    assert_fields(read(tmp_path / "v.kml", kml(placemark, link)))
    assert "1 network links" in caplog.text


def test_class_names_stay_one_line_of_text(tmp_path):
    names = ["\x1b[31m=1+1\n", "<b>b</b>\x9b", "c\ud800"]
    scene = read(tmp_path / "v.geojson", geojson(DEGREES, [{"class": name} for name in names]))
    assert scene.class_names == {1: "<b>b</b>", 2: "=1+1", 3: "c"}


@pytest.mark.parametrize("name", ["Polígono sin título", "Névtelen sokszög", "Unbenanntes Polygon"])
def test_the_default_names_of_google_earth_in_any_language(tmp_path, name):
    text = kml(lambda shape, own: f"<Folder><name>{own}</name>{placemark(shape, name)}</Folder>")
    assert_fields(read(tmp_path / "v.kml", text))


@pytest.mark.parametrize("wrap", ["{}", "<MultiGeometry>{}</MultiGeometry>"])
def test_kml_rings_outside_a_polygon(tmp_path, wrap):
    def ring(shape, name):
        corners = " ".join(f"{x},{y}" for x, y in shape.exterior.coords)
        geometry = wrap.format(f"<LinearRing><coordinates>{corners}</coordinates></LinearRing>")
        return f"<Placemark><name>{name}</name>{geometry}</Placemark>"

    assert_fields(read(tmp_path / "v.kml", kml(ring)))


@pytest.mark.parametrize("name", ["v.kmz", "v.zip", "v.kml"])
def test_a_zip_that_is_not_compressed_is_still_a_zip(tmp_path, name):
    with zipfile.ZipFile(tmp_path / name, "w", zipfile.ZIP_STORED) as archive:
        archive.writestr("doc.kml", kml(placemark))
        archive.writestr("__MACOSX/._doc.kml", "x")
    assert_fields(read(tmp_path / name))


@pytest.mark.parametrize("fields", ["<name>{name}</name>", "<ele>9</ele><name>00{k}</name><type>{name}</type>"])
def test_gpx_waypoints(tmp_path, fields):
    places = on_map([(c + 0.5, r + 0.5) for r, c in POINTS], "EPSG:4326")
    body = "".join(
        f'<wpt lat="{lat}" lon="{lon}">{fields.format(k=k, name=name)}</wpt>'
        for k, ((lon, lat), name) in enumerate(zip(places, POINTS.values(), strict=True))
    )
    text = f'<?xml version="1.0"?>\n<gpx version="1.1" creator="a">{body}<trk><trkseg/></trk></gpx>'
    assert named(read(tmp_path / "p.gpx", text)) == POINTS
    with pytest.raises(hk.InputError, match="well-formed"):
        read(tmp_path / "p.gpx", text[:-60])


@pytest.mark.parametrize("name", ["v.gml", "v.tab", "v.mif", "v.sqlite"])
def test_other_vector_formats_that_gdal_knows(tmp_path, name):
    write_vector(tmp_path / name, outlines(UTM), crop=list(BOXES))
    (tmp_path / "v.xsd").unlink(missing_ok=True)
    before = sorted(tmp_path.iterdir())
    assert_fields(read(tmp_path / name))
    assert sorted(tmp_path.iterdir()) == before


@pytest.mark.parametrize("name", ["v.gpx", "v.gml", "v.tab"])
def test_a_file_that_points_to_another_dataset_is_not_opened(tmp_path, name):
    other = write_vector(tmp_path / "other.gpkg", outlines(UTM), crop=list(BOXES))
    layer = f"<OGRVRTLayer name='other'><SrcDataSource>{other}</SrcDataSource></OGRVRTLayer>"
    with pytest.raises(hk.InputError, match="not what its ending"):
        read(tmp_path / name, f"<OGRVRTDataSource><gpx /><FeatureCollection />{layer}</OGRVRTDataSource>")


@pytest.mark.parametrize("fields", [{"id": [1, 2, 3]}, {"plot": ["p1", "p2", "p3"]}])
def test_serial_numbers_as_classes_are_pointed_out(tmp_path, caplog, fields):
    assert read(write_vector(tmp_path / "v.shp", outlines(UTM), **fields)).class_ids == (1, 2, 3)
    assert "numbers the features, so each is a class" in caplog.text


@pytest.mark.parametrize(
    ("fields", "names"),
    [
        ({"date": ["1 May", "2 May", "3 May"], "Type": list(BOXES)}, NAMES),
        ({"Type": ["wet", "wet", "dry"], "notes": ["a", "b", "c"]}, {}),
    ],
)
def test_names_from_any_field_with_one_word_for_each_id(tmp_path, fields, names):
    assert_fields(read(write_vector(tmp_path / "v.gpkg", outlines(UTM), Class=[1, 2, 3], **fields)), names)


def test_the_colours_of_a_shapefile_from_envi(tmp_path):
    colors = [",".join(map(str, color)) for color in COLORS.values()]
    path = write_vector(tmp_path / "v.shp", outlines(UTM), CLASS_NAME=[*BOXES], CLASS_ID=[*"123"], CLASS_CLRS=colors)
    assert read(path).class_colors == COLORS
