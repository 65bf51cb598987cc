"""The files of a trained sensor tree."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from wristlab.learn.models import Trained
from wristlab.learn.options import HELD_OUT_NAME, REPORT_NAME, SENSOR_TREE
from wristlab.learn.report.models import held_out_text
from wristlab.learn.report.scores import advice
from wristlab.learn.report.sensor import reaction_delay_s, sensor_report
from wristlab.learn.sensor_tree.trainer import SensorTraining
from wristlab.mlc import program_json, ucf_format
from wristlab.mlc.checks import usage
from wristlab.mlc.config_files import MODEL_SCRIPT_NAME
from wristlab.mlc.envelope import departures
from wristlab.recording import Recording
from wristlab.wording import counted


def scores(training: SensorTraining) -> list[dict[str, Any]]:
    size = next(item.used for item in usage(training.fitted.program) if "bytes" in item.name)
    costs = {"prediction_ms": None, "model_bytes": size}
    return [held_out.summary() | costs for held_out in training.held_out or ()]


def pack(
    training: SensorTraining, recordings: Sequence[Recording], colours: Mapping[str, str]
) -> Trained:
    program = training.fitted.program
    hints = advice([recording for recording in recordings if recording.labels], training.held_out)
    nodes = sum(len(tree.nodes) for tree in program.trees)
    description = {
        "learner": SENSOR_TREE,
        "task": "activity",
        "classes": training.classes,
        "summary": f"{counted(nodes, 'decision')} on {counted(len(program.features), 'feature')} "
        f"for the {program.chip}, a result every {program.window_s:.2g} s",
        "scores": scores(training),
        "advice": hints,
        "warnings": departures(program, training.envelope),
        "chip": program.chip,
        "rate_hz": program.rate_hz,
        "window_s": program.window_s,
        "reaction_delay_s": reaction_delay_s(program),
        "emulator_checked_windows": training.checked_windows,
    }
    texts = {
        MODEL_SCRIPT_NAME: ucf_format.render(training.script),
        "program.json": json.dumps(program_json.to_json(program), indent=1),
        HELD_OUT_NAME: held_out_text(training.held_out or ()),
        REPORT_NAME: sensor_report(training, hints, colours),
    }
    return Trained(description, {name: text.encode() for name, text in texts.items()})
