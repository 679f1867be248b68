"""From a table of attributes to classes: their ids, names and colours."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import filterfalse
from typing import Any

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._palette import Color
from hsikeras._utils._progress import log
from hsikeras.io._labels._base import Legend, Request, some
from hsikeras.scene import MAX_CLASS_ID, is_nodata

Classes = tuple[np.ndarray, Legend]  # each feature's class id (0 if it has none), and what the ids stand for

NAME_FIELDS = ("classname", "labelname")
CLASS_FIELDS = ("class", "label", "classes", "labels", "category", "landcover")
COLOR_FIELDS = ("color", "colour", "fill", "classclrs", "rgb")
_NO_NAMES = re.compile(r"note|comment|remark|observer|author|scene|site|file|colou?r|predict|guess|map")
_CHANNELS = (("red", "green", "blue"), ("r", "g", "b"))
_MISSING = re.compile(r"|NA|na|(?i:#?n/a|n\.a\.|[+-]?nan|<na>|[<(#]?null[>)!]?|\\N|#(ref|value|div/0)!)|[-\u2013.?]+")
_NO_NUMBER = re.compile(r"na|none|nil|no ?data|missing", re.IGNORECASE)  # beside names, these may be classes
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_CONTROL = re.compile(r"\x1b\[[\d;]*m|[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def key(name: str) -> str:
    """A column's name without case, punctuation, or a unit in brackets."""
    return re.sub(r"[(\[].*|[\W_]", "", name.lower())


def clean(value: Any) -> str:
    """A value as one line of printable text."""
    if value is None or value != value:
        return ""
    return " ".join(_CONTROL.sub(" ", unicodedata.normalize("NFC", str(value))).split())


def no_number(text: str) -> bool:
    """Whether a cell that should hold a number says that there is none."""
    return bool(_MISSING.fullmatch(text) or _NO_NUMBER.fullmatch(text))


def color_of(value: Any) -> Color | None:
    """From #rrggbb, or three levels from 0 to 255 with any punctuation."""
    if match := re.fullmatch(r"#([\da-fA-F]{6})(\w\w)?", text := clean(value)):
        levels = list(bytes.fromhex(match[1]))
    else:
        levels = [int(number) for number in re.findall(r"(\d+)(?:\.0+)?", text)]
    return (levels[0], levels[1], levels[2]) if len(levels) == 3 and max(levels) <= 255 else None


