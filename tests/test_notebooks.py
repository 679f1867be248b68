"""The notebooks are committed with their outputs, and their code still runs. It is shrunk from here."""

import ast
from pathlib import Path

import keras
import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest
from matplotlib.figure import Figure

import hsikeras as hk
from hsikeras.recipes._registry import PAPERS

FOLDER = Path(__file__).parents[1] / "notebooks"


def shrink_the_paper(monkeypatch):
    """One step of training, two stages of the reader's DA-IMRN, and maps only around the pixel that is followed."""
    build = hk.models.DAIMRN
    monkeypatch.setattr(
        hk.models, "DAIMRN", lambda *a, **k: build(*a, **k | ({"filters": (8, 8)} if "filters" in k else {}))
    )
    fit, predict, near = keras.Model.fit, hk.Classifier.predict, np.zeros((145, 145), bool)
    near[19:23, 18:25] = near[:3, :3] = True  # the corner has some of the few pixels that 3DSA-MFN's notebook scores
    once = {"epochs": 1, "steps_per_epoch": 1, "validation_data": None}
    monkeypatch.setattr(keras.Model, "fit", lambda *a, **k: fit(*a, **{**k, **once}))
    monkeypatch.setattr(hk.Classifier, "predict", lambda *a, where=1: predict(*a, where=near & (where > 0)))


def shrink_the_study(monkeypatch, scene):
    corner, compare = hk.Scene(scene.cube[:24, :30, :12], scene.labels[:24, :30]), hk.compare
    monkeypatch.setattr(hk, "compare", lambda _, rows, **k: compare(corner, rows, **{**k, "seeds": 1, "epochs": 1}))


@pytest.mark.filterwarnings("ignore:Early stopping conditioned")
@pytest.mark.parametrize("name", [*PAPERS, "own-model", "own-data"])
def test_it_is_committed_executed_and_still_draws_the_same_pictures(name, monkeypatch, tmp_path, indian_pines):
    path = FOLDER / f"{name}.ipynb"
    cells = [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]
    assert all(cell.execution_count for cell in cells)
    assert path.stat().st_size < 10**6

    monkeypatch.chdir(tmp_path)
    shrink_the_paper(monkeypatch) if name in PAPERS else shrink_the_study(monkeypatch, indian_pines)
    shown, printed = [], []
    monkeypatch.setattr(plt, "show", lambda: (shown.append(plt.gcf()), plt.close()))
    names = {"print": lambda *words: printed.append(" ".join(map(str, words)))}
    for cell in cells:
        *body, last = ast.parse(cell.source.removeprefix("%matplotlib inline\n")).body
        exec(ast.unparse(body), names)
        shown.append((eval if isinstance(last, ast.Expr) else exec)(ast.unparse(last), names))

    stored = sum("image/png" in output.get("data", {}) for cell in cells for output in cell.outputs)
    assert sum(isinstance(item, Figure) for item in shown) == stored > 0
    assert list(tmp_path.rglob("saved_model.pb"))
    if name in PAPERS:
        (difference,) = (line.split()[-1].rstrip(".") for line in printed if line.startswith("The largest difference"))
        assert float(difference) < 1e-3
