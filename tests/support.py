"""Small scenes and models for the tests."""

import numpy as np

import hsikeras as hk

IDS = (2, 5, 9)
NAMES = {2: "water", 5: "<b>forest</b> $x$", 9: "=1+1"}
SMALL = {  # each paper's model at a size that builds in a moment
    "dbda": {"patch_size": 5},
    "hpff-ca": {"patch_size": 9, "components": 8},
    "3dsa-mfn": {"patch_size": 3, "components": 8},
    "da-imrn": {"model_args": {"filters": [8, 8]}},
    "mffdan": {"patch_size": 5, "components": 6},
}


def toy_scene(rows=24, cols=30, bands=16, seed=0, **metadata):
    """Three upright stripes with distinct spectra and an unlabelled top row."""
    rng = np.random.default_rng(seed)
    stripe = np.broadcast_to(np.arange(cols) * 3 // cols, (rows, cols))
    spectra = 1000 + 300 * np.sin(np.outer([1, 2, 3], np.linspace(0, 3, bands)))
    cube = (spectra[stripe] + rng.normal(0, 40, (rows, cols, bands))).astype(np.float32)
    labels = np.array(IDS)[stripe]
    labels[0] = 0
    return hk.Scene(cube, labels, **{"class_names": NAMES, **metadata})


def randomize(model, seed=0):
    """Move every weight off its start, so that zero gates and unit statistics hide nothing."""
    rng = np.random.default_rng(seed)
    for weight in model.trainable_weights:
        weight.assign(weight.numpy() + rng.normal(0, 0.02 if "kernel" in weight.name else 0.2, weight.shape))
    norms = [layer for layer in model.layers if hasattr(layer, "moving_mean")]
    for layer in norms:
        layer.momentum = 0.0
    spectra = rng.normal(size=(12, 1, 1, model.input_shape[-1]))
    model(spectra + rng.normal(0, 0.5, (12, *model.input_shape[1:])), training=True)  # so that no output saturates
    for layer in norms:
        layer.momentum = 0.9
    return model


def untrained(name, scene):
    """A Classifier with random weights, for tests of what comes after training. EdgeKernel's are solved for."""
    if name == "edge-kernel":
        return hk.Classifier(name, patch_size=9).fit(scene, hk.splits.per_class(scene.labels, 5), verbose=False)
    from hsikeras.classifier import from_trained
    from hsikeras.training._choice import learner_named
    from hsikeras.training._fit import build_model
    from hsikeras.training._network import Network
    from hsikeras.training._trained import Trained

    import keras  # isort: skip

    keras.utils.set_random_seed(0)
    recipe = hk.recipes.get(name).replace(**SMALL[name])
    transform = recipe.make_transform().fit(scene)
    model = randomize(build_model(recipe, transform.matrix.shape[1], len(IDS)))
    return from_trained(Trained(learner_named(name), recipe, transform, Network(model), IDS, NAMES, {}))


def patch_by_patch(model, cube):
    """The plain way to map a transformed cube, written without the package's tiling."""
    size, (rows, cols, _) = model.input_shape[1], cube.shape
    half = size // 2
    padded = np.pad(cube, ((half, size), (half, size), (0, 0)))
    if len(model.output_shape) == 2:
        patches = np.array([padded[r : r + size, c : c + size] for r in range(rows) for c in range(cols)])
        return np.concatenate([model(part) for part in np.array_split(patches, 4)]).reshape(rows, cols, -1)
    corners = [(r, c) for r in range(0, rows + half, half) for c in range(0, cols + half, half)]
    votes = np.asarray(model(np.array([padded[r : r + size, c : c + size] for r, c in corners])))
    total = np.zeros((*padded.shape[:2], votes.shape[-1]))
    for (r, c), vote in zip(corners, votes, strict=True):
        total[r : r + size, c : c + size] += vote / 4
    return total[half : half + rows, half : half + cols]


def write_envi(path, cube, interleave="bsq", order=0, offset=0, extra=""):
    """Write `path` and its .hdr without GDAL."""
    codes = {"u1": 1, "i2": 2, "i4": 3, "f4": 4, "f8": 5, "u2": 12, "u4": 13, "i8": 14, "u8": 15}
    axes = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}[interleave]
    path.write_bytes(b"x" * offset + cube.transpose(axes).astype(cube.dtype.newbyteorder("<>"[order])).tobytes())
    rows, cols, bands = cube.shape
    path.with_suffix(".hdr").write_text(
        f"ENVI\nsamples = {cols}\nlines = {rows}\nbands = {bands}\nheader offset = {offset}\n"
        f"data type = {codes[cube.dtype.str[1:]]}\ninterleave = {interleave}\nbyte order = {order}\n{extra}\n"
    )
    return path


def write_tiff(path, array, crs=None, grid=None, **profile):
    import warnings

    import rasterio

    array = np.atleast_3d(array)
    rows, cols, bands = array.shape
    transform = rasterio.Affine(*grid) if grid else None
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        driver = profile.pop("driver", "GTiff")
        with rasterio.open(path, "w", driver, cols, rows, bands, crs, transform, array.dtype, **profile) as file:
            file.write(array.transpose(2, 0, 1))
    return path
