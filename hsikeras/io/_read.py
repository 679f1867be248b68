"""The entry point: a cube and its labels, whatever their formats."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from hsikeras._utils._files import PathLike
from hsikeras.io._cubes import Hints, read_cube
from hsikeras.io._labels import label_grids, read_labels
from hsikeras.scene import Scene, is_data_array


def read_scene(
    path: PathLike | Any,
    labels: Any = None,
    *,
    label_field: str | None = None,
    axes: str | None = None,
    lazy: bool | None = None,
    nodata: float | None = None,
    label_nodata: float | None = None,
    white: PathLike | None = None,
    dark: PathLike | None = None,
) -> Scene:
    """Read a cube and, if given, its labels.

    Args:
        path: A file or a product's folder in any format of docs/formats.md, or an `xarray.DataArray`.
            `file.mat:name` picks a variable.
        labels: As for `read_labels`, or an `xarray.DataArray`.
        label_field: The column or attribute that holds the class.
        axes: For arrays whose file does not settle it, the order of the axes there, as "bands,rows,cols".
        lazy: Leave the cube on disk and read windows as they are needed, where the format allows. By default, cubes
            above 256 MB are.
        nodata: The cube's fill value, in place of the one that the file declares.
        label_nodata: A value of the labels that means unlabelled, as 0 does.
        white: A white reference. The cube becomes reflectance: `(counts - dark) / (white - dark)`.
        dark: A dark reference. Without one, the dark level is 0.
    """
    hints = Hints(axes, () if labels is None or is_data_array(labels) else label_grids(labels))
    scene = read_cube(path, hints, lazy, nodata=nodata, white=white, dark=dark)
    if is_data_array(labels):
        return replace(scene, labels=labels)
    return scene if labels is None else read_labels(labels, scene, label_field=label_field, label_nodata=label_nodata)
