"""Imitations of sensors' products, and CF files as xarray writes them."""

import json
import shlex

import numpy as np
import pytest
import xarray
from cube_files import (
    BANDS,
    CUBE,
    EDGE,
    GRID,
    LAT,
    LON,
    MAP_INFO,
    UTM,
    WL,
    X,
    Y,
    check,
    emit,
    epsg,
    filled,
    hdf5,
    read,
)
from support import write_tiff

import hsikeras as hk
from hsikeras.scene import has_data

FLOATS = CUBE.astype(np.float32)
GOOD = np.array([1, 1, 0, 0, 1, 1, 1, 1], np.uint8)


def check_swath(scene):
    rows, cols, x, y, _ = scene.placement.points.T
    np.testing.assert_allclose([x, y], [15 + 0.01 * (cols - 0.5), 47 - 0.01 * (rows - 0.5)])
    assert (epsg(scene.placement.crs), rows.min(), cols.max()) == (4326, 0.5, 11.5)


def test_emit(tmp_path):
    scene = read(emit(tmp_path / "e.nc", filled(-9999, FLOATS), wavelengths=WL, good_wavelengths=GOOD))
    check(scene, filled(-9999, FLOATS), grid=None, nodata=-9999, bad=(2, 3))
    assert (epsg(scene.placement.crs), scene.placement.geotransform) == (4326, (0.5, 0, 15, 0, -0.5, 47))


def test_pace_level_2(tmp_path):
    dims, attrs = "number_of_lines pixels_per_line wavelength_3d", {"_FillValue": -32767, "scale_factor": 2e-6}
    variables = {
        "geophysical_data/Rrs": (filled(-32767), dims, attrs | {"add_offset": 0.05}),
        "geophysical_data/Rrs_unc": (CUBE, dims, attrs),
        "sensor_band_parameters/wavelength": np.arange(20) + 300,
        "sensor_band_parameters/wavelength_3d": (WL, "wavelength_3d", {"units": "nm"}),
        "navigation_data/longitude": LON,
        "navigation_data/latitude": LAT,
    }
    scene = read(hdf5(tmp_path / "p.nc", variables))
    check(scene, filled(-32767), grid=None, nodata=-32767)
    check_swath(scene)
    assert (scene.scale[0], scene.offset[0]) == (2e-6, 0.05)


def test_pace_level_1_joins_its_detectors(tmp_path):
    variables = {"geolocation_data/longitude": LON, "geolocation_data/latitude": LAT}
    for name, bands in {"blue": [0, 1, 3], "red": [2, 4, 5], "SWIR": [6, 7]}.items():
        values = FLOATS[..., bands].transpose(2, 0, 1)
        variables[f"observation_data/rhot_{name}"] = (values, f"{name}_bands scans pixels", {"_FillValue": -32767.0})
        variables[f"sensor_band_parameters/{name}_wavelength"] = WL[bands]
    scene = read(hdf5(tmp_path / "p.nc", variables))
    check(scene, FLOATS, grid=None, nodata=-32767)
    check_swath(scene)


@pytest.mark.parametrize("member", ["", ":/SITE/Reflectance/Reflectance_Data"])
@pytest.mark.parametrize("code", [{}, {"Coordinate_System/EPSG Code": b"32633"}])
def test_neon(tmp_path, member, code):
    metadata = {
        "Ancillary_Imagery/Weather_Quality_Indicator": np.ones((10, 12, 3), np.uint8),
        "Coordinate_System/Map_Info": f"{MAP_INFO}, 0".encode(),
        "Spectral_Data/Wavelength": (WL, "", {"Units": "nanometers"}),
    }
    variables = {f"SITE/Reflectance/Metadata/{name}": value for name, value in (metadata | code).items()}
    variables["SITE/Reflectance/Reflectance_Data"] = (CUBE, "", {"Data_Ignore_Value": -9999.0, "Scale_Factor": 1e4})
    path = hdf5(tmp_path / "n.h5", variables, {"SITE/Reflectance": {"Band_Window_1_Nanometers": [500, 545]}})
    scene = read(f"{path}{member}")
    check(scene, nodata=-9999, bad=(2, 3))
    assert scene.scale[0] == 1e-4


