"""A study's tables, from records alone."""

import csv
import json
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import hsikeras as hk
from hsikeras._utils._latex import latex_text
from hsikeras._workflows._study import Study, write_tables
from hsikeras.evaluation import _protocol
from hsikeras.evaluation._significance import holm, paired_tests
from hsikeras.evaluation._summary import with_prefix

RESULTS = Path(__file__).parents[2] / "benchmarks/results"
NAMES = [
    r"\input{x} #1 $a_b^c$ 5% & ~",
    '[1em] <a|b> "q" `x\' -- !`',
    "*Forêt łąka Þing «ö»",
    "玉米 Пшеница β₂ 🌽 ế",
    "two\n\nlines\x1b " + "long " * 20,
    "=" + "W" * 70,
]


def record(name="papers/dbda-seed0", **changes):
    return json.loads((RESULTS / f"{name}.json").read_text(encoding="utf-8")) | changes


def runs(*scores, **changes):
    return [record(seed=seed, oa=oa, **{"flops": 107_600_000, **changes}) for seed, oa in enumerate(scores)]


def three_rows():
    svm = {"model": "svm", "title": "RBF-SVM", "parameters": None, "flops": None, "learner": [], "training": None}
    return {"Ours": runs(0.96, 0.95, 0.97), "dbda": runs(0.95, 0.93, 0.955), "svm": runs(0.7, 0.72, 0.69, **svm)}


def hostile_rows(count, seeds):
    rows = {f"{NAMES[i % len(NAMES)]}{i}": runs(*0.9 - 0.01 * i * np.arange(1, seeds + 1)) for i in range(count)}
    for run in (run for row in rows.values() for run in row):
        run |= {"scene": "".join(NAMES[:4]), "kappa": None}
        run["classes"] = [{"id": i + 1, "name": name, "recall": i / 10 or None} for i, name in enumerate(NAMES)]
        run["recipe"]["model_args"] = {NAMES[0]: NAMES[1]}
    return rows


def line(source, heading):
    return next(text for text in source.splitlines() if text.startswith(f"{heading} &"))[:-3].split(" & ")[1:]


def test_holm_by_hand():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert holm([0.6, None, 0.01]) == [1, None, pytest.approx(0.03)]


def test_runs_are_paired_by_seed():
    rows = three_rows()
    expected = stats.ttest_rel([0.96, 0.95, 0.97], [0.95, 0.93, 0.955]).pvalue
    rows["dbda"].reverse()
    first, *others = paired_tests(rows)
    assert (first.first, first.second, first.seeds) == ("Ours", "dbda", 3)
    assert (first.difference, first.p) == pytest.approx((0.015, expected))
    assert [pair.corrected for pair in (first, *others)] == holm([pair.p for pair in (first, *others)])


def test_no_test_is_made_of_one_seed_of_other_splits_or_without_spread():
    assert paired_tests({"a": runs(0.9), "b": runs(0.8)}) == []
    assert (
        paired_tests({"a": runs(0.9, 0.8), "b": runs(0.8, 0.6, recipe=record("papers/hpff-ca-seed0")["recipe"])}) == []
    )
    pairs = paired_tests({"a": runs(0.9, 0.8), "b": runs(0.9, 0.8), "c": runs(0.8, 0.7)})
    assert [pair.corrected for pair in pairs] == [1, None, None]


def test_the_frame_has_a_row_for_each_model_and_seed():
    frame = Study(three_rows()).to_frame()
    assert list(frame)[:7] == ["model", "seed", "oa", "aa", "kappa", "parameters", "flops"]
    assert frame.set_index(["model", "seed"]).loc[("dbda", 1), ["oa", "parameters"]].tolist() == [0.93, 383120]
    assert frame["flops"].isna().tolist() == [False] * 6 + [True] * 3
    assert frame["recall 1 Alfalfa"].tolist() == [0.95] * 9


def test_the_latex_table_has_the_fields_usual_form():
    source = Study(three_rows()).to_latex()
    assert line(source, "Class") == ["Ours", "dbda", "RBF-SVM"]
    assert line(source, "OA") == [r"\textbf{96.00 $\pm$ 1.00}", r"94.50 $\pm$ 1.32", r"70.33 $\pm$ 1.53"]
    assert line(source, "1 Alfalfa") == [r"\textbf{95.00 $\pm$ 0.00}"] * 3
    assert (line(source, "Parameters")[1:], line(source, "FLOPs")[1:]) == (["383,120", "--"], ["108 M", "--"])
    assert line(source, "$p$")[:2] == ["--", f"{paired_tests(three_rows())[0].corrected:.3f}"]
    assert source.index("16 Stone") < source.index("\nOA &") < source.index("\nAA &") < source.index("\nKappa")


