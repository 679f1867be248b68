"""The one way to open a raster with GDAL: by a named driver that reads only local files, side files checked."""

from __future__ import annotations

import functools
import os
import re
import tempfile
import uuid
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras.io import _envi, _raw, _vrt
from hsikeras.io._source import Source
from hsikeras.io._xml import read_xml

CLASS_TAG = "CLASS_"
_SETTINGS = {
    "GDAL_CACHEMAX": 2**26,  # by default the cache takes 5% of all memory
    "GDAL_ONE_BIG_READ": True,
    "GDAL_VRT_ENABLE_PYTHON": "NO",
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",  # whatever a file names, GDAL's network file systems open nothing
}
# Drivers that open further datasets which a file names (ERS, ISIS3, PCIDSK, WMS and their like) are left out.
_SIGNATURES = {
    "GTiff": (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"),
    "HFA": (b"EHFA_HEADER_TAG",),
    "LAN": (b"HEAD74", b"HEADER"),
    "PNG": (b"\x89PNG",),
    "JP2OpenJPEG": (b"\0\0\0\x0cjP  ", b"\xff\x4f\xff\x51"),
    "netCDF": (b"CDF\x01", b"CDF\x02", b"\x89HDF"),
    "NITF": (b"NITF0", b"NSIF0"),
    "VICAR": (b"LBLSIZE",),
}
# These are named by their ending too, so that GDAL says what is wrong with a damaged one.
_SUFFIXES = {".tif": "GTiff", ".tiff": "GTiff", ".jpg": "JPEG", ".jpeg": "JPEG", ".vrt": "VRT"}
_RAW = ("ENVI", "EHdr")
# GDAL may try these on any other file.
_OTHERS = "GIF BMP WEBP PNM AAIGrid GRASSASCIIGrid RST SAGA RRASTER PDS PDS4 ISIS2 PAux GenBin ILWIS GSAG GSBG"
_OTHERS += " GS7BG PCRaster RMF KRO ISCE MFF EIR FAST NDF"
# PDS labels that name another dataset, or a layout that GDAL misreads.
_BAD_LABEL = re.compile(
    rb"COMPRESSED_FILE|>\s*TIFF|SAMPLE_INTERLEAVED|INTEGER\W+BITS\W+(32|64)|\W(PC_)?UNSIGNED_INTEGER\W+BITS\W+16"
)
_ZARR_MARKS = (".zgroup", ".zarray", "zarr.json")


def driver_of(source: Source) -> str | None:
    """The driver for a file; None if it is no raster. A file with no signature is raw data if a header describes it."""
    if source.is_folder:
        return "Zarr" if any((source.path / name).is_file() for name in _ZARR_MARKS) else None
    if marked := next((driver for driver, marks in _SIGNATURES.items() if source.head.startswith(marks)), None):
        return marked
    if b"<VRTDataset" in source.head:
        return "VRT"
    if header := _envi.header_of(source.path):
        return "EHdr" if _envi.is_esri(header) else "ENVI"
    return _SUFFIXES.get(source.suffix) or _tried(source.path)


def _tried(path: Path) -> str | None:
    from rasterio.io import DatasetReader

    with path.open("rb") as file:
        label = file.read(2**18).upper()
    sample = b" BITS".join(b"".join(re.findall(rb"SAMPLE_%s(\W+\w+)" % key, label)[-1:]) for key in (b"TYPE", b"BITS"))
    if not _BAD_LABEL.search(label + sample):
        with suppress(OSError), settings(), DatasetReader(path.absolute(), driver=_OTHERS.split()) as dataset:
            return dataset.driver
    return None


@contextmanager
def settings() -> Iterator[None]:
    """Hold this around every call to GDAL."""
    import rasterio

    with rasterio.Env(**_SETTINGS), warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        yield


def data_of(source: Source) -> Source:
    """The data file, if a header was given. It may turn out to be a TIFF."""
    return Source.parse(_envi.pair(source.path)[1]) if source.suffix == ".hdr" else source


@contextmanager
def open_raster(source: Source) -> Iterator[Any]:
    """Yield a rasterio dataset, and warn of whatever had to be assumed about its file."""
    source = data_of(source)
    for doubt in _raw.layout(source.path).doubts if driver_of(source) in _RAW else ():
        log.warning(doubt)
    with settings(), ExitStack() as stack:
        yield open_dataset(source, stack)


def open_dataset(source: Source, stack: ExitStack, **options: str) -> Any:
    """A dataset that `stack` closes. Use it under `settings`.

    `source.member` picks a variable of a NetCDF file or a Zarr store, or a TIFF's page, counted from 1.
    """
    import rasterio

    source = data_of(source)
    path, driver = source.path, driver_of(source)
    if driver is None:
        raise InputError(f"{path} is not a raster in a format that can be read. Export it as GeoTIFF.")
    _check_side_files(path)
    name = name_of(source)
    if driver in (*_RAW, "VRT"):
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="hsikeras-")))
        name = _stage_vrt(path, folder) if driver == "VRT" else _raw.stage(path, folder)
    dataset = stack.enter_context(closing(rasterio.open(name, driver=driver, **options)))
    if driver in _OTHERS.split():
        with rasterio.Env(GDAL_ONE_BIG_READ=False):  # only then does GDAL notice that a file is cut short
            dataset.read(dataset.count, window=((dataset.height - 1, dataset.height), (0, 1)))
    for named in dataset.tags(ns="OVERVIEWS").values():
        _check_overviews(path, named)
    return dataset


