"""OA, AA, kappa and per-class scores, as plain data that JSON can hold."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras.scene import as_labels, class_name
from hsikeras.splits import Split
from hsikeras.splits._geometry import Geometry
from hsikeras.splits._leakage import exposure


def score(truth: np.ndarray, predicted: np.ndarray, class_names: Mapping[int, str] | None = None) -> dict[str, Any]:
    """Compare two label maps on the pixels that are non-zero in both.

    Returns:
        `oa`, `aa` (the mean recall of the classes that have test pixels), `mean_precision` (over the same classes)
        and `kappa` as fractions; `pixels`; `classes`, a list of `id`, `name`, `pixels`, `recall` and `precision`;
        and `confusion`, whose rows are true classes and columns predicted ones, in that order. An undefined value is
        None.
    """
    truth, predicted = as_labels(truth), as_labels(predicted)
    if truth.shape != predicted.shape:
        raise InputError(f"The labels are {truth.shape} but the map is {predicted.shape}. Use the same grid.")
    scored = (truth > 0) & (predicted > 0)
    if not scored.any():
        raise InputError("There is nothing to score: no labelled pixel has a prediction. Check the labels and nodata.")
    ids, indices = np.unique([truth[scored], predicted[scored]], return_inverse=True)
    rows, cols = indices.reshape(2, -1)
    confusion = np.bincount(rows * len(ids) + cols, minlength=len(ids) ** 2).reshape(len(ids), -1)
    hits, actual, claimed, total = confusion.diagonal(), confusion.sum(axis=1), confusion.sum(axis=0), len(rows)
    oa, chance, tested = hits.sum() / total, (actual / total) @ (claimed / total), actual > 0
    return {
        "oa": float(oa),
        "aa": float(np.mean(hits[tested] / actual[tested])),
        "kappa": _ratio(oa - chance, 1 - chance),
        "mean_precision": float(np.mean(hits[tested] / np.maximum(claimed[tested], 1))),
        "pixels": total,
        "classes": [
            {
                "id": int(i),
                "name": class_name(int(i), class_names),
                "pixels": int(actual[k]),
                "recall": _ratio(hits[k], actual[k]),
                "precision": _ratio(hits[k], claimed[k]),
            }
            for k, i in enumerate(ids)
        ],
        "confusion": confusion.tolist(),
    }


def score_split(
    split: Split,
    predicted: np.ndarray,
    patch_size: int,
    *,
    per_pixel: bool = False,
    class_names: Mapping[int, str] | None = None,
) -> dict[str, Any]:
    """`score` on the test pixels, and what the split lets one conclude from it.

    Returns:
        What `score` does, and `leakage`: `inside` and `overlap` as in `splits.leakage`, and `unseen_oa` on the
        `unseen_pixels` that lie in no training patch. `split` counts the three sets and lists the `untested` classes.
    """
    scores = score(split.test, predicted, class_names)
    test = split.test > 0
    inside, overlap = exposure(split, Geometry(patch_size, per_pixel))
    scores["leakage"] = audit(split.test[test], predicted[test], inside[test], overlap[test])
    sizes = {name: int(np.count_nonzero(getattr(split, name))) for name in ("train", "val", "test")}
    scores["split"] = {**sizes, "untested": list(split.untested)}
    return scores


def audit(truth: np.ndarray, predicted: np.ndarray, inside: np.ndarray, overlap: np.ndarray) -> dict[str, Any]:
    """The leakage figures, from one value for each test pixel."""
    unseen = (predicted > 0) & ~inside
    count = int(np.count_nonzero(unseen))
    return {
        "inside": float(inside.mean()),
        "overlap": float(overlap.mean()),
        "unseen_pixels": count,
        "unseen_oa": _ratio(np.sum(predicted[unseen] == truth[unseen]), count),
    }


def _ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None
