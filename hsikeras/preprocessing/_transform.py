"""The affine map that every spectral transform reduces to."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Self, TypeVar

import numpy as np

from hsikeras._utils._files import PathLike, read_arrays, write_arrays
from hsikeras._utils._progress import log
from hsikeras.preprocessing import _light
from hsikeras.preprocessing._checks import Fitted, conform
from hsikeras.preprocessing._survey import READ_SIDE, Survey, describe_dropped, survey
from hsikeras.scene import Cube, Scene, as_scene, has_data, windows

_LEAST_VARIANCE = 1e-8
_STORED = (
    "any_light",
    "input_bands",
    "bands",
    "mean",
    "matrix",
    "low",
    "high",
    "wavelengths",
    "nodata",
    "scale",
    "offset",
    "calibrated",
)


class Transform(Fitted):
    """`(spectrum[bands] - mean) @ matrix`, and 0 for pixels with no data. Create one through a subclass.

    Args:
        any_light: Make it blind to a change of gain or offset, and to a tilt of either across the bands. A change of
            gain then only multiplies all outputs by one factor. Four fewer components are left to take.

    Attributes:
        input_bands: The band count of the scene that it was fitted on.
        bands: The 0-based bands that it uses. Those that were nodata, constant or flagged bad are left out.
        mean: One value per used band.
        matrix: `(used bands, outputs)`.
        wavelengths: Of the fitted scene, or None.
        nodata: Of the fitted scene, or None. It also applies to later scenes that declare none.
        scale: As the fitted scene declared it, or None. Later scenes that declare another are converted.
        offset: Likewise.
        calibrated: Whether the fitted scene was calibrated by references. None in files that record no units.
    """

    matrix: np.ndarray

    def __init__(self, *, any_light: bool = False) -> None:
        self.any_light = any_light

    def _observe(self, scene: Scene, bands: np.ndarray, projection: np.ndarray | None) -> None:
        """Measure what `_solve` needs beyond the covariance, of the spectra after any projection."""

    def _solve(self, covariance: np.ndarray) -> np.ndarray:
        """The matrix, from the bands' covariance."""
        raise NotImplementedError("Fit a Standardize, PCA or FactorAnalysis; a loaded Transform can only be applied.")

    def _with_light(self, matrix: np.ndarray, changes: np.ndarray, covariance: np.ndarray) -> np.ndarray:
        """The matrix that is blind to these changes of light, with whatever it is to keep of them."""
        return matrix

    def fit(self, scene: Scene | Cube) -> Self:
        """Fit on all valid pixels or, above 100 million values, on evenly spaced rows.

        Pass the Scene, not just its cube, for its nodata value, bad bands and wavelengths to count.
        """
        scene = as_scene(scene)
        return fit_on_sample(self, scene, survey(scene))

    def transform(self, scene: Scene | Cube) -> np.ndarray:
        """The whole scene as float32 `(rows, cols, outputs)`."""
        scene = conform(self, as_scene(scene))
        result = np.empty((*scene.shape[:2], self.matrix.shape[1]), np.float32)
        for window in windows(scene.shape, READ_SIDE):
            result[window], _ = apply_transform(self, scene.cube[window], scene.nodata)
        return result

    def fit_transform(self, scene: Scene | Cube) -> np.ndarray:
        """`fit`, then `transform`."""
        return self.fit(scene).transform(scene)

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the arrays to an .npz file."""
        values = {name: getattr(self, f"_{name}" if name in ("low", "high") else name) for name in _STORED}
        write_arrays(path, {**values, "fills": self._fills or None}, overwrite=overwrite)

    @staticmethod
    def load(path: PathLike) -> Transform:
        """Read what `save` wrote. The result can be applied but not fitted again."""
        loaded = Transform()
        with read_arrays(path, "a saved transform", "Restore it from a copy.") as file:
            loaded.input_bands, loaded.bands = int(file["input_bands"]), file["bands"]
            loaded.mean, loaded.matrix = file["mean"], file["matrix"]
            loaded._low, loaded._high, loaded.wavelengths = file["low"], file["high"], file.get("wavelengths")
            loaded.nodata = float(file["nodata"]) if "nodata" in file else None
            loaded.scale, loaded.offset = file.get("scale"), file.get("offset")
            loaded.calibrated = bool(file["calibrated"]) if "calibrated" in file else None
            loaded.any_light = bool(file.get("any_light"))
            loaded._fills = tuple(file["fills"].tolist()) if "fills" in file else ()
        return loaded


_T = TypeVar("_T", bound=Transform)


def fit_on_sample(transform: _T, scene: Scene, sample: Survey, fills: Sequence[float] = ()) -> _T:
    """`fills` are the nodata values of several scenes, of which `scene` is a sample with NaN in their place."""
    if sample.dropped:
        dropped = scene.shape[2] - len(sample.bands)
        log.warning(f"Dropped {dropped} of {scene.shape[2]} bands: {describe_dropped(sample.dropped)}.")
    pixels = sum(map(len, sample.chunks))
    mean = np.sum([chunk.sum(axis=0, dtype=np.float64) for chunk in sample.chunks], axis=0) / pixels
    covariance = np.zeros((len(mean), len(mean)))
    for chunk in sample.chunks:
        centred = chunk - mean
        covariance += centred.T @ centred / pixels
    if transform.any_light:
        scale = None if scene.scale is None else scene.scale[sample.bands]
        changes = _light.directions(mean, _light.ramp(sample.bands, scene.wavelengths), scale)
        projection = _light.blind_to(changes, np.sqrt(covariance.diagonal()))
        transform._observe(scene, sample.bands, projection)
        floor = np.diag(_LEAST_VARIANCE * covariance.diagonal())  # a band may hold nothing but light
        matrix = projection @ transform._solve(projection.T @ covariance @ projection + floor)
        matrix = transform._with_light(matrix, changes, covariance)
    else:
        transform._observe(scene, sample.bands, None)
        matrix = transform._solve(covariance)
    transform.matrix, transform.mean = matrix.astype(np.float32), mean.astype(np.float32)
    transform.input_bands, transform.bands = scene.shape[2], sample.bands
    transform.wavelengths, transform.nodata = scene.wavelengths, scene.nodata
    transform.scale, transform.offset, transform.calibrated = scene.scale, scene.offset, scene.calibrated
    transform._low = np.min([chunk.min(axis=0) for chunk in sample.chunks], axis=0).astype(np.float64)
    transform._high = np.max([chunk.max(axis=0) for chunk in sample.chunks], axis=0).astype(np.float64)
    if fills:  # a value that some scene measures cannot spoil a pixel by one band
        safe = [fill for fill in fills if not fill or not transform._low.min() <= fill <= transform._high.max()]
        transform.nodata = next(iter(safe), None)
    transform._fills = tuple(fill for fill in fills if fill != transform.nodata)
    return transform


def apply_transform(transform: Transform, raw: np.ndarray, nodata: float | None) -> tuple[np.ndarray, np.ndarray]:
    """Transform `(..., input_bands)`. Also returns which pixels have data."""
    spectra = raw if len(transform.bands) == transform.input_bands else raw[..., transform.bands]
    valid = has_data(spectra, transform.nodata if nodata is None else nodata)
    with np.errstate(over="ignore", invalid="ignore"):
        centred = spectra.astype(np.float32, order="C") - transform.mean
    centred[~valid] = 0
    if (
        transform.matrix.shape[1] == len(transform.mean) == np.count_nonzero(transform.matrix)
        and transform.matrix.diagonal().all()
    ):
        return centred * transform.matrix.diagonal(), valid
    return (centred.reshape(-1, len(transform.mean)) @ transform.matrix).reshape(*valid.shape, -1), valid
