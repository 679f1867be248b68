import functools

import keras
import numpy as np
import pytest
from support import SMALL, randomize

import hsikeras as hk
from hsikeras.recipes._papers import PAPERS
from hsikeras.recipes._registry import ENTRIES
from hsikeras.training._fit import build_model

NETWORKS = [name for name, entry in ENTRIES.items() if entry.builder]


def small(name, bands=13, **model_args):
    recipe = hk.recipes.get(name).replace(**SMALL.get(name, {"patch_size": ENTRIES[name].min_patch}))
    return build_model(recipe.replace(model_args={**recipe.model_args, **model_args}), bands, 3)


@functools.cache
def shared(name):
    """The small model with random weights, built once. Tests must leave it as it is."""
    return randomize(small(name))


def assert_shapes(model, expected):
    assert {name: model.get_layer(name).output.shape[1:] for name in expected} == expected


def test_dbda_tables_1_and_2():
    rows = {"spectral_conv": (9, 9, 97, 24), "spectral_reduce_conv": (9, 9, 1, 60), "spatial_conv": (9, 9, 1, 24)}
    for branch, depth in (("spectral", 97), ("spatial", 1)):
        rows |= {f"{branch}_dense{i}_conv": (9, 9, depth, 12) for i in (1, 2, 3)}
        rows |= {f"{branch}_dense{i}_concat": (9, 9, depth, 24 + 12 * i) for i in (1, 2, 3)}
        rows |= {f"{branch}_attention": (9, 9, 1, 60), f"{branch}_pool": (60,)}
    model = hk.models.DBDA((9, 9, 200), 16)
    assert_shapes(model, rows)
    kernels = [model.get_layer(name).kernel.shape for name in ("spectral_reduce_conv", "spatial_conv")]
    assert kernels == [(1, 1, 97, 60, 60), (1, 1, 200, 1, 24)]


def test_hpff_ca_table_4():
    rows = {"part2_concat": (11, 11, 480), "part3_concat": (9, 9, 832), "fusion": (192,), "probabilities": (16,)}
    for part, side, bands, filters in ((1, 13, 28, 8), (2, 11, 26, 16), (3, 9, 24, 32)):
        name, inner = f"part{part}", (side - 2, side - 2, 64)
        rows |= {
            f"{name}_3d{part}_conv": (side, side, bands, filters),
            f"{name}_reshape": (side, side, bands * filters),
        }
        rows |= {f"{name}_attention": (side, side, 128), f"{name}_3x3_conv": inner, f"{name}_res_relu": inner}
    assert_shapes(hk.models.HPFFCA((15, 15, 30), 16), rows)


def test_3dsa_mfn_feature_maps():
    model = hk.models.SAMFN3D((9, 9, 96), 16)
    maps = {1: (9, 9, 96, 8), 3: (9, 9, 96, 16), 4: (5, 5, 48, 32), 5: (5, 5, 48, 64), 6: (5, 5, 48, 128)}
    rows = {f"f{i}_bn_relu": shape for i, shape in (maps | {7: (3, 3, 24, 192), 8: (3, 3, 12, 256)}).items()}
    assert_shapes(model, rows | {"f2_add": maps[1], "block1_attention": (5, 5, 48, 16), "fc1": (256,), "fc2": (128,)})
    assert round(model.count_params() / 1e6, 1) == 9.1


@pytest.mark.parametrize(("side", "bands", "kernels"), [(8, 204, (3, 5, 7)), (8, 103, (3, 5, 7)), (4, 200, (1, 3))])
def test_da_imrn_table_1(side, bands, kernels):
    model = hk.models.DAIMRN((side, side, bands), 16)
    stages = enumerate([(100, 64), (50, 64), (24, 128), (12, 128), (6, 256), (3, 256)], 1)
    rows = {f"stage{i}_{b}_exit_bn_relu": (side, side, *size) for i, size in stages for b in ("spatial", "spectral")}
    assert_shapes(model, rows | {"probabilities": (side, side, 16)})
    spatial = [layer.kernel_size for layer in model.layers if layer.name.startswith("stage2_spatial_k")]
    assert spatial == [(k, k, 1) for k in kernels]


