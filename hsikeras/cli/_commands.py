"""The commands. Each imports its work when it runs, so that --help answers at once."""

from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from hsikeras._utils._progress import log
from hsikeras._version import __version__
from hsikeras.cli import _labelling, _printing
from hsikeras.cli import _options as o

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"hsikeras {__version__}")
        raise typer.Exit


@app.callback()
def root(
    version: Annotated[
        bool, Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Classify hyperspectral scenes from your own labels, or with published networks.

    Try: hsikeras classify indian_pines --out run
    """


@app.command()
@o.reads_scene()
def classify(
    source: o.Source,
    out: Annotated[Path, Option(metavar="RUN", help="The run folder to create.")],
    model: Annotated[str, Option(metavar="NAME", help=f"{o.MODEL_HELP} Networks take minutes.")] = "edge-kernel",
    folds: Annotated[int, Option(metavar="N", help="For each accuracy estimate; 0 skips them.")] = 5,
    min_confidence: o.MinConfidence = 0,
    seed: Annotated[int, Option(min=0, max=2**32 - 1, metavar="N", help="For the folds and the model.")] = 0,
    epochs: o.Epochs = None,
    any_light: o.AnyLight = None,
    settings: o.Settings = None,
    overwrite: o.Overwrite = False,
) -> None:
    """Map from all your labels, and say how far to trust the map."""
    from hsikeras._workflows import _classify, _inputs, _run

    options = _classify.Options(
        model, folds, min_confidence, seed, _inputs.parse_settings(settings or [], epochs=epochs, any_light=any_light)
    )
    record = _classify.classify_into(source, out, options, overwrite=overwrite)
    _printing.verdict(record)
    _printing.outputs(record, out)
    _run.check_complete(record, out)


@app.command()
@o.reads_scene()
def train(
    source: o.Source,
    out: Annotated[Path, Option(metavar="RUN", help="The run folder to create.")],
    model: Annotated[str | None, Option(metavar="NAME", help=f"{o.MODEL_HELP} Default: chosen by the scene.")] = None,
    rule: o.Rule = None,
    test_labels: Annotated[
        str | None, Option(metavar="FILE", help="Test on these, and train on all of --labels.")
    ] = None,
    seed: Annotated[int, Option(min=0, max=2**32 - 1, metavar="N", help="For the split and the training.")] = 0,
    epochs: o.Epochs = None,
    any_light: o.AnyLight = None,
    settings: o.Settings = None,
    init: Annotated[str | None, Option(metavar="RUN", help="Fine-tune this run, with a new last layer.")] = None,
    resume: Annotated[bool, Option("--resume", help="Go on with an interrupted run; repeat its arguments.")] = False,
    precision: o.Precision = "float32",
    overwrite: o.Overwrite = False,
) -> None:
    """Train on some labels, score on the others, and map the scene."""
    from hsikeras._workflows import _inputs, _run, _train

    try:
        record = _train.train(
            source,
            out,
            model=model,
            rule=rule,
            test_labels=test_labels,
            settings=_inputs.parse_settings(settings or [], epochs=epochs, any_light=any_light),
            seed=seed,
            init=init,
            resume=resume,
            precision=precision,
            overwrite=overwrite,
        )
    except KeyboardInterrupt:
        log.info("Interrupted. Repeat the command with --resume to go on.")
        raise
    _printing.scores(record)
    _printing.outputs(record, out)
    _run.check_complete(record, out)
    if source.labels:
        print("For a map from all your labels, with two estimates of its accuracy, use `hsikeras classify`.")


@app.command()
@o.reads_scene(labels=False)
def predict(
    run: o.Run,
    source: o.Source,
    out: Annotated[
        Path, Option(metavar="MAP", help="Ends in .tif, .hdr (ENVI), .png or .npy; a folder for several scenes.")
    ],
    confidence: Annotated[Path | None, Option(metavar="FILE", help="Also write each pixel's top probability.")] = None,
    scheduler: o.Scheduler = None,
    min_confidence: o.MinConfidence = 0,
    border: Annotated[
        str | None, Option(metavar="KIND", help="mirror or zeros beyond the scene's edge. Default: as in training.")
    ] = None,
    resample: Annotated[bool, Option("--resample", help="Interpolate the scene to the run's wavelengths.")] = False,
    precision: o.Precision = "float32",
    overwrite: o.Overwrite = False,
    imports: o.Imports = None,
) -> None:
    """Map a scene of any size with a trained run."""
    from hsikeras._workflows import _predict

    for path in _predict.predict(
        run,
        source,
        out,
        confidence,
        scheduler=scheduler,
        resample=resample,
        border=border,
        precision=precision,
        min_confidence=min_confidence,
        overwrite=overwrite,
    ):
        print(path)


@app.command()
@o.reads_scene()
def evaluate(run: o.Run, source: o.Source, as_json: o.Json = False, imports: o.Imports = None) -> None:
    """Score a run against labels, without its training pixels."""
    from hsikeras._workflows import _evaluate

    record = _evaluate.evaluate(run, source)
    (_printing.as_json if as_json else _printing.scores)(record)


for command in _labelling.COMMANDS:
    app.command()(command)


@app.command()
def export(
    run: o.Run,
    out: Annotated[Path, Option(metavar="DIR", help="Gets the next free numbered version.")],
    imports: o.Imports = None,
) -> None:
    """Write a SavedModel for TF Serving."""
    from hsikeras._workflows import _inputs

    print(_inputs.open_run(run).export(out))


@app.command()
@o.reads_scene()
def compare(
    source: o.Source,
    models: Annotated[str, Option(metavar="A,B,...", help=f"{o.MODEL_HELP} By default all use the first one's split.")],
    out: o.StudyFolder,
    rule: o.Rule = None,
    seeds: o.Seeds = 3,
    sweep: Annotated[str | None, Option(metavar="KEY=A,B,...", help="Plot the scores against a recipe field.")] = None,
    epochs: o.Epochs = None,
    any_light: o.AnyLight = None,
    settings: o.Settings = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Run several models on identical splits and seeds."""
    from hsikeras._workflows import _inputs, _studies, _study
    from hsikeras.preprocessing._scene_set import SceneSet

    _studies.check_study_folder(out)
    varied = None
    if sweep is not None:
        field, values = _inputs.parse_setting(sweep, "--sweep")
        varied = _studies.Sweep(field, [_inputs.parse_value(value.strip()) for value in values.split(",")])
    opened = SceneSet(source.open_all())
    names = [name.strip() for name in models.split(",") if name.strip()]
    trials = _studies.plan_comparison(
        opened, names, rule, _inputs.parse_settings(settings or [], epochs=epochs, any_light=any_light), varied, seeds
    )
    _printing.study(_study.summary_text(_studies.run_study(trials, opened, out, scheduler, varied).runs), out)


@app.command()
def reproduce(
    model: Annotated[str, Argument(metavar="MODEL", help="See `hsikeras models`.")],
    out: o.StudyFolder,
    scene: Annotated[str, Option(metavar="NAME", help="A catalogue scene.")] = "indian_pines",
    ablations: Annotated[bool, Option("--ablations", help="Also run the paper's ablation table.")] = False,
    rivals: Annotated[bool, Option("--rivals", help="Also run the methods that the paper compares with.")] = False,
    seeds: Annotated[str, Option(metavar="N|paper", help="Run seeds 0 to N - 1, or as many as the paper.")] = "3",
    epochs: o.Epochs = None,
    any_light: o.AnyLight = None,
    settings: o.Settings = None,
    scheduler: o.Scheduler = None,
) -> None:
    """Run a paper's protocol, with its scores beside ours."""
    from hsikeras._workflows import _inputs, _studies, _study
    from hsikeras.preprocessing._scene_set import SceneSet
    from hsikeras.recipes._rivals import table_notes

    _studies.check_study_folder(out)
    changes = _inputs.parse_settings(settings or [], epochs=epochs, any_light=any_light)
    count = _studies.seed_count(model, seeds)
    trials = _studies.plan_reproduction(model, scene, changes, count, ablations=ablations, rivals=rivals)
    notes = table_notes(model, scene) if rivals else []
    opened = SceneSet(_inputs.SceneArguments([scene]).open_all())
    _printing.study(
        _study.summary_text(_studies.run_study(trials, opened, out, scheduler, notes=notes).runs, notes), out
    )


@app.command()
@o.reads_scene()
def info(source: o.Source, as_json: o.Json = False) -> None:
    """Show how a scene and its labels are read."""
    from hsikeras._workflows import _info

    facts = [_info.describe(scene) for scene in source.open_all(lazy=True)]
    if as_json:
        _printing.as_json({"scenes": facts} if source.several else facts[0])
    else:
        _printing.scenes(facts)


@app.command()
def models() -> None:
    """List the models."""
    _printing.models()


@app.command()
def datasets() -> None:
    """List the catalogue's scenes."""
    _printing.datasets()
