"""What `train` and `predict` cost before any real work: one training step, and a scene of 12x12 pixels in 200 bands.

    python benchmarks/fixed_costs.py [MODEL ...]

Each command runs in a new process. Its parts are timed from inside; start-up is all that is left, mostly imports.
"""

from __future__ import annotations

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from _measure import PAPERS, print_header, print_row, run_command

import hsikeras as hk

PARTS = ("Building, tracing, one step", "Map", "Export", "Report", "Saving")


def timed_train(arguments: list[str]) -> None:
    """Run the command here, and print its parts' seconds as the last line."""
    from hsikeras import cli
    from hsikeras._utils._tensorflow import load_tensorflow
    from hsikeras._workflows import _mapping, _run

    seconds = dict.fromkeys(PARTS, 0.0)

    def watch(owner: Any, name: str, part: str) -> None:
        function = getattr(owner, name)

        def watched(*args: Any, **kwargs: Any) -> Any:
            began = time.perf_counter()
            result = function(*args, **kwargs)
            seconds[part] += time.perf_counter() - began
            return result

        setattr(owner, name, watched)

    from hsikeras.reporting._html import Report

    load_tensorflow()
    places = [(_run, "fit"), (_mapping.Drawn, "of"), (hk.Classifier, "export"), (Report, "page"), (_run, "store")]
    for place, part in zip(places, PARTS, strict=True):
        watch(*place, part)
    watch(Report, "picture", "Report")
    sys.argv[1:] = arguments
    try:
        cli.main()
    finally:
        print(json.dumps(list(seconds.values())))


def measure(name: str, folder: Path) -> None:
    cube, run, recipe = folder / "cube.npy", folder / name, hk.recipes.get(name)
    train = ["train", cube, "--labels", folder / "labels.npy", "--model", name, "--split", "random:0.5", "--out", run]
    train += ["--epochs", 1, "--set", "epoch_patches=2", "--set", f"patch_size={recipe.patch_size}"]
    began = time.perf_counter()
    done = subprocess.run([sys.executable, __file__, *map(str, train)], capture_output=True, text=True, check=True)
    total, parts = time.perf_counter() - began, json.loads(done.stdout.splitlines()[-1])
    predict, _ = run_command(["predict", run, cube, "--out", run / "again.tif"])
    print_row(name, *(f"{seconds:.1f}" for seconds in (total - sum(parts), *parts, total, predict)))


def main(names: list[str], folder: Path) -> None:
    scene, window = hk.datasets.load("indian_pines"), np.s_[26:38, 18:30]
    np.save(folder / "cube.npy", scene.cube[window])
    np.save(folder / "labels.npy", scene.labels[window])
    print_header("Model", "Start-up", *PARTS, "All of `train`", "All of `predict`")
    for name in names or [*PAPERS, "edge-kernel"]:
        measure(name, folder)


if __name__ == "__main__":
    if sys.argv[1:2] == ["train"]:
        timed_train(sys.argv[1:])
    with tempfile.TemporaryDirectory() as temporary:
        main(sys.argv[1:], Path(temporary))
