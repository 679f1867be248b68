"""Drawing a stratified random sample of a class map, strip by strip."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras.evaluation._class_map import ClassMap
from hsikeras.evaluation._rasters import Raster, as_raster, strips
from hsikeras.evaluation._stratified import interval
from hsikeras.evaluation._within import Within
from hsikeras.io._geometry import map_coordinates
from hsikeras.scene import Scene, Window

if TYPE_CHECKING:
    import pandas as pd

_ENOUGH_FOR_A_CLASS = 50  # points; Olofsson et al. (2014) advise 50 to 100 for a rare class
_LEAST_TO_SPLIT = 10  # points in a class
_DOUBTFUL_SHARE = 0.25  # of a class's pixels
_DOUBT_LIMITS = (0.05, 0.5)  # a model's own error rate is believed only between these
_LEVELS = 1024  # of confidence
_OUTLINE_PIXELS = 1000  # along the longer side


@dataclass(frozen=True)
class Strata:
    """Each class, or its doubtful and its sure part.

    Attributes:
        lookup: The stratum of each class at each level of confidence.
        sizes: The pixels of each stratum.
        counts: The points of each.
        doubt: The error rate that is expected in each, up to a common factor.
    """

    lookup: np.ndarray
    sizes: np.ndarray
    counts: np.ndarray
    doubt: np.ndarray

    @classmethod
    def of(cls, histogram: np.ndarray, count: int) -> Strata:
        """`histogram` has the pixels of each class at each level of confidence, from 0 to 1."""
        pixels = histogram.sum(axis=1)
        classes = np.flatnonzero(pixels)
        if count < np.minimum(pixels, 2).sum():
            raise InputError(
                f"The map's {len(classes)} classes need at least 2 points each, so {count} are too few. Give --count "
                f"{2 * len(classes)} or more; {max(300, 20 * len(classes))} would be usual."
            )
        least = min(_ENOUGH_FOR_A_CLASS, max(2, count // (2 * len(classes))))
        levels = np.arange(histogram.shape[1])
        errors = histogram * (1 - (levels + 0.5) / len(levels))
        lookup = np.zeros(histogram.shape, np.intp)
        sizes: list[int] = []
        counts: list[int] = []
        doubts: list[float] = []
        for k, points in zip(classes, _allocate(count, pixels[classes], pixels[classes], least), strict=True):
            below = np.cumsum(histogram[k])
            sure = levels > np.abs(below - _DOUBTFUL_SHARE * pixels[k]).argmin()
            split = points >= _LEAST_TO_SPLIT and 0 < histogram[k, sure].sum() < pixels[k]
            parts = np.array([~sure, sure] if split else [levels >= 0])
            size = parts @ histogram[k]
            doubt = np.clip(parts @ errors[k] / size, *_DOUBT_LIMITS)
            lookup[k] = len(sizes) + parts.argmax(axis=0)
            sizes += size.tolist()
            doubts += doubt.tolist()
            # Neyman's allocation: points in proportion to a stratum's size times its standard deviation.
            counts += _allocate(points, size * np.sqrt(doubt * (1 - doubt)), size, min(points, 4)).tolist()
        return cls(lookup, np.array(sizes), np.array(counts), np.array(doubts))

    def expected_width(self, accuracy: float) -> float:
        """Of overall accuracy's interval, if the map is this accurate."""
        shares = self.sizes / self.sizes.sum()
        errors = np.minimum(self.doubt * (1 - accuracy) / (shares @ self.doubt), 0.5)
        weights = shares**2 / self.counts * (1 - self.counts / self.sizes)
        variance, typical = weights @ (errors * (1 - errors)), weights.sum()
        low, high = interval(np.asarray(accuracy), variance, typical, typical, exact=True)
        return float(high - low)


def _allocate(count: int, weights: np.ndarray, sizes: np.ndarray, least: int) -> np.ndarray:
    """Points in proportion to `weights`, but at least `least` for each stratum and at most its size."""
    floor, low, high = np.minimum(sizes, least), 0.0, float(np.max(sizes / weights))
    for _ in range(100):
        middle = (low + high) / 2
        low, high = (middle, high) if np.clip(middle * weights, floor, sizes).sum() <= count else (low, middle)
    exact = np.clip(low * weights, floor, sizes)
    counts = np.floor(exact).astype(int)
    counts[np.argsort(counts - exact, kind="stable")[: min(count, sizes.sum()) - counts.sum()]] += 1
    return counts


