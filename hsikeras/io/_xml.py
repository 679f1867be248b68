"""XML that cannot expand entities, and so can neither exhaust memory nor name other files."""

from __future__ import annotations

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import NoReturn
from xml.etree import ElementTree
from xml.parsers import expat

from hsikeras._utils._errors import InputError

MAX_BYTES = 2**28


def read_xml(path: Path) -> ElementTree.Element:
    if (size := path.stat().st_size) > MAX_BYTES:
        raise InputError(f"{path} has {size:,} bytes, and at most {MAX_BYTES:,} of XML are read. Cut it into parts.")
    return parse_xml(path.read_bytes(), path)


def parse_xml(data: bytes, name: Path | str) -> ElementTree.Element:
    """The root element. Tags lose their namespace prefixes. `name` is for messages."""

    def refuse(*_: object) -> NoReturn:
        raise InputError(f"{name} declares XML entities, which are never expanded. Remove its <!DOCTYPE> part.")

    builder, parser = ElementTree.TreeBuilder(), expat.ParserCreate("utf-8")
    parser.buffer_text = True
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse
    parser.StartElementHandler = lambda tag, attributes: builder.start(tag.rpartition(":")[2], attributes)
    parser.EndElementHandler = lambda tag: builder.end(tag.rpartition(":")[2])
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(_decoded(data).lstrip("\ufeff \t\r\n"), True)
    except expat.ExpatError as error:
        raise InputError(f"{name} is not well-formed XML ({error}). Correct it, or export it again.") from error
    return builder.close()


def _decoded(data: bytes) -> str:
    """Editors change a file's encoding without changing what it declares, so that counts only if it is not Unicode."""
    declared = re.match(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""", data)
    other = declared[1].decode() if declared and b"utf" not in declared[1].lower() else "cp1252"
    for encoding in (json.detect_encoding(data), other):
        with suppress(UnicodeDecodeError, LookupError):
            return data.decode(encoding)
    return data.decode("cp1252", "replace")
