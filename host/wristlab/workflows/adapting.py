"""Change a trained host model without training it again: enrol wearers, and shrink networks."""

import copy
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from wristlab.errors import TrainingError
from wristlab.files import replacing
from wristlab.learn import saving
from wristlab.learn.activity import ActivityModel
from wristlab.learn.deep.network import Network, require
from wristlab.learn.examples import Examples, conformed, gesture_examples
from wristlab.learn.gestures.model import GestureModel
from wristlab.learn.learners import innermost
from wristlab.learn.models import ESTIMATOR_NAME, load_model, read_description
from wristlab.learn.options import Progress, no_progress
from wristlab.recording import Recording
from wristlab.store.labels import checked_name
from wristlab.workflows.training import save

_TIMED_RUNS = 30


def enrol(folder: Path, wearer: str, recordings: Sequence[Recording] | None) -> dict[str, int]:
    """Without recordings, remove the wearer. Returns how many gestures each wearer now has."""
    model = load_model(folder)
    if not isinstance(model, GestureModel):
        raise TrainingError(f"{folder} is for activities. Train with --task wearer or gesture.")
    if recordings is None:
        model = model.without(wearer)
    else:
        gestures = [values for recording in recordings for values in model.examples_in(recording)]
        model = model.enrolled(checked_name(wearer, "wearer"), gestures)
    with replacing(folder / ESTIMATOR_NAME) as temporary:
        temporary.write_bytes(model.dumps())
    return {name: len(templates) for name, templates in model.templates.items()}


def _network_and_examples(
    model: Any, recordings: Sequence[Recording], label_set: str
) -> tuple[Any, Examples]:
    if isinstance(model, ActivityModel):
        prepared = [model.prepared(recording) for recording in recordings]
        return innermost(model.estimator), model.windowing.examples(prepared, label_set)
    prepared = [conformed(recording, model.channels, model.rate_hz) for recording in recordings]
    examples = gesture_examples(prepared, label_set)
    if model.task == "gesture":
        return model.what, examples
    wearers = np.array([recordings[number].wearer for number in examples.recordings])
    return model.who, replace(examples, labels=wearers)


def shrink(
    folder: Path, output: Path, recordings: Sequence[Recording], progress: Progress = no_progress
) -> list[dict[str, Any]]:
    """Write the model in each number format, and measure each on the labelled recordings."""
    description, model = read_description(folder), load_model(folder)
    if not any(name in description["learner"] for name in ("lstm", "gru", "resnet")):
        raise TrainingError(f"{folder} is no network. Train with --learner resnet or f-blstm.")
    require("onnx", "onnxruntime")
    from wristlab.learn.deep.shrinking import FORMATS, shrunk

    label_set = next(iter(description["classes"]))
    if not any(item.label_set == label_set for r in recordings for item in r.labels):
        raise TrainingError("Shrinking needs labelled recordings, to calibrate and to measure.")
    network, examples = _network_and_examples(model, recordings, label_set)
    inputs, rows = network.inputs(examples.values), []
    for number, name in enumerate(FORMATS):
        progress(f"Writing {name}", number / len(FORMATS))
        small, graph = copy.copy(network), shrunk(network.graph_.tobytes(), name, inputs)
        small.graph_ = np.frombuffer(graph, dtype=np.uint8)
        if isinstance(model, GestureModel):
            half: dict[str, Any] = {"what" if model.task == "gesture" else "who": small}
            stored = replace(model, **half).dumps()
        else:
            stored = saving.dumps(small)
        files = {ESTIMATOR_NAME: stored, "model.onnx": graph}
        save(output / name, description | {"number_format": name, "files": sorted(files)}, files)
        rows.append(
            {"format": name, "bytes": len(graph), **measured(small, inputs, examples.labels)}
        )
    return rows


def measured(network: Network, inputs: Any, labels: Any) -> dict[str, float]:
    accuracy = float((network.classes_[network.run(inputs).argmax(axis=1)] == labels).mean())
    started = time.perf_counter()
    for _ in range(_TIMED_RUNS):
        network.run(inputs[:1])
    duration_ms = 1000 * (time.perf_counter() - started) / _TIMED_RUNS
    return {"prediction_ms": duration_ms, "accuracy": accuracy}
