"""A model is a folder: model.json says what it is, and the other files hold it. Never a pickle."""

import json
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from wristlab import mlc
from wristlab.errors import FileError
from wristlab.files import PathLike, check_format, parse_json, read_text, replacing
from wristlab.learn.options import SENSOR_TREE, TASKS
from wristlab.learn.scores import Prediction
from wristlab.recording import Recording

if TYPE_CHECKING:  # these take seconds to import, so they wait until a folder proves to hold one
    from wristlab.learn.activity import ActivityModel
    from wristlab.learn.gestures.model import GestureModel

FORMAT = 1
DESCRIPTION_NAME, ESTIMATOR_NAME = "model.json", "estimator.skops"


@dataclass(frozen=True)
class Trained:
    """What training leaves behind: the contents of model.json, and the other files by name."""

    description: dict[str, Any]
    files: dict[str, bytes]


def vote(predictions: list[Prediction], recording: Recording) -> list[Prediction]:
    """The label of most windows, each counting as much as it is sure."""
    support: Counter[str] = Counter()
    for prediction in predictions:
        support.update({prediction.label: prediction.confidence or 1})
    return [
        Prediction(0, recording.duration_s, label, total / len(predictions))
        for label, total in support.most_common(1)
    ]


@dataclass(frozen=True)
class SensorModel:
    program: mlc.Program
    tree: int = 0

    def predict(self, recording: Recording, *, whole: bool = False) -> list[Prediction]:
        from wristlab.learn.sensor_tree.predicting import predict_windows

        predictions = predict_windows(self.program, recording, self.tree)
        return vote(predictions, recording) if whole else predictions


def read_description(folder: PathLike) -> dict[str, Any]:
    path = Path(folder) / DESCRIPTION_NAME
    if not path.is_file():
        raise FileError(
            f"{folder} is not a model: it has no {DESCRIPTION_NAME}. "
            f"Make one with 'wristlab train -o {folder}'."
        )
    description = parse_json(read_text(path, 16), path)
    if isinstance(description, dict):
        check_format(description, FORMAT, path)
        if {"learner", "task", "classes"} <= description.keys():
            return description
    raise FileError(f"{path} is damaged. Train the model again.")


def save_model(folder: Path, description: dict[str, Any], files: dict[str, bytes]) -> None:
    """Everything is written before anything is replaced, and an earlier model's leftovers go."""
    try:
        earlier = read_description(folder).get("files", [])
    except FileError:
        earlier = []
    files = {
        DESCRIPTION_NAME: json.dumps(description, indent=1, ensure_ascii=False).encode(),
        **files,
    }
    with ExitStack() as stack:
        for name, data in files.items():
            stack.enter_context(replacing(folder / name)).write_bytes(data)
    for name in set(earlier) - set(description["files"]):
        (folder / Path(name).name).unlink(missing_ok=True)


def load_model(
    folder: PathLike, label_set: str | None = None
) -> "SensorModel | ActivityModel | GestureModel":
    """`folder` may also be any MLC script. `label_set` chooses among a sensor model's trees.

    Every model's `predict` gives a prediction per window or gesture, before smoothing, or with
    `whole` one for everything.
    """
    if Path(folder).is_file():
        return SensorModel(mlc.read_program(folder))
    description = read_description(folder)
    label_sets = list(description["classes"])
    if label_set and label_set not in label_sets:
        raise FileError(f"{folder} has no label set {label_set!r}, only {', '.join(label_sets)}.")
    if description["learner"] == SENSOR_TREE:
        return SensorModel(
            mlc.read_program(folder), label_sets.index(label_set) if label_set else 0
        )
    if description["task"] not in TASKS:
        raise FileError(f"{folder} has the unknown task {description['task']!r}. Upgrade Wristlab.")
    from wristlab.learn.activity import ActivityModel
    from wristlab.learn.gestures.model import GestureModel

    try:
        if description["task"] == "activity":
            return ActivityModel.load(Path(folder), description)
        return GestureModel.load(Path(folder))
    except (KeyError, TypeError):
        raise FileError(f"The files in {folder} do not fit together. Train it again.") from None
