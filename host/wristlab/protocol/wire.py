"""The host's half of the protocol: making signed messages, and reading topics and events."""

import json
import re
import struct
import time
from typing import Any

from wristlink import signing, topics

# The outputs that say what the wearer is doing: the two levels' vote, the first tree, a model on
# the board and one on the host.
ACTIVITY_OUTPUTS = ("context", "mlc1", "board", "activity")
MAX_JSON_BYTES = 8192
TIMELINE, LIVE = "timeline", "live"  # leaves that only the host publishes
_LATE_S = 3.0


def parse_message(payload: bytes) -> dict[str, Any] | None:
    """A JSON object of a sane size, or None: anyone can publish anything."""
    try:
        message = json.loads(payload) if len(payload) <= MAX_JSON_BYTES else None
        json.dumps(message, ensure_ascii=False, allow_nan=False).encode()  # no NaN or half letters
    except (ValueError, RecursionError):
        return None
    return message if isinstance(message, dict) else None


def seal(signer: signing.Signer, topic: str, body: bytes) -> bytes:
    """Wrap JSON text in JSON that carries its signature."""
    return signer.opening(topic, body) + body + b"}"


def seal_ack(signer: signing.Signer, topic: str, boot: int, ranges: list[tuple[int, int]]) -> bytes:
    """Say that these sequence numbers of one boot, both ends included, are committed."""
    body = struct.pack("<BI", signing.ACK_FORMAT, boot)
    body += b"".join(struct.pack("<II", first, last) for first, last in ranges)
    return body + signer.signature(topic, body)[: signing.ACK_SIGNATURE_BYTES]


def split_topic(name: str) -> tuple[str, str]:
    """The device and the leaf, or two empty strings for a topic that is not ours."""
    levels = re.fullmatch(rf"{topics.ROOT}/({topics.ID_PATTERN})/([^/]+)", name)
    return (levels[1], levels[2]) if levels else ("", "")


def timed(device: str, message: dict[str, Any], moment: float) -> dict[str, Any]:
    """As the host publishes it. `moment` is Unix time; what is unknown is left out."""
    known = {name: value for name, value in message.items() if value is not None}
    times = {"time": round(moment, 3), "time_ms": round(1000 * moment)}
    return {"format": topics.MESSAGE_FORMAT} | known | {"device": device} | times


def timeline_entry(device: str, message: dict[str, Any], moment: float) -> str:
    return json.dumps(timed(device, message, moment) | {"late": time.time() - moment > _LATE_S})


def output_name(source: object, number: object = None) -> str:
    """How a status's `results` name the origin of an event, such as 'mlc1'."""
    return f"{source}{number or ''}"
