"""Wrap a board's model, with the tree that wakes it, into what a push carries."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from wristlab.board_network import Network
from wristlab.chips.chip import Chip
from wristlab.configuration.all_day import AllDay
from wristlab.configuration.packaging import Package, encode_operations, state_map
from wristlab.configuration.plans import Planner, Sampling, as_text, from_text, model_fields
from wristlab.errors import DeviceError, WorkspaceError
from wristlab.mlc import compile_program
from wristlab.mlc.doorman import doorman, multipliers
from wristlab.mlc.script import FIRST_RESULT_REGISTER
from wristlink import chips, configuration

_MAX_NAME_CHARACTERS = 64
_UNWIRED_POLL_MS = 500  # before a gesture's pause has ended


def package_board_model(
    model: Network, chip: Chip, channels: Sequence[str], outputs: Sequence[str], name: str,
    all_day: AllDay,
) -> Package:  # fmt: skip
    if all_day.secondary:
        raise DeviceError("Two levels are for models in the sensor. Leave --secondary out.")
    program = doorman(chip, channels, model.deliberate)
    script = replace(compile_program(program), source=name)
    # The tree's results are not the bracelet's, so the plans know only of the sensor's settings.
    fields = {k: v for k, v in model_fields(chip, script).items() if not k.startswith("mlc")}
    sensors = tuple(dict.fromkeys(("accel", *(channel[:-2] for channel in channels))))
    usual = Planner(chip.name, Sampling(channels=sensors), fields).plan()
    usual["board"] = multipliers(chip, channels)
    plan = all_day.plan(script, fields, usual | {"engines": True})
    del plan["engines"]
    named = replace(script, labels={FIRST_RESULT_REGISTER: dict(enumerate(outputs))})
    rules = all_day.rules(named, plan)
    if all_day.sleeps:
        plan, rules["doorman"] = _woken_by_the_tree(plan), True
    operations, data = encode_operations(script), model.data
    header = {
        "model": as_text(fields),
        "sizes": [len(operations)],
        "state": [state_map(script)],
        "board": {"size": len(data), "blinks": all_day.blinks},
    }
    labels = {"board": {str(n): label for n, label in enumerate(outputs)}}
    # Captures hold the gyroscope too, so that a later model may use it.
    capture = Planner(chip.name, Sampling(), fields).plan() | {"board": usual["board"]}
    lines = [header | {"rules": rules} if rules else header, capture, labels, plan]
    digest = hashlib.sha256(data).hexdigest()
    return Package(name[:_MAX_NAME_CHARACTERS], chip.name, digest, lines, operations, data)


def _woken_by_the_tree(plan: dict[str, Any]) -> dict[str, Any]:
    """The FIFO keeps running, and so always holds the last seconds."""
    setup = from_text(plan["setup"]) | {"fifo_mode": chips.FIFO_CONTINUOUS, "MLC_INT1": 1}
    return plan | {"setup": as_text(setup), "poll_ms": _UNWIRED_POLL_MS}


def unpack_board_model(data: bytes) -> tuple[Network, list[int], list[str]] | None:
    """Of an encoded configuration that has one: the model, its multipliers and its outputs."""
    try:
        header, capture, labels = map(json.loads, data.split(b"\n", 3)[:3])
        if "board" not in header:
            return None
        end = len(data) - sum(header["sizes"])
        model = Network(data[end - header["board"]["size"] : end])
        return model, capture["board"], [labels["board"][str(n)] for n in range(model.outputs)]
    except (*configuration.MALFORMED, configuration.RefusedError):
        raise WorkspaceError(
            "The workspace's copy of a pushed configuration is damaged. Push it again."
        ) from None
