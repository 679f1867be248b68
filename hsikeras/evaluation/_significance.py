"""Whether two rows of a study differ by more than chance."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hsikeras.evaluation._protocol import Record, Rows, split_of


@dataclass(frozen=True)
class Pair:
    """`difference` is the first row's mean OA less the second's. A p-value is None where the test is undefined."""

    first: str
    second: str
    seeds: int
    difference: float
    p: float | None
    corrected: float | None


def paired_tests(rows: Rows) -> list[Pair]:
    """A two-tailed paired t-test of OA for each two rows that share their splits on at least two seeds."""
    found = {}
    for first, second in itertools.combinations(rows, 2):
        theirs = {run["seed"]: run for run in rows[second]}
        both = [(run, theirs[run["seed"]]) for run in rows[first] if run["seed"] in theirs]
        if len(both) > 1 and all(split_of(a) == split_of(b) for a, b in both):
            found[first, second] = np.array([a["oa"] - b["oa"] for a, b in both])
    plain = [_t_test(differences) for differences in found.values()]
    return [
        Pair(first, second, len(differences), float(differences.mean()), p, corrected)
        for ((first, second), differences), p, corrected in zip(found.items(), plain, holm(plain), strict=True)
    ]


def against_first(rows: Rows) -> dict[str, float | None]:
    """The corrected p-value of each row that was tested against the first."""
    return {pair.second: pair.corrected for pair in paired_tests(rows) if pair.first == next(iter(rows))}


def _t_test(differences: np.ndarray) -> float | None:
    from scipy import stats

    if np.ptp(differences) < 1e-12:  # with no spread, t is infinite however few the seeds
        return 1.0 if abs(differences[0]) < 1e-12 else None
    return float(stats.ttest_1samp(differences, 0).pvalue)


def holm(values: Sequence[float | None]) -> list[float | None]:
    """P-values corrected for their number by Holm's method. An undefined one counts as a test, and stays undefined."""
    corrected: list[float | None] = [None] * len(values)
    highest = 0.0
    for rank, (p, i) in enumerate(sorted((p, i) for i, p in enumerate(values) if p is not None)):
        corrected[i] = highest = min(1.0, max(highest, (len(values) - rank) * p))
    return corrected


def p_text(p: float | None) -> str:
    return "n/a" if p is None else f"{p:.3f}" if p >= 0.001 else f"{p:.1e}"


def recalls(runs: Sequence[Record]) -> dict[int, list[float]]:
    """By class id, the recall in each run that tested the class."""
    found: dict[int, list[float]] = {}
    for item in itertools.chain.from_iterable(run["classes"] for run in runs):
        if item["recall"] is not None:
            found.setdefault(item["id"], []).append(item["recall"])
    return found


def wilcoxon(first: Sequence[Record], second: Sequence[Record]) -> float:
    """The two-tailed p-value over the classes' mean recalls on one scene."""
    from scipy import stats

    a, b = recalls(first), recalls(second)
    differences = np.round([np.mean(a[i]) - np.mean(b[i]) for i in a.keys() & b.keys()], 12)
    return float(stats.wilcoxon(differences).pvalue) if differences.any() else 1.0
