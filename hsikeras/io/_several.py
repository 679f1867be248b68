"""Several scenes with one set of classes, of which only the one in use is open."""

from __future__ import annotations

import dataclasses
import functools
import pickle
import zlib
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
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
from hsikeras.io._labels._layers import extend, lay_over
from hsikeras.io._labels._names import scene_key, unique_names
from hsikeras.io._labels._pairing import class_files, is_folder, pair
from hsikeras.io._lazy import files_of
from hsikeras.io._messages import fewer_messages
from hsikeras.scene import Scene, ids_in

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
            each scene; then any files that are laid over those. With any, a scene that has none has labels of 0.
        open_cube: Opens a scene lazily. It may be called again when the scene is indexed, and is pickled with the rest.
        label_field: As for `read_labels`, and so are `label_nodata` and `class_names`.
    """
    files, open_cube = _expanded(paths), _Remembering(open_cube)
    layers = _layers(files, labels, label_nodata)
    files, own = pair(files, layers[0])
    names, found = unique_names(files), []
    for rank, layer in enumerate(layers, len(layers) > 1):
        opened = functools.partial(OpenLabels, field=label_field, nodata=label_nodata, rank=rank)
        try:
            found.append(_layer(files, pair(files, layer)[1] if rank > 1 else own, layer, open_cube, opened))
        except NoLabelsError:
            if rank < 2:
                raise
            log.warning(f"{layer[0]} holds no labels, so it is left out.")
    sources, packs, legends = zip(*found, strict=True)
    legend, moves = extend(legends, sources, labels[0] if len(labels) == 1 else labels)
    if class_names is not None:
        legend, moved = align(legend, class_names, some([str(path) for path in labels], 3))
        moves = [{old: moved[new] for old, new in move.items()} for move in moves]
    kept = tuple(_laid(items, moves, sources) if items[0][0] else None for items in zip(*packs, strict=True))
    legend = tidy(legend, sorted({i for item in kept if item for i in item[1].values()}))  # less any that is covered
    return Scenes(tuple(files), tuple(names), tuple(legend.names), named(legend), legend.colors, open_cube, kept)


def _layers(files: list[Path], labels: Sequence[PathLike], nodata: float | None) -> list[Sequence[PathLike]]:
    """The labels as `pair` takes them, from the lowest layer up. Points that name their scenes are a layer."""
    given = [file for path in labels for file in class_files(path, files) or [Path(path)]]
    first, keys = given[: len(files)], set(map(scene_key, unique_names(files)))

    def is_layer(path: PathLike) -> bool:
        with fewer_messages(0), suppress(InputError):
            return bool(OpenLabels(path, None, nodata).scenes & keys)
        return is_folder(path)

    each = given == [*map(Path, labels)] and len(first) == len(files) and not any(map(is_layer, first))
    count = len(files) if each and all(map(is_layer, given[len(files) :])) else 1
    return [given[:count], *([path] for path in given[count:])]


def _layer(
    files: list[Path], own: Sequence, labels: Sequence, open_cube: Any, opened: Any
) -> tuple[Path, list, Legend]:
    """Its first file, each scene's labels with their renumbering, and the legend that they then have."""
    names, shared = unique_names(files), len(files) > 1 and len(labels) == 1 and own[0] == labels[0]
    packed: list[_Packed | None] = []
    legends = []
    with fewer_messages(_ALIKE):
        common = opened(labels[0], shared=True) if shared else None
        for file, name, label_file in zip(files, names, own, strict=True):
            scene = open_cube(file)
            if common is not None:
                values, legend = common.place(dataclasses.replace(scene, name=name) if any(common.scenes) else scene)
            elif labels:
                values, legend = _own_labels(scene, label_file, opened)
            else:
                values, legend = scene.labels, _legend(scene)
            packed.append(None if values is None else _Packed.of(values))
            legends.append(legend)
        if common is not None:
            common.account()
    bare = [name for name, legend in zip(names, legends, strict=True) if not legend.names]
    if labels and len(bare) == len(names):
        raise NoLabelsError(f"{some([str(path) for path in labels])} labels no pixel. Check that it is the right file.")
    if shared and bare:
        log.info(f"{len(bare)} of {len(names)} scenes have no labels in {Path(labels[0]).name}: {some(bare)}.")
    legend, moves = join(legends, [str(label_file or file) for file, label_file in zip(files, own, strict=True)])
    return Path([*labels, *files][0]), list(zip(packed, moves, strict=True)), legend


def _laid(items: Sequence, moves: list[Renumbering], files: Sequence[Path]) -> tuple[_Packed, Renumbering]:
    """One scene's layers as one map."""
    ids = [{old: move[new] for old, new in own.items()} for (_, own), move in zip(items, moves, strict=True)]
    if len(items) == 1:
        return items[0][0], ids[0]
    maps = (renumber(packed.unpack((1, -1)), own) for (packed, _), own in zip(items, ids, strict=True))
    return _Packed.of(values := lay_over(maps, files)), {i: i for i in ids_in(values)}


def join_classes(scenes: Sequence[Scene], extra: Sequence[Sequence[int]]) -> tuple[list[Scene], list[Renumbering]]:
    """Scenes that were read one by one, with one set of classes and with unique names; and each one's new ids.

    Ids are kept if they agree with the names throughout. Otherwise classes are joined by name, since a file of names
    alone is numbered from 1 whatever the others hold. `extra` has each scene's ids that its labels may lack.
    """
    names, legends = unique_names([Path(scene.name) for scene in scenes]), list(map(_legend, scenes, extra))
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
    ], moves


def _legend(scene: Scene, extra: Sequence[int] = ()) -> Legend:
    return tidy(Legend(dict(scene.class_names), dict(scene.class_colors)), sorted({*scene.class_ids, *extra}))


def _expanded(paths: Sequence[PathLike]) -> list[Path]:
    given = [Path(path).expanduser() for path in paths]
    files = [file for path in given for file in (scenes_in(path) if path.is_dir() else [path])]
    if not files:
        raise InputError("There is no scene to read. Give at least one file, or a folder that holds some.")
    if twice := [file for file, count in Counter(file.resolve() for file in files).items() if count > 1]:
        raise InputError(f"{twice[0]} is given more than once. Give each scene once.")
    return files


def _own_labels(scene: Scene, path: PathLike | None, opened: Any) -> tuple[np.ndarray, Legend]:
    if path is not None:
        try:
            labels = opened(path)
            found = labels.place(scene)
            labels.account()
            return found
        except NoLabelsError:
            log.warning(f"{path} holds no labels, so {scene.name} has none.")
    return np.zeros(scene.shape[:2], np.int32), Legend()
