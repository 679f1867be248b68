import numpy as np
import pytest
import shapely
from label_files import (
    BOXES,
    LABELS,
    PLACED,
    POINTS,
    UNPLACED,
    UTM,
    assert_fields,
    named,
    on_map,
    outlines,
    read,
    write_vector,
)

import hsikeras as hk


@pytest.mark.parametrize(
    "content",
    [
        "row,col,class\n1,2,forêt\n4,7,water\n",
        "\ufeffRow,Column,Class\r\n1,2,forêt\r\n\r\n,,\r\n4.0,7.0, water \r\n",
        "line\tsample\tlabel\n2\t3\tforêt\n5\t8\twater".encode("utf-16"),
        "sep=;\nSurvey, 2024;;\nid;X;Y;Cover\n1;500075,5;5199955,5;forêt\n2;500225;5199865;water".encode("cp1252"),
        'Easting (m),Northing (m),class\n"500,075.5","5,199,955.5",forêt\n"500,225","5,199,865",water',
        "x;y;class\n500 075,5;5 199 955;forêt\n500.225;5.199.865,0;water",
        "row col class\n1  2 forêt\n4 7 water",
    ],
)
def test_csv_as_spreadsheets_save_it(tmp_path, content):
    assert named(read(tmp_path / "points.csv", content)) == {(1, 2): "forêt", (4, 7): "water"}


def test_points_outside_and_contested_pixels_are_counted(tmp_path, caplog):
    scene = read(tmp_path / "points.csv", "row,col,class\n0,0,1\n0,0,2\n0,0,1\n1,1,2\n1,1,2\n-1,0,1\n24,0,1\n")
    assert named(scene) == {(1, 1): 2}
    assert "2 of the 7 points" in caplog.text
    assert "Left out 1 pixels" in caplog.text


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,2,3\n", "no header line"),
        ("row,col,class\n", "no points"),
        ("row,col,class\n1,2,a\n1,two,b\n", "line 3: 'two'"),
        ("row,col,class\n1,2,1.5\n", "holds 1.5"),
        ("row,col,a,b\n1,2,3,4\n", "a, b.*--label-field"),
        ("row,col,class\n1,2,a,b\n", "line 2 has 4 cells"),
        ("x;y;class\n500,025;400,000;a\n", "could be 500025 or 500.025"),
        ("x,y,class\n1,2,a\n", "outside.*row and col"),
    ],
)
def test_bad_csv(tmp_path, content, message):
    with pytest.raises(hk.InputError, match=message):
        read(tmp_path / "points.csv", content)


def test_names_take_the_ids_already_in_use(tmp_path):
    scene = read(tmp_path / "points.csv", "row,col,class\n0,0,Water\n0,1,sand\n", class_names={3: "forest", 7: "water"})
    assert scene.labels[0, :2].tolist() == [7, 8]


def table(header, row, crs="EPSG:4326"):
    """A line for each point. `row` may use x and y in the CRS, e and n in the cube's, r, c, k and name."""
    lines = [header]
    for k, ((r, c), name) in enumerate(POINTS.items(), 1):
        (x, y), (e, n) = on_map((c + 0.5, r + 0.5), crs)[0], on_map((c + 0.5, r + 0.5))[0]
        lines.append(row.format(x=x, y=y, e=e, n=n, r=r, c=c, r1=r + 1, c1=c + 1, k=k, name=name))
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Line,Sample,Latitude,Longitude,Class", "1,{k},{y},{x},{name}"),
        ("line,sample,decimalLatitude,decimalLongitude,class", "A,s{k},{y},{x},{name}"),
        ("row,column,Easting,Northing,class", "2,{k},{e},{n},{name}"),
        ("row,col,UTM_E,UTM_N,class", "{r1},{c1},{e},{n},{name}"),
        ("row,col,GPS Lat,GPS Lon,class", "{k},{k},{y},{x},{name}"),
        ("row,col,x,y,class", "{r},{c},{c},{r},{name}"),
        ("row,col,lat,lon,class", "{r},{c},NA,,{name}"),
        ("x,y,lat,lon,class", "{k},{k},{y},{x},{name}"),
        ("x,y,lat,lon,class", "{e},{n},{y:.2f},{x:.2f},{name}"),
        ("X,Y,class", "{x},{y},{name}"),
    ],
)
def test_map_coordinates_win_over_columns_that_look_like_pixels(tmp_path, header, row):
    assert named(read(tmp_path / "p.csv", table(header, row))) == POINTS


