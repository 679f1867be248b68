"""The ways in which a change of light moves a spectrum, and a projection that is blind to them.

This is external parameter orthogonalisation (Roger, Chauchard and Bellon-Maurel 2003) with a fixed basis.
"""

from __future__ import annotations

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log

LOG_GAIN = 0.4  # training multiplies the light by up to e to this power, and divides it likewise
TILT = 0.15
_CHANGES = ("gain", "offset", "a tilted gain", "a tilted offset")
_BANDS_PER_CHANGE = 3


def changes_removed(bands: int) -> int:
    """Each change takes away one band's worth of information, so few bands can spare only the first ones."""
    if bands < 2:
        raise InputError("any_light needs at least 2 usable bands, since it discards the brightness. Leave it out.")
    return int(np.clip(bands // _BANDS_PER_CHANGE, 1, len(_CHANGES)))


def ramp(bands: np.ndarray, wavelengths: np.ndarray | None) -> np.ndarray:
    """From -1 to 1 along these bands' wavelengths or, without any, along their numbers."""
    places = bands if wavelengths is None or not np.ptp(wavelengths[bands]) > 0 else wavelengths[bands]
    return 2 * (places - places.min()) / max(np.ptp(places), 1e-9) - 1


def directions(mean: np.ndarray, slope: np.ndarray, scale: np.ndarray | None) -> np.ndarray:
    """As columns: what each change adds to a scene's mean spectrum. `scale` turns stored values into physical ones."""
    level = np.ones_like(mean) if scale is None or not scale.all() else 1 / scale
    return np.column_stack([mean, level, mean * slope, level * slope])


def blind_to(changes: np.ndarray, deviations: np.ndarray) -> np.ndarray:
    """The matrix that removes these changes from spectra in rows, and is orthogonal for standardised bands."""
    if (count := changes_removed(len(changes))) < len(_CHANGES):
        log.warning(
            f"With only {len(changes)} bands, any_light removes changes of {' and '.join(_CHANGES[:count])}, but not "
            f"of {' or '.join(_CHANGES[count:])}."
        )
    scaled = changes[:, :count] / deviations[:, None]
    scaled /= np.maximum(np.linalg.norm(scaled, axis=0), 1e-30)
    kept = np.eye(len(changes)) - scaled @ np.linalg.pinv(scaled, 1e-6)
    return kept / deviations[:, None] * deviations


def tilting(matrix: np.ndarray, slope: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """What a gain of `1 + slope` adds to transformed values, as a matrix on them. `spans` are the bands' ranges."""
    scaled = matrix * spans[:, None]
    return np.linalg.pinv(scaled, 1e-4) @ (slope[:, None] * scaled)
