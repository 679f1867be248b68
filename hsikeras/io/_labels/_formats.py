"""The table of label formats. A format's module is imported only when one of its files is read."""

from __future__ import annotations

import importlib
import re
from collections.abc import Callable
from dataclasses import dataclass
from types import ModuleType

from hsikeras._utils._errors import InputError
from hsikeras.io._arrays import kind_of
from hsikeras.io._gdal import driver_of
from hsikeras.io._labels._base import LabelFile, Request
from hsikeras.io._source import Source

Test = Callable[[Source], object]


@dataclass(frozen=True)
class Format:
    """A module with `read(request)` and, if its files are maps of a fixed size, `sizes(source)`.

    Attributes:
        claims: Whether a file is its own. The first format that claims a file reads it.
        packable: Whether it is read at once and names no other file, so that it may come from an archive.
    """

    name: str
    module: str
    claims: Test
    packable: bool = True

    def load(self) -> ModuleType:
        return importlib.import_module(f"{__package__}.{self.module}")

    def read(self, request: Request) -> LabelFile:
        return self.load().read(request)


def _ends(*suffixes: str) -> Test:
    return lambda source: source.suffix in suffixes


def _holds(pattern: bytes) -> Test:
    """Text near the start, in any encoding."""
    return lambda source: re.search(pattern, source.head.replace(b"\0", b""), re.IGNORECASE)


FORMATS = (
    Format("ENVI ROI XML", "_roi_xml", _holds(rb"<RegionsOfInterest")),
    Format("ENVI ROI text", "_roi_text", _holds(rb";\s*(ROI name|Number of ROIs|File Dimension)\s*:")),
    Format("ENVI .roi", "_roi_binary", lambda source: source.suffix == ".roi" or source.head.startswith(b"JoeB")),
    Format("GeoPackage, Shapefile, FlatGeobuf", "_vector", _ends(".gpkg", ".shp", ".fgb")),
    Format("GeoJSON, LabelMe, COCO", "_json", _ends(".geojson", ".json")),
    Format("KML", "_kml", lambda source: source.suffix == ".kml" or _holds(rb"<kml[\s>]")(source)),
    Format("KMZ, SCP, zip", "_archive", _ends(".zip", ".kmz", ".shz", ".scp", ".scpx"), packable=False),
    Format("CSV", "_csv", _ends(".csv", ".tsv", ".txt")),
    Format("Excel or OpenDocument workbooks", "_workbook", _ends(".xlsx", ".xlsm", ".ods"), packable=False),
    Format("NetCDF, HDF5", "_netcdf", lambda source: source.head.startswith((b"CDF", b"\x89HDF")), packable=False),
    Format("MATLAB, NumPy", "_array", kind_of, packable=False),
    Format("GeoTIFF, ENVI, PNG, BMP and other rasters", "_raster", driver_of, packable=False),
)
_REFUSED = {
    **dict.fromkeys((".xls", ".xlsb", ".numbers"), "is not read. Save it as .xlsx or CSV."),
    **dict.fromkeys((".pkl", ".pickle"), "is a pickle, which is never loaded because it can run code. Use numpy.save."),
    **dict.fromkeys((".dbf", ".shx", ".prj", ".cpg"), "is one part of a Shapefile. Give the .shp beside it."),
    ".evf": "is an ENVI vector file. Export it from ENVI as a Shapefile.",
    ".gdb": "is a geodatabase. Export its layer as a GeoPackage or Shapefile.",
}


def format_of(source: Source) -> Format:
    if source.suffix in _REFUSED:
        raise InputError(f"{source.path} {_REFUSED[source.suffix]}")
    if found := next((entry for entry in FORMATS if entry.claims(source)), None):
        return found
    if source.is_folder:
        raise InputError(f"{source.path} is a folder. Give the label file in it.")
    raise InputError(
        f"Cannot tell the format of {source.path}. Labels are read from: {'; '.join(f.name for f in FORMATS)}. "
        f"An ENVI raster needs its header {source.path.stem}.hdr beside it."
    )
