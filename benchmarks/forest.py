"""The analyst's commands beside what one would write instead: a short script with rasterio and a random forest.

    python benchmarks/forest.py

The input is Indian Pines as a GeoTIFF with 200 labelled squares of 3x3 pixels, and the same scene tiled 7x7, with the
labels in its first tile. Times are of whole processes, start-up included. OA is on the labels that were not used.
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import rasterio


def forest(cube: str, labels: str, out: str) -> None:
    from sklearn.ensemble import RandomForestClassifier

    with rasterio.open(cube) as file, rasterio.open(labels) as known:
        pixels, classes, profile = file.read().reshape(file.count, -1).T, known.read(1), known.profile
    model = RandomForestClassifier(100, n_jobs=-1, random_state=0).fit(
        pixels[classes.ravel() > 0], classes[classes > 0]
    )
    with rasterio.open(out, "w", **profile) as file:
        file.write(model.predict(pixels).reshape(classes.shape), 1)


def write_tiff(path: Path, values: np.ndarray) -> Path:
    bands, grid = np.moveaxis(np.atleast_3d(values), -1, 0), rasterio.Affine(20, 0, 500000, 0, -20, 4480000)
    with rasterio.open(path, "w", "GTiff", *bands.shape[::-1], "EPSG:32616", grid, bands.dtype) as file:
        file.write(bands)
    return path


def main(folder: Path) -> None:
    from _measure import best_seconds, print_header, print_row, run_command
    from estimates import squares

    import hsikeras as hk

    scene = hk.datasets.load("indian_pines")
    labels = squares(scene.labels, 1, 0, 200)

    def oa(path: Path) -> str:
        found = hk.read_scene(path).cube[:145, :145][..., 0]
        return f"{hk.evaluation.score(scene.labels * (labels == 0), found)['oa']:.1%}"

    print_header("Command", "Pixels", "Forest, seconds", "Ours, seconds", "Ratio", "Peak GB", "Forest's OA", "Our OA")
    for tiles in (1, 7):
        cube = write_tiff(folder / f"cube{tiles}.tif", np.tile(scene.cube.astype(np.int16), (tiles, tiles, 1)))
        known = write_tiff(folder / f"labels{tiles}.tif", np.pad(labels, (0, 145 * tiles - 145)).astype(np.uint8))
        began, run = time.perf_counter(), folder / f"run{tiles}"
        subprocess.run([sys.executable, __file__, cube, known, folder / "forest.tif"], check=True)
        theirs = time.perf_counter() - began
        commands = {
            "classify": [cube, "--labels", known, "--out", run],
            "predict": [run, cube, "--out", run / "again.tif"],
        }
        for name, arguments in list(commands.items())[: min(tiles, 2)]:
            ours, peak = run_command([name, *arguments])
            figures = f"{theirs:.1f}", f"{ours:.1f}", f"{ours / theirs:.2f}", f"{peak:.2f}"
            print_row(f"`{name}`", f"{(145 * tiles) ** 2:,}", *figures, oa(folder / "forest.tif"), oa(run / "map.tif"))

    few = hk.Scene(scene.cube, hk.splits.by_fraction(scene.labels, 0.0195, rounding="nearest").train)
    seconds = best_seconds(lambda: hk.classify(few, folds=0, verbose=False).suggest(20), 4)
    print(f"\nOne round of classify(folds=0) and suggest, with {np.count_nonzero(few.labels)} labels: {seconds:.2f} s")


if __name__ == "__main__":
    if sys.argv[1:]:
        forest(*sys.argv[1:])
    else:
        with tempfile.TemporaryDirectory() as temporary:
            main(Path(temporary))