@pytest.mark.parametrize("kind", ["GRIDS", "SWATHS"])
def test_tanager(tmp_path, kind):
    root, attrs = f"HDFEOS/{kind}/HYP", {"_FillValue": -9999.0, "wavelengths": WL, "good_wavelengths": GOOD}
    structure = "UpperLeftPointMtrs=(500000.0,5200000.0)\n\t\tLowerRightMtrs=(500360.0,5199700.0)\n\t\tZoneCode=33"
    variables = {
        f"{root}/Data Fields/surface_reflectance": (FLOATS.transpose(2, 0, 1), "", attrs),
        f"{root}/Data Fields/surface_reflectance_uncertainty": FLOATS.transpose(2, 0, 1),
        f"{root}/Data Fields/nodata_pixels": EDGE.astype(np.uint8),
        f"{root}/Geolocation Fields/Longitude": LON,
        f"{root}/Geolocation Fields/Latitude": LAT,
        "HDFEOS INFORMATION/StructMetadata.0": np.bytes_(structure),
    }
    scene = read(hdf5(tmp_path / "t.h5", variables))
    check(scene, filled(-9999, FLOATS), grid=GRID if kind == "GRIDS" else None, nodata=-9999, bad=(2, 3))
    if kind == "SWATHS":
        check_swath(scene)


@pytest.mark.parametrize("level", ["L2D", "L1"])
def test_prisma(tmp_path, level):
    cube, root = filled(0).astype(np.uint16), f"HDFEOS/SWATHS/PRS_{level}_HCO"
    variables = {f"{root}/Geolocation Fields/Longitude_VNIR": LON, f"{root}/Geolocation Fields/Latitude_VNIR": LAT}
    corners = {
        "ULcorner_easting": X[0],
        "ULcorner_northing": Y[0],
        "LRcorner_easting": X[-1],
        "LRcorner_northing": Y[-1],
    }
    attrs = {"Epsg_Code": 32633, **{f"Product_{name}": value for name, value in corners.items()}}
    for name, bands, scale in (("Vnir", [4, 2, 1, 0], 0.01), ("Swir", [7, 6, 5, 3], 0.02)):
        stored = np.pad(cube[..., bands], ((0, 0), (0, 0), (1, 0))).transpose(0, 2, 1)
        variables[f"{root}/Data Fields/{name.upper()}_Cube"] = stored
        variables[f"{root}/Data Fields/{name.upper()}_PIXEL_L2_ERR_MATRIX"] = np.zeros_like(stored)
        attrs[f"List_Cw_{name}"] = [0, *WL[bands]]
        attrs |= {f"L2Scale{name}Max": 65535 * scale} if level == "L2D" else {f"ScaleFactor_{name}": 1 / scale}
    path = hdf5(tmp_path / "p.he5", variables, {"/": attrs})
    for scene in (read(path), read(f"{path}:{root}/Data Fields/VNIR_Cube")):
        check(scene, cube, grid=GRID if level == "L2D" else None, nodata=0)
        np.testing.assert_allclose(scene.scale, np.array([1, 1, 1, 2, 1, 2, 2, 2]) / 100)
    if level == "L1":
        check_swath(scene)


def dlr_metadata(path, band="bandID", gain="GainOfBand"):
    bands = "".join(
        f"<{band}><wavelengthCenterOfBand>{centre}</wavelengthCenterOfBand><{gain}>0.0001</{gain}></{band}>"
        for centre in WL
    )
    specific = f"<bandCharacterisation>{bands}</bandCharacterisation><backgroundValue>-32768</backgroundValue>"
    path.write_text(f"<level_X><specific>{specific}</specific></level_X>")


