"""From what a person typed for each point to the map's class ids."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._words import listed
from hsikeras.io._labels._classes import no_number
from hsikeras.scene import MAX_CLASS_ID, class_name

_NUMBER = re.compile(r"(?:class ?)?([+-]?\d+(?:[.,]\d*)?(?:e[+-]?\d+)?)", re.IGNORECASE)


@dataclass(frozen=True)
class Answers:
    """Each point's class id, with 0 for no answer; the classes' names; and what the user should know."""

    ids: np.ndarray
    names: dict[int, str]
    warnings: list[str]


def as_number(text: str) -> float | None:
    match = _NUMBER.fullmatch(text)
    return float(match[1].replace(",", ".")) if match else None


def _loosely(text: str) -> str:
    """Without case, spacing, and the punctuation that spreadsheets add or that ENVI headers cannot hold."""
    return re.sub(r"[\s_,;{}()'\u2019\u2010-\u2015-]", "", unicodedata.normalize("NFKC", text).casefold())


def read_answers(cells: Sequence[str], names: Mapping[int, str], mapped: Collection[int], file: str) -> Answers:
    """Names and ids may be mixed. A name that the map lacks becomes a new class."""
    known = {i: name for i, name in names.items() if i > 0}
    ids = {text: _known_id(text, known, mapped, file) for text in dict.fromkeys(cells)}
    new = sorted(text for text, class_id in ids.items() if class_id is None)
    named = [known[i] for i in mapped if i in known and known[i] != class_name(i, None)]
    if new and not named:
        raise InputError(
            f"{file} gives classes by name ({listed(new)}), but the map has ids only ({listed(list(mapped))}). Type "
            "the ids, or in Python give the scene that has the names."
        )
    if new and not any(ids.values()):
        raise InputError(
            f"None of the classes in {file} ({listed(new)}) is named in the map ({listed(named)}). Type the map's "
            "names or ids."
        )
    added: dict[str, int] = {}
    free, warnings = max([*known, *mapped, *filter(None, ids.values())]) + 1, []
    for text in new:
        ids[text] = class_id = added.setdefault(_loosely(text), free + len(added))
        known.setdefault(class_id, text)
    found = np.array([ids[text] for text in cells], np.int64)
    for class_id in sorted(set(found.tolist()) - {0, *mapped}):
        name, count = class_name(class_id, known), np.count_nonzero(found == class_id)
        near = difflib.get_close_matches(name, named, n=1, cutoff=0.7) if class_id >= free else []
        warnings.append(
            f"The map has no pixel of {name!r}, the answer at {count} of the points, so those count as errors."
            + (f" If {near[0]!r} is meant, correct it." if near else "")
        )
    return Answers(found, known, warnings)


def _known_id(text: str, names: Mapping[int, str], mapped: Collection[int], file: str) -> int | None:
    """0 for no answer, and None for a name that the map does not have."""
    number = as_number(text)
    matches = [i for i, name in names.items() if text and name == text]
    if not matches and number is None and _loosely(text):
        matches = [i for i, name in names.items() if _loosely(name) == _loosely(text)]
    matches = [i for i in matches if i in mapped] or matches
    if matches and number in mapped and not text[0].isalpha():
        matches = sorted({*matches, int(number or 0)})
    if len(matches) > 1:
        raise InputError(
            f"{text!r} in {file} could be class {' or '.join(map(str, matches))} of the map. Type the one that is "
            f"meant as in 'Class {matches[0]}'."
        )
    if matches:
        return matches[0]
    if number is None:
        return 0 if no_number(text) else None
    if not number.is_integer() or not 0 <= number <= MAX_CLASS_ID:
        raise InputError(
            f"{file} gives {text!r} as a class, but classes are names or whole numbers from 1. Correct it, or leave "
            "the cell empty if the class is not known."
        )
    return int(number)