def test_the_pair_that_lost_is_named_unless_both_agree(tmp_path, caplog):
    read(tmp_path / "p.csv", table("row,col,lat,lon,class", "{r},{c},{y},{x},{name}"))
    assert not caplog.text
    read(tmp_path / "p.csv", table("Line,Sample,lat,lon,class", "1,{k},{y},{x},{name}"))
    assert "by lon and lat, not by Sample and Line" in caplog.text


def test_ids_do_not_stand_in_for_coordinates_that_miss(tmp_path):
    with pytest.raises(hk.InputError, match="All 5 points"):
        read(tmp_path / "p.csv", table("line,sample,lat,lon,class", "1,{k},12.5,{x},{name}"))


@pytest.mark.parametrize(
    ("header", "row", "scene"),
    [
        ("x,y,lat,lon,class", "{e},{n},{y},9.1,{name}", PLACED),
        ("row,col,line,sample,class", "{r},{c},1,{k},{name}", PLACED),
        ("row,column,x,y,class", "1,{k},{c},{r},{name}", UNPLACED),
    ],
)
def test_two_pairs_of_equal_standing_that_disagree_are_refused(tmp_path, header, row, scene):
    with pytest.raises(hk.InputError, match=r"ambiguous.*Rename"):
        read(tmp_path / "p.csv", table(header, row), scene)


@pytest.mark.parametrize("row", ["{c},{r},{name}", "{c}.5,-{r}.5,{name}"])
def test_x_and_y_are_pixels_on_a_cube_with_no_place(tmp_path, row):
    assert named(read(tmp_path / "p.csv", table("x,y,class", row), UNPLACED)) == POINTS


@pytest.mark.parametrize("word", ["NA", "N/A", "n/a", "#N/A", "NaN", "NULL", "<Null>", "None", "-", "?", ""])
@pytest.mark.parametrize("classes", [(10, 30), ("oats", "rye")])
def test_missing_classes_change_no_id(tmp_path, caplog, word, classes):
    scene = read(tmp_path / "p.csv", f"class,row,col\n{classes[0]},0,0\n{word},0,1\n{classes[1]},0,2\n")
    assert named(scene) == {(0, 0): classes[0], (0, 2): classes[1]}
    assert "Left out 1 of 3 entries" in caplog.text


@pytest.mark.parametrize("names", [("None", "Mild"), ("none", "mild"), ("Na", "K")])
def test_names_that_only_resemble_a_missing_value(tmp_path, names):
    scene = read(tmp_path / "p.csv", f"row,col,class\n0,0,{names[0]}\n0,1,{names[1]}\n")
    assert named(scene) == {(0, 0): names[0], (0, 1): names[1]}


def test_a_slip_among_ids_is_pointed_out(tmp_path, caplog):
    read(tmp_path / "p.csv", "row,col,class\n0,0,10\n0,1,2O\n")
    assert "numbers (10) and text (2O)" in caplog.text


def test_names_that_differ_by_a_slip_are_pointed_out(tmp_path, caplog):
    assert read(tmp_path / "p.csv", "row,col,class\n0,0,bare soil\n0,1,Bare_soil.\n0,2,oats\n").class_ids == (1, 2, 3)
    assert "'Bare_soil.', 'bare soil' in p.csv are separate" in caplog.text


def test_a_point_without_a_fix_is_counted(tmp_path, caplog):
    assert named(read(tmp_path / "p.csv", table("x,y,class", "{e},{n},{name}") + "\nNA,NA,water")) == POINTS
    assert "1 of 6 points in p.csv that have no geometry" in caplog.text


def test_a_point_that_the_projection_cannot_hold_lies_outside(tmp_path, caplog):
    assert named(read(tmp_path / "p.csv", table("lon,lat,class", "{x},{y},{name}") + "\n105,0,water")) == POINTS
    assert "1 of the 6 points" in caplog.text


def test_fill_in_a_class_column(tmp_path):
    with pytest.raises(hk.InputError, match="--label-nodata=-9999"):
        read(tmp_path / "p.csv", "row,col,class_id,class_name\n0,0,40,oats\n0,1,-9999,\n")
    scene = read(tmp_path / "p.csv", label_nodata=-9999)
    assert (scene.class_ids, scene.class_names) == ((40,), {40: "oats"})


