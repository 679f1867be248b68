"""What every reader starts from: a named file, its first bytes, and one way to fail."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

from hsikeras._utils._errors import InputError
from hsikeras._utils._files import PathLike

# What operating systems and office programs leave in folders and archives. Every reader of those skips it.
CLUTTER = re.compile(r"[.~]|__MACOSX|@eaDir|\$RECYCLE|thumbs\.db|desktop\.ini", re.IGNORECASE)
TIFF_ENDING = r"\.(?:(?:geo|g)?tiff?|btf)"
_HEAD_BYTES = 1024
# How GDAL, HDF5, scipy, zipfile and the decompressors say that bytes are missing or wrong.
_DAMAGE = re.compile(
    r"truncat|corrupt|premature|too short|end.of.(file|stream|data)|\beof|checksum|\bcrc\b|not a zip file|"
    r"read ?error|could not read bytes|(read|decod|decompress)\w*(\(\))? (failed|error)|(failed to|cannot|can't) read|"
    r"filter returned failure|while decompressing",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Source:
    """An existing file that is not empty, or a folder.

    Attributes:
        member: The variable or layer named after a colon.
        head: The file's first kilobyte; empty for a folder.
    """

    path: Path
    member: str | None = None
    head: bytes = field(default=b"", repr=False)

    @classmethod
    def parse(cls, text: PathLike, *, folder: bool = False) -> Source:
        """`folder` says whether a folder will do."""
        if re.match(r"\w{2,}://|/vsi\w+[/?]", os.fspath(text)):
            raise InputError(f"{text} is not a path on this computer, and nothing is fetched. Download or unpack it.")
        name, member = os.path.expanduser(text), None  # noqa: PTH111  (os.path never raises, whatever the name)
        if not os.path.exists(name):  # noqa: PTH110
            cuts = [colon.start() for colon in re.finditer(":", name) if os.path.exists(name[: colon.start()])]  # noqa: PTH110
            if not cuts:
                raise InputError(f"{name} does not exist. Give the path of a file.")
            name, member = name[: cuts[-1]], name[cuts[-1] + 1 :].lstrip("/") or None
        path = Path(name)
        if folder and path.is_dir():
            return cls(path, member)
        if not path.is_file():
            raise InputError(f"{path} is {'a folder' if path.is_dir() else 'not a file'}. Give the path of a file.")
        with reading(path), path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        if not head:
            raise InputError(f"{path} is empty (0 bytes). Copy or download it again.")
        return cls(path, member, head)

    @property
    def suffix(self) -> str:
        return self.path.suffix.lower()

    @property
    def is_folder(self) -> bool:
        return not self.head

    def absolute(self) -> Source:
        """The same source after the working folder changes, or in another process."""
        return replace(self, path=self.path.absolute())

    def naming(self, member: str) -> str:
        """The argument that picks a variable or layer of this file, quoted so that it can be pasted into a shell."""
        return shlex.quote(f"{self.path}:{member}")

    def refuse_member(self) -> None:
        if self.member:
            raise InputError(f"{self.path} has no variables or layers. Leave out :{self.member}.")


def files_in(folder: Path, start: str = "") -> dict[str, Path]:
    """A folder's files that begin with `start`, by their lower-case names: products spell endings in either case."""
    start = start.lower()
    with os.scandir(folder) as entries:
        names = sorted(entry.name for entry in entries if entry.name.lower().startswith(start) and entry.is_file())
    return {name.lower(): folder / name for name in names if start or not CLUTTER.match(name)}


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a parser raises into one clear error. It speaks of damage only if the parser does."""
    try:
        yield
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(f"Cannot read {path}: permission denied. Give yourself read access to it.") from error
    except FileNotFoundError as error:
        raise InputError(f"Cannot read {path}: {error.filename or 'it'} is missing. Put it back.") from error
    except MemoryError as error:
        raise InputError(
            f"{path} does not fit in memory, or its header is wrong. ENVI, GeoTIFF, MATLAB v7.3 and .npy cubes of any "
            "size are read in parts: convert it to one of those."
        ) from error
    except Exception as error:  # scipy, h5py, GDAL and zipfile share no base class for bad input
        cause = str(error.__cause__ or error).strip().rstrip(".") or type(error).__name__
        if isinstance(error, EOFError) or _DAMAGE.search(f"{error} {cause}".replace(path.name, "")):
            remedy = "The file is truncated or damaged: copy or download it again."
        else:
            remedy = "Open it in the program that made it, and export it again."
        raise InputError(f"Cannot read {path}: {cause}. {remedy}") from error
