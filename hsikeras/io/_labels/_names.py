"""The names of scenes, and of the label files that belong to them."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

_ENDINGS = re.compile(
    r"(_(png|jpe?g|tiff?|bmp)\.rf\.\w+)?(\.(bil|bip|bsq|img|dat|raw|tiff?|shp))?\.[a-z]\w{0,6}$", re.I
)
_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)  # no file has these names on Windows
_LABEL_WORDS = r"gt|ground|(ground)?truth|masks?|label(s|l?ed)?|rois?|anno?(tations?)?|class(es)?|seg(mentation)?"
_KIND = re.compile(f"{_LABEL_WORDS}|images?|img|cube|hsi|data|scene|corrected|refl|reflectance|rgb|preview")


def stem(name: str) -> str:
    """A file's name without its ending, or both endings of x.bil.hdr, or what Roboflow appends."""
    return _ENDINGS.sub("", name) or name


def _core(name: str) -> tuple[str, ...]:
    """The runs of letters and of digits, less the words that only say what kind of file it is."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|GT)", " ", unicodedata.normalize("NFC", name))
    words = [word for word in re.findall(r"\d+|[^\W\d_]+", spaced.casefold()) if not _KIND.fullmatch(word)]
    return tuple("".join(f" {word} " if word.isdecimal() else word for word in words).split())


class Partners:
    """Finds, among file names, those that differ from a scene's only by ending and by words such as gt and mask."""

    def __init__(self, names: Sequence[str]) -> None:
        self._positions: dict[tuple[str, ...], list[int]] = {}
        for position, name in enumerate(names):
            self._positions.setdefault(_core(stem(name)), []).append(position)

    def of(self, scene: str) -> list[int]:
        return self._positions.get(_core(scene)) or self._positions.get(_core(stem(scene)), [])


def is_marked(name: str) -> bool:
    """Whether a file's name says that it holds labels."""
    return any(re.fullmatch(_LABEL_WORDS, word) for word in re.findall(r"[a-z]+", stem(name).lower()))


def unique_names(paths: Sequence[Path]) -> list[str]:
    """Stems that are safe as file names. Those that are alike get their folder's name in front, or else a number."""
    names = [_safe(stem(path.name)) for path in paths]
    counts = Counter(name.casefold() for name in names)
    taken = {name for name, count in counts.items() if count == 1}
    for k, path in enumerate(paths):
        if counts[names[k].casefold()] > 1:
            base = name = _safe(f"{path.parent.name}-{names[k]}")
            number = 1
            while name.casefold() in taken:
                name = f"{base}-{(number := number + 1)}"
            names[k] = name
            taken.add(name.casefold())
    return names


def scene_key(name: str) -> str:
    """What is left of a scene's name whether it is the file's or the Scene's, and after a spreadsheet has saved it."""
    return name and (_safe(stem(unicodedata.normalize("NFKC", name))).casefold().lstrip("0") or "0")


def _safe(name: str) -> str:
    text = re.sub(r"[^\w.+-]+", "_", unicodedata.normalize("NFC", name))
    text = text.encode()[:200].decode(errors="ignore").strip(".-") or "scene"
    return f"_{text}" if _DEVICES.fullmatch(text) else text
