"""A folder with one TIFF for each band, as Hyperion's products are."""

from __future__ import annotations

import collections
import dataclasses
import itertools
import re
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras.io._cubes._hints import Hints
from hsikeras.io._cubes._stacks import read_stack
from hsikeras.io._gdal import open_dataset, settings
from hsikeras.io._source import TIFF_ENDING, Source, files_in, reading
from hsikeras.scene import Scene

_BAND = re.compile(rf"(|.*?[ _.-])b(?:and)?[ _-]?(\d{{1,3}})(a?)([ _.-].*)?(?:{TIFF_ENDING}|\.jp2)")
_METADATA = re.compile(r"(.*?_)mtl(_\w+)?\.(txt|l1\w+)")
# Hyperion's two detectors: evenly spaced band centres in nanometres, calibrated bands, and counts per W/(m2 sr um).
_HYPERION_CENTRES = np.concatenate([np.linspace(355.59, 1057.68, 70), np.linspace(851.92, 2577.08, 172)])
_HYPERION_CALIBRATED = (*range(8, 58), *range(77, 225))
_HYPERION_COUNTS = np.repeat([40, 80], [70, 172])


def accepts(source: Source) -> bool:
    files = _band_files(source)
    if len(files) < 2:
        return False
    first = files[min(files)]
    with reading(first), settings(), ExitStack() as stack:
        return open_dataset(Source.parse(first), stack).count == 1


def read(source: Source, hints: Hints) -> Scene:
    source.refuse_member()
    files = _band_files(source)
    numbers = np.array([number for number, _, _ in files])
    name = source.path.resolve().name
    for before, after in itertools.pairwise(files):
        if before[:2] == after[:2]:
            raise InputError(f"{files[before]} and {files[after].name} are the same band. Give each image a folder.")
    if gaps := sorted(set(range(numbers[0], numbers[-1])) - set(numbers)):
        log.warning(f"{name} has no file for {len(gaps)} of its bands, such as band {gaps[0]}. The others are read.")
    scene = read_stack([Source.parse(file) for file in files.values()], hints, name)
    log.info(f"Stacking {len(files)} files as the bands of {name}: {min(files)[2]} to {max(files)[2]}.")
    named = min(files)[2].upper().startswith("EO1H")
    if not ((named or len(numbers) == 242) and numbers[0] >= 1 and numbers[-1] <= 242):
        return scene
    return dataclasses.replace(
        scene,
        wavelengths=_HYPERION_CENTRES[numbers - 1].round(2) if scene.wavelengths is None else scene.wavelengths,
        bad_bands=tuple(np.flatnonzero(~np.isin(numbers, _HYPERION_CALIBRATED)).tolist()),
        nodata=0.0 if scene.nodata is None else scene.nodata,
        scale=1 / _HYPERION_COUNTS[numbers - 1],
    )


def is_one_band(path: Path) -> bool:
    """Whether a file is one of a folder's many bands."""
    folder = Source(path.parent)
    return bool(_BAND.fullmatch(path.name.lower())) and path in _band_files(folder).values() and accepts(folder)


def _band_files(source: Source) -> dict[tuple[int, str, str], Path]:
    """The files in order, by band number, letter (B8A) and name: of a folder, or of the product whose MTL is given.

    Of several sets that share no band, such as Landsat's reflectance and temperature, the largest is the scene.
    """
    metadata = _METADATA.fullmatch(source.path.name.lower())
    if not source.is_folder and not metadata:
        return {}
    sets: dict[tuple[str, str], dict[tuple[int, str, str], Path]] = collections.defaultdict(dict)
    for name, file in files_in(source.path if source.is_folder else source.path.parent).items():
        if (match := _BAND.fullmatch(name)) and (not metadata or name.startswith(metadata[1])):
            sets[match[1], re.sub(r"[\d.]", "", match[4] or "")][int(match[2]), match[3], file.name] = file
    *others, largest = sorted(sets.values(), key=len) or [{}]
    shared = {key[:2] for files in others for key in files} & {key[:2] for key in largest}
    return {} if shared else dict(sorted(largest.items()))
