"""A filled check sample as a GIS, a spreadsheet or pandas hands it back: its columns, and where its points lie."""

from __future__ import annotations

import csv
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras.evaluation._layers import read_layer, without_notes
from hsikeras.evaluation._rasters import is_path
from hsikeras.io._gdal import settings
from hsikeras.io._labels._base import Request
from hsikeras.io._labels._classes import clean, key, no_number
from hsikeras.io._source import Source, reading
from hsikeras.io._text import numbers, read_lines
from hsikeras.scene import Scene

_NEEDED = ("class", "stratum", "stratum_pixels")
_OTHER_NAMES = {"stratumpi": "stratumpixels", "column": "col"}  # a Shapefile cuts names to ten letters
_LINES_ABOVE_HEADER = 50
Rows = Sequence[Sequence[str]]


def _key(name: str) -> str:
    return _OTHER_NAMES.get(key(name), key(name))


@dataclass(frozen=True)
class SampleFile:
    """Every cell is text. `shapes` holds the geometries, if the file has any besides its columns."""

    source: Source
    header: list[str]
    rows: list[list[str]]
    shapes: Any = None
    mark: str | None = "."

    @classmethod
    def of(cls, given: Any) -> SampleFile:
        """From a path, a DataFrame or a mapping of columns."""
        if is_path(given):
            source = Source.parse(given)
            with reading(source.path):
                file = _read(source)
        elif hasattr(given, "items"):
            file = _from_columns(Source(Path("the sample")), dict(given.items()))
        else:
            raise InputError(f"A sample is a DataFrame or the path of a file of points, not a {type(given).__name__}.")
        keys = [_key(name) for name in file.header]
        if missing := [name for name in _NEEDED if key(name) not in keys]:
            raise _not_a_sample(file.source, missing)
        if twice := [name for name in (*_NEEDED, "row", "col") if keys.count(key(name)) > 1]:
            raise InputError(f"{file.source.path} has two columns named {twice[0]}. Rename or remove one.")
        if not file.rows:
            raise InputError(f"{file.source.path} holds no points. Check that it is the right file.")
        return file

    @property
    def name(self) -> str:
        return self.source.path.name

    def column(self, name: str) -> list[str] | None:
        keys = [_key(own) for own in self.header]
        return [row[keys.index(key(name))] for row in self.rows] if key(name) in keys else None

    @property
    def numbers(self) -> list[str]:
        """What messages call each point: its own number, or else its place in the file."""
        own = self.column("point") or [""] * len(self.rows)
        return [text or str(place) for place, text in enumerate(own, 1)]

    @property
    def _places(self) -> list[str]:
        return [f"{self.source.path}, point {number}" for number in self.numbers]

    def counts(self, name: str) -> np.ndarray:
        """A column of whole numbers, in which 1,234 and 1.234 can only be thousands. NaN where it is empty."""
        cells, places = self.column(name) or [], self._places
        given = [i for i, cell in enumerate(cells) if not no_number(cell)]
        texts, values = [cells[i] for i in given], np.full(len(self.rows), np.nan)
        if all(re.fullmatch(r"\d+|[1-9]\d{0,2}([.,](?!000$)\d{3})+|[1-9]\d{0,2}([.,]\d{3})*,000", t) for t in texts):
            texts = [re.sub("[.,]", "", text) for text in texts]
        values[given] = numbers(texts, [places[i] for i in given], self.mark)
        return values

    def locate(self, grid: Scene) -> tuple[np.ndarray, np.ndarray | None]:
        """Each point's fractional column and row on this grid, or NaN; and those that the file states, if it does."""
        stated = np.column_stack([self.counts("col"), self.counts("row")])
        if np.isnan(stated).any(axis=1).all():
            return self._by_coordinates(grid, required=True), None
        stated = np.floor(stated) + 0.5
        if grid.geotransform is None:
            return stated, stated
        found = self._by_coordinates(grid, required=False)
        same = np.isnan(found).any(axis=1) | (np.abs(found - stated).max(axis=1) < 0.51)  # coordinates get rounded
        return np.where(same[:, None], stated, found), stated

    def _by_coordinates(self, grid: Scene, *, required: bool) -> np.ndarray:
        import shapely

        from hsikeras.io._labels._table import is_header, read_table

        found = np.full((len(self.rows), 2), np.nan)
        with reading(self.source.path), settings():
            if self.shapes is not None:
                return shapely.bounds(shapely.centroid(self.shapes.on(grid)))[:, :2]
            kept = [i for i, name in enumerate(self.header) if _key(name) not in ("row", "col", "class", "scene")]
            header = [*(self.header[i] for i in kept), "class"]
            if not is_header(header):
                if required:
                    raise InputError(
                        f"{self.source.path} does not say where its points lie. It needs the columns row and col, "
                        "x and y in the map's CRS, or lon and lat."
                    )
                return found
            rows = [[*(row[i] for i in kept), "1"] for row in self.rows]
            with without_notes():
                table = read_table(
                    header, rows, self._places, Request(self.source, self.source.path, "class"), self.mark
                )
            for index, down, across in table.locate(grid):
                found[np.broadcast_to(index, down.shape)] = np.column_stack([across, down])
        return found


