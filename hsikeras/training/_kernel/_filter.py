"""`layers.Edges` and `layers.EdgeMean` for one map, in NumPy."""

from __future__ import annotations

import numpy as np

from hsikeras.recipes._kernel_design import FAINTEST, Design


def edges(guide: np.ndarray, design: Design) -> np.ndarray:
    """`(rows, cols, 2)`: how much passes from each pixel to the next one down, and to the next one right."""
    valid, result = np.asarray(guide.any(axis=-1)), np.zeros((*guide.shape[:2], 2), np.float32)
    for axis, (here, there) in enumerate([(np.s_[:-1, :], np.s_[1:, :]), (np.s_[:, :-1], np.s_[:, 1:])]):
        steps = guide[there] - guide[here]
        excess = np.maximum(np.einsum("rcb,rcb->rc", steps, steps) - design.tolerance, 0)
        result[..., axis][here] = np.exp(-excess / design.softness) * (valid[here] & valid[there])
    return _unless_faint(result)


def edge_mean(values: np.ndarray, passes: np.ndarray, radius: int) -> np.ndarray:
    """The means of a map, which is then `radius` pixels smaller on each side. `passes` has the size of `values`."""
    if not radius:
        return values
    across, down = _bands(passes[..., 1], radius), _bands(passes[..., 0].T, radius)
    counted = np.concatenate([values, np.ones_like(values[..., :1])], axis=-1)
    sums = inner(across, radius, 1) @ (down @ counted.swapaxes(0, 1)).swapaxes(0, 1)
    sums += (inner(down, radius, 1) @ (across @ counted).swapaxes(0, 1)).swapaxes(0, 1)
    return sums[..., :-1] / sums[..., -1:]


def mean_weights(passes: np.ndarray, radius: int, wanted: np.ndarray) -> np.ndarray:
    """For each pixel of a mask of `edge_mean`'s result, the weights of the square of pixels around it."""
    across, down = _taps(passes[..., 1], radius), _taps(passes[..., 0].T, radius)
    rows, cols, steps = *(axis[:, None] for axis in np.nonzero(wanted)), np.arange(2 * radius + 1)
    weights = down[cols + radius, rows].swapaxes(1, 2) * across[rows + steps, cols]
    weights += across[rows + radius, cols] * down[cols + steps, rows].swapaxes(1, 2)
    return weights / weights.sum(axis=(1, 2), keepdims=True)


def inner(values: np.ndarray, margin: int, axes: int = 2) -> np.ndarray:
    return values[(slice(margin, -margin or None),) * axes]


def _taps(passes: np.ndarray, radius: int) -> np.ndarray:
    """Along each line, from each pixel that has `radius` more on both sides to those: the product of the edges."""
    kept = passes.shape[1] - 2 * radius
    taps = np.ones((2 * radius + 1, len(passes), kept), np.float32)
    for step in range(radius):
        before, after = radius - 1 - step, radius + step
        taps[before] = _unless_faint(taps[before + 1] * passes[:, before : before + kept])
        taps[after + 1] = _unless_faint(taps[after] * passes[:, after : after + kept])
    return np.moveaxis(taps, 0, -1)


def _bands(passes: np.ndarray, radius: int) -> np.ndarray:
    """Each line's taps as a band matrix. Rows one longer than the line, read back at its length, each shift by one."""
    (lines, length), taps = passes.shape, _taps(passes, radius)
    padded = np.zeros((lines, taps.shape[1], length + 1), np.float32)
    padded[..., : taps.shape[2]] = taps
    return padded.reshape(lines, -1)[:, : taps.shape[1] * length].reshape(lines, -1, length)


def _unless_faint(values: np.ndarray) -> np.ndarray:
    return np.where(values > FAINTEST, values, 0)
