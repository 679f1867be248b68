"""Several label files for one scene, each laid over those before it."""

from __future__ import annotations

import difflib
import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras.io._labels._base import Legend, some
from hsikeras.io._labels._classes import letters
from hsikeras.io._labels._join import Renumbering, merged


def extend(legends: Sequence[Legend], files: Sequence[Path], given: object) -> tuple[Legend, list[Renumbering]]:
    """One legend for several tidy ones. The first keeps its ids, and the others join its classes or add to them.

    `given` is the list of the files, or their folder.
    """
    first = legends[0].names
    if len(files) > 1 and isinstance(given, str | os.PathLike) and any(len(own.names) > 1 for own in legends):
        raise InputError(f"No file in {given} is named after a scene, nor is each one class. Give the files to use.")
    if len(legends) > 1 and all(own.names == first for own in legends) and [*first.values()] in ([""], ["#ffffff"]):
        legends = [Legend(dict.fromkeys(first, file.stem), by_name=True) for file in files]  # a mask for each class
        known = {1: files[0].stem}
    else:
        known = dict(first)
    moves = [dict(zip(first, known, strict=True))]
    for legend, file in zip(legends[1:], files[1:], strict=True):
        before = dict(known)
        moves.append({i: _join(i, legend, before, known, file.name) for i in legend.names})
    return Legend(dict(sorted(known.items())), merged(legends, moves).colors, legends[0].by_name), moves


def _join(own: int, legend: Legend, before: dict[int, str], known: dict[int, str], file: str) -> int:
    """The id of a later file's class. `known` gains it if it is new."""
    name = legend.names[own] or str(own)
    for spelling in (str.casefold, letters):
        if alike := [i for i, other in known.items() if spelling(other) == spelling(name)]:
            return alike[0]
    if number := re.fullmatch(r"(?:class ?)?(\d+)(?:[.,]0+)?", name, re.IGNORECASE):
        if (i := int(number[1])) not in before and (any(before.values()) or not 0 < i < 2**31):
            listed = some([f"{i} {name}".strip() for i, name in before.items()], 20)
            raise InputError(
                f"{file} has a class {i}, but those before it are {listed}. Correct it, or give it a name."
            )
        if known.setdefault(i, ""):
            log.info(f"Class {i} in {file} is taken as {known[i]!r}.")
        return i
    i = own if not legend.by_name and not known.get(own) else max(known, default=0) + 1
    if near := difflib.get_close_matches(name, known.values(), 1, 0.8):
        log.warning(f"{name!r} in {file} is a new class. If {near[0]!r} is meant, spell it so.")
    elif i not in known and not all(before.values()):
        log.warning(f"{name!r} in {file} is a new class. If one of the classes without names is meant, give its id.")
    known[i] = name
    return i


def lay_over(maps: Iterator[np.ndarray], files: Sequence[Path]) -> np.ndarray:
    values = next(maps)
    for later, file in zip(maps, files[1:], strict=True):
        if changed := np.count_nonzero((values > 0) & (later > 0) & (values != later)):
            log.warning(f"{file.name} gives {changed:,} pixels another class than the labels before it. It wins there.")
        values = np.where(later > 0, later, values)
    return values
