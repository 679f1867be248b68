"""Files that take their places together or not at all. Nothing here removes a folder that it did not make."""

from __future__ import annotations

import itertools
import os
import secrets
import shutil
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from hsikeras._utils._errors import InputError

PathLike = str | os.PathLike[str]


class Stranded(OSError):
    """A failed replacement could not be undone."""


def new_scratch(parent: Path) -> Path:
    """A hidden folder with a short name, since Windows limits a path to 260 characters.

    It is not made by `mkdtemp`: on Windows, what is written there keeps owner-only permissions when it moves out.
    """
    folder = parent / f".{secrets.token_hex(4)}.partial"
    folder.mkdir()
    return folder


@contextmanager
def scratch_in(parent: Path) -> Iterator[Path]:
    """A temporary folder on the file system of `parent`, so that a rename out of it is atomic."""
    parent.mkdir(parents=True, exist_ok=True)
    scratch = new_scratch(parent)
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def free_name(path: Path, tag: str) -> Path:
    """A path beside this one that nothing has yet, such as map-new.tif or map-new-2.tif."""
    path = Path(os.path.realpath(path))
    stem, dot, endings = (path.name, "", "") if path.is_dir() else path.name.partition(".")
    names = (f"{stem}-{tag}{f'-{number}' * (number > 1)}{dot}{endings}" for number in itertools.count(1))
    return next(other for other in map(path.with_name, names) if not os.path.lexists(other))


def replace_files(new: Mapping[Path, Path], stale: Iterable[Path] = ()) -> None:
    """Move each value of `new` to its key, in order, and remove the `stale` files; or, on a failure, change nothing.

    The old files leave first, in the opposite order. So if the process is killed, the last of `new` is either missing
    or stands among files of its own version.
    """
    old = [path for path in dict.fromkeys([*reversed(list(new)), *stale]) if os.path.lexists(path)]
    if folders := [path for path in old if path.is_dir()]:
        raise IsADirectoryError(f"{folders[0]} is a folder, and a file of that name is to be written. Move it away.")
    if len(new) == 1 and set(old) <= set(new):
        ((target, source),) = new.items()
        source.replace(target)
        return
    aside = new_scratch(list(new)[-1].parent)
    steps = [(path, aside / f"{number}-{path.name}") for number, path in enumerate(old)]
    begun: list[tuple[Path, Path]] = []
    try:
        for source, target in [*steps, *zip(new.values(), new, strict=True)]:
            begun.append((source, target))
            target.parent.mkdir(exist_ok=True)
            shutil.move(source, target) if _other_disk(source, target) else source.replace(target)
    except BaseException:
        _undo(begun, aside)
        shutil.rmtree(aside, ignore_errors=True)
        raise
    shutil.rmtree(aside, ignore_errors=True)


def _other_disk(source: Path, target: Path) -> bool:
    return source.parent.stat().st_dev != target.parent.stat().st_dev


def _undo(steps: list[tuple[Path, Path]], aside: Path) -> None:
    for source, target in reversed(steps):
        if os.path.lexists(target) and not os.path.lexists(source):
            try:
                shutil.move(target, source)  # it copies where it cannot rename
            except OSError as error:
                raise Stranded(f"Cannot put {source} back ({error}). The earlier files are in {aside}.") from error


class Outputs(ExitStack):
    """In a `with` block, files are written as drafts. They all take their places when the block succeeds."""

    def __init__(self, *, overwrite: bool = True) -> None:
        super().__init__()
        self._overwrite = overwrite
        self._drafts: dict[Path, Path] = {}
        self._stale: list[Path] = []
        self._scratches = self.enter_context(ExitStack())
        self.push(lambda kind, *_: None if kind else self._publish())

    def draft(self, path: PathLike, stale: Iterable[Path] = ()) -> Path:
        """Where to write `path`. Side files written next to the draft, such as an ENVI header, move with it."""
        path = Path(os.path.realpath(path))
        self._stale += [file.parent.resolve() / file.name for file in stale]
        self._drafts[path] = self._scratches.enter_context(scratch_in(path.parent)) / path.name
        return self._drafts[path]

    def _publish(self) -> None:
        new: dict[Path, Path] = {}
        for path, draft in self._drafts.items():
            new |= {path.with_name(side.name): side for side in sorted(set(draft.parent.iterdir()) - {draft})}
            new[path] = draft
        if not self._overwrite and (
            taken := [path for path in new if os.path.lexists(path) and path not in self._stale]
        ):
            kept = free_name(taken[0].with_name(taken[0].stem), "new")
            kept.mkdir()
            replace_files({kept / path.name: draft for path, draft in new.items()})
            raise InputError(f"{taken[0]} appeared during the work, and is left as it is. The output is in {kept}.")
        replace_files(new, self._stale)


@contextmanager
def atomic(path: PathLike, *, overwrite: bool = True) -> Iterator[Path]:
    """Yield the draft of one file, as `Outputs` gives it."""
    with Outputs(overwrite=overwrite) as outputs:
        yield outputs.draft(path)
