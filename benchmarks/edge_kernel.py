"""EdgeKernel with its defaults: scores on the development scenes beside an SVM, and the time that fitting takes.

    python benchmarks/edge_kernel.py scores [--first-seed 0] [--seeds 5] [--maps FOLDER] [--any-light]
    python benchmarks/edge_kernel.py fitting

`scores` needs the scenes of _scenes.py. Its runs beside the papers are among those of accuracy.py.
"""

from __future__ import annotations

import argparse
import logging
import time
import warnings
from pathlib import Path

import numpy as np
from _measure import calibration_error, own_peak_gb, print_header, print_row
from _scenes import development_scenes
from sklearn.metrics.pairwise import rbf_kernel
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.svm import SVC

import hsikeras as hk
from hsikeras.reporting._maps import plot_panels

PROTOCOLS = {
    "5 a class": lambda labels, seed: hk.splits.per_class(labels, 5, seed=seed),
    "3%": lambda labels, seed: hk.splits.by_fraction(labels, 0.03, minimum=3, seed=seed),
    "Spatial": lambda labels, seed: hk.splits.spatial(labels, 0.5, buffer=10, seed=seed),
}


def svm(scene: hk.Scene, split: hk.splits.Split, seed: int) -> np.ndarray:
    """The test pixels' classes by the grid and folds of the model `svm`, many times faster on precomputed kernels."""
    cube, found = hk.preprocessing.Standardize().fit_transform(scene), []
    train, folds = cube[split.train > 0].astype(float), KFold(3, shuffle=True, random_state=seed)
    for gamma in np.array([0.01, 0.1, 1]) / cube.shape[-1]:
        search = GridSearchCV(SVC(kernel="precomputed"), {"C": [1, 10, 100, 1000]}, cv=folds)
        found.append((search.fit(rbf_kernel(train, gamma=gamma), split.train[split.train > 0]), gamma))
    (search, gamma), result = max(found, key=lambda pair: pair[0].best_score_), np.zeros_like(split.test)
    result[split.test > 0] = search.predict(rbf_kernel(cube[split.test > 0], train, gamma=gamma))
    return result


def one_run(scene: hk.Scene, split: hk.splits.Split, seed: int, picture: Path | None, any_light: bool) -> list[float]:
    """The SVM's OA, which is not run again for `any_light`; EdgeKernel's; and its calibration error."""
    classifier = hk.Classifier(hk.recipes.get("edge-kernel"), any_light=any_light).fit(
        scene, split, seed=seed, verbose=False
    )
    test, probabilities = classifier.split.test, classifier.predict_proba(scene)
    ours = np.take(classifier.class_ids, probabilities.argmax(axis=-1)) * probabilities.any(axis=-1)
    theirs = 0 * test if any_light else svm(scene, classifier.split, seed)
    if picture:
        plot_panels({"Labels": scene.labels, "edge-kernel": ours}, scene.class_names).savefig(picture)
    right = (ours == test)[test > 0]
    return [(theirs == test)[test > 0].mean(), right.mean(), calibration_error(probabilities.max(-1)[test > 0], right)]


def scores(seeds: range, maps: Path | None, any_light: bool) -> None:
    def row(title: str, means: np.ndarray) -> None:
        print_row(
            title,
            *(f"{100 * svm:.1f} / " * (not any_light) + f"{100 * ours:.1f}" for svm, ours, _ in means),
            f"{means[1, 2]:.3f}",
        )

    print_header("Scene", *PROTOCOLS, "Calibration error at 3%")
    everything = []
    for title, scene in development_scenes():
        means = []
        for protocol, draw in PROTOCOLS.items():
            pictures = {seeds[0]: maps / f"{scene.name} {protocol}.png"} if maps else {}
            means.append(
                np.mean([one_run(scene, draw(scene.labels, k), k, pictures.get(k), any_light) for k in seeds], axis=0)
            )
        everything.append(np.array(means))
        row(title, everything[-1])
    row("Mean", np.mean(everything, axis=0))


def fitting() -> None:
    """Indian Pines with all its labels, and repeated 10 times down and across."""
    pines, recipe = hk.datasets.load("indian_pines"), hk.recipes.get("edge-kernel")
    hk.Classifier(recipe).fit(pines, verbose=False)  # start-up
    print_header("Labels", "Seconds", "Peak GB, with the cube")
    for repeats in (1, 10):
        scene = hk.Scene(np.tile(pines.cube, (repeats, repeats, 1)), np.tile(pines.labels, (repeats, repeats)))
        split, began = hk.splits.Split(scene.labels, *[np.zeros_like(scene.labels)] * 2), time.perf_counter()
        hk.Classifier(recipe).fit(scene, split, verbose=False)
        print_row(f"{np.count_nonzero(scene.labels):,}", f"{time.perf_counter() - began:.1f}", f"{own_peak_gb():.1f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["scores", "fitting"])
    parser.add_argument("--first-seed", type=int, default=0, help="develop on seeds from 100")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--maps", type=Path, help="an existing folder for the first seed's maps")
    parser.add_argument("--any-light", action="store_true", help="as `classify` runs it")
    args = parser.parse_args()
    logging.disable(logging.WARNING)  # of classes that a spatial split leaves untested
    warnings.simplefilter("ignore")
    scores(
        range(args.first_seed, args.first_seed + args.seeds), args.maps, args.any_light
    ) if args.what == "scores" else fitting()