@pytest.mark.parametrize("given", ["", "P-METADATA.XML", "P-SPECTRAL_IMAGE.TIF"])
@pytest.mark.parametrize("tags", [("bandID", "GainOfBand"), ("band", "gainOfBand")], ids=["EnMAP", "DESIS"])
def test_enmap_and_desis(tmp_path, given, tags):
    dlr_metadata(tmp_path / "P-METADATA.XML", *tags)
    write_tiff(tmp_path / "P-SPECTRAL_IMAGE.TIF", filled(-32768), UTM, GRID)
    write_tiff(tmp_path / "P-QL_VNIR.TIF", CUBE[..., :3])
    scene = read(tmp_path / given)
    check(scene, filled(-32768), nodata=-32768)
    assert scene.scale[0] == 1e-4


def test_enmap_level_1b_is_read_one_detector_at_a_time(tmp_path):
    dlr_metadata(tmp_path / "P-METADATA.XML")
    write_tiff(tmp_path / "P-SPECTRAL_IMAGE_VNIR.TIF", CUBE[..., :3])
    swir = write_tiff(tmp_path / "P-SPECTRAL_IMAGE_SWIR.TIF", CUBE[..., 3:])
    with pytest.raises(hk.InputError, match="level 1B"):
        hk.read_scene(tmp_path)
    check(read(swir), CUBE[..., 3:], wavelengths=WL[3:], grid=None, nodata=-32768)


def test_a_folder_of_bands_is_stacked_in_numerical_order(tmp_path, caplog):
    for band in range(BANDS):
        path = write_tiff(tmp_path / f"site_b{band + 5}.tif", CUBE[..., band], UTM, GRID)
    check(read(tmp_path), wavelengths=None)
    assert hk.read_scene(path).shape[2] == 1
    assert "one band of many" in caplog.text
    write_tiff(path, CUBE[1:, :, 0], UTM, GRID)
    with pytest.raises(hk.InputError, match=r"site_b12\.tif is not one band on the grid"):
        hk.read_scene(tmp_path)


@pytest.mark.parametrize("given", ["", "EO1H123_MTL_L1T.TXT"])
def test_hyperion_has_its_published_bands(tmp_path, given):
    (tmp_path / "EO1H123_MTL_L1T.TXT").write_text("GROUP = L1_METADATA_FILE")
    for band, number in enumerate([7, 8, 57, 58, 77, 120, 224, 225]):
        write_tiff(tmp_path / f"EO1H123_B{number:03}_L1T.TIF", CUBE[..., band], UTM, GRID)
    scene = read(tmp_path / given)
    published = [416.64, 426.82, 925.41, 935.58, 912.45, 1346.25, 2395.50, 2405.60]
    np.testing.assert_allclose(scene.wavelengths, published, atol=0.1)
    check(scene, wavelengths=scene.wavelengths, nodata=0, bad=(0, 3, 7))
    assert (1 / scene.scale).tolist() == [40] * 4 + [80] * 4


def cf_variables(dims="wavelength y x", step=1, mapping=None):
    values = filled(-9999)[::step].transpose([["y", "x", "wavelength"].index(dim) for dim in dims.split()])
    return {
        "x": X,
        "y": Y[::step],
        "wavelength": (WL / 1e3, "", {"units": "um"}),
        "map": (0, "", mapping or {"crs_wkt": UTM}),
        "r": (values, dims, {"_FillValue": np.int16(-9999), "grid_mapping": "map"}),
    }


@pytest.mark.parametrize("dims", ["wavelength y x", "y x wavelength", "x wavelength y"])
@pytest.mark.parametrize("step", [1, -1], ids=["north first", "south first"])
def test_cf_axes_go_by_their_names(tmp_path, caplog, dims, step):
    check(read(hdf5(tmp_path / "c.nc", cf_variables(dims, step))), filled(-9999), nodata=-9999)
    assert not caplog.text


