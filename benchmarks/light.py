"""What another light does to a map, with and without `any_light`, and how well the warning foresees it.

    python benchmarks/light.py [simulated] [real] [networks] [warning] [border] [--first-seed 0] [--seeds 3]

It needs the scenes of _scenes.py. `real` also needs its sets. A simulated change multiplies each value's height above
the scene's dark level, which is 1,000 in Indian Pines and 0 elsewhere. The tilt is a gain from 0.9 to 1.1.
"""

from __future__ import annotations

import argparse
import dataclasses
import logging
import time
from collections.abc import Iterator

import numpy as np
from _measure import print_header, print_row
from _scenes import development_scenes, real_sets
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.metrics import f1_score

import hsikeras as hk
from hsikeras.classifier import trained_of
from hsikeras.preprocessing._checks import conform_and_sample
from hsikeras.training._light_check import light_warning

MODELS = {
    "EdgeKernel": hk.recipes.get("edge-kernel"),
    "Linear discriminant": LinearDiscriminantAnalysis(solver="lsqr", shrinkage="auto"),
    "SVM": hk.recipes.get("svm"),
}
LIGHTS = {"Same": 1.0, "x0.7": 0.7, "x1.3": 1.3, "Tilt": "tilt"}
MOST_REAL_LABELS = 300  # of each class


def relit(scene: hk.Scene, light: float | str) -> hk.Scene:
    places = np.arange(scene.shape[2]) if scene.wavelengths is None else scene.wavelengths
    gain = 0.9 + 0.2 * (places - places.min()) / np.ptp(places) if light == "tilt" else light
    dark = 1000 * (scene.name == "indian_pines")
    return dataclasses.replace(scene, cube=(dark + (scene.cube.astype(np.float32) - dark) * gain).astype(np.float32))


def oa(classifier: hk.Classifier, scene: hk.Scene, test: np.ndarray) -> float:
    """Without the check of the light, which `warning` measures."""
    right = 0
    for window, values in trained_of(classifier).stream(scene, where=test, graded=False, familiar=True):
        right += np.sum((np.take(classifier.class_ids, values.argmax(axis=-1)) == test[window]) & values.any(axis=-1))
    return 100 * right / np.count_nonzero(test)


def at_3_percent(model: object, scene: hk.Scene, seed: int, **changes: object) -> hk.Classifier:
    split = hk.splits.by_fraction(scene.labels, 0.03, minimum=3, seed=seed)
    return hk.Classifier(model, **changes).fit(scene, split, seed=seed, verbose=False)


def row_of(title: str, scores: np.ndarray) -> None:
    print_row(title, *(f"{without:.1f} / {with_it:.1f}" for without, with_it in scores.T))


def simulated(seeds: range) -> None:
    """OA at 3%, without / with `any_light`."""
    print_header("Model, scene", *LIGHTS)
    for name, model in MODELS.items():
        every = []
        for title, scene in development_scenes():
            lights = [relit(scene, light) for light in LIGHTS.values()]
            fits = [[at_3_percent(model, scene, k, any_light=on) for on in (False, True)] for k in seeds]
            every.append(np.mean([[[oa(c, s, c.split.test) for s in lights] for c in pair] for pair in fits], axis=0))
            if name == "EdgeKernel":
                row_of(f"{name}, {title}", every[-1])
        row_of(f"{name}, mean", np.mean(every, axis=0))


def networks(seeds: range) -> None:
    """Indian Pines at 3%, for 20 epochs on a cosine schedule, scored on 2,000 test pixels. The first seed only."""
    print_header("Model", *LIGHTS)
    scene, short = (
        hk.datasets.load("indian_pines"),
        {"epochs": 20, "schedule": "cosine", "period": None, "monitor": None},
    )
    for name in ("mffdan", "dbda"):
        fits = [at_3_percent(name, scene, seeds[0], any_light=on, **short) for on in (False, True)]
        test = fits[0].split.test.copy()
        test.flat[np.random.default_rng(0).permutation(np.flatnonzero(test))[2000:]] = 0
        row_of(name, np.array([[oa(c, relit(scene, light), test) for light in LIGHTS.values()] for c in fits]))


def real_pairs(scenes: list[hk.Scene]) -> Iterator[tuple[list[hk.Scene], list[hk.Scene]]]:
    """Each scene trains for the others; of many scenes, each third does."""
    for k in range(min(len(scenes), 3)):
        yield scenes[k::3], [scene for number, scene in enumerate(scenes) if number % 3 != k]


def real_fit(model: object, scenes: list[hk.Scene], seed: int, any_light: bool) -> hk.Classifier:
    rng, splits = np.random.default_rng(seed), []
    sizes = np.bincount(np.concatenate([scene.labels.ravel() for scene in scenes]))
    for scene in scenes:
        train = scene.labels * (rng.random(scene.labels.shape) * sizes[scene.labels] < MOST_REAL_LABELS)
        splits.append(hk.splits.Split(train, 0 * train, 0 * train))
    return hk.Classifier(model, any_light=any_light).fit(scenes, splits, seed=seed, verbose=False)


