"""Several scenes with one set of classes, of which only the one in use is open."""

from __future__ import annotations

import dataclasses
import pickle
import zlib
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._files import PathLike
from hsikeras._utils._progress import log
from hsikeras.io._cubes import scenes_in
from hsikeras.io._labels import OpenLabels
from hsikeras.io._labels._base import Legend, NoLabelsError, some
from hsikeras.io._labels._join import Renumbering, align, conflict, join, named, renumber, tidy
from hsikeras.io._labels._names import unique_names
from hsikeras.io._labels._pairing import pair
from hsikeras.io._lazy import files_of
from hsikeras.io._messages import fewer_messages
from hsikeras.scene import Scene

_ALIKE = 3  # messages of one kind that are shown in full
_REMEMBERED_BYTES = 2**16


@dataclass(frozen=True)
class _Packed:
    """A label map, compressed."""

    data: bytes
    dtype: np.dtype

    @classmethod
    def of(cls, values: np.ndarray) -> _Packed:
        dtype = np.min_scalar_type(int(values.max()))
        return cls(zlib.compress(values.astype(dtype).tobytes()), dtype)

    def unpack(self, shape: tuple[int, ...]) -> np.ndarray:
        return np.frombuffer(zlib.decompress(self.data), self.dtype).reshape(shape[:2]).astype(np.int32)


class _Remembering:
    """Opens cubes, and keeps what was learnt of those that stay on disk: parsing a header again takes long."""

    def __init__(self, open_cube: Callable[[Any], Scene]) -> None:
        self._open = open_cube
        self._known: dict[Path, bytes] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_known": {}}

    def __call__(self, path: Path) -> Scene:
        if path in self._known:
            return pickle.loads(self._known[path])  # written just below, so that no file is held open
        scene = self._open(path)
        if files_of(scene.cube) and len(state := pickle.dumps(scene)) <= _REMEMBERED_BYTES:
            self._known[path] = state
        return scene


@dataclass(frozen=True, eq=False, repr=False)
class Scenes(Sequence[Scene]):
    """Scenes that are opened when they are indexed.

    Attributes:
        names: Each Scene's name: unique whatever the letter case, and safe as a file name.
        class_ids: Those that occur in any scene, ascending.
    """

    paths: tuple[Path, ...]
    names: tuple[str, ...]
    class_ids: tuple[int, ...]
    class_names: Mapping[int, str]
    class_colors: Mapping[int, tuple[int, int, int]]
    _open: Callable[[Any], Scene]
    _labels: tuple[tuple[_Packed, Renumbering] | None, ...]

    def __len__(self) -> int:
        return len(self.paths)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return dataclasses.replace(
                self, paths=self.paths[index], names=self.names[index], _labels=self._labels[index]
            )
        with fewer_messages(0):  # they were given when it was first read
            scene = self._open(self.paths[index])
        kept = self._labels[index]
        labels = None if kept is None else renumber(kept[0].unpack(scene.shape), kept[1])
        return dataclasses.replace(
            scene, labels=labels, class_names=self.class_names, class_colors=self.class_colors, name=self.names[index]
        )

    def __repr__(self) -> str:
        return f"Scenes({some(list(self.names))}; {len(self.class_ids)} classes)"


