"""Run the notebooks again and store their outputs in place: python notebooks/execute.py [NOTEBOOK ...]"""

from __future__ import annotations

import os
import sys
import tempfile
import time
from pathlib import Path

import nbformat
from nbclient import NotebookClient
from traitlets.config import Config


def execute(path: Path) -> nbformat.NotebookNode:
    """Run a notebook in an empty folder, so that the files it writes are thrown away."""
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        options = {"record_timing": False, "coalesce_streams": True, "resources": {"metadata": {"path": folder}}}
        sockets = {"transport": "ipc", "ip": f"{folder}/kernel"} if os.name == "posix" else {}  # no open TCP port
        return NotebookClient(notebook, config=Config(KernelManager=Config(sockets)), **options).execute()


if __name__ == "__main__":
    for file in [Path(name) for name in sys.argv[1:]] or sorted(Path(__file__).parent.glob("*.ipynb")):
        began = time.perf_counter()
        nbformat.write(execute(file), file)
        print(f"{file.name}: {time.perf_counter() - began:.0f} s, {file.stat().st_size / 1e6:.2f} MB", flush=True)
