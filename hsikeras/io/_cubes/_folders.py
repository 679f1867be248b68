"""Folders: one scene, or many among their side files."""

from __future__ import annotations

import re
from contextlib import ExitStack
from pathlib import Path

from hsikeras._utils._errors import InputError
from hsikeras._utils._files import PathLike
from hsikeras.io import _envi
from hsikeras.io._arrays import ArrayFile, kind_of
from hsikeras.io._cubes import _dlr, _plain, _raster
from hsikeras.io._cubes._calibration import reference_kind
from hsikeras.io._cubes._formats import format_of
from hsikeras.io._cubes._tiff import array_in
from hsikeras.io._gdal import driver_of, open_dataset, settings
from hsikeras.io._source import CLUTTER, Source, files_in, reading

# Masks, overviews, and the geometry and uncertainty that come with EMIT's and AVIRIS's cubes.
_SIDE_FILE = re.compile(r".*\.(ovr|msk|aux|rrd)|emit_.*_(rfluncert|mask|obs)_.*|.*_(glt|igm|loc|obs)(_ort)?(\..*)?")
_PICTURES = ("PNG", "JPEG", "BMP", "GIF", "WEBP", "PNM")


def scenes_in(folder: PathLike) -> list[Path]:
    """`[folder]` if it is one scene; otherwise its cubes and those of its folders that are one scene, sorted.

    Side files, pictures, single-band rasters such as labels, and white and dark references are left out.
    """
    path = Path(folder)
    with reading(path):
        if _is_one_scene(path):
            return [path]
        inner = [item for item in path.iterdir() if item.is_dir() and not CLUTTER.match(item.name)]
        return sorted(_cubes_in(path) + [item for item in inner if _is_one_scene(item)])


def capture_in(folder: Path) -> Path | None:
    """The cube of a folder that holds one and its references, itself or in `capture`, as cameras save them."""
    with reading(folder):
        for place in (folder / "capture", folder):
            if place.is_dir() and _references_in(place) and len(cubes := _cubes_in(place)) == 1:
                return cubes[0]
    return None


def references_for(cube: Path) -> dict[str, Path]:
    """The "white" and "dark" references beside a cube. Of several, those that bear its name."""
    found = {}
    for kind in ("white", "dark"):
        files = _references_in(cube.parent, kind)
        own = files if len(files) == 1 else [file for file in files if cube.stem.lower() in file.stem.lower()]
        if len(own) == 1:
            found[kind] = own[0]
    return found


def _references_in(folder: Path, kind: str | None = None) -> list[Path]:
    named = {file: reference_kind(name) for name, file in files_in(folder).items()}
    return [file for file, own in named.items() if own and kind in (None, own) and _is_cube(file)]


def _is_one_scene(folder: Path) -> bool:
    module = format_of(Source(folder))
    if module is _dlr:  # unless other cubes lie beside the product
        return all(map(_dlr.is_image, _cubes_in(folder)))
    return module is not None or capture_in(folder) is not None


def _cubes_in(folder: Path) -> list[Path]:
    files = [file for name, file in files_in(folder).items() if not _SIDE_FILE.fullmatch(name)]
    return [file for file in set(files) - _dlr.side_files(folder) if not reference_kind(file.name) and _is_cube(file)]


def _is_cube(path: Path) -> bool:
    """Raw data counts by its header, and a TIFF by itself. A damaged cube counts, so that reading it reports it."""
    if not path.stat().st_size:
        return path.suffix.lower() in (".tif", ".tiff", ".hdr", ".nc", ".h5", ".mat", ".npy")
    source = Source.parse(path)
    module, driver = format_of(source), driver_of(source)
    if source.suffix == ".hdr":
        if any(driver_of(Source.parse(file)) not in ("ENVI", "EHdr") for file in _envi.data_files(path)):
            return False
    elif module is None or driver in _PICTURES or (driver in ("ENVI", "EHdr") and not kind_of(source)):
        return False
    try:
        with reading(path):
            return _has_bands(source) if module in (_plain, _raster) else True
    except InputError as error:
        return "spectral library" not in str(error)


def _has_bands(source: Source) -> bool:
    if kind_of(source):
        shapes = ArrayFile(source).shapes.values()
        return any(len(shape) == 3 and min(shape) > 1 for shape in shapes) or (1, 1) in shapes  # or a matrix's size
    with settings(), ExitStack() as stack:
        dataset = open_dataset(source, stack)
        return dataset.count > 1 or bool(dataset.subdatasets or array_in(source, dataset))
