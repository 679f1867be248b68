"""Labelled regions: the unit of evidence, since the pixels of one region are right or wrong together."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hsikeras.splits._positions import Positions

_BLOCK_SIDE = 12
_FEWEST_REGIONS = 10  # of equal size; where the regions are worth fewer, their blocks are resampled
_DRAWS = 2000


@dataclass(frozen=True)
class Regions:
    """For each labelled pixel, numbers from 0.

    Attributes:
        whole: Of its region: touching pixels of one class, also across the borders of georeferenced scenes.
        block: Of its part of that region. A region is cut into equal parts where it is longer than a block and a half.
    """

    whole: np.ndarray
    block: np.ndarray

    @classmethod
    def of(cls, at: Positions) -> Regions:
        whole = connected(at.ground, at.ids)
        return cls(whole, _cut(at.ground, whole))

    def together(self, at: Positions) -> np.ndarray:
        """Numbers that join each block with the blocks of other classes that lie against it.

        Where labels cover the ground, holding out one class of a spot and not the others would teach the model that
        the spot has none of that class.
        """
        from scipy.sparse import coo_array

        areas = _cut(at.ground, connected(at.ground, np.ones_like(at.ids)))
        return numbered(
            coo_array((np.ones(len(areas)), (self.block, areas))).tocsr().argmax(axis=1).ravel()[self.block]
        )

    def interval(self, scored: np.ndarray, right: np.ndarray) -> dict[str, float]:
        """`low` and `high`, the 95% interval of the share of the `scored` pixels that are `right`, and `regions`.

        Regions are drawn with replacement. Beside them lies half an average region, all wrong for the low end and
        all right for the high end, as in Jeffreys's interval: a few faultless regions do not prove a faultless map.
        """
        units = numbered(self.whole[scored])
        if len(units) ** 2 / np.square(np.bincount(units), dtype=float).sum() < _FEWEST_REGIONS:
            units = numbered(self.block[scored])
        sizes, hits = np.bincount(units), np.bincount(units, right[scored])
        count, spare, rng = len(sizes), sizes.mean(), np.random.default_rng(0)
        kinds, repeats = np.unique([sizes, hits], axis=1, return_counts=True)  # alike regions are drawn together
        drawn_sizes, drawn_hits = kinds @ rng.multinomial(count, repeats / count, _DRAWS).T
        extra = spare * rng.gamma(0.5, size=_DRAWS)
        oa = hits.sum() / sizes.sum()
        low = np.quantile(drawn_hits / (drawn_sizes + extra), 0.025)
        high = np.quantile((drawn_hits + extra) / (drawn_sizes + extra), 0.975)
        return {"low": float(min(low, oa)), "high": float(max(high, oa)), "regions": count}


def _cut(ground: np.ndarray, whole: np.ndarray) -> np.ndarray:
    low, high = np.full((whole.max() + 1, 2), ground.max()), np.full((whole.max() + 1, 2), ground.min())
    np.minimum.at(low, whole, ground)
    np.maximum.at(high, whole, ground)
    extent = high - low + 1
    cuts = np.maximum(np.round(extent / _BLOCK_SIDE - 0.01).astype(int), 1)
    cell = (ground - low[whole]) * cuts[whole] // extent[whole]
    first = np.cumsum(cuts.prod(axis=1)) - cuts.prod(axis=1)
    return numbered(first[whole] + cell[:, 0] * cuts[whole, 1] + cell[:, 1])


def numbered(values: np.ndarray) -> np.ndarray:
    """Each value's rank among the distinct ones."""
    return np.unique(values, return_inverse=True)[1]


def connected(ground: np.ndarray, ids: np.ndarray) -> np.ndarray:
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    # Empty stretches shrink to one row or column, so that the keys fit however far apart the scenes lie.
    rows, cols = (_closed_up(ground[:, axis]) for axis in (0, 1))
    width = int(cols.max()) + 2
    keys, node = np.unique((numbered(ids) * (int(rows.max()) + 2) + rows) * width + cols, return_inverse=True)
    pairs = []
    for step in (1, width - 1, width, width + 1):
        other = np.minimum(np.searchsorted(keys, keys + step), len(keys) - 1)
        touching = np.flatnonzero(keys[other] == keys + step)
        pairs.append((touching, other[touching]))
    ends = np.concatenate(pairs, axis=1)
    graph = coo_array((np.ones(ends.shape[1], bool), tuple(ends)), shape=(len(keys),) * 2)
    return connected_components(graph, directed=False)[1][node]


def _closed_up(values: np.ndarray) -> np.ndarray:
    distinct, rank = np.unique(values, return_inverse=True)
    return np.concatenate([[0], np.cumsum(np.minimum(np.diff(distinct), 2))])[rank]
