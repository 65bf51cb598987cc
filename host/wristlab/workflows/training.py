"""Train on a workspace's recordings, save the model, and remember what made it."""

import hashlib
import json
import os
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from wristlab import mlc
from wristlab.colours import class_colours
from wristlab.configuration.packaging import script_digest
from wristlab.errors import FileError, TrainingError, log
from wristlab.files import PathLike, write_text
from wristlab.learn import models
from wristlab.learn.board.stored import MODEL_NAME
from wristlab.learn.models import OnBuilt, Trained
from wristlab.learn.option_uses import usable_options
from wristlab.learn.options import (
    BOARD,
    CONVOLUTIONS,
    SENSOR_TREE,
    TASKS,
    Progress,
    TrainingOptions,
    no_progress,
)
from wristlab.learn.report.markup import Sections
from wristlab.learn.report.models import comparison_report
from wristlab.mlc.config_files import MODEL_SCRIPT_NAME
from wristlab.recording import Recording
from wristlab.store import Workspace
from wristlab.store.models import ModelRecord
from wristlab.workflows.chip_test.report import Report, last_report
from wristlab.workflows.training_data import by_repetition, training_data

# Each place's trainer is imported when it is wanted, since the host's take a second or two.
if TYPE_CHECKING:
    from wristlab.learn.host.activity import ActivityProblem
    from wristlab.learn.host.gestures.trainer import GestureProblem
    from wristlab.learn.sensor_tree.trainer import SensorTraining


def _learners(options: TrainingOptions) -> list[str]:
    if options.task not in TASKS:
        raise TrainingError(f"The tasks are {', '.join(TASKS)}, not {options.task!r}.")
    default = SENSOR_TREE if options.task == "activity" else CONVOLUTIONS
    names = [name.strip().lower() for name in (options.learner or default).split(",")]
    return list(dict.fromkeys(names))


def _without_unused(options: TrainingOptions, learners: Sequence[str]) -> TrainingOptions:
    options, warnings = usable_options(options, learners)
    for warning in warnings:
        log.warning("%s", warning)
    return options


def _is_for_sensor(learner: str, options: TrainingOptions) -> bool:
    return (learner, options.task) == (SENSOR_TREE, "activity")


def _is_for_board(learner: str, options: TrainingOptions) -> bool:
    return learner == BOARD and options.task != "wearer"


def runs_on_host(learner: str, options: TrainingOptions) -> bool:
    return not (_is_for_sensor(learner, options) or _is_for_board(learner, options))


def _problem(
    data: list[Recording], options: TrainingOptions, learners: Sequence[str]
) -> "ActivityProblem | GestureProblem":
    from wristlab.learn.host.activity import ActivityProblem
    from wristlab.learn.host.gestures.trainer import GestureProblem

    problem = (ActivityProblem if options.task == "activity" else GestureProblem)(data, options)
    for name in learners:
        problem.learner(name)  # a mistyped name fails before the long work
    return problem


@contextmanager
def _blaming_settings(options: TrainingOptions) -> Iterator[None]:
    """A learner rejects a setting's value only when it is fitted, and with no error of ours."""
    try:
        yield
    except (TypeError, ValueError) as error:
        if not options.settings:
            raise
        raise TrainingError(f"--set {dict(options.settings)} does not work: {error}") from None


def _train_for_sensor(
    workspace: Workspace,
    data: list[Recording],
    options: TrainingOptions,
    progress: Progress,
    on_built: Callable[["SensorTraining"], object] = lambda _: None,
) -> "SensorTraining":
    from wristlab.learn.sensor_tree.trainer import train_sensor_tree

    tested = None
    if device := options.for_device:
        report = _chip_test(workspace, device, options.chip)
        options, tested = replace(options, chip=report.chip), report.envelope()
    training = train_sensor_tree(
        data,
        options,
        progress,
        tested=tested,
        cache_folder=workspace.cache_folder,
        on_built=on_built,
    )
    if {r.details["id"] for r in data} - {info.id for info in workspace.recordings()}:
        workspace.clear_cache()  # one was erased meanwhile
    return training


