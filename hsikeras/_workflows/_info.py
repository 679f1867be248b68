"""`hsikeras info`: a scene's facts, from its header and a small sample."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras.preprocessing._survey import sample_pixels, survey
from hsikeras.scene import Scene, class_name

_SAMPLE_VALUES = 5 * 10**6


def describe(scene: Scene) -> dict[str, Any]:
    """Plain data. `dropped_bands` are 0-based, and `problem` says why training would be refused, if it would."""
    facts: dict[str, Any] = {
        "name": scene.name,
        "shape": list(scene.shape),
        "dtype": str(scene.cube.dtype),
        "wavelengths": None if scene.wavelengths is None else scene.wavelengths.tolist(),
        "nodata": scene.nodata if scene.nodata is None or math.isfinite(scene.nodata) else None,
        "crs": _short(scene.crs),
        "geotransform": scene.geotransform,
        "placement": _placement(scene),
        "scale": None if scene.scale is None else scene.scale.tolist(),
        "offset": None if scene.offset is None else scene.offset.tolist(),
        "calibrated": scene.calibrated,
        "sampled": math.prod(scene.shape) > _SAMPLE_VALUES,
        "range": None,
        "dropped_bands": {},
        "problem": None,
    }
    sample = np.concatenate(sample_pixels(scene, _SAMPLE_VALUES))[None]
    try:
        found = survey(Scene(sample, nodata=scene.nodata, bad_bands=scene.bad_bands, name=scene.name))
        facts["range"] = [min(c.min() for c in found.chunks).item(), max(c.max() for c in found.chunks).item()]
        facts["dropped_bands"] = found.dropped
    except InputError as error:
        facts["problem"] = str(error)
    labels = np.empty(0) if scene.labels is None else scene.labels
    ids, counts = np.unique(labels[labels > 0], return_counts=True)
    facts["classes"] = [
        {"id": int(i), "name": class_name(int(i), scene.class_names), "pixels": int(count)}
        for i, count in zip(ids, counts, strict=True)
    ]
    facts["labelled"] = int(sum(counts))
    return facts


def _placement(scene: Scene) -> str | None:
    if (place := scene.placement) is None:
        return None
    where = f" in {_short(place.crs)}" if place.crs else ""
    if place.lookup is not None:
        return f"a lookup table of {place.lookup.shape[0]}x{place.lookup.shape[1]} cells{where}"
    return "RPCs" if place.points is None else f"{len(place.points)} control points{where}"


def _short(wkt: str | None) -> str | None:
    if wkt is None:
        return None
    from rasterio import CRS

    return CRS.from_wkt(wkt).to_string()
