"""TIFFs that hold an array, as tifffile, ImageJ and OME write them. GDAL sees only their pages."""

from __future__ import annotations

import logging
from typing import Any, NamedTuple

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras.io._arrays import shape_text
from hsikeras.io._source import Source
from hsikeras.io._xml import parse_xml

logging.getLogger("tifffile").addHandler(logging.NullHandler())  # what matters of its remarks is checked here


class Array(NamedTuple):
    """The three axes that a TIFF's description declares, and the names of its bands."""

    shape: tuple[int, ...]
    axes: str  # tifffile's letters: Y and X for those of a page, and Q for one that has no name
    names: list[str]
    frames: dict[str, Any] | None  # the arguments of an `np.ndarray`, if the values lie uncompressed in one block


def array_in(source: Source, dataset: Any) -> Array | None:
    """None if the file describes no array. One that is cut short is refused: GDAL would read the pages before it."""
    import tifffile

    placed = not dataset.transform.is_identity  # GDAL copies a description that no longer holds
    if dataset.driver != "GTiff" or (placed and dataset.count > 1):
        return None
    with tifffile.TiffFile(source.path) as file:
        file.filehandle.seek(file.pages.next_page_offset or 0)
        ended = file.filehandle.read(file.tiff.offsetsize) == bytes(file.tiff.offsetsize)
        series, imagej = file.series[0], file.imagej_metadata or {}
        if not ended or (series.ndim == 2 and imagej.get("images", 1) > 1 and not placed):
            raise InputError(f"{source.path} is truncated: some of its pages are missing. Copy it again.")
        long = [(size, axis) for size, axis in zip(series.shape, series.axes, strict=True) if size > 1]
        if placed or series.kind not in ("shaped", "imagej", "ome") or len(long) < 3:
            return None
        if len(long) > 3 or series.is_multifile:
            raise InputError(
                f"{source.path} describes {shape_text(series.shape)} values ({series.axes}), but a cube is three axes "
                "in one file. Save one time or depth of it as a file of its own."
            )
        shape, axes = zip(*long, strict=True)
        names = list(imagej.get("Labels", ()))
        for channel in parse_xml((file.ome_metadata or "<a/>").encode(), source.path).iterfind("Image[1]//Channel"):
            centre, unit = channel.get("EmissionWavelength"), channel.get("EmissionWavelengthUnit", "nm")
            names.append(f"{centre} {unit}" if centre else channel.get("Name", ""))
        dtype, offset = np.dtype(series.dtype).newbyteorder(file.byteorder), series.dataoffset
    return Array(shape, "".join(axes), names, {"shape": shape, "dtype": dtype, "offset": offset} if offset else None)
