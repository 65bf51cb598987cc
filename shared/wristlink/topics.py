"""MQTT topics: wristlab/<device>/<leaf>. docs/mqtt.md gives every payload."""

ROOT = "wristlab"
MESSAGE_FORMAT = 1
# Ids become topic levels, client ids and folder names, so their alphabet is small.
ID_PATTERN = "[A-Za-z0-9_-]{1,32}"

STATUS = "status"
SAMPLES = "samples"
EVENTS = "events"
RESULT = "result"
FROM_DEVICE = (STATUS, SAMPLES, EVENTS, RESULT)

COMMAND = "command"
CONFIG = "config"
ACK = "ack"
TO_DEVICE = (COMMAND, CONFIG, ACK)

RECOGNISED = "recognised"  # from `wristlab listen`

OFFLINE_STATUS = b'{"format": 1, "online": false}'
MAX_COMMAND_BYTES = 1400


def topic(device: str, leaf: str) -> str:
    return ROOT + "/" + device + "/" + leaf