def _chip_test(workspace: Workspace, device: str, chip: str | None) -> Report:
    report = last_report(workspace, device)
    if report is None:
        raise TrainingError(
            f"{device} has had no chip test. Run 'wristlab verify {device} --chip-test', or leave "
            "--for out."
        )
    if (chip or report.chip).upper() != report.chip:
        raise TrainingError(f"{device} was tested with an {report.chip}. Leave --chip out.")
    return report


def _colours(
    workspace: Workspace, recordings: Sequence[Recording], options: TrainingOptions
) -> dict[str, str]:
    wearers = sorted({recording.wearer for recording in recordings if recording.wearer})
    return class_colours(
        [*workspace.labels.classes(), *filter(None, [options.background]), *wearers]
    )


def train(
    workspace: Workspace,
    folder: PathLike,
    options: TrainingOptions | None = None,
    recordings: Sequence[int] = (),
    progress: Progress = no_progress,
    on_built: Callable[[ModelRecord], object] = lambda _: None,
) -> ModelRecord:
    """Train a model on a workspace's labelled recordings, and score it on held-out ones.

    Args:
        folder: Where the model goes. It is touched only once the model is built.
        options: By default a tree for the sensor, with everything chosen from the data.
        recordings: The ids to use. By default all.
        progress: Called with each step's name and the fraction done.
        on_built: Called with the record once the model is saved and can be used, before scoring.

    Returns the model's record, with its `folder` and the `description` in model.json. Raises
    TrainingError if the data or the options do not allow it, and FileError if `folder` cannot be
    written.
    """
    folder, options = Path(folder), options or TrainingOptions()
    _check_writable(folder)
    name, *others = _learners(options)
    if others:
        raise TrainingError("A model has one --learner. 'wristlab evaluate' compares several.")
    options = _without_unused(options, [name])
    progress("Loading the recordings", 0)
    whole = training_data(workspace, options, recordings)
    origin = {
        "options": asdict(options),
        "data": {str(recording.details["id"]): _labels_digest(recording) for recording in whole},
    }
    built: list[ModelRecord] = []

    def keep(trained: Trained) -> None:
        description = _described(trained, origin)
        models.save_model(folder, description, trained.files)
        built.append(workspace.models.add(folder, description, _digest(folder, trained)))
        on_built(built[0])

    trained = _trained(workspace, name, by_repetition(whole, options), options, progress, keep)
    if not built:  # there was nothing to wait for
        keep(trained)
        return built[0]
    record = replace(built[0], description=json.loads(json.dumps(_described(trained, origin))))
    # While it was scored, it may have been deleted, or another may have been saved in its folder.
    if record.id in {model.id for model in workspace.models.all()}:
        models.save_model(folder, record.description, trained.files)
        workspace.models.describe(record.id, record.description)
    return record


def _trained(
    workspace: Workspace,
    learner: str,
    data: list[Recording],
    options: TrainingOptions,
    progress: Progress,
    on_built: OnBuilt,
) -> Trained:
    colours = _colours(workspace, data, options)
    if _is_for_sensor(learner, options):
        from wristlab.learn.sensor_tree.packing import pack

        training = _train_for_sensor(
            workspace, data, options, progress, lambda built: on_built(pack(built, data, colours))
        )
        return pack(training, data, colours)
    if _is_for_board(learner, options):
        from wristlab.learn.board.problem import BoardProblem

        return BoardProblem(data, options).train(progress, on_built)
    with _blaming_settings(options):
        return _problem(data, options, [learner]).train(learner, colours, progress, on_built)


def _described(trained: Trained, origin: dict[str, Any]) -> dict[str, Any]:
    scores = [score["accuracy"] for score in trained.description["scores"]]
    return {
        "format": models.format_of(trained.description),
        **trained.description,
        "accuracy": float(np.mean(scores)) if scores else None,
        **origin,
        "files": sorted(trained.files),
    }


