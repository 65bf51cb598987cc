"""A model is a folder: model.json says what it is, and the other files hold it. Never a pickle."""

import json
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from wristlab.errors import FileError
from wristlab.files import PathLike, check_format, parse_json, read_text, replacing
from wristlab.learn.options import BOARD, HELD_OUT_NAME, SENSOR_TREE
from wristlab.learn.scores import Prediction
from wristlab.recording import Recording
from wristlab.validating import Count, Schema, check_file

DESCRIPTION_NAME, ESTIMATOR_NAME = "model.json", "estimator.skops"
TRAIN_AGAIN = "Train the model again."
_Seconds = Annotated[float, Field(ge=0, lt=1e9)]


class _Description(Schema):
    learner: str
    task: str
    classes: Annotated[dict[str, list[str]], Field(min_length=1)]
    files: list[str] = Field(default_factory=list)
    data: dict[str, Any] = Field(default_factory=dict)


class _Windowing(Schema):
    kind: Literal["sliding", "events", "changes"]
    length: Annotated[int, Field(ge=2, le=10_000_000)]
    overlap: Annotated[float, Field(ge=0, le=1)]


class _HostActivityDescription(Schema):
    channels: Annotated[list[str], Field(min_length=1)]
    rate_hz: Annotated[float, Field(ge=0.01, le=20_000)]
    windowing: _Windowing
    resting_bpm: dict[str, float]


@dataclass(frozen=True)
class Trained:
    """What training leaves behind: the contents of model.json, and the other files by name."""

    description: dict[str, Any]
    files: dict[str, bytes]


OnBuilt = Callable[[Trained], object]


def vote(predictions: list[Prediction], recording: Recording) -> list[Prediction]:
    """The label of most windows, each counting as much as it is sure."""
    support: Counter[str] = Counter()
    for prediction in predictions:
        support.update({prediction.label: prediction.confidence or 1})
    return [
        Prediction(0, recording.duration_s, label, total / len(predictions))
        for label, total in support.most_common(1)
    ]


def format_of(description: dict[str, Any]) -> int:
    """AML and the host's gesture models have changed since the first release."""
    learner, task = description.get("learner"), description.get("task")
    return 2 if learner == "aml" or (task in ("gesture", "wearer") and learner != BOARD) else 1


def read_description(folder: PathLike) -> dict[str, Any]:
    path = Path(folder) / DESCRIPTION_NAME
    if not path.is_file():
        raise FileError(
            f"{folder} is not a model: it has no {DESCRIPTION_NAME}. "
            f"Make one with 'wristlab train -o {folder}'."
        )
    description = parse_json(read_text(path, 16), path)
    if isinstance(description, dict):
        check_format(description, format_of(description), path)
    found = check_file(_Description, description, path, TRAIN_AGAIN)
    if found.task == "activity" and found.learner not in (SENSOR_TREE, BOARD):
        check_file(_HostActivityDescription, description, path, TRAIN_AGAIN)
    return dict(description)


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
        with suppress(OSError, ValueError):  # the new model is whole without this
            (folder / Path(name).name).unlink()


class _HeldOutRows(Schema):
    label_set: str
    truth: list[Count]
    predicted: list[Count]
    recordings: list[Count]
    spans_s: list[Annotated[list[_Seconds], Field(min_length=2, max_length=2)]]


def held_out_windows(
    folder: Path, label_set: str, truth: int, predicted: int
) -> list[tuple[int, float, float]]:
    """The recording, start and end of each example in one cell of the confusion matrix."""
    path = folder / HELD_OUT_NAME
    document = parse_json(read_text(path, 256), path)
    for item in document if isinstance(document, list) else ():
        rows = check_file(_HeldOutRows, item, path, TRAIN_AGAIN)
        if rows.label_set == label_set:
            examples = zip(rows.truth, rows.predicted, rows.recordings, rows.spans_s, strict=False)
            return [
                (recording, start_s, end_s)
                for *cell, recording, (start_s, end_s) in examples
                if cell == [truth, predicted]
            ]
    raise FileError(f"{path} has nothing on {label_set!r}. {TRAIN_AGAIN}")
