"""`hsikeras evaluate`: scores that never count a pixel the model was trained on."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hsikeras._runs._lineage import Lineage
from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras._workflows._inputs import SceneArguments, open_run
from hsikeras.evaluation import score
from hsikeras.evaluation._metrics import audit
from hsikeras.evaluation._regions import Regions
from hsikeras.preprocessing._scene_set import grid_of
from hsikeras.recipes._recipe import patch_geometry
from hsikeras.scene import Scene, as_labels, ids_in
from hsikeras.splits import Split
from hsikeras.splits._leakage import exposure
from hsikeras.splits._positions import Positions

if TYPE_CHECKING:
    from hsikeras.classifier import Classifier


@dataclass(frozen=True)
class _Tested:
    """One scene's test pixels, as the columns of `values`: class, prediction, inside, overlap, region and block."""

    values: np.ndarray
    split: Split | None


def evaluate(run: str, source: SceneArguments) -> dict[str, Any]:
    """If a scene is one of the run's own or lies by one, the result has its leakage; otherwise `leakage` is None."""
    classifier, lineage = open_run(run), Lineage.of(run)
    names, sizes, own = dict(classifier.class_names), np.zeros(2, int), False
    columns: list[np.ndarray] = []
    trained: set[int] = set()
    for scene in source.open_all_for(classifier):
        tested = _test(classifier, scene, lineage)
        tested.values[4:] += sum(part.shape[1] for part in columns)  # no two scenes share a region's number
        columns.append(tested.values)
        names = {**scene.class_names, **names}
        if tested.split is not None:
            sizes += [np.count_nonzero(tested.split.train), np.count_nonzero(tested.split.val)]
            trained, own = trained | set(ids_in(tested.split.train)), True
    truth, predicted, inside, overlap, whole, block = np.concatenate(columns, axis=1)
    if own and not len(truth):
        raise InputError("The run was trained or validated on every one of these pixels. Give other labels to test on.")
    if strangers := sorted(set(ids_in(truth)) - set(classifier.class_ids)):
        log.warning(
            f"The model was not trained on class {', '.join(map(str, strangers))}: those pixels count as errors."
        )

    scores = score(truth[None], predicted[None], names)
    scores |= {"oa_interval": Regions(whole, block).interval(predicted > 0, predicted == truth), "leakage": None}
    if own or overlap.any():
        scores["leakage"] = {**audit(truth, predicted, inside > 0, overlap > 0), "inherited": lineage.inherited}
        train, val = sizes.tolist()
        scores["split"] = {
            "train": train,
            "val": val,
            "test": len(truth),
            "untested": sorted(trained - set(ids_in(truth))),
        }
    return scores


def _test(classifier: Classifier, scene: Scene, lineage: Lineage) -> _Tested:
    test = labels = as_labels(scene.labels)
    split, geometry = lineage.split_of(own := lineage.numbers_of(scene)), patch_geometry(classifier.recipe)
    seen = np.zeros((2, *labels.shape), bool)
    if split is not None:
        used = split.train + split.val
        if split.test.any() and np.array_equal(labels * ((used + split.test) > 0), used + split.test):
            log.info(f"{scene.name} and its labels are the run's own, so its test pixels are scored.")
            test, labels = split.test, used + split.test
        else:
            if left_out := np.count_nonzero(labels[used > 0]):
                log.info(
                    f"{scene.name} is the run's own, so its {left_out} training and validation pixels are left out."
                )
            test = labels * (used == 0)
        seen = np.array(exposure(split, geometry))
    if not test.any():
        return _Tested(np.empty((6, 0), int), split)
    at = Positions.of(test, [grid_of(scene)])
    seen = seen[:, test > 0] | [lineage.near_training(at, times * geometry.reach, own) for times in (1, 2)]
    predicted, regions = classifier.predict(scene, where=test, verbose=True), Regions.of(Positions.of(labels))
    numbers = (np.unique(part[test[labels > 0] > 0], return_inverse=True)[1] for part in (regions.whole, regions.block))
    return _Tested(np.array([test[test > 0], predicted[test > 0], *seen, *numbers], int), split)
