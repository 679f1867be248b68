"""Work that a released version left unfinished goes on, and ends as it would have there."""

import csv
import json
import shutil
from pathlib import Path

import pytest

import hsikeras as hk

SCENE = ("cube.npy", "--labels", "labels.npy", "--split", "paper")
SMALL = ("--epochs", 2, "--set", "model.filters=[4,4]")


@pytest.fixture
def expected(tmp_path, monkeypatch):
    """Enter a copy of the stored folders. Returns what the released version's uninterrupted runs gave."""
    monkeypatch.chdir(shutil.copytree(Path(__file__).parent / "format-1/resume", tmp_path / "copy"))
    return json.loads(Path("expected.json").read_text())


def assert_ends_as(folder, expected, model="da-imrn"):
    with Path(folder, "history.csv").open() as file:
        assert [float(row["loss"]) for row in csv.DictReader(file)] == pytest.approx(expected["loss"], rel=0.02)
    assert json.loads(Path(folder, "metrics.json").read_text())["split"] == expected["split"]
    assert not Path(folder, "checkpoint.npz").exists()
    assert hk.load(folder).recipe.model == model


def test_an_unfinished_run(expected, cli, monkeypatch):
    monkeypatch.setattr(hk.Classifier, "export", lambda self, folder: None)
    code, _, error = cli("train", *SCENE, *SMALL, "--model", "da-imrn", "--out", "unfinished", "--resume")
    assert code == 0, error
    assert "Resuming after epoch 1." in error
    assert_ends_as("unfinished", expected["da-imrn-seed0"])


def test_a_study_with_finished_unfinished_and_missing_runs(expected, cli):
    finished = Path("study/runs/da-imrn-seed0/metrics.json").read_bytes()
    code, _, error = cli("compare", *SCENE, *SMALL, "--models", "da-imrn,svm", "--seeds", 2, "--out", "study")
    assert code == 0, error
    assert "2 of 4 runs are already done." in error
    assert "Resuming after epoch 1." in error
    assert Path("study/runs/da-imrn-seed0/metrics.json").read_bytes() == finished
    assert_ends_as("study/runs/da-imrn-seed1", expected["da-imrn-seed1"])
    assert (
        json.loads(Path("study/runs/svm-seed1/metrics.json").read_text())["split"] == expected["da-imrn-seed1"]["split"]
    )


def test_a_study_keeps_the_recipe_that_it_began_with(expected, cli, monkeypatch):
    recipes = []

    def stop(recipe, *arguments, **options):
        recipes.append(recipe)
        raise KeyboardInterrupt

    monkeypatch.setattr("hsikeras._workflows._run.fit", stop)
    # Keras 3.4 cannot join maps of 1x1x1, and the network is not needed here.
    monkeypatch.setattr("hsikeras.training._network_learner.NetworkLearner.check", lambda *arguments: None)
    small = ("--epochs", 1, "--set", "patch=1", "--set", "components=4", "--seeds", 1)
    assert cli("compare", *SCENE, *small, "--models", "3dsa-mfn", "--out", "study-3dsa-mfn")[0] == 130
    assert [recipe.period for recipe in recipes] == [18] != [hk.recipes.get("3dsa-mfn").period]


TILES, LINES = ("tiles", "--labels", "tiles-labels"), ("lines", "--labels", "lines-labels")
TINY = ("--epochs", 2, "--set", "components=2", "--axes", "rows,cols,bands")


@pytest.fixture
def expected_2(tmp_path, monkeypatch):
    """As `expected`, for format 2. The two scenes in `lines` are a tall one and a wide one."""
    monkeypatch.setattr(hk.Classifier, "export", lambda self, folder: None)
    monkeypatch.chdir(shutil.copytree(Path(__file__).parent / "format-2/resume", tmp_path / "copy"))
    return json.loads(Path("expected.json").read_text())


@pytest.mark.parametrize(
    ("name", "scenes"),
    [
        ("one", ("tiles/a.npy", "--labels", "tiles-labels/a.npy")),
        ("several", TILES),
        ("crossed", (*LINES, "--split", "random:0.1")),
    ],
)
def test_an_unfinished_run_on_own_scenes(name, scenes, expected_2, cli):
    code, _, error = cli("train", *scenes, *TINY, "--model", "cnn-2d", "--out", f"unfinished-{name}", "--resume")
    assert (code, "Resuming after epoch 1." in error) == (0, True), error
    assert_ends_as(f"unfinished-{name}", expected_2[name], "cnn-2d")


@pytest.mark.parametrize(("name", "scenes"), [("study", TILES), ("study-crossed", LINES)])
def test_a_study_of_several_scenes(name, scenes, expected_2, cli):
    options = ("--models", "logistic,cnn-2d", "--seeds", 2, "--split", "random:0.1", "--out", name)
    code, _, error = cli("compare", *scenes, *TINY, *options)
    assert (code, "1 of 4 runs are already done." in error, "Resuming after epoch 1." in error) == (0, True, True), (
        error
    )
    for run in ("cnn-2d-seed0", "cnn-2d-seed1"):
        assert_ends_as(f"{name}/runs/{run}", expected_2[name][run], "cnn-2d")
    assert "4 of 4 runs are already done." in cli("compare", *scenes, *TINY, *options)[2]