def _not_a_sample(source: Source, missing: Sequence[str]) -> InputError:
    if list(missing) == ["class"]:
        return InputError(f"{source.path} has no column named class. Put each point's true class in one.")
    return InputError(
        f"{source.path} has no column named {' or '.join(missing)}, so it is not known what share of the map each "
        "point stands for. Draw a sample with `hsikeras sample`, or add the columns. For a simple random sample, "
        "stratum is 1 and stratum_pixels is the number of pixels that it was drawn from. Points that were chosen by "
        "hand cannot measure a map, but `hsikeras evaluate` scores a run on them."
    )


def _read(source: Source) -> SampleFile:
    if layer := read_layer(source):
        return _from_columns(source, layer.columns, layer.shapes)
    if source.suffix in (".csv", ".tsv", ".txt"):
        tables = _delimited(source)
    elif source.suffix in (".xlsx", ".xlsm", ".ods"):
        tables = _sheets(source)
    else:
        raise InputError(
            f"Cannot read a check sample from {source.path}. Save it as GeoPackage, GeoJSON, Shapefile, CSV or .xlsx."
        )
    headers = [
        (sum(key(name) in map(_key, row) for name in _NEEDED), table, start, mark)
        for table, mark in tables
        for start, row in enumerate(table[:_LINES_ABOVE_HEADER])
    ]
    if not headers:
        raise _not_a_sample(source, _NEEDED)
    if sum(start == 0 for found, _, start, _ in headers if found == len(_NEEDED)) > 1 and source.suffix[1] in "xo":
        raise InputError(f"Several sheets of {source.path} hold a sample. Name one: {source.naming('SHEET')}")
    _, table, start, mark = max(headers, key=lambda header: header[0])
    header, width = list(table[start]), len(table[start])
    rows = [row for row in table[start + 1 :] if any(row) and row != header and not _is_remark(row[0])]
    if long := next((row for row in rows if any(row[width:])), None):
        raise InputError(
            f"A row of {source.path} has {len(long)} cells but the header has {width}: {', '.join(long)}. Put quotes "
            "around names that hold the separator."
        )
    return SampleFile(source, header, [[*row, *[""] * width][:width] for row in rows], mark=mark)


def _is_remark(cell: str) -> bool:
    return cell.startswith("#") and not no_number(cell)


def _from_columns(source: Source, columns: Mapping[Any, Any], shapes: Any = None) -> SampleFile:
    import pandas as pd

    cells = [["" if value is pd.NA else clean(value) for value in column] for column in columns.values()]
    return SampleFile(source, [str(name) for name in columns], [list(row) for row in zip(*cells, strict=True)], shapes)


def _delimited(source: Source) -> Iterator[tuple[Rows, str | None]]:
    """The text as each separator splits it, and the decimal mark that goes with that separator."""
    lines = read_lines(source.path)
    for separator in ",;\t|":
        if any(separator in line for line in lines[:_LINES_ABOVE_HEADER]):
            reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
            yield [[clean(cell) for cell in row] for row in reader], "." if separator == "," else None


def _sheets(source: Source) -> Iterator[tuple[Rows, str | None]]:
    import pyogrio

    from hsikeras.io._labels._archive import checked

    if not source.head.startswith(b"PK\x03\x04"):
        raise InputError(f"{source.path} has a password, or is not what its ending says. Save its sheet as CSV.")
    with zipfile.ZipFile(source.path) as archive:
        checked(archive, source.path)
    name = str(source.path.absolute())
    for sheet in [source.member] if source.member else [sheet for sheet, _ in pyogrio.list_layers(name)]:
        columns = pyogrio.raw.read(name, layer=sheet, HEADERS="DISABLE", FIELD_TYPES="STRING")[3]
        yield [[clean(cell) for cell in row] for row in zip(*columns, strict=True)], "."
