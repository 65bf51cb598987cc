"""Train on a workspace's recordings, save the model, and remember what made it."""

import hashlib
import json
import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from wristlab import mlc
from wristlab.colours import class_colours
from wristlab.errors import FileError, TrainingError
from wristlab.files import PathLike, replacing
from wristlab.hub.packaging import script_digest
from wristlab.learn import models
from wristlab.learn.options import SENSOR_TREE, TASKS, Progress, TrainingOptions, no_progress
from wristlab.learn.sensor_tree.packing import pack
from wristlab.learn.sensor_tree.trainer import train_sensor_tree
from wristlab.mlc.config_files import MODEL_SCRIPT_NAME
from wristlab.recording import Recording
from wristlab.store import Workspace
from wristlab.store.captures import OPEN
from wristlab.store.models import ModelRecord


def training_data(
    workspace: Workspace, options: TrainingOptions, ids: Sequence[int] = ()
) -> list[Recording]:
    """Finished recordings that have labels.

    With a background class, those named by id need none.
    """
    if options.task not in TASKS:
        raise TrainingError(f"The tasks are {', '.join(TASKS)}, not {options.task!r}.")
    infos = [info for info in workspace.select(ids) if info.samples and info.state != OPEN]
    if not infos:
        raise TrainingError(
            f"{workspace.folder} has no recordings yet. "
            "Make some with 'wristlab capture' or 'wristlab import'."
        )
    return [
        workspace.load(info.id) for info in infos if info.labels or (options.background and ids)
    ]


def colours_for(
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
) -> ModelRecord:
    """Leaves the model in `folder`, which is touched only once training has succeeded."""
    folder, options = Path(folder), options or TrainingOptions()
    _check_writable(folder)
    progress("Loading the recordings", 0)
    data = training_data(workspace, options, recordings)
    if options.task != "activity" or options.learner not in (None, SENSOR_TREE):
        raise TrainingError(f"The learners are {SENSOR_TREE}.")
    trained = pack(
        train_sensor_tree(data, options, progress), data, colours_for(workspace, data, options)
    )
    scores = [score["accuracy"] for score in trained.description["scores"]]
    description = {
        "format": models.FORMAT,
        **trained.description,
        "accuracy": float(np.mean(scores)) if scores else None,
        "options": asdict(options),
        "data": {str(recording.details["id"]): _labels_digest(recording) for recording in data},
        "files": sorted(trained.files),
    }
    save(folder, description, trained.files)
    is_for_sensor = MODEL_SCRIPT_NAME in trained.files
    workspace.models.add(
        folder, description, script_digest(mlc.read_script(folder)) if is_for_sensor else None
    )
    return workspace.models.all()[0]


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


def save(folder: Path, description: dict[str, Any], files: dict[str, bytes]) -> None:
    """Everything is written before anything is replaced, and an earlier model's leftovers go."""
    try:
        earlier = models.read_description(folder).get("files", [])
    except FileError:
        earlier = []
    files = {
        models.DESCRIPTION_NAME: json.dumps(description, indent=1, ensure_ascii=False).encode(),
        **files,
    }
    with ExitStack() as stack:
        for name, data in files.items():
            stack.enter_context(replacing(folder / name)).write_bytes(data)
    for name in set(earlier) - set(description["files"]):
        (folder / Path(name).name).unlink(missing_ok=True)


def evaluate(
    workspace: Workspace,
    options: TrainingOptions | None = None,
    recordings: Sequence[int] = (),
    progress: Progress = no_progress,
) -> list[dict[str, Any]]:
    options = options or TrainingOptions()
    training = train_sensor_tree(training_data(workspace, options, recordings), options, progress)
    if not training.held_out:
        raise TrainingError(
            "Nothing can be held out, because some class has only one recording. "
            "Record every class at least twice."
        )
    return [{"learner": SENSOR_TREE, **held_out.summary()} for held_out in training.held_out]
