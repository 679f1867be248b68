"""Numbers as they are written in a sentence."""

from __future__ import annotations

import math
from collections.abc import Sequence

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


def minutes(count: float) -> str:
    return counted(max(round(count), 1), "minute")


def pixels(count: int, kind: str = "test") -> str:
    return counted(count, f"{kind} pixel")
