"""For each parser, good inputs, and what the product does with one.

Only a WristlabError may come out. Files are written to the current folder.
"""

import binascii
import functools
import io
import json
import shutil
import struct
import zlib
from collections.abc import Callable
from contextlib import redirect_stderr, suppress
from pathlib import Path
from typing import Any, NamedTuple

from bracelet.links.mqtt import MqttLink
from bracelet.memory import Memory
from bracelet.ring_spool import RingSpool
from bracelet.slots import Configuration
from bracelet.spool import Spool
from wristlab import mlc
from wristlab.configuration.board import unpack_board_model
from wristlab.configuration.packaging import unpack_script
from wristlab.formats.options import ReadOptions
from wristlab.formats.sources import read_file
from wristlab.mlc import config_files, program_json
from wristlab.mlc.explain import explain
from wristlab.mlc.tree_text import render_tree
from wristlab.mqtt.address import BrokerAddress
from wristlab.protocol.decoding import read_header
from wristlab.protocol.notes import read_notes
from wristlab.protocol.status import read_status
from wristlab.protocol.wire import parse_message, seal, seal_ack, split_topic
from wristlab.store import Workspace
from wristlab.workflows.importing import import_files
from wristlink import configuration, framing, packets, parts
from wristlink.board_model import Model
from wristlink.recognition import Recogniser
from wristlink.signing import Signer

_TESTS = Path(__file__).resolve().parents[2] / "tests"
_FIELD, _STORED = _TESTS / "formats" / "field", _TESTS / "compatibility"
_OPTIONS = [
    ReadOptions(),
    ReadOptions(accel_unit="g", gyro_unit="dps", keeps_positions=True),
    ReadOptions(50, "mg", "rad/s"),
    ReadOptions(accel_unit="g", time_unit="ms", encoding="gbk", date_order="mdy"),
]
_SEED_ROWS = 24
_SIGNER = Signer(bytes(32))


class Parser(NamedTuple):
    read: Callable[[bytes], object]
    seeds: Callable[[], list[bytes]]


def _files(folder: Path, *patterns: str) -> list[bytes]:
    return [path.read_bytes() for pattern in patterns for path in sorted(folder.rglob(pattern))]


def _saved(data: bytes, name: str) -> Path:
    path = Path(name)
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(data)
    return path


def read_table(data: bytes) -> None:
    read_file(_saved(data, "log.csv"), _OPTIONS[zlib.crc32(data) % len(_OPTIONS)], len)


def tables() -> list[bytes]:
    return [
        b"\n".join(data.split(b"\n")[:_SEED_ROWS]) for data in _files(_FIELD, "*.csv", "x*.txt")
    ]


def read_sample(data: bytes) -> None:
    """Edge Impulse's: a sample, or the list of labels beside a good one."""
    is_list, is_json = b'"files"' in data, data.startswith(b"{")
    Path("info.labels").unlink(missing_ok=True)
    if is_list:
        _saved(data, "info.labels")
        good = next(_FIELD.glob("edge-impulse-export/training/*"))
        path = _saved(good.read_bytes(), f"training/{good.name}")
    else:
        path = _saved(data, "sample.json" if is_json else "sample.cbor")
    read_file(path, _OPTIONS[1], len)


def samples() -> list[bytes]:
    return _files(_FIELD, "*ingestion*", "info.labels")


@functools.cache
def _workspace() -> Workspace:
    workspace = Workspace("workspace")
    import_files(workspace, sorted(_FIELD.glob("label-studio-*/*.csv")), _OPTIONS[1])
    workspace.devices.pair("wrist")
    return workspace


def read_annotations(data: bytes) -> None:
    import_files(_workspace(), [_saved(data, "export.json")], _OPTIONS[1], dry_run=True)


def _use_config(data: bytes, name: str) -> None:
    config = config_files.read_config(_saved(data, name))
    explain(config)
    if isinstance(config, mlc.Program):
        mlc.compile_program(config, allow_unproven=True)
        return
    for suffix in (".ucf", ".json", ".h"):
        mlc.write_script(config, f"copy{suffix}")
    mlc.compile_program(mlc.decode(config), allow_unproven=True)


