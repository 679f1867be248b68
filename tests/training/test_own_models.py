import json
import sys
import zipfile
from pathlib import Path

import keras
import numpy as np
import pytest
import tensorflow as tf
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import ExtraTreesClassifier, RandomForestRegressor
from sklearn.svm import SVC
from support import IDS, NAMES, patch_by_patch, toy_scene

import hsikeras as hk
from hsikeras.training._choice import Choice

SCENE = toy_scene()
QUICK = {"patch_size": 3, "epochs": 2, "learning_rate": 0.05}
NETS = """
import keras

class Gain(keras.layers.Layer):
    def __init__(self, factor=2.0, **options):
        super().__init__(**options)
        self.factor = factor

    def call(self, x):
        return x * self.factor

def Net(input_shape, classes):
    patches = keras.Input(input_shape)
    x = keras.layers.GlobalAveragePooling2D()(Gain()(keras.layers.Conv2D(4, 1)(patches)))
    return keras.Model(patches, keras.layers.Dense(classes, activation="softmax")(x))
"""


def Tiny(input_shape, classes, width=4):
    layers = keras.layers.Conv2D(width, 3), keras.layers.Flatten(), keras.layers.Dense(classes), keras.layers.Softmax()
    return keras.Sequential([keras.Input(input_shape), *layers])


class FromZero:
    """As strict about class ids as XGBoost, and with nothing but fit and predict."""

    def fit(self, x, y):
        assert set(y) == {0, 1, 2}
        self.means = np.array([x[y == k].mean(axis=0) for k in range(3)])

    def predict(self, x):
        return np.square(x[:, None] - self.means).sum(axis=-1).argmin(axis=1)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    np.save("cube.npy", SCENE.cube)
    np.save("labels.npy", SCENE.labels)
    yield
    sys.modules.pop("my_nets", None)


def test_a_builder_is_classified_with_calibrated_stored_and_exported():
    result = hk.classify(SCENE, Tiny, folds=2, verbose=False, **QUICK)
    assert np.mean(result.map[1:] == SCENE.labels[1:]) > 0.9
    plain = hk.Classifier(Tiny, val=0, **QUICK).fit(SCENE, result.classifier.split, verbose=False)
    expected = plain.predict_proba(SCENE).astype(float) ** (1 / result.metrics["temperature"])
    np.testing.assert_allclose(result.confidence, expected.max(-1) / expected.sum(-1), atol=1e-3)
    result.save("run")
    assert "Tiny on scene" in Path("run/report.html").read_text()
    np.testing.assert_allclose(hk.load("run").predict_proba(SCENE).max(-1), result.confidence, atol=1e-6)
    served = tf.saved_model.load("run/saved_model/1").signatures["classify_scene"](tile=SCENE.cube[None])
    np.testing.assert_allclose(served["confidence"][0], result.confidence, atol=1e-4)
    with pytest.raises(hk.InputError, match="Give its builder"):
        hk.Classifier().fit(SCENE, init=hk.load("run"))
    tuned = hk.Classifier(Tiny, epochs=1, learning_rate=1e-9).fit(SCENE, init=hk.load("run"), verbose=False)
    np.testing.assert_allclose(tuned.model.get_weights()[0], plain.model.get_weights()[0], atol=1e-5)


def test_a_file_on_the_command_line_and_its_custom_layer(cli, monkeypatch):
    monkeypatch.setattr(hk.Classifier, "export", lambda self, folder: None)
    Path("my_nets.py").write_text(NETS)
    code, _, error = cli(
        "train", "cube.npy", "--labels", "labels.npy", "--model", "my_nets.py:Net", "--epochs", 1, "--out", "run"
    )
    assert code == 0, error
    del sys.modules["my_nets"]
    code, _, error = cli("predict", "run", "cube.npy", "--out", "map.npy")
    assert (code, "needs Gain from the module my_nets" in error, "my_nets" in sys.modules) == (2, True, False), error
    assert cli("predict", "run", "cube.npy", "--out", "map.npy", "--import", "my_nets.py")[0] == 0
    np.testing.assert_array_equal(np.load("map.npy"), hk.read_scene("run/map.tif").cube[..., 0])
    assert "defines no 'Other'" in cli("train", "cube.npy", "--model", "my_nets:Other", "--out", "new")[2]


@pytest.mark.parametrize("kind", [{"class_name": "Dense"}, {"class_name": "function", "config": "hello"}])
def test_opening_a_run_imports_nothing_that_it_names(kind):
    hk.Classifier.from_keras(Tiny((3, 3, 16), 3), hk.preprocessing.Standardize().fit(SCENE), IDS).save("run")
    Path("my_nets.py").write_text("raise SystemExit")
    sys.path.append(".")
    with zipfile.ZipFile("run/model.keras") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    config = json.loads(members["config.json"])
    config["config"]["layers"][1]["config"]["activation"] = {"module": "my_nets", "config": {}, **kind}
    with zipfile.ZipFile("run/model.keras", "w") as archive:
        for name, content in {**members, "config.json": json.dumps(config)}.items():
            archive.writestr(name, content)
    with pytest.raises(hk.InputError, match="never imports code"):
        hk.load("run")


