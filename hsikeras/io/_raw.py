"""Raw values under an ENVI or ESRI header. GDAL reads them, but checks little and assumes much without a word."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field
from html import escape
from pathlib import Path

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras.io import _envi, _map_info

_TYPES = {1: "u1", 2: "i2", 3: "i4", 4: "f4", 5: "f8", 12: "u2", 13: "u4", 14: "i8", 15: "u8"}
_NESTING = {"bsq": (2, 0, 1), "bil": (0, 2, 1), "bip": (0, 1, 2)}  # rows 0, cols 1 and bands 2, outermost first
_PLAIN = ("samples", "lines", "bands", "header offset", "data type", "interleave", "byte order", "file compression")
_LISTED = ("projection info", "coordinate system string", "major frame offsets", "geo points", "rpc info")
_PROBE_VALUES = 2**14
_POINTER = "<VSISparseFile><SubfileRegion><Filename>{}</Filename><RegionLength>{}</RegionLength></SubfileRegion>"
_POINTER += "</VSISparseFile>"


@dataclass
class Layout:
    """A header with its gaps filled in.

    Attributes:
        header: Its fields under ENVI's names.
        lines: The header in the plain form that GDAL reads reliably.
        doubts: What had to be assumed, as warnings.
        frames: If there are bytes between the frames, the arguments of the `np.ndarray` that skips them.
    """

    header_path: Path
    data: Path
    header: dict[str, str] = field(default_factory=dict)
    lines: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    grid: tuple[float, ...] | None = None
    frames: dict | None = None

    def doubt(self, text: str) -> None:
        self.doubts.append(f"{self.header_path.name}: {text}.")


def layout(path: Path) -> Layout:
    """From the header or the data file."""
    found = Layout(*_envi.pair(path))
    (_read_esri if _envi.is_esri(found.header_path) else _read_envi)(found)
    return found


def stage(path: Path, folder: Path) -> str:
    """The name under which GDAL should open a file, so that it finds its side files and a clean header.

    GDAL rejects or misreads headers with a byte-order mark, indented keys or lone carriage returns. Most Windows users
    cannot make links, so each file is stood in for by a few lines that point to it, in GDAL's sparse format.
    """
    found = layout(path)
    data, header = found.data.absolute(), folder / "header"
    header.write_text("\n".join([*found.lines, ""]), encoding="utf-8")
    sides = {f"bil{ending}": data.with_name(data.name + ending) for ending in ("", ".aux.xml", ".msk")}
    for ending, file in {"hdr": header, "prj": data.with_suffix(".prj"), **sides}.items():
        if file.is_file():
            (folder / f"cube.{ending}").write_text(_POINTER.format(escape(str(file)), file.stat().st_size), "utf-8")
    return f"/vsisparse/{folder / 'cube.bil'}"


def _read_envi(found: Layout) -> None:
    found.header = header = _envi.read_header(found.header_path)
    header["header offset"] = header.get("header offset") or "0"
    rows, cols, bands, code = (_whole(found, name) for name in ("lines", "samples", "bands", "data type"))
    if "spectral library" in header.get("file type", "").lower():
        raise InputError(
            f"{found.data} is an ENVI spectral library ({rows} spectra, {cols} bands), not an image. Give the image as "
            "the scene, and labels that say where its classes lie."
        )
    if code not in _TYPES:
        raise InputError(f"{found.header_path} has data type {code}. Convert it to integers or real numbers.")
    dtype, offset = np.dtype(_TYPES[code]), _whole(found, "header offset", least=0)
    nesting, shape = _NESTING[_interleave(found, bands)], (rows, cols, bands)
    major, minor = (_frame_offsets(found, name) for name in ("major frame offsets", "minor frame offsets"))
    inner = shape[nesting[2]] * dtype.itemsize + sum(minor)
    outer = shape[nesting[1]] * inner + sum(major)
    if header.get("file compression") != "1":
        _check_size(found, shape, offset + shape[nesting[0]] * outer)
    dtype = dtype.newbyteorder(">" if _byte_order(found, dtype, offset) else "<")
    if any(major + minor):
        strides = tuple((outer, inner, dtype.itemsize)[nesting.index(axis)] for axis in range(3))
        found.frames = {"shape": shape, "dtype": dtype, "offset": offset + major[0] + minor[0], "strides": strides}

    found.lines = ["ENVI", *(f"{name} = {header[name]}" for name in _PLAIN if header.get(name))]
    found.lines += [f"{name} = {{{' '.join(header[name].split())}}}" for name in _LISTED if header.get(name)]
    if header.get("map info"):
        place = _map_info.parse(header["map info"], has_crs=bool(header.get("coordinate system string")))
        found.grid = place.grid
        found.lines += [f"map info = {{{place.text}}}"] if place.grid else []
        for doubt in place.doubts:
            found.doubt(doubt)


def _read_esri(found: Layout) -> None:
    lines = [" ".join(line.split()) for line in _envi.lines_of(found.header_path) if line.strip()]
    text = "\n".join(lines).lower()
    found.header = header = dict(re.findall(r"^([a-z_]+) (\S+)", text, re.MULTILINE))
    found.header = header = {"nbands": "1", "nbits": "8", "skipbytes": "0"} | header
    rows, cols, bands, bits = (_whole(found, name) for name in ("nrows", "ncols", "nbands", "nbits"))
    found.lines = lines
    if "layout" not in header:
        found.lines.append(f"LAYOUT {_interleave(found, bands, 'layout', 'bil')}")
    offset = _whole(found, "skipbytes", least=0)
    if "byteorder" not in header and bits in (16, 32):
        kind = "f" if header.get("pixeltype") == "float" else "i"
        found.lines.append(f"BYTEORDER {'IM'[_byte_order(found, np.dtype(f'{kind}{bits // 8}'), offset)]}")
    if "nbits" in text:  # otherwise GDAL takes it from the file's size
        _check_size(found, (rows, cols, bands), offset + rows * bands * math.ceil(cols * bits / 8))
    if listed := re.search(r"^wavelengths\n(.*?)^wavelengths_end", text, re.MULTILINE | re.DOTALL):
        header |= {"wavelength": ",".join(listed[1].split()), "wavelength units": header.get("wavelength_units", "")}


def _whole(found: Layout, name: str, least: int = 1) -> int:
    match = re.fullmatch(r"(\d+)(\.0*)?\s*(;.*)?", found.header.get(name, ""))
    if not match or int(match[1]) < least:
        problem = f"has `{name} = {found.header[name]}`" if name in found.header else f"has no `{name}`"
        raise InputError(f"{found.header_path} {problem}. Give that field a whole number.")
    found.header[name] = match[1]
    return int(match[1])


def _interleave(found: Layout, bands: int, name: str = "interleave", default: str = "bsq") -> str:
    value = found.header.get(name, "").partition(";")[0].strip().lower()
    if not value:
        ending = next((suffix[1:].lower() for suffix in found.data.suffixes if suffix[1:].lower() in _NESTING), None)
        value = ending or default
        if bands > 1:
            reason = "from the data file's ending" if ending else "and the values are scrambled if that is wrong"
            found.doubt(f"it has no `{name}`, so {value} is assumed, {reason}. Add that field: bsq, bil or bip")
    if value not in _NESTING:
        raise InputError(f"{found.header_path} has `{name} = {value}`. Set it to bsq, bil or bip.")
    found.header[name] = value
    return value


def _byte_order(found: Layout, dtype: np.dtype, offset: int) -> int:
    value = found.header.get("byte order", "").partition(";")[0].strip()
    if not value:
        value = (
            "1" if found.header.get("file compression") != "1" and _looks_swapped(found.data, dtype, offset) else "0"
        )
        if dtype.itemsize > 1:
            order = "big-endian is assumed, which the values fit better" if value == "1" else "little-endian is assumed"
            found.doubt(f"it has no byte order, so {order}. Add that field if the values look wrong")
    if value not in ("0", "1"):
        raise InputError(f"{found.header_path} has `byte order = {value}`. Set it to 0 (Intel) or 1.")
    found.header["byte order"] = value
    return int(value)


def _looks_swapped(data: Path, dtype: np.dtype, offset: int) -> bool:
    """In the wrong byte order, neighbouring integers jump about and real numbers take absurd sizes."""
    middle = max(0, (data.stat().st_size - offset) // dtype.itemsize - _PROBE_VALUES) // 2
    probe = np.fromfile(data, dtype.newbyteorder("<"), _PROBE_VALUES, offset=offset + middle * dtype.itemsize)
    with np.errstate(all="ignore"):
        readings = [values.astype(np.float64) for values in (probe, probe.byteswap())]
        if dtype.kind == "f":
            little, big = (np.count_nonzero((v != 0) & ~(abs(np.log10(abs(v))) < 12)) for v in readings)
        else:
            little, big = (np.abs(np.diff(values)).sum() for values in readings)
    return bool(4 * big < little)


def _frame_offsets(found: Layout, name: str) -> list[int]:
    """The bytes before and after each frame."""
    values = _envi.items(found.header, name) or ["0", "0"]
    if len(values) != 2 or not all(value.isdecimal() for value in values):
        raise InputError(f"{found.header_path} has `{name} = {found.header[name]}`. Give it two whole numbers.")
    return [int(value) for value in values]


def _check_size(found: Layout, shape: tuple[int, int, int], claimed: int) -> None:
    """GDAL would read the missing part of a short file as zeros, and ignore the rest of a long one."""
    size = found.data.stat().st_size
    described = f"describes {'x'.join(map(str, shape))} values, which take {claimed:,} bytes"
    if size < claimed:
        raise InputError(
            f"{found.header_path.name} {described}, but {found.data} has {size:,}. Copy the data again, or correct the "
            "header."
        )
    if size > claimed:
        found.doubt(
            f"it {described}, but {found.data.name} has {size:,}. If its data type, size or header offset is wrong, so "
            "is every value: check them"
        )
