"""Checking where output may go, and reading and writing small files whole."""

from __future__ import annotations

import json
import os
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from hsikeras._utils._atomic import PathLike as PathLike
from hsikeras._utils._atomic import atomic as atomic
from hsikeras._utils._atomic import new_scratch
from hsikeras._utils._errors import InputError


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
        new_scratch(parent).rmdir()
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {parent}: {error.strerror}. Choose a place in a folder that you can write to."
        ) from error
    return path


def refuse_inputs(outputs: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Fail if one of these outputs is one of the inputs, under whatever name or link."""
    read = {(stat.st_dev, stat.st_ino) for path in inputs if path.is_file() for stat in [path.stat()]}
    for path in outputs:
        if path.is_file() and (path.stat().st_dev, path.stat().st_ino) in read:
            raise InputError(f"The output would replace {path}, which is one of the inputs. Write it somewhere else.")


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
    with atomic(check_output(path, overwrite=overwrite), overwrite=overwrite) as draft, draft.open("wb") as file:
        np.savez_compressed(file, **{name: value for name, value in arrays.items() if value is not None})


@contextmanager
def read_arrays(path: PathLike, what: str, remedy: str) -> Iterator[dict[str, np.ndarray]]:
    """Yield an .npz file's arrays. A name or value that the block finds wanting counts as damage too."""
    try:
        with np.load(path, allow_pickle=False) as file:
            yield dict(file)
    except (OSError, ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile) as error:
        raise InputError(f"Cannot read {path} as {what}: {error}. {remedy}") from error
