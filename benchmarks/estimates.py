"""How often the range that `classify` gives holds the map's true OA, and how well its confidence is calibrated.

    python benchmarks/estimates.py [--first-seed 0] [--draws 5]

It needs the scenes of _scenes.py. A draw labels 70 squares of 3x3 pixels, around random labelled pixels of the whole
scene or of its left 45%; a square keeps the pixels of its centre's class. The true OA is on all other labelled pixels,
also those of classes that no square hit.
"""

from __future__ import annotations

import argparse
import dataclasses

import numpy as np
from _measure import calibration_error, print_header, print_row
from _scenes import development_scenes

import hsikeras as hk

SQUARES = 70


def squares(labels: np.ndarray, share: float, seed: int, count: int = SQUARES) -> np.ndarray:
    pixels, drawn = np.argwhere(labels), np.zeros_like(labels)
    pixels = pixels[pixels[:, 1] <= np.quantile(pixels[:, 1], share)]
    for row, col in np.random.default_rng(seed).choice(pixels, count, replace=False):
        window = np.s_[max(row - 1, 0) : row + 2, max(col - 1, 0) : col + 2]
        drawn[window][labels[window] == labels[row, col]] = labels[row, col]
    return drawn


def one_draw(scene: hk.Scene, share: float, seed: int) -> list[float]:
    labels = squares(scene.labels, share, seed)
    result = hk.classify(dataclasses.replace(scene, labels=labels), seed=seed, verbose=False)
    rest = (scene.labels > 0) & (labels == 0) & (result.map > 0)
    right = (result.map == scene.labels)[rest]
    error = calibration_error(result.confidence[rest], right)
    near, far = (result.estimate[name] or dict.fromkeys(("oa", "low", "high"), np.nan) for name in ("near", "far"))
    true = right.mean()
    return [true, near["oa"], far["oa"], near["high"] - far["low"], error, far["low"] <= true <= near["high"]]


def row(title: str, draws: list[list[float]]) -> None:
    *means, _ = 100 * np.nanmean(draws, axis=0)
    print_row(title, *(f"{mean:.0f}" for mean in means), f"{np.sum(draws, axis=0)[-1]:.0f} of {len(draws)}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--draws", type=int, default=5)
    args, everything = parser.parse_args(), []
    print_header("Scene, labels", "True OA", "Near", "Far", "Width of the range", "Calibration error", "Range holds")
    for name, scene in development_scenes():
        for placement, share in (("spread", 1), ("one side", 0.45)):
            draws = [one_draw(scene, share, args.first_seed + k) for k in range(args.draws)]
            row(f"{name}, {placement}", draws)
            everything += draws
    row("All", everything)
