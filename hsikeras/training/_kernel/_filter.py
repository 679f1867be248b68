"""`layers.Edges` and `layers.EdgeMean` for one map, with sparse matrices over its pixels in row-major order."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from hsikeras.recipes._kernel_design import FAINTEST, Design


def edges(guide: np.ndarray, design: Design) -> np.ndarray:
    """`(rows, cols, 2)`: how much passes from each pixel to the next one down, and to the next one right."""
    valid, result = np.asarray(guide.any(axis=-1)), np.zeros((*guide.shape[:2], 2), np.float32)
    for axis, (here, there) in enumerate([(np.s_[:-1, :], np.s_[1:, :]), (np.s_[:, :-1], np.s_[:, 1:])]):
        excess = np.maximum(np.square(guide[there] - guide[here]).sum(axis=-1) - design.tolerance, 0)
        result[..., axis][here] = np.exp(-excess / design.softness) * (valid[here] & valid[there])
    return result


def edge_mean(values: np.ndarray, passes: np.ndarray, radius: int, wanted: np.ndarray) -> np.ndarray:
    """The means of a map of `values` at the pixels with these flat indices."""
    down, across = _lines(passes, radius)
    counted = np.hstack([values.reshape(down.shape[0], -1), np.ones((down.shape[0], 1), np.float32)])
    sums = down[wanted] @ (across @ counted) + across[wanted] @ (down @ counted)
    return sums[:, :-1] / sums[:, -1:]


def mean_weights(passes: np.ndarray, radius: int, wanted: np.ndarray) -> sparse.csr_array:
    """`edge_mean` as a `(wanted, pixels)` matrix, for values that are not known yet."""
    down, across = _lines(passes, radius)
    weights = down[wanted] @ across + across[wanted] @ down
    return sparse.csr_array(weights.multiply(1 / weights.sum(axis=1)[:, None]))


def _lines(passes: np.ndarray, radius: int) -> list[sparse.csr_array]:
    """For columns and for rows, the product of the edges between any two pixels that lie within `radius` on one."""
    matrices = []
    for axis, stride in enumerate((passes.shape[1], 1)):
        between = passes[..., axis].ravel()
        products = [np.ones_like(between)]
        for step in range(radius):
            product = products[-1][:-stride] * between[step * stride : -stride]
            products.append(np.where(product > FAINTEST, product, 0))
        offsets = np.arange(-radius, radius + 1) * stride
        matrices.append(sparse.diags_array([*products[:0:-1], *products], offsets=offsets, format="csr"))
    return matrices
