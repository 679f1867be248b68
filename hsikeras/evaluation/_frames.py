"""A study's figures at full precision, for programs: a DataFrame of its runs, and a CSV file of its rows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from hsikeras._utils._tables import as_csv
from hsikeras.evaluation import _protocol
from hsikeras.evaluation._protocol import Record, Rows
from hsikeras.evaluation._significance import against_first
from hsikeras.evaluation._summary import class_names, mean_and_spread, mean_count, pixel_rate, published

if TYPE_CHECKING:
    import pandas as pd

_COUNTS = ("parameters", "flops")


def _figures(run: Record, classes: Mapping[int, str]) -> dict[str, float | None]:
    recall = {item["id"]: item["recall"] for item in run["classes"]}
    return {
        **{key: run[key] for key in ("oa", "aa", "kappa", "mean_precision")},
        **{key: run["leakage"][key] for key in ("inside", "overlap", "unseen_oa")},
        "train_seconds": run["seconds"]["train"],
        "pixels_per_second": pixel_rate(run),
        **{f"recall {i} {name}": recall.get(i) for i, name in classes.items()},
    }


def _setup(runs: Sequence[Record]) -> dict[str, Any]:
    return {
        "patch_size": runs[0]["recipe"]["patch_size"],
        "transform": _protocol.transform(runs),
        "training": _protocol.training(runs),
        "split": " or ".join(dict.fromkeys(map(_protocol.split_rule, runs))),
    }


def run_frame(rows: Rows) -> pd.DataFrame:
    import pandas as pd

    classes, lines = class_names(rows), []
    for label, runs in rows.items():
        for run in runs:
            figures, counts = _figures(run, classes), {key: run.get(key) for key in _COUNTS}
            first = {"model": label, "seed": run["seed"], **{key: figures[key] for key in ("oa", "aa", "kappa")}}
            sizes = {f"{name}_pixels": run["split"][name] for name in ("train", "val", "test")}
            lines.append(first | counts | figures | _setup([run]) | sizes)
    return pd.DataFrame(lines).astype(dict.fromkeys(figures, float) | dict.fromkeys(_COUNTS, "Int64"))


def summary_csv(rows: Rows) -> str:
    """One line per row of the table, with fractions at full precision."""
    classes, tested, lines = class_names(rows), against_first(rows), []
    for label, runs in rows.items():
        figures = [_figures(run, classes) for run in runs]
        line = {"model": label, "runs": len(runs), "published_oa": published(runs).get("oa")}
        for key in figures[0]:
            line[key], line[f"{key}_sd"] = mean_and_spread(one[key] for one in figures)
        line |= {key: mean_count(runs, key) for key in _COUNTS}
        lines.append(line | {"holm_p_against_first": tested.get(label)} | _setup(runs))
    return as_csv(list(lines[0]), [list(line.values()) for line in lines])