def name_of(source: Source) -> str:
    """How GDAL spells a file, or a part of it."""
    path, member, driver = source.path.absolute(), source.member, source.member and driver_of(source)
    if member and driver in ("netCDF", "Zarr"):
        return f'{str(driver).upper()}:"{path}":{"/" if driver == "Zarr" or "/" in member else ""}{member}'
    return f"GTIFF_DIR:{member}:{path}" if driver == "GTiff" else str(path)


def grid_of(source: Source, dataset: Any) -> tuple[str | None, tuple[float, ...] | None]:
    """The CRS as WKT and the geotransform. Use this and not the dataset's own, which GDAL gets wrong for some files."""
    grid = None if dataset.transform.is_identity else tuple(dataset.transform)[:6]
    # GDAL reports every ERDAS LAN or GIS file as EPSG:4326, though the format has no place for a CRS.
    crs = dataset.crs.to_wkt() if dataset.crs and dataset.driver != "LAN" else None
    if dataset.driver == "ENVI":  # its driver ignores the side file in which a GIS records a CRS or a grid
        raw, side = _raw.layout(source.path), _side_file(data_of(source).path)
        stated, wkt = side.findtext("GeoTransform"), (side.findtext("SRS") or "").strip()
        grid = raw.grid or (from_gdal_order(stated.split(",")) if stated else None)
        if crs is None or crs.startswith(("LOCAL_CS", "ENGCRS")):
            crs = crs_from(wkt) if wkt else None
    return crs if grid else None, grid


def crs_from(text: object) -> str | None:
    """WKT from WKT, a PROJ string or an EPSG code; None for anything else. GDAL would also follow paths and URLs."""
    from rasterio import CRS

    text = str(text).strip()
    with settings():
        try:
            if code := re.fullmatch(r"(?:(?:\+init=)?epsg:+)?(\d+)(?:\.0)?", text, re.IGNORECASE):
                return CRS.from_epsg(int(code[1])).to_wkt()
            return (CRS.from_proj4 if text.startswith("+proj") else CRS.from_wkt)(text).to_wkt()
        except ValueError:
            return None


def _side_file(path: Path) -> Element:
    """The content of a raster's .aux.xml."""
    side = path.with_name(f"{path.name}.aux.xml")
    return read_xml(side) if side.is_file() and side.stat().st_size else Element("PAMDataset")


def from_gdal_order(values: Any) -> tuple[float, ...]:
    """GDAL puts each axis's origin first."""
    return tuple(float(values[i]) for i in (1, 2, 0, 4, 5, 3))


def _check_side_files(path: Path) -> None:
    """GDAL opens a mask or overview file with whichever driver claims it, and some drivers fetch from servers."""
    for ending in (".msk", ".MSK", ".ovr", ".OVR"):
        _check_tiff(path.with_name(path.name + ending))
    _side_file(path)  # refuses entities


def _check_overviews(path: Path, named: str) -> None:
    """A raster's metadata may name any file as its overviews."""
    side = path.parent / named.removeprefix(":::BASE:::")
    if re.search(r"^/vsi|[:<]", named.removeprefix(":::BASE:::")[2 * (os.name == "nt") :]):
        raise InputError(f"{path} takes its overviews from {named}, which is not a file. Export it again without them.")
    _check_tiff(side)


def _check_tiff(side: Path) -> None:
    if side.is_file() and side.stat().st_size:
        if not Source.parse(side).head.startswith(_SIGNATURES["GTiff"]):
            raise InputError(f"{side} is not a TIFF, as masks and overviews must be. Move it away.")
        _check_side_files(side)


def _stage_vrt(path: Path, folder: Path) -> str:
    """A checked copy of a VRT, beside those of the VRTs that it includes. Each other source is tied to one driver."""
    including: list[Path] = []

    @functools.cache
    def name_source(file: Path, template: str) -> str:
        source = Source.parse(file, folder=True)
        driver = driver_of(source)
        if driver == "VRT":
            if file.resolve() in including:
                raise InputError(f"{file} is a VRT that includes itself. Build it again from the data files.")
            including.append(file.resolve())
            (copy := folder / f"{uuid.uuid4().hex}.vrt").write_bytes(_vrt.checked(file, name_source))
            including.pop()
            return str(copy)
        with ExitStack() as stack:
            open_dataset(source, stack)
        if template != "{}" or driver == "GTiff":  # a prefix names the driver, and so does a TIFF's signature
            return template.replace("{}", str(file))
        if "?" in str(file):
            raise InputError(f"A VRT cannot use {file}, whose path holds a question mark. Rename it.")
        return f"vrt://{file}?if={driver}"

    return name_source(path.absolute(), "{}")
