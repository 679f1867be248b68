"""Which label file belongs to which scene."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from hsikeras._utils._errors import InputError
from hsikeras._utils._files import PathLike
from hsikeras._utils._progress import log
from hsikeras.io._envi import DATA_SUFFIXES
from hsikeras.io._gdal import driver_of
from hsikeras.io._labels._base import some
from hsikeras.io._labels._names import Partners, is_marked, stem
from hsikeras.io._source import Source, files_in

_PICTURE = re.compile(r"\.(png|jpe?g)$", re.IGNORECASE)
_SIDE_FILES = re.compile(
    r"^(readme|licen[cs]e)|\.(aux|shp|tiff?|vat)\.(xml|dbf|cpg)$|"
    r"\.(dbf|shx|prj|cpg|qpj|qix|sb[nx]|qml|qmd|ovr|msk|aux|rrd|sta|enp|clr|wld|[tpb][fgp]w|md|log|gfs|xsd|mid|map|id|gpkg-\w+)$",
    re.IGNORECASE,
)


def is_folder(path: PathLike) -> bool:
    """Zarr stores and geodatabases count as files."""
    return (folder := Path(path).expanduser()).is_dir() and not (folder.suffix == ".gdb" or driver_of(Source(folder)))


def class_files(path: PathLike, scenes: list[Path]) -> list[Path]:
    """A folder's files, unless one of them is named after a scene."""
    files = _label_files(Path(path).expanduser(), []) if is_folder(path) else []
    partners = Partners([file.name for file in files])
    return [] if any(partners.of(scene.name) for scene in scenes) else files


def pair(scenes: list[Path], labels: Sequence[PathLike]) -> tuple[list[Path], Sequence[PathLike | None]]:
    """The scenes, less any that are really labels, and the label file of each. One for all is repeated."""
    if not labels:
        return scenes, [None] * len(scenes)
    if len(labels) == 1 and is_folder(labels[0]):
        return _by_name(scenes, Path(labels[0]).expanduser())
    names = [Path(path).name for path in labels]
    partners = Partners(names)
    for k, scene in enumerate(scenes if len(labels) > 1 else ()):
        if (found := partners.of(scene.name)) and k not in found:
            log.warning(f"{scene.name} takes its labels from {names[k]}, by their order, and not {names[found[0]]}.")
    return scenes, list(labels) * (len(scenes) // len(labels))


def _by_name(scenes: list[Path], folder: Path) -> tuple[list[Path], Sequence[PathLike | None]]:
    # Labels may lie among the scenes, where a label raster looks like one more scene.
    home = folder.resolve()
    beside = {scene for scene in scenes if scene.parent.resolve() == home}
    plain = Partners([scene.name for scene in scenes if not is_marked(scene.name)])
    scenes = [s for s in scenes if not (s in beside and is_marked(s.name) and plain.of(s.name))]
    files = _label_files(folder, [scene for scene in scenes if scene in beside])
    names = [file.name for file in files]
    partners = Partners(names)
    chosen: dict[int, Path] = {}
    for scene in scenes:
        found = partners.of(scene.name)
        if len(found) > 1:
            raise InputError(
                f"The labels of {scene.name} could be {' or '.join(names[k] for k in found)}. Keep only one in "
                f"{folder}, or give one --labels for each scene."
            )
        if found and chosen.setdefault(found[0], scene) != scene:
            raise InputError(
                f"{files[found[0]]} could label {chosen[found[0]]} or {scene}. Give one --labels for each scene."
            )
    if not chosen:
        raise InputError(
            f"No file in {folder} ({some(names) or 'it is empty'}) is named after a scene "
            f"({some([scene.name for scene in scenes])}). Name them as in {stem(scenes[0].name)}_labels.tif, or give "
            "the label files themselves."
        )
    paired = {scene: files[k] for k, scene in chosen.items()}
    if alone := [scene.name for scene in scenes if scene not in paired]:
        log.warning(f"{len(alone)} of {len(scenes)} scenes have no label file in {folder}: {some(alone)}.")
    if unused := [name for k, name in enumerate(names) if k not in chosen]:
        log.warning(f"{len(unused)} of the files in {folder} label no scene: {some(unused)}.")
    return scenes, [paired.get(scene) for scene in scenes]


def _label_files(folder: Path, scenes: list[Path]) -> list[Path]:
    """One path for each label file: no headers or other side files, and none of the scenes."""
    files = {name: file for name, file in files_in(folder).items() if not _SIDE_FILES.search(name)}
    own = {scene.name.lower() for scene in scenes}
    own |= {f"{stem(name)}{suffix}" for name in own for suffix in ("", *DATA_SUFFIXES)}
    found = [file for name, file in files.items() if name not in own and not name.endswith(".hdr")]
    # A picture that has just a cube's name is its preview, unless there is nothing else.
    partners = Partners([scene.name for scene in scenes])
    others = [file for file in found if not (_PICTURE.search(file.name) and stem(file.name).lower() in own)]
    return others if any(partners.of(file.name) for file in others) else found
