"""A finished study: what `hk.compare` returns, and the tables in its folder. It needs only the runs' records."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hsikeras._utils._display import Shown, Table
from hsikeras._utils._files import write_text
from hsikeras.evaluation import _summary

if TYPE_CHECKING:
    import numpy as np

    from hsikeras._utils._palette import Color


class Study(Shown):
    """What `compare` returns. It shows itself as a table of scores.

    Attributes:
        runs: For each row of the table, each seed's metrics.json.
    """

    def __init__(
        self,
        runs: Mapping[str, list[dict[str, Any]]],
        maps: Mapping[str, np.ndarray] | None = None,
        class_names: Mapping[int, str] | None = None,
        class_colors: Mapping[int, Color] | None = None,
    ) -> None:
        self.runs = runs
        self.maps = maps or {}
        self._class_names, self._class_colors = class_names, class_colors

    def _parts(self) -> list[str | Table]:
        columns = _summary.score_columns(self.runs)
        return [Table(list(columns), list(zip(*columns.values(), strict=True))), *_summary.score_key(self.runs)]

    def __repr__(self) -> str:
        return summary_text(self.runs)


def write_tables(rows: _summary.Rows, out: Path, notes: Sequence[str] = ()) -> None:
    key = " ".join([*_summary.score_key(rows), *notes])
    sections = [
        f"# Scores\n\n{_summary.score_table(rows)}\n{key}\n",
        f"# Recall of each class\n\n{_summary.class_table(rows)}",
    ]
    if len(rows) > 1:
        sections.append(
            f"# Wilcoxon's two-tailed test over the classes' mean recalls\n\n{_summary.wilcoxon_table(rows)}"
        )
    write_text(out / "summary.md", "\n".join(sections))
    write_text(out / "summary.csv", _summary.summary_csv(rows))


def summary_text(rows: _summary.Rows, notes: Sequence[str] = ()) -> str:
    """For the terminal."""
    return _summary.narrow_score_tables(rows, [*_summary.score_key(rows), *notes])
