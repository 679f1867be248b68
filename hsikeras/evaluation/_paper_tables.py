"""A study as the LaTeX tables of a paper: the scores, and how each model was set up."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from hsikeras._utils._latex import latex_text, stacked, stand_ins
from hsikeras.evaluation import _protocol, _summary
from hsikeras.evaluation._protocol import Rows
from hsikeras.evaluation._significance import against_first, paired_tests, recalls
from hsikeras.scene import class_name

Line = list[str]  # a heading, then one cell for each model

_MOST_MODELS = 8  # in one table, which then still fits a page at a legible size
_MOST_CLASSES = 30
_MISSING = "--"
_SHRUNK_TO_FIT = r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}"
_PREAMBLE = "% Load \\usepackage{booktabs,graphicx} in the preamble, and \\input this file.\n"


def paper_tables(rows: Rows, notes: Sequence[str] = ()) -> str:
    rows = _titled(rows)
    names, classes, totals = list(rows), _class_lines(rows), _total_lines(rows)
    tables: list[str] = []
    for models in _pieces(len(names), _MOST_MODELS):
        for part in _pieces(len(classes), _MOST_CLASSES):
            header = ["Class", *(stacked(name, 16, "c") for name in names)]
            blocks = [[header], classes[part], *(totals if part.stop == len(classes) else [])]
            lines = [[[line[0], *line[1:][models]] for line in block] for block in blocks]
            body = _SHRUNK_TO_FIT + "{%\n" + _tabular("l" + "c" * len(names[models]), lines) + "}"
            if tables:
                tables.append(_float("Classification results", "Classification results, continued.", body))
            else:
                below = rf"\par\smallskip\parbox{{\linewidth}}{{{_footnote(rows, notes)}}}"
                tables.append(_float("Classification results", _caption(rows), f"{body}\n{below}"))
    source = "\n".join([*tables, *_setup_tables(rows)])
    return f"{_PREAMBLE}{stand_ins(source)}\n{source}"


def _titled(rows: Rows) -> Rows:
    """A row that bears its model's short name, such as "dbda", gets the title that papers print."""
    titles = [(runs[0].get("title") if label == runs[0]["model"] else None) or label for label, runs in rows.items()]
    return dict(zip(titles, rows.values(), strict=True)) if len(set(titles)) == len(rows) else rows


def _pieces(count: int, most: int) -> list[slice]:
    """As few slices as hold no more than `most` each, of even lengths."""
    pieces = -(-count // most)
    return [slice(count * i // pieces, count * (i + 1) // pieces) for i in range(pieces)]


def _scores(heading: str, by_model: Iterable[Iterable[float | None]]) -> Line:
    """All that print the highest mean are bold."""
    cells = [_summary.in_percent(values) for values in by_model]
    means = [None if cell == "n/a" else float(cell.split()[0]) for cell in cells]
    best = max((mean for mean in means if mean is not None), default=None) if len(cells) > 1 else None
    line = [heading]
    for cell, mean in zip(cells, means, strict=True):
        text = latex_text(cell).replace("-", "$-$")
        line.append(_MISSING if mean is None else rf"\textbf{{{text}}}" if mean == best else text)
    return line


def _class_lines(rows: Rows) -> list[Line]:
    found, lines = [recalls(runs) for runs in rows.values()], []
    for i, name in _summary.class_names(rows).items():
        heading = stacked(name if name == class_name(i, None) else f"{i} {name}", 40, "l")
        lines.append(_scores(heading, (one.get(i, []) for one in found)))
    return lines


def _total_lines(rows: Rows) -> list[list[Line]]:
    titles = {"oa": "OA", "aa": "AA", "kappa": r"Kappa $\times$ 100"}
    scores = [_scores(title, ([run[key] for run in runs] for runs in rows.values())) for key, title in titles.items()]
    if tested := against_first(rows):
        scores.append(["$p$", *(_p_value(tested.get(label)) for label in rows)])
    costs = {"Patch": list(map(_protocol.patch, rows.values())), **_summary.cost_columns(rows)}
    if len({len(runs) for runs in rows.values()}) > 1:
        costs["Runs"] = [str(len(runs)) for runs in rows.values()]
    return [
        scores,
        [[key, *(_MISSING if c == "n/a" else latex_text(c) for c in cells)] for key, cells in costs.items()],
    ]


def _p_value(p: float | None) -> str:
    return _MISSING if p is None else "$<$0.001" if p < 0.001 else f"{p:.3f}"


def _caption(rows: Rows) -> str:
    counts, scene = {len(runs) for runs in rows.values()}, next(iter(rows.values()))[0]["scene"]
    over = f"{max(counts)} seeds" if len(counts) == 1 else "seeds"
    spread = "from one run" if counts == {1} else f"as the mean ± standard deviation over {over}"
    return latex_text(
        f"Recall of each class, overall accuracy (OA), average accuracy (AA) and kappa on {scene}, in percent, "
        f"{spread}.{' The best is in bold.' * (len(rows) > 1)}"
    )


def _footnote(rows: Rows, notes: Sequence[str]) -> str:
    sentences = _protocol.split_sentences(rows)
    inside = [100 * run["leakage"]["inside"] for runs in rows.values() for run in runs]
    if max(inside) > 0:
        sentences.append(f"Up to {max(inside):.1f}% of the test pixels lie inside a training patch.")
    if against_first(rows):
        pairs = len(paired_tests(rows))
        corrected = f", with Holm's correction for {pairs} pairs of models" * (pairs > 1)
        sentences.append(f"p: two-tailed paired t-test of OA over seeds against {next(iter(rows))}{corrected}.")
    if "FLOPs" in _summary.cost_columns(rows):
        sentences.append(_summary.FLOPS_KEY)
    return latex_text(" ".join([*sentences, *notes]))


def _setup_tables(rows: Rows) -> list[str]:
    columns, tables = _protocol.setup_columns(rows), list[str]()
    lines = [[_breakable(cell) for cell in line] for line in zip(*columns.values(), strict=True)]
    layout = "".join(rf"p{{\dimexpr{share}\linewidth-2\tabcolsep\relax}}" for share in (0.2, 0.11, 0.25, 0.44))
    for part in _pieces(len(lines), _MOST_MODELS):
        caption = f"Input and training of each model{', continued' * bool(tables)}."
        tables.append(_float("Input and training", caption, _tabular(layout, [[list(columns)], lines[part]])))
    return tables


def _breakable(text: str) -> str:
    """A paragraph cell in which a long word, which LaTeX would let run into the next column, can break."""
    words = [[word[i : i + 4] for i in range(0, len(word), 4)] if len(word) > 13 else [word] for word in text.split()]
    return r"\raggedright " + " ".join(r"\allowbreak{}".join(map(latex_text, word)) for word in words)


def _tabular(layout: str, blocks: Sequence[Sequence[Line]]) -> str:
    # \raggedright takes over \\ inside a paragraph cell.
    end = r"\tabularnewline" if layout.startswith("p") else r"\\"
    body = "\\midrule\n".join("".join(f"{' & '.join(line)} {end}\n" for line in block) for block in blocks)
    return f"\\begin{{tabular}}{{{layout}}}\n\\toprule\n{body}\\bottomrule\n\\end{{tabular}}"


def _float(short: str, caption: str, body: str) -> str:
    """The short caption holds no user's text, which the list of tables would meet before its stand-ins."""
    style = r"\smallskip\footnotesize\setlength{\tabcolsep}{4pt}"
    lines = [r"\begin{table*}", r"\centering", rf"\caption[{short}]{{{caption}}}", style, body, r"\end{table*}"]
    return "".join(f"{line}\n" for line in lines)
