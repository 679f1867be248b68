import ast
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import hsikeras as hk
from hsikeras._utils._files import atomic
from hsikeras._utils._palette import class_colors
from hsikeras._utils._tables import as_csv, markdown

ROOT = Path(__file__).parents[1]


def python(code, *arguments):
    result = subprocess.run([sys.executable, "-c", code, *map(str, arguments)], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result


def test_every_file_of_the_package_and_of_the_weights_is_installed(tmp_path):
    def files(folder):
        found = (file.relative_to(folder) for file in folder.rglob("*") if file.is_file())
        return {file for file in found if "__pycache__" not in file.parts}

    subprocess.run([sys.executable, "setup.py", "--quiet", "build_py", "-d", tmp_path], cwd=ROOT, check=True)
    weights = {"weights" / file for file in files(ROOT / "weights")}
    assert files(tmp_path / "hsikeras") == files(ROOT / "hsikeras") | weights


def test_light_modules_and_commands_do_not_import_tensorflow():
    code = """
import contextlib, sys, hsikeras as hk
from hsikeras.cli import main
hk.Scene, hk.read_scene, hk.splits, hk.recipes, hk.preprocessing, hk.evaluation
for arguments in (["--help"], ["models"], ["datasets"], ["info", "indian_pines"]):
    with contextlib.suppress(SystemExit):
        main(arguments)
print({"tensorflow", "keras"} & set(sys.modules))
"""
    assert python(code).stdout.endswith("set()\n")


@pytest.mark.parametrize("imports", ["hsikeras, keras", "keras, hsikeras", "hsikeras, tensorflow, keras"])
def test_keras_files_load_after_a_bare_import(imports, toy_run):
    code = f"import sys, {imports}; print(keras.models.load_model(sys.argv[1]).name)"
    assert python(code, toy_run / "model.keras").stdout == "dbda\n"


def test_tensorflow_loads_quietly():
    assert python("import hsikeras as hk; hk.models.DBDA((3, 3, 8), 2)").stderr == ""


@pytest.mark.parametrize(
    ("labels", "message"),
    [(np.full((2, 2), 1.5), "fractional"), (np.full((2, 2), -1), "run from -1"), (np.ones((2, 3)), "2x3.*2x2")],
)
def test_scene_refuses_bad_labels(labels, message):
    with pytest.raises(hk.InputError, match=message):
        hk.Scene(np.zeros((2, 2, 3)), labels)


def test_scene_keeps_gaps_in_ids_and_reads_nan_as_unlabelled():
    assert hk.Scene(np.zeros((2, 2, 3)), np.array([[14.0, np.nan], [1, 0]])).class_ids == (1, 14)


LAYERS = [
    "_version",
    "_utils",
    "scene",
    "io",
    "datasets",
    "splits",
    "preprocessing",
    "recipes",
    "layers",
    "models",
    "evaluation",
    "training",
    "export",
    "reporting",
    "_runs",
    "classifier",
    "_workflows",
    "cli",
]


def test_each_package_imports_only_from_those_before_it():
    packages = [folder.parent.name for folder in ROOT.glob("hsikeras/*/__init__.py")]
    assert set(packages) <= set(LAYERS)
    assert (len(packages) <= 15, sum(name.startswith("_") for name in packages) <= 3) == (True, True)
    wrong = set()
    for rank, layer in enumerate(LAYERS):
        for file in [*ROOT.glob(f"hsikeras/{layer}.py"), *ROOT.glob(f"hsikeras/{layer}/**/*.py")]:
            for node in ast.walk(ast.parse(file.read_text())):
                if isinstance(node, ast.Import | ast.ImportFrom):
                    names = [f"{getattr(node, 'module', '')}.{item.name}".strip(".").split(".") for item in node.names]
                    used = {name[1] for name in names if name[0] == "hsikeras" and name[1:]}
                    wrong |= {(file.name, layer, other) for other in used if other not in LAYERS[: rank + 1]}
    # A scene opens an xarray cube with the readers.
    assert {item for item in wrong if item[1:] != ("scene", "io")} == set()


def test_a_failed_write_leaves_the_old_file_and_no_litter(tmp_path):
    (tmp_path / "a").write_text("old")
    with pytest.raises(RuntimeError), atomic(tmp_path / "a") as draft:
        draft.write_text("half")
        raise RuntimeError
    assert [(file.name, file.read_text()) for file in tmp_path.iterdir()] == [("a", "old")]


def test_sixteen_default_colours_are_far_apart_and_depend_on_the_id_alone():
    colors = np.array(list(class_colors(range(1, 17)).values()))
    distances = np.linalg.norm(colors[:, None] - colors, axis=-1)
    assert distances[~np.eye(16, dtype=bool)].min() > 50
    assert class_colors([14])[14] == tuple(colors[13])


def test_text_in_tables_stays_text():
    assert as_csv(["a"], [["=SUM(A1)"], ["@x"], [-1.5]]).split() == ["a", "'=SUM(A1)", "'@x", "-1.5"]
    assert r"\<b\>a\|b" in markdown(["name"], [["<b>a|b"]])