def test_mffdan_sizes():
    rows = {"fusion": (15, 15, 30, 8), "reshape": (15, 15, 240), "spatial_attention": (15, 15, 96), "pool": (128,)}
    assert_shapes(hk.models.MFFDAN((15, 15, 30), 9), rows)


def test_baseline_sizes():
    baselines = hk.models.baselines
    assert baselines.HybridSN((25, 25, 30), 16).count_params() == 5_122_176
    assert_shapes(baselines.CDCNN((5, 5, 200), 16), {"bank": (1, 1, 384)})
    assert_shapes(
        baselines.SSRN((7, 7, 200), 16), {"filters_to_bands": (7, 7, 128, 1), "spatial_res2_relu": (5, 5, 1, 24)}
    )
    assert_shapes(
        baselines.FDSSC((9, 9, 200), 16), {"reduce_conv": (9, 9, 1, 200), "spatial_dense3_concat": (7, 7, 1, 60)}
    )
    assert_shapes(baselines.DBMA((7, 7, 200), 16), {"spectral_dense3_concat": (7, 7, 97, 96), "fusion": (120,)})
    assert_shapes(baselines.CNN2D((5, 5, 30), 16), {"conv2": (1, 1, 270), "fc1": (180,)})
    assert_shapes(baselines.CNN1D((1, 1, 200), 16), {"pool": (1, 1, 98, 200)})


@pytest.mark.parametrize("name", NETWORKS)
def test_probabilities_config_and_keras_file(name, tmp_path):
    model = shared(name)
    x = np.random.default_rng(0).normal(size=(2, *model.input_shape[1:])).astype(np.float32)
    y = np.asarray(model(x))
    np.testing.assert_allclose(y.sum(axis=-1), 1, atol=1e-5)
    model.save(tmp_path / "m.keras")
    loaded = keras.models.load_model(tmp_path / "m.keras")
    np.testing.assert_array_equal(loaded(x), y)
    assert [layer.get_config() for layer in loaded.layers] == [layer.get_config() for layer in model.layers]


ABLATIONS = [
    (n, a.changes["model_args"]) for n, e in PAPERS.items() for a in e.ablations.values() if "model_args" in a.changes
]


def structure(model):
    """What a model computes, whatever its layers are called."""
    activations = [getattr(layer, "activation", None) for layer in model.layers]
    return [(type(layer), layer.count_params()) for layer in model.layers], activations


@pytest.mark.parametrize(
    ("name", "arguments"), [*ABLATIONS, ("dbda", {"variant": "released"}), ("hpff-ca", {"batch_norm": False})]
)
def test_each_ablation_changes_the_network(name, arguments):
    full, ablated = shared(name), small(name, **arguments)
    assert structure(ablated) != structure(full)
    assert ablated(np.ones((1, *full.input_shape[1:]))).shape[1:] == full.output_shape[1:]


def mish(x):
    return x * np.tanh(np.log1p(np.exp(x)))


def relu(x):
    return np.maximum(x, 0)


def values(model, *names):
    """These layers' outputs for one random patch."""
    part = keras.Model(model.input, [model.get_layer(name).output for name in names])
    return [np.asarray(y, float) for y in part(np.random.default_rng(0).normal(size=(1, *model.input_shape[1:])))]


def batch_norm(layer, x):
    gamma, beta, mean, variance = layer.get_weights()
    return gamma * (x - mean) / np.sqrt(variance + 1e-3) + beta