def test_every_view_states_the_split_and_each_rows_setup(tmp_path):
    study = Study(three_rows())
    write_tables(study.runs, tmp_path)
    files = {suffix: (tmp_path / f"summary.{suffix}").read_text(encoding="utf-8") for suffix in ("md", "csv", "tex")}
    assert files["tex"] == study.to_latex()
    for text in (*files.values(), repr(study), study._repr_html_()):
        words = " ".join(text.replace("\\%", "%").split())
        assert "a random 3% of each class for training and 3% for validation (rounded down, at least 3)" in words
        assert "standardised bands" in words and "Adam at 0.0005" in words and "fitted without epochs" in words
        assert "flops" in words.lower() and "holm" in words.lower()
    _, dbda, svm = csv.DictReader(files["csv"].splitlines())
    assert (dbda["patch_size"], dbda["flops"], svm["flops"]) == ("9", "107600000", "")
    assert float(dbda["holm_p_against_first"]) == paired_tests(study.runs)[0].corrected


@pytest.mark.parametrize(
    ("name", "transform", "training"),
    [
        (
            "papers/dbda-seed0",
            "standardised bands",
            "Adam at 0.0005, cosine decay over 15 epochs, batches of 16, up to 200 epochs (108 ran), "
            "best epoch by validation loss",
        ),
        ("papers/hpff-ca-seed0", "30 factors from factor analysis", "Adam at 0.002, batches of 40, 150 epochs"),
        ("baselines/svm-seed0", "standardised bands", "fitted without epochs"),
        (
            "own/edge-kernel-seed0",
            "60 minimum noise fraction components and as many principal components",
            "fitted in one pass, centres=307",
        ),
    ],
)
def test_a_stored_run_is_described_from_its_record(name, transform, training):
    run = {key: value for key, value in record(name).items() if key not in ("learner", "flops", "title")}
    assert (_protocol.transform([run]), _protocol.training([run])) == (transform, training)
    assert Study({"a": [run]}).to_frame()["flops"].isna().all()
    assert "earlier hsikeras" in " ".join(repr(Study({"a": [run]})).split())


def test_a_split_that_differs_names_its_rows_and_seeds():
    rows = {"a": runs(0.9, 0.8), "b": runs(0.9, 0.8)}
    rows["b"][1]["recipe"] |= {"sampling": "spatial", "train": 0.5, "val": 0, "buffer": 4}
    assert _protocol.split_sentences(rows)[1] == (
        "Split of b with seed 1: a spatial split with up to 50% of each class on the training side, and a buffer of 4 "
        "pixels, which gives 307 training, 307 validation and 9,635 test pixels."
    )


def test_counts_keep_three_digits():
    assert list(map(with_prefix, (950, 1000, 999_600, 12_340_000, 2e9))) == [
        "950",
        "1.00 k",
        "1.00 M",
        "12.3 M",
        "2.00 G",
    ]


def test_names_stay_text(tmp_path):
    assert latex_text("*[a_b] 5% & \\x--$") == r"{*}{[}a\_b{]} 5\% \& \textbackslash{}x-{}-\$"
    study = Study(hostile_rows(6, 2))
    write_tables(study.runs, tmp_path)
    assert "\x1b" not in repr(study) and "<a|b>" not in study._repr_html_()
    assert not re.search(r"(?<!\\)[<$]", (tmp_path / "summary.md").read_text(encoding="utf-8"))
    assert "\n'=WWW" in (tmp_path / "summary.csv").read_text(encoding="utf-8")


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex with booktabs")
@pytest.mark.parametrize(("count", "seeds"), [(1, 1), (18, 3)])
def test_latex_compiles_whatever_the_names(count, seeds, tmp_path):
    write_tables(hostile_rows(count, seeds), tmp_path, NAMES[:1])
    paper = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}\input{summary}\end{document}"
    (tmp_path / "paper.tex").write_text(paper)
    command = ["pdflatex", "-no-shell-escape", "-halt-on-error", "-interaction=nonstopmode", "paper"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, done.stdout[-2000:]
    assert not re.search("Overfull|Float too large", done.stdout)


def test_maps_stand_side_by_side_under_one_legend():
    labels = np.array([[1, 0], [0, 4]])
    figure = Study({}, {"Labels": labels, "$a": np.maximum(labels, 1)}, {4: "Corn"}, {4: (1, 2, 3)}).plot_maps()
    assert [axes.get_title() for axes in figure.axes] == ["Labels", r"\$a"]
    assert [text.get_text() for legend in figure.legends for text in legend.texts] == ["Class 1", "4 Corn"]
    assert figure.axes[1].images[0].get_array()[1, 1].tolist() == [1, 2, 3]
    with pytest.raises(hk.InputError, match="no maps"):
        Study(three_rows()).plot_maps()
