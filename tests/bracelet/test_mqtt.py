"""The device's MQTT client against a network that dribbles, stalls and sends rubbish."""

import random

from hypothesis import given
from hypothesis import strategies as st

from bracelet.links.mqtt import MqttLink
from bracelet.memory import Memory

WELCOME = b"\x20\x02\x00\x00\x90\x05\x00\x01\x00\x00\x00"


class Wire:
    """Takes and gives a few bytes at a time.

    Like TLS, it wants a refused write repeated exactly.
    """

    def __init__(self, seed=0):
        self.incoming, self.sent, self.connects = bytearray(WELCOME), bytearray(), 0
        self.is_stalled, self._refused, self._random = False, None, random.Random(seed)

    def is_up(self, now_ms):
        return True

    def connect(self):
        self.connects += 1

    def disconnect(self):
        self._refused = None

    def send(self, data):
        assert self._refused in (None, bytes(data))
        count = 0 if self.is_stalled else self._random.randrange(40)
        self._refused = None if count else bytes(data)
        self.sent += data[:count]
        return min(count, len(data))

    def receive_into(self, buffer):
        count = min(self._random.randrange(1, 300), len(self.incoming), len(buffer))
        buffer[:count] = self.incoming[:count]
        del self.incoming[:count]
        return count


def connected(seed=0):
    wire, received = Wire(seed), []
    link = MqttLink(wire, Memory(), {"id": "w", "broker": {}})
    link.on_message = lambda *message: received.append(message)
    for _ in range(30):
        link.poll(0)
    assert link.is_connected
    return wire, link, received


def publish_packet(topic, payload):
    length, head = 2 + len(topic) + len(payload), b"\x30"
    while length > 127:
        head, length = head + bytes([length & 127 | 128]), length >> 7
    return head + bytes([length, 0, len(topic)]) + topic + payload


@given(st.lists(st.integers(0, 1300), max_size=8), st.integers(0, 99))
def test_messages_cross_whole_however_the_bytes_are_split(sizes, seed):
    wire, link, received = connected(seed)
    payloads = [random.Random(size).randbytes(size) for size in sizes]
    wire.incoming += publish_packet(b"big", bytes(40_000)) + b"".join(
        publish_packet(b"t", p) for p in payloads
    )
    for payload in payloads:
        while not link.publish("t", payload, is_bulk=True):
            link.poll(0)
    for _ in range(300):
        link.poll(0)
    assert received == [("t", payload) for payload in payloads]
    assert wire.sent.endswith(b"".join(publish_packet(b"t", payload) for payload in payloads))


@given(st.binary(max_size=300))
def test_rubbish_from_the_broker_never_raises(rubbish):
    wire, link, _ = connected()
    wire.incoming += rubbish
    for now_ms in range(0, 40_000, 500):
        link.poll(now_ms)
    wire.incoming[:] = WELCOME
    for now_ms in range(40_000, 51_000, 100):
        link.poll(now_ms)
    assert link.is_connected


def test_a_stalled_socket_never_blocks_and_nothing_piles_up():
    wire, link, _ = connected()
    wire.is_stalled = True
    assert sum(link.publish("t", bytes(500), is_bulk=True) for _ in range(100)) == 3
    assert link.publish("status", bytes(900))
    link.poll(13_000)
    link.poll(14_000)
    assert (link.is_connected, wire.connects) == (False, 2)


def test_a_refused_login_backs_off():
    wire = Wire()
    link = MqttLink(wire, Memory(), {"id": "w", "broker": {"user": "u", "password": "p"}})
    for now_ms in range(0, 60_000, 50):
        wire.incoming[:] = b"\x20\x02\x00\x05"
        link.poll(now_ms)
    assert 8 < wire.connects < 16 and not link.is_connected