def _programs() -> list[mlc.Program]:
    """One of each generation, with a filter."""
    features = (mlc.Feature("mean", "accel_x"), mlc.Feature("energy", "filter1"))
    nodes = (mlc.Node(0, 0.5, mlc.Leaf(0), 1), mlc.Node(1, 2, mlc.Leaf(4), mlc.Leaf(8)))
    tree = mlc.Tree(nodes, (1,), {0: "rest", 4: "walk", 8: "run"})
    return [
        mlc.Program(
            chip, hz, 30, features, (tree,), (mlc.design_filter("low-pass", (2,), hz, "accel_v"),)
        )
        for chip, hz in (("ISM6HG256X", 30), ("LSM6DSOX", 26), ("IIS2ICLX", 26))
    ]


def scripts(suffix: str) -> list[bytes]:
    found = []
    for program in _programs():
        mlc.write_script(mlc.compile_program(program, allow_unproven=True), f"seed{suffix}")
        found.append(Path(f"seed{suffix}").read_bytes())
    return found


def read_settings(data: bytes) -> None:
    """MEMS Studio's, with the tree that they name."""
    shutil.copy(_FIELD / "mlc-tree-moved" / "motion.txt", ".")
    _use_config(data, "mlc_settings.json")


def read_tree(data: bytes) -> None:
    program = config_files.with_tree_files(_programs()[0], [_saved(data, "tree.txt")])
    mlc.compile_program(program, allow_unproven=True)


def trees() -> list[bytes]:
    program = _programs()[0]
    return [render_tree(program, program.trees[0]).encode(), *_files(_FIELD, "motion.txt")]


class _UndoError(Exception):
    """Rolls a transaction back."""


def read_packets(data: bytes) -> None:
    """As the recorder stores them. They stand in the input with a mark between them."""
    valid = []
    for packet in data.split(b"~~~"):
        with suppress(ValueError):
            header = read_header(packet)
            if header.kind == packets.NOTE:
                read_notes(packet)
            valid.append((header, packet))
    workspace = _workspace()
    with suppress(_UndoError), workspace.database.transaction():
        workspace.captures.store("wrist", valid)
        workspace.captures.close_interrupted("wrist", 0)
        raise _UndoError


def packet_streams() -> list[bytes]:
    stream = [bytes.fromhex(line.decode()) for line in _files(_STORED, "packets.txt")[0].split()]
    is_note = [read_header(packet).kind == packets.NOTE for packet in stream]
    short = [
        packet if whole else packet[: packets.HEADER_BYTES + 7 * 20]
        for packet, whole in zip(stream, is_note, strict=True)
    ]
    return [b"~~~".join(short), b"~~~".join(short[:2])]


def read_message(data: bytes) -> None:
    """As a status, a signed message, an acknowledgement, a topic and a broker's address."""
    with suppress(ValueError):
        read_status(parse_message(data) or {})
    _SIGNER.open("topic", data)
    _SIGNER.open_ack("topic", data)
    split_topic(data.decode(errors="replace"))
    BrokerAddress.parse(data.decode(errors="replace"))


def messages() -> list[bytes]:
    counts = dict.fromkeys(("boot", "counter", "uptime_ms", "rejected", "waiting_bytes"), 1)
    config = {"version": 1, "name": "walk", "model": "odr_xl=4 fs_xl=1"}
    status = {"online": True, "problem": "", "chip": "X", "config": config, "capture": {"id": 1}}
    return [
        json.dumps(status | counts).encode(),
        seal(_SIGNER, "topic", b"{}"),
        seal_ack(_SIGNER, "topic", 1, [(1, 2)]),
        b"wristlab/wrist/status",
        b"mqtts://user:pass%40word@[::1]:8883",
    ]


def read_frames(data: bytes) -> None:
    """Also with a checksum that holds, which chance would never find."""
    sealed = binascii.b2a_base64(data + struct.pack("<I", binascii.crc32(data)))
    decoder = framing.Decoder()
    for piece in (data[:40], data[40:], b"\n" + framing.MARK + sealed):
        decoder.feed(piece)