class Frame:
    """The pixels that a sample is drawn from.

    Attributes:
        ids: The classes of the whole map.
        classified: How many pixels of the whole map have a class.
        histogram: The eligible pixels of each class, at each level of confidence.
        outline: Where they lie, thinned to the size of a picture.
    """

    def __init__(self, class_map: ClassMap, within: Within | None, confidence: Raster | None) -> None:
        self.map, self._within, self._confidence = class_map, within, confidence
        census = class_map.census()
        for warning in census.warnings:
            log.warning(warning)
        self.ids, self.classified = np.array(list(census.pixels)), sum(census.pixels.values())
        self._top = 1.0 if confidence is None else _top_of(confidence, class_map.grid)

        levels, shape = 1 if confidence is None else _LEVELS, class_map.raster.shape
        counts, step, rows = np.zeros(len(self.ids) * levels, np.int64), math.ceil(max(shape) / _OUTLINE_PIXELS), []
        for window, eligible, cells in self.strips():
            counts += np.bincount(cells, minlength=len(counts))
            rows.append(eligible[-window[0].start % step :: step, ::step].copy())
        self.histogram, self.outline = counts.reshape(-1, levels), np.concatenate(rows)
        if within and not counts.any():
            raise InputError(
                f"No classified pixel of {class_map.grid.name} lies within {within.name}. Check that the two "
                "overlap in your GIS, and that a mask is not 0 where points may lie."
            )

    def strips(self) -> Iterator[tuple[Window, np.ndarray, np.ndarray]]:
        """Which pixels of each strip are eligible, and their cells of the flattened histogram."""
        with ExitStack() as stack:
            allowed = self._within and stack.enter_context(self._within.on(self.map.grid))
            confidence = self._confidence and stack.enter_context(self._confidence.opened())
            for window, classes in self.map.strips():
                eligible = (classes > 0) & (allowed(window) if allowed else True)
                cells = np.searchsorted(self.ids, classes[eligible])
                if confidence:
                    levels = np.clip(confidence(window)[eligible].astype(np.float64) / self._top, 0, 1) * _LEVELS
                    cells = cells * _LEVELS + np.minimum(levels.astype(np.intp), _LEVELS - 1)
                yield window, eligible, cells

    def draw(self, strata: Strata, seed: int) -> pd.DataFrame:
        """The points and their strata's numbers are both shuffled, so that neither tells the map's class."""
        import pandas as pd

        if not isinstance(seed, int | np.integer) or seed < 0:
            raise InputError(f"The seed must be a whole number from 0, not {seed!r}.")
        rng = np.random.default_rng(seed)
        # A point is drawn as its rank among its stratum's pixels, in reading order.
        ranks = np.concatenate(
            [rng.choice(*pair, replace=False) for pair in zip(strata.sizes, strata.counts, strict=True)]
        )
        owners = np.repeat(np.arange(len(strata.sizes)), strata.counts)
        places, lookup = np.zeros(len(ranks), np.int64), strata.lookup.ravel().astype(np.uint16)
        width = self.map.raster.shape[1]
        for window, eligible, cells in self.strips():
            found = lookup[cells]
            sizes = np.bincount(found, minlength=len(strata.sizes))
            if (here := (ranks >= 0) & (ranks < sizes[owners])).any():
                by_stratum = np.flatnonzero(eligible)[np.argsort(found, kind="stable")]
                firsts = np.cumsum(sizes) - sizes
                places[here] = window[0].start * width + by_stratum[firsts[owners[here]] + ranks[here]]
            ranks -= sizes[owners]

        order, numbers = rng.permutation(len(places)), rng.permutation(len(strata.sizes)) + 1
        (rows, cols), owners = np.divmod(places[order], width), owners[order]
        columns = {"point": np.arange(1, len(rows) + 1), "class": pd.Series([""] * len(rows), dtype=object)}
        columns |= {"row": rows, "col": cols} | dict(
            zip("xy", map_coordinates(self.map.grid, rows, cols) or (), strict=False)
        )
        return pd.DataFrame(columns | {"stratum": numbers[owners], "stratum_pixels": strata.sizes[owners]})


def _top_of(confidence: Raster, grid: Scene) -> float:
    """The value that stands for certainty: 1, or the largest in a file of percentages or grey levels."""
    own = confidence.grid
    moved = (
        own.geotransform and grid.geotransform and not np.allclose(own.geotransform[:6], grid.geotransform[:6], 1e-9)
    )
    if moved or confidence.shape != grid.shape[:2]:
        raise InputError(f"{own.name} is not on the grid of {grid.name}. Give the confidence that was made with it.")
    with confidence.opened() as read:
        return max(1.0, *(float(read(window).max()) for window in strips(confidence.shape)))


def check_count(count: int) -> int:
    if not isinstance(count, int | np.integer) or count < 2:
        raise InputError(f"The number of points must be a whole number from 2, such as 300, not {count!r}.")
    return int(count)


def plan(frame: Frame, count: int) -> Strata:
    strata = Strata.of(frame.histogram, count)
    if (pixels := strata.sizes.sum()) < count:
        log.warning(f"There are only {pixels:,} pixels to draw from, so the sample is all of them.")
    return strata


def draw_sample(
    class_map: Any,
    count: int = 300,
    *,
    within: Any = None,
    confidence: Any = None,
    seed: int = 0,
    scene: Scene | None = None,
) -> pd.DataFrame:
    """Draw a stratified random sample of a map's classified pixels, to be labelled and given to `assess`.

    Args:
        class_map: `(rows, cols)` class ids with 0 for unclassified pixels, or the path of such a raster.
        count: The number of points. Rare classes get more than their share.
        within: The ground to measure: an array or a raster that is not 0 there, or the path of polygons.
        confidence: The probability of each pixel's class, as an array or a path. Doubtful pixels then get more
            points, which narrows the intervals.
        seed: The same seed gives the same points.
        scene: The scene that was mapped. It gives an array its coordinates.

    Returns:
        A row for each point, in random order: `point`, an empty `class`, `row`, `col`, `x` and `y` if the map is
        georeferenced, `stratum` and `stratum_pixels`.
    """
    count = check_count(count)
    frame = Frame(
        ClassMap(class_map, scene),
        None if within is None else Within(within),
        None if confidence is None else as_raster(confidence, "confidence map"),
    )
    return frame.draw(plan(frame, count), seed)
