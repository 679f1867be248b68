"""ENVI headers: pairing them with their data files, and their fields as text."""

from __future__ import annotations

import functools
import re
import shlex
from collections.abc import Mapping
from pathlib import Path

from hsikeras._utils._errors import InputError
from hsikeras._utils._palette import Color
from hsikeras.io._source import TIFF_ENDING, files_in
from hsikeras.io._text import read_lines

DATA_SUFFIXES = (".img", ".dat", ".raw", ".bsq", ".bil", ".bip", ".bin", ".cube", ".hyspex", ".envi")
_NEVER_DATA = re.compile(
    r"\.(hdr|xml|bmp|png|jpe?g|gif|webp|txt|[ct]sv|(geo)?json|km[lz]|zip|vrt|roi|gpkg|sh[px]|dbf|prj|cpg|xlsx?|ods|"
    r"np[yz]|mat|log|sta|stx|enp|aux|ovr|msk|rrd|rpb|clr|\w\ww|wld|qml|nav|html?|pdf|ya?ml|ini|md|lbl|evf|pkl)(?<!\.raw)",
    re.IGNORECASE,
)
_FIELD = re.compile(r"^[ \t]*([^=\n{}]+?)[ \t]*=[ \t]*(?:\s*\{([^}]*)(\})?|([^\n]*))", re.MULTILINE)


def header_of(path: Path) -> Path | None:
    """The file itself if it is a header, or else the header beside it that may describe it."""
    if path.suffix.lower() == ".hdr":
        return path
    siblings = files_in(path.parent, path.stem)
    own = siblings.get(f"{path.name}.hdr".lower())
    return own or (None if _NEVER_DATA.fullmatch(path.suffix) else siblings.get(f"{path.stem}.hdr".lower()))


def lines_of(header: Path) -> list[str]:
    """A header is looked at many times, and should warn of its encoding once."""
    return list(_decoded(header, header.read_bytes()))


@functools.lru_cache(maxsize=16)
def _decoded(header: Path, content: bytes) -> list[str]:
    return read_lines(header)


def is_esri(header: Path) -> bool:
    """ESRI's BIL files have a .hdr too, of names and values with no equals sign."""
    return bool(re.match(r"(?!\s*ENVI).*^\s*nrows\s+\d", "\n".join(lines_of(header)), re.I | re.S | re.M))


def data_files(header: Path) -> list[Path]:
    """The files that a header may describe: those with a usual ending or, failing that, with any other."""
    stem, siblings = header.stem.lower(), files_in(header.parent, header.stem)
    if stem in siblings:
        return [siblings[stem]]
    # A data file with a header of its own, as in x.img.hdr beside x.hdr, belongs to that one.
    free = [file for name, file in siblings.items() if file.stem.lower() == stem and f"{name}.hdr" not in siblings]
    usual = [file for file in free if file.suffix.lower() in DATA_SUFFIXES]
    tiffs = [file for file in free if re.fullmatch(TIFF_ENDING, file.suffix.lower())]
    if tiffs and re.search(r"file type\s*=\s*tiff", "\n".join(lines_of(header)), re.IGNORECASE):
        return tiffs
    return usual or [file for file in free if not _NEVER_DATA.fullmatch(file.suffix)]


def pair(path: Path) -> tuple[Path, Path]:
    """The header and the data file, given either."""
    if (header := header_of(path)) is None:
        raise InputError(f"{path} has no header. If it is an ENVI cube, put {path.stem}.hdr beside it.")
    found = data_files(header) if header == path else [path]
    if not found:
        raise InputError(
            f"{path} is only a header: its data file {path.with_suffix('')} is missing (also tried "
            f"{', '.join(DATA_SUFFIXES)}). Put the data file beside it, or give the data file's own path."
        )
    if len(found) > 1:
        raise InputError(
            f"{path} could describe {' or '.join(file.name for file in found)}. Give the data file's path, such as "
            f"{shlex.quote(str(found[0]))}"
        )
    return header, found[0]


def read_header(path: Path) -> dict[str, str]:
    """The fields by lower-case name, lists without their braces."""
    lines = [line for line in lines_of(path) if line.strip() and not line.lstrip().startswith(";")]
    if not lines or not lines[0].strip().upper().startswith("ENVI"):
        raise InputError(
            f"{path} is not an ENVI header: its first line is not ENVI. Export the cube as ENVI or GeoTIFF."
        )
    fields = {}
    for match in _FIELD.finditer("\n".join(lines[1:])):
        name, listed, closed, plain = match.groups()
        if listed is not None and not closed:
            raise InputError(f"{path} ends inside the list {name!r}, so it is truncated. Copy it again.")
        fields[" ".join(name.lower().replace("_", " ").split())] = (plain if listed is None else listed).strip()
    return fields


def items(header: Mapping[str, str], name: str) -> list[str]:
    return [item.strip() for item in header[name].strip(", \n").split(",")] if header.get(name) else []


def classes(header: Mapping[str, str]) -> tuple[dict[int, str], dict[int, Color]]:
    levels = [int(float(item)) for item in items(header, "class lookup")]
    colors = {i: (levels[3 * i], levels[3 * i + 1], levels[3 * i + 2]) for i in range(len(levels) // 3)}
    return dict(enumerate(items(header, "class names"))), colors
