"""For each parser, what the product does with an input, and good inputs to start from.

Only a WristlabError may come out.
"""

import json
from collections.abc import Callable
from typing import NamedTuple

from fuzzing import logs, phone, preferences, programs, wire
from fuzzing.seeds import FIELD, STORED, files_in
from wristlab.mlc import program_json
from wristlink import framing


class Parser(NamedTuple):
    read: Callable[[bytes], object]
    seeds: Callable[[], list[bytes]]


PARSERS = {
    "table": Parser(logs.read_table, logs.tables),
    "sample": Parser(logs.read_sample, logs.samples),
    "annotations": Parser(logs.read_annotations, lambda: files_in(FIELD, "export.json")),
    "export": Parser(logs.read_export, logs.exports),
    "parquet": Parser(logs.read_parquet, logs.parquet_files),
    "ucf": Parser(
        lambda data: programs.use_config(data, "script.ucf"), lambda: programs.scripts(".ucf")
    ),
    "header": Parser(
        lambda data: programs.use_config(data, "script.h"), lambda: programs.scripts(".h")
    ),
    "json": Parser(
        lambda data: programs.use_config(data, "script.json"), lambda: programs.scripts(".json")
    ),
    "program": Parser(
        lambda data: programs.use_config(data, "program.json"),
        lambda: [
            json.dumps(program_json.to_json(program)).encode() for program in programs.programs()
        ],
    ),
    "settings": Parser(programs.read_settings, lambda: files_in(FIELD, "mlc_settings.json")),
    "tree": Parser(programs.read_tree, programs.trees),
    "state-machine": Parser(programs.read_state_machine, programs.state_machines),
    "model": Parser(programs.read_model, programs.model_files),
    "packets": Parser(wire.read_packets, wire.packet_streams),
    "configuration": Parser(
        wire.read_configuration, lambda: files_in(STORED, "configuration.bin", "*.cfg")
    ),
    "board-model": Parser(
        wire.read_board_model, lambda: [data[:-4] for data in files_in(STORED, "board.bin")]
    ),
    "message": Parser(wire.read_message, wire.messages),
    "frames": Parser(wire.read_frames, lambda: [framing.encode("a/b", b"{}"), b"\1\0\3a/b{}"]),
    "mqtt": Parser(wire.read_mqtt, wire.broker_streams),
    "spool": Parser(wire.read_spool, wire.spools),
    "phone": Parser(phone.read_batches, phone.batch_streams),
    "option": Parser(preferences.read_option, preferences.option_texts),
    "document": Parser(preferences.read_document, preferences.documents),
}
