import csv
import json
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from support import NAMES, toy_scene, write_envi

import hsikeras as hk
from hsikeras.io import read_labels

QUICK = ["--model", "cnn-2d", "--epochs", 2]


def metrics(folder):
    return json.loads((folder / "metrics.json").read_text())


def test_the_run_folder(toy_run, toy_files):
    files = "classifier.json model.keras transform.npz split.npz map.tif map.tif.aux.xml map.png metrics.json"
    assert {file.name for file in toy_run.iterdir()} == {*files.split(), "history.csv", "report.html", "saved_model"}
    assert (toy_run / "saved_model/1/saved_model.pb").is_file()
    scene, record = hk.read_scene(toy_files[0]), metrics(toy_run)
    mapped = read_labels(toy_run / "map.tif", scene)
    assert (mapped.class_names, hk.read_scene(toy_run / "map.tif").geotransform) == (NAMES, scene.geotransform)
    np.testing.assert_array_equal(mapped.labels == 0, scene.cube[..., 0] == -9999)
    np.testing.assert_array_equal(mapped.labels, hk.load(toy_run).predict(scene))
    test = np.load(toy_run / "split.npz")["test"]
    assert record["oa"] == pytest.approx(np.mean((mapped.labels == test)[test > 0]))
    assert (record["oa"] > 0.85, record["optimistic"], record["split"]["rule"]) == (True, False, "spatial:0.5")
    assert len(list(csv.DictReader((toy_run / "history.csv").read_text().splitlines()))) == 4


@pytest.mark.parametrize("suffix", [".tif", ".hdr", ".npy", ".png"])
def test_predict_on_a_second_scene(cli, toy_run, tmp_path, suffix, monkeypatch):
    monkeypatch.setattr("hsikeras.models._tiles._LARGEST_SIDE", 16)
    second = toy_scene(35, 45, seed=5).cube[:, :20]  # two of the classes, so a refitted transform would differ
    np.save(tmp_path / "second.npy", second.transpose(2, 0, 1))
    out, confidence = tmp_path / f"map{suffix}", tmp_path / f"top{suffix}"
    assert cli("predict", toy_run, tmp_path / "second.npy", "--out", out, "--confidence", confidence)[0] == 0
    probabilities = hk.load(toy_run).predict_proba(second)
    np.testing.assert_array_equal(
        read_labels(out, hk.Scene(second)).labels, np.take([2, 5, 9], probabilities.argmax(-1))
    )
    top = np.load(confidence) if suffix == ".npy" else hk.read_scene(confidence).cube[..., 0]
    np.testing.assert_allclose(top / (255 if suffix == ".png" else 1), probabilities.max(axis=-1), atol=0.003)


def test_evaluate_never_scores_training_pixels(cli, toy_run, toy_files, tmp_path):
    own = json.loads(cli("evaluate", toy_run, toy_files[0], "--labels", toy_files[1], "--json")[1])
    assert (own["oa"], own["pixels"]) == (metrics(toy_run)["oa"], metrics(toy_run)["pixels"])
    np.save(tmp_path / "seen.npy", np.load(toy_run / "split.npz")["train"])
    assert (
        "trained or validated on every one"
        in cli("evaluate", toy_run, toy_files[0], "--labels", tmp_path / "seen.npy")[2]
    )
    np.save(tmp_path / "other.npy", toy_scene(seed=3).cube)
    other = json.loads(cli("evaluate", toy_run, tmp_path / "other.npy", "--labels", toy_files[1], "--json")[1])
    assert (other["pixels"], other["leakage"]) == (690, None)


def test_export_takes_the_next_version(cli, toy_run, tmp_path):
    (tmp_path / "1").mkdir()
    assert cli("export", toy_run, "--out", tmp_path)[:2] == (0, f"{tmp_path / '2'}\n")


