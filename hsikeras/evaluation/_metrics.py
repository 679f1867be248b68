"""OA, AA, kappa and per-class scores, as plain data that JSON can hold."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras.scene import as_labels, class_name
from hsikeras.splits import Split
from hsikeras.splits._geometry import Geometry
from hsikeras.splits._leakage import exposure


def score(truth: ArrayLike, predicted: ArrayLike, class_names: Mapping[int, str] | None = None) -> dict[str, Any]:
    """Compare true and predicted class ids on the pixels that are non-zero in both.

    Args:
        truth: A label map, or a 1-D array or list with one id for each pixel. Ids start at 1, as 0 means unlabelled.
        predicted: The same for the prediction.
        class_names: Names by class id.

    Returns:
        `oa`, `aa` (the mean recall of the classes that have test pixels), `mean_precision` (over the same classes)
        and `kappa` as fractions; `pixels`; `classes`, a list of `id`, `name`, `pixels`, `recall` and `precision`;
        and `confusion`, whose rows are true classes and columns predicted ones, in that order. An undefined value is
        None.
    """
    truth, predicted = _as_maps(truth, predicted)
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


def _as_maps(truth: ArrayLike, predicted: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    if truth is None:
        as_labels(truth)  # which says that the scene has no labels
    true, found = np.asarray(truth), np.asarray(predicted)
    if true.shape != found.shape:
        remedy = "Use the same grid." if true.ndim == found.ndim == 2 else "Give one class id for each pixel in both."
        raise InputError(f"The labels are {true.shape} but the map is {found.shape}. {remedy}")
    if true.ndim != 1:
        return as_labels(true), as_labels(found)
    if not {true.dtype.kind, found.dtype.kind} <= set("biuf"):
        raise InputError("Scores need class ids, which are whole numbers from 1. Give the names as class_names.")
    true, found = as_labels(true[None]), as_labels(found[None])
    # A map is 0 where nothing is known, but in a list 0 may be the first class of an argmax.
    if not (true.all() and found.all()):
        log.warning(
            f"{np.count_nonzero((true == 0) | (found == 0)):,} of {true.size:,} pixels are not scored, because 0 means "
            "unlabelled. If 0 is one of your classes, add 1 to both arrays."
        )
    return true, found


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
