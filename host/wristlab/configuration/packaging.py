"""Wrap a script, its class names and its sampling plans into what a push carries."""

import hashlib
import json
from dataclasses import dataclass, replace
from typing import Any

from wristlab.chips import BRACELET_CHIPS
from wristlab.configuration.all_day import AllDay
from wristlab.configuration.external import ExternalSettings
from wristlab.configuration.plans import Planner, Sampling, as_text, model_fields
from wristlab.errors import DeviceError, ProgramError, WorkspaceError
from wristlab.mlc import Script
from wristlab.mlc.decoder import chip_of, decode
from wristlab.mlc.explain import explain
from wristlab.mlc.memory import RECORDS_POINTER, replay
from wristlab.mlc.records import state_words
from wristlab.mlc.script import FIRST_FSM_REGISTER, FIRST_RESULT_REGISTER, Action, Operation
from wristlink import configuration

_MAX_LABEL_CHARACTERS = 64
_MAX_JSON_BYTES = 3200


@dataclass(frozen=True)
class Package:
    """A configuration that lacks only its version. `digest` identifies its model."""

    name: str
    chip: str
    digest: str
    lines: list[dict[str, Any]]
    operations: bytes
    board_model: bytes = b""

    @property
    def has_rules(self) -> bool:
        """Whether it asks for any all-day mode."""
        return "rules" in self.lines[configuration.HEADER_LINE]

    def without_read_back(self) -> "Package":
        header, *others = self.lines
        return replace(self, lines=[header | {"state": None}, *others])

    def encode(self, version: int) -> bytes:
        header, *others = self.lines
        form = configuration.FORMAT if self.board_model else 1
        identity = {"format": form, "version": version, "name": self.name, "chip": self.chip}
        text = "".join(
            json.dumps(line, separators=(",", ":"), ensure_ascii=False) + "\n"
            for line in (identity | header, *others)
        ).encode()
        if len(text) - len(json.dumps(header.get("state"))) > _MAX_JSON_BYTES:
            raise DeviceError(
                f"The class names of {self.name} are {len(text) - _MAX_JSON_BYTES} "
                "bytes more than a bracelet holds. Shorten them."
            )
        if len(text) + len(self.board_model) + len(self.operations) > configuration.MAX_BYTES:
            raise DeviceError(
                f"{self.name} is larger than the {configuration.MAX_BYTES} bytes a bracelet holds."
            )
        return text + self.board_model + self.operations


def encode_operations(script: Script) -> bytes:
    return b"".join(
        bytes(
            (
                op.action,
                *(divmod(op.data, 256) if op.action is Action.DELAY else (op.address, op.data)),
            )
        )
        for op in script.operations
    )


def script_digest(script: Script) -> str:
    return hashlib.sha256(encode_operations(script)).hexdigest()


def unpack_script(data: bytes) -> Script:
    """The first script of an encoded configuration, with its class names."""
    try:
        return _unpacked(data)
    except configuration.MALFORMED:
        raise WorkspaceError(
            "The workspace's copy of a pushed configuration is damaged. Push it again."
        ) from None


def _unpacked(data: bytes) -> Script:
    lines = data.split(b"\n", configuration.FIRST_PROGRAM_LINE + 1)
    header = json.loads(lines[configuration.HEADER_LINE])
    first_script = data[len(data) - sum(header["sizes"]) :][: header["sizes"][0]]
    operations = tuple(
        Operation(
            Action(action),
            *((0, high << 8 | low) if action == Action.DELAY else (high, low)),
            f"operation {n}",
        )
        for n, (action, high, low) in enumerate(configuration.split_operations(first_script), 1)
    )
    first = {"mlc": FIRST_RESULT_REGISTER, "fsm": FIRST_FSM_REGISTER}
    labels = {
        first[output[:3]] + int(output[3:]) - 1: {int(code): name for code, name in names.items()}
        for output, names in json.loads(lines[configuration.FIRST_PROGRAM_LINE]).items()
        if output != "board"
    }
    return Script(operations, header["chip"], labels, source=header["name"])