def read_scenes(
    paths: Sequence[PathLike],
    labels: Sequence[PathLike],
    *,
    open_cube: Callable[[Any], Scene],
    label_field: str | None = None,
    label_nodata: float | None = None,
    class_names: Mapping[int, str] | None = None,
) -> Scenes:
    """Read the labels of several scenes, and join their classes.

    Args:
        paths: Scenes, and folders of scenes.
        labels: Nothing, one georeferenced file for all, one folder of files named after the scenes, or one file for
            each scene. With any, a scene that has none has labels that are all 0.
        open_cube: Opens a scene lazily. It may be called again when the scene is indexed, and is pickled with the rest.
        label_field: As for `read_labels`, and so are `label_nodata` and `class_names`.
    """
    files, own = pair(_expanded(paths), labels)
    names, open_cube = unique_names(files), _Remembering(open_cube)
    shared = len(files) > 1 and len(labels) == 1 and own[0] == labels[0]
    packed: list[_Packed | None] = []
    legends = []
    values: np.ndarray | None
    with fewer_messages(_ALIKE):
        common = OpenLabels(labels[0], label_field, label_nodata, shared=True) if shared else None
        for file, label_file in zip(files, own, strict=True):
            scene = open_cube(file)
            if common is not None:
                values, legend = common.place(scene)
            elif labels:
                values, legend = _own_labels(scene, label_file, label_field, label_nodata)
            else:
                values, legend = scene.labels, _legend(scene)
            packed.append(None if values is None else _Packed.of(values))
            legends.append(legend)
        if common is not None:
            common.account()
    bare = [name for name, legend in zip(names, legends, strict=True) if not legend.names]
    if labels and len(bare) == len(names):
        raise InputError(f"{some([str(path) for path in labels])} labels no pixel. Check that it is the right file.")
    if shared and bare:
        log.info(f"{len(bare)} of {len(names)} scenes have no labels in {Path(labels[0]).name}: {some(bare)}.")

    legend, moves = join(legends, [str(label_file or file) for file, label_file in zip(files, own, strict=True)])
    if class_names is not None:
        legend, moved = align(legend, class_names, some([str(path) for path in labels], 3))
        moves = [{old: moved[new] for old, new in move.items()} for move in moves]
    kept = tuple((item, move) if item else None for item, move in zip(packed, moves, strict=True))
    return Scenes(tuple(files), tuple(names), tuple(legend.names), named(legend), legend.colors, open_cube, kept)


def join_classes(scenes: Sequence[Scene]) -> Sequence[Scene]:
    """Scenes that were read one by one, with one set of classes and with unique names.

    Ids are kept if they agree with the names throughout. Otherwise classes are joined by name, since a file of names
    alone is numbered from 1 whatever the others hold.
    """
    if isinstance(scenes, Scenes):
        return scenes
    names, legends = unique_names([Path(scene.name) for scene in scenes]), [_legend(scene) for scene in scenes]
    if problem := conflict(legends, names):
        log.info(f"{problem} The classes are joined by name.")
        legends = [dataclasses.replace(legend, by_name=all(legend.names.values())) for legend in legends]
    joint, moves = join(legends, names)
    return [
        dataclasses.replace(
            scene,
            labels=np.zeros(scene.shape[:2], np.int32) if scene.labels is None else renumber(scene.labels, move),
            class_names=named(joint),
            class_colors=joint.colors,
            name=name,
        )
        for scene, move, name in zip(scenes, moves, names, strict=True)
    ]


def _legend(scene: Scene) -> Legend:
    return tidy(Legend(dict(scene.class_names), dict(scene.class_colors)), scene.class_ids)


def _expanded(paths: Sequence[PathLike]) -> list[Path]:
    given = [Path(path).expanduser() for path in paths]
    files = [file for path in given for file in (scenes_in(path) if path.is_dir() else [path])]
    if not files:
        raise InputError("There is no scene to read. Give at least one file, or a folder that holds some.")
    if twice := [file for file, count in Counter(file.resolve() for file in files).items() if count > 1]:
        raise InputError(f"{twice[0]} is given more than once. Give each scene once.")
    return files


def _own_labels(
    scene: Scene, path: PathLike | None, field: str | None, nodata: float | None
) -> tuple[np.ndarray, Legend]:
    if path is not None:
        try:
            labels = OpenLabels(path, field, nodata)
            found = labels.place(scene)
            labels.account()
            return found
        except NoLabelsError:
            log.warning(f"{path} holds no labels, so {scene.name} has none.")
    return np.zeros(scene.shape[:2], np.int32), Legend()
