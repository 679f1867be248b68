"""Zip archives that hold a file of features: zipped Shapefiles, KMZ, and SCP's training inputs."""

from __future__ import annotations

import dataclasses
import shlex
import shutil
import tempfile
import zipfile
from pathlib import Path, PurePosixPath

from hsikeras._utils._errors import InputError
from hsikeras.io._labels._base import LabelFile, Request, some
from hsikeras.io._labels._formats import Format, format_of
from hsikeras.io._source import CLUTTER, Source

MAX_BYTES = 2**29
MAX_FILES = 10_000
# The first group that is present holds the candidates. The last one's endings are also those of notes and metadata.
_ENDINGS = ((".shp", ".gpkg", ".fgb", ".geojson", ".kml", ".gpx", ".roi"), (".json", ".csv", ".tsv"), (".xml", ".txt"))


def checked(archive: zipfile.ZipFile, path: Path) -> list[zipfile.ZipInfo]:
    """The archive's files. Only its index is read, and no file can unpack to more than the index says."""
    items = archive.infolist()
    if (size := sum(item.file_size for item in items)) > MAX_BYTES or len(items) > MAX_FILES:
        raise InputError(
            f"{path} unpacks to {size:,} bytes in {len(items):,} files, and the limit is {MAX_BYTES:,} bytes in "
            f"{MAX_FILES:,} files. Unpack or export the labels alone, and give that file."
        )
    if any(item.flag_bits & 1 for item in items):
        raise InputError(f"{path} is protected by a password. Unpack it, and give the label file.")
    return [item for item in items if not item.is_dir() and not CLUTTER.match(_name(item).name)]


def read(request: Request) -> LabelFile:
    with zipfile.ZipFile(request.source.path) as archive, tempfile.TemporaryDirectory(prefix="hsikeras-") as folder:
        items = checked(archive, request.path)
        chosen, member = _choose([_name(item) for item in items], request)
        for item in items:
            name = _name(item)
            if name.parent == chosen.parent and (name.stem == chosen.stem or name.name == "macroclasses.xml"):
                with archive.open(item) as packed, Path(folder, name.name).open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
        try:
            source = dataclasses.replace(Source.parse(Path(folder, chosen.name)), member=member)
            return _format(source).read(dataclasses.replace(request, source=source))
        except InputError as error:
            raise type(error)(str(error).replace(str(Path(folder, chosen.name)), f"{request.path}:{chosen}")) from error


def _name(item: zipfile.ZipInfo) -> PurePosixPath:
    """Without what could lead out of a folder on Windows."""
    return PurePosixPath(item.filename.replace("\\", "/").replace(":", "_"))


def _choose(names: list[PurePosixPath], request: Request) -> tuple[PurePosixPath, str | None]:
    """The file, and the layer to ask of it."""
    path, member = request.path, request.source.member
    named = [name for name in names if member in (str(name), name.name)]
    groups = ([name for name in names if name.suffix.lower() in endings] for endings in _ENDINGS)
    candidates = named or next(filter(None, groups), [])
    if len(found := [name for name in candidates if named or name.stem == member]) == 1:
        return found[0], None
    if len(candidates) == 1:
        return candidates[0], member
    if not candidates:
        raise InputError(
            f"{path} holds no Shapefile or other file of features, but {some([n.name for n in names]) or 'nothing'}. "
            "Unpack it, and give the label file."
        )
    raise InputError(
        f"{path} holds several label files: {some([str(name) for name in candidates])}. "
        f"Name one: {shlex.quote(f'{path}:{candidates[0]}')}"
    )


def _format(source: Source) -> Format:
    found = format_of(source)
    if not found.packable:
        raise InputError(f"{source.path} is not read from an archive. Unpack it, and give that file.")
    return found
