"""Cubes: from a file or a folder to a Scene without labels, whatever the format."""

from __future__ import annotations

import dataclasses
import math
import os
import re
import shlex
import textwrap
from pathlib import Path
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._files import PathLike
from hsikeras._utils._progress import log
from hsikeras.io._cubes import _band_files, _xarray
from hsikeras.io._cubes._calibration import calibrate, header_fields, reference_kind
from hsikeras.io._cubes._fill import declare, warn_of_undeclared_fill
from hsikeras.io._cubes._folders import capture_in, references_for, scenes_in
from hsikeras.io._cubes._formats import format_of, refusal, refuse_impostor
from hsikeras.io._cubes._hints import Hints
from hsikeras.io._source import Source, files_in, reading
from hsikeras.scene import Scene, is_data_array

__all__ = ["Hints", "read_cube", "scenes_in"]

MAX_PIXELS = 2**31 - 1
_LAZY_ABOVE_BYTES = 2**28


def read_cube(
    path: Any,
    hints: Hints | None = None,
    lazy: bool | None = None,
    *,
    nodata: float | None = None,
    white: PathLike | None = None,
    dark: PathLike | None = None,
) -> Scene:
    """As `read_scene`, without the labels. `path` may also be a DataArray or a Scene."""
    hints = dataclasses.replace(hints or Hints(), nodata=nodata, settled=[])
    if isinstance(path, Scene):
        return _calibrated(declare(path, nodata), header_fields(path), hints, white, dark)
    if is_data_array(path):
        scene = declare(_xarray.read(path, hints), nodata)
    elif not isinstance(path, str | os.PathLike):
        raise InputError(
            f"Cannot read a scene from a {type(path).__name__}. Give a path, or one DataArray of an xarray Dataset. "
            "For a NumPy array, use Scene(array)."
        )
    elif (source := Source.parse(path, folder=True)).is_folder and (capture := capture_in(source.path)):
        scene = dataclasses.replace(_read(Source.parse(capture), hints), name=source.path.resolve().name)
        beside = references_for(capture)
        if white or "white" in beside:
            white, dark = white or beside["white"], dark or beside.get("dark")
        elif not dark:
            log.warning(f"{source.path} holds no single white reference, so it is read as counts. Give --white.")
    else:
        scene = _read(source, hints)
        if not source.is_folder:
            _note_the_folder(source.path, uncalibrated=white is None)
    if hints.axes and not hints.settled:
        log.warning(f"--axes does not apply to {scene.name}, whose format says how its axes run. It is read that way.")
    fields, scene = header_fields(scene), _loaded(scene, lazy)
    if re.match(r"specim iq", fields.get("sensor type", ""), re.IGNORECASE):
        log.warning(
            f"{scene.name} is from a Specim IQ, whose preview pictures may be turned by 90 degrees against the cube. "
            "Labels that were drawn on one must be turned too: check them against a picture of the cube itself."
        )
    warn_of_undeclared_fill(scene, hints)
    return _loaded(_calibrated(scene, fields, hints, white, dark), lazy)


def _read(source: Source, hints: Hints) -> Scene:
    refuse_impostor(source)
    with reading(source.path):
        if source.is_folder and (found := scenes_in(source.path)) != [source.path]:
            return _read(_only_scene(source.path, found), hints)
        if (module := format_of(source)) is None:
            raise refusal(source)
        scene = declare(module.read(source, hints), hints.nodata)
    if math.prod(scene.shape[:2]) > MAX_PIXELS:
        raise InputError(f"{source.path} has more than {MAX_PIXELS:,} pixels. Cut it into parts.")
    if scene.placement is not None:
        how = "its lookup table" if scene.placement.lookup is not None else "control points or RPCs"
        log.info(f"{scene.name} is not map-projected. Its GeoTIFF and ENVI maps are placed by {how}.")
    return scene


def _only_scene(folder: Path, found: list[Path]) -> Source:
    if len(found) == 1 and not (found[0].is_dir() and capture_in(found[0])):
        return Source.parse(found[0], folder=True)
    if not found:
        held = textwrap.shorten(", ".join(file.name for file in files_in(folder).values()), 300) or "nothing"
        raise InputError(
            f"{folder} is a folder with no cube in it. It holds {held}. Give the path of a cube. Files of one band "
            "each are stacked if they are one set, named as in site_B1.tif and site_B2.tif."
        )
    raise InputError(f"{folder} is a folder of scenes. Give one of them, such as {shlex.quote(str(found[0]))}")


def _note_the_folder(path: Path, *, uncalibrated: bool) -> None:
    """A file is read as it is, but its folder may make more of it."""
    folder = shlex.quote(str(path.parent))
    if _band_files.is_one_band(path):
        log.warning(f"{path.name} is one band of many. To read them all, give the folder: {folder}")
    elif uncalibrated and not reference_kind(path.name) and "white" in (beside := references_for(path)):
        flags = " ".join(f"--{kind} {shlex.quote(str(file))}" for kind, file in sorted(beside.items(), reverse=True))
        remedy = f"the folder {folder}, or " if capture_in(path.parent) else ""
        log.warning(
            f"{path.name} is read as uncalibrated counts, though references lie beside it. For reflectance, give "
            f"{remedy}{flags}"
        )


def _calibrated(scene: Scene, fields: dict, hints: Hints, white: PathLike | None, dark: PathLike | None) -> Scene:
    if white is None:
        if dark is not None:
            raise InputError("A dark reference alone gives no reflectance. Give --white too (white= in Python).")
        return scene
    hints = Hints(hints.axes, bands=scene.shape[2])
    first = Source.parse(white).path
    own = dark and files_in(first.parent).get(re.sub(r"white(?=[ _-]?ref)", "whitedark", first.name.lower()))
    paths = (white, dark, None if own == first else own)
    return calibrate(scene, fields, *(_read(Source.parse(path), hints) for path in paths if path))


def _loaded(scene: Scene, lazy: bool | None) -> Scene:
    if lazy is None:
        lazy = math.prod(scene.shape) * scene.cube.dtype.itemsize > _LAZY_ABOVE_BYTES
    return scene if lazy else dataclasses.replace(scene, cube=np.asarray(scene.cube))
