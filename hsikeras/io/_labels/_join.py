"""Making the classes of several files, or of a file and a classifier, agree."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._palette import Color
from hsikeras._utils._progress import log
from hsikeras.io._labels._base import Legend, some
from hsikeras.io._labels._colours import color_name

Renumbering = dict[int, int]


def tidy(legend: Legend, ids: Sequence[int]) -> Legend:
    """A legend of exactly these ids. Those without a name have an empty one."""
    colors = {i: legend.colors[i] for i in ids if i in legend.colors}
    if len(set(colors.values())) < len(colors):  # a palette that cannot tell the classes apart is a placeholder
        colors = {}
    return dataclasses.replace(legend, names={i: legend.names.get(i) or "" for i in ids}, colors=colors)


def named(legend: Legend) -> dict[int, str]:
    return {i: name for i, name in legend.names.items() if name}


def renumber(values: np.ndarray, ids: Renumbering) -> np.ndarray:
    if all(old == new for old, new in ids.items()):
        return values
    old = sorted({0, *ids})
    return np.array([ids.get(i, 0) for i in old], np.int32)[np.searchsorted(old, values)]


def align(legend: Legend, known: Mapping[int, str], file: str) -> tuple[Legend, Renumbering]:
    """Give a tidy legend the ids that its names have in `known`, a classifier's or the training labels'."""
    ids, names = {name.casefold(): i for i, name in known.items()}, named(legend)
    if not legend.by_name or not names:
        for i, name in names.items():
            if ids.get(name.casefold(), i) != i and known.get(i, "").casefold() != name.casefold():
                raise InputError(
                    f"{name!r} is class {i} in {file} but class {ids[name.casefold()]} in the training labels. "
                    "Renumber the classes to agree."
                )
        if other := [i for i, name in names.items() if known.get(i, name).casefold() != name.casefold()]:
            log.warning(
                f"{len(other)} classes have other names in {file} than in the training labels, and are matched by id: "
                f"class {other[0]} is {names[other[0]]!r} there, not {known[other[0]]!r}."
            )
        return legend, {i: i for i in legend.names}
    if not ids.keys() & {name.casefold() for name in names.values()}:
        raise InputError(
            f"None of the classes in {file} ({', '.join(names.values())}) is named in the training labels "
            f"({', '.join(known.values()) or 'which have ids only'}). Use the same names, or give class ids."
        )
    moved = {}
    for i, name in names.items():
        if name.casefold() not in ids:
            log.warning(f"{name!r} in {file} is not a training class, so its pixels all count as errors.")
        moved[i] = ids.setdefault(name.casefold(), max([*known, *ids.values()]) + 1)
    return merged([legend], [moved]), moved


def conflict(legends: Sequence[Legend], files: Sequence[str]) -> str | None:
    """The first place where two files disagree over an id or a name, as a sentence."""
    names: dict[int, tuple[str, str]] = {}
    ids: dict[str, tuple[int, str]] = {}
    for legend, file in zip(legends, files, strict=True):
        own = named(legend)
        for i, name in own.items():
            other, place = names.get(i, (name, file))
            if other.casefold() != name.casefold():
                return f"Class {i} is {other!r} in {place} but {name!r} in {file}."
            number, place = ids.get(name.casefold(), (i, file))
            if i not in names and number != i and own.get(number, "").casefold() != name.casefold():
                return f"{name!r} is class {number} in {place} but class {i} in {file}."
        names = {i: (name, file) for i, name in own.items()} | names
        ids = {name.casefold(): (i, file) for i, name in own.items()} | ids
    return None


def join(legends: Sequence[Legend], files: Sequence[str]) -> tuple[Legend, list[Renumbering]]:
    """One legend for several tidy ones. Ids that the files give are kept, and names take the ids that they have."""
    legends = _by_colour(legends, files)
    fixed = [k for k, legend in enumerate(legends) if not legend.by_name]
    if problem := conflict([legends[k] for k in fixed], [files[k] for k in fixed]):
        raise InputError(f"{problem} Renumber the classes to agree, or join them by name with --label-field.")
    moves = [{i: i for i in legend.names} for legend in legends]
    given = merged([legends[k] for k in fixed], [moves[k] for k in fixed])
    if not given.names and not conflict(legends, files):
        return merged(legends, moves), moves
    ids = {name.casefold(): i for i, name in named(given).items()}
    new = sorted({name.casefold() for legend in legends if legend.by_name for name in legend.names.values()} - set(ids))
    if new and (nameless := [str(i) for i, name in given.names.items() if not name]):
        by_name = next(file for legend, file in zip(legends, files, strict=True) if legend.by_name and legend.names)
        by_id = next(files[k] for k in fixed if int(nameless[0]) in legends[k].names)
        raise InputError(
            f"{by_id} has class ids without names ({some(nameless)}) and {by_name} names without ids ({some(new)}), "
            "so they cannot be joined. Give all label files ids, or all names."
        )
    ids |= {name: i for i, name in enumerate(new, max(given.names, default=0) + 1)}
    for k, legend in enumerate(legends):
        if legend.by_name:
            moves[k] = {i: ids[name.casefold()] for i, name in legend.names.items()}
    return merged(legends, moves), moves


def _by_colour(legends: Sequence[Legend], files: Sequence[str]) -> Sequence[Legend]:
    """Paint programs number each picture's palette anew. Where that shows, the colours are the classes."""
    if not all(legend.painted and legend.colors.keys() == legend.names.keys() for legend in legends if legend.names):
        return legends
    pairs = {pair for legend in legends for pair in legend.colors.items()}
    paletted = [file for legend, file in zip(legends, files, strict=True) if legend.names and not legend.by_name]
    agree = len(pairs) == len(dict(pairs)) == len({color for _, color in pairs})
    if not paletted or (agree and not any(legend.by_name for legend in legends)):
        return legends
    log.warning(f"The palettes of {some(paletted, 3)} number the colours differently, so classes are joined by colour.")
    return [Legend({i: color_name(c) for i, c in legend.colors.items()}, legend.colors, True) for legend in legends]


def merged(legends: Sequence[Legend], moves: Sequence[Renumbering]) -> Legend:
    """Each class has the first name and the first colour that it is given."""
    names: dict[int, str] = {}
    colors: dict[int, Color] = {}
    for legend, move in zip(legends[::-1], moves[::-1], strict=True):
        names |= {move[i]: name or names.get(move[i], "") for i, name in legend.names.items()}
        colors |= {move[i]: color for i, color in legend.colors.items()}
    return tidy(Legend(names, colors, all(legend.by_name for legend in legends if legend.names)), sorted(names))
