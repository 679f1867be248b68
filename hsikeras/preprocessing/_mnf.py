"""Transforms that also look at how each pixel differs from its neighbours."""

from __future__ import annotations

import numpy as np

from hsikeras.preprocessing._light import changes_removed
from hsikeras.preprocessing._methods import check_components, fix_signs, principal_axes
from hsikeras.preprocessing._strips import neighbour_differences
from hsikeras.preprocessing._transform import Transform
from hsikeras.scene import Scene

_RIDGE = 1e-6  # of each band's variance, added to its noise so that copied or interpolated bands do no harm
_LEAST_RATIO = 0.01  # measured axes have about 1 or more; whitening emptier ones would magnify rounding errors
_GUIDES = 8
_KEPT_LIGHT = 1.5  # how far twice the light moves a pixel, in standard deviations of the whole view


class MNF(Transform):
    """The minimum noise fraction transform (Green et al. 1988): components in falling order of signal to noise.

    The noise covariance is half that of the differences between 4-neighbours that both have data, within strips
    of four rows. Above 20 million values, only some evenly spaced strips are read.

    Args:
        components: How many to keep.
        whiten: Give each component unit variance. Otherwise its noise has unit variance.
        any_light: Ignore changes of light, as `Transform` describes.
    """

    def __init__(self, components: int, *, whiten: bool = True, any_light: bool = False) -> None:
        super().__init__(any_light=any_light)
        self.components, self.whiten = components, whiten

    def _observe(self, scene: Scene, bands: np.ndarray, projection: np.ndarray | None) -> None:
        check_components(self, self.components, len(bands))
        self._differences = neighbour_differences(scene, bands)
        for number, chunk in enumerate(self._differences) if projection is not None else ():
            self._differences[number] = chunk @ np.asarray(projection, np.float32)

    def _solve(self, covariance: np.ndarray) -> np.ndarray:
        ratios, axes = _noise_adjusted_axes(covariance, vars(self).pop("_differences"), self.components)
        return axes / np.sqrt(ratios) if self.whiten else axes


class KernelViews(MNF):
    """EdgeKernel's three views of a spectrum, side by side. `view_columns` says where each lies.

    - guide: the first MNF components, scaled so that the median squared distance between neighbours is 1.
    - context: MNF components at unit variance.
    - pixel: principal components of the standardised bands, each divided by the fourth root of its variance.
    """

    def _solve(self, covariance: np.ndarray) -> np.ndarray:
        differences = vars(self).pop("_differences")
        ratios, axes = _noise_adjusted_axes(covariance, differences, self.components)
        guide = axes[:, :_GUIDES] / np.sqrt(_usual_step(differences, axes[:, :_GUIDES]))
        scale = 1 / np.sqrt(covariance.diagonal())
        variances, principal = principal_axes(covariance * np.outer(scale, scale), self.components)
        return np.hstack([guide, axes / np.sqrt(ratios), scale[:, None] * principal / variances**0.25])

    def _with_light(self, matrix: np.ndarray, changes: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        """Brightness tells some classes apart, so both views keep it, shrunk from what whitening would make of it."""
        deviations = np.sqrt(covariance.diagonal())[:, None]
        scaled = changes[:, : changes_removed(len(changes))] / deviations
        # In these coordinates, twice the light moves the mean spectrum by 1. Centred bands have no mean to go by.
        light = np.linalg.qr(scaled)[0] / deviations / max(np.linalg.norm(scaled[:, 0]), np.sqrt(len(scaled)))
        guide, *views = (matrix[:, columns] for columns in view_columns(matrix.shape[1]))
        spreads = [np.sqrt(np.sum(covariance @ view * view)) for view in views]
        views = [np.hstack([view, _KEPT_LIGHT * spread * light]) for view, spread in zip(views, spreads, strict=True)]
        return np.hstack([np.pad(guide, ((0, 0), (0, min(_GUIDES, views[0].shape[1]) - guide.shape[1]))), *views])


def view_columns(width: int) -> tuple[slice, slice, slice]:
    """The guide, context and pixel columns among `width` outputs of `KernelViews`."""
    guides = min(_GUIDES, width // 3)
    middle = (width + guides) // 2
    return slice(0, guides), slice(guides, middle), slice(middle, width)


def _noise_adjusted_axes(
    covariance: np.ndarray, differences: list[np.ndarray], components: int
) -> tuple[np.ndarray, np.ndarray]:
    """The leading ratios of variance to noise variance, and their axes at unit noise variance."""
    from scipy.linalg import eigh

    scale, pairs = 1 / np.sqrt(covariance.diagonal()), sum(map(len, differences))
    noise = _RIDGE * np.eye(len(covariance))  # with no pair of neighbours, this gives principal components
    for chunk in differences:
        scaled = chunk * scale
        noise += scaled.T @ scaled / (2 * pairs)
    ratios, axes = eigh(covariance * np.outer(scale, scale), noise)
    ratios, axes = ratios[::-1][:components], fix_signs(axes[:, ::-1][:, :components])
    return np.maximum(ratios, _LEAST_RATIO), scale[:, None] * axes


def _usual_step(differences: list[np.ndarray], axes: np.ndarray) -> float:
    """The median squared distance between neighbours.

    Where most are equal, as in an enlarged or a synthetic scene, that would be 0. So it is the median of the others,
    times their share.
    """
    steps = np.concatenate([np.zeros(0), *(np.square(chunk @ axes).sum(axis=1) for chunk in differences)])
    return float(np.median(steps[steps > 0]) * np.mean(steps > 0)) if steps.any() else 1.0
