"""How often the 95% intervals of `hsikeras assess` cover the truth, and how wide they are.

Each development scene is mapped by several models, from poor to nearly perfect. The labelled pixels stand for the
ground, so the truth is known. Samples are allocated and assessed by the package's own code.

    python benchmarks/check_samples.py [--samples N] [--count N] [--maps FOLDER]
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from _scenes import development_scenes

import hsikeras as hk
from hsikeras._utils._tables import markdown
from hsikeras.evaluation._check_sample import Frame, Strata
from hsikeras.evaluation._class_map import ClassMap
from hsikeras.evaluation._rasters import as_raster
from hsikeras.evaluation._stratified import Design, accuracies

SEED = 100
LABELS_PER_CLASS = (3, 10, 40)
PLANTED_ERRORS = (0.002, 0.01, 0.02)
QUANTITIES = ("oa", "precision", "recall", "share")


def maps_of(scene: hk.Scene, cache: Path | None) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """A title, and the classes and confidence at the labelled pixels."""
    labelled = scene.labels > 0
    for count in LABELS_PER_CLASS:
        file = cache and cache / f"{scene.name}-{count}.npy"
        if file and file.exists():
            probabilities = np.load(file)
        else:
            split = hk.splits.per_class(scene.labels, count, seed=SEED)
            classifier = hk.Classifier("edge-kernel").fit(scene, split, seed=SEED, verbose=False)
            probabilities = classifier.predict_proba(scene)[labelled]
            if file:
                np.save(file, probabilities)
        confidence = probabilities.max(axis=1)
        yield f"EdgeKernel, {count} a class", np.array(scene.class_ids)[probabilities.argmax(axis=1)], confidence
    # Nearly perfect maps, whose errors the confidence knows nothing of.
    rng, truth = np.random.default_rng(SEED), scene.labels[labelled]
    for share in PLANTED_ERRORS:
        yield (
            f"{share:.1%} planted errors",
            np.where(rng.random(len(truth)) < share, rng.permutation(truth), truth),
            confidence,
        )
    middling = np.array(scene.class_ids)[np.argsort(np.unique(truth, return_counts=True)[1])]
    wrong = np.where(rng.random(len(truth)) < PLANTED_ERRORS[1], rng.permutation(truth), truth)
    wrong[truth == middling[len(middling) // 2]] = max(scene.class_ids) + 1
    yield f"{PLANTED_ERRORS[1]:.1%}, and a class all wrong", wrong, confidence


def simulate(
    mapped: np.ndarray, confidence: np.ndarray | None, truth: np.ndarray, count: int, samples: int
) -> tuple[dict[str, float], float, float]:
    """The coverage of each quantity, as a mean over the classes; and OA's mean width, and the expected one."""
    frame = Frame(
        ClassMap(mapped[None]), None, None if confidence is None else as_raster(confidence[None], "confidence")
    )
    strata, ids, rng = Strata.of(frame.histogram, count), np.unique(truth), np.random.default_rng(SEED)
    ((_, _, cells),) = frame.strips()
    members = [np.flatnonzero(strata.lookup.ravel()[cells] == k) for k in range(len(strata.sizes))]
    design = Design(np.repeat(np.arange(len(members)), strata.counts), strata.sizes, np.ones(strata.counts.sum()))
    in_map, in_truth = mapped[:, None] == ids, truth[:, None] == ids
    right = (in_map & in_truth).sum(axis=0)
    with np.errstate(invalid="ignore"):
        exact = [
            np.mean(mapped == truth),
            right / in_map.sum(axis=0),
            right / in_truth.sum(axis=0),
            in_truth.mean(axis=0),
        ]
    covered: dict[str, list[np.ndarray]] = {name: [] for name in QUANTITIES}
    widths = []
    for _ in range(samples):
        points = np.concatenate([rng.choice(*pair, replace=False) for pair in zip(members, strata.counts, strict=True)])
        found = accuracies(design, mapped[points], truth[points], ids)
        for name, value in zip(QUANTITIES, exact, strict=True):
            own = found[name]
            covered[name].append(((own.low <= value + 1e-9) & (value - 1e-9 <= own.high))[~np.isnan(own.value)])
        widths.append(found["oa"].high[0] - found["oa"].low[0])
    coverage = {name: float(np.concatenate(hits).mean()) for name, hits in covered.items()}
    return coverage, float(np.mean(widths)), strata.expected_width(float(exact[0]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--samples", type=int, default=1000, help="of each map and design")
    parser.add_argument("--count", type=int, default=300, help="points in a sample")
    parser.add_argument("--maps", type=Path, help="an existing folder that keeps the models' maps for another run")
    arguments = parser.parse_args()
    rows = []
    for title, scene in development_scenes():
        truth = scene.labels[scene.labels > 0]
        for kind, mapped, confidence in maps_of(scene, arguments.maps):
            for strata, given in (("class", None), ("confidence", confidence)):
                coverage, *widths = simulate(mapped, given, truth, arguments.count, arguments.samples)
                figures = [np.mean(mapped == truth), *coverage.values(), *widths]
                rows.append([title, kind, strata, *(f"{100 * figure:.1f}" for figure in figures)])
    header = ["Scene", "Map", "Strata", "True OA", "OA covered", "User's", "Producer's", "Area", "OA width", "Expected"]
    print(markdown(header, rows))


if __name__ == "__main__":
    main()
