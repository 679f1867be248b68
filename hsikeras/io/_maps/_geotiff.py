"""GeoTIFF maps, with a palette, class names, overviews and whatever places the scene."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

from hsikeras.io._gdal import CLASS_TAG
from hsikeras.io._maps._grid import Grid, create
from hsikeras.io._maps._legend import Append, Legend
from hsikeras.scene import Scene


@contextmanager
def write(path: Path, scene: Scene, legend: Legend | None) -> Iterator[Append]:
    from rasterio import CRS
    from rasterio.control import GroundControlPoint

    grid = Grid.of(scene)
    paletted = legend if legend and legend.dtype.itemsize <= 2 else None
    with create(path, "GTiff", grid, legend, compress="deflate", bigtiff="if_safer") as (dataset, append):
        if legend:
            dataset.update_tags(1, **{f"{CLASS_TAG}{i}": name for i, name in legend.names.items()})
        if paletted:
            dataset.write_colormap(1, {0: (0, 0, 0, 0), **{i: (*rgb, 255) for i, rgb in paletted.colors.items()}})
        if grid.points is not None:
            points = [GroundControlPoint(*point) for point in grid.points.tolist()]
            dataset.gcps = points, CRS.from_wkt(grid.crs) if grid.crs else CRS()
        if rpcs := dict(grid.rpcs or {}):
            for origin, subset in (("LINE_OFF", "TILE_ROW_OFFSET"), ("SAMP_OFF", "TILE_COL_OFFSET")):  # ENVI's own
                rpcs[origin] = str(float(rpcs[origin].split()[0]) - float(rpcs.pop(subset, 0)))
            dataset.update_tags(ns="RPC", **rpcs)
        yield append
    if paletted:
        _add_category_names(path.with_name(f"{path.name}.aux.xml"), paletted.names)


def _add_category_names(path: Path, names: Mapping[int, str]) -> None:
    """TIFF has no place for class names, so GDAL and QGIS look for them in this side file."""
    root = ElementTree.parse(path).getroot() if path.exists() else ElementTree.Element("PAMDataset")
    categories = ElementTree.SubElement(ElementTree.SubElement(root, "PAMRasterBand", band="1"), "CategoryNames")
    for i in range(max(names, default=0) + 1):
        ElementTree.SubElement(categories, "Category").text = names.get(i, "")
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(path, encoding="utf-8", xml_declaration=False)