def test_a_cf_grid_mapping_of_parameters_alone(tmp_path):
    mapping = {"grid_mapping_name": np.bytes_("transverse_mercator"), "longitude_of_central_meridian": 15.0}
    variables = cf_variables(mapping=mapping | {"false_easting": 5e5, "scale_factor_at_central_meridian": 0.9996})
    for name, values in (("x", X), ("y", Y)):
        variables[name] = (values, "", {"standard_name": np.bytes_(f"projection_{name}_coordinate")})
    scene = read(hdf5(tmp_path / "c.nc", variables))
    assert scene.geotransform == GRID
    assert 'PARAMETER["central_meridian",15]' in scene.crs


def test_degrees_with_one_time_and_a_second_fill_value(tmp_path):
    values, attrs = filled(-1).transpose(2, 0, 1)[None], {"_FillValue": -9999, "missing_value": -1}
    variables = {"lon": LON[0].astype("f4"), "lat": LAT[:, 0].astype("f4"), "r": (values, "time band lat lon", attrs)}
    scene = read(hdf5(tmp_path / "c.nc", variables))
    np.testing.assert_array_equal(scene.cube, filled(-9999))
    np.testing.assert_allclose(scene.geotransform, (0.01, 0, 14.995, 0, -0.01, 47.005), atol=1e-5)
    assert epsg(scene.crs) == 4326


def test_a_suggested_variable_can_be_pasted(tmp_path):
    path = hdf5(tmp_path / "c.h5", {"Data Fields/a": CUBE, "Data Fields/b": CUBE + 1})
    with pytest.raises(hk.InputError, match="Name one: ") as refusal:
        hk.read_scene(path)
    (argument,) = shlex.split(str(refusal.value).partition("Name one: ")[2])
    np.testing.assert_array_equal(hk.read_scene(argument).cube, CUBE)


def test_zarr_as_xarray_writes_it(tmp_path):
    (store := tmp_path / "c.zarr").mkdir()
    (store / ".zgroup").write_text('{"zarr_format": 2}')
    for name, item in cf_variables("y x wavelength", -1).items():
        values, dims, attrs = item if isinstance(item, tuple) else (item, "", {})
        values, fill = np.asarray(values), attrs.pop("_FillValue", None)
        meta = {"shape": values.shape, "chunks": values.shape, "dtype": values.dtype.str, "order": "C"}
        meta |= {"zarr_format": 2, "compressor": None, "filters": None, "fill_value": fill and int(fill)}
        (store / name).mkdir()
        (store / name / ".zarray").write_text(json.dumps(meta))
        names = dims.split() or [name] * values.ndim
        (store / name / ".zattrs").write_text(json.dumps(attrs | {"_ARRAY_DIMENSIONS": names}))
        (store / name / (".".join("0" * values.ndim) or "0")).write_bytes(values.tobytes())
    check(read(store), filled(-9999), nodata=-9999)


def test_data_arrays_and_the_files_that_they_write(tmp_path):
    coords = {"x": X, "y": Y, "wavelength": ("band", WL), "spatial_ref": ((), 0, {"crs_wkt": UTM})}
    array = xarray.DataArray(CUBE.transpose(2, 0, 1), coords, ("band", "y", "x"), "field", {"_FillValue": -1})
    array.to_netcdf(tmp_path / "c.nc", engine="scipy")
    for scene in (hk.Scene(array), hk.read_scene(array), read(array), read(tmp_path / "c.nc")):
        check(scene, nodata=-1)
    own = hk.Scene(array[:, ::-1], np.ones((10, 12)), nodata=5, name="mine")
    check(own, CUBE[::-1], grid=(30, 0, 500000, 0, 30, 5199700), nodata=5)
    assert (own.name, own.class_ids) == ("mine", (1,))


