"""A filled sample laid on a map: which points count, how much ground each stands for, and what is doubtful."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._words import counted, listed, percent
from hsikeras.evaluation._answers import as_number, read_answers
from hsikeras.evaluation._class_map import Census, ClassMap
from hsikeras.evaluation._sample_file import SampleFile
from hsikeras.evaluation._stratified import Design
from hsikeras.io._labels._classes import no_number
from hsikeras.scene import class_name

_SAME_SIZE = 0.001  # the share by which two counts of the same ground may differ


@dataclass(frozen=True)
class Checked:
    """The answered points.

    Attributes:
        design: Its areas are in hectares if the map's grid gives them, and otherwise in the map's pixels.
        pixels: Each point's row and column; -1 outside the map.
        mapped: The map's class there; 0 where it has none.
        truth: The answer.
        drawn: The number of points in the file, answered or not.
        ground: How many of the map's pixels the points stand for.
        whole: Whether that is all its classified pixels, and no others.
    """

    design: Design
    pixels: np.ndarray
    mapped: np.ndarray
    truth: np.ndarray
    names: dict[int, str]
    census: Census
    drawn: int
    ground: int
    whole: bool
    warnings: list[str]


class _Checking:
    """The steps of `check`. Each may add warnings."""

    def __init__(self, class_map: ClassMap, file: SampleFile) -> None:
        self.map, self.file, self.census = class_map, file, class_map.census()
        self.warnings = list(self.census.warnings)

    def points(self, chosen: np.ndarray) -> str:
        """As in "3 points (4, 17, 90)"."""
        numbers = [number for number, wanted in zip(self.file.numbers, chosen, strict=True) if wanted]
        return f"{counted(len(numbers), 'point')} ({listed(numbers)})"

    def strata(self) -> tuple[list[str], np.ndarray, np.ndarray]:
        """Their names, each point's index among them or -1, and their sizes."""
        name, cells = self.file.name, self.file.column("stratum") or []
        labels = [text if (number := as_number(text)) is None else f"{number:.15g}" for text in cells]
        stated = np.round(self.file.counts("stratum_pixels"))
        names = sorted({label for label in labels if not no_number(label)}, key=lambda label: (len(label), label))
        if not names:
            raise InputError(f"No point of {name} has a stratum. Draw a sample with `hsikeras sample`, and label that.")
        order = {label: k for k, label in enumerate(names)}
        strata, sizes = np.array([order.get(label, -1) for label in labels]), np.zeros(len(names))
        if (strata < 0).any():
            self.warnings.append(f"Left out {self.points(strata < 0)} with no stratum: only drawn points may count.")
        for k, label in enumerate(names):
            given = np.unique(stated[(strata == k) & ~np.isnan(stated)])
            if len(given) != 1:
                raise InputError(
                    f"Stratum {label} of {name} has {listed([f'{size:.0f}' for size in given]) or 'nothing'} as its "
                    "stratum_pixels. Give all its points the same number, and do not mix two samples in one file."
                )
            if (count := int(np.sum(strata == k))) > given[0]:
                raise InputError(
                    f"Stratum {label} of {name} has {counted(count, 'point')} but only {given[0]:.0f} pixels. "
                    "stratum_pixels must be a number of pixels, not an area or a share."
                )
            sizes[k] = given[0]
        return names, strata, sizes

    def places(self, drawn: np.ndarray) -> tuple[np.ndarray, float]:
        """Each point's row and column or -1, and how many of the map's pixels fit in one of the sample's."""
        grid, name = self.map.grid, self.file.name
        (found, stated), scale = self.file.locate(grid), 1.0
        if (lost := drawn & np.isnan(found).any(axis=1)).any():
            raise InputError(f"In {name}, there is no place for {self.points(lost)}. Restore the coordinates.")
        inside = np.asarray(((found >= 0) & (found < grid.shape[1::-1])).all(axis=1))
        if not (inside & drawn).any():
            raise InputError(f"All points of {name} lie outside {grid.name}. Check both files, and their CRSs.")
        if (outside := drawn & ~inside).any():
            if grid.geotransform is None:
                raise InputError(
                    f"{grid.name} is {grid.shape[0]}x{grid.shape[1]} pixels, and does not hold {self.points(outside)} "
                    f"of {name}. Give the map that the sample was drawn from; rows and columns count from 0."
                )
            self.warnings.append(f"The map does not reach {self.points(outside)}, so that ground is left out.")
        if stated is not None:
            both = drawn & ~np.isnan(stated).any(axis=1)
            moved = both & (found != stated).any(axis=1)
            if moved.sum() > both.sum() / 2:
                scale = self._scale(stated[both], found[both])
            elif moved.any():
                self.warnings.append(
                    f"The coordinates of {self.points(moved)} no longer match the row and col that were drawn, and "
                    "the map is read at the coordinates. Moving points biases the sample, so put them back."
                )
        pixels = np.where(inside[:, None], np.floor(found[:, ::-1]), -1).astype(np.int64)
        if scale == 1 and (repeats := int(np.sum(drawn & inside)) - len(np.unique(pixels[drawn & inside], axis=0))):
            self.warnings.append(f"A pixel is given again by {counted(repeats, 'point')}. Remove any copied rows.")
        return pixels, scale

    def _scale(self, stated: np.ndarray, found: np.ndarray) -> float:
        own = np.column_stack([stated, np.ones(len(stated))])
        affine, _, rank, _ = np.linalg.lstsq(own, found, rcond=None)
        misfit = np.abs(own @ affine - found).max()
        if rank < 3 or misfit > 1 + 0.02 * np.ptp(found, axis=0).max():
            raise InputError(
                f"In {self.file.name}, row and col do not agree with the coordinates on any grid. If the columns were "
                "sorted apart or rounded, restore them; otherwise remove row and col."
            )
        scale = abs(float(np.linalg.det(affine[:2])))
        self.warnings.append(
            f"The sample was drawn on another grid than that of {self.map.grid.name}, so its points are placed by "
            "their coordinates."
        )
        return 1.0 if abs(scale - 1) < _SAME_SIZE else scale

    def fits(self, design: Design, mapped: np.ndarray) -> bool:
        """Whether the strata are the map's classified ground. The design's areas are in pixels of the map."""
        grid, name, weights = self.map.grid, self.file.name, design.weights
        ground, classified = weights.sum(), sum(self.census.pixels.values())
        if ground > grid.shape[0] * grid.shape[1] * (1 + _SAME_SIZE) and np.all(design.areas == 1):
            raise InputError(
                f"The strata of {name} add up to {ground:,.0f} pixels, but {grid.name} has only "
                f"{grid.shape[0] * grid.shape[1]:,}. Give the map that the sample was drawn from, or count "
                "stratum_pixels in this map's pixels."
            )
        ids, pixels = np.array(list(self.census.pixels)), np.array(list(self.census.pixels.values()))
        in_class = np.column_stack([mapped[:, None] == ids, mapped > 0])
        shares = design.ratio(in_class, np.ones_like(in_class))
        estimated, error = shares.value * ground, shares.se * ground
        if abs(estimated[-1] - classified) > _SAME_SIZE * classified + 3 * error[-1]:
            self.warnings.append(
                f"The strata of {name} cover {estimated[-1]:,.0f} classified pixels, and the map has {classified:,}. "
                "All figures hold only for the ground that was sampled. If the sample was not limited to a part, as "
                "with --within, check that it belongs to this map and that no stratum was deleted."
            )
            return False
        gaps = np.abs(estimated[:-1] - pixels) - 4 * error[:-1] - 6 * weights @ weights / ground
        if gaps.max() > 0:
            k = gaps.argmax()
            self.warnings.append(
                f"The strata do not fit the map: by them {class_name(ids[k], grid.class_names)!r} would have about "
                f"{estimated[k]:,.0f} pixels, but it has {pixels[k]:,}. Check stratum_pixels before using any figure."
            )
        return bool(abs(ground - classified) <= _SAME_SIZE * classified)


