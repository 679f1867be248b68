"""What held-out predictions say about the labels: classes that are mixed up, and regions unlike their class."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hsikeras.evaluation._held_out import HeldOut
from hsikeras.evaluation._regions import Regions, connected
from hsikeras.splits._positions import Positions

_CONFUSED_SHARE = 0.05
_SUSPECT_SHARE = 0.7  # of a region's pixels, given to one other class
_MOST_LISTED = 100


def confused_pairs(scores: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Pairs of classes, worst first. `share` of the first was taken for the second, and `back` the other way."""
    counts, ids = np.array(scores["confusion"]), [item["id"] for item in scores["classes"]]
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    np.fill_diagonal(shares, 0)
    worse = (shares > shares.T) | np.triu(shares == shares.T)
    pairs = sorted(np.argwhere(worse & (shares >= _CONFUSED_SHARE)), key=lambda p: -counts[*p] - counts[*p[::-1]])
    return [
        {"ids": [ids[a], ids[b]], "share": float(shares[a, b]), "back": float(shares[b, a])}
        for a, b in pairs[:_MOST_LISTED]
    ]


def suspect_regions(at: Positions, regions: Regions, passes: Sequence[HeldOut]) -> tuple[int, list[dict[str, Any]]]:
    """How many regions were mostly taken for one other class, and the clearest of them, first.

    For each region, the last of the `passes` that held it out counts.
    """
    found: dict[int, tuple[float, int, float]] = {}
    count, sizes = regions.whole.max() + 1, np.bincount(regions.whole)
    own = np.zeros(count, np.int32)
    own[regions.whole] = at.ids
    for held in passes:
        tested, region = np.unique(regions.whole[held.scored], return_inverse=True)
        sums, votes = np.zeros((2, len(tested), len(held.class_ids)))
        np.add.at(sums, region, held.probabilities)
        np.add.at(votes, (region, held.probabilities.argmax(axis=1)), 1)
        for number, mean, vote in zip(tested, sums / votes.sum(axis=1, keepdims=True), votes, strict=True):
            found.pop(number, None)
            other, share = vote.argmax(), vote.max() / vote.sum()
            margin = mean[other] - mean[np.searchsorted(held.class_ids, own[number])]
            if held.class_ids[other] != own[number] and share >= _SUSPECT_SHARE and mean[other] > 0.5:
                found[number] = margin * sizes[number] / (sizes[number] + 1), int(held.class_ids[other]), float(share)

    listed = []
    for number in sorted(found, key=lambda number: -found[number][0])[:_MOST_LISTED]:
        pixels = np.flatnonzero(regions.whole == number)
        middle = pixels[np.square(at.ground[pixels] - at.ground[pixels].mean(axis=0)).sum(axis=1).argmin()]
        place = dict(zip(("scene", "row", "col"), at.places[middle].tolist(), strict=True))
        _, other, share = found[number]
        listed.append({"id": int(own[number]), "looks_like": other, "share": share, "pixels": len(pixels), **place})
    return len(found), listed


def in_one_place(at: Positions, regions: Regions, reach: int) -> list[int]:
    """The classes that are labelled as one region, or only within `reach` of themselves."""
    return [
        int(i)
        for i in np.unique(at.ids)
        for own in [at.ids == i]
        if np.ptp(regions.whole[own]) == 0 or np.ptp(at.ground[own], axis=0).max() <= reach
    ]


def in_one_scene(at: Positions) -> list[int]:
    """The classes that are labelled in only one scene, where several have labels."""
    ids, scenes = np.unique([at.ids, at.places[:, 0]], axis=1)
    return [int(i) for i in np.unique(ids) if np.count_nonzero(ids == i) == 1 and np.ptp(scenes)]


def single_pixels(at: Positions) -> int:
    """The labels that touch no other label, of any class."""
    return int(np.count_nonzero(np.bincount(connected(at.ground, np.ones_like(at.ids))) == 1))
