"""Excel and OpenDocument workbooks. GDAL gives the cells' stored values; nothing in them is run."""

from __future__ import annotations

import zipfile

import pyogrio

from hsikeras._utils._errors import InputError
from hsikeras.io._labels._archive import checked
from hsikeras.io._labels._base import Request
from hsikeras.io._labels._classes import clean
from hsikeras.io._labels._features import Features
from hsikeras.io._labels._table import HEADER_HINT, LINES_ABOVE_HEADER, is_header, read_table


def read(request: Request) -> Features:
    source = request.source
    if not source.head.startswith(b"PK\x03\x04"):
        raise InputError(f"{source.path} has a password, or is not what its ending says. Save its sheet as CSV.")
    with zipfile.ZipFile(source.path) as archive:
        checked(archive, source.path)
    name = str(source.path.absolute())
    sheets = [sheet for sheet, _ in pyogrio.list_layers(name)]
    if source.member is not None and source.member not in sheets:
        raise InputError(f"{source.path} has no sheet {source.member!r}. It has {', '.join(sheets)}.")
    tables = {}
    for sheet in [source.member] if source.member else sheets:
        columns = pyogrio.raw.read(name, layer=sheet, HEADERS="DISABLE", FIELD_TYPES="STRING")[3]
        rows = [[clean(cell) for cell in row] for row in zip(*columns, strict=True)]
        if (start := next((i for i, row in enumerate(rows[:LINES_ABOVE_HEADER]) if is_header(row)), None)) is not None:
            tables[sheet] = rows[start:]
    if not tables:
        raise InputError(f"No sheet of {source.path} has a row that names coordinate columns. {HEADER_HINT}")
    sheet, (header, *rows) = next(iter(tables.items()))
    if len(tables) > 1:
        raise InputError(
            f"Several sheets of {source.path} hold points: {', '.join(tables)}. Name one: {source.naming(sheet)}"
        )
    kept = [i for i, row in enumerate(rows) if any(row) and row != header]
    places = [f"{source.path}, sheet {sheet}, row {i + 1} below the header" for i in kept]
    return read_table(header, [rows[i] for i in kept], places, request, ".")