def _digest(folder: Path, trained: Trained) -> str | None:
    """Of what a push would carry."""
    if MODEL_NAME in trained.files:
        return hashlib.sha256(trained.files[MODEL_NAME]).hexdigest()
    return script_digest(mlc.read_script(folder)) if MODEL_SCRIPT_NAME in trained.files else None


def _labels_digest(recording: Recording) -> str:
    """Samples never change, so a recording's id and this say what was trained on."""
    return hashlib.sha256(repr((recording.wearer, recording.labels)).encode()).hexdigest()[:12]


def _check_writable(folder: Path) -> None:
    existing = next(path for path in (folder, *folder.resolve().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise FileError(
            f"The model cannot go in {folder}: {existing} is not a folder that may be written. "
            "Choose another -o."
        )


def evaluate(
    workspace: Workspace,
    options: TrainingOptions | None = None,
    recordings: Sequence[int] = (),
    progress: Progress = no_progress,
    report: PathLike | None = None,
) -> list[dict[str, Any]]:
    """Score learners on the same held-out folds, without saving a model.

    Args:
        options: `learner` may name several, with commas.
        recordings: The ids to use. By default all.
        progress: Called with each step's name and the fraction done.
        report: An HTML file to write the comparison to.

    Returns a dictionary for each learner and label set, as `wristlab evaluate --json` prints them.
    Scores are fractions of 1. Raises TrainingError if nothing can be held out.
    """
    options = options or TrainingOptions()
    names = _learners(options)
    options = _without_unused(options, names)
    data = by_repetition(training_data(workspace, options, recordings), options)
    if report:
        _check_writable(Path(report).parent)
    on_host = [name for name in names if runs_on_host(name, options)]
    problem = _problem(data, options, on_host) if on_host else None
    scores: list[dict[str, Any]] = []
    sections: Sections = {}
    if any(_is_for_sensor(name, options) for name in names):
        from wristlab.learn.sensor_tree import packing

        for_sensor = replace(options, features=()) if problem else options
        training = _train_for_sensor(workspace, data, for_sensor, progress)
        scores += [{"learner": SENSOR_TREE, **score} for score in packing.scores(training)]
        if problem and not options.window_s:  # the host learners get the tree's window
            alike = replace(options, window_s=training.fitted.program.window_s)
            problem = _problem(data, alike, on_host)
    if any(_is_for_board(name, options) for name in names):
        from wristlab.learn.board.problem import BoardProblem

        validation = BoardProblem(data, options).validate(progress)
        scores += [{"learner": BOARD, **validation[1]}] if validation else []
    if problem:
        host_scores, sections = _host_scores(problem, on_host, progress)
        scores += host_scores
    if not scores:
        uses = Counter(name for r in data for name in {item.label for item in r.labels})
        rarest = repr(min(uses, key=uses.__getitem__)) if options.task != "wearer" else "a wearer"
        raise TrainingError(
            f"Nothing can be held out, because {rarest} has only one recording. "
            "Record every class at least twice."
        )
    if report:
        if problem and options.task == "activity":
            colours = _colours(workspace, data, options)
            sections = cast("ActivityProblem", problem).projections(on_host, colours)
        write_text(report, comparison_report(scores, sections))
    return scores


def _host_scores(
    problem: "ActivityProblem | GestureProblem", learners: Sequence[str], progress: Progress
) -> tuple[list[dict[str, Any]], Sections]:
    from wristlab.learn.host.gestures.trainer import GestureValidation
    from wristlab.learn.report.host import verification_sections

    scores: list[dict[str, Any]] = []
    sections: Sections = {}
    for name in learners:
        with _blaming_settings(problem.options):
            validation = problem.validate(name, progress)
        if validation:
            scores.append({"learner": name, **validation.summary()})
        if isinstance(validation, GestureValidation):
            found = verification_sections(scores[-1], validation.trials())
            sections |= {f"{title}: {name}": parts for title, parts in found.items()}
    return scores, sections
