"""Mapping Indian Pines: `Classifier.predict` against the same tuned model run patch by patch with `model.predict`.

    python benchmarks/mapping.py [MODEL ...]

The networks have their shipped weights, and the two slowest map only a corner. EdgeKernel is fitted on 3% of the labels
and on all, since its speed depends on how many it stores. Patch by patch runs on a few seconds' worth of patches.
All are timed after a first call has traced them.
"""

from __future__ import annotations

import sys

import numpy as np
from _measure import PAPERS, best_seconds, print_header, print_row

import hsikeras as hk
from hsikeras._utils._precision import obstacle
from hsikeras.recipes._recipe import patch_geometry

SAMPLE = {"dbda": 512, "3dsa-mfn": 128, "da-imrn": 256}
CORNER = {"3dsa-mfn": 20, "da-imrn": 72}
BATCH = 16


def measure(title: str, classifier: hk.Classifier, scene: hk.Scene) -> None:
    recipe = classifier.recipe
    raw, sample = scene.cube[: CORNER.get(title), : CORNER.get(title)], SAMPLE.get(title, 1024)
    everywhere = np.ones(raw.shape[:2], int)
    patches_per_pixel = len(patch_geometry(recipe).origins(everywhere)) / everywhere.size
    options = {"batch_size": BATCH, "per_pixel": recipe.per_pixel}
    data = hk.patch_dataset(classifier.transform.transform(raw), everywhere, recipe.patch_size, **options)
    classifier.model.predict(data.take(1), verbose=0)
    some = data.take(sample // BATCH)
    plain = sample / patches_per_pixel / best_seconds(lambda: classifier.model.predict(some, verbose=0), 4)

    def speed(precision: str) -> tuple[float, np.ndarray]:
        maps = [classifier.predict(raw[:8, :8], precision=precision)]
        seconds = best_seconds(lambda: maps.append(classifier.predict(raw, precision=precision)), 4)
        return everywhere.size / seconds, maps[-1]

    (ours, exact), cells = speed("float32"), ["", ""]
    if title in PAPERS and not obstacle():
        faster, rough = speed("bfloat16")
        cells = [f"{faster / ours:.1f}", f"{np.mean(rough == exact):.1%}"]
    print_row(title, f"{plain:,.0f}", f"{ours:,.0f}", f"{ours / plain:.1f}", *cells)


if __name__ == "__main__":
    pines = hk.datasets.load("indian_pines")
    print_header("Model", "Patch by patch, px/s", "predict, px/s", "Ratio", "Gain of bfloat16", "Pixels unchanged")
    for name in sys.argv[1:] or [*PAPERS, "edge-kernel"]:
        measure(name, hk.pretrained(name), pines)
        if name == "edge-kernel":
            measure("edge-kernel, all labels", hk.classify(pines, folds=0, verbose=False).classifier, pines)
