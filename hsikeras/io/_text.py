"""Text as people, Windows and spreadsheets save it."""

from __future__ import annotations

import json
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log

_GROUPING = re.compile("[\\s'\u2019]")
_PLAIN = r"[+-]?(\d+({0}\d*)?|{0}\d+)([eE][+-]?\d+)?"
_GROUPED = r"[+-]?[1-9]\d{{0,2}}({1}\d{{3}})+({0}\d*)?"
_NUMBERS = {
    mark: re.compile(f"{_PLAIN}|{_GROUPED}".format(re.escape(mark), re.escape(other))) for mark, other in (".,", ",.")
}


def read_lines(path: Path) -> list[str]:
    """The file's lines without their endings, whatever its encoding."""
    data = path.read_bytes()
    try:
        text = data.decode(json.detect_encoding(data))  # UTF-8, 16 or 32, by its mark or its zero bytes
    except UnicodeDecodeError:
        log.warning(f"{path.name} is not UTF-8, so it is read as Windows-1252. If names look wrong, save it as UTF-8.")
        text = data.decode("cp1252", errors="replace")
    return re.split("\r\n|\r|\n", text.lstrip("\ufeff").rstrip("\x1a\0"))


def numbers(cells: Sequence[str], places: Sequence[str], mark: str | None = None) -> np.ndarray:
    """Parse cells that share one decimal mark, which is found from the cells themselves.

    Args:
        cells: The texts.
        places: Where each stands, for messages.
        mark: The decimal mark to assume if the cells allow both. Without it, that is an error.
    """
    texts = [_GROUPING.sub("", unicodedata.normalize("NFKC", cell)).replace("\u2212", "-") for cell in cells]
    misfits = {m: [i for i, text in enumerate(texts) if not form.fullmatch(text)] for m, form in _NUMBERS.items()}
    readings = {
        m: np.array([float(text.replace("," if m == "." else ".", "").replace(",", ".")) for text in texts])
        for m in misfits
        if not misfits[m]
    }
    if not readings:
        bad = min(misfits.values(), key=len)[0]
        raise InputError(
            f"{places[bad]}: {cells[bad]!r} is not a number like the others. Correct it or remove the line."
        )
    if len(readings) == 2 and (differ := np.flatnonzero(readings["."] != readings[","])).size:
        first = differ[0]
        if mark is None or mark not in texts[first]:
            raise InputError(
                f"{places[first]}: {cells[first]!r} could be {readings['.'][first]:.10g} or "
                f"{readings[','][first]:.10g}. Save the numbers without thousands separators, with a decimal point."
            )
        return readings[mark]
    return next(iter(readings.values()))