@pytest.mark.parametrize("estimator", [ExtraTreesClassifier(10), SVC(), FromZero(), LinearDiscriminantAnalysis])
def test_any_estimator(estimator):
    first, second = (hk.classify(SCENE, estimator, folds=2, verbose=False) for _ in range(2))
    assert (np.mean(first.map[1:] == SCENE.labels[1:]) > 0.98, first.estimate["near"]["oa"] > 0.95) == (True, True)
    np.testing.assert_array_equal(first.confidence, second.confidence)
    assert not hasattr(estimator, "means") and not hasattr(estimator, "n_features_in_")


def test_an_estimators_run_has_its_map_and_says_why_it_has_no_model(cli):
    scene = "cube.npy", "--labels", "labels.npy"
    code, printed, error = cli("train", *scene, "--model", "sklearn.naive_bayes:GaussianNB", "--out", "run")
    assert (code, "holds no model" in printed) == (0, True), error
    assert json.loads(Path("run/metrics.json").read_text())["oa"] > 0.95
    assert {"map.tif", "report.html", "split.npz"} <= {file.name for file in Path("run").iterdir()}
    assert "pickle" in cli("predict", "run", "cube.npy", "--out", "map.tif")[2]
    for store in (hk.Classifier.save, hk.Classifier.export):
        with pytest.raises(hk.InputError, match="pickle"):
            store(hk.Classifier("logistic").fit(SCENE), "new")
    assert not Path("new").exists()


def test_a_study_of_named_rows_goes_on_and_notices_changes():
    def study(ours=Tiny, svm=None):
        models = {
            "Ours": ours,
            "Ours 5x5": hk.Classifier(Tiny, patch_size=5),
            "SVM": svm or SVC(),
            "Blurred": hk.recipes.get("smoothed-linear").replace(components=4),
        }
        return hk.compare(SCENE, models, split="per-class:5", seeds=1, out="study", **QUICK).runs

    runs = study()
    assert [row[0]["recipe"]["patch_size"] for row in runs.values()] == [3, 5, 1, 3]
    assert runs["Ours"][0]["flops"] == 2 * (9 * 16 * 4 + 4 * 3)
    assert len({np.load(file)["train"].tobytes() for file in Path("study/runs").glob("*/split.npz")}) == 1
    assert study() == runs

    def wider(input_shape, classes):
        return Tiny(input_shape, classes, 5)

    wider.__name__ = "Tiny"
    for change in ({"ours": wider}, {"svm": SVC(C=2)}):
        with pytest.raises(hk.InputError, match="code or settings have changed"):
            study(**change)


def test_a_digest_follows_a_custom_layers_code_and_not_its_place_in_the_file():
    def digest(text):
        Path("my_nets.py").write_text(text)
        learner = Choice.of("my_nets.py:Net").learner
        return learner.check(learner.entry.recipe, 4, 2)

    assert digest(NETS) == digest("# A comment\n" + NETS) != digest(NETS.replace("x * self", "x + self"))


def ending(*layers):
    return lambda shape, classes: keras.Sequential([keras.Input(shape), *(layer(classes) for layer in layers)])


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (ending(lambda _: keras.layers.Flatten(), keras.layers.Dense), "logits"),
        (ending(lambda classes: keras.layers.Dense(classes, "softmax")), "per_pixel=True"),
        (
            ending(lambda _: keras.layers.Flatten(), lambda _: keras.layers.Dense(7, "softmax")),
            r"\(7,\).*\(3,\) is needed",
        ),
        (lambda shape, classes: Tiny((5, 5, 2), classes), "does not take patches"),
        (lambda shape, classes: None, "not a keras.Model"),
        (lambda: None, "Cannot build"),
        (keras.Sequential(), "from_keras"),
        (RandomForestRegressor(), "regressor"),
        (7, "Cannot use 7"),
    ],
)
def test_mistakes_are_named_before_any_training(model, message, monkeypatch):
    monkeypatch.setattr(keras.Model, "fit", pytest.fail)
    with pytest.raises(hk.InputError, match=message):
        hk.classify(SCENE, model)


@pytest.mark.parametrize("size", [3, 4])
def test_from_keras_maps_saves_and_exports(size):
    transform = hk.preprocessing.PCA(4).fit(SCENE)
    model, cube = Tiny((size, size, 4), 3), transform.transform(SCENE)
    classifier = hk.Classifier.from_keras(model, transform, SCENE.class_ids, class_names=NAMES)
    expected = patch_by_patch(model, cube)
    np.testing.assert_array_equal(classifier.predict(SCENE), np.take(IDS, expected.argmax(-1)))
    classifier.save("run")
    loaded = hk.load("run")
    np.testing.assert_allclose(loaded.predict_proba(SCENE), expected, atol=1e-5)
    assert (loaded.class_names, loaded.recipe.transform, loaded.recipe.components) == (NAMES, "pca", 4)
    if size == 3:
        served = tf.saved_model.load(str(loaded.export("served"))).signatures["classify_scene"](tile=SCENE.cube[None])
        np.testing.assert_allclose(served["confidence"][0], expected.max(-1), atol=1e-5)
    with pytest.raises(hk.InputError, match="there are 2 class ids"):
        hk.Classifier.from_keras(model, transform, IDS[:2])


def test_labels_in_the_place_of_the_model_are_explained():
    with pytest.raises(hk.InputError, match=r"Scene\(cube, labels\)"):
        hk.classify(SCENE.cube, SCENE.labels)
