"""Delimited text, as people and spreadsheets save it."""

from __future__ import annotations

import csv

from hsikeras._utils._errors import InputError
from hsikeras.io._labels._base import Request
from hsikeras.io._labels._classes import no_number
from hsikeras.io._labels._features import Features
from hsikeras.io._labels._table import HEADER_HINT, LINES_ABOVE_HEADER, is_header, read_table
from hsikeras.io._text import read_lines


def read(request: Request) -> Features:
    request.source.refuse_member()
    lines = read_lines(request.source.path)
    limit = csv.field_size_limit(2**30)  # one polygon's WKT can be longer than the default allows
    try:
        start, delimiter, header = _find_header(lines, request)
        reader = csv.reader((f"{line}\n" for line in lines[start + 1 :]), delimiter=delimiter, skipinitialspace=True)
        numbered = [(start + reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    finally:
        csv.field_size_limit(limit)
    rows, places = [], []
    for number, row in numbered:
        remark = lines[number].lstrip().startswith("#") and not no_number(row[0])  # a spreadsheet's #N/A is none
        if remark or not any(row) or row == header:
            continue
        places.append(f"{request.path}, line {number + 1}")
        if any(row[len(header) :]):
            raise InputError(
                f"{places[-1]} has {len(row)} cells but the header has {len(header)}. Quote cells with {delimiter!r}."
            )
        rows.append((row + [""] * len(header))[: len(header)])
    return read_table(header, rows, places, request, "." if delimiter == "," else None)


def _find_header(lines: list[str], request: Request) -> tuple[int, str, list[str]]:
    """The first line that names coordinate columns, with whichever delimiter makes it do so."""
    for number, line in enumerate(lines[:LINES_ABOVE_HEADER]):
        for delimiter in ",;\t| ":
            header = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]
            titled = delimiter == " " and any(mark in line for mark in ",;\t#")
            if is_header(header) and not titled:
                return number, delimiter, header
    raise InputError(f"{request.path} has no header line that names coordinate columns. {HEADER_HINT}")
