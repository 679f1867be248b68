"""Reading labels. `_formats` has the table; each format gives a `LabelFile`, which is then laid on scenes."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping

import numpy as np

from hsikeras._utils._files import PathLike
from hsikeras._utils._progress import log
from hsikeras.io._labels import _swath
from hsikeras.io._labels._base import Legend, Request
from hsikeras.io._labels._formats import format_of
from hsikeras.io._labels._join import align, named, renumber, tidy
from hsikeras.io._source import Source, reading
from hsikeras.scene import Scene, ids_in

_USUAL_FILL = (99, 127, 254, 255, 999, 9999, 32767, 65535, 99999, 2**31 - 1)


def read_labels(
    path: PathLike,
    scene: Scene,
    *,
    label_field: str | None = None,
    class_names: Mapping[int, str] | None = None,
    label_nodata: float | None = None,
) -> Scene:
    """The scene with the labels, class names and colours of a file in place of its own.

    Args:
        path: A raster of ids, a colour mask, points, polygons or regions, in a format of docs/labels.md.
            `file:name` picks a variable, layer, sheet or image.
        scene: Gives the grid and the CRS.
        label_field: The column or attribute that holds the class.
        class_names: Ids that are already in use, such as a classifier's. Classes that the file gives by name alone
            take the id of that name.
        label_nodata: A value that means unlabelled, besides 0 and any that the file declares.
    """
    labels = OpenLabels(path, label_field, label_nodata)
    values, legend = labels.place(scene)
    labels.account()
    if class_names is not None:
        legend, moved = align(legend, class_names, str(labels.path))
        values = renumber(values, moved)
    return dataclasses.replace(scene, labels=values, class_names=named(legend), class_colors=legend.colors)


def label_grids(path: PathLike) -> tuple[tuple[int, ...], ...]:
    """The sizes that a label file allows its cube; none for points and polygons."""
    source = Source.parse(path, folder=True)
    with reading(source.path):
        module = format_of(source).load()
        return tuple(module.sizes(source)) if hasattr(module, "sizes") else ()


class OpenLabels:
    """A `LabelFile` of any format, whose failures are InputErrors and whose legends are tidy."""

    def __init__(self, path: PathLike, field: str | None, nodata: float | None, *, shared: bool = False) -> None:
        source = Source.parse(path, folder=True)
        self.path = source.path
        with reading(self.path):
            self._file = format_of(source).read(Request(source, self.path, field, nodata, shared))

    def place(self, scene: Scene) -> tuple[np.ndarray, Legend]:
        with reading(self.path):
            values, legend = _swath.place(self._file, scene, self.path.name)
        legend = tidy(legend, ids := ids_in(values))
        if ids and ids[-1] in _USUAL_FILL and not legend.names[ids[-1]]:
            # Neither the end of a run of ids, nor the white of a black-and-white or grey mask.
            stands_out = len(ids) > 1 and ids[-1] > 2 * ids[-2]
            if stands_out or (values.all() and ids[-1] - 1 not in ids):
                log.warning(
                    f"{ids[-1]} is taken as a class in {self.path.name} ({np.count_nonzero(values == ids[-1]):,} "
                    f"pixels), but looks like a fill value. If it means unlabelled, give --label-nodata {ids[-1]}."
                )
        return values, legend

    def account(self) -> None:
        with reading(self.path):
            self._file.account()