class _Network:
    """A broker that sends `data`, in pieces of every size."""

    def __init__(self, data: bytes) -> None:
        self.data = data

    def receive_into(self, room: memoryview) -> int:
        count = min(len(room), len(self.data), 1 + zlib.crc32(self.data) % 300)
        room[:count], self.data = self.data[:count], self.data[count:]
        return count

    def send(self, data: memoryview) -> int:
        return len(data)

    def is_up(self, now_ms: int) -> bool:
        return True

    def connect(self) -> None:
        pass

    def disconnect(self) -> None:
        self.data = b""


def read_mqtt(data: bytes) -> None:
    network: Any = _Network(data)
    link = MqttLink(network, Memory(), {"id": "wrist", "broker": {}})
    link.on_message = lambda topic, payload: None
    with redirect_stderr(io.StringIO()):
        while network.data:
            link.poll(0)


def broker_streams() -> list[bytes]:
    greeting = b"\x20\x02\0\0\x90\x03\0\x01\0"
    return [greeting + b"\x30\x07\0\x03a/b{}\xd0\0", greeting + b"\x30\xb8\x17" + bytes(3000)]


def read_configuration(data: bytes) -> None:
    """On the board, where a command's handler turns these errors into a refusal, and the host."""
    refusals = (KeyError, TypeError, ValueError, AttributeError, OSError)
    with suppress(configuration.RefusedError, *refusals):
        config = Configuration(str(_saved(data, "incoming.cfg")), len(data))
        for program in range(config.programs):
            configuration.check_script(parts.load("ISM6HG256X"), config.operations(program))
            config.state_map(program)
    unpack_board_model(data)
    unpack_script(data)


def read_board_model(data: bytes) -> None:
    """The input lacks the checksum. A model that is taken must also run."""
    path = _saved(data + struct.pack("<I", binascii.crc32(data)), "board.bin")
    with suppress(configuration.RefusedError):
        model = Model(lambda: path.open("rb"), 0, len(data) + 4)
        recogniser = Recogniser(model)
        recogniser.judge(0, model.rows)
        for _ in range(3):
            recogniser.step()


def read_spool(data: bytes) -> None:
    _saved(data, "spool/0")
    _saved(data, "ring/ring")
    for spool in (Spool("spool"), RingSpool("ring")):
        buffer = memoryview(bytearray(packets.MAX_BYTES))
        while spool.segments:
            if not spool.read_into(buffer):
                spool.drop_oldest()
        spool.close()


def spools() -> list[bytes]:
    Path("seed").mkdir()
    ring = RingSpool("seed", 3 * 4096)
    ring.append(memoryview(b"a packet"))
    ring.close()
    return [*_files(_STORED / "format1" / "spool", "*"), *_files(Path("seed"), "*")]


PARSERS = {
    "table": Parser(read_table, tables),
    "sample": Parser(read_sample, samples),
    "annotations": Parser(read_annotations, lambda: _files(_FIELD, "export.json")),
    "ucf": Parser(lambda data: _use_config(data, "script.ucf"), lambda: scripts(".ucf")),
    "header": Parser(lambda data: _use_config(data, "script.h"), lambda: scripts(".h")),
    "json": Parser(lambda data: _use_config(data, "script.json"), lambda: scripts(".json")),
    "program": Parser(
        lambda data: _use_config(data, "program.json"),
        lambda: [json.dumps(program_json.to_json(program)).encode() for program in _programs()],
    ),
    "settings": Parser(read_settings, lambda: _files(_FIELD, "mlc_settings.json")),
    "tree": Parser(read_tree, trees),
    "packets": Parser(read_packets, packet_streams),
    "configuration": Parser(
        read_configuration, lambda: _files(_STORED, "configuration.bin", "*.cfg")
    ),
    "board-model": Parser(
        read_board_model, lambda: [data[:-4] for data in _files(_STORED, "board.bin")]
    ),
    "message": Parser(read_message, messages),
    "frames": Parser(read_frames, lambda: [framing.encode("a/b", b"{}"), b"\1\0\3a/b{}"]),
    "mqtt": Parser(read_mqtt, broker_streams),
    "spool": Parser(read_spool, spools),
}
