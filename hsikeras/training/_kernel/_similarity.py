"""How alike two pixels are: the kernel of `layers.CompositeKernel`, and the space in which it measures distance."""

from __future__ import annotations

import numpy as np

_STRETCH = 1.0  # more variance along the axis on which the class means differ most, as a share of what it had
_VARIANCE = 2.1  # of the projected training pixels, over all axes; it sets the kernel's width
_CHUNK_VALUES = 2**16  # distances that stay in the cache
_FAR = 40  # beyond this distance, the kernel would give subnormal numbers, which are slow


def fit_projections(features: np.ndarray, classes: np.ndarray) -> np.ndarray:
    """For each view of `(pixels, views, components)`, a matrix that stretches the axes on which classes differ."""
    members = classes == np.arange(classes.max() + 1)[:, None]
    projections = []
    for view in features.swapaxes(0, 1).astype(np.float64):
        means = members @ view / members.sum(axis=1, keepdims=True)
        means -= means.mean(axis=0)
        between = means.T @ means
        variances, axes = np.linalg.eigh(between)
        stretch = (axes * np.sqrt(1 + _STRETCH * variances / max(variances[-1], 1e-12))) @ axes.T
        # The kernel's distances lose their precision if it is far narrower than the pixels' distance from 0.
        spread = max((view @ stretch).var(axis=0).sum(), 1e-2 * np.square(view).sum(axis=1).mean(), 1e-12)
        projections.append(stretch * np.sqrt(_VARIANCE / spread))
    return np.array(projections, np.float32)


def project(features: np.ndarray, projections: np.ndarray) -> np.ndarray:
    """From `(pixels, views, components)` to `(views, pixels, components)`."""
    return np.ascontiguousarray(features.swapaxes(0, 1)) @ projections


def matern(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """`(1 + r) * exp(-r)` for the distance r between each row of `x` and each row of `y`."""
    r = x @ (-2 * y.T)
    r += np.square(x).sum(axis=1)[:, None]
    r += np.square(y).sum(axis=1)
    np.sqrt(np.clip(r, 0, _FAR**2, out=r), out=r)
    falling = np.exp(-r)
    r += 1
    r *= falling
    return r


def composite(x: np.ndarray, y: np.ndarray, mix: float) -> np.ndarray:
    """`mix` of the context's kernel, and the rest of the pixel's."""
    return mix * matern(x[0], y[0]) + (1 - mix) * matern(x[1], y[1])


def weighted_sums(x: np.ndarray, centres: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    """`matern(x, centres) @ coefficients`, a few rows at a time."""
    # With each side's squared length and a 1 appended, one product gives the squared distances.
    x = np.column_stack([x, np.einsum("pc,pc->p", x, x), np.ones_like(x[:, 0])])
    centres = np.vstack([-2 * centres.T, np.ones_like(centres[:, 0]), np.square(centres).sum(axis=1)])
    size, sums = max(_CHUNK_VALUES // len(coefficients), 32), np.empty((len(x), coefficients.shape[1]), np.float32)
    distances, rising = np.empty((2, size, len(coefficients)), np.float32)
    for start in range(0, len(x), size):
        r = np.matmul(x[start : start + size], centres, out=distances[: len(x) - start])
        np.sqrt(np.clip(r, 0, _FAR**2, out=r), out=r)
        np.exp(r, out=rising[: len(r)])
        r += 1
        r /= rising[: len(r)]
        np.matmul(r, coefficients, out=sums[start : start + size])
    return sums
