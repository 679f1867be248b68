"""A map's accuracy, and its classes' true areas, from a filled check sample."""

from __future__ import annotations

from typing import Any

import numpy as np

from hsikeras._utils._progress import log
from hsikeras.evaluation._checked import Checked, check
from hsikeras.evaluation._class_map import ClassMap
from hsikeras.evaluation._stratified import Estimates, accuracies
from hsikeras.scene import Scene, class_name


def assess(class_map: Any, sample: Any, *, scene: Scene | None = None) -> dict[str, Any]:
    """Measure a map with a stratified random sample whose `class` column has been filled in.

    Args:
        class_map: `(rows, cols)` class ids with 0 for unclassified pixels, or the path of such a raster. It may be a
            later map of the ground that the sample was drawn from.
        sample: A DataFrame as from `draw_sample`, or the path of a file of points. It needs `class` (names or ids),
            `stratum`, `stratum_pixels`, and each point's place.
        scene: The scene that was mapped. It gives an array its class names and its pixels' size.

    Returns:
        `oa` with its standard error `se` and its 95% interval `low` to `high`; `points` and `answered`; the `pixels`
        and `hectares` that the figures hold for, and whether they are the `whole_map`; `classes`; `error_matrix`; and
        `warnings`. Each class has `id`, `name`, its `points` by the answers, `mapped_share`, `mapped_hectares`, and
        `precision` (user's accuracy), `recall` (producer's accuracy), `share` and `hectares`. Those four also come
        with the endings `_se`, `_low` and `_high`. The matrix has a row for each id in `map` and a column for each in
        `reference`, both as `points` and as `shares` of the ground. What cannot be estimated is None.
    """
    record = record_of(check(ClassMap(class_map, scene), sample))
    for warning in record["warnings"]:
        log.warning(warning)
    return record


def record_of(checked: Checked) -> dict[str, Any]:
    design, mapped, truth, census = checked.design, checked.mapped, checked.truth, checked.census
    ids = np.union1d(list(census.pixels), truth[truth > 0])
    found = accuracies(design, mapped, truth, ids)
    hectares = None if census.hectares is None else float(design.weights.sum())
    if checked.whole and census.hectares is not None:
        hectares = sum(census.hectares.values())
    found["hectares"] = Estimates(*np.array(found["share"]) * (np.nan if hectares is None else hectares))
    counted = census.hectares or census.pixels

    def entry(k: int, class_id: int) -> dict[str, Any]:
        own = counted.get(class_id, 0)
        figures = {
            name + ending: _number(values[k])
            for name in ("precision", "recall", "share", "hectares")
            for ending, values in zip(("", "_se", "_low", "_high"), found[name], strict=True)
        }
        return {
            "id": class_id,
            "name": class_name(class_id, checked.names),
            "points": int(np.count_nonzero(truth == class_id)),
            **figures,
            "mapped_share": own / sum(counted.values()) if checked.whole else None,
            "mapped_hectares": float(own) if checked.whole and census.hectares else None,
        }

    return {
        **{name: _number(value[0]) for name, value in zip(("oa", "se", "low", "high"), found["oa"], strict=True)},
        "points": checked.drawn,
        "answered": int(np.count_nonzero(truth)),
        "pixels": checked.ground,
        "hectares": hectares,
        "whole_map": checked.whole,
        "classes": [entry(k, class_id) for k, class_id in enumerate(ids.tolist())],
        "error_matrix": _matrix(checked, ids),
        "warnings": list(checked.warnings),
    }


def _number(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


def _matrix(checked: Checked, ids: np.ndarray) -> dict[str, Any]:
    """If points fell on unclassified pixels, the first row is theirs, with the id 0."""
    on_map = checked.truth > 0
    mapped, weights = checked.mapped[on_map], checked.design.weights[on_map]
    rows = np.union1d(ids, mapped)
    cells = np.searchsorted(rows, mapped), np.searchsorted(ids, checked.truth[on_map])
    points, shares = np.zeros((len(rows), len(ids)), int), np.zeros((len(rows), len(ids)))
    np.add.at(points, cells, 1)
    np.add.at(shares, cells, weights / weights.sum())
    return {"map": rows.tolist(), "reference": ids.tolist(), "points": points.tolist(), "shares": shares.tolist()}
