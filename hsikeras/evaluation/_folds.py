"""Which labelled pixels each fold of the cross-validation holds out, and which it trains on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hsikeras.evaluation._regions import Regions, numbered
from hsikeras.splits._positions import Positions


@dataclass(frozen=True)
class Fold:
    """Masks of the labelled pixels. Pixels of a class that `train` lacks are not in `test`."""

    train: np.ndarray
    test: np.ndarray


def near_folds(at: Positions, regions: Regions, count: int, seed: int) -> list[Fold]:
    """Hold out regions and blocks of large regions, and train on all the others."""
    return _folds(at, _deal(regions.together(at), at.ids, count, seed), None)


def whole_region_folds(at: Positions, regions: Regions, count: int, seed: int) -> list[Fold]:
    """Test the regions that `near_folds` cuts, each in one piece: its blocks would vouch for each other."""
    cut = np.bincount(regions.whole[np.unique(regions.block, return_index=True)[1]]) > 1
    folds = _folds(at, _deal(regions.whole, at.ids, count, seed), None)
    return [Fold(fold.train, test) for fold in folds if (test := fold.test & cut[regions.whole]).any()]


def far_folds(at: Positions, regions: Regions, count: int, seed: int, reach: int) -> list[Fold]:
    """Hold out whole scenes or, in one scene, neighbourhoods; train on what lies beyond `reach` of them.

    Scattered regions would not do: their buffers would take most of the training pixels with them.
    """
    places = numbered(at.places[:, 0])
    if not places.any():
        places = _neighbourhoods(at, regions.together(at), count, seed)
    return _folds(at, _deal(places, at.ids, count, seed), reach)


def _folds(at: Positions, fold_of: np.ndarray, reach: int | None) -> list[Fold]:
    folds = []
    for number in np.unique(fold_of):
        test = fold_of == number
        train = ~test if reach is None else ~test & ~at.within(reach, test, ~test)
        trained = np.unique(at.ids[train])
        test &= np.isin(at.ids, trained)
        if len(trained) > 1 and test.any():
            folds.append(Fold(train, test))
    return folds


def _deal(units: np.ndarray, ids: np.ndarray, count: int, seed: int) -> np.ndarray:
    """Each pixel's fold. Units stay whole and go, the weightiest first, to the fold with least of their classes."""
    from scipy.sparse import coo_array

    classes, rng = numbered(ids), np.random.default_rng(seed)
    shares = coo_array((1 / np.bincount(classes)[classes], (units, classes))).tocsr()
    count = min(count, shares.shape[0])
    held, pixels, sizes = np.zeros((count, shares.shape[1])), np.zeros(count), np.bincount(units)
    fold_of = np.empty(shares.shape[0], int)
    for unit in np.argsort(-shares.sum(axis=1) * rng.uniform(0.5, 1.5, len(fold_of))):
        row = slice(*shares.indptr[unit : unit + 2])
        own, share = shares.indices[row], shares.data[row]
        fold_of[unit] = fold = np.lexsort((pixels, np.round(held[:, own] @ share, 12)))[0]
        held[fold, own] += share
        pixels[fold] += sizes[unit]
    return fold_of[units]


def _neighbourhoods(at: Positions, blocks: np.ndarray, count: int, seed: int) -> np.ndarray:
    """Each pixel's cluster of blocks that lie together."""
    from sklearn.cluster import KMeans

    sizes = np.bincount(blocks)
    centres = np.column_stack([np.bincount(blocks, at.ground[:, axis]) / sizes for axis in (0, 1)])
    count = min(count, len(np.unique(centres, axis=0)))
    return numbered(KMeans(count, n_init=1, random_state=seed).fit_predict(centres)[blocks])