@pytest.mark.parametrize(
    ("title", "prefix", "crs", "scene"),
    [
        ("WKT", "", UTM, PLACED),
        ("geometry", "SRID=3857;", "EPSG:3857", PLACED),
        ("the_geom", "", "EPSG:4326", PLACED),
        ("wkt_geom", "", None, UNPLACED),
    ],
)
def test_wkt(tmp_path, caplog, title, prefix, crs, scene):
    rows = [f'{name},"{prefix}{shape.wkt}"' for name, shape in zip(BOXES, outlines(crs), strict=True)]
    assert_fields(read(tmp_path / "p.csv", "\n".join([f"class,{title}", *rows, "water,POLYGON ((1"]), scene))
    assert "1 of 4 features" in caplog.text


def test_wkt_of_any_length(tmp_path):
    shape = shapely.segmentize(outlines(UTM)[0], 0.05)
    assert len(shape.wkt) > 2**17
    np.testing.assert_array_equal(read(tmp_path / "p.csv", f'WKT,class\n"{shape.wkt}",1').labels, LABELS == 1)


@pytest.mark.parametrize("suffix", ["xlsx", "ods"])
def test_workbooks(tmp_path, suffix):
    lon, lat = on_map([(c + 0.5, r + 0.5) for r, c in POINTS], "EPSG:4326").T
    path = write_vector(tmp_path / f"p.{suffix}", None, None, "field day", lon=lon, lat=lat, crop=[*POINTS.values()])
    assert named(read(path)) == named(read(tmp_path / f"p.{suffix}:field day")) == POINTS
    with pytest.raises(hk.InputError, match=r"no sheet 'x'.*field day"):
        read(tmp_path / f"p.{suffix}:x")


@pytest.mark.parametrize(
    ("name", "message"),
    [("p.xls", "xlsx or CSV"), ("p.xlsx", "as CSV"), ("p.dbf", r"\.shp"), ("p.doc", "GeoJSON.*KML.*CSV.*BMP")],
)
def test_files_that_are_not_read_get_a_remedy(tmp_path, name, message):
    with pytest.raises(hk.InputError, match=message):
        read(tmp_path / name, b"\xd0\xcf\x11\xe0 something")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Plots_UTMx,Plots_UTMy,Plots_Lat,Plots_Lon,Plots_Type", "{e},{n},{y},{x},{name}"),
        ("field.2021.x,field.2021.y,class", "{e},{n},{name}"),
        ("line,sample,Trees Latitude,Trees Longitude,class", "1,{k},{y},{x},{name}"),
    ],
)
def test_columns_with_a_layers_name_in_front(tmp_path, header, row):
    assert named(read(tmp_path / "p.csv", table(header, row))) == POINTS


@pytest.mark.parametrize("header", ["start_lat,start_lon,end_lat,end_lon,class", "plot_row,plot_col,a,b,class"])
def test_prefixed_columns_that_may_be_something_else(tmp_path, header):
    with pytest.raises(hk.InputError, match="names coordinate columns"):
        read(tmp_path / "p.csv", table(header, "{y},{x},{y},{x},{name}"))


SOUTH_WEST = hk.Scene(PLACED.cube, crs="EPSG:4326", geotransform=(1 / 3600, 0, -0.51, 0, -1 / 3600, -33.25))


@pytest.mark.parametrize(
    ("lat", "lon"),
    [
        ("33°15'07.5\"S", "0°30'25.5\"W"),
        ("S 33° 15\u2032 7,5\u2033", "W 0° 30\u2032 25,5\u2033"),
        ("-33 15 7.5", "-0 30 25.5"),
        ("-33:15:07.5", "-00:30:25.5"),
        ("s33 15.125", "w0 30.425"),
        ("33.25208° S", "0.50708 W"),
    ],
)
def test_degrees_minutes_and_seconds(tmp_path, lat, lon):
    assert named(read(tmp_path / "p.csv", f"lat;lon;class\n{lat};{lon};ash", SOUTH_WEST)) == {(7, 10): "ash"}


@pytest.mark.parametrize("lat", ["33°15'07\"W", "33 75 00 S", "-33 15 S", "3 3 1 5"])
def test_angles_that_make_no_sense(tmp_path, lat):
    with pytest.raises(hk.InputError, match=r"line 2.*not a number"):
        read(tmp_path / "p.csv", f"lat;lon;class\n{lat};-0.507;ash", SOUTH_WEST)
