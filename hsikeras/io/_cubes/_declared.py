"""What a raster declares about its bands and its place: in GDAL's tags, and in an ENVI header."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras.io import _envi
from hsikeras.io._cubes._wavelengths import described, in_nanometres, per_band
from hsikeras.io._gdal import crs_from, grid_of
from hsikeras.io._geometry import from_map_info
from hsikeras.io._source import Source
from hsikeras.scene import Placement

_CENTRES = ("wavelength", "wavelengths", "central wavelength", "center wavelength", "centre wavelength")
_UNITS = ("wavelength units", "wavelength unit", "wavelengths units")
_SIZES = ("lines", "samples", "bands")
_NO_FILL = ("", "none", "nan", "null", "n/a", "na")


@dataclass(frozen=True)
class Band:
    """What GDAL knows of one band. Its tags are named as ENVI's fields are."""

    tags: dict[str, str]
    description: str | None
    nodata: float | None
    scale: float
    offset: float


def bands_of(dataset: Any, indexes: Sequence[int]) -> list[Band]:
    columns = dataset.descriptions, dataset.nodatavals, dataset.scales, dataset.offsets
    tags = [_fields(dataset.tags(i, ns="IMAGERY") | dataset.tags(i, ns="ENVI") | dataset.tags(i)) for i in indexes]
    return [Band(own, *(column[i - 1] for column in columns)) for i, own in zip(indexes, tags, strict=True)]


def whole_file_tags(dataset: Any, bands: Sequence[Band]) -> dict[str, str]:
    """Wavelengths and flags among a file's own tags. Picking bands leaves them stale, so they count last."""
    if any(key in band.tags for band in bands for key in _CENTRES):
        return {key: value for key, value in _fields(dataset.tags()).items() if key in _UNITS}
    tags = _fields(dataset.tags(ns="ENVI") | dataset.tags())
    return {key: value for key, value in tags.items() if key in (*_CENTRES, *_UNITS, "bbl")}


def _fields(tags: Mapping[str, str]) -> dict[str, str]:
    return {name.lower().replace("_", " "): value.strip("{}[]() \n") for name, value in tags.items()}


def metadata(bands: Sequence[Band], header: Mapping[str, str], name: str) -> dict[str, Any]:
    """The Scene's fields. Where the header and the bands' tags both have one, the header's counts."""
    count = len(bands)
    flags = _envi.items(header, "bbl") or [band.tags.get("bbl", "1") for band in bands]
    good = per_band(flags, count, "bad-band flags", name)
    centres, units = _centres(bands, header)
    scale, offset = _scale_and_offset(bands, header, name)
    declared = (scale != 1).any() or offset.any()
    return {
        "wavelengths": in_nanometres(per_band(centres, count, "wavelengths", name), units, name),
        "bad_bands": () if good is None else tuple(np.flatnonzero(good == 0).tolist()),
        "scale": scale if declared else None,
        "offset": offset if declared else None,
        "name": name,
    }


def fill_values(bands: Sequence[Band], header: Mapping[str, str], name: str) -> np.ndarray:
    """One for each band; NaN where there is none."""
    texts = [text for text in _envi.items(header, "data ignore value") if text.lower() not in _NO_FILL]
    if texts:
        try:
            return np.broadcast_to([float(text) for text in texts], len(bands))
        except ValueError:
            log.warning(f"Ignoring the `data ignore value` of {name}: it is not one number, or one for each band.")
    return np.array([math.nan if band.nodata is None else band.nodata for band in bands])


def _centres(bands: Sequence[Band], header: Mapping[str, str]) -> tuple[list[str], str]:
    """From the first place that has one for each band or, so that the gap is reported, any at all."""
    units = next((tags[key] for tags in (bands[0].tags, header) for key in _UNITS if tags.get(key)), "")

    def tagged(key: str) -> list[str]:
        return [band.tags[key] for band in bands if band.tags.get(key)]

    def with_units(texts: list[str]) -> tuple[list[str], str]:
        return found if (found := described(texts))[1] else (texts, units)

    places = [with_units(_envi.items(header, key)) for key in _CENTRES] + [with_units(tagged(key)) for key in _CENTRES]
    places += [described([band.description for band in bands]), described(_envi.items(header, "band names"))]
    places += [(tagged("central wavelength um"), "um")]
    complete = [place for place in places if len(place[0]) == len(bands)]
    return next((place for place in complete + places if place[0]), ([], ""))


def _scale_and_offset(bands: Sequence[Band], header: Mapping[str, str], name: str) -> tuple[np.ndarray, np.ndarray]:
    def listed(key: str, default: list[float]) -> np.ndarray:
        texts = _envi.items(header, key)
        values = per_band(texts * len(bands) if len(texts) == 1 else texts, len(bands), key, name)
        return np.array(default) if values is None else values

    scale = listed("data gain values", [band.scale for band in bands])
    offset = listed("data offset values", [band.offset for band in bands])
    if (scale == 1).all() and (divisor := listed("reflectance scale factor", [1.0])).all():
        return scale / divisor, offset / divisor
    return scale, offset


def header_beside(source: Source, shape: Sequence[int]) -> tuple[Path | None, dict[str, str]]:
    """The ENVI header that describes a TIFF, as DESIS and ENVI itself write one."""
    path = _envi.header_of(source.path)
    if path is None or _envi.is_esri(path) or source.path not in _envi.data_files(path):
        return None, {}
    try:
        header = _envi.read_header(path)
    except InputError as error:
        log.warning(f"Ignoring a side file: {error}")
        return None, {}
    if any(header.get(key, str(size)) != str(size) for key, size in zip(_SIZES, shape, strict=True)):
        log.warning(f"Ignoring {path.name}: it describes an image of another size than {source.path.name}.")
        return None, {}
    return path, header


def place_of(source: Source, dataset: Any, header: dict[str, str]) -> dict[str, Any]:
    """The Scene's fields that say where it lies. A header beside the file counts if the file itself does not say."""
    crs, grid = grid_of(source, dataset)
    if grid is None and header.get("map info"):
        crs, grid = from_map_info(header["map info"], header.get("coordinate system string"), source.path.name)
    points, points_crs = dataset.gcps
    rpcs = dataset.tags(ns="RPC") if dataset.rpcs else None
    placement = None
    if grid is None and (points or rpcs):
        wkt = points_crs.to_wkt() if points_crs else crs_from(4326) if dataset.driver == "ENVI" else None
        table = np.array([(point.row, point.col, point.x, point.y, point.z or 0) for point in points])
        placement = Placement(wkt, table if points else None, rpcs)
    return {"crs": crs, "geotransform": grid, "placement": placement}
