"""EnMAP and DESIS products: a spectral image, with its bands described in METADATA.XML."""

from __future__ import annotations

import dataclasses
import re
import shlex
from pathlib import Path

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras.io._cubes import _raster
from hsikeras.io._cubes._hints import Hints
from hsikeras.io._cubes._wavelengths import in_nanometres, per_band
from hsikeras.io._source import TIFF_ENDING, Source, files_in
from hsikeras.io._xml import read_xml
from hsikeras.scene import Scene

_IMAGE = re.compile(
    rf"(.*-|)spectral_image(_vnir|_swir)?(_cog)?({TIFF_ENDING}|\.(?:bsq|bi[lp]|jp2|jpeg2000|img|dat|hdr))"
)
_METADATA = "metadata.xml"


def accepts(source: Source) -> bool:
    if source.is_folder:
        return len(_products(source.path)) == 1
    name = source.path.name.lower()
    return is_image(source.path) or (name.endswith(_METADATA) and b"bandCharacterisation" in source.path.read_bytes())


def is_image(path: Path) -> bool:
    return bool(_IMAGE.fullmatch(path.name.lower()))


def side_files(folder: Path) -> set[Path]:
    """The metadata, quicklooks and masks of a folder's products."""
    products = tuple(filter(None, _products(folder)))
    return {file for name, file in files_in(folder).items() if name.startswith(products) and not _IMAGE.fullmatch(name)}


def read(source: Source, hints: Hints) -> Scene:
    source.refuse_member()
    image = source.path if not source.is_folder and is_image(source.path) else _image_of(source)
    scene = _raster.read(Source.parse(image), hints)
    product, detector = re.findall(_IMAGE, image.name.lower())[0][:2]
    if (path := files_in(image.parent, product).get(product + _METADATA)) is None:
        if scene.wavelengths is None and product:
            log.warning(
                f"{image.name} has no wavelengths. If it is EnMAP's or DESIS's, put its METADATA.XML beside it."
            )
        return scene
    root, count = read_xml(path), scene.shape[2]
    bands = [{e.tag.lower(): e.text or "" for e in band} for band in root.iterfind(".//bandCharacterisation/*")]
    part = {"_vnir": slice(count), "_swir": slice(-count, None)}.get(detector, slice(None))

    def listed(tag: str, what: str) -> np.ndarray | None:
        return per_band([band[tag] for band in bands if tag in band][part], count, what, path.name)

    found = {
        "wavelengths": in_nanometres(listed("wavelengthcenterofband", "wavelengths"), "nm", path.name),
        "scale": listed("gainofband", "gains"),
        "offset": listed("offsetofband", "offsets"),
    }
    background = (root.findtext(".//backgroundValue") or "").strip()
    nodata = float(background) if scene.nodata is None and re.fullmatch(r"-?\d+", background) else scene.nodata
    return dataclasses.replace(scene, nodata=nodata, **{k: v for k, v in found.items() if v is not None})  # type: ignore[arg-type]


def _products(folder: Path) -> set[str]:
    """How the names of each product's files start."""
    return {match[1] for name in files_in(folder) if (match := _IMAGE.fullmatch(name))}


def _image_of(source: Source) -> Path:
    folder = source.path if source.is_folder else source.path.parent
    product = min(_products(folder)) if source.is_folder else source.path.name.lower().removesuffix(_METADATA)
    matches = [(_IMAGE.fullmatch(name), file) for name, file in files_in(folder).items()]
    images = {match[2]: file for match, file in matches if match and match[1] == product and match[4] != ".hdr"}
    if not images:
        raise InputError(f"{source.path} is a product's metadata, but its SPECTRAL_IMAGE is missing. Put it beside it.")
    if len(images) > 1:
        raise InputError(
            f"{source.path} is a level 1B product, whose two detectors do not see the same pixels. Order level 1C or "
            f"2A, or give one detector: {' or '.join(shlex.quote(str(file)) for file in images.values())}"
        )
    return next(iter(images.values()))