def test_a_given_split_tiny_classes_settings_and_overwrite(cli, toy_files, tmp_path):
    points = "row,col,class\n" + "".join(f"{r},{c},{name}\n" for r in range(5, 9) for c, name in ((2, "a"), (25, "c")))
    (tmp_path / "train.csv").write_text(points + "5,15,b\n")
    (tmp_path / "test.csv").write_text("row,col,class\n6,26,c\n20,27,c\n")
    (tmp_path / "run").mkdir()
    (tmp_path / "run/notes.txt").write_text("mine")
    labels = ["--labels", tmp_path / "train.csv", "--test-labels", tmp_path / "test.csv"]
    code, out, _ = cli(
        "train", toy_files[0], *labels, *QUICK, "--set", "rate=0.01", "--out", tmp_path / "run", "--overwrite"
    )
    record = metrics(tmp_path / "run")
    assert (code, record["split"]) == (0, {"train": 9, "val": 0, "test": 2, "untested": [1, 2], "rule": "given"})
    assert (record["recipe"]["learning_rate"], record["recipe"]["components"]) == (0.01, 16)
    assert "Optimistic: 50.0% of test pixels" in out
    assert (tmp_path / "run/notes.txt").read_text() == "mine"


def test_a_killed_run_leaves_no_map_and_resumes(cli, toy_files, tmp_path):
    arguments = [
        "train",
        toy_files[0],
        "--labels",
        toy_files[1],
        "--model",
        "cnn-2d",
        "--epochs",
        40,
        "--out",
        tmp_path / "run",
    ]
    code = "from hsikeras.training import _checkpoint as c; c._SECONDS_BETWEEN_SAVES = 0; import hsikeras.__main__"
    with subprocess.Popen([sys.executable, "-c", code, *map(str, arguments)]) as process:
        while not (tmp_path / "run/checkpoint.npz").exists() and process.poll() is None:
            time.sleep(0.02)
        process.send_signal(signal.SIGKILL)
    assert not list((tmp_path / "run").glob("map.*"))
    assert "--resume" in cli(*arguments)[2]
    code, _, notes = cli(*arguments, "--resume")
    assert (code, "Resuming after epoch" in notes, metrics(tmp_path / "run")["training"]["epochs"]) == (0, True, 40)
    assert "already complete" in cli(*arguments, "--resume")[2]


def test_an_interrupted_prediction_leaves_nothing(cli, toy_run, toy_files, tmp_path, monkeypatch):
    def one_strip(*_, **options):
        yield slice(0, 4), np.full((4, 30), 2), np.ones((4, 30))
        assert not (tmp_path / "map.tif").exists()
        raise KeyboardInterrupt

    monkeypatch.setattr("hsikeras._workflows._predict.strips", one_strip)
    assert cli("predict", toy_run, toy_files[0], "--out", tmp_path / "map.tif")[0] == 130
    assert not list(tmp_path.iterdir())


def test_info(cli, toy_files):
    facts = json.loads(cli("info", toy_files[0], "--labels", toy_files[1], "--json")[1])
    assert (facts["shape"], facts["crs"], facts["nodata"], facts["labelled"]) == (
        [24, 30, 16],
        "EPSG:32633",
        -9999,
        690,
    )
    assert facts["range"][0] > 0
    assert "Soybean-mintill" in cli("info", "indian_pines")[1]


