"""The table of cube formats. A format is one module, with `accepts(source)` and `read(source, hints)`."""

from __future__ import annotations

import re
from types import ModuleType

from hsikeras._utils._errors import InputError
from hsikeras.io._cubes import _band_files, _dlr, _hdf, _plain, _raster, _zarr
from hsikeras.io._source import Source

# The first that accepts a file reads it.
FORMATS: dict[ModuleType, str] = {
    _dlr: "EnMAP, DESIS",
    _band_files: "a folder of one TIFF per band (Hyperion)",
    _zarr: "Zarr",
    _hdf: "NetCDF, HDF5 (EMIT, NEON, PACE, PRISMA, Tanager)",
    _plain: "MATLAB, .npy, .npz",
    _raster: "ENVI, GeoTIFF, VRT, JPEG 2000, ESRI BIL, ERDAS, PDS (by its label)",
}
_AS_LABELS = "can hold labels but not a cube. Give the cube first, and this as --labels."
_NOT_CUBES = {
    r"gpkg|shp|(geo)?json|km[lz]|gpx|gml|[ct]sv|txt|roi|xlsx?|ods": _AS_LABELS,
    r"pkl|pickle": "is a pickle, which is never loaded because it can run code. Save the array with numpy.save.",
    r"zip|tar|t?gz|bz2|xz|7z|rar": "is an archive. Unpack it, and give the folder or the cube in it.",
    r"h5|he5|hdf5|nc4?": "does not begin as an HDF5 or NetCDF file does. If it is a download, fetch it again.",
    r"ers|pix|cub|mrf|sid|ecw": "is in a format that is not read. Convert it to GeoTIFF with QGIS or gdal_translate.",
    r"lbl": "is a PDS label whose data file is missing, or whose layout GDAL cannot read. Export the cube as ENVI.",
    r"xml": "is XML, but no EnMAP or DESIS metadata, nor a PDS4 label that can be read. Give the image itself.",
}
_NOT_CUBES_BY_CONTENT = {
    rb"\x0e\x03\x13\x01": "is an HDF4 file, which is not read. Convert it to GeoTIFF with QGIS or gdal_translate.",
    rb"CDF\x05": "is NetCDF in the CDF-5 format, which is not read. Convert it with nccopy -k nc4, or with xarray.",
    rb"(?i)\s*<(!doctype )?html": "is a web page, such as a download gives without a login. Fetch it again.",
    rb"version https://git-lfs": "is a Git LFS pointer, not the file itself. Fetch it with git lfs pull.",
}


def format_of(source: Source) -> ModuleType | None:
    return next((module for module in FORMATS if module.accepts(source)), None)


def refuse_impostor(source: Source) -> None:
    """Whatever its name says, a file that plainly is something else is refused as that."""
    for mark, reason in _NOT_CUBES_BY_CONTENT.items():
        if re.match(mark, source.head):
            raise InputError(f"{source.path} {reason}")


def refusal(source: Source) -> InputError:
    """Why no format accepts a file."""
    for endings, reason in _NOT_CUBES.items():
        if re.fullmatch(endings, source.suffix[1:]):
            return InputError(f"{source.path} {reason}")
    return InputError(
        f"Cannot tell the format of {source.path}. If it is an ENVI cube, put its header {source.path.stem}.hdr beside "
        f"it. The formats are: {'; '.join(reversed(FORMATS.values()))}."
    )
