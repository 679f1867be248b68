"""Band centres in whatever unit, and the other lists that have one number for each band."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from hsikeras._utils._progress import log

_LENGTHS = {  # in nanometres
    r"nm|nanomet\w*": 1.0,
    r"[uµμ]m|micro[nm]\w*": 1e3,
    r"mm|millimet\w*": 1e6,
    r"cm|centimet\w*": 1e7,
    r"m|met(?:er|re)s?": 1e9,
    r"[aå]ngstr[oö]e?m\w*|[aå]": 0.1,
}
_LIGHT = 299_792_458.0
_RECIPROCALS = {r"wave ?numbers?|cm ?\^?-1|1/cm": 1e7, "thz": _LIGHT / 1e3, "ghz": _LIGHT, "mhz": _LIGHT * 1e3}
_DESCRIBED = re.compile(
    r"(\d+(?:\.\d+)?(?:e[-+]?\d+)?)[\s_(\[]*(nm|nanomet\w+|[uµμ]m|micro[nm]\w*|[aå]ngstr\w+|wavenumber|cm-1)(?![a-z])",
    re.IGNORECASE,
)
_RESPELT = re.compile(r"(\d(?=[,p]\d)|\d{3}(?=_\d\d?_?nm))[,p_]")  # 452,25 and 452p25 and 452_25nm
_COUNT = re.compile(r"\b(band|layer|channel|page|frame) #?\d+(?![\d.])", re.IGNORECASE)
_OPTICAL = (100, 100_000)  # no imaging spectrometer works outside these nanometres


def per_band(values: Sequence[Any] | np.ndarray, bands: int, what: str, name: str) -> np.ndarray | None:
    """The list as numbers; None if it is empty or, with a warning, if it is not one number for each band."""
    if not len(values):
        return None
    try:
        numbers = np.array([float(value) for value in values])
        problem = f"there are {len(numbers)} for {bands} bands"
        if not np.isfinite(numbers).all():
            raise ValueError(numbers)
        if len(numbers) == bands:
            return numbers
    except ValueError:
        problem = "they are not all numbers"
    log.warning(f"Ignoring the {what} in {name}: {problem}.")
    return None


def is_spectral_unit(units: str) -> bool:
    return _factor(units, _LENGTHS | _RECIPROCALS) is not None


def in_nanometres(values: np.ndarray | None, units: str, name: str) -> np.ndarray | None:
    """None for numbers that merely count the bands. A missing or impossible unit is told from the numbers' size."""
    if values is None or units.strip().lower() == "index" or not np.isfinite(values).all() or values.max() <= 0:
        return None
    values = values.astype(np.float64)
    if (factor := _factor(units, _RECIPROCALS)) and values.min() > 0:
        return factor / values
    declared, typical = _factor(units, _LENGTHS), np.median(values[values > 0])
    if declared in (None, 1.0) and len(values) > 2 and values[0] in (0, 1) and (np.diff(values) == 1).all():
        return None
    guess = 1e9 if values.max() < 1e-4 else 1e3 if values.max() < _OPTICAL[0] else 1.0
    if declared and not _OPTICAL[0] <= typical * declared <= _OPTICAL[1]:
        doubt = f"{name} gives wavelengths of {values.min():g} to {values.max():g} {units.strip()}, which is not light"
        if _OPTICAL[0] <= typical * guess <= _OPTICAL[1]:
            declared = guess
            doubt += f", so they are read as {values.min() * guess:g} to {values.max() * guess:g} nm"
        log.warning(f"{doubt}. Check their unit.")
    return np.round(values * (declared or guess), 6)


def described(texts: Sequence[str | None]) -> tuple[list[str], str]:
    """The wavelengths in band names such as "450 nm", "wl_452.25" or "Band 3 (0.452)", and their unit if it is given.

    Without a unit, they are the one number that differs between the names, has the size of light, and is no count.
    """
    names = [_RESPELT.sub(r"\1.", text or "") for text in texts]
    if matches := [match for name in names if (match := _DESCRIBED.search(name))]:
        return [match[1] for match in matches], matches[0][2]
    found = []
    for column in zip(*(re.findall(r"\d+(?:\.\d+)?", _COUNT.sub("", name)) for name in names), strict=False):
        values, whole = np.array(column, float), not any("." in text for text in column)
        low, high = (0.3, 15) if values.max() < 100 and not whole else (300, 15_000)
        counted = whole and (np.ptp(values) < len(values) or values.min() > 1950)  # or years
        if low <= values.min() and values.max() <= high and len(set(values)) > len(values) / 2 > 0.5 and not counted:
            found.append(list(column))
    return found[0] if len(found) == 1 else [], ""


def _factor(units: str, table: dict[str, float]) -> float | None:
    text = re.sub(r"\s*\(.*\)$", "", units.strip().strip("\"'").lower())  # as in "Nanometers (nm)"
    return next((factor for pattern, factor in table.items() if re.fullmatch(pattern, text)), None)