def test_fine_tuning_on_the_same_scene_owns_up_to_what_the_start_has_seen(cli, toy_files, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(hk.Classifier, "export", lambda self, folder: None)
    scene = [toy_files[0], "--labels", toy_files[1]]
    for out, options, inherited in [
        ("first", ["--split", "random:0.5"], False),
        ("same-split", ["--split", "random:0.5", "--init", "first"], False),
        ("spatial", ["--init", "first"], True),
        ("spatial-again", ["--init", "spatial"], True),
    ]:
        code, printed, _ = cli("train", *scene, *QUICK, *options, "--out", out)
        assert (code, "starting weights" in printed) == (0, inherited)
    record = metrics(tmp_path / "spatial")
    assert (record["leakage"]["inside"], record["optimistic"]) == (0, True)
    printed = cli("evaluate", "spatial", *scene)[1]
    assert ("starting weights" in printed, "unseen pixels" in printed) == (True, False)


def test_listings(cli):
    assert [line.split()[0] for line in cli("models")[1].splitlines()[1:]] == hk.recipes.names()
    assert all(name in cli("datasets")[1] for name in hk.datasets.names())


@pytest.mark.parametrize("command", ["models", "datasets"])
@pytest.mark.parametrize("columns", [80, 100])
def test_a_terminal_gets_the_same_words_within_its_width(cli, monkeypatch, command, columns):
    monkeypatch.setenv("HSIKERAS_DATA", "data")
    piped = cli(command)[1]
    monkeypatch.setattr("hsikeras.cli._printing._line_width", lambda: columns)
    shown = cli(command)[1]
    assert shown.split() == piped.split()
    assert max(map(len, shown.splitlines())) <= columns < max(map(len, piped.splitlines()))


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("train indian_pine --out new", "neither a file nor a catalogue scene"),
        ("train absent.hdr --out new", "does not exist"),
        ("train cube.hdr --out new", "--labels"),
        ("train cube.hdr --labels single.npy --out new", "only class 1"),
        ("train cube.hdr --labels small.npy --out new", "3x3 pixels, but cube.hdr is 24x30"),
        ("train cube.hdr --labels half.npy --out new", "fractional"),
        ("train indian_pines --out run", "already exists"),
        ("train indian_pines --out . --resume", "already exists"),
        ("train indian_pines --out cube.img/new", "Cannot write"),
        ("train indian_pines --model dbd --out new", "Did you mean 'dbda'"),
        ("train indian_pines --split random:10 --out new", "between 0 and 1"),
        ("train indian_pines --set patch_size --out new", "field=value"),
        ("train indian_pines --set activation=relu --out new", "model.activation"),
        ("train indian_pines --set model.activation=tanh --out new", "mish, relu"),
        ("train indian_pines --model hpff-ca --set components=3 --out new", "at least 7 bands"),
        ("train indian_pines --init run --out new", "200 bands, but the model was fitted on 16"),
        ("predict run indian_pines --out new.tif", "200 bands, but the model was fitted on 16"),
        ("predict run cube.hdr --out new.jpg", "End it in .tif"),
        ("predict run cube.hdr --out half.npy", "already exists"),
        ("predict run cube.hdr --out cube.dat --overwrite", "cube.hdr, which is one of the inputs"),
        ("predict . cube.hdr --out new.tif", "has no classifier.json"),
        ("predict pretrained:svm cube.hdr --out new.tif", "Unknown pretrained model"),
        ("compare indian_pines --models svm --out run", "not a study"),
        ("compare indian_pines --models svm,svm --out new", "each model once"),
        ("reproduce svm --ablations --out new", "no ablations"),
    ],
)
def test_mistakes_exit_2_with_one_message_and_write_nothing(cli, toy_run, tmp_path, monkeypatch, command, message):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(toy_run, "run")
    write_envi(tmp_path / "cube.img", toy_scene().cube)
    for name, labels in {"single": np.ones((24, 30)), "small": np.ones((3, 3)), "half": np.full((24, 30), 0.5)}.items():
        np.save(name, labels)
    before = {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*") if file.is_file()}
    code, out, error = cli(*command.split())
    assert (code, out, error.count("Error: ")) == (2, "", 1)
    assert message in error
    assert {file: file.stat().st_mtime_ns for file in tmp_path.rglob("*") if file.is_file()} == before
    assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("file", "content", "message"),
    [
        ("model.keras", "PK", "not a whole .keras file"),
        ("transform.npz", "", "as a saved transform"),
        ("classifier.json", "{", "Cannot read"),
        ("classifier.json", '{"format_version": 99}', "Upgrade hsikeras"),
    ],
)
def test_a_damaged_or_newer_run(toy_run, tmp_path, file, content, message):
    shutil.copytree(toy_run, tmp_path / "run")
    (tmp_path / "run" / file).write_text(content)
    with pytest.raises(hk.InputError, match=message):
        hk.load(tmp_path / "run")
