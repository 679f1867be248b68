import json
import os
import re
import runpy
import subprocess
import sys
from pathlib import Path

import keras
import numpy as np
import pytest
import tensorflow as tf
from support import IDS, NAMES, SMALL, toy_scene, untrained
from tensorflow.core.protobuf import saved_model_pb2

import hsikeras as hk
from hsikeras.models import _tiles
from hsikeras.preprocessing._transform import apply_transform

HERE = Path(__file__).parent
MODELS = [*SMALL, "edge-kernel"]
SCENE = toy_scene(19, 21, nodata=-9999, bad_bands=(3,), wavelengths=np.arange(400, 560, 10))
SCENE.cube[..., 3], SCENE.cube[5, 5, 0], SCENE.cube[15:17, 16] = np.nan, np.nan, -9999
TILES = {"seams": SCENE.cube, "one": SCENE.cube[:1, :1], "thin": SCENE.cube[:3, :17], "void": SCENE.cube[15:17, 16:17]}
BATCHES = {**{case: tile[None] for case, tile in TILES.items()}, "two": np.array([SCENE.cube[:3], SCENE.cube[4:7]])}


@pytest.fixture(scope="module")
def classifiers():
    return {name: untrained(name, SCENE) for name in MODELS}


@pytest.fixture(scope="module")
def exports(classifiers, tmp_path_factory):
    """A folder with each model's export and requests, and the answers that they should get."""
    folder, expected = tmp_path_factory.mktemp("exports"), {}
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_tiles, "_LARGEST_SIDE", 16)
        for name, classifier in classifiers.items():
            classifier.export(folder / name)
            size = classifier.recipe.patch_size
            patches = np.array([SCENE.cube[i : i + size, i : i + size] for i in (0, 3, 5 - size // 2, 9)])
            valid = np.isfinite(patches[..., 0])
            valid = valid if classifier.recipe.per_pixel else valid[:, size // 2, size // 2]
            transformed = np.array([apply_transform(classifier.transform, patch, None)[0] for patch in patches])
            answers = {"serving_default.a.probabilities": np.asarray(classifier.model(transformed)) * valid[..., None]}
            answers["serving_default.a.class_ids"] = (
                np.take(IDS, answers["serving_default.a.probabilities"].argmax(-1)) * valid
            )
            requests = {"serving_default.a": patches, "metadata.a": np.zeros(2, np.int32)}
            for case, tiles in BATCHES.items():
                requests[f"classify_scene.{case}"] = tiles
                probabilities = np.array([classifier.predict_proba(tile) for tile in tiles])
                confidence = answers[f"classify_scene.{case}.confidence"] = probabilities.max(axis=-1)
                answers[f"classify_scene.{case}.class_ids"] = np.take(IDS, probabilities.argmax(-1)) * (confidence > 0)
            np.savez(folder / f"{name}.in.npz", **requests)
            expected[name] = answers
    return folder, expected


def meta_graph(folder):
    saved = saved_model_pb2.SavedModel()
    saved.ParseFromString((folder / "saved_model.pb").read_bytes())
    (graph,) = saved.meta_graphs
    return graph


@pytest.mark.parametrize("stack", ["current", "tensorflow-2.4.2"])
def test_a_process_without_hsikeras_gets_the_same_answers(exports, stack):
    python = sys.executable if stack == "current" else os.environ.get("HSIKERAS_OLD_PYTHON")
    if not python:
        pytest.skip("HSIKERAS_OLD_PYTHON does not name a Python 3.7 with TensorFlow 2.4.2")
    folder, expected = exports
    for stale in folder.glob("*.out.npz"):
        stale.unlink()
    subprocess.run([python, "-I", HERE / "client.py", folder], check=True)
    for name, answers in expected.items():
        served = np.load(folder / f"{name}.out.npz")
        for key, value in answers.items():
            assert served[key].shape == value.shape
            np.testing.assert_allclose(served[key], value, atol=1e-4, err_msg=f"{name} {key}")
        assert served["metadata.a.class_names"].astype(str).tolist() == [list(NAMES.values())] * 2
        assert "with 16 bands last" in str(served["refusal"])
        assert served["metadata.a.wavelengths"].shape == (2, 16)


@pytest.mark.skipif(sys.platform != "linux", reason="the library's name is known only for Linux")
def test_the_c_loader(exports, tmp_path):
    folder, expected = exports
    signature = meta_graph(folder / "dbda/1").signature_def["classify_scene"]
    np.save(tmp_path / "in.npy", SCENE.cube[None])
    library = next(Path(tf.__file__).parent.glob("libtensorflow_cc.so*"))
    ports = signature.inputs["tile"].name, signature.outputs["confidence"].name
    command = [
        sys.executable,
        HERE / "c_client.py",
        library,
        folder / "dbda/1",
        *ports,
        tmp_path / "in.npy",
        tmp_path / "out.npy",
    ]
    subprocess.run(command, check=True)
    np.testing.assert_allclose(
        np.load(tmp_path / "out.npy"), expected["dbda"]["classify_scene.seams.confidence"].ravel(), atol=1e-4
    )


@pytest.fixture(scope="module", params=["dbda", "da-imrn", "edge-kernel"])
def server(request, exports):
    """A stand-in for TF Serving, with the answers that it should give for the whole scene."""
    folder, expected = exports
    with runpy.run_path(HERE / "stand_in.py")["StandIn"](folder / request.param / "1", "crops") as running:
        running.expected = expected[request.param]["classify_scene.seams.class_ids"][0]
        yield running


def test_the_manuals_clients(server, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    page = (HERE.parents[1] / "docs/serving.md").read_text(encoding="utf-8")
    page = page.replace("localhost:8500", server.grpc_address).replace("localhost:8501", server.rest_address)
    rest, grpc, large = re.findall(r"<!-- not run -->\n```python\n(.*?)```", page, re.S)
    assert len(np.unique(server.expected)) > 2
    for example in (grpc, rest):
        exec(example, names := {"tile": SCENE.cube})
        np.testing.assert_array_equal(names["class_ids"], server.expected)
    exec(large, names)  # it goes on from the REST client
    np.testing.assert_array_equal(names["map_scene"](SCENE.cube, side=7), server.expected)


def test_the_warm_up_requests_reach_the_network(server):
    assert {name: outputs["class_ids"].all() for name, outputs in server.warmed_up.items()} == {
        "serving_default": True,
        "classify_scene": True,
    }


def test_a_wrong_shape_is_refused_though_a_band_is_dropped(server):
    for shape in [(1, 5, 5, 30), (1, 16, 20, 20), (1, 5, 5, 1), (1, 5, 5, 15), (5, 5, 16), (1, 5, 5, 16, 1), (16,), ()]:
        for signature, name in (("classify_scene", "tile"), ("serving_default", "patches")):
            with pytest.raises(tf.errors.InvalidArgumentError, match=f"{name} must have.*with 16 bands last"):
                server.run(signature, {name: np.ones(shape, np.float32)})
    with pytest.raises(tf.errors.InvalidArgumentError, match=r"shape \(batch, (\d), \1, 16\).*\[1 8 8 16\]"):
        server.run("serving_default", {"patches": np.ones((1, 8, 8, 16), np.float32)})


def assert_only_standard_operations(graph):
    functions = graph.graph_def.library.function
    for node in [*graph.graph_def.node, *(node for function in functions for node in function.node_def)]:
        assert not node.op.startswith(("_", "Xla"))
        assert "PyFunc" not in node.op
    assert not any("_XlaMustCompile" in f.attr and f.attr["_XlaMustCompile"].b for f in functions)


@pytest.mark.parametrize("name", MODELS)
def test_layout_and_signatures(exports, name):
    version = exports[0] / name / "1"
    assert [file.name for file in version.parent.iterdir()] == ["1"]
    assert (version / "variables/variables.index").is_file()
    facts = json.loads((version / "assets.extra/hsikeras.json").read_text())
    assert (facts["class_ids"], facts["wavelengths"][0]) == (list(IDS), 400)
    graph = meta_graph(version)
    assert list(graph.meta_info_def.tags) == ["serve"]
    assert_only_standard_operations(graph)
    for key in ("serving_default", "classify_scene", "metadata"):
        signature = graph.signature_def[key]
        assert signature.method_name == "tensorflow/serving/predict"
        assert {tensor.tensor_shape.dim[0].size for tensor in signature.outputs.values()} == {-1}


@pytest.mark.parametrize("name", MODELS)
def test_plain_keras_export(name, classifiers, tmp_path):
    model = classifiers[name].model
    model.export(tmp_path / "m")
    assert_only_standard_operations(meta_graph(tmp_path / "m"))
    x = np.random.default_rng(0).normal(size=(3, *model.input_shape[1:])).astype(np.float32)
    loaded = tf.saved_model.load(str(tmp_path / "m"))
    np.testing.assert_allclose(loaded.serve(x), model(x), atol=1e-5)


def tiny_model():
    patches = keras.Input((1, 1, 15))
    model = keras.Model(patches, keras.layers.Dense(3, "softmax")(keras.layers.Flatten()(patches)))
    model.compile(keras.optimizers.SGD(0.1), "sparse_categorical_crossentropy")
    return model, hk.preprocessing.Standardize().fit(SCENE)


def test_versions_count_up_and_a_failed_export_leaves_nothing(tmp_path, monkeypatch):
    model, transform = tiny_model()
    (tmp_path / "9").mkdir()
    assert hk.export.export_model(model, tmp_path, transform, IDS) == tmp_path / "10"
    monkeypatch.setattr("hsikeras.export._versions._drop_new_features", lambda folder: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        hk.export.export_model(model, tmp_path, transform, IDS)
    assert sorted(file.name for file in tmp_path.iterdir()) == ["10", "9"]
    with pytest.raises(hk.InputError, match=r"3 outputs.*2 class ids"):
        hk.export.export_model(model, tmp_path, transform, IDS[:2])


def test_the_callback_exports_the_best_epoch_and_leaves_the_last(tmp_path):
    model, transform = tiny_model()
    cube, by_epoch = transform.transform(SCENE), []
    wrong = np.select([SCENE.labels == 2, SCENE.labels == 5], [5, 2], SCENE.labels)
    record = keras.callbacks.LambdaCallback(
        on_epoch_end=lambda *_: by_epoch.append(np.asarray(model(cube[:1, :1][None])))
    )
    callback = hk.export.ExportBest(tmp_path, transform, IDS)
    data = {
        "x": hk.patch_dataset(cube, SCENE.labels, 1, shuffle=True),
        "validation_data": hk.patch_dataset(cube, wrong, 1),
    }
    losses = model.fit(**data, epochs=3, shuffle=False, verbose=0, callbacks=[record, callback]).history["val_loss"]
    assert (np.argmin(losses), callback.path) == (0, tmp_path / "1")
    served = tf.saved_model.load(str(callback.path)).signatures["serving_default"](patches=SCENE.cube[:1, :1][None])
    np.testing.assert_allclose(served["probabilities"], by_epoch[0], atol=1e-5)
    np.testing.assert_array_equal(model(cube[:1, :1][None]), by_epoch[-1])
