"""Repeated runs reduced to means, spreads and Wilcoxon's test."""

from __future__ import annotations

import functools
import itertools
import operator
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from hsikeras._utils._tables import as_csv, markdown
from hsikeras._utils._words import FEW_PIXELS
from hsikeras.recipes._rivals import published_scores

Record = Mapping[str, Any]
Rows = Mapping[str, Sequence[Record]]  # the runs of each row of a table
Columns = dict[str, list[str]]

_WIDTH = 80
_LONGEST_LABEL = 36
_MEASURES = {  # the titles of our column and of the paper's
    "oa": ("OA", "Paper's OA"),
    "aa": ("AA", "Paper's AA"),
    "mean_precision": ("Mean precision", "Paper's precision"),
    "kappa": ("Kappa", "Paper's Kappa"),
}


def mean_and_spread(values: Iterable[float | None]) -> tuple[float | None, float | None]:
    """The mean and the sample standard deviation of the values that exist."""
    known = [value for value in values if value is not None]
    return float(np.mean(known)) if known else None, float(np.std(known, ddof=1)) if len(known) > 1 else None


def in_percent(values: Iterable[float | None], digits: int = 2, *, spread: bool = True) -> str:
    mean, deviation = mean_and_spread(values)
    if mean is None:
        return "n/a"
    return f"{100 * mean:.{digits}f}" + (f" ± {100 * deviation:.{digits}f}" if spread and deviation is not None else "")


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


def score_table(rows: Rows, *, times: bool = True) -> str:
    return _table(score_columns(rows, times=times))


def score_columns(rows: Rows, *, times: bool = True) -> Columns:
    """Percentages: the mean and standard deviation over seeds, the paper's figures beside ours, and the leakage."""
    return functools.reduce(operator.or_, _column_groups(rows, times), {"Model": list(rows)})


def narrow_score_tables(rows: Rows, notes: Sequence[str]) -> str:
    """The same for a terminal: the columns go on in a further table where a line would pass 80 characters."""
    half = _LONGEST_LABEL // 2
    labels = [f"{label[: half - 3]}...{label[-half:]}" if len(label) > _LONGEST_LABEL else label for label in rows]
    tables = [{"Model": labels}]
    for group in _column_groups(rows, times=True):
        if _table(tables[-1] | group).index("\n") > _WIDTH:
            tables.append({"Model": labels})
        tables[-1] |= group
    text = [textwrap.fill(note, _WIDTH, break_on_hyphens=False) for note in notes]
    return "\n".join([*map(_table, tables), *text])


def score_key(rows: Rows) -> list[str]:
    """What the table's columns mean."""
    key = [
        "Percentages; mean ± standard deviation over seeds. Inside: the share of test pixels that lie inside a "
        "training patch. Overlap: the share whose patch overlaps one. Unseen OA: on the test pixels in no training "
        "patch."
    ]
    if any("mean_precision" in _published(runs) for runs in rows.values()):
        key.append("What DBDA's paper prints as AA is mean precision, so it stands beside our mean precision.")
    return key


def _column_groups(rows: Rows, times: bool) -> list[Columns]:
    """The columns of a group stay side by side."""
    every = list(rows.values())
    groups: list[Columns] = [{"Runs": [str(len(runs)) for runs in every]}]
    for key, (title, theirs) in _MEASURES.items():
        ours = {title: [in_percent(run[key] for run in runs) for runs in every]}
        published = [_published(runs).get(key) for runs in every]
        if any(published):
            groups.append({**ours, theirs: [in_percent([value]) if value else "" for value in published]})
        elif key != "mean_precision":
            groups.append(ours)
    leakage = {
        key.title(): [in_percent((run["leakage"][key] for run in runs), 1, spread=False) for runs in every]
        for key in ("inside", "overlap")
    }
    groups.append({**leakage, "Unseen OA": [_unseen(runs) for runs in every]})
    if times:
        training = [f"{np.mean([run['seconds']['train'] for run in runs]):.1f}" for runs in every]
        groups.append(
            {"Training s": training, "Pixels/s": [f"{np.mean(list(map(_rate, runs))):.0f}" for runs in every]}
        )
    return groups


def _table(columns: Columns) -> str:
    return markdown(list(columns), zip(*columns.values(), strict=True))


def class_table(rows: Rows) -> str:
    by_row = [recalls(runs) for runs in rows.values()]
    lines = [
        [f"{i} {name}", *(in_percent(found.get(i, []), 1) for found in by_row)] for i, name in _classes(rows).items()
    ]
    return markdown(["Class", *rows], lines)


def wilcoxon_table(rows: Rows) -> str:
    pairs = itertools.combinations(rows, 2)
    return markdown(["Pair", "p"], [[f"{a} against {b}", f"{wilcoxon(rows[a], rows[b]):.3g}"] for a, b in pairs])


def summary_csv(rows: Rows) -> str:
    """One line per row of the table, with fractions at full precision."""
    classes, lines = _classes(rows), []
    for label, runs in rows.items():
        series = {key: [run[key] for run in runs] for key in ("oa", "aa", "kappa", "mean_precision")}
        series |= {key: [run["leakage"][key] for run in runs] for key in ("inside", "overlap", "unseen_oa")}
        series |= {
            "train_seconds": [run["seconds"]["train"] for run in runs],
            "pixels_per_second": list(map(_rate, runs)),
        }
        found = recalls(runs)
        series |= {f"recall {i} {name}": found.get(i, []) for i, name in classes.items()}
        line = {"model": label, "runs": len(runs), "published_oa": _published(runs).get("oa")}
        for key, values in series.items():
            line[key], line[f"{key}_sd"] = mean_and_spread(values)
        lines.append(line)
    return as_csv(list(lines[0]), [list(line.values()) for line in lines])


def _unseen(runs: Sequence[Record]) -> str:
    """With the pixel count of an average run, where that is too few to trust."""
    text = in_percent((run["leakage"]["unseen_oa"] for run in runs), 1, spread=False)
    pixels = np.mean([run["leakage"]["unseen_pixels"] for run in runs])
    return f"{text} ({np.ceil(pixels):.0f} px)" if 0 < pixels < FEW_PIXELS else text


def _published(runs: Sequence[Record]) -> Mapping[str, float]:
    return published_scores(runs[0]["recipe"])


def _rate(run: Record) -> float:
    return run["predicted_pixels"] / max(run["seconds"]["predict"], 0.01)


def _classes(rows: Rows) -> dict[int, str]:
    names = {item["id"]: item["name"] for runs in rows.values() for run in runs for item in run["classes"]}
    return dict(sorted(names.items()))
