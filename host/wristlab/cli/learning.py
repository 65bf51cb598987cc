"""Commands that learn from recordings, and use what was learnt."""

import csv
import json
import sys
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wristlab.chips import DEFAULT_CHIP
from wristlab.cli.common import (
    CHIP_HELP,
    BrokerOption,
    JsonOption,
    WorkspaceOption,
    comma_list,
    connected,
    model_folder,
    open_workspace,
    pairs,
    print_json,
    print_table,
    progress,
    read_options,
    warn,
    with_options,
)
from wristlab.formats.options import ReadOptions
from wristlab.learn import score_wording
from wristlab.learn.options import BOARD, SENSOR_TREE, TrainingOptions
from wristlab.wording import percent

if TYPE_CHECKING:
    from wristlab.hub.fleet import Fleet
    from wristlab.store.models import ModelRecord

app = typer.Typer()

RecordingsOption = Annotated[
    list[int] | None,
    typer.Option("--recording", metavar="N", help="Use only this recording; repeat for several."),
]
ModelArgument = Annotated[Path, typer.Argument(metavar="DIR", help="A model's folder or name.")]


def _unless_none(text: str | None) -> tuple[str, ...] | None:
    return None if text is None else tuple(item for item in comma_list(text) if item != "none")


def _value(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return text


def _training_options(
    task: Annotated[str, typer.Option(help="activity, gesture or wearer.")] = "activity",
    learner: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="sensor-tree (the default), board, centroid, knn, bayes, tree, svm, forest, "
            "resnet, aml or convolutions. For gestures: "
            "convolutions (the default), board, blstm, bgru, f-blstm, f-bgru.",
        ),
    ] = None,
    chip: Annotated[
        str | None,
        typer.Option(
            help=f"{CHIP_HELP} Default: the one that made the recordings, else {DEFAULT_CHIP}."
        ),
    ] = None,
    window: Annotated[float | None, typer.Option(metavar="SECONDS", min=0.001, max=3600)] = None,
    rate: Annotated[
        float | None,
        typer.Option(metavar="HZ", min=0.01, max=20_000, help="The rate that the model works at."),
    ] = None,
    channels: Annotated[
        str | None, typer.Option(help="Sensors or channels to use, with commas.")
    ] = None,
    label_set: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Default: all, each as a tree.")
    ] = None,
    only_class: Annotated[
        list[str] | None,
        typer.Option("--class", metavar="NAME", help="Learn only this class; repeat for several."),
    ] = None,
    background: Annotated[
        str | None, typer.Option(metavar="LABEL", help="Make unlabelled time this class.")
    ] = None,
    features: Annotated[
        str | None, typer.Option(help="With commas: kinds, or KIND:SIGNAL[:THRESHOLD].")
    ] = None,
    filters: Annotated[
        str | None, typer.Option(help="'none', or with commas like band-pass:0.5-3:accel_xyz.")
    ] = None,
    crossing_threshold: Annotated[
        float | None, typer.Option(min=0, max=1000, help="Of zero-crossing counts, in g and rad/s.")
    ] = None,
    max_nodes: Annotated[
        int | None, typer.Option(min=1, help="Grow each tree to this size, if it fits.")
    ] = None,
    code: Annotated[
        list[str] | None, typer.Option(metavar="LABEL=N", help="The chip's result for a class.")
    ] = None,
    end_counter: Annotated[
        int | None, typer.Option(min=0, max=14, help="Of the metaclassifier.")
    ] = None,
    augment: Annotated[
        bool | None,
        typer.Option(
            "--augment/--no-augment", help="Also train on turned, stretched and scaled copies."
        ),
    ] = None,
    allow_unproven: Annotated[
        bool,
        typer.Option("--allow-unproven", help="Go beyond what ST's own scripts show to work."),
    ] = False,
    for_device: Annotated[
        str | None,
        typer.Option(
            "--for", metavar="DEVICE", help="Use all that this bracelet's chip test has passed."
        ),
    ] = None,
    windows: Annotated[str, typer.Option(help="Host: sliding, events or changes.")] = "sliding",
    overlap: Annotated[float, typer.Option(help="Host: of sliding windows in training.")] = 0.5,
    prepare: Annotated[
        str | None, typer.Option(help="Host: 'none', or of denoise,gravity,magnitude,normalise.")
    ] = None,
    select: Annotated[
        str | None, typer.Option(help="Host: mutual-information, exhaustive or sequential[:N].")
    ] = None,
    reduce: Annotated[str | None, typer.Option(help="Host: pca[:N] or lda[:N].")] = None,
    setting: Annotated[
        list[str] | None, typer.Option("--set", metavar="NAME=VALUE", help="Host: of the learner.")
    ] = None,
    tune: Annotated[
        float | None,
        typer.Option(metavar="SECONDS", min=0, help="Host: search settings this long in each fit."),
    ] = None,
    dask: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Host: run the folds on this cluster.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**31)] = 0,
) -> TrainingOptions:
    codes = pairs(code, "--code")
    if not all(number.isdecimal() for number in codes.values()):
        raise typer.BadParameter("a result is a whole number", param_hint="--code")
    return TrainingOptions(
        task=task,
        learner=",".join(learner) if learner else None,
        window_s=window,
        rate_hz=rate,
        channels=comma_list(channels),
        label_sets=tuple(label_set or ()),
        background=background,
        features=comma_list(features),
        augment=augment,
        seed=seed,
        windows=windows,
        overlap=overlap,
        prepare=_unless_none(prepare),
        select=select,
        reduce=reduce,
        settings={name: _value(text) for name, text in pairs(setting, "--set").items()},
        tune_s=tune,
        dask=dask,
        chip=chip,
        filters=_unless_none(filters),
        crossing_threshold=crossing_threshold,
        max_nodes=max_nodes,
        codes={name: int(number) for name, number in codes.items()},
        end_counter=end_counter,
        allow_unproven=allow_unproven,
        for_device=for_device,
        classes=tuple(only_class or ()),
    )


