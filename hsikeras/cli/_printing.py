"""Results on stdout, as plain text that survives a pipe."""

from __future__ import annotations

import json
import shutil
import sys
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from hsikeras._utils import _display, _words
from hsikeras.reporting import _trust

_NARROWEST_COLUMN = 40


def _line_width() -> int:
    """A pipe gets whole lines."""
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else sys.maxsize


def _wrapped(text: str, lead: str = "") -> None:
    """Print `lead`, then `text` broken between words."""
    lines = textwrap.wrap(text, max(1, _line_width() - len(lead)), break_long_words=False, break_on_hyphens=False)
    print((lead + ("\n" + " " * len(lead)).join(lines)).rstrip())


def _table(header: Sequence[str], rows: Iterable[Sequence[Any]], align: str) -> None:
    """`align` has a < or > for each column. Control characters in a user's names are not passed to the terminal."""
    cells = [[_display.printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    room = _line_width() - sum(width + 2 for width in widths[:-1])
    below = align.endswith("<") and room < min(widths[-1], _NARROWEST_COLUMN)  # the last column gets its own line
    for row in cells:
        *first, last = (f"{cell:{side}{width}}" for cell, side, width in zip(row, align, widths, strict=True))
        lead = "  ".join([*first, ""])
        if below:
            print(lead.rstrip())
        _wrapped(last, "    " if below else lead)


def parts(content: Sequence[str | _display.Table]) -> None:
    print(_display.as_text(content, _line_width()), flush=True)


def as_json(content: Mapping[str, Any]) -> None:
    print(json.dumps(content, allow_nan=False))


def scores(record: Mapping[str, Any]) -> None:
    percent = _words.percent
    rows = [
        [c["id"], c["name"], c["pixels"], percent(c["recall"], 1), percent(c["precision"], 1)]
        for c in record["classes"]
    ]
    _table(["Id", "Class", "Test pixels", "Recall", "Precision"], rows, "><>>>")
    print()
    _wrapped(
        f"OA {percent(record['oa'])}   AA {percent(record['aa'])}   kappa {_words.kappa(record['kappa'])}   "
        f"mean precision {percent(record['mean_precision'])}   on {_words.pixels(record['pixels'])}"
    )
    if interval := record.get("oa_interval"):
        _wrapped(
            f"OA's 95% interval is {_words.span(interval['low'], interval['high'], 1)}, from resampling "
            f"{_words.counted(interval['regions'], 'region')}."
        )
    if record["leakage"] is not None:
        for line in _trust.of_split(record):
            _wrapped(line)
    else:
        _wrapped("Leakage was not audited: this is not known to be the scene that the run was trained on.")


def verdict(record: Mapping[str, Any]) -> None:
    print(_display.as_text(_trust.whole_verdict(record), _line_width()))


def outputs(record: Mapping[str, Any], out: Path) -> None:
    from hsikeras._runs._folder import RunFolder

    run, name = RunFolder(out), "*" if "scenes" in record else None
    print(f"\nMap: {run.picture} and {run.map(name)}")
    if "estimate" in record:
        print(f"Confidence: {run.confidence(name)}\nAreas: {run.areas}")
    if run.report.exists():
        print(f"Report: {run.report}")
    if "no_model" in record:
        _wrapped(f"The run holds no model: {record['no_model']}")


def study(table: str, out: Path) -> None:
    print(f"{table}\n\nPer-class scores and tests: {out / 'summary.md'}\nMaps: {out / 'maps.png'}")


def scenes(facts: Sequence[Mapping[str, Any]]) -> None:
    for number, one in enumerate(facts):
        print(end="\n" * (number > 0))
        _scene(one)


def _scene(facts: Mapping[str, Any]) -> None:
    from hsikeras.preprocessing._conform import describe_units
    from hsikeras.preprocessing._survey import describe_dropped

    (rows, cols, bands), centres, grid = facts["shape"], facts["wavelengths"], facts["geotransform"]
    sampled = " (in a sample)" if facts["sampled"] else ""
    lines = {
        "Size": f"{rows} rows x {cols} columns x {bands} bands, {facts['dtype']}",
        "Values": facts["range"] and f"{facts['range'][0]:g} to {facts['range'][1]:g}{sampled}",
        "Units": "reflectance, calibrated by references"
        if facts["calibrated"]
        else facts["scale"] and f"as stored; the file declares {describe_units(facts['scale'], facts['offset'])}",
        "Wavelengths": f"{min(centres):g} to {max(centres):g} nm" if centres else "unknown",
        "Nodata": "none declared" if facts["nodata"] is None else f"{facts['nodata']:g}",
        "Dropped bands": describe_dropped(facts["dropped_bands"]) or "none",
        "CRS": facts["crs"] or "none",
        "Grid": grid
        and f"corner {grid[2]:.10g}, {grid[5]:.10g}; pixel {(grid[0] ** 2 + grid[3] ** 2) ** 0.5:.6g}"
        + ("; rotated" if grid[1] or grid[3] else ""),
        "Placed by": facts["placement"],
        "Labels": f"{facts['labelled']:,} pixels in {len(facts['classes'])} classes" if facts["classes"] else "none",
        "Problem": facts["problem"],
    }
    _table(["Scene", facts["name"]], [line for line in lines.items() if line[1]], "<<")
    if facts["classes"]:
        print()
        _table(["Id", "Class", "Pixels"], [list(item.values()) for item in facts["classes"]], "><>")


def models() -> None:
    from hsikeras.recipes._own import OWN
    from hsikeras.recipes._papers import PAPERS
    from hsikeras.recipes._registry import ENTRIES

    rows = []
    for name, entry in ENTRIES.items():
        recipe = entry.recipe
        kind = "paper" if name in PAPERS else "ours" if name in OWN else "baseline"
        bands = recipe.transform + (f" {recipe.components}" if recipe.components else "")
        rows.append([name, kind, recipe.patch_size, bands, f"{entry.title} ({entry.source})"])
    _table(["Name", "Kind", "Patch", "Input", "Source"], rows, "<<><<")


def datasets() -> None:
    from hsikeras.datasets._catalogue import CATALOGUE
    from hsikeras.datasets._fetch import data_folder, on_disk

    folder, rows = data_folder(), []
    for name, dataset in CATALOGUE.items():
        missing = [file for file in dataset.files if on_disk(file) is None]
        status = "ready" if not missing else "downloads on use" if missing[0].sha256 else "needs registration"
        rows.append([name, "x".join(map(str, dataset.shape)), len(dataset.classes), status, dataset.credit])
    _table(["Name", "Size", "Classes", "Status", "Credit"], rows, "<>><<")
    print(f"\nFiles are kept in {folder}. Set HSIKERAS_DATA to change that.")
