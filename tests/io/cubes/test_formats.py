import pickle

import h5py
import numpy as np
import pytest
from scipy.io import savemat
from support import write_envi, write_tiff

import hsikeras as hk

CUBE = np.arange(5 * 6 * 7, dtype=np.int16).reshape(5, 6, 7)


def write_mat73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            file[name] = array.T
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


WRITERS = {
    "c.img": write_envi,
    "c.tif": write_tiff,
    "erdas.img": lambda path, cube: write_tiff(path, cube, driver="HFA"),
    "c.mat": lambda path, cube: savemat(path, {"cube": cube, "note": "text", "n": 3}),
    "c73.mat": lambda path, cube: write_mat73(path, cube=cube),
    "c.npy": np.save,
    "c.npz": lambda path, cube: np.savez(path, cube=cube, other=np.ones(3)),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_whole_and_by_window(tmp_path, name):
    WRITERS[name](tmp_path / name, CUBE)
    np.testing.assert_array_equal(hk.read_scene(tmp_path / name).cube, CUBE, strict=True)
    lazy = pickle.loads(pickle.dumps(hk.read_scene(tmp_path / name, lazy=True).cube))  # as Dask sends it
    for key in (np.s_[1:4, 2:5], np.s_[-1, ::2], np.s_[..., 3], np.s_[2]):
        np.testing.assert_array_equal(lazy[key], CUBE[key])


@pytest.mark.parametrize("name", WRITERS)
def test_truncated_and_empty_files(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path, np.random.default_rng(0).random((70, 70, 7), np.float32))
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(hk.InputError, match="again"):
        hk.read_scene(path, lazy=True)
    path.write_bytes(b"")
    with pytest.raises(hk.InputError, match="empty"):
        hk.read_scene(path)


@pytest.mark.parametrize("interleave", ["bsq", "bil", "bip"])
@pytest.mark.parametrize("order", [0, 1])
@pytest.mark.parametrize("dtype", ["u1", "i2", "u2", "i4", "u4", "i8", "u8", "f4", "f8"])
def test_envi_layouts(tmp_path, interleave, order, dtype):
    write_envi(tmp_path / "c.dat", CUBE.astype(dtype), interleave, order, offset=13)
    np.testing.assert_array_equal(hk.read_scene(tmp_path / "c.hdr").cube, CUBE.astype(dtype), strict=True)


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.encode(),
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.upper().replace("\n", "\r\n  ").encode(),
        lambda text: text.replace("\n", "\r").encode(),
    ],
)
def test_envi_metadata(tmp_path, resave):
    extra = (
        "; bands = 99\ndescription = {a = b,\n lines = 2}\nWavelength Units = Micrometers\n"
        "wavelength = {0.4, 0.5,\n0.6, 0.7, 0.8, 0.9, 1.0}\nbbl = {1.0, 0.0, 1, 1, 1, 1, 0}\n"
        "data ignore value = -9.999e3"
    )
    header = write_envi(tmp_path / "c.img", CUBE, "bil", order=1, extra=extra).with_suffix(".hdr")
    header.write_bytes(resave(header.read_text()))
    scene = hk.read_scene(header)
    np.testing.assert_array_equal(scene.cube, CUBE)
    np.testing.assert_allclose(scene.wavelengths, range(400, 1001, 100))
    assert (scene.bad_bands, scene.nodata, scene.crs) == ((1, 6), -9999, None)


def test_a_header_that_claims_too_much(tmp_path):
    header = write_envi(tmp_path / "c.img", CUBE).with_suffix(".hdr")
    header.write_text(header.read_text().replace("lines = 5", "lines = 5000000000"))
    with pytest.raises(hk.InputError, match=r"420,000,000,000 bytes, but .* has 420"):
        hk.read_scene(header)


@pytest.mark.parametrize("axes", [(0, 1, 2), (2, 0, 1), (0, 2, 1)])
def test_labels_settle_the_axis_order(tmp_path, axes):
    np.save(tmp_path / "c.npy", CUBE.transpose(axes))
    np.save(tmp_path / "l.npy", np.ones((5, 6)))
    np.testing.assert_array_equal(hk.read_scene(tmp_path / "c.npy", tmp_path / "l.npy", lazy=True).cube[:], CUBE)


def test_unsettled_axes_are_announced_and_can_be_given(tmp_path, caplog):
    np.save(tmp_path / "c.npy", CUBE.transpose(2, 1, 0))
    hk.read_scene(tmp_path / "c.npy")
    assert "--axes" in caplog.text
    np.testing.assert_array_equal(hk.read_scene(tmp_path / "c.npy", axes="bands,cols,rows").cube, CUBE)


def test_variables_are_found_or_listed(tmp_path):
    path = tmp_path / "c.mat"
    savemat(path, {"a": CUBE, "b": CUBE[:3], "gt": np.ones((5, 6)), "wavelengths": np.arange(7) + 400.0})
    with pytest.raises(hk.InputError, match=r"a \(5x6x7\), b \(3x6x7\).*c\.mat:a"):
        hk.read_scene(path)
    with pytest.raises(hk.InputError, match="no numeric variable 'z'"):
        hk.read_scene(f"{path}:z")
    assert hk.read_scene(f"{path}:b").shape == (3, 6, 7)
    scene = hk.read_scene(path, labels=path)
    assert (scene.shape, scene.wavelengths[-1]) == ((5, 6, 7), 406)


@pytest.mark.parametrize("name", ["c.npy", "c.npz", "c.pkl"])
def test_nothing_is_unpickled(tmp_path, name):
    class Trap:
        def __reduce__(self):
            return type(tmp_path).touch, (tmp_path / "sprung",)

    array = np.full((2, 2, 2), Trap())
    with (tmp_path / name).open("wb") as file:
        {"c.npy": np.save, "c.npz": np.savez, "c.pkl": lambda f, a: pickle.dump(a, f)}[name](file, array)
    with pytest.raises(hk.InputError):
        hk.read_scene(tmp_path / name)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("version", [5, 7.3])
def test_the_fields_of_a_matlab_struct(tmp_path, version):
    path, labels, centres = tmp_path / "c.mat", CUBE[..., 0] % 3, np.arange(7.0)[None] * 9 + 400
    if version == 5:
        savemat(
            path,
            {
                "hsi": {
                    "Data": CUBE,
                    "RGB": CUBE[..., :3],
                    "info": {"wavelength": centres, "by": "me"},
                    "truth": {"ids": labels},
                }
            },
        )
    else:
        write_mat73(path, **{"hsi/Data": CUBE, "hsi/info/wavelength": centres, "hsi/truth/ids": labels})
    for scene in (hk.read_scene(path, path), hk.read_scene(f"{path}:hsi.Data", f"{path}:hsi.truth.ids")):
        np.testing.assert_array_equal(scene.cube, CUBE)
        np.testing.assert_array_equal(scene.labels, labels)
        np.testing.assert_array_equal(scene.wavelengths, centres[0])
