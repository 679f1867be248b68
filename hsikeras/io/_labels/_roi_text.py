"""ENVI regions of interest, exported as text."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from hsikeras._utils._errors import InputError
from hsikeras._utils._progress import log
from hsikeras.io._labels._base import Request
from hsikeras.io._labels._classes import color_of, in_order, key
from hsikeras.io._labels._features import Cover, Features
from hsikeras.io._text import read_lines
from hsikeras.scene import Scene

_CELL, _REAL = re.compile(r"(?:(?:File|Map) )?[^\s,;]+", re.IGNORECASE), re.compile(r"-?\d+\.?\d*(e[-+]?\d+)?")
_FIELD = re.compile(r"\s*;\s*(ROI name|ROI rgb value|ROI npts|File Dimension)\s*:(.*)", re.IGNORECASE)


def read(request: Request) -> Features:
    """Regions are described either all at the top or each above its points; their counts settle it both ways."""
    request.source.refuse_member()
    regions: list[dict[str, str]] = []
    points, first, size, origin, band = [], 1, None, 1, None
    for number, line in enumerate(read_lines(request.source.path), 1):
        line = line.replace('"', "").rstrip(",; \t")  # as a spreadsheet saves it
        place, cells = f"{request.path}, line {number}", _CELL.findall(line)
        if (match := _FIELD.match(line)) and match[1].lower() == "file dimension":
            size = tuple(int(digits) for digits in re.findall(r"\d+", match[2]))[::-1]
        elif match:
            name, text = match[1].lower(), match[2].strip()
            if name == "roi name":
                regions.append({})
            elif not regions or len(re.findall(r"\d+", text)) != (1 if name == "roi npts" else 3):
                raise InputError(f"{place}: cannot read `{name}: {text}`. Export the regions again.")
            regions[-1][name] = text
        elif line.lstrip().startswith(";") or (cells and key(cells[0]) == "filex"):
            titles = [key(title).removeprefix("file") for title in cells]
            if (at := next((i for i in (0, 1) if titles[i : i + 2] == ["x", "y"]), None)) is not None:
                first, origin, band = at, int(";" in line[:3]), titles.index("b1") if "b1" in titles else None
        elif cells:
            pair = cells[first : first + 2]
            if len(pair) < 2 or not all(re.fullmatch(r"-?\d+", cell) for cell in pair):
                raise InputError(f"{place}: expected a pixel's X and Y, not {line.strip()[:60]!r}. Export it again.")
            points.append([*pair, *[cell for cell in cells[band:][:1] if band and _REAL.fullmatch(cell)], "nan"][:3])

    counts = [int(re.sub(r"\D", "", region.get("roi npts", "0"))) for region in regions]
    if sum(counts) != len(points):
        raise InputError(
            f"{request.path} announces {sum(counts)} points but lists {len(points)}, so it is truncated or was edited. "
            "Export it again, or correct its `ROI npts` lines."
        )
    ids, legend = in_order([r["roi name"] for r in regions], [color_of(r.get("roi rgb value")) for r in regions])
    table = np.array(points, np.float64).reshape(-1, 3)

    def locate(scene: Scene) -> Iterator[Cover]:
        request.in_pixels(scene, size if size and len(size) == 2 else None)
        cols, rows = table[:, :2].T - (origin or _origin(table, scene, request))
        yield np.arange(len(rows)), rows, cols

    hint = "Export the regions from this cube."
    return Features(request, (np.repeat(ids, counts), legend), locate, what="points", hint=hint)


def _origin(table: np.ndarray, scene: Scene, request: Request) -> int:
    """ENVI 5 does not say where its CSV counts from. The first band's values, which it exports too, may show it."""
    sample, fits = table[:: len(table) // 20 + 1], []
    for origin in (0, 1):
        rows, cols = (sample[:, 1 - axis].clip(origin, scene.shape[axis] + origin - 1) - origin for axis in (0, 1))
        found = [scene.cube[int(row), int(col)][0] for row, col in zip(rows, cols, strict=True)]
        fits += [origin] * np.allclose(found, sample[:, 2], 1e-5, 1e-4)
    if len(fits) != 1:
        log.warning(f"File X and File Y in {request.path.name} are taken to count from 0. ENVI's XML leaves no doubt.")
    return min(fits, default=0)