@pytest.mark.parametrize("ending", ["GEOTIFF", "gtiff", "TIFF"])
def test_enmap_with_any_ending_of_a_tiff(tmp_path, ending):
    band = "<bandID><wavelengthCenterOfBand>{}</wavelengthCenterOfBand><GainOfBand>0.0001</GainOfBand></bandID>"
    listed = "".join(map(band.format, WL))
    (tmp_path / "E-METADATA.XML").write_text(f"<a><bandCharacterisation>{listed}</bandCharacterisation></a>")
    for path in (write_tiff(tmp_path / f"E-SPECTRAL_IMAGE.{ending}", CUBE), tmp_path):
        check(scene := read(path), grid=None)
        assert scene.scale.tolist() == [1e-4] * len(WL)


@pytest.mark.parametrize(
    ("lon", "lat", "units"), [("navigation/longitudes", "navigation/latitudes", ""), ("a", "b", "degrees_")]
)
def test_a_swath_by_the_names_or_the_units_of_its_coordinates(tmp_path, lon, lat, units):
    variables = {lon: (LON, "", {"units": f"{units}east"}), lat: (LAT, "", {"units": f"{units}north"})}
    check_swath(read(hdf5(tmp_path / "h.nc", {"products/Lt": (CUBE, "scan_lines samples bands", {}), **variables})))


def test_the_lookup_table_of_aviris_3(tmp_path):
    """It transposes the swath. Its first row lies outside, and its second repeats pixels with a minus sign."""
    down, across = (np.vstack([0 * i.T[:1], -1 - i.T[:1], i.T + 1]) for i in np.indices(CUBE.shape[:2], np.int32))
    mapping = {"GeoTransform": "500000 30 0 5200000 0 -30", "spatial_ref": UTM}
    variables = {
        "radiance/radiance": (CUBE.transpose(2, 0, 1), "wavelength lines samples", {"grid_mapping": "tm"}),
        "geolocation_lookup_table/line": down,
        "geolocation_lookup_table/sample": across,
        "tm": (0, "", mapping),
    }
    (tmp_path / "p.csv").write_text("x,y,class\n500075,5199835,1\n500015,5199955,2\n")
    scene = read(hdf5(tmp_path / "a.nc", variables), labels=tmp_path / "p.csv")
    assert (scene.geotransform, epsg(scene.placement.crs), scene.placement.geotransform) == (None, 32633, GRID)
    assert np.argwhere(scene.labels).tolist() == [[0, 0], [2, 3]]


@pytest.mark.parametrize(
    ("dtype", "attrs"),
    [
        ("i2", {"valid_min": np.int16(900), "valid_max": np.int16(1900), "_FillValue": np.int16(-1)}),
        ("u2", {"valid_range": np.array([900, 1900], "u2"), "scale_factor": 1e-4}),
        ("u2", {"valid_range": np.array([900, 1900], "u2"), "_FillValue": np.uint16(0)}),
        ("i2", {"valid_min": 1.09, "valid_max": 1.19, "scale_factor": 1e-4, "add_offset": 1.0}),
        ("f4", {"valid_range": np.array([900.0, 1900.0])}),
    ],
)
def test_values_outside_the_valid_range_have_no_data(tmp_path, dtype, attrs):
    cube = CUBE.astype(dtype)
    cube[1, 5, 2], cube[3, 4, 0], cube[0, 0, :2] = 1901, 899, (900, 1900)
    scene = read(hdf5(tmp_path / "c.nc", {"reflectance": (cube, "y x band", attrs)}))
    assert np.argwhere(~has_data(scene.cube[:], scene.nodata)).tolist() == [[1, 5], [3, 4]]


def test_a_valid_range_after_xarray_has_unpacked_the_values():
    import xarray as xr

    array = xr.DataArray(CUBE * 1e-4, dims=("y", "x", "band"), attrs={"valid_range": np.array([1001, 2000], "i2")})
    array.encoding["scale_factor"] = 1e-4
    np.testing.assert_array_equal(np.isnan(hk.Scene(array).cube[:]), CUBE < 1001)
    named = array.assign_coords(band=[f"R{centre:g}" for centre in WL])
    np.testing.assert_array_equal(hk.Scene(named).wavelengths, WL)
