"""Cubes that are kept band by band: on the pages of one TIFF, or in a TIFF each."""

from __future__ import annotations

import dataclasses
import functools
import re
from collections.abc import Sequence
from contextlib import ExitStack, closing
from typing import Any
from xml.etree import ElementTree

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras.io._cubes._datasets import RasterCube
from hsikeras.io._cubes._declared import Band, bands_of, fill_values, header_beside, metadata, place_of, whole_file_tags
from hsikeras.io._cubes._fill import with_fill
from hsikeras.io._cubes._hints import Hints
from hsikeras.io._gdal import name_of, open_dataset, settings
from hsikeras.io._source import Source
from hsikeras.scene import Scene


def pages_of(source: Source, dataset: Any) -> list[Source]:
    """The pages of a TIFF that keeps one band on each; none for any other file."""
    if dataset.driver != "GTiff":
        return []
    listed = dataset.tags(ns="SUBDATASETS")
    sizes = {int(m[1]): m[2] for text in listed.values() if (m := re.fullmatch(r"Page (\d+) \((.*)\)", text))}
    alike = sorted(page for page, size in sizes.items() if size == sizes[min(sizes)] and dataset.count == 1)
    if len(sizes) > max(len(alike), 1):
        log.warning(
            f"Reading {len(alike) or 1} of the {len(sizes)} pages of {source.path.name}: only single-band pages of the "
            "first one's size are stacked."
        )
    return [dataclasses.replace(source, member=str(page)) for page in alike] if len(alike) > 1 else []


def read_stack(parts: Sequence[Source], hints: Hints, name: str) -> Scene:
    """One band from each single-band TIFF, or from each page."""
    bands: list[Band] = []
    dtypes, grids = [], set()
    with settings():
        for part in parts:
            with ExitStack() as stack:
                dataset = open_dataset(part, stack)
                if not bands:
                    header = header_beside(part, (*dataset.shape, len(parts)))[1]
                    place, header = place_of(part, dataset, header), whole_file_tags(dataset, []) | header
                dtypes.append(dataset.dtypes[0])
                grids.add((dataset.count, dataset.shape, None if part.member else dataset.transform))
                if len(grids) > 1:
                    raise InputError(
                        f"{part.path} is not one band on the grid of {parts[0].path.name}, so they cannot be stacked. "
                        "Resample the bands to one grid, or move that file away."
                    )
                text = dataset.tags().get("TIFFTAG_IMAGEDESCRIPTION") if part.member else part.path.stem
                (band,) = bands_of(dataset, [1])
                bands.append(dataclasses.replace(band, description=band.description or text))
    cube = _stacked(parts, dataset.shape, np.result_type(*dtypes))
    cube[-1, -1]
    return with_fill(Scene(cube, **metadata(bands, header, name), **place), hints, [fill_values(bands, header, name)])


def _stacked(parts: Sequence[Source], size: tuple[int, int], dtype: np.dtype) -> RasterCube:
    """One cube of single-band TIFFs, or of a TIFF's pages."""
    from rasterio.dtypes import dtype_rev, typename_fwd

    if dtype.kind not in "iuf":
        raise InputError(f"{parts[0].path} holds {dtype} values. Convert it to integers or real numbers.")
    root = ElementTree.Element("VRTDataset", rasterXSize=str(size[1]), rasterYSize=str(size[0]))
    for part in parts:
        band = ElementTree.SubElement(root, "VRTRasterBand", dataType=typename_fwd[dtype_rev[dtype.name]])
        ElementTree.SubElement(ElementTree.SubElement(band, "SimpleSource"), "SourceFilename").text = name_of(part)
    opener = functools.partial(_open_stack, ElementTree.tostring(root, encoding="unicode"))
    files = list(dict.fromkeys(part.path for part in parts))
    return RasterCube(opener, files, size, range(1, len(parts) + 1), dtype)


def _open_stack(text: str, stack: ExitStack) -> Any:
    import rasterio

    return stack.enter_context(closing(rasterio.open(text, driver="VRT")))
