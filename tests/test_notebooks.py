import runpy
from pathlib import Path

import nbformat
import pytest

from hsikeras.recipes._registry import PAPERS

FOLDER = Path(__file__).parents[1] / "notebooks"
NAMES = [*PAPERS, "own-data"]


def pictures(notebook):
    return sum("image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", []))


@pytest.mark.parametrize("name", NAMES)
def test_it_is_committed_executed_and_runs_at_a_reduced_size(name, monkeypatch):
    path = FOLDER / f"{name}.ipynb"
    stored = nbformat.read(path, as_version=4)
    assert all(cell.execution_count for cell in stored.cells if cell.cell_type == "code")
    assert path.stat().st_size < 10**6
    monkeypatch.setenv("HSIKERAS_QUICK", "1")
    assert pictures(runpy.run_path(FOLDER / "execute.py")["execute"](path)) == pictures(stored) >= 7