def as_columns(records: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    names = dict.fromkeys(name for record in records for name in record)
    return {name: [record.get(name) for record in records] for name in names}


def in_order(names: Sequence[Any], colors: Sequence[Color | None]) -> Classes:
    """Number regions as they come. Those of one name are one class."""
    ids: dict[str, int] = {}
    legend, numbered = Legend(by_name=True), []
    for number, (name, color) in enumerate(zip(names, colors, strict=True), 1):
        text = clean(name) or f"Region {number}"
        numbered.append(class_id := ids.setdefault(text.casefold(), len(ids) + 1))
        legend.names.setdefault(class_id, text)
        if color:
            legend.colors.setdefault(class_id, color)
    return np.array(numbered, np.int32), legend


def classes_from(columns: Mapping[str, Sequence[Any]], field: str, request: Request) -> Classes:
    """Numbers are kept as ids. Names are numbered from 1 in alphabetical order."""
    cells, name = [clean(value) for value in columns[field]], request.path.name
    spellings = set(cells)
    numeric = all_numbers(spellings)
    missing = {text for text in spellings if (no_number if numeric else _MISSING.fullmatch)(text)}
    if not any(text.istitle() for text in spellings - {"None"}):  # Python's, unless it is as in None, Mild, Severe
        missing |= spellings & {"None"}
    if request.nodata is not None:
        numbers = (text for text in spellings if _NUMBER.fullmatch(text))
        missing |= {text for text in numbers if is_nodata(np.array(_number(text)), request.nodata)}
    if missing:
        said = f" ({some(sorted(missing - {''}))})" if missing != {""} else ""
        count = sum(text in missing for text in cells)
        log.warning(f"Left out {count} of {len(cells)} entries in {name} that have no {field}{said}.")
    texts = ["" if text in missing else text for text in cells]
    if numeric:
        ids = _ids(texts, field, request)
        return ids, legend_of(columns, field, ids, name)
    alone = request.rank < 2  # a later file is matched with the classes before it, by id or by any spelling
    if alone and (numbered := sorted(filter(_NUMBER.fullmatch, spellings - missing))):
        words = sorted(spellings - missing - set(numbered))
        log.warning(
            f"{field} in {name} holds numbers ({some(numbered)}) and text ({some(words)}), so all are taken as names "
            "and numbered from 1. To keep the numbers as ids, correct or empty the other cells."
        )
    first = {text.casefold(): text for text in reversed(texts) if text}
    plain = Counter(map(letters, first))
    if alike := sorted((text for text in first.values() if alone and plain[letters(text)] > 1), key=letters):
        log.warning(f"{some([repr(text) for text in alike])} in {name} are separate classes. If not, spell them alike.")
    order = {folded: i for i, folded in enumerate(sorted(first), 1)}
    ids = np.array([order.get(text.casefold(), 0) for text in texts], np.int32)
    return ids, Legend({i: first[folded] for folded, i in order.items()}, _colors(columns, field, ids), by_name=True)


def legend_of(columns: Mapping[str, Sequence[Any]], field: str, ids: np.ndarray, file: str) -> Legend:
    """The names and colours that the other columns give to the ids in `field`."""
    return Legend(_names(columns, field, ids, file), _colors(columns, field, ids))


def all_numbers(texts: set[str]) -> bool:
    given = [text for text in texts if not no_number(text)]
    return bool(given) and all(map(_NUMBER.fullmatch, given))


def letters(text: str) -> str:
    return re.sub(r"[\s._-]", "", unicodedata.normalize("NFKC", text).casefold())


def _number(text: str) -> float:
    return float(text.replace(",", ".") or 0)


def _ids(texts: list[str], field: str, request: Request) -> np.ndarray:
    values = np.array([_number(text) for text in texts])
    wrong = values[(values != np.round(values)) | (values < 0) | (values > MAX_CLASS_ID)]
    if wrong.size:
        raise InputError(
            f"{field} in {request.path} holds {wrong[0]:g}, but classes are names or whole numbers from 1 to "
            f"{MAX_CLASS_ID}. Correct it, choose another field with --label-field, or give --label-nodata="
            f"{wrong[0]:.10g} if it means unlabelled."
        )
    if zeros := np.count_nonzero(values == 0) - texts.count(""):
        log.warning(
            f"Left out {zeros} entries of class 0 in {request.path.name}: 0 means unlabelled. Renumber it to keep it."
        )
    return values.astype(np.int32)


def _per_class(ids: np.ndarray, values: Sequence[Any]) -> dict[int, list[Any]]:
    """The different values that each class has, in the order of their first use."""
    found: dict[int, list[Any]] = {}
    for class_id, value in dict.fromkeys(zip(ids.tolist(), values, strict=True)):
        if value:
            found.setdefault(class_id, []).append(value)
    return found


def _stem(field: str) -> str:
    return re.sub(r"(id|value|code|number|name|info)$", "", key(field))


def _names(columns: Mapping[str, Sequence[Any]], field: str, ids: np.ndarray, file: str) -> dict[int, str]:
    """From the field's twin, as MC_name is MC_ID's; or from any field of words that has one for each id."""
    twins = [_stem(field) + ending for ending in ("name", "info", "")]
    by_key = {key(name): name for name in columns if name != field}
    known = (*twins, *NAME_FIELDS, *CLASS_FIELDS)
    for wanted in filter(by_key.__contains__, dict.fromkeys((*known, *filterfalse(_NO_NAMES.search, by_key)))):
        texts = [clean(value) for value in columns[by_key[wanted]]]
        found = _per_class(ids, ["" if _MISSING.fullmatch(text) else text for text in texts])
        mixed = next((i for i, names in found.items() if i and len({name.casefold() for name in names}) > 1), None)
        if mixed and wanted in twins:
            log.warning(f"Class {mixed} in {file} has several names ({some(found[mixed])}). The first is used.")
        words = {names[0] for names in found.values() if re.fullmatch(r"[^\W\d]\D*", names[0])}
        if found and (wanted in twins or not mixed) and (wanted in known or len(words) == len(set(ids[ids > 0])) > 1):
            return {i: names[0] for i, names in found.items()}
    return {}


def _colors(columns: Mapping[str, Sequence[Any]], field: str, ids: np.ndarray) -> dict[int, Color]:
    """Only if each class has a single one: otherwise they belong to the features, or are measurements."""
    by_key = {key(name): values for name, values in columns.items()}
    options = [by_key[name] for name in (f"{_stem(field)}color", *COLOR_FIELDS) if name in by_key]
    for channels in _CHANNELS:
        if all(name in by_key for name in channels):
            options.append([" ".join(map(clean, levels)) for levels in zip(*map(by_key.get, channels), strict=True)])
    for values in options:
        found = _per_class(ids, [color_of(value) for value in values])
        if found and all(len(colors) == 1 for i, colors in found.items() if i):
            return {i: colors[0] for i, colors in found.items()}
    return {}
