"""How much `suggest` saves against random labels, and what it does to the range that `classify` gives.

    python benchmarks/suggestions.py [--first-seed 0] [--seeds 3]

It needs the scenes of _scenes.py. Each trial starts from 2 pixels of each class and adds 20 in each round. Only pixels
with a published label can be chosen, and that label is the answer. OA is on the labelled pixels that are left.
"""

from __future__ import annotations

import argparse
import dataclasses
import logging

import numpy as np
from _measure import print_header, print_row
from _scenes import development_scenes

import hsikeras as hk


def classified(scene: hk.Scene, labels: np.ndarray, seed: int, folds: int = 0) -> tuple[object, float]:
    result = hk.classify(dataclasses.replace(scene, labels=labels), folds=folds, seed=seed, verbose=False)
    return result, 100 * np.mean((result.map == scene.labels)[(scene.labels > 0) & (labels == 0) & (result.map > 0)])


def suggested(scene: hk.Scene, start: np.ndarray, seed: int, wrong: float) -> np.ndarray:
    labels, rng = start.copy(), np.random.default_rng(seed)
    for _ in range(4):
        points = classified(scene, labels, seed)[0].suggest(20, within=scene.labels > 0, seed=seed)
        answers = scene.labels[points.row, points.col]
        for k in rng.permutation(20)[: round(20 * wrong)]:
            answers[k] = rng.choice(np.setdiff1d(scene.class_ids, answers[k]))
        labels[points.row, points.col] = answers
    return labels


def trial(scene: hk.Scene, seed: int) -> list[float]:
    start = hk.splits.per_class(scene.labels, 2, seed=seed).train
    order = np.random.default_rng(seed).permutation(np.flatnonzero((scene.labels > 0) & (start == 0)))
    scores = []
    for count in (80, 240):
        labels = start.copy()
        labels.flat[order[:count]] = scene.labels.flat[order[:count]]
        scores.append(classified(scene, labels, seed)[1])
    result, right = classified(scene, suggested(scene, start, seed, 0), seed, folds=5)
    high = max(estimate["high"] for estimate in result.estimate.values() if estimate)
    mistaken = classified(scene, suggested(scene, start, seed, 0.1), seed)[1]
    return [*scores, right, mistaken, 100 * result.estimate["near"]["oa"], 100 * high]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--first-seed", type=int, default=0, help="develop on seeds from 100")
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    logging.disable(logging.WARNING)
    print_header("Scene", "80 random", "240 random", "80 suggested", "10% of them wrong", "Near", "Top of the range")
    for title, scene in development_scenes():
        means = np.mean([trial(scene, args.first_seed + k) for k in range(args.seeds)], axis=0)
        print_row(title, *(f"{mean:.1f}" for mean in means))