def checked_model(script: Script) -> dict[str, int]:
    """The script's own settings. Refuses one that is damaged, or that a bracelet must not run."""
    chip = chip_of(script)
    if chip.name not in BRACELET_CHIPS:
        raise DeviceError(
            f"{script.source} is for the {chip.name}, and a bracelet's chip is one of "
            f"{', '.join(BRACELET_CHIPS)}."
        )
    try:
        configuration.check_script(
            chip.board, configuration.split_operations(encode_operations(script))
        )
    except configuration.RefusedError as error:
        raise DeviceError(f"{script.source} is refused: {error}.") from None
    state, model = replay(script), model_fields(chip, script)
    if unknown := [f for f in ("odr_xl", "odr_g") if model.get(f, 0) > max(chip.sensor_rates_hz)]:
        raise DeviceError(
            f"{script.source} sets {unknown[0]} to {model[unknown[0]]}, a rate that a bracelet "
            f"cannot record. Make the script for {chip.sensor_rates_hz[1]:g} Hz or more."
        )
    if state.fsm_programs and RECORDS_POINTER not in state.memory.program:
        # ST's peak-tracking script enables an MLC that it never programs.
        model = {name: value for name, value in model.items() if not name.startswith("mlc")}
    elif state.mlc_enabled or RECORDS_POINTER in state.memory.program:
        program = explain(script).program
        if program:
            model["window"] = program.window
        if program and any(feature.to_fifo for feature in program.features):
            model["exports_features"] = 1
        if not (state.mlc_enabled and model.get("odr_xl")):
            raise ProgramError(
                f"{script.source}, {script.operations[-1].place}: the script ends without starting "
                "the MLC and the accelerometer, so it was probably cut short. Export it again."
            )
    if not model.keys() & {"odr_xl", "odr_g", "odr_xl_hg"}:
        raise ProgramError(f"{script.source} starts no sensor. Check that the file is whole.")
    return model


def state_map(script: Script) -> str:
    """wristlink/configuration.py describes it."""
    if RECORDS_POINTER not in replay(script).memory.program:
        return ""
    program = decode(script)
    words = sum(1 << (address - program.start_address) // 2 for address in state_words(program))
    bits = words.to_bytes((words.bit_length() + 7) // 8, "little")
    return (program.start_address.to_bytes(2, "little") + bits).hex()


def _labels_by_output(script: Script) -> dict[str, Any]:
    labels = {}
    for register, names in script.labels.items():
        source, first = (
            ("mlc", FIRST_RESULT_REGISTER)
            if register >= FIRST_RESULT_REGISTER
            else ("fsm", FIRST_FSM_REGISTER)
        )
        # A result that is named by its own number needs no entry, which keeps ST's 256 out of RAM.
        named = {
            str(code): name[:_MAX_LABEL_CHARACTERS]
            for code, name in names.items()
            if name != str(code)
        }
        if named and register >= first:
            labels[f"{source}{register - first + 1}"] = named
    return labels


def package_script(
    script: Script,
    name: str,
    external: ExternalSettings | None = None,
    all_day: AllDay | None = None,
    capture: Sampling | None = None,
) -> Package:
    """`capture` is how a capture samples that has no wishes of its own."""
    chip, all_day = chip_of(script).name, all_day or AllDay()
    scripts = [script, *([replace(all_day.secondary, chip=chip)] if all_day.secondary else [])]
    models, programs = [checked_model(item) for item in scripts], []
    for item, model in zip(scripts, models, strict=True):
        running = ("accel", "gyro") if model.get("odr_g") else ("accel",)
        usual = Planner(chip, Sampling(channels=running, external=external), model).plan()
        programs += [_labels_by_output(item), all_day.plan(item, model, usual)]
    encoded = [encode_operations(item) for item in scripts]
    header = {"model": as_text(models[0]), "sizes": [len(item) for item in encoded]}
    header["state"] = [state_map(item) for item in scripts]
    rules = all_day.rules(script, programs[1])
    capture_plan = Planner(chip, capture or Sampling(external=external), models[0]).plan()
    lines = [header | {"rules": rules} if rules else header, capture_plan, *programs]
    name = name[:_MAX_LABEL_CHARACTERS]
    return Package(name, chip, script_digest(script), lines, b"".join(encoded))
