"""A study's runs reduced to columns of means and spreads, for Markdown, the terminal and notebooks."""

from __future__ import annotations

import functools
import itertools
import operator
import textwrap
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from hsikeras._utils._display import printable
from hsikeras._utils._tables import markdown
from hsikeras._utils._words import FEW_PIXELS
from hsikeras.evaluation._protocol import Record
from hsikeras.evaluation._protocol import Rows as Rows
from hsikeras.evaluation._significance import against_first, p_text, paired_tests, recalls, wilcoxon
from hsikeras.recipes._rivals import published_scores

Columns = dict[str, list[str]]

FLOPS_KEY = "FLOPs: floating-point operations for one patch, counting two for each multiply-add."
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


def mean_count(runs: Sequence[Record], key: str) -> int | None:
    """Parameters or FLOPs, which vary by seed where a model stores its training pixels, and which a run may lack."""
    mean, _ = mean_and_spread(run.get(key) for run in runs)
    return None if mean is None else round(mean)


def cost_columns(rows: Rows) -> Columns:
    """A column that no row has a value for is left out."""
    columns = {}
    for key, title, words in (("parameters", "Parameters", "{:,}".format), ("flops", "FLOPs", with_prefix)):
        counts = [mean_count(runs, key) for runs in rows.values()]
        if any(count is not None for count in counts):
            columns[title] = ["n/a" if count is None else words(count) for count in counts]
    return columns


def with_prefix(count: int) -> str:
    """Three significant digits, as in 108 M."""
    rounded = float(f"{count:.3g}")
    for size, prefix in ((1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")):
        if rounded >= size:
            return f"{rounded / size:#.3g}".rstrip(".") + f" {prefix}"
    return str(count)


def score_table(rows: Rows, *, times: bool = True) -> str:
    return as_markdown(score_columns(rows, times=times))


def score_columns(rows: Rows, *, times: bool = True) -> Columns:
    """Percentages: the mean and standard deviation over seeds, the paper's figures beside ours, and the leakage."""
    return functools.reduce(operator.or_, _column_groups(rows, times), {"Model": list(rows)})


def narrow_score_tables(rows: Rows, notes: Sequence[str], items: Sequence[str]) -> str:
    """The same for a terminal: the columns go on in a further table where a line would pass 80 characters."""
    half, names = _LONGEST_LABEL // 2, map(printable, rows)
    labels = [f"{label[: half - 3]}...{label[-half:]}" if len(label) > _LONGEST_LABEL else label for label in names]
    tables, groups = [{"Model": labels}], _column_groups(rows, times=True)
    if tested := against_first(rows):
        groups.append({"p": [p_text(tested[label]) if label in tested else "" for label in rows]})
    for group in groups:
        if as_markdown(tables[-1] | group).index("\n") > _WIDTH:
            tables.append({"Model": labels})
        tables[-1] |= group
    fill = functools.partial(textwrap.fill, width=_WIDTH, break_on_hyphens=False)
    text = [fill(printable(note)) for note in notes]
    text += [fill(printable(item), initial_indent="- ", subsequent_indent="  ") for item in items]
    return "\n".join([*map(as_markdown, tables), *text])


def score_key(rows: Rows) -> list[str]:
    """What the table's columns mean."""
    key = [
        "Percentages; mean ± standard deviation over seeds. Inside: the share of test pixels that lie inside a "
        "training patch. Overlap: the share whose patch overlaps one. Unseen OA: on the test pixels in no training "
        "patch."
    ]
    if any("mean_precision" in published(runs) for runs in rows.values()):
        key.append("What DBDA's paper prints as AA is mean precision, so it stands beside our mean precision.")
    if "FLOPs" in cost_columns(rows):
        key.append(FLOPS_KEY)
    return key


def _column_groups(rows: Rows, times: bool) -> list[Columns]:
    """The columns of a group stay side by side."""
    every = list(rows.values())
    groups: list[Columns] = [{"Runs": [str(len(runs)) for runs in every]}]
    for key, (title, theirs) in _MEASURES.items():
        ours = {title: [in_percent(run[key] for run in runs) for runs in every]}
        printed = [published(runs).get(key) for runs in every]
        if any(printed):
            groups.append({**ours, theirs: [in_percent([value]) if value else "" for value in printed]})
        elif key != "mean_precision":
            groups.append(ours)
    leakage = {
        key.title(): [in_percent((run["leakage"][key] for run in runs), 1, spread=False) for runs in every]
        for key in ("inside", "overlap")
    }
    groups.append({**leakage, "Unseen OA": [_unseen(runs) for runs in every]})
    if times:
        groups.append(cost_columns(rows))
        training = [f"{np.mean([run['seconds']['train'] for run in runs]):.1f}" for runs in every]
        groups.append(
            {"Training s": training, "Pixels/s": [f"{np.mean(list(map(pixel_rate, runs))):.0f}" for runs in every]}
        )
    return groups


def as_markdown(columns: Columns, left: int = 1) -> str:
    return markdown(list(columns), zip(*columns.values(), strict=True), left)


def class_table(rows: Rows) -> str:
    by_row = [recalls(runs) for runs in rows.values()]
    lines = [
        [f"{i} {name}", *(in_percent(found.get(i, []), 1) for found in by_row)] for i, name in class_names(rows).items()
    ]
    return markdown(["Class", *rows], lines)


def wilcoxon_table(rows: Rows) -> str:
    pairs = itertools.combinations(rows, 2)
    return markdown(["Pair", "p"], [[f"{a} against {b}", f"{wilcoxon(rows[a], rows[b]):.3g}"] for a, b in pairs])


def paired_columns(rows: Rows) -> Columns:
    """The paired tests over seeds, or nothing where no two rows can be tested."""
    pairs = paired_tests(rows)
    columns = {
        "Pair": [f"{pair.first} against {pair.second}" for pair in pairs],
        "Seeds": [str(pair.seeds) for pair in pairs],
        "Difference in OA": [f"{100 * pair.difference:+.2f}" for pair in pairs],
        "p": [p_text(pair.p) for pair in pairs],
        "p after Holm's correction": [p_text(pair.corrected) for pair in pairs],
    }
    return columns if pairs else {}


def _unseen(runs: Sequence[Record]) -> str:
    """With the pixel count of an average run, where that is too few to trust."""
    text = in_percent((run["leakage"]["unseen_oa"] for run in runs), 1, spread=False)
    pixels = np.mean([run["leakage"]["unseen_pixels"] for run in runs])
    return f"{text} ({np.ceil(pixels):.0f} px)" if 0 < pixels < FEW_PIXELS else text


def published(runs: Sequence[Record]) -> Mapping[str, float]:
    return published_scores(runs[0]["recipe"])


def pixel_rate(run: Record) -> float:
    return run["predicted_pixels"] / (run["seconds"]["predict"] or 0.01)


def class_names(rows: Rows) -> dict[int, str]:
    names = {item["id"]: item["name"] for runs in rows.values() for run in runs for item in run["classes"]}
    return dict(sorted(names.items()))
