"""Class maps and confidence maps in the scene's place, written strip by strip and published when complete."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hsikeras._utils._atomic import Outputs
from hsikeras._utils._errors import InputError
from hsikeras._utils._files import PathLike, check_output, refuse_inputs
from hsikeras.io._envi import DATA_SUFFIXES
from hsikeras.io._lazy import files_of
from hsikeras.io._maps import _envi, _geotiff, _plain
from hsikeras.io._maps._legend import Append, Legend
from hsikeras.scene import Scene, as_labels, ids_in

__all__ = ["Legend", "check_map", "open_map", "side_files", "write_map"]


@dataclass(frozen=True)
class _Format:
    """`sides` are the endings of side files that take the place of the map's own ending."""

    name: str
    suffixes: tuple[str, ...]
    write: Callable[[Path, Scene, Legend | None], AbstractContextManager[Append]]
    id_limit: int = 2**31
    sides: tuple[str, ...] = ()


_FORMATS = (
    _Format("GeoTIFF", (".tif", ".tiff"), _geotiff.write, sides=(".tfw", ".tifw", ".tiffw")),
    _Format("ENVI", (".hdr", *DATA_SUFFIXES), _envi.write, 2**16, (".sta",)),
    _Format("PNG", (".png",), _plain.write_png, 2**8, (".pgw", ".pngw")),
    _Format("NumPy", (".npy",), _plain.write_npy),
)
# What GDAL, ArcGIS and ENVI add to a raster's whole name: statistics, overviews, masks and attribute tables.
_SIDES = (".aux.xml", ".aux", ".ovr", ".ovr.aux.xml", ".msk", ".msk.ovr", ".vat.dbf", ".vat.cpg", ".enp", ".sta")


def write_map(
    path: PathLike,
    classes: np.ndarray,
    scene: Scene,
    *,
    class_names: Mapping[int, str] | None = None,
    overwrite: bool = False,
) -> None:
    """Write a map of class ids with the scene's grid, CRS, class names and colours.

    Args:
        path: Its suffix picks the format: .tif, ENVI Classification (.hdr, .img, .dat), .png or .npy.
        classes: `(rows, cols)` class ids; 0 is nodata.
        scene: The scene that was classified.
        class_names: To use in place of the scene's, such as `classifier.class_names`.
        overwrite: Replace existing files.
    """
    classes = as_labels(Scene(scene.cube, classes, name=scene.name).labels)
    legend = Legend.of(ids_in(classes), scene.class_names if class_names is None else class_names, scene.class_colors)
    files = check_map(path, legend, overwrite=overwrite)
    refuse_inputs(files, files_of(scene.cube))
    with Outputs(overwrite=overwrite) as outputs, open_map(files[0], scene, legend, outputs) as append:
        append(classes)


def check_map(path: PathLike, legend: Legend | None, *, overwrite: bool) -> list[Path]:
    """Fail now if the map could not be written. Returns its files, the main one first. No legend means confidence."""
    path = Path(path)
    kind = _format_of(path)
    if legend and max(legend.names, default=0) >= kind.id_limit:
        raise InputError(
            f"{kind.name} maps hold class ids below {kind.id_limit}, and these reach {max(legend.names)}. Write a .tif."
        )
    files = [path]
    if kind.name == "ENVI":
        files = [path.with_suffix(".img") if path.suffix.lower() == ".hdr" else path, path.with_suffix(".hdr")]
    return [check_output(file, overwrite=overwrite) for file in files]


@contextmanager
def open_map(path: Path, scene: Scene, legend: Legend | None, among: Outputs | None = None) -> Iterator[Append]:
    """Yield a function that appends full-width strips from the top down. `path` is the first from `check_map`."""
    with (
        nullcontext(among) if among else Outputs() as outputs,
        _format_of(path).write(outputs.draft(path, side_files(path)), scene, legend) as append,
    ):
        yield append


def side_files(path: Path) -> list[Path]:
    """What programs derived from the map that is about to be replaced. They would go on showing the old one."""
    sides = [(path.name, ending) for ending in _SIDES]
    if path.exists():  # otherwise these may be another file's
        sides += [(path.stem, ending) for ending in _format_of(path).sides]
    files = (path.with_name(start + spelt) for start, ending in sides for spelt in (ending, ending.upper()))
    return list({file.stat().st_ino: file for file in files if file.is_file()}.values())


def _format_of(path: Path) -> _Format:
    for kind in _FORMATS:
        if path.suffix.lower() in kind.suffixes:
            return kind
    raise InputError(f"Cannot tell the format from the name {path.name}. End it in .tif, .hdr (ENVI), .png or .npy.")
