"""No command removes a folder or writes over an input, and a failure leaves the old output or the new one."""

import itertools
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import toy_scene, write_tiff

import hsikeras as hk
from hsikeras.reporting._html import Report
from hsikeras.training._kernel._model import Kernel

SCENE = toy_scene(12, 15, 6)
OLD, NEW = (("cube.tif", "--labels", f"{name}.npy") for name in ("old", "new"))
QUICK = ("--set", "patch_size=3")


def stand_in_export(self, folder):
    (Path(folder) / "1").mkdir(parents=True)
    (Path(folder) / "1/saved_model.pb").write_text(str(self.class_ids))


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """Two label files with different ids."""
    monkeypatch.chdir(tmp_path)
    write_tiff("cube.tif", SCENE.cube)
    np.save("old.npy", SCENE.labels)
    np.save("new.npy", SCENE.labels * 2)


@pytest.fixture
def quick(monkeypatch):
    """What takes long to write is a stand-in."""
    monkeypatch.setattr(hk.Classifier, "export", stand_in_export)
    monkeypatch.setattr(Report, "page", lambda self: str(self.record["classes"]))
    monkeypatch.setattr(Report, "picture", lambda self, first: first.tobytes())
    monkeypatch.setattr("hsikeras._workflows._studies._draw", lambda *arguments: None)


def content(folder="."):
    return {file.as_posix(): file.read_bytes() for file in Path(folder).rglob("*") if file.is_file()}


def each_rename_failing(monkeypatch, fault, *, for_good=False):
    """Yields once for each rename of the code that runs in between, which fails at that one."""
    real = {name: getattr(os, name) for name in ("rename", "replace")}
    for fatal in itertools.count():
        count = itertools.count()

        def failing(name, source, target, fatal=fatal, count=count):
            if (number := next(count)) == fatal or (for_good and number > fatal):
                raise fault
            return real[name](source, target)

        with monkeypatch.context() as patch:
            for name in real:
                patch.setattr(
                    os, name, lambda source, target, name=name, failing=failing: failing(name, source, target)
                )
            if for_good:  # as when the process is killed, nothing is put back
                patch.setattr(shutil, "move", lambda *_, failing=failing: failing("rename", *_))
            yield
        if next(count) <= fatal:
            assert fatal > 0
            return


def whole_run(folder):
    """The class ids of a folder that opens, after checking that all its files are of that one run."""
    classifier, ids = hk.load(folder), set(np.unique(hk.read_scene(f"{folder}/map.tif").cube))
    np.testing.assert_array_equal(classifier.predict(SCENE), hk.read_scene(f"{folder}/map.tif").cube[..., 0])
    assert set(classifier.class_ids) == ids == set(np.unique(classifier.split.train)) - {0}
    assert max(Path(folder).glob("saved_model/*/*")).read_text() == str(classifier.class_ids)
    return classifier.class_ids


@pytest.mark.parametrize(
    ("command", "fault", "for_good"),
    [
        (("classify", "--folds", 0), KeyboardInterrupt, False),
        (("classify", "--folds", 0), PermissionError, True),
        (("train", "--model", "edge-kernel", "--split", "per-class:5"), PermissionError, False),
    ],
)
def test_a_run_is_the_old_one_the_new_one_or_refused(cli, quick, monkeypatch, command, fault, for_good):
    assert cli(*command, *OLD, *QUICK, "--out", "first")[0] == 0
    assert cli(*command, *NEW, *QUICK, "--out", "second")[0] == 0
    # Every attempt fits the same model, so it is built and serialised only once.
    monkeypatch.setattr(Kernel, "native", None)
    monkeypatch.setattr(
        "hsikeras.models._keras_file.write_network", lambda _, file: shutil.copy("second/model.keras", file)
    )
    outcomes = set()
    for _ in each_rename_failing(monkeypatch, fault, for_good=for_good):
        shutil.rmtree("run", ignore_errors=True)
        before = content(shutil.copytree("first", "run"))
        code, _, error = cli(*command, *NEW, *QUICK, "--out", "run", "--overwrite")
        if not Path("run/classifier.json").exists():
            outcomes.add("refused")
            assert set(before.values()) <= set(content("run").values())
        elif (ids := whole_run("run")) == (2, 5, 9):
            outcomes.add("old")
            assert code != 0
            assert for_good or content("run") == before
        else:
            outcomes.add("new")
            assert ids == (4, 10, 18)
        if "is kept in" in error:
            kept = error.split("is kept in ")[1].strip().rstrip(".")
            assert json.loads(Path(kept, "classifier.json").read_text())["classes"][0]["id"] == 4
    assert outcomes == {"old", "new", *["refused"] * for_good}


@pytest.mark.parametrize("ending", ["hdr", "tif"])
def test_a_map_its_header_and_its_confidence_change_together(cli, monkeypatch, ending):
    for name in ("old", "new"):
        hk.classify(hk.read_scene("cube.tif", f"{name}.npy"), folds=0, patch_size=3).classifier.save(name)
    options = "cube.tif", "--out", f"out/map.{ending}", "--confidence", f"out/top.{ending}", "--overwrite"
    assert cli("predict", "old", *options)[0] == 0
    Path("out/map.tif.sta").write_text("statistics")
    before, codes = content("out"), []
    for _ in each_rename_failing(monkeypatch, PermissionError):
        codes.append(cli("predict", "new", *options)[0])
        assert codes[-1] == 0 or content("out") == before
    assert (set(codes[:-1]), codes[-1], hk.read_scene(f"out/map.{ending}").cube.max()) == ({1}, 0, 18)


