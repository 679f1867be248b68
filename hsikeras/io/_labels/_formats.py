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
# GDAL picks a driver by content, and some follow links. So a file must begin as those of its ending do.
VECTORS = {
    ".shp": rb"\0\0\x27\x0a",
    ".fgb": rb"fgb\x03fgb",
    **dict.fromkeys((".gpkg", ".sqlite"), rb"SQLite format 3\0"),
    **dict.fromkeys((".gpx", ".gml"), rb"(?!.*(OGR(VRT|WFS)|WFS_Capab|gdal_str)).*<(gpx|[\w:]*FeatureCollection)\b"),
    **dict.fromkeys((".tab", ".mif"), rb"(?!.*(<|gdal_str))(!table|version)"),
}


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


def _starts(*marks: bytes) -> Test:
    return lambda source: source.head.startswith(marks)


def _holds(pattern: bytes) -> Test:
    """Text near the start, in any encoding."""
    return lambda source: re.search(pattern, source.head.replace(b"\0", b""), re.IGNORECASE)


# Containers come first, since any text may stand in one. Then comes content, and last the ending of a text file.
FORMATS = (
    Format("Excel or OpenDocument workbooks", "_workbook", _ends(".xlsx", ".xlsm", ".ods"), packable=False),
    Format("NetCDF, HDF5", "_netcdf", _starts(b"CDF\x01", b"CDF\x02", b"\x89HDF"), packable=False),
    Format("MATLAB, NumPy", "_array", kind_of, packable=False),
    Format("KMZ, SCP, zip", "_archive", _starts(b"PK\3\4", b"PK\5\6"), packable=False),
    Format("GeoPackage, Shapefile, GPX, GML and other vectors", "_vector", _ends(*VECTORS)),
    Format("ENVI .roi", "_roi_binary", _starts(b"JoeB")),
    Format("ENVI ROI XML", "_roi_xml", _holds(rb"<RegionsOfInterest")),
    Format("ENVI ROI text", "_roi_text", _holds(rb";\s*(ROI name|Number of ROIs|File Dimension)\s*:")),
    Format("GeoJSON, LabelMe, COCO", "_json", _ends(".geojson", ".json")),
    Format("KML", "_kml", lambda source: source.suffix == ".kml" or _holds(rb"<kml[\s>]")(source)),
    Format("CSV", "_csv", _ends(".csv", ".tsv", ".txt")),
    Format("GeoTIFF, ENVI, PNG, BMP and other rasters", "_raster", driver_of, packable=False),
)
_REFUSED = {
    **dict.fromkeys((".xls", ".xlsb", ".numbers"), "is not read. Save it as .xlsx or CSV."),
    **dict.fromkeys((".pkl", ".pickle"), "is a pickle, which is never loaded because it can run code. Use numpy.save."),
    **dict.fromkeys((".dbf", ".shx", ".prj", ".cpg"), "is one part of a Shapefile. Give the .shp beside it."),
    **dict.fromkeys((".zip", ".kmz", ".shz", ".scp", ".scpx"), "is not a zip file, or is damaged. Copy it again."),
    ".roi": "is not one of ENVI's ROI files. If it is ImageJ's, save a mask as TIFF.",
    ".evf": "is an ENVI vector file. Export it from ENVI as a Shapefile.",
    ".gdb": "is a geodatabase. Export its layer as a GeoPackage or Shapefile.",
}


def format_of(source: Source) -> Format:
    if found := next((entry for entry in FORMATS if entry.claims(source)), None):
        return found
    if source.suffix in _REFUSED:
        raise InputError(f"{source.path} {_REFUSED[source.suffix]}")
    raise InputError(
        f"Cannot tell the format of {source.path}. Labels are read from: {'; '.join(f.name for f in FORMATS)}. "
        f"An ENVI raster needs its header {source.path.stem}.hdr beside it."
    )
