"""Which of a table's fields holds the class."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras.io._labels._base import NoLabelsError, Request
from hsikeras.io._labels._classes import (
    CLASS_FIELDS,
    COLOR_FIELDS,
    NAME_FIELDS,
    Classes,
    all_numbers,
    classes_from,
    clean,
    in_order,
    key,
)

Columns = Mapping[str, Sequence[Any]]

_ID_FIELDS = ("classid", "labelid", "classvalue", "classcode", "classnumber")  # in order of preference
_KNOWN = (*_ID_FIELDS, *CLASS_FIELDS, *NAME_FIELDS, "cid", "mcid", "macroclassid", *COLOR_FIELDS)
_GML = ("gmlid", "lowercorner", "uppercorner")
_LEVELS = {"classid": "macroclassid", "cid": "mcid"}  # those of QGIS's Semi-Automatic Classification Plugin
_NEVER = ("", "id", "fid", "objectid", "index", "no", "shapearea", "shapeleng", "shapelength", *COLOR_FIELDS, *_GML)


def classes_in(columns: Columns, count: int, request: Request, fallback: str | None = None) -> Classes:
    """The classes of `count` features. `fallback` is the field to take if no other could be the class."""
    if not count:
        raise NoLabelsError(f"{request.path} holds no features. Check that it is the right file.")
    matches = [name for name in columns if request.field is not None and key(name) == key(request.field)]
    if {"point", "class"} <= set(map(key, columns)):  # handed out to be labelled: the rest are a model's guesses
        columns = {name: values for name, values in columns.items() if name in matches or key(name) in _KNOWN}
    if matches:
        field, advice = request.field if request.field in matches else matches[0], ""
    elif request.field is not None and request.rank < 2:
        raise InputError(
            f"{request.path} has no field {request.field!r}. Choose --label-field from: {', '.join(columns)}."
        )
    else:
        field, advice = _likely(columns, request, fallback)
    if not field:
        log.info(f"{request.path.name} has no field for the class, so it is one class, named after the file.")
        return in_order([request.path.stem] * count, [None] * count)
    if not matches and key(field) not in _KNOWN and count > 2 and _is_serial(columns[field]):
        log.warning(
            f"{field} in {request.path.name} numbers the features, so each is a class of its own. If that is not "
            "meant, add a field named class, or give one such file for each class."
        )
    log.info(f"Taking the classes from the field {field!r} of {request.path.name}.{advice}")
    return classes_from(columns, field, request)


def _likely(columns: Columns, request: Request, fallback: str | None) -> tuple[str, str]:
    """The field, or "" for the file's name; and a sentence about the other choice if there is an obvious one."""
    filled = [name for name, values in columns.items() if any(map(clean, values))] or list(columns)
    by_key = {key(name): name for name in filled}
    for fine, coarse in _LEVELS.items():
        if fine in by_key and coarse in by_key:
            return _finer(columns, by_key[fine], by_key[coarse], request)
    ids = [by_key[name] for name in _ID_FIELDS if name in by_key]
    numeric = [name for name in ids if all_numbers(set(map(clean, columns[name])))]
    classes, names = ([name for name in filled if key(name) in known] for known in (CLASS_FIELDS, NAME_FIELDS))
    if numeric:
        return numeric[0], "".join(f" For {other}, give --label-field {other}." for other in numeric[1:])
    others = [name for name in filled if key(name) not in _NEVER] or [name for name in filled if name]
    if request.rank and not (classes or names or ids):
        idle = [name for name in others if key(name) in _NEVER and len(set(map(clean, columns[name]))) == 1]
        others = [name for name in others if name not in idle and not _is_serial(columns[name])]
        if not others or (fallback and fallback not in others):
            return "", ""
    for matches in (classes, names, ids, others):
        if len(matches) == 1:
            return matches[0], ""
    if fallback:
        return fallback, f" To choose another, give --label-field: {', '.join(n for n in others if n != fallback)}."
    if not others:
        raise InputError(f"{request.path} has no field for the class. Add one named class.")
    raise InputError(
        f"Several fields in {request.path} could be the class: {', '.join(others)}. Choose with --label-field."
    )


def _is_serial(values: Sequence[Any]) -> bool:
    """Whether no two are alike and each ends in a digit, as numbers of plots and measurements do."""
    texts = list(filter(None, map(clean, values)))
    return len(set(texts)) == len(texts) and all(text[-1].isdigit() for text in texts)


def _finer(columns: Columns, fine: str, coarse: str, request: Request) -> tuple[str, str]:
    pairs = set(zip(map(clean, columns[fine]), map(clean, columns[coarse]), strict=True))
    if len(pairs) > len({pair[0] for pair in pairs}):
        raise InputError(
            f"In {request.path}, different macroclasses use the same {fine}, which would merge them. "
            f"Give --label-field {coarse}, or --label-field {fine} if that is meant."
        )
    return fine, f" For the macroclasses, give --label-field {coarse}."