def _for_bracelet(options: TrainingOptions, fleet: "Fleet", device: str) -> TrainingOptions:
    """What cannot be pushed is refused before the work."""
    from wristlab.hub.fleet import OfflineError
    from wristlab.workflows.training import runs_on_host

    usual = SENSOR_TREE if options.task == "activity" else BOARD
    learner = (options.learner or usual).strip().lower()
    if runs_on_host(learner, options):
        raise typer.BadParameter("that model would run on the host", param_hint="--push")
    with suppress(OfflineError):  # it then gets the model when it returns
        fleet.status(device)
    return replace(options, learner=learner, chip=options.chip or fleet.last_status(device).chip)


@app.command()
@with_options(_training_options)
def train(
    options: TrainingOptions,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="DIR", help="Default: a new folder in the workspace."
        ),
    ] = None,
    recording: RecordingsOption = None,
    device: Annotated[
        str | None,
        typer.Option("--push", metavar="DEVICE", help="Send it as soon as it is built, unscored."),
    ] = None,
    workspace: WorkspaceOption = None,
    broker: BrokerOption = None,
    as_json: JsonOption = False,
) -> None:
    """Train a model, by default a tree for the sensor. What is not given is chosen."""
    from wristlab.workflows import pushing, training

    def tell(line: str) -> None:
        print(line, file=sys.stderr if as_json else sys.stdout, flush=True)

    def use_at_once(built: "ModelRecord") -> None:
        tell(f"Wrote {output}: {built.description['summary']}.")
        if device:
            package = pushing.package_file(fleet, device, built.folder)
            deployment, warnings = pushing.send(fleet, device, package)
            for warning in set(warnings) - set(built.description.get("warnings", ())):
                warn(warning)
            tell(pushing.push_news(fleet, deployment))

    with ExitStack() as stack:
        if device:
            fleet = stack.enter_context(connected(workspace, broker))
            opened, options = fleet.workspace, _for_bracelet(options, fleet, device)
        else:
            opened = stack.enter_context(open_workspace(workspace))
        output = output or stack.enter_context(opened.models.new_folder("model"))
        deployed, report = pushing.running_model(opened, device), stack.enter_context(progress())
        model = training.train(opened, output, options, recording or (), report, use_at_once)
    description, compared = model.description, deployed and pushing.comparison(model, deployed)
    for warning in description.get("warnings", ()):
        warn(warning)
    if as_json:
        print_json(description | {"folder": output, "comparison": compared})
        return
    for score in description["scores"]:
        print(f"{score['label_set']}: {score_wording.accuracy_line(score)}")
        for line in score_wording.free_run_lines(score):
            print(f"  {line}")
    for remark in filter(None, [compared, *description["advice"]]):
        print(remark)
    use = f"push DEVICE {output}" if model.digest else f"listen {output}"
    suggestion = "" if device else f", or try 'wristlab {use}'"
    print(f"Read {output / 'report.html'}{suggestion}.")


