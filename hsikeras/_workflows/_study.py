"""A finished study: what `hk.compare` returns, and the tables in its folder. It needs only the runs' records."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hsikeras._utils._display import Shown, Table
from hsikeras._utils._errors import InputError
from hsikeras._utils._files import write_text
from hsikeras._utils._tables import markdown_text
from hsikeras.evaluation import _frames, _protocol, _summary
from hsikeras.evaluation._paper_tables import paper_tables
from hsikeras.evaluation._protocol import Rows
from hsikeras.evaluation._significance import against_first

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd
    from matplotlib.figure import Figure

    from hsikeras._utils._palette import Color
    from hsikeras.reporting._style import SeveralAxes

_PAIRED = (
    "Each two models that share their splits get a two-tailed paired t-test of OA over seeds. Holm's correction allows "
    "for the number of pairs. The test is undefined (n/a) where all seeds give the same difference."
)
_NOT_PAIRED = "A paired test needs two models that share their splits, and at least two seeds."


class Study(Shown):
    """What `compare` returns. It shows itself as a table of scores, with the split and each model's set-up.

    Attributes:
        runs: For each row of the table, each seed's metrics.json.
        maps: By title, the labels and each row's class map from its first seed.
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

    def to_frame(self) -> pd.DataFrame:
        """A pandas DataFrame with one row for each model and seed.

        Its columns start with `model`, `seed`, `oa`, `aa`, `kappa`, `parameters` and `flops`. The leakage, the times,
        each class's recall, the set-up and the split follow. Scores are fractions.
        """
        return _frames.run_frame(self.runs)

    def to_latex(self) -> str:
        """The tables for a paper, as in summary.tex. They need the LaTeX packages booktabs and graphicx.

        The first has a row for each class, then OA, AA and kappa, as the mean and standard deviation over seeds with
        the best in bold. The second gives each model's patch, transform and training.
        """
        return paper_tables(self.runs)

    def plot_maps(self, *, ax: SeveralAxes | None = None) -> Figure:
        """The labels and each model's map from its first seed, side by side with one legend.

        Args:
            ax: Matplotlib axes to draw in, one for each of `maps`. By default a new figure is made.
        """
        from hsikeras.reporting._maps import plot_panels

        if not self.maps:
            raise InputError("This study holds no maps. Use the study that hk.compare returns.")
        return plot_panels(self.maps, self._class_names, self._class_colors, ax=ax)

    def _parts(self) -> list[str | Table]:
        parts: list[str | Table] = [_table(_summary.score_columns(self.runs)), " ".join(_key(self.runs))]
        parts += [" ".join(text.split()) for text in _protocol.split_sentences(self.runs)]
        parts.append(_table(_protocol.setup_columns(self.runs)))
        paired = _summary.paired_columns(self.runs)
        return [*parts, _table(paired), _PAIRED] if paired else parts

    def __repr__(self) -> str:
        return summary_text(self.runs)


def _table(columns: _summary.Columns) -> Table:
    return Table(list(columns), list(zip(*columns.values(), strict=True)))


def _key(rows: Rows) -> list[str]:
    key = _summary.score_key(rows)
    if any("flops" not in run for runs in rows.values() for run in runs):
        key.append("Runs from an earlier hsikeras have no FLOPs, and their Pixels/s includes the time to start up.")
    return key


def write_tables(rows: Rows, out: Path, notes: Sequence[str] = ()) -> None:
    """Write summary.md, summary.csv and summary.tex. `notes` are sentences to print with the scores."""
    key, splits = (markdown_text(" ".join(text)) for text in ([*_key(rows), *notes], _protocol.split_sentences(rows)))
    sections = {
        "Scores": f"{_summary.score_table(rows)}\n{key}\n",
        "Split, input and training": f"{splits}\n\n{_summary.as_markdown(_protocol.setup_columns(rows), left=4)}",
        "Recall of each class": _summary.class_table(rows),
    }
    if len(rows) > 1:
        paired = _summary.paired_columns(rows)
        text = f"{_summary.as_markdown(paired)}\n{_PAIRED}" if paired else _NOT_PAIRED
        sections["Paired t-test over seeds"] = f"{text}\n"
        sections["Wilcoxon's two-tailed test over the classes' mean recalls"] = _summary.wilcoxon_table(rows)
    write_text(out / "summary.md", "\n".join(f"# {title}\n\n{text}" for title, text in sections.items()))
    write_text(out / "summary.csv", _frames.summary_csv(rows))
    write_text(out / "summary.tex", paper_tables(rows, notes))


def summary_text(rows: Rows, notes: Sequence[str] = ()) -> str:
    """For the terminal."""
    key = _key(rows)
    if against_first(rows):
        key.append("p: a paired t-test of OA over seeds against the first row, with Holm's correction for all pairs.")
    setups = [
        f"{label}: {patch} patch; {transform}; {training}."
        for label, patch, transform, training in zip(*_protocol.setup_columns(rows).values(), strict=True)
    ]
    return _summary.narrow_score_tables(rows, [*key, *notes, *_protocol.split_sentences(rows)], setups)
