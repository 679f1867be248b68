"""`hsikeras sample` and `hsikeras assess`: measuring a map with a random sample of it."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np

from hsikeras._runs._folder import RunFolder
from hsikeras._utils._errors import InputError
from hsikeras._utils._words import counted
from hsikeras.evaluation._assess import record_of
from hsikeras.evaluation._check_sample import Frame, check_count, plan
from hsikeras.evaluation._checked import Checked, check
from hsikeras.evaluation._class_map import ClassMap
from hsikeras.evaluation._rasters import as_raster
from hsikeras.evaluation._within import Within
from hsikeras.splits import Split

_EXAMPLE_ACCURACIES = (0.95, 0.8)


def sample(
    name: str, out: Path, count: int, *, within: str | None, confidence: str | None, seed: int, overwrite: bool
) -> dict[str, Any]:
    """Write the points and their picture. Returns what there is to say about them."""
    from hsikeras.reporting._points import PointsFile, plot_points

    count, class_map = check_count(count), _open(name)
    ground = None if within is None else Within(within)
    sure = None if confidence is None else as_raster(confidence, "confidence map")
    inputs = [file for given in (class_map.raster, ground, sure) if given for file in given.files]
    file = PointsFile.checked(out, inputs, overwrite=overwrite)

    frame = Frame(class_map, ground, sure)
    strata, grid = plan(frame, count), class_map.grid
    points = frame.draw(strata, seed)
    outline = np.where(frame.outline[..., None], (205, 210, 216), 255).astype(np.uint8)  # no class may show
    title = f"Check sample of {grid.name}. The ground that was sampled is grey."
    file.write(points, [grid], plot_points(points, {grid.name: (outline, grid.shape)}, title))
    return {
        "points": len(points),
        "classes": int(np.count_nonzero(frame.histogram.any(axis=1))),
        "pixels": int(strata.sizes.sum()),
        "unclassified": math.prod(grid.shape) - frame.classified,
        "outside": frame.classified - int(strata.sizes.sum()),
        "widths": {accuracy: strata.expected_width(accuracy) for accuracy in _EXAMPLE_ACCURACIES},
        "names": {i: grid.class_names.get(i) for i in frame.ids.tolist()},
        "picture": file.picture,
    }


def assess(name: str, labels: str) -> dict[str, Any]:
    class_map = _open(name)
    checked = check(class_map, labels)
    record = record_of(checked)
    split = _split_behind(Path(name))
    if split is not None and split.train.shape == class_map.raster.shape:
        record["warnings"] += _trained_on(checked, split.train + split.val)
    return record


def _open(name: str) -> ClassMap:
    path = Path(name)
    run = RunFolder(path if path.is_dir() else path.parent)
    if run.metrics.is_file() and path in (run.path, run.picture):
        maps = [file for file in (run.map(), run.map_array) if file.is_file()] or sorted(run.path.glob("maps/*.tif"))
        if maps:
            kind = "a run folder" if path.is_dir() else "a figure with a legend"
            raise InputError(f"{path} is {kind}. Give the map itself, such as {maps[0]}.")
    return ClassMap(name)


def _split_behind(path: Path) -> Split | None:
    """The split of the run that made this map, if it still lies in that run's folder."""
    path = path.resolve()
    run = RunFolder(path.parent)
    if path in (run.map(), run.map_array):
        return split if isinstance(split := run.split(), Split) else None
    run = RunFolder(path.parent.parent)
    if path != run.map(path.stem) or not (record := run.record()):
        return None
    names, splits = [scene["name"] for scene in record.get("scenes", ())], run.split()
    return (
        None
        if splits is None or isinstance(splits, Split) or path.stem not in names
        else splits[names.index(path.stem)]
    )


def _trained_on(checked: Checked, used: np.ndarray) -> list[str]:
    """A random sample meets some training pixels by chance. Many more mean that its answers went into the training."""
    answered = checked.truth > 0
    count = np.count_nonzero(used[tuple(checked.pixels[answered].T)])
    if not count:
        return []
    pixels, mapped = checked.census.pixels, checked.mapped[answered]
    by_chance = sum(np.sum(mapped == i) * min(1, np.count_nonzero(used == i) / pixels[i]) for i in pixels)
    met = f"The model was trained or validated on {count:,} of the {counted(int(answered.sum()), 'answered point')}"
    if count <= by_chance + 4 * math.sqrt(by_chance) + 1 and count < answered.sum():
        return [f"{met}, about as many as chance gives. They are kept, since those pixels are part of the map too."]
    return [
        f"{met}, where chance would give about {by_chance:.0f}. If this sample's answers went into the training, the "
        "accuracy is too high. Draw a new sample with another --seed, and keep it out of the labels."
    ]