def test_a_study_goes_on_after_any_failed_rename(cli, quick, monkeypatch):
    command = "compare", *OLD, "--models", "logistic", "--split", "per-class:5", "--seeds", 1, "--out", "study"
    for _ in each_rename_failing(monkeypatch, PermissionError):
        shutil.rmtree("study", ignore_errors=True)
        if cli(*command)[0]:
            code, _, error = cli(*command)
            assert code == 0, error
        assert {"plan.json", "metrics.json", "map.npy"} <= {
            file.name for file in Path("study/runs/logistic-seed0").iterdir()
        }


def test_saving_and_exporting_leave_the_old_model_or_the_new_one(monkeypatch):
    old, new = (
        hk.classify(hk.read_scene("cube.tif", f"{n}.npy"), folds=0, patch_size=1).classifier for n in ("old", "new")
    )
    old.save("run")
    before = content("run")
    for _ in each_rename_failing(monkeypatch, KeyboardInterrupt):
        try:
            new.save("run", overwrite=True)
        except KeyboardInterrupt:
            assert content("run") == before
    assert hk.load("run").class_ids == new.class_ids
    with monkeypatch.context() as patch, pytest.raises(PermissionError):
        patch.setattr(os, "rename", lambda *_: (_ for _ in ()).throw(PermissionError))
        new.export("served")
    assert list(Path("served").iterdir()) == []


def test_a_folder_that_appears_meanwhile_is_left_alone(cli, quick, monkeypatch):
    def intrude(self, folder):
        Path("run").mkdir()
        Path("run/notes.txt").write_text("mine")
        stand_in_export(self, folder)

    monkeypatch.setattr(hk.Classifier, "export", intrude)
    code, _, error = cli("classify", *OLD, *QUICK, "--folds", 0, "--out", "run")
    assert (code, "run-new" in error, content("run")) == (2, True, {"run/notes.txt": b"mine"})
    assert whole_run("run-new") == (2, 5, 9)


def test_a_map_that_appears_meanwhile_is_left_alone(monkeypatch):

    monkeypatch.setattr("hsikeras.io._maps.side_files", lambda path: [] * Path("map.npy").write_text("mine"))
    with pytest.raises(hk.InputError, match="appeared during the work"):
        hk.io.write_map("map.npy", SCENE.labels, SCENE)
    assert Path("map.npy").read_text() == "mine"
    np.testing.assert_array_equal(np.load("map-new/map.npy"), SCENE.labels)


@pytest.mark.parametrize(
    "command",
    [
        "classify maps --labels labels --out .",
        "train maps --labels labels --model edge-kernel --out .",
        "classify cube.tif --labels run/map.tif --out run",
        "classify link.tif --labels old.npy --out run",
        "train cube.tif --labels old.npy --test-labels run/map.tif --out run",
        "train cube.tif --labels old.npy --init run --out run",
        "predict run cube.tif --white white.npy --out white.npy",
        "predict run maps --out other --confidence maps",
    ],
)
def test_no_input_is_replaced(cli, quick, command):
    for folder in ("maps", "labels"):
        Path(folder).mkdir()
        for name in "ab":
            write_tiff(f"{folder}/{name}.tif", SCENE.cube if folder == "maps" else SCENE.labels)
    assert cli("classify", *OLD, *QUICK, "--folds", 0, "--out", "run")[0] == 0
    np.save("white.npy", np.full_like(SCENE.cube, 2000))
    os.link("run/confidence.tif", "link.tif")
    before = content()
    code, _, error = cli(*command.split(), "--overwrite")
    assert (code, "one of the inputs" in error, content() == before) == (2, True, True), error


@pytest.mark.parametrize(
    ("owner", "step", "remedy"), [(hk.Classifier, "export", "hsikeras export"), (Report, "page", "repeat")]
)
def test_a_failed_export_or_report_keeps_the_model_and_the_map(cli, quick, monkeypatch, owner, step, remedy):
    monkeypatch.setattr(owner, step, lambda *_: 1 / 0)
    code, printed, error = cli("classify", *OLD, *QUICK, "--out", "run")
    assert (code, "Map: " in printed, remedy in error, "ZeroDivisionError" in error) == (1, True, True, True)
    np.testing.assert_array_equal(hk.load("run").predict(SCENE), hk.read_scene("run/map.tif").cube[..., 0])
    with pytest.raises(OSError, match=remedy):
        hk.classify(SCENE, folds=0).save("saved")
    assert hk.load("saved").class_ids == (2, 5, 9)


def test_an_exports_paths_fit_windows_and_its_facts_are_json(monkeypatch):
    import tensorflow as tf

    folders, save = [], tf.saved_model.save
    monkeypatch.setattr(tf.saved_model, "save", lambda *a: (folders.append(os.path.relpath(a[1])), save(*a)))
    Path("field-2024-june").mkdir()  # the deeper case: the draft lies inside the folder
    hk.classify(toy_scene(nodata=np.nan), folds=0, patch_size=1).save("field-2024-june")
    deepest = "/variables/variables_temp/part-00000-of-00001.data-00000-of-00001.tempstate" + "9" * 20
    assert 85 + 1 + len(folders[0] + deepest) < 260
    text = Path("field-2024-june/saved_model/1/assets.extra/hsikeras.json").read_text()
    assert json.loads(text, parse_constant=pytest.fail)["nodata"] is None
