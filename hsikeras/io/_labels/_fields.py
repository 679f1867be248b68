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
    key,
)

Columns = Mapping[str, Sequence[Any]]

_ID_FIELDS = ("classid", "labelid", "classvalue", "classcode", "classnumber")  # in order of preference
_LEVELS = {"classid": "macroclassid", "cid": "mcid"}  # those of QGIS's Semi-Automatic Classification Plugin
_NEVER = ("", "id", "fid", "objectid", "index", "no", "shapearea", "shapeleng", "shapelength", *COLOR_FIELDS)


def classes_in(columns: Columns, count: int, request: Request, fallback: str | None = None) -> Classes:
    """The classes of `count` features. `fallback` is the field to take if no other could be the class."""
    if not count:
        raise NoLabelsError(f"{request.path} holds no features. Check that it is the right file.")
    if request.field is None:
        field, advice = _likely(columns, request, fallback)
    else:
        matches = [name for name in columns if key(name) == key(request.field)]
        if not matches:
            raise InputError(
                f"{request.path} has no field {request.field!r}. Choose --label-field from: {', '.join(columns)}."
            )
        field, advice = request.field if request.field in columns else matches[0], ""
    log.info(f"Taking the classes from the field {field!r} of {request.path.name}.{advice}")
    return classes_from(columns, field, request)


def _likely(columns: Columns, request: Request, fallback: str | None) -> tuple[str, str]:
    """The field, and a sentence about the other choice if there is an obvious one."""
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


def _finer(columns: Columns, fine: str, coarse: str, request: Request) -> tuple[str, str]:
    pairs = set(zip(map(clean, columns[fine]), map(clean, columns[coarse]), strict=True))
    if len(pairs) > len({pair[0] for pair in pairs}):
        raise InputError(
            f"In {request.path}, different macroclasses use the same {fine}, which would merge them. "
            f"Give --label-field {coarse}, or --label-field {fine} if that is meant."
        )
    return fine, f" For the macroclasses, give --label-field {coarse}."
