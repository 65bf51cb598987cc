"""What the host and a board send each other, and what a board keeps of it."""

import binascii
import io
import json
import struct
import zlib
from contextlib import redirect_stderr, suppress
from pathlib import Path
from typing import Any

from bracelet.links.mqtt import MqttLink
from bracelet.memory import Memory
from bracelet.ring_spool import RingSpool
from bracelet.slots import Configuration
from bracelet.spool import Spool
from fuzzing.seeds import STORED, files_in, saved, shared_workspace
from wristlab.configuration.board import unpack_board_model
from wristlab.configuration.packaging import unpack_script
from wristlab.errors import WristlabError
from wristlab.mqtt.address import BrokerAddress
from wristlab.protocol.decoding import read_header
from wristlab.protocol.notes import read_notes
from wristlab.protocol.status import read_status
from wristlab.protocol.wire import parse_message, seal, seal_ack, split_topic
from wristlink import configuration, framing, packets, parts
from wristlink.board_model import Model
from wristlink.recognition import Recogniser
from wristlink.signing import Signer

_SIGNER = Signer(bytes(32))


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
    workspace = shared_workspace()
    with suppress(_UndoError), workspace.database.transaction():
        workspace.captures.store("wrist", valid)
        workspace.captures.close_interrupted("wrist", 0)
        raise _UndoError


def packet_streams() -> list[bytes]:
    stream = [bytes.fromhex(line.decode()) for line in files_in(STORED, "packets.txt")[0].split()]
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
    with suppress(configuration.RefusedError, OSError, *configuration.MALFORMED):
        config = Configuration(str(saved(data, "incoming.cfg")), len(data))
        for program in range(config.programs):
            configuration.check_script(parts.load("ISM6HG256X"), config.operations(program))
            config.state_map(program)
    with suppress(WristlabError):
        unpack_board_model(data)
    unpack_script(data)


def read_board_model(data: bytes) -> None:
    """The input lacks the checksum. A model that is taken must also run."""
    path = saved(data + struct.pack("<I", binascii.crc32(data)), "board.bin")
    with suppress(configuration.RefusedError):
        model = Model(lambda: path.open("rb"), 0, len(data) + 4)
        recogniser = Recogniser(model)
        recogniser.judge(0, model.rows)
        for _ in range(3):
            recogniser.step()


def read_spool(data: bytes) -> None:
    saved(data, "spool/0")
    saved(data, "ring/ring")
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
    return [*files_in(STORED / "format1" / "spool", "*"), *files_in(Path("seed"), "*")]
