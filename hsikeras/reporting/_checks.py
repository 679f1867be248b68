"""A check sample, and what it says of a map, in words and tables."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from hsikeras._utils._display import Table
from hsikeras._utils._words import counted, percent, span
from hsikeras.scene import class_name

_MOST_COLUMNS = 24
_MOST_NAMES = 40


def drawn(facts: Mapping[str, Any]) -> list[str | Table]:
    first = f"Drew {counted(facts['points'], 'point')} at random from {counted(facts['pixels'], 'pixel')}"
    first += f" in {facts['classes']} {'class' if facts['classes'] == 1 else 'classes'}."
    if facts["unclassified"]:
        first += f" The sample leaves out {counted(facts['unclassified'], 'pixel')} with no class or no data."
    if facts["outside"]:
        first += f" It does not speak for the {counted(facts['outside'], 'pixel')} that --within excludes."
    widths = " and ".join(
        f"about {100 * width:.1f} percentage points wide if the map is {percent(accuracy, 0)} right"
        for accuracy, width in facts["widths"].items()
    )
    advice = (
        "Type each point's true class in the column class, without looking at the map. Leave it empty where you "
        "cannot tell, and do not move or delete points."
    )
    names = [f"{i}  {name}" for i, name in facts["names"].items() if name and name != class_name(i, None)]
    if 0 < len(names) <= _MOST_NAMES:
        advice += "\n".join([" You may type a class's id or its name:", *names])
    return [first, f"The 95% interval of overall accuracy will be {widths}.", advice]


def assessed(record: Mapping[str, Any]) -> list[str | Table]:
    classes, in_hectares = record["classes"], record["hectares"] is not None
    ground = counted(record["pixels"], "pixel") + (f" ({_area(record['hectares'])} hectares)" if in_hectares else "")
    accuracy = Table(
        ["Class", "User's", "95% interval", "Producer's", "95% interval"],
        [[_label(item), *_shares(item, "precision", 0), *_shares(item, "recall", 0)] for item in classes],
    )
    whole = record["whole_map"]  # otherwise the map's own areas are of other ground
    header = ["Class", *["Mapped"] * whole, "Corrected", "95% interval"]
    areas = [
        [_label(item), *[percent(item["mapped_share"], 1)] * whole, *_shares(item, "share", 1)] for item in classes
    ]
    parts: list[str | Table] = [
        *_matrix(record),
        "User's accuracy is the share of a class in the map that is right. Producer's accuracy is the share of a class "
        "on the ground that the map finds.",
        accuracy,
        "Each class's share of the ground, corrected for the map's errors:",
        Table(header, areas),
    ]
    if in_hectares:
        parts += ["The same in hectares:", Table(header, [_hectares(item, whole) for item in classes])]
    scope = f"all the map's classified ground, {ground}" if whole else f"the {ground} that they stand for"
    verdict = (
        f"Overall accuracy is {percent(record['oa'], 1)}, with a 95% interval of "
        f"{span(record['low'], record['high'], 1)}. This rests on {counted(record['answered'], 'answered point')}, "
        f"and holds for {scope}."
    )
    return [*parts, verdict]


def _label(item: Mapping[str, Any]) -> str:
    return item["name"] if item["name"] == class_name(item["id"], None) else f"{item['id']} {item['name']}"


def _shares(item: Mapping[str, Any], name: str, digits: int) -> list[str]:
    value = item[name]
    return [percent(value, digits), "" if value is None else span(item[f"{name}_low"], item[f"{name}_high"], digits)]


def _area(hectares: float, like: float | None = None) -> str:
    """With three significant digits of `like`, but never rounded beyond whole hectares."""
    size = like or hectares
    return f"{hectares:,.{max(0, 2 - math.floor(math.log10(size))) if size else 0}f}"


def _hectares(item: Mapping[str, Any], with_mapped: bool) -> list[str]:
    value, low, high = (_area(item[f"hectares{end}"], item["hectares_high"]) for end in ("", "_low", "_high"))
    mapped = [_area(item["mapped_hectares"], item["hectares_high"])] if with_mapped else []
    return [_label(item), *mapped, value, f"{low} to {high}"]


def _matrix(record: Mapping[str, Any]) -> list[str | Table]:
    matrix = record["error_matrix"]
    if len(matrix["reference"]) > _MOST_COLUMNS:
        return ["The error matrix is too wide to print. --json gives it."]
    labels = {0: "Unclassified"} | {item["id"]: _label(item) for item in record["classes"]}
    rows = [
        [labels[i], *(count or "." for count in row)] for i, row in zip(matrix["map"], matrix["points"], strict=True)
    ]
    return [
        "The error matrix, in points. Rows are the map's classes, and columns are the answers.",
        Table(["Map", *map(str, matrix["reference"])], rows),
    ]