@app.command()
@with_options(_training_options)
def evaluate(
    options: TrainingOptions,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE.html", help="Also write a report."),
    ] = None,
    recording: RecordingsOption = None,
    workspace: WorkspaceOption = None,
    as_json: JsonOption = False,
) -> None:
    """Score learners on held-out people, without saving a model.

    Without --learner, also compare the sensor, the board and the host, and recommend one.
    """
    from wristlab.workflows import comparing, training

    with open_workspace(workspace) as opened, progress() as report:
        scores = training.evaluate(opened, options, recording or (), report, output)
        others = (
            []
            if options.learner
            else comparing.other_places(opened, options, recording or (), report)
        )
    places = comparing.places_of(scores + others)
    if as_json:
        choice = comparing.recommended(places).place if places else None
        print_json({"scores": scores, "places": places, "recommended": choice})
        return
    _print_scores(scores)
    if places:
        print()
        print_table(comparing.HEADINGS, (place.cells() for place in places))
        print(comparing.recommendation(places))


def _print_scores(scores: list[dict[str, Any]]) -> None:
    names = ("accuracy", "macro_precision", "macro_recall", "macro_f1")
    print_table(
        ["learner", "label set", "held out", "examples", "accuracy", "precision", "recall", "F1",
         "each scored", "ms", "kB"],
        (
            [
                s["learner"],
                s["label_set"],
                s["held_out"],
                s["examples"],
                *(f"{percent(s[n])} ±{100 * s['spread'][n]:.0f}" for n in names),
                score_wording.range_of_groups(s),
                s["prediction_ms"] and f"{s['prediction_ms']:.1f}",
                f"{s['model_bytes'] / 1000:.1f}",
            ]
            for s in scores
        ),
    )  # fmt: skip
    if running := [score for score in scores if score["free_run"]]:
        print()
        print_table(
            ["running freely", "label set", *score_wording.FREE_RUN_HEADINGS],
            ([s["learner"], s["label_set"], *score_wording.free_run_cells(s)] for s in running),
        )
        for note in score_wording.bouts_note(running[0]):
            print(note)
    for score in (score for score in scores if "top_3" in score):
        print(
            f"\n{score['learner']}: top 3 {percent(score['top_3'])}, "
            f"top 5 {percent(score['top_5'])}"
        )
        for name, rates in score["equal_error_rates"].items():
            listed = ", ".join(f"{kind} {percent(rate)}" for kind, rate in rates.items())
            print(f"Equal error rate, {name}: {listed}")


@app.command()
@with_options(read_options)
def predict(
    options: ReadOptions,
    model: ModelArgument,
    logs: Annotated[list[Path], typer.Argument(metavar="LOG...")],
    whole: Annotated[bool, typer.Option("--whole", help="Take each file as one example.")] = False,
    label_set: Annotated[
        str | None, typer.Option(help="Of a model with several. Default: the first.")
    ] = None,
) -> None:
    """Print CSV with a row per window or gesture, before any smoothing."""
    from wristlab.formats.sources import read_recordings
    from wristlab.formats.writers import spreadsheet_safe
    from wristlab.learn.loading import load_model

    loaded = load_model(model_folder(model, None), label_set)
    rows: list[list[str]] = []
    for path in logs:
        offset_s, before = 0.0, len(rows)
        for recording in read_recordings(path, options, warn):
            for item in loaded.predict(recording, whole=whole):
                rows.append(
                    [
                        spreadsheet_safe(str(path)),
                        f"{offset_s + item.start_s:.3f}",
                        f"{offset_s + item.end_s:.3f}",
                        spreadsheet_safe(item.label),
                    ]
                )
            offset_s += recording.duration_s
        if len(rows) == before:
            warn(f"{path} holds no whole window or gesture, so it has no row.")
    csv.writer(sys.stdout, lineterminator="\n").writerows(
        [["file", "start_s", "end_s", "label"], *rows]
    )
