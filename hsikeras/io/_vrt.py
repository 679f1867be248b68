"""GDAL's virtual rasters. A VRT can name servers and hold Python, so GDAL is only given a copy that does neither."""

from __future__ import annotations

import re
from collections.abc import Callable
from pathlib import Path
from xml.etree import ElementTree

from hsikeras._utils._errors import InputError
from hsikeras.io._xml import read_xml

_KINDS = {"sourcedrasterband", "derivedrasterband", "rawrasterband", "warpedrasterband", "warpeddataset"}
_FILE_FIELDS = {"sourcefilename", "sourcedataset", "dempath", "x_dataset", "y_dataset"}
_UNCHECKED = {"arraysource", "group", "openoptions", "destinationdataset", "verticalshiftgrids"}
_REMOTE = re.compile(r"""(^|["':=,{\s])(/vsi|[a-z]\w+://)|^(\\\\|//)""", re.IGNORECASE)
_VARIABLE = re.compile(r'((?:NETCDF|HDF5|ZARR):)"?(.+?)"?(:[^:"]+)|(GTIFF_DIR:\d+:)(.+)', re.IGNORECASE)

Namer = Callable[[Path, str], str]


def checked(path: Path, name_source: Namer) -> bytes:
    """The VRT's XML, with each source replaced by `name_source(its absolute path, its name with {} for that path)`."""
    root = read_xml(path)
    _check(root, path, name_source)
    return ElementTree.tostring(root, encoding="utf-8")


def _check(parent: ElementTree.Element, path: Path, name_source: Namer) -> None:
    """GDAL ignores letter case in names, and takes an attribute for an element."""
    for name, value in parent.items():
        if name.lower() in _FILE_FIELDS:
            raise _refusal(path, f"names a file in the attribute {name}")
        if not name.startswith(("xmlns", "xsi:")):
            _check_field(name.lower(), value, path)
    raw = any(value.lower() == "vrtrawrasterband" for name, value in parent.items() if name.lower() == "subclass")
    for element in list(parent):
        tag, text = element.tag.lower(), (element.text or "").strip()
        attributes = {name.lower(): value for name, value in element.items()}
        field = attributes.get("key", "").lower() if tag == "mdi" else tag
        if tag == "metadata" and attributes.get("domain", "").lower() not in ("", "imagery", "rpc", "envi"):
            parent.remove(element)  # other domains can name files and sources
        elif tag in ("overview", "overviewlist"):
            parent.remove(element)
        elif field in _FILE_FIELDS:
            file, template = _locate(text, path, relative=attributes.get("relativetovrt", "0") != "0")
            element.clear()
            element.text = str(file) if raw and tag == "sourcefilename" else name_source(file, template)
            element.attrib.update({"key": attributes["key"]} if tag == "mdi" else {"relativeToVRT": "0"})
        else:
            if tag not in ("mdi", "description", "category") or "srs" in field:
                _check_field(field, text, path)
            _check(element, path, name_source)


def _check_field(name: str, value: str, path: Path) -> None:
    kind = value.lower().removeprefix("vrt")
    if name == "pixelfunctioncode" or (name == "pixelfunctionlanguage" and value.lower() != "c"):
        raise _refusal(path, "holds code, which is never run")
    if name in _UNCHECKED or (name == "subclass" and kind not in _KINDS):
        raise _refusal(path, f"uses {value if name == 'subclass' else name}, which is not supported")
    if _REMOTE.search(value) and not re.match(r"[A-Z_]+\[", value):  # WKT may cite a web page
        raise _refusal(path, f"asks for {value}, but reading never reaches the network")


def _locate(text: str, path: Path, *, relative: bool) -> tuple[Path, str]:
    """A source's file, and its name with {} for that file."""
    template = "{}"
    if match := _VARIABLE.fullmatch(text):
        text = match[2] or match[5]
        template = f'{match[1]}"{{}}"{match[3]}' if match[1] else f"{match[4]}{{}}"
    if _REMOTE.search(text):
        raise _refusal(path, f"asks for {text}, but only plain files are read, and never the network")
    file = (path.parent / text if relative or not Path(text).exists() else Path(text)).absolute()
    if not text or not file.exists():
        raise InputError(f"{path} is a VRT whose source {file} is missing. Put it there, or build the VRT again.")
    return file, template


def _refusal(path: Path, reason: str) -> InputError:
    return InputError(f"{path} is a VRT that {reason}. If you trust it, convert it to GeoTIFF with gdal_translate.")