def check(class_map: ClassMap, sample: Any) -> Checked:
    file = SampleFile.of(sample)
    steps = _Checking(class_map, file)
    labels, strata, sizes = steps.strata()
    drawn, census, warnings = strata >= 0, steps.census, steps.warnings
    pixels, scale = steps.places(drawn)
    inside, mapped = pixels[:, 0] >= 0, class_map.at(*pixels.T)
    whole = steps.fits(Design(strata[drawn], sizes, (inside * scale)[drawn]), mapped[drawn])

    cells = [cell if own else "" for cell, own in zip(file.column("class") or [], drawn, strict=True)]
    answers = read_answers(cells, class_map.grid.class_names, census.pixels, file.name)
    answered = answers.ids > 0
    if not (answered & inside).any():
        raise InputError(f"No point of {file.name} has a class yet. Fill in the column class, and save the file.")
    if (blank := drawn & inside & ~answered).any():
        warnings.append(
            f"There is no answer for {steps.points(blank)}. The other points of each stratum stand in for them, which "
            "flatters the map if the unanswered ones were the hard ones."
        )
    # A point off the map needs no answer, and counts as ground that is left out.
    used = drawn & (answered | ~inside)
    counts = np.bincount(strata[used], minlength=len(sizes))
    for k in np.flatnonzero(counts == 0):
        classes = [class_name(i, answers.names) for i in np.unique(mapped[strata == k]).tolist() if i]
        warnings.append(
            f"Stratum {labels[k]} has no answered point, so all figures leave out its "
            f"{percent(sizes[k] / sizes.sum(), 1)} of the sampled ground (mapped as {listed(classes) or 'no class'})."
        )
    if lone := [labels[k] for k in np.flatnonzero((counts == 1) & (sizes > 1))]:
        warnings.append(f"These strata have only one answered point, which widens the intervals: {listed(lone)}.")
    if (unclassified := answered & inside & (mapped == 0)).any():
        warnings.append(f"The map has no class at {steps.points(unclassified)}. They count as errors.")

    kept = np.unique(strata[used], return_inverse=True)[1]
    areas = (inside * scale)[used]
    ground = round(float(Design(kept, sizes[counts > 0], areas).weights.sum()))
    if class_map.row_hectares is not None:
        areas = areas * class_map.row_hectares[pixels[used, 0]]
    return Checked(
        Design(kept, sizes[counts > 0], areas),
        pixels[used],
        mapped[used],
        (answers.ids * inside)[used],
        answers.names,
        census,
        len(strata),
        ground,
        whole and bool(counts.all()),
        warnings + answers.warnings,
    )