@pytest.mark.parametrize(
    ("arguments", "inner", "last"),
    [({}, mish, np.asarray), ({"activation": "relu"}, relu, np.asarray), ({"last_activation": True}, mish, mish)],
)
def test_what_follows_each_of_dbdas_batch_norms(arguments, inner, last):
    model = randomize(small("dbda", **arguments))
    norms = [layer for layer in model.layers if isinstance(layer, hk.layers.BatchNorm)]
    assert len(norms) == 9
    part = keras.Model(model.input, [[layer.input, layer.output] for layer in norms])
    for layer, (x, y) in zip(norms, part(np.random.default_rng(0).normal(size=(1, 5, 5, 13))), strict=True):
        activation = last if "_out" in layer.name else inner
        np.testing.assert_allclose(y, activation(batch_norm(layer, np.asarray(x))), atol=1e-4)


def test_dbdas_query_is_as_wide_as_in_the_code_or_in_the_paper():
    models = shared("dbda"), small("dbda", query_reduction=1)
    assert [model.get_layer("spatial_attention").query_kernel.shape for model in models] == [(60, 7), (60, 60)]


def test_3dsa_mfn_equation_3():
    model = randomize(small("3dsa-mfn", 6))
    x, output = values(model, "f4_bn_relu", "block1_add")

    def cbr(i, x):
        kernel = model.get_layer(f"block1_cbr{i}_conv").kernel.numpy()
        assert kernel.shape[:3] == ((3, 3, 3) if i < 3 else (1, 1, 1))
        padded = np.pad(x, [(0, 0), *[(len(kernel) // 2,) * 2] * 3, (0, 0)])
        windows = np.lib.stride_tricks.sliding_window_view(padded, kernel.shape[:3], (1, 2, 3))
        y = np.einsum("nhwbcijk,ijkcf->nhwbf", windows, kernel)
        return relu(batch_norm(model.get_layer(f"block1_cbr{i}_bn_relu"), y))

    def ln(i, x):
        gamma, beta = model.get_layer(f"block1_ln{i}").get_weights()
        return gamma * (x - x.mean(-1, keepdims=True)) / np.sqrt(x.var(-1, keepdims=True) + 1e-3) + beta

    f0 = cbr(1, x)
    f1 = np.asarray(model.get_layer("block1_attention")(ln(1, f0)))  # equation 2 has its own test
    f2 = np.concatenate([f1, f1 + f0], axis=-1)
    np.testing.assert_allclose(output, cbr(2, x) + f2 + cbr(4, cbr(3, ln(2, f2))), atol=1e-3)


def test_each_da_imrn_branch_reads_itself_and_the_other_through_its_attention():
    model = shared("da-imrn")
    names = [
        f"stage{stage}_{b}_{end}" for stage, end in ((1, "exit_bn_relu"), (2, "in")) for b in ("spatial", "spectral")
    ]
    spatial, spectral, spatial_in, spectral_in = values(model, *names)
    sam, scam = model.get_layer("stage2_sam"), model.get_layer("stage2_scam")
    assert (type(sam), type(scam), np.allclose(spatial, spectral)) == (hk.layers.SAM, hk.layers.SCAM, False)
    np.testing.assert_allclose(spatial_in, np.concatenate([spatial, sam(spectral)], -1), atol=1e-5)
    np.testing.assert_allclose(spectral_in, np.concatenate([spectral, scam(spatial)], -1), atol=1e-5)
    for branch, kernel in (("spatial", (3, 3, 1)), ("spectral", (1, 1, 3))):
        assert model.get_layer(f"stage2_{branch}_entry_conv").input is model.get_layer(f"stage2_{branch}_in").output
        assert model.get_layer(f"stage2_{branch}_k3").kernel_size == kernel


@pytest.mark.parametrize(
    ("name", "minimum"), [("dbda", 7), ("hpff-ca", 7), ("3dsa-mfn", 1), ("da-imrn", 1), ("mffdan", 1)]
)
def test_the_least_band_count(name, minimum):
    model = small(name, minimum)
    assert np.isfinite(model(np.ones((1, *model.input_shape[1:])))).all()
    with pytest.raises(hk.InputError, match=f"at least {minimum} bands"):
        small(name, minimum - 1)
