"""Outputs that appear whole or not at all, and never replace anything unasked."""

from __future__ import annotations

import json
import os
import secrets
import shutil
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError

PathLike = str | os.PathLike[str]


def check_output(path: PathLike, *, overwrite: bool = False, folder: bool = False) -> Path:
    """Fail now, before any work, if `path` is taken or cannot be written. An empty folder counts as free."""
    path = Path(path)
    if os.path.lexists(path):
        if path.is_dir() != folder:
            found, wanted = ("a file", "a folder") if folder else ("a folder", "a file")
            raise InputError(f"{path} is {found}, but the output is {wanted}. Choose another name.")
        if not overwrite and not (folder and not any(path.iterdir())):
            raise InputError(f"{path} already exists. Choose another name, or replace it with --overwrite.")
    parent = next(above for above in path.absolute().parents if os.path.lexists(above))
    try:
        _new_folder(parent, "hsikeras").rmdir()
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {parent}: {error.strerror}. Choose a place in a folder that you can write to."
        ) from error
    return path


def _new_folder(parent: Path, name: str) -> Path:
    """Not by `mkdtemp`: on Windows, what is written in its folder keeps owner-only permissions when it moves out."""
    folder = parent / f".{name[:40]}.{secrets.token_hex(6)}.partial"
    folder.mkdir()
    return folder


@contextmanager
def scratch_beside(path: Path) -> Iterator[Path]:
    """A hidden temporary folder on the same file system as `path`, so that a rename out of it is atomic."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = _new_folder(path.parent, path.name)
    try:
        yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path of the same name; what the block writes there replaces `path` when it succeeds.

    Side files written next to the temporary path (an ENVI header, GDAL's .aux.xml) move too, before the main one.
    """
    path = Path(os.path.realpath(path))
    with scratch_beside(path) as scratch:
        draft = scratch / path.name
        yield draft
        for side in sorted(set(scratch.iterdir()) - {draft}):
            side.replace(path.with_name(side.name))
        if path.is_dir():
            path.rename(scratch / f"{path.name}.old")
        draft.replace(path)


def write_text(path: PathLike, text: str) -> None:
    with atomic(path) as draft:
        draft.write_text(text, encoding="utf-8", newline="")


def write_json(path: PathLike, content: Any) -> None:
    write_text(path, json.dumps(content, indent=1, ensure_ascii=False, allow_nan=False) + "\n")


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {path}: {error}. Restore the file from a copy, or make it again.") from error


def write_arrays(path: PathLike, arrays: Mapping[str, Any], *, overwrite: bool) -> None:
    """An .npz file under exactly this name. Values that are None are left out."""
    with atomic(check_output(path, overwrite=overwrite)) as draft, draft.open("wb") as file:
        np.savez_compressed(file, **{name: value for name, value in arrays.items() if value is not None})


@contextmanager
def read_arrays(path: PathLike, what: str, remedy: str) -> Iterator[dict[str, np.ndarray]]:
    """Yield an .npz file's arrays. A name or value that the block finds wanting counts as damage too."""
    try:
        with np.load(path, allow_pickle=False) as file:
            yield dict(file)
    except (OSError, ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"Cannot read {path} as {what}: {error}. {remedy}") from error