def real(seeds: range) -> None:
    """Macro F1 over the trained classes on the scenes that were not trained on, without / with `any_light`."""

    def f1(model: object, pair: tuple[list[hk.Scene], list[hk.Scene]], seed: int, on: bool) -> float:
        classifier = real_fit(model, pair[0], seed, on)
        truth = np.concatenate([scene.labels[scene.labels > 0] for scene in pair[1]])
        found = np.concatenate([classifier.predict(scene, where=scene.labels)[scene.labels > 0] for scene in pair[1]])
        return 100 * f1_score(truth, found, labels=np.intersect1d(classifier.class_ids, truth), average="macro")

    sets = dict(real_sets())
    print_header("Model", *sets, "Mean")
    for name, model in MODELS.items():
        scores = [
            [
                np.mean([f1(model, pair, k, on) for pair in real_pairs(scenes) for k in seeds])
                for scenes in sets.values()
            ]
            for on in (False, True)
        ]
        row_of(name, np.column_stack([scores, np.mean(scores, axis=1)]))


def warning(seeds: range) -> None:
    """Models without `any_light`. Crops are random squares of a third to two thirds of the scene's side."""
    trials: dict[str, list[bool]] = {}
    seconds = []

    def warns(kind: str, classifier: hk.Classifier, scene: hk.Scene) -> None:
        trained, (scene, spectra) = trained_of(classifier), conform_and_sample(classifier.transform, scene)
        began = time.process_time()
        warned = light_warning(trained.predictor(), scene, spectra, trained.learner.light_squares) is not None
        trials.setdefault(kind, []).append(warned)
        seconds.append(time.process_time() - began)

    for title, scene in development_scenes():
        fits = [at_3_percent(model, scene, seeds[0]) for model in MODELS.values()]
        fits += [hk.pretrained(name) for name in ("dbda", "mffdan", "hpff-ca") if title == "Indian Pines"]
        rng = np.random.default_rng(seeds[0])
        for classifier in fits:
            test = classifier.split.test.copy()
            test.flat[rng.permutation(np.flatnonzero(test))[300:]] = 0
            warns("The training scene", classifier, scene)
            same, sides = (
                oa(classifier, scene, test),
                (rng.uniform(1 / 3, 2 / 3, 10) * min(scene.shape[:2])).astype(int),
            )
            for side in sides:
                top, left = rng.integers(0, np.subtract(scene.shape[:2], side))
                crop = np.s_[top : top + side, left : left + side]
                warns("Its crops", classifier, dataclasses.replace(scene, cube=scene.cube[crop], labels=None))
            for light in (0.7, 0.8, 0.9, 0.95, 1.1, 1.3, "tilt"):
                other = relit(scene, light)
                loss = same - oa(classifier, other, test)
                warns(f"Another light, losing {'10 points or more' if loss >= 10 else 'less'}", classifier, other)
                half = np.s_[:, : scene.shape[1] // 2]
                if test[half].any():
                    before, after = (dataclasses.replace(s, cube=s.cube[half], labels=None) for s in (scene, other))
                    if oa(classifier, before, test[half]) - oa(classifier, after, test[half]) >= 10:
                        warns("Half of the scene in another light, losing 10 points or more", classifier, after)
    print_header("Input", "Warnings")
    for kind, warned in sorted(trials.items()):
        print_row(kind, f"{sum(warned)} of {len(warned)}")
    print(f"\nProcessor seconds: median {np.median(seconds):.2f}, 95th percentile {np.quantile(seconds, 0.95):.2f}")


def border(seeds: range) -> None:
    """OA of the shipped weights on the labelled outer pixels of 30x30 crops of Indian Pines."""
    scene, ring = hk.datasets.load("indian_pines"), np.pad(np.zeros((28, 28), bool), 1, constant_values=True)
    crops = [np.s_[top : top + 30, left : left + 30] for top in (10, 55, 100) for left in (10, 55, 100)]
    print_header("Model", "Zeros", "Mirror")
    for name in ("dbda", "mffdan", "hpff-ca"):
        classifier, scores = hk.pretrained(name), []
        for kind in ("zeros", "mirror"):
            tests = [scene.labels[crop] * ring for crop in crops]
            maps = [classifier.predict(scene.cube[c], where=t, border=kind) for c, t in zip(crops, tests, strict=True)]
            scores.append(f"{100 * hk.evaluation.score(np.vstack(tests), np.vstack(maps))['oa']:.1f}")
        print_row(name, *scores)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (simulated, real, networks, warning, border)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--first-seed", type=int, default=0, help="develop on seeds from 100")
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    for part in args.parts:
        parts[part](range(args.first_seed, args.first_seed + args.seeds))
        print()
