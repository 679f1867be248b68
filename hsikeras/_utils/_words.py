"""Scores in words: the same sentences for the terminal and the report."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

FEW_PIXELS = 200


def percent(value: float | None, digits: int = 2) -> str:
    return "n/a" if value is None else f"{100 * value:.{digits}f}%"


def kappa(value: float | None) -> str:
    return "n/a" if value is None else f"{value:.4f}"


def span(low: float, high: float, digits: int = 0) -> str:
    """A range of shares, rounded outwards."""
    steps = 100 * 10**digits
    ends = math.floor(round(low * steps, 6)) / steps, math.ceil(round(high * steps, 6)) / steps
    return " to ".join(percent(end, digits) for end in ends)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(items: Sequence[object], most: int = 6) -> str:
    """A list short enough for a message."""
    return ", ".join(map(str, items[:most])) + (f" and {len(items) - most} more" if len(items) > most else "")


def pixels(count: int, kind: str = "test") -> str:
    return counted(count, f"{kind} pixel")


def trust(record: Mapping[str, Any]) -> list[str]:
    """What the split lets one conclude from the scores."""
    leakage = record["leakage"]
    shares = f"{percent(leakage['overlap'], 1)} have a patch that overlaps one"
    if leakage["inside"] > 0:
        lines = [
            f"Optimistic: {percent(leakage['inside'], 1)} of test pixels lie inside a training patch, and {shares}."
        ]
        if leakage["unseen_pixels"]:
            lines.append(
                f"On the {pixels(leakage['unseen_pixels'], 'unseen test')} alone, "
                f"OA is {percent(leakage['unseen_oa'])}."
            )
        else:
            lines.append("No test pixel is unseen, so these scores say nothing about new ground.")
    elif leakage.get("inherited"):
        lines = []
    else:
        lines = [f"No test pixel lies inside a training patch, so the scores are those of unseen pixels; {shares}."]
    if leakage.get("inherited"):
        lines.append(
            "Optimistic: the starting weights were trained on other pixels of this same scene, which no leakage figure "
            "counts. For a fair test, train without --init."
        )
    if record["pixels"] < FEW_PIXELS:
        lines.append(f"With only {pixels(record['pixels'])}, another split could move these scores by many points.")
    if untested := record["split"]["untested"]:
        lines.append(f"Trained but not tested, for lack of test pixels: class {', '.join(map(str, untested))}.")
    return lines


def weakest(record: Mapping[str, Any], count: int = 3) -> list[Mapping[str, Any]]:
    imperfect = [item for item in record["classes"] if item["recall"] is not None and item["recall"] < 1]
    return sorted(imperfect, key=lambda item: item["recall"])[:count]
